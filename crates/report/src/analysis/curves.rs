//! A sweep as curves: one for each volume, way of multiplying, and choice of skipping.

use super::best::{self, ALPHA, FLAT, Ranking};
use super::groups::{Group, Groups};
use super::level::Level;
use crate::Key;
use crate::Part;
use crate::stats::Estimate;

/// A best set of more sides than this names no winner, unless it is flat.
const FEW: usize = 3;

/// The sides of the brick that was used, which is smaller than the one asked for in a small volume.
pub(crate) fn sides(group: &Group) -> Option<[usize; 3]> {
    let used = group
        .samples
        .iter()
        .map(|sample| &sample.used_brick)
        .find(|used| !used.is_empty());
    let sides: Result<Vec<usize>, _> = used
        .unwrap_or(&group.key.brick)
        .split('x')
        .map(str::parse)
        .collect();
    match sides.ok()?[..] {
        [side] => Some([side; 3]),
        [x, y, z] => Some([x, y, z]),
        _ => None,
    }
}

/// The side of the cube that was asked for.
pub(crate) fn side(key: &Key) -> Option<usize> {
    key.brick.parse().ok()
}

pub(crate) struct Curve<'s> {
    /// The key of any of its points.
    pub key: &'s Key,
    /// The backend with its product.
    pub name: String,
    /// Every brick, with `auto` and those that are no cubes.
    pub bricks: Groups<'s>,
    /// The cubes, by rising side.
    pub cubes: Groups<'s>,
    /// The cubes, timed by the product alone.
    pub products: Groups<'s>,
    /// The cubes that were not shown to be slower than the fastest, fastest first.
    pub best: Vec<Group<'s>>,
    /// Whether the best set has several sides, which were shown to lie within a tenth of one another.
    pub is_flat: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AutoVerdict {
    Within,
    Undecided,
    Beyond,
}

/// `auto` against the fastest brick that was given by its sides.
pub(crate) struct Auto<'g, 's> {
    pub group: &'g Group<'s>,
    pub rival: &'g Group<'s>,
    pub ratio: Level,
    pub verdict: AutoVerdict,
}

/// The sides of some cubes, rising.
fn rising<'g, 's: 'g>(cubes: impl IntoIterator<Item = &'g Group<'s>>) -> Vec<usize> {
    let mut sides: Vec<_> = cubes
        .into_iter()
        .filter_map(|group| side(group.key))
        .collect();
    sides.sort();
    sides
}

