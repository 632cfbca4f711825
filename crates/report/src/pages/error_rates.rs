//! The harness on itself.

use super::trust;
use crate::Part;
use crate::analysis::error_rates::{ErrorRates, Rate, Sweep};
use crate::document::Document;
use crate::format::{or_none, percent};
use crate::plot::{self, Series};
use crate::{Results, Sample, names, stats};
use serde_json::json;

/// One error rate in the table.
struct Row {
    /// The rate's name in `findings.json`.
    name: &'static str,
    /// The rate's description in the table, or `None` if it is left out of the table.
    what: Option<&'static str>,
    rate: fn(&ErrorRates) -> Rate,
}

const ROWS: [Row; 7] = [
    Row {
        name: "narrow_best_sets",
        what: Some("curves with at most two best sides, or shown flat within 10%"),
        rate: |rates| rates.narrow,
    },
    Row {
        name: "best_sets_agree",
        what: Some("two sweeps share a best side"),
        rate: |rates| rates.agreeing,
    },
    Row {
        name: "false_alarms",
        what: Some("a build against itself: false alarms of a whole compare"),
        rate: |rates| rates.false_alarms,
    },
    Row {
        name: "slowdown_found",
        what: Some("a slowdown of 20% in one contender's code is found"),
        rate: |rates| rates.found,
    },
    Row {
        name: "intervals_cover",
        what: Some("a ratio's 95% interval holds the value pooled from the other runs"),
        rate: |rates| rates.covering,
    },
    Row {
        name: "vague_best_sets",
        what: None,
        rate: |rates| rates.vague,
    },
    Row {
        name: "too_noisy",
        what: None,
        rate: |rates| rates.noisy,
    },
];

/// The samples of one of the sweeps.
struct Stored {
    name: String,
    samples: Vec<Sample>,
}

impl Stored {
    /// The sweeps under one condition. A sample's part is its sweep's name, a slash, and its own part.
    fn all(samples: &[Sample], condition: &str) -> Vec<Stored> {
        let mut sweeps: Vec<Stored> = Vec::new();
        for sample in samples {
            let text = sample.key.part.to_string();
            let named = text.rsplit_once('/');
            let Some((name, part)) = named.filter(|(name, _)| name.starts_with(condition)) else {
                continue;
            };
            let mut own = sample.clone();
            own.key.part = part.into();
            match sweeps.iter_mut().find(|sweep| sweep.name == name) {
                Some(sweep) => sweep.samples.push(own),
                None => sweeps.push(Stored {
                    name: name.into(),
                    samples: vec![own],
                }),
            }
        }
        sweeps
    }

    fn analysed(&self) -> Sweep<'_> {
        let slowed = self.name.split_once(names::SLOWED).map(|(_, way)| way);
        Sweep::of(&self.samples, slowed)
    }
}

fn cell(rate: Rate) -> String {
    or_none(rate.share(), |share| {
        format!("{} ({} of {})", percent(share), rate.hits, rate.trials)
    })
}

fn share_as_json(rate: Rate) -> serde_json::Value {
    json!({ "share": rate.share(), "hits": rate.hits, "trials": rate.trials })
}

/// The median and the greatest of some shares.
fn spread(shares: &[f64]) -> String {
    let greatest = shares.iter().copied().fold(0.0, f64::max);
    or_none(stats::median(shares), |median| {
        format!("{}; at most {}", percent(median), percent(greatest))
    })
}

pub(super) fn page(page: &mut Document, Results { run, samples, .. }: &Results) {
    page.title = "The harness's own error rates".into();
    let conditions = [names::QUIET, names::LOADED];
    let stored = conditions.map(|condition| Stored::all(samples, condition));
    let sweeps = stored
        .each_ref()
        .map(|own| Vec::from_iter(own.iter().map(Stored::analysed)));
    let rates = sweeps.each_ref().map(|own| ErrorRates::of(run, own, own));
    let across = ErrorRates::of(run, &sweeps[0], &sweeps[1]);

    let [quiet, loaded] = &rates;
    page.finding = format!(
        "The sweep narrows {} of its curves to two sides or a flat stretch on the quiet machine, and {} beside a busy neighbour.",
        or_none(quiet.narrow.share(), percent),
        or_none(loaded.narrow.share(), percent)
    );
    let mut rows = Vec::new();
    for Row { what, rate, .. } in &ROWS {
        rows.extend(what.map(|what| vec![what.into(), cell(rate(quiet)), cell(rate(loaded))]));
    }
    let what = "how far a curve's least time drifts between two runs: the median";
    rows.push(vec![
        what.into(),
        spread(&quiet.drifts),
        spread(&loaded.drifts),
    ]);
    page.table("The error rates.", ["", "quiet", "loaded"], rows);
    page.text(format!(
        "With a quiet run first and a loaded one second, compare raised a false alarm in {}, and found the slowdown in {}. Two such \
         sweeps shared a best side in {}.",
        cell(across.false_alarms),
        cell(across.found),
        cell(across.agreeing)
    ));
    for (condition, rates) in conditions.iter().zip(&rates) {
        let shares = ROWS
            .iter()
            .map(|row| (row.name.into(), share_as_json((row.rate)(rates))));
        page.fact(condition, shares.collect::<serde_json::Map<_, _>>());
    }
    page.fact(
        "false_alarms_from_quiet_to_loaded",
        share_as_json(across.false_alarms),
    );

    repeats(page, stored.iter().flatten().zip(sweeps.iter().flatten()));
    page.heading("Method");
    page.text(format!(
        "The same small sweep runs again and again, in turns on the machine as it is and beside a neighbour that takes one core in \
         bursts of 20 to 200 ms, half of the time. Every ordered pair of runs under one condition is compared, so the pairs are not \
         independent and the rates are no more exact than the count of runs allows. In further sweeps, one contender's code keeps a \
         thread busy after each extraction, inside the clock, so that it takes {} times as long. That slowdown is found if compare \
         names the contender. The ratios are those of each side to its curve's fastest.",
        names::SLOWDOWN
    ));
    trust::method(page, run);
}

/// Each contender at `auto` in every run, to see the intervals against each other.
fn repeats<'a>(page: &mut Document, sweeps: impl Iterator<Item = (&'a Stored, &'a Sweep<'a>)>) {
    let mut series: Vec<Series<String>> = Vec::new();
    for (stored, sweep) in sweeps {
        let shown = sweep
            .groups
            .with(|key| key.part == Part::Sweep && key.brick == "auto" && key.skip == "on");
        for (name, own) in shown.by_name() {
            let point = own.0[0]
                .time()
                .map(|time| (stored.name.clone(), time.map(|seconds| 1e3 * seconds)));
            match series.iter_mut().find(|series| series.name == name) {
                Some(series) => series.points.extend(point),
                None => series.push(Series {
                    name,
                    points: Vec::from_iter(point),
                }),
            }
        }
    }
    page.plot(
        plot::dots("time (ms)", &series),
        "The same combinations in every run: brick auto, with skipping.",
    );
}
