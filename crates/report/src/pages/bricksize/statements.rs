//! What the sweep shows, in sentences, each with the test that it rests on.

use super::{answer, backends::Best, setting};
use crate::analysis::best::ALPHA;
use crate::analysis::curves::{AutoVerdict, Curve};
use crate::analysis::groups::Group;
use crate::document::Document;
use crate::format::{estimate, figure, or_none, time};
use crate::pages::sections::LIBRARIES;
use crate::published::{self, BEST_SIDE};
use serde_json::json;

struct Statement {
    sentence: String,
    test: &'static str,
    p: Option<f64>,
}

fn best_side(curves: &[Curve]) -> Option<Statement> {
    let shown = answer::headline(curves).into_iter().take(2);
    Some(Statement {
        sentence: answer::sentence(curves)?,
        test: "every other side is slower than the best: multiple comparisons with the best",
        p: shown.filter_map(Curve::p_of_the_rest).reduce(f64::max),
    })
}

/// How steeply a curve falls to the paper's best side and rises after it, here and in the paper.
fn shape(curve: &Curve) -> Option<Statement> {
    let fall = curve.ratio(8, BEST_SIDE)?;
    let theirs = published::fall_from_8_to_64();
    let rise = curve.ratio(128, BEST_SIDE).map(|rise| {
        format!(
            ", and side 128 takes {} times ({})",
            estimate(rise.estimate()),
            figure(published::rise_from_64_to_128())
        )
    });
    Some(Statement {
        sentence: format!(
            "For {}, side 8 takes {} times as long as 64 (the paper: {}){}.",
            curve.name,
            estimate(fall.estimate()),
            figure(theirs),
            rise.unwrap_or_default()
        ),
        test: "our ratio at side 8 is below the paper's: one-sided t-test",
        p: fall.reach().map(|_| fall.p_below(theirs.ln())),
    })
}

fn is_library(group: &Group) -> bool {
    LIBRARIES.contains(&&group.key.contender[..])
}

/// The fastest backend against the fastest sparse library, or against the runner-up.
fn fastest_backend(all: &[Best]) -> Option<Statement> {
    let (
        Best {
            curve,
            group: first,
        },
        others,
    ) = all.split_first()?;
    let library = others
        .iter()
        .find(|own| is_library(&own.group) && !is_library(first));
    let rival = &library.or(others.first())?.group;
    let role = library.map_or("the next", |_| "the fastest sparse library");
    let lead = rival.over(first)?;
    let p = lead
        .reach()
        .map(|_| (lead.p_above(0.0) * others.len() as f64).min(1.0));
    let doubt = match p {
        Some(p) if p < ALPHA => "",
        Some(_) => " More rounds are needed to show that it is faster.",
        None => " There were too few rounds for a test.",
    };
    let at_best = |group: &Group| format!("{} ({})", group.name(), or_none(group.seconds(), time));
    Some(Statement {
        sentence: format!(
            "On {}, {} is {} times as fast as {role}, {}.{doubt}",
            setting(curve),
            at_best(first),
            estimate(lead.estimate()),
            at_best(rival)
        ),
        test: "the ratio is above 1: one-sided t-test, with Bonferroni's correction over the backends",
        p,
    })
}

fn narrowed(curves: &[Curve]) -> Option<Statement> {
    let answered = curves
        .iter()
        .filter(|curve| curve.has_intervals() && curve.is_narrowed_to(2));
    (!curves.is_empty()).then(|| Statement {
        sentence: format!(
            "Of {} curves, {} have at most two best sides or are flat within 10%.",
            curves.len(),
            answered.count()
        ),
        test: "each curve by itself, at a level of 5%",
        p: None,
    })
}

fn auto(curves: &[Curve]) -> Option<Statement> {
    let verdicts: Vec<_> = curves
        .iter()
        .filter_map(|curve| Some(curve.auto()?.verdict))
        .collect();
    let counted = |wanted| verdicts.iter().filter(|&&own| own == wanted).count();
    (!verdicts.is_empty()).then(|| Statement {
        sentence: format!(
            "Of {} curves, the brick auto is shown to be within 10% of the best measured brick on {}, and beyond that on {}.",
            verdicts.len(),
            counted(AutoVerdict::Within),
            counted(AutoVerdict::Beyond)
        ),
        test: "one-sided t-tests of each ratio against 1.1, at a level of 5%",
        p: None,
    })
}

pub(super) fn write(page: &mut Document, curves: &[Curve], best: &[Best]) {
    let mut statements = Vec::from_iter(best_side(curves));
    statements.extend(answer::headline(curves).into_iter().filter_map(shape));
    statements.extend(fastest_backend(best));
    statements.extend(narrowed(curves));
    statements.extend(auto(curves));
    page.heading("The tests");
    page.table(
        "The tests behind the answer. All ratios are paired, and the process is the unit.",
        ["statement", "test", "p"],
        statements.iter().map(|own| {
            vec![
                own.sentence.clone(),
                own.test.into(),
                or_none(own.p, figure),
            ]
        }),
    );
    page.text(
        "“just figures” tests why the paper's curve differs from ours. It adds the paper's cost to each brick, and times the product \
         on operators that are smaller and larger than this machine's cache.",
    );
    let listed = statements
        .iter()
        .map(|own| json!({ "text": own.sentence, "test": own.test, "p": own.p }));
    page.fact("statements", listed.collect::<Vec<_>>());
}
