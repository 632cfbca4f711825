//! Marching cubes and the Wrapper on the bit mask: count, allocate once, and write in parallel.
//!
//! They are the dual of the voxel boundary. They have a vertex for each boundary face, and a cube
//! for each corner, whose eight voxels choose its triangles. The Wrapper also has vertices on the
//! cubes' diagonals. Vertices are numbered by z, kind of edge, y, x.

mod case;
mod certificate;
mod crossing;
mod cubes;
mod tetrahedra;

pub(crate) use crossing::Crossing;

use crate::planes::{Layout, count_ones, hull};
use crate::{ExtractError, Options, Stage, Stages};
use bricksurf_lar::bits;
use bricksurf_machine::{Buffer, ensure_memory};
use bricksurf_mesh::{Arrays, Mesh};
use bricksurf_volume::{Geometry, Segment};
use rayon::prelude::*;
use std::ops::Range;

/// The edges of a cube that it places the vertices of: along each axis, then the diagonal across
/// each.
const OWN_EDGES: [usize; 6] = [3, 7, 11, 13, 15, 17];

/// The cases of even and of odd cubes.
fn cases<const WRAPPER: bool>() -> [&'static [case::Case; 256]; 2] {
    if WRAPPER {
        tetrahedra::cases().each_ref()
    } else {
        [cubes::cases(); 2]
    }
}

/// Slice z and the one below it.
#[derive(Clone)]
struct Layer<'a> {
    layout: Layout,
    z: usize,
    below: &'a [u64],
    here: &'a [u64],
    /// The words that can hold a cube or a crossing.
    words: Range<usize>,
}

/// The eight voxels round 64 corners, in the order of a cube's corners.
struct Cubes([u64; 8]);

impl Cubes {
    #[inline(always)]
    fn mixed(&self) -> u64 {
        self.0
            .iter()
            .fold(0, |mixed, voxels| mixed | (voxels ^ self.0[0]))
    }

    #[inline(always)]
    fn case(&self, x: usize) -> usize {
        (0..8).fold(0, |case, corner| case | (self.0[corner] >> x & 1) << corner) as usize & 255
    }

    /// The crossings between voxel (x, y, z), the cube's last corner, and those before it.
    #[inline(always)]
    fn crossings(&self) -> [u64; 3] {
        [6, 5, 3].map(|corner| self.0[7] ^ self.0[corner])
    }
}

impl Layer<'_> {
    /// Calls `visit` for each word that has a cube with triangles.
    #[inline(always)]
    fn for_each(&self, mut visit: impl FnMut(usize, Cubes)) {
        let pair =
            |plane: &[u64], word: usize| [plane[word] << 1 | plane[word - 1] >> 63, plane[word]];
        for word in self.words.clone() {
            let before = word - self.layout.stride;
            let cubes = Cubes(bytemuck::cast([
                pair(self.below, before),
                pair(self.below, word),
                pair(self.here, before),
                pair(self.here, word),
            ]));
            if cubes.mixed() != 0 {
                visit(word, cubes);
            }
        }
    }

    /// The vertices on each kind of edge, and the triangles.
    #[inline(always)]
    fn count<const WRAPPER: bool>(&self) -> ([usize; 6], usize) {
        let mut vertices = [0; 6];
        let mut triangles = 0;
        let cases = cases::<WRAPPER>();
        self.for_each(
            #[inline(always)]
            |word, cubes| {
                vertices
                    .iter_mut()
                    .zip(cubes.crossings())
                    .for_each(|(count, word)| *count += word.count_ones() as usize);
                let row = if WRAPPER {
                    self.layout.place(word).1 + self.z
                } else {
                    0
                };
                for x in bits::ones(cubes.mixed()) {
                    let case = &cases[(x + row) & 1][cubes.case(x)];
                    triangles += case.triangles().len();
                    for kind in (3..6).filter(|_| WRAPPER) {
                        vertices[kind] += (case.crossed >> OWN_EDGES[kind] & 1) as usize;
                    }
                }
            },
        );
        (vertices, triangles)
    }
}

/// One layer's part of the mesh.
struct Part<'a> {
    layer: Layer<'a>,
    /// The number of the first vertex on each kind of edge, in the layer below and in this one.
    first: [[u32; 6]; 2],
    vertices: &'a mut [[f32; 3]],
    triangles: &'a mut [[u32; 3]],
}

