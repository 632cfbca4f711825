//! The volume correction and the untangling of faithful smoothing, as passes over a stored surface.

use super::boundary::{Boundary, OpenSlab};
use super::components::ComponentIndex;
use crate::column::Column;
use crate::stored::StoredSurface;
use crate::window::Layout;
use crate::{Result, StreamError};
use bricksurf_mesh::faithful::{
    ComponentVolume, Corrector, FaithfulWindow, FixedSum, Index, Measured, QuadComponents,
    WindowVolumes, finish,
};
use std::io;
use std::ops::Range;

/// The steps back that one pass takes. Most vertices need no more.
const STEPS_AT_ONCE: usize = 4;

/// The columns that the correction and the untangling change.
struct State {
    positions: Column<Index>,
    /// For each quad, whether it has its other diagonal.
    turns: Column<u8>,
    /// The number of steps back that each vertex has taken.
    steps_back: Column<u8>,
}

pub(super) struct Finish<'a> {
    boundary: &'a Boundary<'a>,
    index: ComponentIndex,
    components: Vec<ComponentVolume>,
    /// The volume that this process's quads enclose of each component: unsmoothed here, and at
    /// present in `volumes`.
    wanted: Vec<FixedSum>,
    volumes: Vec<FixedSum>,
    state: State,
    /// The widest margin that the budget holds.
    widest: usize,
    last: Option<LastWindow>,
}

/// The window that was opened last. Preparing one is most of a pass if it has many labels, and a
/// surface that fits in one window gets the same in every pass.
struct LastWindow {
    sheets: Range<usize>,
    slab: Range<usize>,
    window: FaithfulWindow,
    volumes_here: WindowVolumes,
}

impl State {
    /// Ends a pass, and gets what the next needs from the other processes.
    fn share(&mut self, boundary: &Boundary, margin: usize) -> io::Result<()> {
        self.positions.commit();
        self.turns.commit();
        self.steps_back.commit();
        boundary.partition.fetch(&mut self.positions, margin)?;
        boundary.partition.fetch(&mut self.turns, margin)?;
        boundary.partition.fetch(&mut self.steps_back, margin)
    }

    fn restore(&self, layout: &Layout, window: &mut FaithfulWindow) -> Result<()> {
        for (is_turned, &stored) in window
            .turns()
            .iter_mut()
            .zip(&*layout.read_quads(&self.turns)?)
        {
            *is_turned = stored != 0;
        }
        window.hold(&layout.read(&self.steps_back)?);
        Ok(())
    }

    fn put_turns(
        &mut self,
        layout: &Layout,
        slab: Range<usize>,
        window: &mut FaithfulWindow,
    ) -> io::Result<()> {
        layout.put_quads(&mut self.turns, slab, bytemuck::cast_slice(window.turns()))
    }
}

