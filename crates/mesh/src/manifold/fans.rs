//! Sorts the faces round a vertex into fans, and gives each fan a place.

use crate::lanes::narrow;
use crate::triangle::point;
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
    fans: impl ExactSizeIterator<Item = impl Iterator<Item = [f32; 4]>>,
) -> [[f32; 3]; 4] {
    let here = f32x4::from(here);
    let count = fans.len().min(4);
    let mut pulls = [f32x4::ZERO; 4];
    for (pull, ends) in pulls.iter_mut().zip(fans) {
        *pull = ends.fold(f32x4::ZERO, |pull, end| pull + (f32x4::from(end) - here));
    }
    let mut share = 1.0 / 16384.0;
    loop {
        let moved = |fan: usize| here + pulls[fan] * share;
        let [a, b, c, d] = [moved(0), moved(1), moved(2), moved(3)];
        let meet = |a: f32x4, b: f32x4| a.simd_eq(b).all();
        let is_tight = meet(a, b)
            | (count > 2) & (meet(a, c) | meet(b, c))
            | (count > 3) & (meet(a, d) | meet(b, d) | meet(c, d));
        if !is_tight || share >= 0.125 {
            return [narrow(a), narrow(b), narrow(c), narrow(d)];
        }
        share *= 2.0;
    }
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

    /// A position for each fan's copy after smoothing, when a fan's edges no longer show the way
    /// into it. Each copy moves towards the middle of the voxels that its fan goes round, and by
    /// enough that rounding does not turn it aside.
    pub(super) fn smoothed_positions(
        &self,
        fans: &Fans,
        exact: &[[f32; 3]],
        here: [f32; 3],
    ) -> [[f32; 3]; 4] {
        let corner = point(exact[self.vertex as usize]);
        let mut middles = [corner; 4];
        for (wedge, fan) in self.wedges().iter().zip(fans.of_wedge) {
            middles[usize::from(fan)] += (point(exact[wedge.next as usize]) - corner) / 2.0;
        }
        let here = point(here);
        let least = 32.0 * f64::from(f32::EPSILON) * here.abs().max_element();
        middles.map(|middle| {
            let share = (least / here.distance(middle)).clamp(1.0 / 1024.0, 0.25);
            here.lerp(middle, share).as_vec3().into()
        })
    }
}
