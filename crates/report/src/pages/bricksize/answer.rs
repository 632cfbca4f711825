//! The sweep's answer in three sentences, each with the test that it rests on.

use super::model::{Models, PAPERS_METHOD};
use crate::analysis::cost::{self, Model};
use crate::analysis::curves::{AutoVerdict, Curve};
use crate::analysis::groups::Group;
use crate::analysis::league::ALPHA;
use crate::document::Document;
use crate::format::{estimate, figure, listed, or_none, time};
use crate::pages::sections::LIBRARIES;
use crate::published;
use serde_json::json;

struct Statement {
    sentence: String,
    test: String,
    p: Option<f64>,
}

/// Such as "8 or 16".
pub(in crate::pages) fn best_sides(curve: &Curve) -> String {
    let sides = listed(&curve.best_sides(), "or");
    match curve.best.len() {
        0 => "not measured".into(),
        2.. if curve.is_flat => format!("{sides} (flat within 10%)"),
        _ if curve.is_decided() => sides,
        _ => {
            let bound = curve
                .greatest_gap()
                .map(|gap| format!(" (at most {} times apart)", figure(gap)));
            format!(
                "not decided among {}{}",
                listed(&curve.best_sides(), "and"),
                bound.unwrap_or_default()
            )
        }
    }
}

/// `curves` are those of one way on one volume.
fn best_side(curves: &[&Curve]) -> Statement {
    let clause = |curve: &&Curve| {
        let when = if curve.skips() {
            "when empty and full bricks are skipped"
        } else {
            "when every brick is multiplied"
        };
        format!("{} {when}", best_sides(curve))
    };
    let whose = if curves[0].name == PAPERS_METHOD {
        ", the paper's method,"
    } else {
        ""
    };
    Statement {
        sentence: format!(
            "For {}{whose} on {}, the best brick side is {}; the paper found {}.",
            curves[0].name,
            curves[0].key.dataset,
            curves.iter().map(clause).collect::<Vec<_>>().join(", and "),
            published::BEST_SIDE
        ),
        test: "every other side is slower than the best: multiple comparisons with the best, paired within rounds".into(),
        p: curves.iter().filter_map(|curve| curve.p_of_the_rest()).reduce(f64::max),
    }
}

/// The fastest way against the fastest sparse library, or against the runner-up, each at its best
/// brick.
fn fastest_way(curves: &[Curve]) -> Option<Statement> {
    let preference = |curve: &&Curve| (!curve.skips(), !curve.key.dataset.starts_with("liver"));
    let shown = curves.iter().min_by_key(preference)?.key;
    let sweep = curves
        .iter()
        .filter(|curve| (&curve.key.dataset, &curve.key.skip) == (&shown.dataset, &shown.skip));
    let mut ways: Vec<_> = sweep.filter_map(|curve| curve.bricks.fastest()).collect();
    ways.sort_by(|a, b| {
        a.seconds()
            .unwrap_or(0.0)
            .total_cmp(&b.seconds().unwrap_or(0.0))
    });
    let (&first, others) = ways.split_first()?;
    let is_library = |group: &Group| LIBRARIES.contains(&&group.key.contender[..]);
    let library = others
        .iter()
        .find(|group| is_library(group) && !is_library(first));
    let &rival = library.or(others.first())?;
    let role = if library.is_some() {
        "the fastest sparse library"
    } else {
        "the next"
    };
    let lead = rival.over(first)?;
    let p = (lead.p_above(0.0) * others.len() as f64).min(1.0);
    let verb = if p < ALPHA {
        format!("is {} times as fast as", estimate(lead.estimate()))
    } else {
        "was not shown to be faster than".into()
    };
    let at_best = |group: &Group| format!("{} ({})", group.name(), or_none(group.seconds(), time));
    Some(Statement {
        sentence: format!(
            "On {} with skipping {} and each at its best brick, {} {verb} {role}, {}.",
            shown.dataset,
            shown.skip,
            at_best(first),
            at_best(rival)
        ),
        test: "one-sided t-test of the ratio, paired within rounds, with Bonferroni's correction over the products".into(),
        p: Some(p),
    })
}

/// How steeply the time falls from side 8 to 64, here and in the paper.
fn reason(curve: &Curve, model: Option<&Model>) -> Option<Statement> {
    let ours = curve.at(8)?.over(curve.at(published::BEST_SIDE)?)?;
    let theirs = published::fall_from_8_to_64();
    let p = ours.p_below(theirs.ln());
    let cause = match model.zip(Model::of_the_paper()).filter(|_| p < ALPHA) {
        Some((model, papers)) => format!(
            ": by the fitted costs, each brick costs the paper {} before any voxel, and us {}",
            time(papers.costs[cost::BRICK]),
            Some(model.costs[cost::BRICK])
                .filter(|&cost| cost > 0.0)
                .map_or("too little to fit".into(), time)
        ),
        None => String::new(),
    };
    Some(Statement {
        sentence: format!(
            "Side 8 takes {} times as long as 64 in the paper and {} times here{}{cause}.",
            figure(theirs),
            estimate(ours.estimate()),
            if curve.skips() { ", with skipping" } else { "" },
        ),
        test: "our ratio is below the paper's: one-sided t-test, paired within rounds".into(),
        p: Some(p),
    })
}

fn auto(curves: &[Curve]) -> Option<Statement> {
    let verdicts: Vec<_> = curves
        .iter()
        .filter_map(|curve| Some(curve.auto()?.verdict))
        .collect();
    let counted = |wanted| {
        verdicts
            .iter()
            .filter(|&&verdict| verdict == wanted)
            .count()
    };
    (!verdicts.is_empty()).then(|| Statement {
        sentence: format!(
            "Of {} curves, the brick auto is shown to be within 10% of the best measured brick on {}, and beyond that on {}.",
            verdicts.len(),
            counted(AutoVerdict::Within),
            counted(AutoVerdict::Beyond)
        ),
        test: "one-sided t-tests of each ratio against 1.1, paired within rounds, at a level of 5%".into(),
        p: None,
    })
}

pub(super) fn write(page: &mut Document, curves: &[Curve], models: &Models) {
    let measured = || curves.iter().filter(|curve| !curve.best.is_empty());
    let mut statements = Vec::new();
    let reference = measured()
        .find(|curve| curve.name == PAPERS_METHOD)
        .or(measured().next());
    if let Some(reference) = reference {
        let own = measured().filter(|curve| {
            curve.name == reference.name && curve.key.dataset == reference.key.dataset
        });
        statements.push(best_side(&own.collect::<Vec<_>>()));
        statements.extend(reason(reference, models.get(&reference.name)));
    }
    statements.extend(fastest_way(curves));
    statements.extend(auto(curves));
    if !statements.is_empty() {
        page.finding = statements
            .iter()
            .take(3)
            .map(|own| &own.sentence[..])
            .collect::<Vec<_>>()
            .join(" ");
    }
    let row = |(i, own): (usize, &Statement)| {
        let subject = ["first sentence", "second", "third"]
            .get(i)
            .map_or(own.sentence.clone(), |&place| place.into());
        vec![subject, own.test.clone(), or_none(own.p, figure)]
    };
    page.table(
        "The tests behind the answer.",
        ["statement", "test", "p"],
        statements.iter().enumerate().map(row),
    );
    let listed = statements
        .iter()
        .map(|own| json!({ "text": own.sentence, "test": own.test, "p": own.p }));
    page.fact("statements", listed.collect::<Vec<_>>());
}
