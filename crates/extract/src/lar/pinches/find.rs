//! Finds the corners at which the surface is no manifold, 64 at a time.
//!
//! Twelve faces meet at a corner, four across each axis. It is pinched if all four round one of its six
//! edges are on the surface; or if two opposite voxels of its eight have all three of theirs.

use super::rule::{ARMS, Case, Rule};
use crate::planes::{Layout, not_zero};
use bricksurf_lar::bits;
use bricksurf_volume::Segment;
use std::cell::OnceCell;
use std::ops::Range;

/// A corner that is split.
#[derive(Clone, Copy)]
pub(super) struct Pinch {
    /// The corner's bit in the plane.
    pub place: usize,
    pub rule: &'static Rule,
}

/// The pinched corners of one plane, in order.
#[derive(Clone, Default)]
pub(in crate::lar) struct Pinches {
    pub(super) all: Vec<Pinch>,
    pub copies: usize,
}

impl Pinches {
    /// For each copy, the bit in the plane of the corner that it is a copy of.
    pub fn copied_places(&self) -> impl Iterator<Item = usize> {
        (self.all.iter()).flat_map(|pinch| std::iter::repeat_n(pinch.place, pinch.rule.copies()))
    }
}

/// A plane of corners in its volume.
pub(in crate::lar) struct Layer<'a> {
    pub segment: &'a Segment<'a>,
    pub layout: Layout,
    pub is_mirrored: bool,
    pub voxels: Voxels<'a>,
}

