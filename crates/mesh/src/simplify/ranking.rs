//! A cheap guess at which neighbour a vertex is best collapsed into, so that few are tried exactly.

use super::block::Block;
use super::star::Star;
use crate::lanes::{cross, narrow, sum};
use wide::f32x4;

/// An edge of the usual length counts as this share of the limit. So on a flat surface the nearest
/// neighbour comes first, which keeps the triangles plump.
const LENGTH: f32 = 0.2;
/// What rounding leaves of a squared height on a plane, as a share of the squared distance.
const ROUNDING: f32 = 1e-6;

pub(super) struct Target {
    pub vertex: u32,
    /// Its distance from the planes of the vertex's faces, as a weighted root mean square.
    pub height: f32,
    rank: f32,
}

#[derive(Default)]
pub(super) struct Ranking(Vec<Target>);

impl Ranking {
    #[inline(always)]
    pub fn load(&mut self, block: &Block, vertex: u32, star: &Star, limit: f32) {
        let here = block.lanes(vertex);
        let mut quadric = [f32x4::ZERO; 3];
        let mut lengths = 0.0;
        for wedge in &star.wedges {
            let from = block.lanes(wedge.from) - here;
            let normal = cross(from, block.lanes(wedge.to) - here);
            for (row, part) in quadric.iter_mut().zip(normal.to_array()) {
                *row += normal * part;
            }
            lengths += sum(from * from);
        }
        let trace: f32 = (0..3).map(|i| quadric[i].to_array()[i]).sum();
        let weight = trace.max(f32::MIN_POSITIVE).recip();
        let per_length = LENGTH * limit * star.wedges.len() as f32 / lengths.max(f32::MIN_POSITIVE);
        let target = |other: u32| {
            let offset = block.lanes(other) - here;
            let [x, y, z] = narrow(offset);
            let image = quadric[0] * x + quadric[1] * y + quadric[2] * z;
            let length = sum(offset * offset);
            let height = (sum(image * offset) * weight - ROUNDING * length)
                .max(0.0)
                .sqrt();
            Target {
                vertex: other,
                height,
                rank: height + per_length * length,
            }
        };
        self.0.clear();
        match star.ends {
            Some(ends) => self.0.extend(ends.map(target)),
            None => self
                .0
                .extend(star.wedges.iter().map(|wedge| target(wedge.from))),
        }
    }

    #[inline(always)]
    pub fn take_best(&mut self) -> Option<Target> {
        let ranks = self.0.iter().map(|target| target.rank).enumerate();
        let (best, _) = ranks.min_by(|(_, a), (_, b)| a.total_cmp(b))?;
        Some(self.0.swap_remove(best))
    }
}
