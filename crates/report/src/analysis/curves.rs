//! A sweep as curves: one for each volume, way of multiplying, and choice of skipping.

use super::groups::{Group, Groups};
use super::league::{self, ALPHA, FLAT, League};
use super::level::Level;
use crate::{Key, names};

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
    /// That of any of its points.
    pub key: &'s Key,
    /// The backend with its product.
    pub name: String,
    /// Every brick, with `auto` and those that are no cubes.
    pub bricks: Groups<'s>,
    /// The cubes, by rising side.
    pub cubes: Groups<'s>,
    /// The same, timed by the product alone.
    pub products: Groups<'s>,
    /// The cubes that were not shown to be slower than the fastest, fastest first.
    pub best: Vec<Group<'s>>,
    /// Whether all of those were shown to be within a tenth of the fastest.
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
    /// By volume, then without skipping before with it, then by name.
    pub fn all(groups: &Groups<'s>) -> Vec<Curve<'s>> {
        let sweep = groups.part(names::SWEEP);
        let products = sweep
            .clone()
            .timed_by(|sample| Some(sample.stages.multiply? / sample.key.threads as f64));
        let mut curves = Vec::new();
        for (_, volume) in sweep.by_dataset() {
            let mut own = volume.by(|group| (&group.key.skip, group.name()));
            own.sort_by(|a, b| a.0.cmp(&b.0));
            for ((_, name), bricks) in own {
                let mut cubes = bricks.with(|key| side(key).is_some());
                cubes.0.sort_by_key(|group| side(group.key));
                let products = products.with(|key| cubes.0.iter().any(|cube| cube.key == key));
                let league = League::of(&cubes).best();
                let is_flat = league::is_flat(&league);
                let best = league.into_iter().cloned().collect();
                curves.push(Curve {
                    key: bricks.0[0].key,
                    name,
                    bricks,
                    cubes,
                    products,
                    best,
                    is_flat,
                });
            }
        }
        curves
    }

    pub fn skips(&self) -> bool {
        self.key.skip == "on"
    }

    pub fn best_sides(&self) -> Vec<usize> {
        rising(&self.best)
    }

    /// The best set for the product alone.
    pub fn best_product_sides(&self) -> Vec<usize> {
        rising(League::of(&self.products).best())
    }

    /// Whether the best set says something: it is small and leaves a side out, or it is flat.
    pub fn is_decided(&self) -> bool {
        self.is_flat || (self.best.len() <= FEW && self.best.len() < self.cubes.ranked().len())
    }

    pub fn is_vague(&self) -> bool {
        self.best.len() > FEW && !self.is_flat
    }

    /// The most that a side of the best set may take over the fastest, by the intervals.
    pub fn greatest_gap(&self) -> Option<f64> {
        let (fastest, others) = self.best.split_first()?;
        let bounds = others
            .iter()
            .map(|other| Some(other.over(fastest)?.estimate().interval?.1));
        bounds
            .collect::<Option<Vec<_>>>()?
            .into_iter()
            .reduce(f64::max)
    }

    /// The greatest p-value of a side that is not in the best set.
    pub fn p_of_the_rest(&self) -> Option<f64> {
        let league = League::of(&self.cubes);
        let measured = self.cubes.ranked().into_iter();
        measured
            .map(|cube| league.p_slower(cube))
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
        let verdict = if ratios.iter().all(|&(_, ratio)| league::is_close(ratio)) {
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
