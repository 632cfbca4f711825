//! One round over the whole mesh: its faces, and how they are cut into blocks.

use super::drift::Drift;
use crate::Bounds;
use rayon::prelude::*;

/// A block of this many triangles stays in a core's cache.
const BLOCK: usize = 24_000;

#[derive(Clone, Copy)]
pub(super) struct Face {
    pub corners: [u32; 3],
    /// Faces of different patches never merge, and the curve between them stays one.
    pub patch: u32,
    pub drift: Drift,
}

/// What the blocks of a round know of all vertices.
pub(super) struct Round<'a> {
    pub positions: &'a [[f32; 3]],
    /// On the original surface; zero between patches.
    pub normals: &'a [[f32; 3]],
    pub degrees: &'a [u32],
    /// The least error at which a vertex could be removed, if its triangles are as when that was
    /// found.
    pub costs: &'a [f32],
    pub limit: f32,
    pub cut: f64,
}

/// A face, as far as cutting needs it.
#[derive(Clone, Copy)]
pub(super) struct Member {
    place: [f32; 3],
    pub face: u32,
}

impl Round<'_> {
    pub fn members(&self, faces: &[Face]) -> Vec<Member> {
        let member = |(i, face): (usize, &Face)| Member {
            place: self.positions[face.corners[0] as usize],
            face: i as u32,
        };
        faces.par_iter().enumerate().map(member).collect()
    }

    /// Halves the faces across their longest side until they make blocks. Each keeps their order.
    pub fn blocks(&self, members: Vec<Member>) -> Vec<Vec<Member>> {
        if members.len() <= BLOCK {
            return vec![members];
        }
        let mut sample: Vec<_> = members
            .iter()
            .step_by(61)
            .map(|member| member.place)
            .collect();
        let Bounds { low, high } = Bounds::of(sample.iter().copied());
        let longest = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b])));
        let axis = longest.unwrap_or(0);
        let middle = (sample.len() as f64 * self.cut) as usize;
        let cut = sample
            .select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis]))
            .1[axis];
        let below = members
            .iter()
            .filter(|member| member.place[axis] < cut)
            .count();
        if below == 0 {
            return vec![members];
        }
        let mut parts = [members.len() - below, below].map(Vec::with_capacity);
        for member in members {
            parts[usize::from(member.place[axis] < cut)].push(member);
        }
        let [high, low] = parts;
        let (mut low, high) = rayon::join(|| self.blocks(low), || self.blocks(high));
        low.extend(high);
        low
    }
}
