//! How far a run can be trusted: its noise, what was withheld, and how it was measured.

use super::sections::settings;
use crate::Run;
use crate::analysis::blocks::DISTURBED;
use crate::analysis::impossible::Impossible;
use crate::analysis::noise::Noise;
use crate::document::Document;
use crate::format::{as_json, count, estimate, percent};
use serde_json::json;

/// Adds what a reader must know before any figure.
pub(super) fn caveats(page: &mut Document, run: &Run, withheld: &[Impossible]) {
    if run.format == 1 {
        page.text(
            "The samples have format 1. Their rounds shared one process, so every interval is too narrow.",
        );
    }
    page.table(
        "Impossible results. They are in the samples, and in no figure of this report.",
        ["volume", "combination", "why it cannot be"],
        withheld.iter().map(|found| {
            vec![
                found.key.dataset.clone(),
                settings(found.key),
                found.why.clone(),
            ]
        }),
    );
    let listed = withheld
        .iter()
        .map(|found| json!({ "combination": found.key, "why": found.why }));
    page.fact("impossible", listed.collect::<Vec<_>>());
}

/// Adds how noisy the machine was.
pub(super) fn noise(page: &mut Document, run: &Run, noise: &Noise) {
    let mut sentences = Vec::new();
    sentences.push(match noise.resolution {
        Some(resolution) => format!(
            "In this run's typical race, differences under about {} cannot be told from noise.",
            percent(resolution)
        ),
        None => "There were too few rounds to know the machine's noise.".into(),
    });
    sentences.extend(noise.drift.map(|drift| {
        format!(
            "Absolute times drift more than ratios: the typical contender's slowest round took {} longer than its fastest, and \
             another run's times may lie outside these intervals.",
            percent(drift)
        )
    }));
    sentences.extend(noise.control.map(|control| {
        format!(
            "The control, a contender entered twice, took {} times its own time.",
            estimate(control)
        )
    }));
    if noise.watched > 0 {
        sentences.push(format!(
            "Of {} runs whose waiting for a core was measured, {} waited for more than {} of their time. Those count without \
             the time that they waited, and none is left out.",
            count(noise.watched as u64),
            count(noise.disturbed as u64),
            percent(DISTURBED)
        ));
    }
    page.text(sentences.join(" "));
    page.fact("noisy", noise.is_coarse());
    page.fact("resolution", noise.resolution);
    page.fact("control", noise.control.map(as_json));
    page.fact(
        "disturbed",
        json!({ "runs": noise.disturbed, "of": noise.watched }),
    );
    for device in run.devices.iter().filter(|device| device.is_software()) {
        page.text(format!(
            "Here {} ran on {}, so its times say nothing of a GPU.",
            device.name, device.description
        ));
    }
}

/// Adds the part of the method that all experiments have in common.
pub(super) fn method(page: &mut Document, run: &Run) {
    if run.format > 1 {
        page.text(
            "A round is a fresh process. In it, the contenders of a race are warmed alike, and then run back to back in blocks, \
             each block in a seeded random order. A contender that has clearly lost is timed no more.",
        );
    }
    page.text(
        "Every result is checked, outside the clock, before its time counts. A ratio is paired within blocks. Each round gives \
         the median of its blocks, and the ratio is the geometric mean of the rounds without their lowest and highest fifth. \
         Brackets and bars are 95% confidence intervals with the round as the unit, or the patient where there are four or more. \
         A claim is shown or refuted only if its whole interval says so, and otherwise it is open.",
    );
}