/// The two slices round a plane of corners.
pub(in crate::lar) struct Voxels<'a> {
    /// The upper one's number.
    pub z: usize,
    pub slices: [&'a [u64]; 2],
    /// The next ones below and above, if they are at hand.
    pub further: [Option<&'a [u64]>; 2],
}

/// `voxels` are the eight round each corner, in the order of [`Case::voxels`].
#[inline(always)]
fn pinched(voxels: [u64; 8]) -> u64 {
    let [a, b, c, d, e, f, g, h] = voxels;
    // The faces across each axis, by the other two in order.
    let x = [[a ^ b, e ^ f], [c ^ d, g ^ h]];
    let y = [[a ^ c, e ^ g], [b ^ d, f ^ h]];
    let z = [[a ^ e, c ^ g], [b ^ f, d ^ h]];
    // Of the four faces round an edge, an even number is on the surface.
    let along_x = y[0][0] & y[0][1] & z[0][0] | y[1][0] & y[1][1] & z[1][0];
    let along_y = x[0][0] & x[0][1] & z[0][0] | x[1][0] & x[1][1] & z[0][1];
    let along_z = x[0][0] & x[1][0] & y[0][0] | x[0][1] & x[1][1] & y[0][1];
    let opposite = x[0][0] & y[0][0] & z[0][0] & x[1][1] & y[1][1] & z[1][1]
        | x[0][1] & y[0][1] & z[0][0] & x[1][0] & y[1][0] & z[1][1]
        | x[1][0] & y[0][0] & z[0][1] & x[0][1] & y[1][1] & z[1][0]
        | x[1][1] & y[0][1] & z[0][1] & x[0][0] & y[1][0] & z[1][0];
    along_x | along_y | along_z | opposite
}

/// The eight from a word of each of the four rows round the corners, and from the word before it.
#[inline(always)]
fn voxels([a, b, c, d]: [u64; 4], [e, f, g, h]: [u64; 4]) -> [u64; 8] {
    [
        a << 1 | e >> 63,
        a,
        b << 1 | f >> 63,
        b,
        c << 1 | g >> 63,
        c,
        d << 1 | h >> 63,
        d,
    ]
}

/// The four rows of voxels round some words of corners.
struct Rows<'a> {
    own: [&'a [u64]; 4],
    /// The four rows again, each starting one word earlier.
    earlier: [&'a [u64]; 4],
}

impl<'a> Rows<'a> {
    #[inline(always)]
    fn round([below, above]: [&'a [u64]; 2], stride: usize, first: usize, len: usize) -> Self {
        let from = |first: usize| {
            let back = first - stride;
            [
                &below[back..][..len],
                &below[first..][..len],
                &above[back..][..len],
                &above[first..][..len],
            ]
        };
        Rows {
            own: from(first),
            earlier: from(first - 1),
        }
    }

    #[inline(always)]
    fn first(&self) -> [u64; 8] {
        let first = |[a, b, c, d]: [&[u64]; 4]| [a[0], b[0], c[0], d[0]];
        voxels(first(self.own), first(self.earlier))
    }
}

#[inline(always)]
fn mark(found: &mut [u64], corners: &[u64], rows: &Rows) {
    let [a, b, c, d] = rows.own;
    let [e, f, g, h] = rows.earlier;
    // With no index, so that the loop becomes one of vectors.
    let own = a.iter().zip(b).zip(c.iter().zip(d));
    let earlier = e.iter().zip(f).zip(g.iter().zip(h));
    for ((found, corners), (own, earlier)) in found.iter_mut().zip(corners).zip(own.zip(earlier)) {
        let ((&a, &b), (&c, &d)) = own;
        let ((&e, &f), (&g, &h)) = earlier;
        // A faulty backend may have left a corner out.
        *found = pinched(voxels([a, b, c, d], [e, f, g, h])) & corners;
    }
}

impl Layer<'_> {
    #[inline(always)]
    fn case(&self, voxels: &[u64; 8], bit: usize) -> Case {
        let mut own = 0;
        for (i, word) in voxels.iter().enumerate() {
            own |= (word >> bit & 1) << i;
        }
        Case {
            voxels: own as u8,
            starts_word: bit == 0,
            is_mirrored: self.is_mirrored,
            is_rejoined: false,
        }
    }

    /// Whether the corner at an arm's far end has that edge doubled too. `packed` are the further
    /// slices that were not at hand, once they have been needed.
    #[cold]
    fn is_doubled_back(&self, place: usize, arm: u8, packed: &[OnceCell<Vec<u64>>; 2]) -> bool {
        let layout = self.layout;
        let pack = |z: usize| {
            let mut slice = vec![0; layout.words()];
            if z < layout.sides[2] {
                self.segment.pack_slice(z, &mut slice[layout.row(0)..]);
            }
            slice
        };
        let further = |side: usize, z: usize| {
            self.voxels.further[side].unwrap_or_else(|| packed[side].get_or_init(|| pack(z)))
        };
        let [x, y, z] = ARMS[usize::from(arm)].map(|step| step as isize);
        let [below, above] = self.voxels.slices;
        let slices = match z {
            0 => [below, above],
            1 => [above, further(1, self.voxels.z + 1)],
            _ => [further(0, self.voxels.z.wrapping_sub(2)), below],
        };
        let far = place.wrapping_add_signed(x + 64 * y * layout.stride as isize);
        let voxels = Rows::round(slices, layout.stride, far / 64, 1).first();
        self.case(&voxels, far % 64).rule().doubled == Some(arm ^ 1)
    }
}

impl Pinches {
    /// Finds the pinched corners among the `words` of a plane's `corners`.
    #[inline(always)]
    pub fn find(&mut self, layer: &Layer, corners: &[u64], words: Range<usize>) {
        self.all.clear();
        self.copies = 0;
        let packed = Default::default();
        let stride = layer.layout.stride;
        let mut found = [0; 64];
        for (first, corners) in (words.start..).step_by(64).zip(corners[words].chunks(64)) {
            let found = &mut found[..corners.len()];
            mark(
                found,
                corners,
                &Rows::round(layer.voxels.slices, stride, first, corners.len()),
            );
            for i in bits::ones(not_zero(found)) {
                let rows = Rows::round(layer.voxels.slices, stride, first + i, 1);
                let voxels = rows.first();
                for bit in bits::ones(found[i]) {
                    let place = 64 * (first + i) + bit;
                    let mut case = layer.case(&voxels, bit);
                    let doubled = case.rule().doubled;
                    case.is_rejoined =
                        doubled.is_some_and(|arm| layer.is_doubled_back(place, arm, &packed));
                    let rule = case.rule();
                    if rule.copies() > 0 {
                        self.all.push(Pinch { place, rule });
                        self.copies += rule.copies();
                    }
                }
            }
        }
    }
}