impl Part<'_> {
    /// Every crossing belongs to a cube of this layer with triangles, and each of a cube's edges
    /// meets all crossings of its slice and kind in order. So a running count for each edge numbers
    /// them.
    #[inline(always)]
    fn write<const WRAPPER: bool>(self, crossing: &Crossing, geometry: &Geometry) {
        let [below, here] = self.first;
        let cases = cases::<WRAPPER>();
        let mirrored = geometry.mirrors();
        let z = self.layer.z;
        let kinds = if WRAPPER { 6 } else { 3 };
        // For each edge of the table, the number of the next crossing that it will meet.
        let mut next: [u32; 18] = std::array::from_fn(|edge| {
            let kind = if edge < 12 { edge / 4 } else { edge / 2 - 3 };
            if [0, 1, 4, 5, 16].contains(&edge) {
                below[kind]
            } else {
                here[kind]
            }
        });
        let mut triangles = self.triangles.iter_mut();
        self.layer.for_each(
            #[inline(always)]
            |word, cubes| {
                let (x0, y) = self.layer.layout.place(word);
                for x in bits::ones(cubes.mixed()) {
                    let voxel = [x0 + x, y, z];
                    let corners = cubes.case(x);
                    let case = &cases[(x + y + z) & 1][corners];
                    for (kind, edge) in OWN_EDGES.into_iter().enumerate().take(kinds) {
                        if case.crossed >> edge & 1 == 1 {
                            let position = geometry.position(if kind < 3 {
                                crossing.along(kind, voxel)
                            } else {
                                crossing.across(kind - 3, voxel, corners)
                            });
                            self.vertices[(next[edge] - here[0]) as usize] =
                                position.map(|coordinate| coordinate as f32);
                        }
                    }
                    for (edges, out) in case.triangles().iter().zip(&mut triangles) {
                        let [a, b, c] = edges.map(|edge| next[usize::from(edge)]);
                        *out = if mirrored { [a, c, b] } else { [a, b, c] };
                    }
                    next[..if WRAPPER { 18 } else { 12 }]
                        .iter_mut()
                        .enumerate()
                        .for_each(|(edge, next)| *next += case.crossed >> edge & 1);
                }
            },
        );
    }
}

/// The surface and the number of voxels inside it.
pub(crate) fn extract<const WRAPPER: bool>(
    segment: &Segment,
    crossing: Crossing,
    geometry: &Geometry,
    options: &Options,
    stages: &Stages,
) -> Result<(Mesh, u64), ExtractError> {
    let isa = options.isa;
    let layout = Layout::of(segment);
    let nz = layout.sides[2];
    let words = layout.words();
    // An empty slice on either side closes the surface.
    let mut mask = Buffer::<u64>::zeroed((nz + 2) * words)?;
    let pack = |(i, plane): (usize, &mut [u64])| {
        stages.time(Stage::Pack, || {
            let rows = if (1..=nz).contains(&i) {
                segment.pack_slice(i - 1, &mut plane[layout.row(0)..])
            } else {
                0..0
            };
            (
                isa.run(
                    #[inline(always)]
                    || count_ones(&plane[layout.span(&rows)]),
                ) as u64,
                rows,
            )
        })
    };
    let (voxels, rows): (Vec<u64>, Vec<Range<usize>>) =
        mask.par_chunks_mut(words).enumerate().map(pack).unzip();
    let layer = |z: usize| Layer {
        layout,
        z,
        below: &mask[z * words..][..words],
        here: &mask[(z + 1) * words..][..words],
        words: layout.span(&layout.with_next(&hull(&rows[z], &rows[z + 1]))),
    };
    let count = |z| {
        stages.time(Stage::Number, || {
            isa.run(
                #[inline(always)]
                || layer(z).count::<WRAPPER>(),
            )
        })
    };
    let counts: Vec<([usize; 6], usize)> = (0..nz + 1)
        .into_par_iter()
        .with_max_len(1)
        .map(count)
        .collect();

    let vertex_count = counts.iter().flat_map(|counts| counts.0).sum();
    let triangle_count = counts.iter().map(|counts| counts.1).sum();
    if vertex_count > u32::MAX as usize {
        return Err(ExtractError::TooManyVertices);
    }
    ensure_memory(12 * (vertex_count + triangle_count) as u64)?;
    let mut vertices = Buffer::zeroed(vertex_count)?;
    let mut triangles = Buffer::zeroed(triangle_count)?;
    let mut parts = Vec::new();
    let mut room = (&mut *vertices, &mut *triangles);
    let mut below = [0; 6];
    let mut next = 0;
    for (z, &(kinds, triangles)) in counts.iter().enumerate() {
        let here = std::array::from_fn(|kind| (next + kinds[..kind].iter().sum::<usize>()) as u32);
        let own = room
            .0
            .split_off_mut(..kinds.iter().sum())
            .zip(room.1.split_off_mut(..triangles));
        let (vertices, triangles) = own.expect("the arrays have the size that was counted");
        next += vertices.len();
        parts.push(Part {
            layer: layer(z),
            first: [below, here],
            vertices,
            triangles,
        });
        below = here;
    }
    parts.into_par_iter().with_max_len(8).try_for_each(|part| {
        stages.time(Stage::Emit, || {
            isa.run(
                #[inline(always)]
                || part.write::<WRAPPER>(&crossing, geometry),
            )
        });
        options.cancel.check()
    })?;
    Ok((
        Arrays {
            vertices,
            triangles,
            quads: false,
        }
        .into(),
        voxels.iter().sum(),
    ))
}
