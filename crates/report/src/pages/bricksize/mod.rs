//! Time against brick size. The page opens with the answer, and the evidence follows.

mod answer;
mod backends;
mod model;
mod plots;
mod statements;

pub(super) use answer::{beside_the_paper, best_sides};
pub(super) use plots::SIDE;

use crate::Run;
use crate::analysis::curves::{self, AutoVerdict, Curve};
use crate::analysis::groups::Groups;
use crate::document::Document;
use crate::format::{NONE, as_json, estimate, listed, milliseconds, or_none};
use serde_json::json;
use std::collections::BTreeMap;

/// Such as "liver-1, skipping on": what the curves of one set share.
fn setting(curve: &Curve) -> String {
    format!("{}, skipping {}", curve.key.dataset, curve.key.skip)
}

pub(super) fn page(page: &mut Document, run: &Run, groups: &Groups) {
    page.title = "Time against brick size".into();
    let curves = Curve::all(groups);
    let sets: Vec<_> = curves.chunk_by(|a, b| setting(a) == setting(b)).collect();
    let best = backends::best_of_each(groups, &sets);
    answer::write(page, &curves);
    backends::table(page, &best);
    statements::write(page, &curves, &best);
    page.fact("sweeps", curves.iter().map(facts).collect::<Vec<_>>());

    for set in &sets {
        page.heading(setting(&set[0]));
        plots::curves(page, set);
        table(page, set);
    }
    model::write(page, run, &curves);
    plots::shapes(page, &curves);
    if let Some(first) = sets.first() {
        plots::stages(page, first);
    }
    if let Some(widest) = sets.iter().max_by_key(|set| set.len()) {
        plots::operators(page, run, widest);
    }
    page.heading("Method");
    page.text(
        "The clock runs from the voxels in memory to the indexed mesh in fresh memory, with the operator already built, as in the \
         paper. Each combination is warmed on a small volume. The product alone is the stage “multiply” of the same runs, divided by \
         the threads. A brick is cut down to the volume where it is larger. Threads share bricks and never one product, so a single \
         brick is multiplied on one thread.",
    );
    page.text(
        "A curve's best sides are those that were not shown to be slower than the fastest, by multiple comparisons with the best at \
         a level of 5%. A difference under 3% never counts. They are flat if every two were shown to be within 10% of each other. \
         The first two rounds choose each backend's best product and cube, and those then run against each other and against auto in a race of their own.",
    );
}

fn auto_verdict(verdict: AutoVerdict) -> &'static str {
    match verdict {
        AutoVerdict::Within => "within 10%",
        AutoVerdict::Undecided => "not decided",
        AutoVerdict::Beyond => "beyond 10%",
    }
}

fn fastest_side(curve: &Curve) -> Option<usize> {
    curves::side(curve.fastest()?.key)
}

fn facts(curve: &Curve) -> serde_json::Value {
    let auto = curve.auto().map(|auto| {
        json!({
            "brick": auto.group.samples[0].used_brick,
            "against": auto.rival.key.brick,
            "ratio": as_json(auto.ratio.estimate()),
            "verdict": auto_verdict(auto.verdict),
        })
    });
    let times = curve
        .bricks
        .0
        .iter()
        .filter_map(|group| Some((&group.key.brick, as_json(group.time()?))));
    let ratios = curve.relative().into_iter();
    json!({
        "volume": curve.key.dataset,
        "backend": curve.key.contender,
        "product": curve.key.product,
        "skip": curve.skips(),
        "fastest": fastest_side(curve),
        "best": curve.best_sides(),
        "slower": curve.slower_sides(),
        "flat": curve.is_flat,
        "decided": curve.is_decided(),
        "best_for_the_product_alone": curve.best_product_sides(),
        "auto": auto,
        "seconds": times.collect::<BTreeMap<_, _>>(),
        "over_the_fastest": ratios.map(|(side, ratio)| (side, as_json(ratio))).collect::<BTreeMap<_, _>>(),
    })
}

fn row(curve: &Curve) -> Vec<String> {
    let edge = if curve.is_fastest_at_an_end() {
        " (an end of the range)"
    } else {
        ""
    };
    let slower = Some(curve.slower_sides()).filter(|sides| !sides.is_empty());
    let auto = curve.auto().map_or(NONE.into(), |auto| {
        format!(
            "{}: {}, {}",
            auto.group.samples[0].used_brick,
            estimate(auto.ratio.estimate()),
            auto_verdict(auto.verdict)
        )
    });
    vec![
        curve.name.clone(),
        or_none(fastest_side(curve), |side| format!("{side}{edge}")),
        or_none(curve.fastest().and_then(|own| own.time()), milliseconds),
        best_sides(curve),
        or_none(slower, |sides| listed(&sides, "and")),
        or_none(curve.fastest(), |own| own.rounds.len().to_string()),
        auto,
    ]
}

fn table(page: &mut Document, set: &[Curve]) {
    page.table(
        format!("The best cubic bricks on {}.", setting(&set[0])),
        [
            "product",
            "fastest side",
            "time (ms)",
            "best side",
            "shown to be slower",
            "rounds",
            "auto, and its time ÷ the best brick's",
        ],
        set.iter().map(row),
    );
}
