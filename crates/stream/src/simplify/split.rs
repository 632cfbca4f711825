//! Makes a voxel boundary a manifold, which simplifying needs.

use crate::Result;
use crate::partition::{Partition, Pass};
use crate::stored::StoredSurface;
use crate::work::{SPLITTING, Work};
use bricksurf_mesh::furthest_shift;

/// Splits the pinched vertices. Returns the new surface, and the furthest that any vertex has
/// moved.
pub(super) fn run(
    partition: &Partition,
    mut stored: StoredSurface,
) -> Result<(StoredSurface, f64)> {
    stored.fetch_margin(partition, SPLITTING)?;
    let pass = Pass {
        work: Work::Splitting,
        counts_of: &|sheets| stored.counts(sheets),
        seen: &|slab| partition.around(slab, SPLITTING),
    };
    let mut split = StoredSurface::mesh_only(partition)?;
    let mut furthest = 0f64;
    partition.sweep(&pass, partition.own(), |slab| {
        let mut window = stored.load((pass.seen)(&slab))?;
        let exact = stored.unsmoothed(&window.layout, &partition.task.grid)?;
        let before = window.mesh.clone();
        window.split(exact.as_deref())?;
        let own = window.layout.triangles(slab.clone());
        furthest = furthest.max(furthest_shift(&before, &window.mesh, own));
        Ok(split.add(&window, slab)?)
    })?;
    split.close(partition)?;
    Ok((split, partition.greatest(furthest)?))
}
