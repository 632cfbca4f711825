//! Sorts the faces round a vertex into fans, and gives each fan a place.

use crate::lanes::narrow;
use crate::triangle::point;
use glam::{Mat3, Vec3};
use smallvec::SmallVec;
use wide::f32x4;

/// The most faces that meet at a corner of the grid.
pub const MOST: usize = 12;

/// A quad, as the triangles a b c and a c d.
pub type Pair = [[u32; 3]; 2];

pub fn quad([[a, b, c], [_, _, d]]: Pair) -> [u32; 4] {
    [a, b, c, d]
}

/// A vertex with enough faces to be pinched. It is small, since most vertices of a noisy surface
/// are such.
#[derive(Clone, Copy, Default)]
pub struct PinchCandidate {
    pub vertex: u32,
    pub len: u8,
    pub quads: [u32; MOST],
    pub fans: Fans,
}

/// A face at a vertex: the vertices after and before.
#[derive(Clone, Copy, Default)]
struct Wedge {
    next: u32,
    previous: u32,
}

/// The faces at a vertex of a voxel boundary.
pub struct Star {
    vertex: u32,
    len: usize,
    wedges: [Wedge; MOST],
}

/// A star's faces in fans.
#[derive(Clone, Copy, Default)]
pub struct Fans {
    /// The fan that each face belongs to. Fans are numbered in the order of their first faces.
    pub of_wedge: [u8; MOST],
    /// The number of fans.
    pub count: u8,
    /// The far end of an edge with four faces that all lie in one fan.
    pub doubled: Option<u32>,
}

impl PinchCandidate {
    pub fn quads(&self) -> &[u32] {
        &self.quads[..self.len.into()]
    }

    pub fn copies(&self) -> usize {
        usize::from(self.fans.count) - 1
    }

    /// The triangles at the vertex, each with the number of its fan.
    pub fn triangles(&self, pairs: &[Pair]) -> Vec<(u32, [u32; 3])> {
        let mut found = Vec::new();
        for (&i, fan) in self.quads().iter().zip(self.fans.of_wedge) {
            let halves = pairs[i as usize].into_iter();
            found.extend(
                halves
                    .filter(|half| half.contains(&self.vertex))
                    .map(|half| (fan.into(), half)),
            );
        }
        found
    }

    pub fn star(&self, pairs: &[Pair]) -> Star {
        let ends = |&i: &u32| {
            let corners = quad(pairs[i as usize]);
            let k: usize = (1..4)
                .map(|k| k * usize::from(corners[k] == self.vertex))
                .sum();
            [corners[(k + 1) % 4], corners[(k + 3) % 4]]
        };
        Star::of(self.vertex, self.quads().iter().map(ends))
    }
}

/// A position for each of up to four fans, moved towards it by as little as tells them apart. A fan is
/// the far ends of the edges along which its faces leave `here`. The fourth coordinates are 0.
#[inline(always)]
pub fn parted(
    here: [f32; 4],
    fans: impl ExactSizeIterator<Item = impl Iterator<Item = [f32; 4]>> + Clone,
) -> [[f32; 3]; 4] {
    let here = f32x4::from(here);
    let count = fans.len().min(4);
    let mut pulls = [f32x4::ZERO; 4];
    // An edge along an axis has one coordinate that is not zero, so clearing its lowest bit leaves none.
    let mut oblique_bits = 0;
    for (pull, ends) in pulls.iter_mut().zip(fans.clone()) {
        for arm in ends.map(|end| f32x4::from(end) - here) {
            *pull += arm;
            let axes = arm.simd_ne(f32x4::ZERO).to_bitmask();
            oblique_bits |= axes & axes.wrapping_sub(1);
        }
    }
    let mut share = 1.0 / 16384.0;
    loop {
        let moved = |fan: usize| here + pulls[fan] * share;
        let [a, b, c, d] = [moved(0), moved(1), moved(2), moved(3)];
        let differing = |a: f32x4, b: f32x4| a.simd_ne(b).to_bitmask().count_ones();
        let mut fewest = differing(a, b);
        if count > 2 {
            fewest = fewest.min(differing(a, c)).min(differing(b, c));
        }
        if count > 3 {
            fewest = fewest
                .min(differing(a, d))
                .min(differing(b, d))
                .min(differing(c, d));
        }
        // Along the axes, rounding turns no shift round. Of two axes, one lies across any shared edge.
        let is_plain = oblique_bits == 0 && fewest >= 2;
        let are_apart = is_plain
            || fewest > 0 && part_the_fans(here, fans.clone(), [a, b, c, d].map(|own| own - here));
        if are_apart || share >= 0.125 {
            return [narrow(a), narrow(b), narrow(c), narrow(d)];
        }
        share *= 2.0;
    }
}

