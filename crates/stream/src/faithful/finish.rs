//! After the bending: pressing the bodies to their volumes, and untangling.

use super::boundary::{Boundary, Opened};
use super::roster::Roster;
use crate::Result;
use crate::column::Column;
use crate::layers::Layers;
use crate::window::Frame;
use bricksurf_mesh::faithful::{Body, Index, Kin, MOST_PRESSES, Parts, Tally, Window, finish};
use std::io;
use std::ops::Range;

/// Most vertices are done after so many steps back.
const STEPS_AT_ONCE: usize = 4;

/// What the finish changes.
struct State {
    positions: Column<Index>,
    /// For each quad, whether it has its other diagonal.
    turns: Column<u8>,
    /// Those that each vertex has taken.
    steps_back: Column<u8>,
}

pub(super) struct Finish<'a> {
    boundary: &'a Boundary<'a>,
    roster: Roster,
    bodies: Vec<Body>,
    /// What the own quads enclose of each body: unsmoothed, and now.
    wanted: Vec<Tally>,
    volumes: Vec<Tally>,
    state: State,
}

impl State {
    /// Ends a pass, and gets what the next needs from the other processes.
    fn share(&mut self, boundary: &Boundary, margin: usize) -> io::Result<()> {
        self.positions.commit();
        self.turns.commit();
        self.steps_back.commit();
        boundary.crew.fetch(&mut self.positions, margin)?;
        boundary.crew.fetch(&mut self.turns, margin)?;
        boundary.crew.fetch(&mut self.steps_back, margin)
    }

    fn restore(&self, frame: &Frame, window: &mut Window) -> Result<()> {
        for (is_turned, &stored) in window
            .turns()
            .iter_mut()
            .zip(&*frame.read_quads(&self.turns)?)
        {
            *is_turned = stored != 0;
        }
        window.hold(&frame.read(&self.steps_back)?);
        Ok(())
    }

    fn put_turns(
        &mut self,
        frame: &Frame,
        slab: Range<usize>,
        window: &mut Window,
    ) -> io::Result<()> {
        frame.put_quads(&mut self.turns, slab, bytemuck::cast_slice(window.turns()))
    }
}

