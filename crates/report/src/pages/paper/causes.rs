//! Why the paper's curve has its shape, by experiment: its cost for each brick, and the cache.

use super::claims::{Claims, Reproduction};
use super::speed::{is_best_at_64, is_near};
use crate::Part;
use crate::Run;
use crate::analysis::groups::{Group, Groups};
use crate::analysis::intervention::{CacheSteps, WithCost, operator_bytes, voxels};
use crate::analysis::verdict::Verdict;
use crate::document::Document;
use crate::format::{bytes, estimate, figure, or_none, percent, time};
use crate::pages::bricksize::{SIDE, best_sides};
use crate::pages::sections::series;
use crate::plot::{self, Chart, Scale, Series};
use crate::published::{self, BEST_SIDE};
use crate::stats::Estimate;
use serde_json::json;

const MIB: f64 = (1 << 20) as f64;

fn is_papers_cost(own: &WithCost) -> bool {
    (own.cost / published::seconds_a_brick() - 1.0).abs() < 1e-6
}

/// The curve whose cost is in the paper's proportion to the rest of the work. It is the dearest but
/// for the paper's own.
fn scaled<'c, 's>(costs: &'c [WithCost<'s>]) -> Option<&'c WithCost<'s>> {
    costs
        .iter()
        .rfind(|own| own.cost > 0.0 && !is_papers_cost(own))
}

pub(super) fn claims(claims: &mut Claims, run: &Run, groups: &Groups, costs: &[WithCost]) {
    if let Some(own) = costs.iter().find(|own| is_papers_cost(own)) {
        claims.add(
            format!("Figure 6a's best side, with the paper's {} added to each brick", time(own.cost)),
            BEST_SIDE,
            best_sides(&own.curve),
            Reproduction::of(
                is_best_at_64(&own.curve),
                "the rest of the work is far faster here, so the same cost moves the optimum further",
            ),
        );
    }
    if let Some(own) = scaled(costs) {
        let what = format!(
            "with that cost scaled to this program's speed ({})",
            time(own.cost)
        );
        claims.add(
            format!("Figure 6a's best side, {what}"),
            BEST_SIDE,
            best_sides(&own.curve),
            Reproduction::of(
                is_best_at_64(&own.curve),
                "the cost for each brick does not explain it",
            ),
        );
        if let Some(rise) = own.curve.ratio(128, BEST_SIDE).map(|rise| rise.estimate()) {
            let theirs = published::rise_from_64_to_128();
            claims.add(
                format!("Figure 6a, the time at side 128 over that at 64, {what}"),
                figure(theirs),
                estimate(rise),
                Reproduction::of(
                    is_near(rise, theirs),
                    "no cost for each brick can make larger bricks slower",
                ),
            );
        }
    }
    let by_product = groups.part(Part::Cache).by_name();
    let what = "Figure 6a rises after 64 because the operator outgrows the cache";
    let theirs = published::rise_from_64_to_128();
    let published = format!("{} times the time for each voxel", figure(theirs));
    if by_product.is_empty() {
        claims.lacks(
            what,
            &published,
            "the sizes of the caches, and a run without --quick",
        );
    }
    for (name, bricks) in by_product {
        let Some(CacheSteps { across, within }) = CacheSteps::of(run, &bricks) else {
            claims.lacks(format!("{what}: {name}"), &published, "more memory");
            continue;
        };
        claims.add(
            format!("{what}: {name}"),
            &published,
            format!(
                "{} across the last cache; {} for the same growth within it",
                estimate(across),
                or_none(within, estimate)
            ),
            Reproduction::of(
                Verdict::above(across, theirs / 2.0),
                "leaving this machine's cache gives less than half of that rise",
            ),
        );
    }
}

fn label(own: &WithCost) -> String {
    if own.cost > 0.0 {
        format!("+ {} a brick", time(own.cost))
    } else {
        "nothing added".into()
    }
}

fn chart(costs: &[WithCost]) -> Chart {
    let mut chart = Chart::default();
    for own in costs {
        chart.add_curve(&label(own), &own.curve.cubes, &own.curve.best);
        let points = own
            .predicted
            .iter()
            .filter(|&&(side, _)| own.curve.at(side).is_some());
        chart.models.extend((own.cost > 0.0).then(|| {
            Series {
                name: label(own),
                points: points
                    .map(|&(side, seconds)| (side as f64, Estimate::exactly(1e3 * seconds)))
                    .collect(),
            }
        }));
    }
    chart
}