/// Whether some shifts, which rounding has turned aside, still take the fans away from each other.
///
/// The test is made in the grid's own axes. Two fans that share an edge must part across that edge,
/// and two that share only the vertex must part along the diagonal through it.
#[inline(never)]
fn part_the_fans(
    here: f32x4,
    fans: impl Iterator<Item = impl Iterator<Item = [f32; 4]>>,
    shifts: [f32x4; 4],
) -> bool {
    let vector = |lanes: f32x4| Vec3::from(narrow(lanes));
    let arm = |end: [f32; 4]| vector(f32x4::from(end) - here);
    let fans: SmallVec<[SmallVec<[Vec3; 8]>; 4]> =
        fans.take(4).map(|ends| ends.map(arm).collect()).collect();
    // Any three arms at right angles in the grid span far more volume than three in one plane.
    let first = fans[0][0];
    let arms = fans.iter().flatten().copied();
    let widest =
        |size: &dyn Fn(Vec3) -> f32| arms.clone().max_by(|&a, &b| size(a).total_cmp(&size(b)));
    let second = widest(&|arm| first.cross(arm).length_squared()).unwrap_or(first);
    let third = widest(&|arm| first.cross(second).dot(arm).abs()).unwrap_or(first);
    let to_grid = Mat3::from_cols(first, second, third).inverse();
    let pull = |fan: &[Vec3]| fan.iter().map(|&arm| sign(to_grid * arm)).sum::<Vec3>();
    (0..fans.len()).all(|one| {
        (0..one).all(|other| {
            let wanted = sign(pull(&fans[one]) - pull(&fans[other]));
            let gains = to_grid * vector(shifts[one] - shifts[other]) * wanted;
            let total = gains.element_sum();
            let least = 0.01 * gains.abs().max_element();
            let mut shared = fans[one]
                .iter()
                .filter(|arm| fans[other].contains(arm))
                .peekable();
            match shared.peek() {
                None => total > least,
                Some(_) => shared.all(|&arm| total - gains.dot(sign(to_grid * arm).abs()) > least),
            }
        })
    })
}

/// −1, 0 or 1 for each coordinate. Slices can be uneven, so a step along an axis need not be 1.
fn sign(steps: Vec3) -> Vec3 {
    let least = 0.25 * steps.abs().max_element();
    Vec3::select(
        steps.abs().cmpgt(Vec3::splat(least)),
        steps.signum(),
        Vec3::ZERO,
    )
}

impl Star {
    /// The star of a vertex. `ends` has, for each of its faces in order, the vertices after and
    /// before it.
    pub fn of(vertex: u32, ends: impl ExactSizeIterator<Item = [u32; 2]>) -> Star {
        let len = ends.len().min(MOST);
        let mut wedges = [Wedge::default(); MOST];
        for (wedge, [next, previous]) in wedges.iter_mut().zip(ends) {
            *wedge = Wedge { next, previous };
        }
        Star {
            vertex,
            len,
            wedges,
        }
    }

    fn wedges(&self) -> &[Wedge] {
        &self.wedges[..self.len]
    }

    /// The face that continues a fan across the edge by which `wedge` leaves the vertex.
    #[inline]
    fn across(&self, wedge: Wedge, positions: &[[f32; 3]], rejoined: Option<u32>) -> Option<usize> {
        let wedges = self.wedges();
        let arm =
            |other: u32| point(positions[other as usize]) - point(positions[self.vertex as usize]);
        let beyond = wedges.iter().enumerate().fold(0u32, |set, (i, other)| {
            set | u32::from(other.previous == wedge.next) << i
        });
        let first = beyond.trailing_zeros() as usize;
        let last = beyond.checked_ilog2()? as usize;
        // The same voxel's other face bends behind this one.
        let behind = || {
            arm(wedge.next)
                .cross(arm(wedge.previous))
                .dot(arm(wedges[first].next))
                < 0.0
        };
        Some(
            if first == last || behind() != (rejoined == Some(wedge.next)) {
                first
            } else {
                last
            },
        )
    }

    /// `rejoined` is the far end of the edge at which the other pairing is taken.
    pub fn fans(&self, positions: &[[f32; 3]], rejoined: Option<u32>) -> Fans {
        let wedges = self.wedges();
        let mut fans = Fans {
            of_wedge: [u8::MAX; MOST],
            count: 0,
            doubled: None,
        };
        for start in 0..self.len {
            let mut at = Some(start);
            fans.count += u8::from(fans.of_wedge[start] == u8::MAX);
            while let Some(i) = at.filter(|&i| fans.of_wedge[i] == u8::MAX) {
                fans.of_wedge[i] = fans.count - 1;
                at = self.across(wedges[i], positions, rejoined);
            }
        }
        let twice = |&i: &usize| {
            (0..i).any(|j| wedges[j].next == wedges[i].next && fans.of_wedge[j] == fans.of_wedge[i])
        };
        fans.doubled = (0..self.len).find(twice).map(|i| wedges[i].next);
        fans
    }

    /// A position for each fan's copy of the vertex; see [`parted`].
    pub(super) fn positions(&self, fans: &Fans, positions: &[[f32; 3]]) -> [[f32; 3]; 4] {
        let at = |vertex: u32| crate::lanes::wide(positions[vertex as usize]).to_array();
        let ends = |fan: u8| {
            let wedges = self.wedges().iter().zip(fans.of_wedge);
            wedges
                .filter(move |&(_, own)| own == fan)
                .map(|(wedge, _)| at(wedge.next))
        };
        parted(at(self.vertex), (0..fans.count).map(ends))
    }
}
