//! The stored form of a surface while it is simplified. Each triangle carries its own vertices,
//! since it can reach over many sheets.

use crate::Result;
use crate::column::Column;
use crate::heights::Heights;
use crate::spread::{Span, Spread};
use crate::window::Window;
use bricksurf_mesh::{Arrays, Excerpt, Survivor};
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use std::io;
use std::ops::Range;

/// A vertex for good: its plane in the high half, and its number there in the low.
pub(super) type Name = u64;

pub(super) fn plane_of(name: Name) -> usize {
    (name >> 32) as usize
}

pub(super) fn first_in(plane: usize) -> Name {
    (plane as u64) << 32
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Triangle {
    names: [Name; 3],
    pub positions: [[f32; 3]; 3],
    normals: [[f32; 3]; 3],
    drift: [[f32; 3]; 2],
    sides: [u32; 2],
}

/// The lowest and the highest plane of some vertices.
pub(super) fn planes_of([a, b, c]: [Name; 3]) -> [usize; 2] {
    [a.min(b).min(c), a.max(b).max(c)].map(plane_of)
}

pub(crate) struct Soup {
    pub(super) triangles: Column<Triangle>,
    pub(super) spread: Spread,
    /// Each process's rows.
    pub(super) owned: Vec<Range<usize>>,
}

/// The surface after the last round of simplifying.
pub(crate) struct Simplified {
    pub(super) soup: Soup,
    pub(super) heights: Heights,
    /// No point of either surface is further than this from the other.
    pub bound: f64,
}

/// Triangles in memory, whose vertices keep their names in the whole surface.
pub(super) struct Named {
    pub excerpt: Excerpt,
    /// The name of each vertex of the excerpt.
    pub names: Vec<Name>,
}

impl Named {
    pub fn of(window: Window) -> Named {
        let layout = &window.layout;
        let mut names = vec![0; layout.vertex_count()];
        for z in layout.planes() {
            for (vertex, name) in layout
                .vertices(z..z + 1)
                .into_iter()
                .flatten()
                .zip(first_in(z)..)
            {
                names[vertex] = name;
            }
        }
        let excerpt = Excerpt {
            sides: window.sides.iter().flat_map(|&sides| [sides; 2]).collect(),
            mesh: window.mesh,
            ..Excerpt::default()
        };
        Named { excerpt, names }
    }

    pub fn planes(&self, corners: [u32; 3]) -> [usize; 2] {
        planes_of(corners.map(|vertex| self.names[vertex as usize]))
    }

    /// Stores the triangles of `left` whose lowest plane lies in `rows`.
    pub fn put(
        &self,
        mut left: Vec<Survivor>,
        rows: Range<usize>,
        column: &mut Column<Triangle>,
        spans: &mut Vec<Span>,
    ) -> io::Result<()> {
        let excerpt = &self.excerpt;
        let row_of = |survivor: &Survivor| self.planes(survivor.corners)[0];
        left.retain(|survivor| rows.contains(&row_of(survivor)));
        left.par_sort_by_key(row_of);
        let triangle = |survivor: &Survivor| {
            let corners = survivor.corners.map(|vertex| vertex as usize);
            Triangle {
                names: corners.map(|vertex| self.names[vertex]),
                positions: corners.map(|vertex| excerpt.mesh.vertices()[vertex]),
                normals: corners.map(|vertex| excerpt.normals[vertex]),
                drift: survivor.drift,
                sides: excerpt
                    .sides
                    .get(survivor.from as usize)
                    .copied()
                    .unwrap_or_default(),
            }
        };
        for own in left.chunk_by(|a, b| row_of(a) == row_of(b)) {
            let low = row_of(&own[0]);
            let row: Vec<_> = own.iter().map(triangle).collect();
            let mut tops: Vec<_> = row
                .iter()
                .map(|triangle| planes_of(triangle.names)[1])
                .collect();
            tops.sort_unstable();
            spans.extend(tops.chunk_by(|a, b| a == b).map(|alike| Span {
                low,
                high: alike[0],
                triangles: alike.len() as u64,
            }));
            column.put(low, &[&row])?;
        }
        Ok(())
    }
}

impl Soup {
    /// The triangles of some rows that reach up to a plane, over vertices in the order of their names.
    pub(super) fn load(&self, rows: Range<usize>, plane: usize, has_sides: bool) -> Result<Named> {
        let for_each = |visit: &mut dyn FnMut(&Triangle)| {
            rows.clone().try_for_each(|z| {
                self.triangles.for_each(z, |triangle| {
                    if planes_of(triangle.names)[1] >= plane {
                        visit(triangle);
                    }
                })
            })
        };
        let mut corners = Vec::with_capacity(self.spread.triangles(plane..rows.end) as usize);
        for_each(&mut |triangle| corners.push(triangle.names))?;
        let mut names = corners.concat();
        names.par_sort_unstable();
        names.dedup();
        names.shrink_to_fit();
        let starts: Vec<_> = (rows.start..=names.last().map_or(0, |&last| plane_of(last) + 1))
            .map(|z| names.partition_point(|&name| name < first_in(z)))
            .collect();
        let number = |name: Name| {
            let row = plane_of(name) - rows.start;
            let own = &names[starts[row]..starts[row + 1]];
            (starts[row] + own.partition_point(|&other| other < name)) as u32
        };
        let triangles: Vec<_> = corners
            .into_par_iter()
            .map(|names| names.map(number))
            .collect();

        let mut vertices = vec![[0.0; 3]; names.len()];
        let mut excerpt = Excerpt {
            normals: vertices.clone(),
            drifts: Vec::with_capacity(triangles.len()),
            ..Excerpt::default()
        };
        for_each(&mut |triangle| {
            for (k, vertex) in triangles[excerpt.drifts.len()].into_iter().enumerate() {
                vertices[vertex as usize] = triangle.positions[k];
                excerpt.normals[vertex as usize] = triangle.normals[k];
            }
            excerpt.drifts.push(triangle.drift);
            excerpt.sides.extend(has_sides.then_some(triangle.sides));
        })?;
        let arrays = Arrays {
            vertices: vertices.into(),
            triangles: triangles.into(),
            quads: false,
        };
        excerpt.mesh = arrays.into();
        Ok(Named { excerpt, names })
    }
}
