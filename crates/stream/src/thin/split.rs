//! Makes a voxel boundary a manifold, which simplifying needs.

use crate::Result;
use crate::crew::{Crew, Pass};
use crate::layers::Layers;
use crate::work::{SPLITTING, Work};
use bricksurf_mesh::furthest_shift;

/// Also returns how far that has moved any vertex.
pub(super) fn run(crew: &Crew, mut layers: Layers) -> Result<(Layers, f64)> {
    layers.fetch_margin(crew, SPLITTING)?;
    let pass = Pass {
        work: Work::Splitting,
        census: &|sheets| layers.counts(sheets),
        seen: &|slab| crew.around(slab, SPLITTING),
    };
    let mut split = Layers::new(crew)?;
    let mut furthest = 0f64;
    crew.sweep(&pass, crew.own(), |slab| {
        let mut window = layers.load((pass.seen)(&slab))?;
        let exact = layers
            .smoothed
            .as_ref()
            .map(|_| window.frame.read(&layers.exact));
        let before = window.mesh.clone();
        window.split(exact.transpose()?.as_deref())?;
        let own = window.frame.triangles(slab.clone());
        furthest = furthest.max(furthest_shift(&before, &window.mesh, own));
        Ok(split.add(&window, slab)?)
    })?;
    split.close(crew)?;
    Ok((split, crew.greatest(furthest)?))
}
