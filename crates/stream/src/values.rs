//! The normals and the curvature of a slab's vertices, as the whole mesh has them.

use crate::Result;
use crate::crew::Crew;
use crate::heights::Heights;
use crate::piece::Dress;
use crate::spread::Spread;
use crate::task::{Bending, Task, around};
use crate::voxels::Voxels;
use crate::work::FIT_HOPS;
use bricksurf_extract::slabs::Blur;
use bricksurf_formats::Slices;
use bricksurf_mesh::{Areas, Curvature, Mesh, fit_curvature, fit_radius};
use std::ops::Range;

/// How far round a vertex the mesh must be known.
#[derive(Clone, Copy)]
pub(crate) struct Sight {
    /// That of the curvature's fit.
    radius: Option<f64>,
}

impl Sight {
    /// `areas` measures this process's triangles.
    pub fn new(crew: &Crew, areas: impl FnOnce() -> Result<Areas>) -> Result<Sight> {
        let Some(Bending::OfMesh(wanted)) = crew.task.curvature else {
            return Ok(Sight { radius: None });
        };
        let all = crew.all(areas()?)?.iter().fold(Areas::NONE, Areas::with);
        Ok(Sight {
            radius: Some(fit_radius(wanted, &all)?),
        })
    }

    /// The planes whose vertices must have all their triangles.
    pub fn planes(self, slab: &Range<usize>, spread: &Spread, heights: &Heights) -> Range<usize> {
        let Some(radius) = self.radius else {
            return slab.clone();
        };
        let near = heights.around(slab, radius);
        let hopped = (0..FIT_HOPS).fold(slab.clone(), |planes, _| spread.reached(&planes));
        near.start.min(hopped.start)..near.end.max(hopped.end)
    }
}

/// The image, to take the curvature from.
struct Image<'a> {
    blur: Blur<'a>,
    voxels: Voxels<'a>,
    /// The slices whose vertices are worked on at once.
    depth: usize,
    slices: usize,
}

/// The slices on each side of a vertex's own that the image's curvature reads.
pub(crate) fn blur_reach(task: &Task) -> Result<Option<usize>> {
    let Some(Bending::OfImage(length)) = task.curvature else {
        return Ok(None);
    };
    Ok(Some(
        Blur::new(length, &task.grid, &task.options)?.reach() + 1,
    ))
}

impl Image<'_> {
    fn curvature(&mut self, task: &Task, vertices: &[[f32; 3]]) -> Result<Vec<Curvature>> {
        let slab_of = |&vertex: &usize| {
            let [_, _, z] = task.grid.index_of(vertices[vertex].map(f64::from));
            (z as usize).min(self.slices - 1) / self.depth
        };
        let mut order: Vec<_> = (0..vertices.len()).collect();
        order.sort_by_cached_key(slab_of);
        let mut found = vec![Curvature::default(); vertices.len()];
        for group in order.chunk_by(|a, b| slab_of(a) == slab_of(b)) {
            let first = slab_of(&group[0]) * self.depth;
            let slices = around(
                &(first..first + self.depth),
                self.blur.reach() + 1,
                self.slices,
            );
            let own: Vec<_> = group.iter().map(|&vertex| vertices[vertex]).collect();
            let own = self
                .voxels
                .with(slices, |slab, _| Ok(self.blur.curvature(slab, &own)?))?;
            for (&vertex, curvature) in group.iter().zip(own) {
                found[vertex] = curvature;
            }
        }
        Ok(found)
    }
}

pub(crate) struct Values<'a> {
    task: &'a Task<'a>,
    sight: Sight,
    image: Option<Image<'a>>,
}

impl<'a> Values<'a> {
    /// For a task without curvature.
    pub fn plain(task: &'a Task<'a>) -> Values<'a> {
        Values {
            task,
            sight: Sight { radius: None },
            image: None,
        }
    }

    pub fn new(
        crew: &Crew<'a>,
        sight: Sight,
        heights: &Heights,
        slices: &'a mut Slices,
    ) -> Result<Values<'a>> {
        let task = crew.task;
        let mut values = Values {
            sight,
            ..Values::plain(task)
        };
        if let Some(Bending::OfImage(length)) = task.curvature
            && !crew.own().is_empty()
        {
            let blur = Blur::new(length, &task.grid, &task.options)?;
            let depth = crew.budget.blurred_depth;
            let margin = blur.reach() + 1;
            let nz = crew.size.sides()[2];
            let needed = around(
                &heights.slices(&crew.own(), &task.grid, nz),
                depth + margin,
                nz,
            );
            values.image = Some(Image {
                voxels: Voxels::new(
                    task,
                    slices,
                    &crew.budget,
                    crew.size,
                    &needed,
                    depth + 2 * margin,
                )?,
                blur,
                depth,
                slices: nz,
            });
        }
        Ok(values)
    }

    /// Those of some vertices.
    pub fn at(&mut self, mesh: &Mesh, own: &[Range<usize>]) -> Result<Dress> {
        let task = self.task;
        let mut dress = Dress::normals(task.normals, mesh, own);
        if let Some(image) = &mut self.image {
            dress.curvature = image.curvature(task, &Dress::picked(mesh.vertices(), own))?;
        } else if self.sight.radius.is_some() {
            let all = fit_curvature(mesh, self.sight.radius, &task.options.cancel)?;
            dress.curvature = Dress::picked(&all, own);
        }
        Ok(dress)
    }
}
