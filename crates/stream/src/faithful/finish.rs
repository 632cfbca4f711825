//! After the bending: pressing the bodies to their volumes, and untangling.

use super::boundary::Boundary;
use super::roster::Roster;
use crate::Result;
use crate::column::Column;
use crate::layers::Layers;
use crate::window::Frame;
use bricksurf_mesh::faithful::{Body, Index, Kin, MOST_PRESSES, Parts, Tally, Window};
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

/// A slab, ready for work on its bodies.
struct Opened<'a> {
    frame: &'a Frame,
    slab: Range<usize>,
    window: Window<'a>,
    kin: Kin,
    positions: &'a mut [Index],
}

impl Opened<'_> {
    fn weigh(&self, volumes: &mut [Tally]) {
        let quads = self.frame.quads(self.slab.clone());
        self.window
            .weigh(&self.kin, Some(self.positions), quads, volumes);
    }
}

impl<'a> Finish<'a> {
    /// Also turns the quads, and weighs the bodies.
    pub fn new(
        boundary: &'a Boundary,
        roster: Roster,
        positions: Column<Index>,
    ) -> Result<Finish<'a>> {
        let crew = boundary.crew;
        let mut state = State {
            positions,
            turns: crew.column()?,
            steps_back: crew.column()?,
        };
        crew.fetch(&mut state.positions, 0)?;
        let mut wanted = roster.tallies();
        let mut volumes = roster.tallies();
        let mut bodies = vec![Body::default(); wanted.len()];
        boundary.sweep_own(0, |frame, slab| {
            boundary.open(frame, |mut window| {
                let positions = frame.read(&state.positions)?;
                let kin = window.kin(&roster.read(frame)?, &bodies);
                window.weigh(&kin, None, frame.quads(slab.clone()), &mut wanted);
                window.turn(&positions, &|index| crew.task.grid.position(index));
                window.weigh(
                    &kin,
                    Some(&positions),
                    frame.quads(slab.clone()),
                    &mut volumes,
                );
                frame.put(
                    &mut state.steps_back,
                    slab.clone(),
                    &vec![0; positions.len()],
                )?;
                Ok(state.put_turns(frame, slab, &mut window)?)
            })
        })?;
        roster.complete(crew, &mut wanted)?;
        for (body, wanted) in bodies.iter_mut().zip(wanted) {
            *body = Body::enclosing(wanted);
        }
        let mut finish = Finish {
            boundary,
            roster,
            bodies,
            state,
        };
        finish.judge(volumes, |_| true)?;
        Ok(finish)
    }

    fn judge(&mut self, mut volumes: Vec<Tally>, is_chosen: fn(&Body) -> bool) -> io::Result<()> {
        let crew = self.boundary.crew;
        self.roster.complete(crew, &mut volumes)?;
        for (body, volume) in self.bodies.iter_mut().zip(volumes) {
            if is_chosen(body) {
                body.weigh(volume, crew.labels.len() - 1);
            }
        }
        Ok(())
    }

    fn are_all_kept(&self) -> io::Result<bool> {
        let own = self.bodies.iter().all(Body::is_kept);
        Ok(!self.boundary.crew.all(u8::from(own))?.contains(&0))
    }

    /// Works on the slabs that show a chosen body.
    fn sweep(
        &mut self,
        margin: usize,
        is_chosen: fn(&Body) -> bool,
        mut work: impl FnMut(Opened, &mut State) -> Result<()>,
    ) -> Result<()> {
        let boundary = self.boundary;
        self.state.share(boundary, margin)?;
        boundary.sweep_own(margin, |frame, slab| {
            let of_quads = self.roster.read(frame)?;
            let counts =
                |&number: &u32| number != Parts::NONE && is_chosen(&self.bodies[number as usize]);
            if !of_quads.as_flattened().iter().any(counts) {
                return Ok(());
            }
            boundary.open(frame, |mut window| {
                self.state.restore(frame, &mut window)?;
                let opened = Opened {
                    frame,
                    slab,
                    kin: window.kin(&of_quads, &self.bodies),
                    window,
                    positions: &mut frame.read(&self.state.positions)?,
                };
                work(opened, &mut self.state)
            })
        })
    }

    /// Measures every volume, and returns whether all are kept.
    pub fn weigh(&mut self) -> Result<bool> {
        let mut volumes = self.roster.tallies();
        self.sweep(
            0,
            |_| true,
            |opened, _| {
                opened.weigh(&mut volumes);
                Ok(())
            },
        )?;
        self.judge(volumes, |_| true)?;
        Ok(self.are_all_kept()?)
    }

    /// Presses the bodies that lacked something when they were weighed.
    pub fn press(&mut self) -> Result<()> {
        let lacks = |body: &Body| !body.is_kept();
        for _ in 0..MOST_PRESSES {
            if self.are_all_kept()? {
                break;
            }
            let mut gains = self.roster.tallies();
            self.sweep(1, lacks, |mut own, _| {
                let vertices = own.frame.vertices(own.slab);
                own.window
                    .try_pressing(&mut own.kin, own.positions, &vertices, &mut gains);
                Ok(())
            })?;
            self.roster.complete(self.boundary.crew, &mut gains)?;
            for (body, gain) in self.bodies.iter_mut().zip(gains) {
                body.aim(gain);
            }
            let mut volumes = self.roster.tallies();
            self.sweep(1, lacks, |mut own, state| {
                own.window.press(&mut own.kin, own.positions);
                own.weigh(&mut volumes);
                Ok(own
                    .frame
                    .put(&mut state.positions, own.slab, own.positions)?)
            })?;
            self.judge(volumes, lacks)?;
        }
        Ok(())
    }

    /// Until no vertex steps back. Only slabs near one that did are tested again.
    pub fn untangle(&mut self, widest: usize) -> Result<()> {
        let boundary = self.boundary;
        let crew = boundary.crew;
        let state = &mut self.state;
        let rounds = STEPS_AT_ONCE.min(widest / Window::UNTANGLING);
        let margin = rounds * Window::UNTANGLING;
        let mut restless: Vec<_> = (0..crew.sheets()).collect();
        while !restless.is_empty() {
            state.share(boundary, margin)?;
            let mut moved = Vec::new();
            boundary.sweep_own(margin, |frame, slab| {
                if !restless.iter().any(|z| frame.planes().contains(z)) {
                    return Ok(());
                }
                boundary.open(frame, |mut window| {
                    state.restore(frame, &mut window)?;
                    let mut positions = frame.read(&state.positions)?;
                    let mut steps_back = frame.read(&state.steps_back)?;
                    let position_of = |index| crew.task.grid.position(index);
                    let has_moved =
                        window.untangle(&mut positions, &mut steps_back, rounds, &position_of);
                    let stirs = |own: Range<usize>| has_moved[own].contains(&true);
                    moved.extend(
                        slab.clone()
                            .filter(|&z| frame.vertices(z..z + 1).into_iter().any(stirs)),
                    );
                    frame.put(&mut state.positions, slab.clone(), &positions)?;
                    frame.put(&mut state.steps_back, slab.clone(), &steps_back)?;
                    Ok(state.put_turns(frame, slab, &mut window)?)
                })
            })?;
            restless = crew.team.gather_values(&moved)?.concat();
        }
        Ok(())
    }

    /// The smooth surface, with its quads on their diagonals.
    pub fn into_layers(mut self) -> Result<Layers> {
        let boundary = self.boundary;
        let grid = &boundary.crew.task.grid;
        let mut layers = Layers::new(boundary.crew)?;
        self.state.share(boundary, 0)?;
        boundary.sweep_own(0, |frame, slab| {
            let mesh = boundary.open(frame, |mut window| {
                self.state.restore(frame, &mut window)?;
                Ok(
                    window.finish(&frame.read(&self.state.positions)?, &|index| {
                        grid.position(index)
                    })?,
                )
            })?;
            let window = crate::window::Window {
                frame: frame.clone(),
                mesh,
                sides: Default::default(),
            };
            Ok(layers.add(&window, slab)?)
        })?;
        Ok(layers)
    }
}
