//! Places one sheet's vertices and writes its faces as pairs of triangles.
//!
//! # The idea
//!
//! ```text
//! for each marked corner of the lower plane, by y and x:  write its position
//! for each marked face:                                   write the numbers of its four corners
//! ```
//!
//! Vertices are written in the order of their bits, so a corner's number is the count of marked
//! corners before it. No table from corners to numbers is needed, and no hash: each word of 64
//! corners knows the number of its first vertex, and counting the bits below x gives the rest.
//!
//! ```text
//! x        0  1  2  3  4  5  6
//! corners  0  1  1  0  0  1  1     the word's first vertex is 40
//! number      40 41       42 43    number(5) = 40 + the ones below bit 5
//! ```
//!
//! The faces of a word of voxels touch only the four runs of corners round it:
//!
//! ```text
//!  z        next_up o───────o      across x: here, next, next_up, up, all at x
//!  │ y             ╱│      ╱│      across y: here and up, at x and x + 1
//!  │╱          up o─┼─────o │      across z: here and next, at x and x + 1
//!  └── x     next │ o─────┼─o
//!                 │╱      │╱
//!            here o───────o
//!                 x      x + 1
//! ```
//!
//! # The tricks
//!
//! - Both ends of an edge along x are marked, so the number at x + 1 is that at x plus one. That
//!   holds across the end of a word too.
//! - A face lies on the low side of its voxel. It looks down its axis if that voxel is inside, and
//!   then its second and fourth corners change places, by a mask and with no branch.
//! - Only the words that hold a corner are visited.
//!
//! `emit` here is the plain reference. `avx512` does the same for eight faces at a time, and `word`, with
//! AVX2 or NEON, for the four corners of one.

#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod word;

use super::corners::Corners;
use crate::planes::Layout;
use bricksurf_lar::bits;
use bricksurf_machine::Isa;
use bricksurf_volume::Geometry;

/// A slice's voxels and faces, between two planes of corners.
#[derive(Clone, Copy)]
pub(super) struct Bits<'a> {
    pub inside: &'a [u64],
    /// The faces across x, y and z.
    pub faces: [&'a [u64]; 3],
    /// The lower plane and the upper.
    pub corners: [&'a Corners<'a>; 2],
}

/// A sheet's [`Bits`], with the sheet's place in space and in the mesh.
pub(super) struct Sheet<'a> {
    layout: Layout,
    inside: &'a [u64],
    faces: [&'a [u64]; 3],
    /// The lower plane, whose vertices the sheet writes, and the upper.
    corners: [&'a Corners<'a>; 2],
    /// The number of each plane's first vertex.
    first: [u32; 2],
    /// The position of the lower plane's corner (0, 0), and the moves along x and y.
    origin: [f64; 3],
    steps: [[f64; 3]; 2],
    mirrored: bool,
}

/// 64 corners along x, and the number of the first that is used.
#[derive(Clone, Copy)]
struct CornerWord {
    bits: u64,
    first: u32,
}

impl CornerWord {
    #[inline(always)]
    fn number(self, x: usize) -> u32 {
        self.first + (self.bits & !(u64::MAX << x)).count_ones()
    }
}

impl<'a> Sheet<'a> {
    /// The sheet of slice `z`, whose first vertex has the number `first`.
    pub fn new(
        layout: Layout,
        geometry: &Geometry,
        z: usize,
        bits: Bits<'a>,
        first: usize,
    ) -> Sheet<'a> {
        let Bits {
            inside,
            faces,
            corners,
        } = bits;
        Sheet {
            layout,
            inside,
            faces,
            corners,
            first: [first, first + corners[0].vertices].map(|number| number as u32),
            origin: geometry.position([-0.5, -0.5, z as f64 - 0.5]),
            steps: [geometry.steps()[0], geometry.steps()[1]],
            mirrored: geometry.mirrors(),
        }
    }

    /// The runs of corners round a word of voxels: its own, then those at y + 1, z + 1 and both.
    #[inline(always)]
    fn runs(&self, word: usize) -> [CornerWord; 4] {
        let run = |plane: usize, word: usize| CornerWord {
            bits: self.corners[plane].bits[word],
            first: self.first[plane].wrapping_add(self.corners[plane].ranks[word]),
        };
        [
            run(0, word),
            run(0, word + self.layout.stride),
            run(1, word),
            run(1, word + self.layout.stride),
        ]
    }

    /// The faces of a word that look down their axis: those of voxels that are inside.
    #[inline(always)]
    fn reversed(&self, word: usize) -> u64 {
        self.inside[word] ^ 0u64.wrapping_sub(self.mirrored.into())
    }
}

