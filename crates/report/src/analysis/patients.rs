//! Ratios over many volumes. A liver and its vessels are one patient, and so one piece of evidence.

use super::groups::{Group, Groups};
use super::level::Level;
use super::verdict::Verdict;
use crate::format::estimate;
use crate::stats::{self, Estimate, NoTest, TTest};

/// The fewest patients whose spread gives a confidence interval. With fewer, each volume gets its
/// own interval.
const MANY: usize = 4;

/// The patient's number, or else the volume's own name.
fn patient(dataset: &str) -> &str {
    let number = ["liver-", "vessel-"]
        .iter()
        .find_map(|organ| dataset.strip_prefix(organ));
    number
        .filter(|number| number.parse::<u32>().is_ok())
        .unwrap_or(dataset)
}

/// One contender's time over another's, on each volume that both ran.
pub(crate) struct Ratios<'s>(pub Vec<(&'s str, Level)>);

impl<'s> Ratios<'s> {
    /// `pair` picks the two from the groups of one part and volume.
    pub fn of(
        groups: &Groups<'s>,
        pair: impl for<'g> Fn(&'g Groups<'s>) -> Option<[Group<'s>; 2]>,
    ) -> Ratios<'s> {
        let races = groups.by(|group| (&group.key.part, &group.key.dataset));
        let ratio = |runs: &Groups<'s>| {
            let [above, below] = pair(runs)?;
            Some((&above.key.dataset[..], above.over(&below)?))
        };
        Ratios(races.iter().filter_map(|(_, runs)| ratio(runs)).collect())
    }

    /// The ratios between two contenders, which are given by their [names](Group::name).
    pub fn between(groups: &Groups<'s>, above: &str, below: &str) -> Ratios<'s> {
        let named = |runs: &Groups<'s>, name: &str| {
            runs.0.iter().find(|group| group.name() == name).cloned()
        };
        Ratios::of(groups, |runs| {
            Some([named(runs, above)?, named(runs, below)?])
        })
    }

    /// The logarithm of each patient's ratio.
    pub fn by_patient(&self) -> Vec<f64> {
        let mut patients = std::collections::BTreeMap::<_, Vec<f64>>::new();
        for (dataset, ratio) in &self.0 {
            patients
                .entry(patient(dataset))
                .or_default()
                .push(ratio.value);
        }
        patients
            .values()
            .map(|ratios| ratios.iter().sum::<f64>() / ratios.len() as f64)
            .collect()
    }

    /// The geometric mean over the patients. Of many patients, its interval allows for their
    /// differences. Of a few, it is about these volumes alone, and comes from their rounds.
    pub fn mean(&self) -> Option<Estimate> {
        let patients = self.by_patient();
        let over_patients = stats::mean(&patients)?.map(f64::exp);
        if patients.len() >= MANY {
            return Some(over_patients);
        }
        let volumes = self.0.len() as f64;
        let over_rounds = Level {
            value: over_patients.value.ln(),
            error: self
                .0
                .iter()
                .map(|(_, ratio)| ratio.error.powi(2))
                .sum::<f64>()
                .sqrt()
                / volumes,
            freedom: self
                .0
                .iter()
                .map(|(_, ratio)| ratio.freedom)
                .fold(f64::INFINITY, f64::min),
        };
        Some(over_rounds.estimate())
    }

    /// The ratios that a report gives: the mean over many patients, or else each volume's own, with
    /// the volume's name if there are several.
    pub fn stated(&self) -> Vec<(Option<&'s str>, Estimate)> {
        if self.0.len() == 1 || self.by_patient().len() >= MANY {
            return Vec::from_iter(self.mean().map(|mean| (None, mean)));
        }
        let each = self.0.iter();
        each.map(|(volume, ratio)| (Some(*volume), ratio.estimate()))
            .collect()
    }

    /// Such as "2.30 [2.08, 2.55]", or "18.4 [15.1, 22.4] on foam; 17.6 [14.0, 22.1] on noise".
    /// `None` of no volumes.
    pub fn text(&self) -> Option<String> {
        let mut phrases = Vec::new();
        for (volume, ratio) in self.stated() {
            let place = volume.map(|volume| format!(" on {volume}"));
            phrases.push(estimate(ratio) + &place.unwrap_or_default());
        }
        (!phrases.is_empty()).then(|| phrases.join("; "))
    }

    /// The verdict on the claim that every [stated](Self::stated) ratio is above 1.
    pub fn is_above_one(&self) -> Verdict {
        let stated = self.stated().into_iter();
        Verdict::all(stated.map(|(_, ratio)| Verdict::above(ratio, 1.0)))
    }

    /// The paired t-test over the patients.
    pub fn test(&self) -> Result<TTest, NoTest> {
        let patients = self.by_patient();
        stats::paired(&patients, &vec![0.0; patients.len()])
    }

    /// The ratio on each volume.
    pub fn values(&self) -> impl Iterator<Item = f64> + '_ {
        self.0.iter().map(|(_, ratio)| ratio.value.exp())
    }

    pub fn least(&self) -> f64 {
        self.values().fold(f64::INFINITY, f64::min)
    }

    /// Such as "40 volumes of 20 patients".
    pub fn extent(&self) -> String {
        let plural = |count: usize, noun: &str| {
            format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
        };
        let patients = self.by_patient().len();
        let volumes = plural(self.0.len(), "volume");
        if patients < self.0.len() {
            format!("{volumes} of {}", plural(patients, "patient"))
        } else {
            volumes
        }
    }
}
