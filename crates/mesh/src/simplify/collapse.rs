//! Finds the neighbour that a vertex is best collapsed into, if any will do, and collapses it.

use super::block::Block;
use super::corners::previous;
use super::drift::Drift;
use super::mapping::Mapping;
use super::ranking::Ranking;
use super::rounds::Limit;
use super::rules::{self, Marks};
use super::star::{ROOM, Star};

/// The number of targets that may prove too far away before a vertex is given up for this sweep.
const TRIED: usize = 3;
/// A collapse's error is guessed from these shares of its target's height and of the error that its
/// faces have already. The guess is seldom too high.
const OF_HEIGHT: f32 = 0.9;
const OF_STRAYED: f32 = 0.65;
/// The share of the limit that is left when the rounding of the mapping is allowed for.
const CERTAIN: f32 = 0.9999;

/// Scratch memory, and the result of the last search.
pub(super) struct Collapse {
    pub star: Star,
    ranking: Ranking,
    mapping: Mapping,
    pub marks: Marks,
    /// The target's place in each fan.
    point: usize,
    /// The new faces', each fan's from its own place in the star on.
    drifts: [Drift; ROOM],
}

impl Default for Collapse {
    fn default() -> Collapse {
        Collapse {
            star: Star::default(),
            ranking: Ranking::default(),
            mapping: Mapping::default(),
            marks: Marks::default(),
            point: 0,
            drifts: [Drift::default(); ROOM],
        }
    }
}

impl Collapse {
    /// The first target in the ranking that stays within the limit, or else the limit at which to try
    /// again.
    #[inline(always)]
    pub fn find(&mut self, block: &Block, vertex: u32, limit: Limit) -> Result<u32, f32> {
        if !self.star.gather(block, vertex) {
            return Err(f32::INFINITY);
        }
        self.ranking.load(&self.star, limit.guessed);
        let strayed = OF_STRAYED * self.star.drift.squared_error().sqrt();
        let ends = self.star.ends();
        let mut least = f32::INFINITY;
        let mut too_far = 0;
        while too_far < TRIED
            && let Some(target) = self.ranking.take_best()
        {
            let guess = OF_HEIGHT * target.height + strayed;
            if guess > limit.guessed {
                return Err(least.min(guess));
            }
            self.point = target.point;
            if !self.star.is_closed {
                self.star.start_at(ends[usize::from(target.point > 0)]);
                self.point = 0;
            }
            match self.error(block) {
                Some(error) if error > limit.proved => least = least.min(error),
                Some(_) if self.keeps_rules(block) => return Ok(self.star.ring[self.point]),
                _ => {}
            }
            too_far += usize::from(least.is_finite());
        }
        Err(least)
    }

    /// The error that the collapse would cause, or `None` if a new face would be too thin or turned
    /// over.
    #[inline(always)]
    fn error(&mut self, block: &Block) -> Option<f32> {
        let mut worst = 0f32;
        for span in &self.star.fans {
            let fan = self.star.fan(span, self.point);
            if !rules::keeps_shape(&fan) {
                return None;
            }
            let drifts = &mut self.drifts[span.points.start..];
            let own = self.mapping.map(block, &fan, drifts)?;
            worst = worst.max(Some(own).filter(|own| own.is_finite())?);
        }
        Some(worst.sqrt() / CERTAIN)
    }

    #[inline(always)]
    fn keeps_rules(&mut self, block: &Block) -> bool {
        for span in &self.star.fans {
            let fan = self.star.fan(span, self.point);
            let vertex = self.star.vertex;
            if !rules::makes_no_crease(block, &fan)
                || !self.marks.keeps_topology(block, vertex, &fan)
            {
                return false;
            }
        }
        self.star.fans.len() < 3 || rules::keeps_order_of_fans(&self.star)
    }

    /// Makes the collapse that was last found.
    #[inline(always)]
    pub fn apply(&self, block: &mut Block) {
        for span in &self.star.fans {
            let fan = self.star.fan(span, self.point);
            let kept = &fan.corners[1..fan.last()];
            for (&corner, &drift) in kept.iter().zip(&self.drifts[span.points.start..]) {
                block.corners.rename(corner, fan.ring[0]);
                block.drifts[corner as usize / 4] = drift;
            }
            if fan.is_reversed {
                let heir = kept[kept.len() - 1];
                block.corners.remove(previous(fan.corners[0]), heir);
                continue;
            }
            block.corners.remove(fan.corners[0], kept[0]);
            if fan.is_closed {
                let last = fan.corners[fan.last()];
                block.corners.remove(previous(last), kept[0]);
            }
        }
    }
}