/// Fills both arrays, which have the lengths that were counted for the sheet.
pub(super) fn sheet(isa: Isa, sheet: &Sheet, vertices: &mut [[f32; 3]], quads: &mut [[u32; 6]]) {
    #[cfg(target_arch = "x86_64")]
    if avx512::emit(isa, sheet, vertices, quads) {
        return;
    }
    #[cfg(target_arch = "x86_64")]
    let kernel = word::avx2::Avx2::detect();
    #[cfg(target_arch = "aarch64")]
    let kernel = Some(word::neon::Neon);
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    if let Some(kernel) = kernel.filter(|_| isa != Isa::PORTABLE) {
        return isa.run(
            #[inline(always)]
            || emit_by(kernel, sheet, vertices, quads),
        );
    }
    emit(sheet, vertices, quads);
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn emit_by(
    kernel: impl word::Kernel,
    sheet: &Sheet,
    vertices: &mut [[f32; 3]],
    quads: &mut [[u32; 6]],
) {
    let vertices = &mut vertices.as_flattened_mut();
    let quads = &mut quads.as_flattened_mut();
    let [origin, along, down] =
        [sheet.origin, sheet.steps[0], sheet.steps[1]].map(|[x, y, z]| [x, y, z, 0.0]);
    for &word in sheet.corners[0].occupied() {
        let word = word as usize;
        let (x, y) = sheet.layout.place(word);
        let [here, next, up, next_up] = sheet.runs(word);
        let row = std::array::from_fn(|i| origin[i] + f64::from(y as u32) * down[i]);
        word::place(here.bits, x as u32, row, along, vertices);
        let reversed = sheet.reversed(word);
        let after = |run: CornerWord| CornerWord {
            first: run.first.wrapping_add(1),
            ..run
        };
        let runs = |[a, b, c, d]: [CornerWord; 4]| word::CornerWords {
            bits: [a.bits, b.bits, c.bits, d.bits],
            firsts: [a.first, b.first, c.first, d.first],
        };
        let [across_x, across_y, across_z] = sheet.faces;
        word::connect(
            kernel,
            runs([here, next, next_up, up]),
            across_x[word],
            reversed,
            quads,
        );
        word::connect(
            kernel,
            runs([here, up, after(up), after(here)]),
            across_y[word],
            reversed,
            quads,
        );
        word::connect(
            kernel,
            runs([here, after(here), after(next), next]),
            across_z[word],
            reversed,
            quads,
        );
    }
}

#[inline(always)]
fn emit(sheet: &Sheet, vertices: &mut [[f32; 3]], quads: &mut [[u32; 6]]) {
    let mut vertices = vertices.iter_mut();
    let mut quads = quads.iter_mut();
    let [along, down] = sheet.steps;
    for word in sheet.corners[0]
        .occupied()
        .iter()
        .map(|&word| word as usize)
    {
        let (x, y) = sheet.layout.place(word);
        let [here, next, up, next_up] = sheet.runs(word);
        let row = [0, 1, 2].map(|i| sheet.origin[i] + f64::from(y as u32) * down[i]);
        for (bit, vertex) in bits::ones(here.bits).zip(&mut vertices) {
            let x = f64::from((x + bit) as u32);
            *vertex = [0, 1, 2].map(|i| (row[i] + x * along[i]) as f32);
        }
        let reversed = sheet.reversed(word);
        let quad = |x: usize, [a, b, c, d]: [u32; 4]| {
            let swap = (b ^ d) & 0u32.wrapping_sub((reversed >> x & 1) as u32);
            [a, b ^ swap, c, a, c, d ^ swap]
        };
        for (x, out) in bits::ones(sheet.faces[0][word]).zip(&mut quads) {
            *out = quad(
                x,
                [
                    here.number(x),
                    next.number(x),
                    next_up.number(x),
                    up.number(x),
                ],
            );
        }
        // A face that runs along x uses two corners in a row, whose numbers follow each other.
        for (x, out) in bits::ones(sheet.faces[1][word]).zip(&mut quads) {
            let low = here.number(x);
            let high = up.number(x);
            *out = quad(x, [low, high, high + 1, low + 1]);
        }
        for (x, out) in bits::ones(sheet.faces[2][word]).zip(&mut quads) {
            let near = here.number(x);
            let far = next.number(x);
            *out = quad(x, [near, near + 1, far + 1, far]);
        }
    }
}