impl<'a> Finish<'a> {
    pub fn new(
        boundary: &'a Boundary,
        index: ComponentIndex,
        widest: usize,
    ) -> io::Result<Finish<'a>> {
        let partition = boundary.partition;
        let volumes = index.sums();
        Ok(Finish {
            boundary,
            components: vec![ComponentVolume::default(); volumes.len()],
            wanted: index.sums(),
            volumes,
            index,
            widest,
            last: None,
            state: State {
                positions: partition.column()?,
                turns: partition.column()?,
                steps_back: partition.column()?,
            },
        })
    }

    /// Turns the quads of a slab that has been bent, and measures them.
    pub fn start(&mut self, opened: OpenSlab) -> Result<()> {
        let OpenSlab {
            layout,
            slab,
            mut window,
            positions,
        } = opened;
        let grid = &self.boundary.partition.task.grid;
        let volumes_here =
            window.volumes_here(&self.index.read(layout, slab.clone())?, &self.components);
        window.measure(
            &volumes_here,
            None,
            layout.quads(slab.clone()),
            &mut self.wanted,
        );
        window.turn(positions, &|index| grid.position(index));
        window.measure(
            &volumes_here,
            Some(positions),
            layout.quads(slab.clone()),
            &mut self.volumes,
        );
        layout.put(
            &mut self.state.steps_back,
            slab.clone(),
            &vec![0; positions.len()],
        )?;
        Ok(self.state.put_turns(layout, slab, &mut window)?)
    }

    /// Takes the bent positions, after [`start`](Self::start) has seen every slab.
    pub fn take(&mut self, positions: Column<Index>) -> io::Result<()> {
        self.state.positions = positions;
        let mut wanted = std::mem::take(&mut self.wanted);
        self.index.complete(self.boundary.partition, &mut wanted)?;
        self.components = wanted.into_iter().map(ComponentVolume::enclosing).collect();
        Ok(())
    }

    /// Runs `work` on each slab for which `is_wanted` holds, given its window's layout and its
    /// quads' components.
    fn sweep(
        &mut self,
        margin: usize,
        is_wanted: impl Fn(&Layout, &[u32], &[ComponentVolume]) -> bool,
        mut work: impl FnMut(&mut OpenSlab, &mut WindowVolumes, &mut State) -> Result<()>,
    ) -> Result<()> {
        let boundary = self.boundary;
        let partition = boundary.partition;
        self.state.share(boundary, margin)?;
        boundary.sweep(partition.own(), margin, |layout, slab| {
            let of_quads = self.index.read(layout, partition.around(&slab, 1))?;
            if !is_wanted(layout, of_quads.as_flattened(), &self.components) {
                return Ok(());
            }
            let last =
                (self.last.take()).filter(|last| last.sheets == layout.sheets && last.slab == slab);
            let (mut window, mut volumes_here) = match last {
                Some(last) => (last.window, last.volumes_here),
                None => {
                    let window = boundary.open(layout)?;
                    let volumes_here = window.volumes_here(&of_quads, &self.components);
                    (window, volumes_here)
                }
            };
            volumes_here.update(&self.components);
            self.state.restore(layout, &mut window)?;
            let mut own = OpenSlab {
                layout,
                slab,
                window,
                positions: &mut layout.read(&self.state.positions)?,
            };
            work(&mut own, &mut volumes_here, &mut self.state)?;
            self.last = Some(LastWindow {
                sheets: layout.sheets.clone(),
                slab: own.slab,
                window: own.window,
                volumes_here,
            });
            Ok(())
        })
    }

    /// Sweeps with `work` that moves vertices, and updates the components' volumes exactly.
    fn change(
        &mut self,
        margin: usize,
        is_wanted: impl Fn(&Layout, &[u32], &[ComponentVolume]) -> bool,
        mut work: impl FnMut(&mut OpenSlab, &mut WindowVolumes, &mut State) -> Result<()>,
    ) -> Result<()> {
        let mut volumes = std::mem::take(&mut self.volumes);
        let mut gone = self.index.sums();
        let all_sheets = self.boundary.partition.own();
        self.sweep(margin, is_wanted, |own, volumes_here, state| {
            let quads = own.layout.quads(own.slab.clone());
            match own.slab == all_sheets {
                true => gone.copy_from_slice(&volumes),
                false => (own.window).measure(
                    volumes_here,
                    Some(own.positions),
                    quads.clone(),
                    &mut gone,
                ),
            }
            work(own, volumes_here, state)?;
            own.window
                .measure(volumes_here, Some(own.positions), quads, &mut volumes);
            Ok(own
                .layout
                .put(&mut state.positions, own.slab.clone(), own.positions)?)
        })?;
        for (volume, gone) in volumes.iter_mut().zip(gone) {
            *volume -= gone;
        }
        self.volumes = volumes;
        Ok(())
    }

    /// The share of the volume that the components of this process were off when last measured.
    pub fn volume_error(&self) -> f64 {
        bricksurf_mesh::faithful::volume_error(self.components.iter())
    }

    /// The smooth surface, with its quads on their diagonals.
    pub fn into_stored(mut self) -> Result<StoredSurface> {
        let boundary = self.boundary;
        let partition = boundary.partition;
        self.last = None;
        let mut stored = StoredSurface::mesh_only(partition)?;
        self.state.share(boundary, 0)?;
        boundary.sweep(partition.own(), 0, |layout, slab| {
            let mut window = boundary.stored.load(slab.clone())?;
            let positions = layout.read(&self.state.positions)?;
            let turns = layout.read_quads(&self.state.turns)?;
            finish(&mut window.mesh, &positions, &turns, &|index| {
                partition.task.grid.position(index)
            });
            Ok(stored.add(&window, slab)?)
        })?;
        Ok(stored)
    }
}

