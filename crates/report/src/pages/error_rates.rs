//! The harness on itself.

use super::trust;
use crate::analysis::error_rates::{ErrorRates, PLANTED, Rate, Sweep};
use crate::analysis::groups::Groups;
use crate::document::Document;
use crate::format::{listed, or_none, percent, verdict};
use crate::plot::{self, Series};
use crate::{Results, Sample, names};
use serde_json::json;
use std::ops::RangeInclusive;

struct Target {
    /// In `findings.json`.
    name: &'static str,
    what: &'static str,
    wanted: &'static str,
    shares: RangeInclusive<f64>,
    rate: fn(&ErrorRates) -> Rate,
}

const TARGETS: [Target; 5] = [
    Target {
        name: "false_alarms",
        what: "a build against itself: false alarms of a whole compare",
        wanted: "at most 5%",
        shares: 0.0..=0.05,
        rate: |rates| rates.false_alarms,
    },
    Target {
        name: "slowdown_found",
        what: "a slowdown of 20% in one contender is found",
        wanted: "at least 90%",
        shares: 0.9..=1.0,
        rate: |rates| rates.found,
    },
    Target {
        name: "best_sets_agree",
        what: "two sweeps' best sets share a side",
        wanted: "at least 95%",
        shares: 0.95..=1.0,
        rate: |rates| rates.agreeing,
    },
    Target {
        name: "vague_best_sets",
        what: "best sets of more than three sides that are not shown flat",
        wanted: "at most 5%",
        shares: 0.0..=0.05,
        rate: |rates| rates.vague,
    },
    Target {
        name: "intervals_cover",
        what: "95% intervals hold another run's time",
        wanted: "at least 90%",
        shares: 0.9..=1.0,
        rate: |rates| rates.covering,
    },
];

/// The sweeps under one condition, each by its name. A sample's part is that name, a slash, and its
/// own.
fn sweeps(samples: &[Sample], condition: &str) -> Vec<(String, Vec<Sample>)> {
    let mut sweeps: Vec<(String, Vec<Sample>)> = Vec::new();
    for sample in samples
        .iter()
        .filter(|sample| sample.key.part.starts_with(condition))
    {
        let Some((name, part)) = sample.key.part.split_once('/') else {
            continue;
        };
        let mut own = sample.clone();
        own.key.part = part.into();
        match sweeps.iter_mut().find(|(known, _)| known == name) {
            Some((_, samples)) => samples.push(own),
            None => sweeps.push((name.into(), vec![own])),
        }
    }
    sweeps
}

fn cell(rate: Rate) -> String {
    or_none(rate.share(), |share| {
        format!("{} ({} of {})", percent(share), rate.hits, rate.trials)
    })
}

fn share_as_json(rate: Rate) -> serde_json::Value {
    json!({ "share": rate.share(), "hits": rate.hits, "trials": rate.trials })
}

pub(super) fn page(page: &mut Document, Results { run, samples, .. }: &Results) {
    page.title = "The harness's own error rates".into();
    let stored = [names::QUIET, names::LOADED].map(|condition| sweeps(samples, condition));
    let [quiet, loaded] = stored.each_ref().map(|own| {
        own.iter()
            .map(|(_, samples)| Sweep::of(samples))
            .collect::<Vec<_>>()
    });
    let conditions = [
        (names::QUIET, ErrorRates::of(run, &quiet, &quiet)),
        (names::LOADED, ErrorRates::of(run, &loaded, &loaded)),
    ];
    let across = ErrorRates::of(run, &quiet, &loaded);

    let mut rows = Vec::new();
    let mut missed = Vec::new();
    for target in &TARGETS {
        let mut row = vec![target.what.into(), target.wanted.into()];
        for (condition, rates) in &conditions {
            let rate = (target.rate)(rates);
            let is_met = rate
                .share()
                .is_some_and(|share| target.shares.contains(&share));
            row.push(format!("{}: {}", cell(rate), verdict(is_met)));
            if !is_met {
                missed.push(format!(
                    "“{}” ({condition}, {})",
                    target.what,
                    or_none(rate.share(), percent)
                ));
            }
        }
        rows.push(row);
    }
    let noisy = conditions.iter().map(|(_, rates)| cell(rates.noisy));
    rows.push(
        [
            "runs that called the machine too noisy".into(),
            String::new(),
        ]
        .into_iter()
        .chain(noisy)
        .collect(),
    );
    page.finding = format!(
        "Over {} sweeps on the quiet machine and {} under a bursty load, the harness meets {} of its {} targets{}.",
        quiet.len(),
        loaded.len(),
        2 * TARGETS.len() - missed.len(),
        2 * TARGETS.len(),
        if missed.is_empty() {
            String::new()
        } else {
            format!("; it misses {}", listed(&missed, "and"))
        },
    );
    page.table(
        "The error rates.",
        ["", "target", "quiet", "under load"],
        rows,
    );
    page.text(format!(
        "With a quiet run first and a loaded one second, so that only the machine is slower, compare raised a false \
         alarm in {}.",
        cell(across.false_alarms)
    ));
    for (condition, rates) in &conditions {
        let shares = TARGETS
            .iter()
            .map(|target| (target.name.into(), share_as_json((target.rate)(rates))));
        let mut facts: serde_json::Map<_, _> = shares.collect();
        facts.insert("too_noisy".into(), share_as_json(rates.noisy));
        page.fact(condition, facts);
    }
    page.fact(
        "false_alarms_from_quiet_to_loaded",
        share_as_json(across.false_alarms),
    );

    repeats(page, &stored.concat());
    page.heading("Method");
    page.text(format!(
        "The same small sweep runs again and again, in turns on the machine as it is and under a load that the \
         harness makes: on each core, a thread that rewrites a large array in bursts of 20 to 200 ms, a quarter of \
         the time. Every ordered pair of runs under one condition is compared, so the pairs are not independent and \
         the rates are no more exact than the count of runs allows. To plant a slowdown, every time of one \
         contender in the second run is multiplied by {PLANTED}; it is found if compare names that contender."
    ));
    trust::method(page, run);
}

/// Each contender at `auto` in every run, to see the intervals against each other.
fn repeats(page: &mut Document, sweeps: &[(String, Vec<Sample>)]) {
    let mut series: Vec<Series<String>> = Vec::new();
    for (run, samples) in sweeps {
        let shown = Groups::of(samples)
            .part(names::SWEEP)
            .with(|key| key.brick == "auto" && key.skip == "on");
        for (name, own) in shown.by_name() {
            let point = own.0[0]
                .time()
                .map(|time| (run.clone(), time.map(|seconds| 1e3 * seconds)));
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
