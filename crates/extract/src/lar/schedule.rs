//! Runs slabs in parallel, and gives them their places in the mesh in order.
//!
//! No thread ever waits for another. A slab that is ready before its turn is parked, and whoever
//! places the slab below it sets it going again.

use super::pass::Pass;
use super::slab::{Seam, SlabBuffers, Target, Totals};
use crate::{ExtractError, planes::Arena};
use bricksurf_machine::ensure_memory;
use rayon::Scope;
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

struct State<'m> {
    /// The next slab to start, and the next to place.
    next: usize,
    turn: usize,
    parked: BTreeMap<usize, SlabBuffers<'m>>,
    seam: Seam<'m>,
    totals: Totals,
    /// The unwritten part of the mesh's arrays; `None` once the mesh has outgrown them.
    room: Option<Target<'m>>,
    /// The size of the mesh up to which memory is known to be there.
    checked: u64,
    error: Option<ExtractError>,
}

impl<'m> State<'m> {
    fn place(
        &mut self,
        pass: &Pass,
        slab: &mut SlabBuffers<'m>,
    ) -> Result<Option<Target<'m>>, ExtractError> {
        let before = self.totals;
        let size = slab.take_over(pass, &mut self.seam);
        self.turn += 1;
        self.totals.add(size);
        if self.totals.vertices + self.totals.copies + self.seam.vertices() > u32::MAX as usize {
            return Err(ExtractError::TooManyVertices);
        }
        if self.totals.bytes() > self.checked {
            let ahead = (256 << 20).max(size.bytes());
            self.checked = self.totals.bytes() + ahead - size.bytes();
            self.room = self.room.take().filter(|_| ensure_memory(ahead).is_ok());
        }
        let target = self.room.as_mut().and_then(
            |Target {
                 vertices, quads, ..
             }| {
                Some(Target {
                    before,
                    vertices: vertices.split_off_mut(..size.vertices)?,
                    quads: quads.split_off_mut(..size.quads)?,
                })
            },
        );
        if target.is_none() {
            self.room = None;
        }
        Ok(target)
    }
}

struct Pipeline<'m, 'j> {
    pass: &'m Pass<'j>,
    state: Mutex<State<'m>>,
}

impl<'m> Pipeline<'m, '_> {
    fn state(&self) -> MutexGuard<'_, State<'m>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes a slab if it has a target, and goes on with further slabs in the same memory.
    fn work<'s>(
        &'s self,
        scope: &Scope<'s>,
        mut slab: SlabBuffers<'m>,
        mut target: Option<Target<'m>>,
    ) {
        loop {
            if let Some(target) = target.take() {
                slab.emit(self.pass, target);
            }
            let mut state = self.state();
            let index = state.next;
            if index * self.pass.depth >= self.pass.sheets() || state.error.is_some() {
                return;
            }
            state.next += 1;
            drop(state);

            let computed = slab.compute(self.pass, index * self.pass.depth);
            let mut state = self.state();
            if computed.is_ok() && state.turn != index {
                state.parked.insert(index, slab);
                return;
            }
            let placed = computed.and_then(|()| {
                target = state.place(self.pass, &mut slab)?;
                while let Some(mut parked) = {
                    let turn = state.turn;
                    state.parked.remove(&turn)
                } {
                    let target = state.place(self.pass, &mut parked)?;
                    scope.spawn(move |scope| self.work(scope, parked, target));
                }
                Ok(())
            });
            if let Err(error) = placed {
                state.error.get_or_insert(error);
            }
        }
    }
}

/// Writes the mesh to the front of the arrays if it fits, and returns its size either way.
/// `scratch` must be zeros.
pub(super) fn run(
    pass: &Pass,
    scratch: &mut [u64],
    vertices: &mut [[f32; 3]],
    quads: &mut [[u32; 6]],
) -> Result<Totals, ExtractError> {
    let arena = &mut Arena::new(pass.layout, scratch);
    let capacity = (vertices.len(), quads.len());
    let state = State {
        next: 0,
        turn: 0,
        parked: BTreeMap::new(),

        seam: Seam::new(arena),
        totals: Totals::default(),
        room: Some(Target {
            before: Totals::default(),
            vertices,
            quads,
        }),
        checked: 128 << 20,
        error: None,
    };
    let pipeline = &Pipeline {
        pass,
        state: Mutex::new(state),
    };
    rayon::scope(|scope| {
        for slab in
            std::iter::repeat_with(|| SlabBuffers::new(arena, pass.depth)).take(pass.slabs_at_once)
        {
            scope.spawn(move |scope| pipeline.work(scope, slab, None));
        }
    });
    let mut state = pipeline.state();

    let fits = state.totals.vertices <= capacity.0 && state.totals.quads <= capacity.1;
    match state.error.take() {
        Some(error) => Err(error),
        None if fits && state.room.is_none() => {
            Err(bricksurf_machine::OutOfMemory::of(state.totals.bytes()).into())
        }
        None => Ok(state.totals),
    }
}