/// Whether the paper's cost gives the paper's curve, in a few sentences.
fn conclusion(costs: &[WithCost]) -> Option<String> {
    let as_it_is = &costs.iter().find(|own| is_papers_cost(own))?.curve;
    let scaled = &scaled(costs)?.curve;
    let rise = scaled.ratio(128, BEST_SIDE)?.estimate();
    let gives = |finding| match finding {
        Verdict::Shown => "gives",
        Verdict::Refuted => "does not give",
        Verdict::Open | Verdict::TooFewRounds => "may or may not give",
    };
    Some(format!(
        "As it is, the paper's cost {} the paper's optimum: the best side is {}. Scaled to this program's speed, it {} that optimum: \
         the best side is {}. It {} the paper's rise from 64 to 128.",
        gives(is_best_at_64(as_it_is)),
        best_sides(as_it_is),
        gives(is_best_at_64(scaled)),
        best_sides(scaled),
        gives(is_near(rise, published::rise_from_64_to_128()))
    ))
}

pub(super) fn added_costs(page: &mut Document, costs: &[WithCost]) {
    let Some(plain) = costs.first() else {
        return;
    };
    page.heading("Why 64? A known cost for each brick");
    page.text(format!(
        "From side 8 to 16, the paper's time falls by {} for each brick fewer. To see what such a cost does, the harness adds it to \
         each brick of {} on {}, on one thread. The model predicts the time without the cost, plus the cost times the bricks.",
        time(published::seconds_a_brick()),
        plain.curve.name,
        plain.curve.key.dataset
    ));
    page.plot(
        plot::chart(SIDE, "time (ms)", &chart(costs)),
        "Solid lines join the measured times, and dashed lines are the model's predictions. Rings mark each curve's best sides.",
    );
    let row = |own: &WithCost| {
        let ratio = |side| {
            or_none(own.curve.ratio(side, BEST_SIDE), |own| {
                estimate(own.estimate())
            })
        };
        let is_predicted = own.cost > 0.0;
        vec![
            label(own),
            or_none(own.predicted_side().filter(|_| is_predicted), |side| {
                side.to_string()
            }),
            best_sides(&own.curve),
            or_none(own.greatest_miss().filter(|_| is_predicted), percent),
            ratio(8),
            ratio(128),
        ]
    };
    page.table(
        format!(
            "Where the optimum moves. In the paper, side 8 takes {} times as long as 64, and side 128 takes {} times. The greatest \
             cost is the paper's. The one before it is in the paper's proportion to the rest of the work, so its ratio at side 8 is \
             near the paper's by construction; its best side and its ratio at 128 are not.",
            figure(published::fall_from_8_to_64()),
            figure(published::rise_from_64_to_128())
        ),
        ["cost", "predicted best side", "measured best side", "the model's greatest miss", "8 ÷ 64", "128 ÷ 64"],
        costs.iter().map(row),
    );
    if let Some(text) = conclusion(costs) {
        page.text(text);
    }
    let facts = costs.iter().map(|own| {
        json!({ "seconds_a_brick": own.cost, "predicted": own.predicted_side(), "best": own.curve.best_sides() })
    });
    page.fact("added_costs", facts.collect::<Vec<_>>());
}

pub(super) fn caches(page: &mut Document, run: &Run, groups: &Groups) {
    let point = |group: &Group| {
        let voxels = voxels(group)?;
        let each = group.time()?.map(|seconds| 1e9 * seconds / voxels);
        Some((operator_bytes(group)? / MIB, each))
    };
    let chart = Chart {
        measured: series(&groups.part(Part::Cache), point),
        uprights: run
            .caches
            .iter()
            .map(|(name, size)| (format!("{name} {}", bytes(*size)), *size as f64 / MIB))
            .collect(),
        ..Chart::default()
    };
    if chart.measured.is_empty() {
        return;
    }
    page.heading("Why not 128? The cache");
    page.plot(
        plot::chart(("operator (MiB)", Scale::Decades), "time for a voxel (ns)", &chart),
        "The product alone on full bricks and one thread, against this machine's caches. If the cache were why large bricks are slow, \
         the time would step up at the last upright line. A virtual machine shares that cache with its neighbours.",
    );
}
