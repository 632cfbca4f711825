//! A voxel boundary as quads, with the box that each vertex may move in.
//!
//! A vertex's box is its cell, less a small gap. So the vertex can never pass a voxel centre:
//!
//! ```text
//!   o─────────o    o  a voxel centre
//!   │ ┌─────┐ │    x  the vertex, at its corner of the grid
//!   │ │  x  │ │
//!   │ └─────┘ │    The copies of a split vertex share one cell. Each gets
//!   o─────────o    the part of it that lies towards its own faces.
//! ```

use super::leeway::Leeway;
use super::net::{Net, at};
use super::precision::Precision;
use crate::arrays::{CHUNK, tabulate};
use crate::lanes::{cross, narrow, wide};
use crate::{Corner, Mesh};
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use std::sync::Arc;
use wide::f32x4;

/// How far a vertex may go from the middle of its cell. The last hundredths matter: at 0.45, the
/// normals of a ball are twice as far off.
const REACH: f32 = 0.495;
/// The copies of a split vertex start this far from the middle, each towards its own faces, and
/// come no nearer to it than the gap. A voxel that is pinched at every corner loses six times the
/// gap of its volume. Far from the origin the gap is wider, so that rounding does not close it.
const HOME: f32 = 0.125;
const NARROWEST_GAP: f32 = 0.0005;
const WIDEST_GAP: f32 = 0.04;

/// A map from a voxel index to a position, or from a position to a voxel index.
pub trait Map: Fn([f64; 3]) -> [f64; 3] + Sync {}

impl<F: Fn([f64; 3]) -> [f64; 3] + Sync> Map for F {}

/// The box that a vertex may move in, relative to the middle of its cell.
#[derive(Clone, Copy)]
struct CellBox {
    low: f32x4,
    high: f32x4,
    home: f32x4,
}

/// The box that a vertex may move in.
pub(super) struct Limits {
    low: f32x4,
    high: f32x4,
    leeway: Option<Leeway>,
}

impl Limits {
    #[inline(always)]
    pub fn clamp(&self, position: f32x4) -> f32x4 {
        let inside = position.fast_max(self.low).fast_min(self.high);
        match self.leeway {
            None => inside,
            Some(leeway) => inside + leeway.limit(position - inside),
        }
    }
}

/// The number of the box that is the whole cell. A split vertex leans one of three ways along each
/// axis, and those are the digits of its box's number.
const WHOLE: u8 = 13;

/// The low corner, the high corner and the home of each box, by its number. They are relative to the middle
/// of the cell.
pub fn boxes(precision: Precision) -> [[[f32; 4]; 3]; 32] {
    // Far from the origin, rounding must not carry a vertex out of its cell.
    let reach = (0.5 - 2.0 * precision.slip).clamp(2.0 * HOME, REACH);
    let gap = precision.slip.clamp(NARROWEST_GAP, WIDEST_GAP);
    let taken = (reach + gap) / 2.0;
    std::array::from_fn(|number| {
        let towards = wide([1, 3, 9].map(|digit| (number / digit % 3) as f32 - 1.0));
        let left = wide([reach; 3]) - towards.abs() * taken;
        [
            towards * taken - left,
            towards * taken + left,
            towards * HOME,
        ]
        .map(f32x4::to_array)
    })
}

pub(super) struct Cells {
    /// Each quad is the triangles a b c and a c d, unless it is turned to its other diagonal.
    pub net: Arc<Net>,
    pub is_turned: Vec<bool>,
    /// The middle of each vertex's cell.
    pub centres: Buffer<f32x4>,
    box_table: [CellBox; 32],
    box_numbers: Vec<u8>,
    /// Whether a vertex may move no more.
    pub is_held: Vec<bool>,
    /// For each vertex, the first vertex in the same cell. `is_split` tells whether the cell has
    /// several.
    pub firsts: Buffer<u32>,
    pub is_split: Vec<bool>,
    pub precision: Precision,
    /// How far a vertex may leave its box. It is set only for the last part of the smoothing.
    pub leeway: Option<Leeway>,
    /// Where each quad's two triangles lie in the mesh, if they do not come in pairs.
    pub triangle_places: Option<Vec<[usize; 2]>>,
}

/// A face's normal, if its corners are those of a voxel's side.
#[inline(always)]
pub(super) fn normal_of(centres: &[f32x4], quad: [u32; 4]) -> Option<f32x4> {
    let [a, b, c, d] = at(centres, quad);
    let along = b - a;
    let across = d - a;
    // Centres are whole steps apart.
    let axes = |side: f32x4| side.simd_ne(f32x4::ZERO).to_bitmask();
    let are_single = axes(along).is_power_of_two() & axes(across).is_power_of_two();
    let are_short = along.abs().fast_max(across.abs()).simd_le(f32x4::ONE);
    let is_square = are_single & (axes(along) != axes(across));
    (is_square & (are_short & (c - b).simd_eq(across)).all()).then(|| cross(along, across))
}

