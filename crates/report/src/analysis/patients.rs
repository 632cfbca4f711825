//! Ratios over many volumes. A liver and its vessels are one patient, and so one piece of evidence.

use super::groups::{Group, Groups};
use super::level::Level;
use crate::stats::{self, Estimate, NoTest, TTest};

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

    /// Between two contenders, by their [names](Group::name).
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

    /// The geometric mean over the patients. Its interval allows for their differences, and for the
    /// noise of the rounds in a second run; for a single patient there is only that noise.
    pub fn mean(&self) -> Option<Estimate> {
        let patients = self.by_patient();
        let over_patients = stats::mean(&patients)?.map(f64::exp);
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
            freedom: self.0.iter().map(|(_, ratio)| ratio.freedom).sum(),
        };
        let intervals = over_patients
            .interval
            .into_iter()
            .chain(over_rounds.estimate().interval);
        let interval = intervals.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        Some(Estimate {
            interval,
            ..over_patients
        })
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

    pub fn greatest(&self) -> f64 {
        self.values().fold(0.0, f64::max)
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
