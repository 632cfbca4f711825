//! What a collapse must keep besides the distance: the topology, and triangles that are worth having.

use super::block::Block;
use super::corners::{NONE, next, previous};
use super::star::{Fan, Star};
use crate::lanes::{Points, counting, cross, direction, dot, least};
use wide::f32x4;

/// A collapse makes no triangle thinner than this, unless it removes one that is: about 1 in 60.
const THINNEST: f32 = 0.01;
/// Nor one that leans more than 75° from the normals that the original has at its corners.
const STEEPEST: f32 = 0.25;
/// Nor does it make a crease where the normals are more than 120° apart, unless it softens one. The
/// cosine keeps clear of that by more than its rounding.
pub(super) const SHARPEST: f32 = -0.4999;
/// The cosine of 40°. Where patches meet, a collapse closes no narrower wedge, unless it widens one.
const NARROWEST_WEDGE: f32 = 0.766;
/// The cosine above which a new face lies as its old one did.
const SAME: f32 = 0.9999;

/// The square of twice the area over the sum of the squared sides; 1/12 at best.
#[inline(always)]
fn plumpness(a: Points, b: Points) -> f32x4 {
    let normal = a.cross(b);
    let sides = a.dot(a) + b.dot(b) + (b - a).dot(b - a);
    normal.dot(normal) / (sides * sides).fast_max(f32x4::splat(f32::MIN_POSITIVE))
}

/// The least plumpness of the old faces.
#[inline(never)]
fn thinnest(fan: &Fan) -> f32 {
    let count = fan.corners.len();
    let four = |i: usize| {
        let own = plumpness(Points::at(fan.offsets, i), Points::at(fan.offsets, i + 1));
        (counting(i).simd_lt(f32x4::splat(count as f32))).select(own, f32x4::ONE)
    };
    let all = (0..count).step_by(4).map(four);
    least(all.fold(f32x4::ONE, f32x4::fast_min))
}

/// Whether the cosine between two vectors is at least this, which is above 0.
#[inline(always)]
fn agree(a: Points, b: Points, cosine: f32) -> f32x4 {
    let product = a.dot(b);
    (product * product.abs()).simd_ge(a.dot(a) * b.dot(b) * (cosine * cosine))
}

/// Whether the new faces are plump enough, and face as the original does there.
#[inline(always)]
pub(super) fn keeps_shape(fan: &Fan) -> bool {
    /// The limit below which rounding could hide that a triangle has no area.
    const FLAT: f32 = 1e-12;
    let apex = Points::splat(fan.offsets[0]);
    let mut plump = f32x4::ONE;
    for j in (1..fan.last()).step_by(4) {
        let is_face = counting(j).simd_lt(f32x4::splat(fan.last() as f32));
        let from = Points::at(fan.offsets, j);
        let to = Points::at(fan.offsets, j + 1);
        let new = (from - apex).cross(to - apex);
        plump = plump.fast_min(is_face.select(plumpness(from - apex, to - apex), f32x4::ONE));
        let normals = &fan.normals[j..j + 5];
        let of_face = |i: usize| (fan.normals[0] + normals[i] + normals[i + 1]) * fan.sense();
        let original = Points::of([of_face(0), of_face(1), of_face(2), of_face(3)]);
        let leans = is_face & !agree(new, original, STEEPEST);
        if leans.any() {
            let old = from.cross(to);
            let size = f32x4::ONE / old.dot(old).sqrt();
            if (leans & !agree(new, old * size, SAME)).any() {
                return false;
            }
        }
    }
    let plump = least(plump);
    plump >= THINNEST * THINNEST || (plump > FLAT && plump >= thinnest(fan))
}

/// Marks on vertices, which need no clearing.
#[derive(Default)]
pub(super) struct Marks {
    stamps: Vec<u64>,
    current: u64,
}

impl Marks {
    pub fn fit(&mut self, block: &Block) {
        self.stamps.resize(block.vertices.len(), 0);
    }

    /// Whether no new edge or face is there already, or might be in another block.
    #[inline(always)]
    pub fn keeps_topology(&mut self, block: &Block, vertex: u32, fan: &Fan) -> bool {
        let ring = fan.ring;
        let is_shared = |point: &u32| block.vertex(*point).is_shared;
        let joined = &ring[2..ring.len() - usize::from(fan.is_closed)];
        let mut is_there = false;
        if joined.is_empty() {
            block.corners.for_each_far_edge(ring[0], |ends| {
                is_there |= !ends.contains(&vertex) && ends.iter().all(|end| ring.contains(end));
            });
            return !is_there && !ring.iter().all(is_shared);
        }
        self.current += 1;
        for &point in joined {
            self.stamps[point as usize] = self.current;
        }
        let is_joined = |point: u32| self.stamps[point as usize] == self.current;
        block.corners.for_each_far_edge(
            ring[0],
            #[inline(always)]
            |[from, to]| is_there |= is_joined(from) | is_joined(to),
        );
        let may_be_elsewhere = is_shared(&ring[0]) && joined.iter().any(is_shared);
        !is_there && !may_be_elsewhere
    }
}