/// The copies that splitting has made: the vertices whose cell has an earlier vertex.
struct Copies {
    /// Each copy, with the first vertex of its cell.
    pairs: Vec<[u32; 2]>,
    /// The number of vertices at the start of the mesh that are in grid order. The copies follow
    /// them.
    ordered: usize,
}

/// Finds the vertices that share a cell. Only the vertices that are out of grid order need sorting.
fn copies_of(centres: &[f32x4]) -> Copies {
    let key = |centre: f32x4| {
        let [x, y, z] = narrow(centre);
        [z, y, x].map(|index| (2.0 * index) as i32)
    };
    // The highest axis on which two differ decides their order.
    let descends = |pair: &[f32x4]| {
        pair[0].simd_lt(pair[1]).to_bitmask() <= pair[0].simd_gt(pair[1]).to_bitmask()
    };
    let in_chunk = |first: usize| {
        let own = &centres[first..centres.len().min(first + CHUNK + 1)];
        Some(first + own.windows(2).position(descends)?)
    };
    let chunks = (0..centres.len()).into_par_iter().step_by(CHUNK);
    let descent = chunks.filter_map(in_chunk).min();
    let (sorted, rest) = centres.split_at(descent.map_or(centres.len(), |last| last + 1));
    let numbered = rest.iter().zip(sorted.len() as u32..);
    let mut rest: Vec<_> = numbered
        .map(|(&centre, vertex)| (key(centre), vertex))
        .collect();
    rest.par_sort_unstable();
    let mut pairs = Vec::new();
    for alike in rest.chunk_by(|a, b| a.0 == b.0) {
        let (place, least) = alike[0];
        let found = sorted.binary_search_by_key(&place, |&centre| key(centre));
        let first = found.map_or(least, |first| first as u32);
        let others = alike.iter().filter(|&&(_, vertex)| vertex != first);
        pairs.extend(others.map(|&(_, vertex)| [vertex, first]));
    }
    Copies {
        pairs,
        ordered: sorted.len(),
    }
}

/// The middle of each vertex's cell, as a voxel index.
pub(super) fn centres_of(corners: &[Corner]) -> Buffer<f32x4> {
    tabulate(corners.len(), |vertex| {
        wide(corners[vertex].map(|c| c as f32 - 0.5))
    })
}

impl Cells {
    /// The cells of a voxel boundary whose triangles come in pairs, one pair for each quad.
    pub fn of(mesh: &Mesh, corners: &[Corner], precision: Precision) -> Cells {
        let pairs = mesh.triangles().as_chunks().0;
        let quads = tabulate(pairs.len(), |i| {
            let [[a, b, c], [_, _, d]] = pairs[i];
            [a, b, c, d]
        });
        Cells::new(centres_of(corners), quads, precision)
    }

    pub fn new(centres: Buffer<f32x4>, quads: Buffer<[u32; 4]>, precision: Precision) -> Cells {
        let count = centres.len();
        let mut firsts = tabulate(count, |vertex| vertex as u32);
        let mut is_split = vec![false; count];
        let copies = copies_of(&centres);
        for &[copy, first] in &copies.pairs {
            firsts[copy as usize] = first;
            is_split[copy as usize] = true;
            is_split[first as usize] = true;
        }
        let mut cells = Cells {
            is_turned: vec![false; quads.len()],
            net: Arc::new(Net::new(count, copies.ordered, quads)),
            box_table: boxes(precision).map(|own| {
                let [low, high, home] = own.map(f32x4::from);
                CellBox { low, high, home }
            }),
            box_numbers: vec![WHOLE; count],
            is_held: vec![false; count],
            precision,
            leeway: None,
            triangle_places: None,
            centres,
            firsts,
            is_split,
        };
        if !copies.pairs.is_empty() {
            cells.lean_split_vertices();
        }
        cells
    }

    /// The quad with this number, from a corner of its diagonal.
    #[inline(always)]
    pub fn quad(&self, face: usize) -> [u32; 4] {
        turned(self.net.quads()[face], self.is_turned[face])
    }

    /// Writes each quad as the two triangles on its diagonal.
    pub fn halve(&self, triangles: &mut [[u32; 3]]) {
        if let Some(places) = &self.triangle_places {
            for (face, &[first, second]) in places.iter().enumerate() {
                [triangles[first], triangles[second]] = halves(self.quad(face));
            }
            return;
        }
        let pairs = triangles.as_chunks_mut().0.par_iter_mut();
        pairs
            .enumerate()
            .for_each(|(face, pair)| *pair = halves(self.quad(face)));
    }