/// Whether any quad of a window belongs to a component whose volume is wrong.
fn has_wrong_volume(_: &Layout, numbers: &[u32], components: &[ComponentVolume]) -> bool {
    let mut present = numbers.iter().filter(|&&own| own != QuadComponents::NONE);
    present.any(|&number| !components[number as usize].is_kept())
}

impl Corrector for Finish<'_> {
    type Error = StreamError;

    fn measure(&mut self, measured: Measured) -> Result<bool> {
        let partition = self.boundary.partition;
        let mut volumes = self.volumes.clone();
        self.index.complete(partition, &mut volumes)?;
        for (component, volume) in self.components.iter_mut().zip(volumes) {
            if measured == Measured::All || !component.is_kept() {
                component.measure(volume, partition.labels.len() - 1);
            }
        }
        let own = self.components.iter().all(ComponentVolume::is_kept);
        Ok(!partition.all(u8::from(own))?.contains(&0))
    }

    fn offset(&mut self) -> Result<()> {
        let mut gains = self.index.sums();
        self.sweep(1, has_wrong_volume, |own, volumes_here, _| {
            let vertices = own.layout.vertices(own.slab.clone());
            (own.window).offset_gains(volumes_here, own.positions, &vertices, &mut gains);
            Ok(())
        })?;
        self.index.complete(self.boundary.partition, &mut gains)?;
        for (component, gain) in self.components.iter_mut().zip(gains) {
            component.choose_offset(gain);
        }
        self.change(1, has_wrong_volume, |own, volumes_here, _| {
            own.window.offset(volumes_here, own.positions);
            Ok(())
        })
    }

    /// Repeats until no vertex steps back. Only the slabs near a vertex that has moved are tested
    /// again.
    fn untangle(&mut self) -> Result<()> {
        let partition = self.boundary.partition;
        let position_of = |index| partition.task.grid.position(index);
        let rounds = STEPS_AT_ONCE.min(self.widest / FaithfulWindow::UNTANGLING);
        let mut restless: Vec<_> = (0..partition.sheets()).collect();
        while !restless.is_empty() {
            let is_near = |layout: &Layout, _: &[u32], _: &[ComponentVolume]| {
                restless.iter().any(|z| layout.planes().contains(z))
            };
            let mut moved = Vec::new();
            self.change(
                rounds * FaithfulWindow::UNTANGLING,
                is_near,
                |own, _, state| {
                    let layout = own.layout;
                    let mut steps_back = layout.read(&state.steps_back)?;
                    let has_moved =
                        own.window
                            .untangle(own.positions, &mut steps_back, rounds, &position_of);
                    let stirs = |vertices: Range<usize>| has_moved[vertices].contains(&true);
                    moved.extend(
                        own.slab
                            .clone()
                            .filter(|&z| layout.vertices(z..z + 1).into_iter().any(stirs)),
                    );
                    layout.put(&mut state.steps_back, own.slab.clone(), &steps_back)?;
                    Ok(state.put_turns(layout, own.slab.clone(), &mut own.window)?)
                },
            )?;
            restless = partition.team.gather_values(&moved)?.concat();
        }
        Ok(())
    }
}
