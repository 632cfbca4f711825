//! Triangles in small clumps of near ones, under a tree of boxes.
//!
//! One sort along a Z-order curve makes the tree. A clump's boxes lie side by side, so that a box is
//! tested against all of them at once.

use crate::extent::Extent;
use crate::lanes::{Points, narrow};
use rayon::prelude::*;
use std::ops::Range;

const CLUMP: usize = 16;

/// A triangle with a number of the caller's.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Entry {
    pub number: u32,
    pub corners: [u32; 3],
}

pub(super) struct Clump {
    /// The range of the entries that the clump holds.
    pub places: Range<usize>,
    pub extent: Extent,
    /// The low and the high corners of four boxes each.
    fours: [[Points; 2]; CLUMP / 4],
}

impl Clump {
    fn of(vertices: &[[f32; 3]], entries: &[Entry], places: Range<usize>) -> Clump {
        let mut extents = [Extent::NONE; CLUMP];
        for (extent, entry) in extents.iter_mut().zip(&entries[places.clone()]) {
            *extent = Extent::of(vertices, entry.corners);
        }
        let four = |i: usize| {
            let own = extents.as_chunks::<4>().0[i];
            [own.map(|own| own.low), own.map(|own| own.high)].map(Points::of)
        };
        Clump {
            places,
            extent: extents.into_iter().fold(Extent::NONE, Extent::union),
            fours: std::array::from_fn(four),
        }
    }

    /// A bit for each of its triangles whose box touches this one.
    #[inline(always)]
    pub fn touching(&self, extent: Extent) -> u32 {
        let from = Points::splat(extent.low);
        let to = Points::splat(extent.high);
        let mut found = 0;
        for (i, [low, high]) in self.fours.iter().enumerate() {
            let is_not_above = low.x.simd_le(to.x) & low.y.simd_le(to.y) & low.z.simd_le(to.z);
            let is_not_below =
                high.x.simd_ge(from.x) & high.y.simd_ge(from.y) & high.z.simd_ge(from.z);
            found |= (is_not_above & is_not_below).to_bitmask() << (4 * i);
        }
        found
    }
}

/// The nodes are in the order of a walk from the root, so a node's children follow it.
struct Node {
    extent: Extent,
    /// The clumps under it.
    clumps: Range<u32>,
}

impl Node {
    /// The number of nodes under it, and itself.
    #[inline(always)]
    fn size(&self) -> usize {
        2 * self.clumps.len() - 1
    }
}

pub(super) struct Clumps {
    pub entries: Vec<Entry>,
    pub all: Vec<Clump>,
    nodes: Vec<Node>,
}

/// Puts two zeros after each of 21 bits.
fn spaced(number: u32) -> u64 {
    let steps = [
        (32, 0x001f_0000_0000_ffff),
        (16, 0x001f_0000_ff00_00ff),
        (8, 0x100f_00f0_0f00_f00f),
        (4, 0x10c3_0c30_c30c_30c3),
        (2, 0x1249_2492_4924_9249),
    ];
    let step = |bits: u64, (shift, mask): (u32, u64)| (bits | bits << shift) & mask;
    steps.into_iter().fold(number.into(), step)
}

/// Each entry's place on the curve, with its number in the list, in order.
fn along_curve(vertices: &[[f32; 3]], entries: &[Entry]) -> Vec<(u64, u32)> {
    let extent = |entry: &Entry| Extent::of(vertices, entry.corners);
    let whole = (entries.par_iter().map(extent)).reduce(|| Extent::NONE, Extent::union);
    let longest = narrow(whole.high - whole.low)
        .into_iter()
        .fold(0.0, f32::max);
    let steps = 1e6 / longest.max(f32::MIN_POSITIVE);
    let key = |(i, entry): (usize, &Entry)| {
        let Extent { low, high } = extent(entry);
        let [x, y, z] = narrow(((low - whole.low) + (high - whole.low)) * steps);
        let key = spaced(x as u32) | spaced(y as u32) << 1 | spaced(z as u32) << 2;
        (key, i as u32)
    };
    let mut keys: Vec<_> = entries.par_iter().enumerate().map(key).collect();
    keys.par_sort_unstable_by_key(|&(key, i)| u128::from(key) << 32 | u128::from(i));
    keys
}

/// Cuts where the highest bit of the keys changes.
fn cut(
    keys: &[(u64, u32)],
    own: Range<usize>,
    nodes: &mut Vec<Node>,
    clumps: &mut Vec<Range<usize>>,
) {
    let node = nodes.len();
    nodes.push(Node {
        extent: Extent::NONE,
        clumps: clumps.len() as u32..0,
    });
    if own.len() <= CLUMP {
        clumps.push(own);
    } else {
        let lower = match (keys[own.start].0 ^ keys[own.end - 1].0).checked_ilog2() {
            Some(bit) => keys[own.clone()].partition_point(|(key, _)| key >> bit & 1 == 0),
            None => own.len() / 2,
        };
        cut(keys, own.start..own.start + lower, nodes, clumps);
        cut(keys, own.start + lower..own.end, nodes, clumps);
    }
    nodes[node].clumps.end = clumps.len() as u32;
}

impl Clumps {
    pub fn new(vertices: &[[f32; 3]], entries: &[Entry]) -> Clumps {
        let keys = along_curve(vertices, entries);
        let entries: Vec<_> = keys.par_iter().map(|&(_, i)| entries[i as usize]).collect();
        let mut nodes = Vec::new();
        let mut places = Vec::new();
        cut(&keys, 0..keys.len(), &mut nodes, &mut places);
        drop(keys);
        let clump = |places| Clump::of(vertices, &entries, places);
        let all: Vec<_> = places.into_par_iter().map(clump).collect();
        for i in (0..nodes.len()).rev() {
            nodes[i].extent = match nodes[i].clumps.len() {
                1 => all[nodes[i].clumps.start as usize].extent,
                _ => (nodes[i + 1].extent).union(nodes[i + 1 + nodes[i + 1].size()].extent),
            };
        }
        Clumps {
            entries,
            all,
            nodes,
        }
    }

    /// Lists the clumps from `first` on whose boxes touch this one.
    #[inline(always)]
    pub fn near<'c>(&'c self, extent: Extent, first: usize, found: &mut Vec<&'c Clump>) {
        found.clear();
        let mut i = 0;
        while let Some(node) = self.nodes.get(i) {
            let is_near = (node.clumps.end as usize > first) & node.extent.touches(extent);
            if is_near & (node.clumps.len() == 1) {
                found.push(&self.all[node.clumps.start as usize]);
            }
            i += if is_near { 1 } else { node.size() };
        }
    }
}
