//! An experiment that a user described.

use super::sections::{self, in_milliseconds, ranking, settings};
use crate::analysis::best::{ALPHA, Ranking};
use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{estimate, milliseconds, or_none, time};
use crate::{Run, plot};
use serde_json::json;

fn finding(dataset: &str, count: usize, best: &[&Group]) -> String {
    let lowest = format!(
        "{}, at {}",
        settings(best[0].key),
        or_none(best[0].seconds(), time)
    );
    match best.len() {
        1 => format!("On {dataset}, the fastest of {count} combinations is {lowest}."),
        tied => format!(
            "On {dataset}, {tied} of {count} combinations cannot be told from the fastest; the lowest time is that of {lowest}."
        ),
    }
}

pub(super) fn page(page: &mut Document, run: &Run, groups: &Groups) {
    page.title = run.experiment.trim_start_matches("custom: ").into();
    let mut races = Vec::new();
    for (dataset, runs) in groups.by_dataset() {
        let ranked = runs.ranked();
        let best = Ranking::of(&runs).best_set(ALPHA);
        let Some(&leader) = best.first() else {
            continue;
        };
        if races.is_empty() {
            page.finding = finding(dataset, ranked.len(), &best);
        }
        races.push(
            json!({ "volume": dataset, "best": best.iter().map(|group| group.key).collect::<Vec<_>>() }),
        );
        let label = |group: &Group| {
            format!(
                "{} b={} t={}",
                group.name(),
                group.key.brick,
                group.key.threads
            )
        };
        page.heading(dataset);
        page.plot(
            plot::dots("time (ms)", &ranking(&runs, label, in_milliseconds)),
            format!("{dataset}. b is the brick and t the threads."),
        );
        page.plot(
            sections::stage_plot(ranked.iter().map(|&group| (label(group), group))),
            format!("{dataset}, by stage."),
        );
        let row = |&group: &&Group| {
            let ratio = group.over(leader).filter(|_| group.key != leader.key);
            vec![
                settings(group.key),
                or_none(group.time(), milliseconds),
                or_none(ratio, |ratio| estimate(ratio.estimate())),
                if best.iter().any(|own| own.key == group.key) {
                    "not shown"
                } else {
                    "yes"
                }
                .into(),
                group.rounds.len().to_string(),
            ]
        };
        let header = [
            "combination",
            "time (ms)",
            "÷ the best",
            "slower than the best",
            "rounds",
        ];
        page.table(format!("{dataset}."), header, ranked.iter().map(row));
    }
    page.fact("races", races);
    page.heading("Method");
    page.text("The clock runs from the voxels in memory to the indexed mesh in memory, with the operator already built.");
}
