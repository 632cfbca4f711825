//! Time against brick size.

mod answer;
mod model;
mod plots;

pub(super) use answer::best_sides;
pub(super) use model::beside_the_paper;

use crate::Run;
use crate::analysis::curves::{AutoVerdict, Curve};
use crate::analysis::groups::Groups;
use crate::document::Document;
use crate::format::{as_json, estimate, listed, milliseconds, or_none};
use model::Models;
use serde_json::json;

pub(super) fn page(page: &mut Document, run: &Run, groups: &Groups, is_noisy: bool) {
    page.title = "Time against brick size".into();
    let curves = Curve::all(groups);
    let models = Models::of(run, &curves);
    let sweeps: Vec<_> = curves
        .chunk_by(|a, b| (&a.key.dataset, &a.key.skip) == (&b.key.dataset, &b.key.skip))
        .collect();
    page.fact("statements", json!([]));
    if !is_noisy {
        answer::write(page, &curves, &models);
    }
    page.fact(
        "sweeps",
        curves
            .iter()
            .map(|curve| facts(curve, is_noisy))
            .collect::<Vec<_>>(),
    );

    for sweep in &sweeps {
        page.heading(format!(
            "{}, skipping {}",
            sweep[0].key.dataset, sweep[0].key.skip
        ));
        plots::curves(page, run, sweep, &models, is_noisy);
        table(page, sweep, is_noisy);
    }
    model::write(page, run, &curves, &models);
    plots::shapes(page, &curves);
    if let Some(first) = sweeps.first() {
        plots::stages(page, first);
    }
    if let Some(widest) = sweeps.iter().max_by_key(|sweep| sweep.len()) {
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
        "A best set holds the sides that were not shown to be slower than the fastest, by multiple comparisons with the best at a \
         level of 5%. It is flat if all of them were shown to be within 10% of the fastest.",
    );
}

fn auto_verdict(verdict: AutoVerdict) -> &'static str {
    match verdict {
        AutoVerdict::Within => "within 10%",
        AutoVerdict::Undecided => "not decided",
        AutoVerdict::Beyond => "beyond 10%",
    }
}

fn facts(curve: &Curve, is_noisy: bool) -> serde_json::Value {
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
    json!({
        "volume": curve.key.dataset,
        "backend": curve.key.contender,
        "product": curve.key.product,
        "skip": curve.skips(),
        "best": curve.best_sides(),
        "flat": curve.is_flat && curve.best.len() > 1,
        "decided": curve.is_decided() && !is_noisy,
        "best_for_the_product_alone": curve.best_product_sides(),
        "auto": auto,
        "seconds": times.collect::<std::collections::BTreeMap<_, _>>(),
    })
}

fn table(page: &mut Document, sweep: &[Curve], is_noisy: bool) {
    let row = |curve: &Curve| {
        let leader = curve.best.first();
        let auto = curve.auto();
        vec![
            curve.name.clone(),
            if is_noisy {
                "too noisy".into()
            } else {
                best_sides(curve)
            },
            or_none(leader.and_then(|leader| leader.time()), milliseconds),
            or_none(leader, |leader| leader.rounds.len().to_string()),
            if is_noisy {
                "too noisy".into()
            } else {
                listed(&curve.best_product_sides(), "or")
            },
            or_none(auto.as_ref(), |auto| {
                auto.group.samples[0].used_brick.clone()
            }),
            or_none(auto, |auto| {
                format!(
                    "{} of {}: {}",
                    estimate(auto.ratio.estimate()),
                    auto.rival.key.brick,
                    auto_verdict(auto.verdict)
                )
            }),
        ]
    };
    page.table(
        format!(
            "The best cubic bricks on {}, skipping {}.",
            sweep[0].key.dataset, sweep[0].key.skip
        ),
        [
            "product",
            "best side",
            "time (ms)",
            "rounds",
            "best for the product alone",
            "auto",
            "auto ÷ the best brick",
        ],
        sweep.iter().map(row),
    );
}