impl<'s> Curve<'s> {
    /// The curve through these bricks of one way of multiplying. There must be at least one.
    pub fn through(bricks: Groups<'s>) -> Curve<'s> {
        let mut cubes = bricks.with(|key| side(key).is_some());
        cubes.0.sort_by_key(|group| side(group.key));
        let products = cubes
            .clone()
            .timed_by(|sample| Some(sample.stages.multiply? / sample.key.threads as f64));
        let best = Ranking::of(&cubes).best_set(ALPHA);
        let is_flat = best.len() > 1 && best::is_flat(&best, ALPHA);
        let best = best.into_iter().cloned().collect();
        Curve {
            key: bricks.0[0].key,
            name: bricks.0[0].name(),
            bricks,
            cubes,
            products,
            best,
            is_flat,
        }
    }

    /// The curves of a sweep: by volume, then without skipping before with it, then by name.
    pub fn all(groups: &Groups<'s>) -> Vec<Curve<'s>> {
        let mut curves = Vec::new();
        for (_, volume) in groups.part(Part::Sweep).by_dataset() {
            let mut own = volume.by(|group| (&group.key.skip, group.name()));
            own.sort_by(|a, b| a.0.cmp(&b.0));
            curves.extend(own.into_iter().map(|(_, bricks)| Curve::through(bricks)));
        }
        curves
    }

    /// The cube with the least time.
    pub fn fastest(&self) -> Option<&Group<'s>> {
        self.best.first()
    }

    /// Whether there are rounds enough for a confidence interval.
    pub fn has_intervals(&self) -> bool {
        self.fastest().is_some_and(|own| own.rounds.len() > 1)
    }

    pub fn is_on_software(&self) -> bool {
        self.bricks.0[0].is_software
    }

    /// The sides that were shown to be slower than the best, rising.
    pub fn slower_sides(&self) -> Vec<usize> {
        let best = self.best_sides();
        let mut sides = rising(self.cubes.ranked());
        sides.retain(|side| !best.contains(side));
        sides
    }

    /// Whether a side beyond those that were measured could be faster still: the fastest is the
    /// least of several and not 1, or the greatest and smaller than the volume.
    pub fn is_fastest_at_an_end(&self) -> bool {
        let measured = rising(self.cubes.ranked());
        let Some((fastest, [least, .., greatest])) = self.fastest().map(|own| (own, &measured[..]))
        else {
            return false;
        };
        let brick = sides(fastest).map(|sides| sides.iter().product::<usize>() as u64);
        let is_the_volume = brick >= fastest.most(|sample| sample.cells);
        side(fastest.key)
            .is_some_and(|own| (own == *least && own > 1) || (own == *greatest && !is_the_volume))
    }

    /// Each measured side, with its time over that of the fastest.
    pub fn relative(&self) -> Vec<(usize, Estimate)> {
        let Some(fastest) = self.fastest() else {
            return Vec::new();
        };
        let point = |cube: &Group| {
            let ratio = if cube.key == fastest.key {
                Estimate::exactly(1.0)
            } else {
                cube.over(fastest)?.estimate()
            };
            Some((side(cube.key)?, ratio))
        };
        self.cubes.0.iter().filter_map(point).collect()
    }

    /// The time at one side over that at another.
    pub fn ratio(&self, above: usize, below: usize) -> Option<Level> {
        self.at(above)?.over(self.at(below)?)
    }

    pub fn skips(&self) -> bool {
        self.key.skip == "on"
    }

    pub fn best_sides(&self) -> Vec<usize> {
        rising(&self.best)
    }

    /// The best set for the product alone.
    pub fn best_product_sides(&self) -> Vec<usize> {
        rising(Ranking::of(&self.products).best_set(ALPHA))
    }

    /// Whether the best set says something: it is small and leaves a side out, or it is flat.
    pub fn is_decided(&self) -> bool {
        self.is_flat || (self.best.len() <= FEW && self.best.len() < self.cubes.ranked().len())
    }

    /// Whether the best set has at most `sides` sides, or is flat.
    pub fn is_narrowed_to(&self, sides: usize) -> bool {
        self.best.len() <= sides || self.is_flat
    }

    /// The greatest factor between two best sides that their confidence intervals allow.
    pub fn greatest_gap(&self) -> Option<f64> {
        let mut greatest = 1f64;
        for (place, first) in self.best.iter().enumerate() {
            for second in &self.best[place + 1..] {
                let (low, high) = second.over(first)?.estimate().interval?;
                greatest = greatest.max(high).max(1.0 / low);
            }
        }
        Some(greatest)
    }

    /// The greatest p-value of a side that is not in the best set.
    pub fn p_of_the_rest(&self) -> Option<f64> {
        let ranking = Ranking::of(&self.cubes);
        let measured = self.cubes.ranked().into_iter();
        measured
            .map(|cube| ranking.p_slower(cube))
            .filter(|&p| p < ALPHA)
            .reduce(f64::max)
    }

    pub fn at(&self, wanted: usize) -> Option<&Group<'s>> {
        self.cubes
            .0
            .iter()
            .find(|group| side(group.key) == Some(wanted))
    }

    pub fn auto(&self) -> Option<Auto<'_, 's>> {
        let group = self
            .bricks
            .0
            .iter()
            .find(|group| group.key.brick == "auto")?;
        let rivals: Vec<_> = self
            .bricks
            .ranked()
            .into_iter()
            .filter(|rival| rival.key != group.key)
            .collect();
        let ratios = rivals
            .iter()
            .take(4)
            .filter_map(|&rival| Some((rival, group.over(rival)?)));
        let ratios: Vec<_> = ratios.collect();
        let &(rival, ratio) = ratios
            .iter()
            .max_by(|a, b| a.1.value.total_cmp(&b.1.value))?;
        let verdict = if ratios
            .iter()
            .all(|&(_, ratio)| best::is_close(ratio, ALPHA))
        {
            AutoVerdict::Within
        } else if ratios
            .iter()
            .any(|(_, ratio)| ratio.p_above(FLAT.ln()) * (rivals.len() as f64) < ALPHA)
        {
            AutoVerdict::Beyond
        } else {
            AutoVerdict::Undecided
        };
        Some(Auto {
            group,
            rival,
            ratio,
            verdict,
        })
    }
}
