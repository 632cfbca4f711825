//! What the memory and each cache allow, and the roofline of the products under them.

use crate::analysis::groups::{Group, Groups};
use crate::plot::{self, Plot, Roof, RoofPoint};
use crate::stats::Estimate;
use crate::{Run, names};

/// The bytes a second of the memory, and of each cache from the largest to the smallest.
pub(super) struct Roofs {
    pub memory: Option<f64>,
    /// Each cache's name, size and rate.
    pub caches: Vec<(String, u64, f64)>,
}

fn rate(group: &Group) -> Option<f64> {
    Some(group.most(|sample| sample.moved_bytes)? as f64 / group.seconds()?)
}

impl Roofs {
    pub fn of(run: &Run, groups: &Groups) -> Roofs {
        let memory = groups.with(|key| key.contender == names::BANDWIDTH);
        let cache = |(name, size): &(String, u64)| {
            let own = groups.with(|key| key.contender == names::CACHE && key.product == *name);
            Some((name.clone(), *size, rate(own.0.first()?)?))
        };
        Roofs {
            memory: memory.0.iter().filter_map(rate).reduce(f64::max),
            caches: run.caches.iter().rev().filter_map(cache).collect(),
        }
    }

    /// A product's share of the roof of the smallest cache that holds it, or else of the memory's.
    pub fn share(&self, group: &Group) -> Option<f64> {
        let bytes = group.most(|sample| sample.moved_bytes)?;
        let cache = self.caches.iter().rfind(|(_, size, _)| *size >= bytes);
        Some(rate(group)? / cache.map(|(_, _, rate)| *rate).or(self.memory)?)
    }

    /// The fastest backend on each matrix, over GF(2) and over the widest reals. More points would
    /// leave no room for their labels.
    pub fn roofline(&self, groups: &Groups) -> Option<Plot> {
        let over = |semiring: &str| groups.part(semiring.into());
        let reals = ["plus-times-f64", "plus-times-f32"]
            .map(over)
            .into_iter()
            .find(|own| !own.0.is_empty());
        let mut shown = over("gf2");
        shown.0.extend(reals.into_iter().flat_map(|own| own.0));
        let shown = if shown.0.is_empty() { groups } else { &shown };
        let point = |(label, rivals): (String, Groups)| {
            let best = rivals.fastest()?;
            let work = best.most(|sample| sample.cells).filter(|&work| work > 0)? as f64;
            let time = best.time()?;
            let rate = |seconds: f64| work / seconds / 1e9;
            Some(RoofPoint {
                label,
                contender: best.key.contender.clone(),
                intensity: work / best.most(|sample| sample.moved_bytes)? as f64,
                rate: Estimate {
                    value: rate(time.value),
                    interval: time.interval.map(|(low, high)| (rate(high), rate(low))),
                },
            })
        };
        let label = |group: &Group| {
            let semiring = group.key.part.to_string();
            format!(
                "{}, {}",
                group.key.dataset,
                semiring.trim_start_matches("plus-times-")
            )
        };
        let caches = self.caches.iter().map(|(name, _, rate)| (&name[..], *rate));
        let roof = |(name, rate): (&str, f64)| Roof {
            name: format!("roof of the {name}"),
            gigabytes_a_second: rate / 1e9,
        };
        let roofs = Vec::from_iter(
            [("memory", self.memory?)]
                .into_iter()
                .chain(caches)
                .map(roof),
        );
        plot::roofline(
            &Vec::from_iter(shown.by(label).into_iter().filter_map(point)),
            &roofs,
        )
    }
}
