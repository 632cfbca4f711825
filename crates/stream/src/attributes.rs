//! The normals and the curvature of a slab's vertices, as the whole mesh has them.

use crate::Result;
use crate::heights::Heights;
use crate::partition::Partition;
use crate::piece::Attributes;
use crate::spread::Spread;
use crate::task::{Task, around};
use crate::voxels::Voxels;
use crate::work::{CurvatureSource, FIT_HOPS};
use bricksurf_extract::slabs::Blur;
use bricksurf_formats::Slices;
use bricksurf_mesh::{Areas, Curvature, Mesh, fit_curvature, fit_radius};
use std::ops::Range;

/// The part of the mesh round a vertex that its normal and curvature depend on.
#[derive(Clone, Copy)]
pub(crate) struct Neighbourhood {
    /// The radius of the curvature fit, if the curvature comes from the mesh.
    radius: Option<f64>,
}

impl Neighbourhood {
    /// `areas` measures this process's triangles.
    pub fn new(
        partition: &Partition,
        areas: impl FnOnce() -> Result<Areas>,
    ) -> Result<Neighbourhood> {
        let Some(CurvatureSource::OfMesh(wanted)) = partition.task.curvature() else {
            return Ok(Neighbourhood { radius: None });
        };
        let all = partition
            .all(areas()?)?
            .iter()
            .fold(Areas::NONE, Areas::with);
        Ok(Neighbourhood {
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
    let Some(CurvatureSource::OfImage(length)) = task.curvature() else {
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

pub(crate) struct AttributeFinder<'a> {
    task: &'a Task<'a>,
    neighbourhood: Neighbourhood,
    image: Option<Image<'a>>,
}

impl<'a> AttributeFinder<'a> {
    /// A finder of normals alone, for a task that wants no curvature.
    pub fn plain(task: &'a Task<'a>) -> AttributeFinder<'a> {
        AttributeFinder {
            task,
            neighbourhood: Neighbourhood { radius: None },
            image: None,
        }
    }

    pub fn new(
        partition: &Partition<'a>,
        neighbourhood: Neighbourhood,
        heights: &Heights,
        slices: &'a mut Slices,
    ) -> Result<AttributeFinder<'a>> {
        let task = partition.task;
        let mut values = AttributeFinder {
            neighbourhood,
            ..AttributeFinder::plain(task)
        };
        if let Some(CurvatureSource::OfImage(length)) = task.curvature()
            && !partition.own().is_empty()
        {
            let blur = Blur::new(length, &task.grid, &task.options)?;
            let depth = partition.budget.blurred_depth;
            let margin = blur.reach() + 1;
            let nz = partition.size.sides()[2];
            let needed = around(
                &heights.slices(&partition.own(), &task.grid, nz),
                depth + margin,
                nz,
            );
            values.image = Some(Image {
                voxels: Voxels::new(
                    task,
                    slices,
                    &partition.budget,
                    partition.size,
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

    /// The normals and the curvature of the vertices in the ranges `own`.
    pub fn at(&mut self, mesh: &Mesh, own: &[Range<usize>]) -> Result<Attributes> {
        let task = self.task;
        let mut attributes = Attributes::normals(task.output.normals, mesh, own);
        if let Some(image) = &mut self.image {
            attributes.curvature =
                image.curvature(task, &Attributes::picked(mesh.vertices(), own))?;
        } else if self.neighbourhood.radius.is_some() {
            let all = fit_curvature(mesh, self.neighbourhood.radius, &task.options.cancel)?;
            attributes.curvature = Attributes::picked(&all, own);
        }
        Ok(attributes)
    }
}