/// A fan's faces as unit normals.
#[derive(Clone, Copy)]
struct Facing<'a> {
    block: &'a Block,
    fan: &'a Fan<'a>,
}

impl Facing<'_> {
    #[inline(always)]
    fn from(&self, apex: f32x4, i: usize) -> f32x4 {
        let offsets = self.fan.offsets;
        direction(cross(offsets[i] - apex, offsets[i + 1] - apex)) * self.fan.sense()
    }

    #[inline(never)]
    fn old(&self, i: usize) -> f32x4 {
        self.from(f32x4::ZERO, i)
    }

    /// Whether the face at the ring's edge `i`, where patches meet, can turn from the vertex to its new
    /// tip. It must not close a sharp wedge with another face at that edge, or pass over one. The part
    /// between the two would be flattened, or turned inside out.
    #[inline(never)]
    fn keeps_wedges(&self, i: usize, new_tip: usize) -> bool {
        let Facing { block, fan } = *self;
        let own = fan.corners[i];
        let mut ends = [next(own), previous(own)].map(|corner| block.corners[corner].vertex);
        if block.vertex(ends[0]).is_shared {
            ends.reverse();
        }
        let vertex = block.corners[own].vertex;
        let arm = |to: u32| block.vertex(to).position - block.vertex(ends[0]).position;
        let facing = |tip: u32| direction(cross(arm(ends[1]), arm(tip)));
        let [old, new] = [facing(vertex), facing(fan.ring[new_tip])];
        let mut keeps = true;
        block.corners.for_each_far_edge(ends[0], |[from, to]| {
            let tip = from ^ to ^ ends[1];
            if (from == ends[1] || to == ends[1]) && tip != vertex {
                let other = facing(tip);
                let passes_over = dot(other, old + new) > dot(old, old + new);
                keeps &= !passes_over && dot(other, new) <= dot(other, old).max(NARROWEST_WEDGE);
            }
        });
        keeps
    }

    /// Whether a new face meets what lies beyond the ring's edge `i` gently enough. `tip` is the place
    /// of its third corner.
    #[inline(always)]
    fn meets_gently(&self, i: usize, tip: usize, new: f32x4) -> bool {
        let corners = &self.block.corners;
        let at = |corner: u32| self.block.vertex(corners[corner].vertex);
        let own = self.fan.corners[i];
        let [from, to] = [at(next(own)), at(previous(own))];
        let beyond = corners[next(own)].twin;
        if beyond == NONE {
            return !(from.is_shared && to.is_shared) && self.keeps_wedges(i, tip);
        }
        let far = at(previous(beyond)).position;
        let other = cross(from.position - to.position, far - to.position);
        dot(new, other) > 0.0 || {
            let other = direction(other);
            dot(new, other) > SHARPEST || dot(new, other) >= dot(self.old(i), other)
        }
    }
}

/// Whether the new faces fold over neither each other nor a neighbour.
#[inline(always)]
pub(super) fn makes_no_crease(block: &Block, fan: &Fan) -> bool {
    let facing = Facing { block, fan };
    let last = fan.last();
    let mut before = facing.from(fan.offsets[0], 1);
    if !facing.meets_gently(0, 2, before) {
        return false;
    }
    for j in 1..last {
        let new = facing.from(fan.offsets[0], j);
        let softens = || {
            let old = facing.old(j);
            dot(new, before) >= dot(facing.old(j - 1), old) && dot(new, old) > SAME
        };
        if !((dot(new, before) > SHARPEST || softens()) && facing.meets_gently(j, 0, new)) {
            return false;
        }
        before = new;
    }
    !fan.is_closed || facing.meets_gently(last, last - 1, before)
}

/// Whether the fans of a vertex on a curve lie in the same cyclic order round the new edge as round the
/// old one that it replaces. Otherwise two of them would pass through each other there.
#[inline(never)]
pub(super) fn keeps_order_of_fans(star: &Star) -> bool {
    let first = star.fan(&star.fans[0], 0);
    let [target, end] = [first.offsets[0], first.offsets[first.last()]];
    let tip = |fan: usize| star.offsets[star.fans[fan].points.end - 2] - end;
    // Three directions go counter-clockwise round an axis if at least two of their three turns do.
    let is_counter_clockwise = |axis: f32x4, [i, j, k]: [usize; 3]| {
        let turns = [[i, j], [j, k], [k, i]].map(|[from, to]| dot(axis, cross(tip(from), tip(to))));
        turns.iter().filter(|&&turn| turn > 0.0).count() >= 2
    };
    let count = star.fans.len();
    let mut triples =
        (0..count).flat_map(|i| (0..i).flat_map(move |j| (0..j).map(move |k| [i, j, k])));
    triples.all(|triple| {
        is_counter_clockwise(-end, triple) == is_counter_clockwise(target - end, triple)
    })
}