impl<'a> Finish<'a> {
    pub fn new(boundary: &'a Boundary, roster: Roster) -> io::Result<Finish<'a>> {
        let crew = boundary.crew;
        let volumes = roster.tallies();
        Ok(Finish {
            boundary,
            bodies: vec![Body::default(); volumes.len()],
            wanted: roster.tallies(),
            volumes,
            roster,
            state: State {
                positions: crew.column()?,
                turns: crew.column()?,
                steps_back: crew.column()?,
            },
        })
    }

    /// Turns the quads of a slab that has been bent, and measures them.
    pub fn start(&mut self, opened: Opened) -> Result<()> {
        let Opened {
            frame,
            slab,
            mut window,
            positions,
        } = opened;
        let grid = &self.boundary.crew.task.grid;
        let kin = window.kin(&self.roster.read(frame, slab.clone())?, &self.bodies);
        window.weigh(&kin, None, frame.quads(slab.clone()), &mut self.wanted);
        window.turn(positions, &|index| grid.position(index));
        window.weigh(
            &kin,
            Some(positions),
            frame.quads(slab.clone()),
            &mut self.volumes,
        );
        frame.put(
            &mut self.state.steps_back,
            slab.clone(),
            &vec![0; positions.len()],
        )?;
        Ok(self.state.put_turns(frame, slab, &mut window)?)
    }

    /// After the last of those.
    pub fn take(&mut self, positions: Column<Index>) -> io::Result<()> {
        self.state.positions = positions;
        let mut wanted = std::mem::take(&mut self.wanted);
        self.roster.complete(self.boundary.crew, &mut wanted)?;
        self.bodies = wanted.into_iter().map(Body::enclosing).collect();
        Ok(())
    }

    /// Compares the volumes of the chosen bodies, and returns whether all are kept.
    pub fn weigh(&mut self, is_chosen: fn(&Body) -> bool) -> io::Result<bool> {
        let crew = self.boundary.crew;
        let mut volumes = self.volumes.clone();
        self.roster.complete(crew, &mut volumes)?;
        for (body, volume) in self.bodies.iter_mut().zip(volumes) {
            if is_chosen(body) {
                body.weigh(volume, crew.labels.len() - 1);
            }
        }
        let own = self.bodies.iter().all(Body::is_kept);
        Ok(!crew.all(u8::from(own))?.contains(&0))
    }

    /// Works on the slabs whose window `is_wanted`, by its frame and its quads' bodies.
    fn sweep(
        &mut self,
        margin: usize,
        is_wanted: impl Fn(&Frame, &[u32], &[Body]) -> bool,
        mut work: impl FnMut(&mut Opened, &mut Kin, &mut State) -> Result<()>,
    ) -> Result<()> {
        let boundary = self.boundary;
        let crew = boundary.crew;
        self.state.share(boundary, margin)?;
        boundary.sweep(crew.own(), margin, |frame, slab| {
            let of_quads = self.roster.read(frame, crew.around(&slab, 1))?;
            if !is_wanted(frame, of_quads.as_flattened(), &self.bodies) {
                return Ok(());
            }
            boundary.open(frame, |mut window| {
                self.state.restore(frame, &mut window)?;
                let mut kin = window.kin(&of_quads, &self.bodies);
                let positions = &mut frame.read(&self.state.positions)?;
                work(
                    &mut Opened {
                        frame,
                        slab,
                        window,
                        positions,
                    },
                    &mut kin,
                    &mut self.state,
                )
            })
        })
    }

    /// The same for work that moves vertices. The volumes follow, exactly.
    fn change(
        &mut self,
        margin: usize,
        is_wanted: impl Fn(&Frame, &[u32], &[Body]) -> bool,
        mut work: impl FnMut(&mut Opened, &mut Kin, &mut State) -> Result<()>,
    ) -> Result<()> {
        let mut volumes = std::mem::take(&mut self.volumes);
        let mut gone = self.roster.tallies();
        self.sweep(margin, is_wanted, |own, kin, state| {
            let quads = own.frame.quads(own.slab.clone());
            own.window
                .weigh(kin, Some(own.positions), quads.clone(), &mut gone);
            work(own, kin, state)?;
            own.window
                .weigh(kin, Some(own.positions), quads, &mut volumes);
            Ok(own
                .frame
                .put(&mut state.positions, own.slab.clone(), own.positions)?)
        })?;
        for (volume, gone) in volumes.iter_mut().zip(gone) {
            *volume -= gone;
        }
        self.volumes = volumes;
        Ok(())
    }

    /// Presses the bodies that lacked something when they were weighed.
    pub fn press(&mut self) -> Result<()> {
        let shows_lack = |_: &Frame, numbers: &[u32], bodies: &[Body]| {
            numbers
                .iter()
                .any(|&number| number != Parts::NONE && !bodies[number as usize].is_kept())
        };
        for _ in 0..MOST_PRESSES {
            if self.weigh(|body| !body.is_kept())? {
                break;
            }
            let mut gains = self.roster.tallies();
            self.sweep(1, shows_lack, |own, kin, _| {
                let vertices = own.frame.vertices(own.slab.clone());
                own.window
                    .try_pressing(kin, own.positions, &vertices, &mut gains);
                Ok(())
            })?;
            self.roster.complete(self.boundary.crew, &mut gains)?;
            for (body, gain) in self.bodies.iter_mut().zip(gains) {
                body.aim(gain);
            }
            self.change(1, shows_lack, |own, kin, _| {
                own.window.press(kin, own.positions);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Until no vertex steps back. Only slabs near one that did are tested again.
    pub fn untangle(&mut self, widest: usize) -> Result<()> {
        let crew = self.boundary.crew;
        let position_of = |index| crew.task.grid.position(index);
        let rounds = STEPS_AT_ONCE.min(widest / Window::UNTANGLING);
        let mut restless: Vec<_> = (0..crew.sheets()).collect();
        while !restless.is_empty() {
            let is_near = |frame: &Frame, _: &[u32], _: &[Body]| {
                restless.iter().any(|z| frame.planes().contains(z))
            };
            let mut moved = Vec::new();
            self.change(rounds * Window::UNTANGLING, is_near, |own, _, state| {
                let frame = own.frame;
                let mut steps_back = frame.read(&state.steps_back)?;
                let has_moved =
                    own.window
                        .untangle(own.positions, &mut steps_back, rounds, &position_of);
                let stirs = |vertices: Range<usize>| has_moved[vertices].contains(&true);
                moved.extend(
                    own.slab
                        .clone()
                        .filter(|&z| frame.vertices(z..z + 1).into_iter().any(stirs)),
                );
                frame.put(&mut state.steps_back, own.slab.clone(), &steps_back)?;
                Ok(state.put_turns(frame, own.slab.clone(), &mut own.window)?)
            })?;
            restless = crew.team.gather_values(&moved)?.concat();
        }
        Ok(())
    }

    /// The smooth surface, with its quads on their diagonals.
    pub fn into_layers(mut self) -> Result<Layers> {
        let boundary = self.boundary;
        let crew = boundary.crew;
        let mut layers = Layers::new(crew)?;
        self.state.share(boundary, 0)?;
        boundary.sweep(crew.own(), 0, |frame, slab| {
            let mut window = boundary.layers.load(slab.clone())?;
            let positions = frame.read(&self.state.positions)?;
            let turns = frame.read_quads(&self.state.turns)?;
            finish(&mut window.mesh, &positions, &turns, &|index| {
                crew.task.grid.position(index)
            });
            Ok(layers.add(&window, slab)?)
        })?;
        Ok(layers)
    }
}
