//! One machine's scores on the frozen suite.

use crate::analysis::groups::Groups;
use crate::analysis::scores::{Measured, Problem, SUITE, Score};
use crate::document::Document;
use crate::format::{as_json, bytes, estimate, figure, listed, or_none, time};
use crate::plot::{self, Section};
use crate::stats::Estimate;
use crate::{Part, Run, names};
use serde_json::json;

pub(super) fn version(run: &Run) -> Option<u32> {
    run.settings_after(names::SUITE_VERSION)
        .next()?
        .parse()
        .ok()
}

/// The ways in which a run departs from the run rules.
pub(super) fn departures(run: &Run) -> Vec<&'static str> {
    let has = |start| run.settings_after(start).next().is_some();
    let rules = [
        (version(run).is_none(), "its run.json is missing"),
        (has("quick"), "it is a quick run on small inputs"),
        (
            ["backends ", "products ", "semirings ", "inputs "]
                .into_iter()
                .any(has),
            "it is narrowed",
        ),
        (
            run.settings.contains(" repeats"),
            "its rounds were set by hand",
        ),
        (
            run.tree != "clean",
            "its build is not that of a clean commit",
        ),
        (!run.complete, "it is unfinished"),
    ];
    rules
        .into_iter()
        .filter_map(|(is_so, how)| is_so.then_some(how))
        .collect()
}

pub(super) fn in_percent(share: &Measured) -> Estimate {
    share.level().estimate().map(|share| 100.0 * share)
}

pub(super) fn as_fact(score: &Score) -> serde_json::Value {
    json!({
        "name": score.kind.name,
        "unit": score.kind.unit,
        "rate": as_json(score.rate.level().estimate()),
        "share_of_limit": score.share.as_ref().map(|own| as_json(own.level().estimate())),
    })
}

pub(super) fn page(page: &mut Document, run: &Run, groups: &Groups) {
    page.title = format!(
        "The suite, version {}",
        or_none(version(run), |own| own.to_string())
    );
    let problems = Problem::all(groups, &SUITE);
    let scores = Score::all(&problems, &SUITE);
    let overall = Score::overall(&scores).filter(|_| scores.len() == SUITE.len());
    let mut departures = departures(run);
    departures.extend(overall.is_none().then_some("a score is missing"));
    let name = if run.name.is_empty() {
        "This machine"
    } else {
        &run.name
    };
    page.finding = match overall {
        Some(overall) => format!("{name} scores {}", estimate(overall.estimate())),
        None => format!(
            "{name} has {} of the suite's {} scores",
            scores.len(),
            SUITE.len()
        ),
    };
    page.finding += &match &departures[..] {
        [] => ".".into(),
        _ => format!(
            ", which is no result to cite: {}.",
            listed(&departures, "and")
        ),
    };
    page.fact("name", run.name.clone());
    page.fact("suite_version", version(run));
    page.fact("follows_the_rules", departures.is_empty());
    page.fact("score", overall.map(|own| as_json(own.estimate())));
    page.fact("scores", Vec::from_iter(scores.iter().map(as_fact)));
    let row = |score: &Score| {
        vec![
            score.kind.name.into(),
            estimate(score.rate.level().estimate()),
            score.kind.unit.into(),
            or_none(score.share.as_ref().map(in_percent), estimate),
        ]
    };
    page.table(
        "The scores. The overall score is their geometric mean.",
        ["score", "rate", "unit", "share of this machine's limit (%)"],
        scores.iter().map(row),
    );
    each_problem(page, &problems);
    caches(page, run, &problems);
    page.heading("Method");
    page.text(
        "A problem counts the fastest contender, and a score is the geometric mean of its problems. The boundary product and the \
         general products run on one thread, and the rest on all. The limit of the extraction is one plain read of the voxels and \
         filling the mesh's arrays. Every other limit is a plain read of as many bytes as the work must read and write, from a buffer \
         of that size. A limit is the processor's, so a device can pass it.",
    );
}

fn each_problem(page: &mut Document, problems: &[Problem]) {
    page.heading("Each problem");
    let section = |own: &[Problem]| Section {
        heading: own[0].kind.name.into(),
        rows: own
            .iter()
            .filter_map(|own| Some((own.name.clone(), in_percent(&own.share()?))))
            .collect(),
    };
    let sections = Vec::from_iter(
        problems
            .chunk_by(|a, b| a.kind.name == b.kind.name)
            .map(section),
    );
    page.plot(
        plot::sections(
            "share of the limit's speed (%)",
            &sections,
            Some(("limit", 100.0)),
        ),
        "The fastest contender of each problem, against what the memory or the cache allows.",
    );
    let mut rows = Vec::new();
    for problem in problems {
        for group in problem.rivals.ranked() {
            let over_best = group
                .over(&problem.best)
                .filter(|_| group.key != problem.best.key);
            rows.push(vec![
                format!("{}: {}", problem.kind.name, problem.name),
                group.name(),
                or_none(group.seconds(), time),
                or_none(over_best, |ratio| estimate(ratio.estimate())),
            ]);
        }
    }
    page.table(
        "Every contender.",
        ["problem", "contender", "time", "over the fastest's"],
        rows,
    );
    let fact = |problem: &Problem| {
        json!({
            "score": problem.kind.name,
            "name": problem.name,
            "checksum": problem.best.samples[0].checksum,
            "best": problem.winner(),
            "seconds": problem.best.time().map(as_json),
        })
    };
    page.fact("problems", Vec::from_iter(problems.iter().map(fact)));
}

/// Says how far the large problems lie beyond this machine's last cache.
fn caches(page: &mut Document, run: &Run, problems: &[Problem]) {
    let large = problems
        .iter()
        .filter(|own| own.kind.part == Part::BeyondCache);
    let least = large
        .filter_map(|own| own.best.most(|sample| sample.moved_bytes))
        .min();
    if let Some((least, (name, cache))) = least.zip(run.caches.last()) {
        page.text(format!(
            "The smallest problem beyond the cache moves {}, which is {} times this machine's {name}.",
            bytes(least),
            figure(least as f64 / *cache as f64)
        ));
    }
}
