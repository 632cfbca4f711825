//! The first pass of faithful smoothing, which finds the connected components and the thin parts.

use super::boundary::Boundary;
use super::components::{ComponentIndex, Numbering};
use crate::Result;
use crate::column::Column;
use crate::window::Layout;
use bricksurf_mesh::faithful::{BendingStep, ThinState};
use std::io;
use std::ops::Range;

/// The state of the thin vertices, plane by plane. The vertices are numbered within their plane.
pub(super) struct ThinStates(pub Column<ThinState>);

impl ThinStates {
    pub fn read(&self, layout: &Layout) -> io::Result<Vec<ThinState>> {
        let mut states = Vec::with_capacity(layout.planes().map(|z| self.0.len(z)).sum());
        for z in layout.planes() {
            let local = layout.local(z..z + 1);
            self.0.for_each(z, |&(mut state)| {
                state.vertex = local.in_window(state.vertex);
                states.push(state);
            })?;
        }
        Ok(states)
    }

    /// Stores the states of the thin vertices in some planes.
    pub fn put(
        &mut self,
        layout: &Layout,
        planes: Range<usize>,
        mut all: Vec<ThinState>,
    ) -> io::Result<()> {
        all.sort_unstable_by_key(|state| state.vertex);
        let first = |vertex: usize| all.partition_point(|state| (state.vertex as usize) < vertex);
        for z in planes {
            let local = layout.local(z..z + 1);
            let mut row = layout
                .vertices(z..z + 1)
                .map(|own| &all[first(own.start)..first(own.end)])
                .concat();
            for state in &mut row {
                state.vertex = local.within(state.vertex);
            }
            self.0.put(z, &[&row])?;
        }
        Ok(())
    }
}

pub(super) struct FirstPass {
    pub index: ComponentIndex,
    pub states: ThinStates,
    /// The entries below each plane, of all processes.
    pub thin: Vec<u64>,
}

pub(super) fn run(boundary: &Boundary) -> Result<FirstPass> {
    let partition = boundary.partition;
    let mut numbering = Numbering::new(partition)?;
    let mut states = ThinStates(partition.column()?);
    boundary.sweep(
        partition.around(&partition.own(), 1),
        BendingStep::FINDING_THIN_PARTS,
        |layout, slab| {
            let window = boundary.open(layout)?;
            let (parts, found) = rayon::join(|| window.parts(), || window.states());
            numbering.add(layout, slab.clone(), parts)?;
            Ok(states.put(layout, slab, found)?)
        },
    )?;
    states.0.commit();
    let own: Vec<_> = partition.own().map(|z| states.0.len(z) as u64).collect();
    let mut thin = vec![0];
    for count in partition.team.gather_values(&own)?.into_iter().flatten() {
        thin.push(thin[thin.len() - 1] + count);
    }
    Ok(FirstPass {
        index: numbering.into_index(partition)?,
        states,
        thin,
    })
}