    #[inline(always)]
    fn cell_box(&self, number: u8) -> &CellBox {
        &self.box_table[usize::from(number) % self.box_table.len()]
    }

    #[inline(always)]
    fn limits(&self, centre: f32x4, number: u8) -> Limits {
        Limits {
            low: centre + self.cell_box(number).low,
            high: centre + self.cell_box(number).high,
            leeway: self.leeway,
        }
    }

    /// The boxes of the vertices from number `first` on.
    #[inline(always)]
    pub fn boxes(&self, first: usize) -> impl Iterator<Item = Limits> {
        let both = self.centres[first..].iter().zip(&self.box_numbers[first..]);
        both.map(|(&centre, &number)| self.limits(centre, number))
    }

    /// The nearest place in a vertex's box.
    #[inline(always)]
    pub fn clamp(&self, vertex: usize, position: f32x4) -> f32x4 {
        self.limits(self.centres[vertex], self.box_numbers[vertex])
            .clamp(position)
    }

    /// Where a move takes a vertex, as far as it may go.
    #[inline(always)]
    pub fn moved(&self, vertex: usize, from: f32x4, by: f32x4) -> f32x4 {
        if self.is_held[vertex] {
            from
        } else {
            self.clamp(vertex, from + by)
        }
    }

    /// A vertex's home: its cell's middle, or a little towards its own faces if it is split. While
    /// all vertices are at home, no triangles intersect.
    #[inline(always)]
    pub fn home(&self, vertex: usize) -> f32x4 {
        self.centres[vertex] + self.cell_box(self.box_numbers[vertex]).home
    }

    /// Gives each copy of a split vertex the part of the cell that lies towards its own faces.
    fn lean_split_vertices(&mut self) {
        let quads = self.net.quads();
        let steps_in = |quads: &[[u32; 4]]| {
            let mut steps = Vec::new();
            for &quad in quads.iter().filter(|&&quad| any_of(&self.is_split, quad)) {
                for k in (0..4).filter(|&k| self.is_split[quad[k] as usize]) {
                    let [own, far] = [k, (k + 2) % 4].map(|k| self.centres[quad[k] as usize]);
                    steps.push((quad[k], narrow(far - own).map(|step| step as i8)));
                }
            }
            steps
        };
        let mut steps: Vec<_> = quads.par_chunks(CHUNK).flat_map_iter(steps_in).collect();
        steps.par_sort_unstable_by_key(|&(vertex, _)| vertex);
        for own in steps.chunk_by(|a, b| a.0 == b.0) {
            let pull = |axis: usize| {
                own.iter()
                    .map(|(_, step)| i32::from(step[axis]))
                    .sum::<i32>()
            };
            let lean = pull(0).signum() + 3 * pull(1).signum() + 9 * pull(2).signum();
            self.box_numbers[own[0].0 as usize] = WHOLE.wrapping_add_signed(lean as i8);
        }
    }
}

#[inline(always)]
pub(super) fn any_of(flags: &[bool], quad: [u32; 4]) -> bool {
    let [a, b, c, d] = at(flags, quad);
    a | b | c | d
}

/// Rotates a quad's corners by one if `is_turned`, which gives it its other diagonal.
#[inline(always)]
pub(super) fn turned([a, b, c, d]: [u32; 4], is_turned: bool) -> [u32; 4] {
    // With no branch, since half of all quads are.
    let pick = |own: u32, other: u32| std::hint::select_unpredictable(is_turned, other, own);
    [pick(a, b), pick(b, c), pick(c, d), pick(d, a)]
}

#[inline(always)]
pub(super) fn halves([a, b, c, d]: [u32; 4]) -> [[u32; 3]; 2] {
    [[a, b, c], [a, c, d]]
}

#[test]
fn only_the_side_of_a_voxel_has_a_normal() {
    let step = |i: u32| wide([1, 5, 25].map(|digit| (i / digit % 5) as f32 - 2.0));
    let start = wide([0.5, -3.5, 7.5]);
    let mut sides = 0;
    for [along, across] in (0..125 * 125).map(|i| [i % 125, i / 125].map(step)) {
        let normal = cross(along, across);
        let is_side = [along, across, normal]
            .iter()
            .all(|side| crate::lanes::sum(side.abs()) == 1.0);
        let mut corners = [start, start + along, start + along + across, start + across];
        assert_eq!(normal_of(&corners, [0, 1, 2, 3]), is_side.then_some(normal));
        corners[2] += wide([0.0, 0.0, 1.0]);
        assert_eq!(normal_of(&corners, [0, 1, 2, 3]), None);
        sides += u32::from(is_side);
    }
    assert_eq!(sides, 24);
}
