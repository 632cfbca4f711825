//! The cubes between two slices: counting what they hold, and writing it.

use super::crossing::Crossing;
use super::{case, cubes, tetrahedra};
use crate::planes::Layout;
use bricksurf_lar::bits;
use bricksurf_volume::Geometry;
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
pub(super) struct Layer<'a> {
    pub layout: Layout,
    pub z: usize,
    /// The slices before slice 0, in the whole volume.
    pub first: usize,
    pub below: &'a [u64],
    pub here: &'a [u64],
    /// The words that can hold a cube or a crossing.
    pub words: Range<usize>,
}

/// The numbers of vertices and triangles in a layer of cubes.
#[derive(Clone, Copy)]
pub(super) struct Count {
    /// On each kind of edge.
    pub vertices: [usize; 6],
    pub triangles: usize,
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

    #[inline(always)]
    pub fn count<const WRAPPER: bool>(&self) -> Count {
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
                    self.layout.place(word).1 + self.z + self.first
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
        Count {
            vertices,
            triangles,
        }
    }
}

/// One layer's part of the mesh.
pub(super) struct Part<'a> {
    pub layer: Layer<'a>,
    /// The number of the first vertex on each kind of edge, in the layer below and in this one.
    pub first: [[u32; 6]; 2],
    pub vertices: &'a mut [[f32; 3]],
    pub triangles: &'a mut [[u32; 3]],
}

impl Part<'_> {
    /// Every crossing belongs to a cube of this layer with triangles, and each of a cube's edges
    /// meets all crossings of its slice and kind in order. So a running count for each edge numbers
    /// them.
    #[inline(always)]
    pub fn write<const WRAPPER: bool>(self, crossing: &Crossing, geometry: &Geometry) {
        let [below, here] = self.first;
        let cases = cases::<WRAPPER>();
        let mirrored = geometry.mirrors();
        let z = self.layer.z;
        let parity = z + self.layer.first;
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
                    let case = &cases[(x + y + parity) & 1][corners];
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
