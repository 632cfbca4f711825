//! How far a run can be trusted: its noise, what was withheld, and how it was measured.

use super::sections::settings;
use crate::Run;
use crate::analysis::control::{Control, Evidence};
use crate::analysis::impossible::Impossible;
use crate::document::Document;
use crate::format::{as_json, estimate, percent};
use serde_json::json;

pub(super) fn too_noisy(control: &Control) -> String {
    format!(
        "The machine was too noisy to name a winner: a contender took {} times its own time, and differences \
         below {} could not be resolved. Stop other work and measure again, or give it more rounds.",
        estimate(control.ratio),
        percent(control.resolution)
    )
}

/// What a reader must know before any figure.
pub(super) fn caveats(
    page: &mut Document,
    run: &Run,
    control: Option<&Control>,
    withheld: &[Impossible],
) {
    page.text(match control {
        Some(control) => format!(
            "This machine resolved differences of {} {}. The control, a contender entered \
             twice, took {} times its own time.",
            percent(control.resolution),
            match Evidence::of(run) {
                Evidence::EachRace => "in the typical race",
                Evidence::AllRaces => "over all races together; each alone resolves less",
            },
            estimate(control.ratio)
        ),
        None => {
            "The run has no control of several rounds, so nothing is known of the machine's noise."
                .into()
        }
    });
    page.fact("noisy", control.map(|control| control.is_noisy));
    page.fact("resolution", control.map(|control| control.resolution));
    page.fact("control", control.map(|control| as_json(control.ratio)));
    if run.format == 1 {
        page.text(
            "The samples have format 1. Their rounds shared one process, so every interval is too narrow.",
        );
    }
    for device in run.devices.iter().filter(|device| device.is_software()) {
        page.text(format!(
            "Here {} ran on {}, so its times say nothing of a GPU.",
            device.name, device.description
        ));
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

/// What the method of every experiment has in common.
pub(super) fn method(page: &mut Document, run: &Run) {
    if run.format > 1 {
        page.text(
            "A round is a fresh process. In it, the combinations of a race are warmed alike, and then take turns \
             in a seeded random order with the control and two fixed yardsticks. A combination that has clearly \
             lost is dropped from later rounds.",
        );
    }
    page.text(
        "Every result is checked, outside the clock, before its time counts. A round counts with its fastest lap; \
         where a combination ran more laps than another, with the mean of the fastest over every choice of as few. \
         A time is the geometric mean of the rounds without their lowest and highest fifth. Ratios are paired \
         within rounds, and over volumes the patient is the unit. Brackets and bars are 95% intervals for what a \
         second run on this machine would find.",
    );
}
