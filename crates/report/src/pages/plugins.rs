//! What any page says of plug-ins.

use crate::analysis::groups::{Group, Groups};
use crate::analysis::scores::Measured;
use crate::document::Document;
use crate::format::{as_json, estimate, milliseconds, or_none};
use crate::{Key, Part, Results, Sample, names};
use serde_json::json;
use std::collections::BTreeMap;

/// Adds a section on the plug-ins' races, for experiments that have no other place for a backend.
pub(super) fn races(page: &mut Document, groups: &Groups) {
    for (dataset, race) in groups.by_dataset() {
        page.heading("Plug-ins");
        let ours = race.contender(names::OURS);
        let row = |group: &Group| {
            let ratio = ours.and_then(|ours| group.over(ours));
            vec![
                group.name(),
                or_none(group.time(), milliseconds),
                or_none(ratio, |ratio| estimate(ratio.estimate())),
            ]
        };
        page.table(
            format!("{dataset}."),
            ["contender", "time (ms)", "over the default backend's"],
            race.ranked().into_iter().map(row),
        );
    }
}

/// What must be equal for two contenders to be doing the same work.
fn work(key: &Key) -> (&Part, [&str; 3], u64) {
    let is_general = matches!(key.part, Part::InCache | Part::BeyondCache)
        || key.brick.is_empty() && matches!(key.part, Part::Named(_));
    let product = if is_general { &key.product[..] } else { "" };
    (&key.part, [&key.dataset, &key.skip, product], key.threads)
}

/// On each problem, a plug-in's best time over that of the fastest built-in backend.
fn against_the_built_in(name: &str, plugins: &[&str], groups: &Groups) -> Vec<Measured> {
    let aside = [
        Part::Kernel,
        Part::Density,
        Part::Threads,
        Part::Copies,
        Part::ColdStart,
        Part::BestOfEach,
    ];
    let groups = groups.with(|key| !aside.contains(&key.part));
    let is_built_in = |key: &Key| {
        let is_backend = !key.product.is_empty() || key.part == Part::Plugins;
        let is_other = key.contender == names::FLOOR || key.contender.ends_with(names::PLAIN);
        is_backend && !is_other && !plugins.contains(&&key.contender[..])
    };
    let ratio = |(_, rivals): (_, Groups)| {
        let own = rivals.with(|key| key.contender == name);
        Measured::ratio(own.fastest()?, rivals.with(is_built_in).fastest()?)
    };
    groups
        .by(|group| work(group.key))
        .into_iter()
        .filter_map(ratio)
        .collect()
}

/// A clause of the finding for each plug-in that was asked for: how it did, or why it did not run.
pub(super) fn standings(
    page: &mut Document,
    Results { run, samples, .. }: &Results,
    groups: &Groups,
) -> Vec<String> {
    let plugins = Vec::from_iter(run.plugins().map(|(name, _)| name));
    let mut clauses = Vec::new();
    let mut facts = Vec::new();
    for (name, checksum) in run.plugins() {
        let ratios = against_the_built_in(name, &plugins, groups);
        let count = ratios.len();
        let ratio = Measured::mean(ratios).map(|mean| mean.level().estimate());
        facts.push(
            json!({ "name": name, "checksum": checksum, "over_the_built_in": ratio.map(as_json) }),
        );
        let own = || samples.iter().filter(|sample| sample.key.contender == name);
        let standing = match ratio {
            Some(ratio) => format!(
                "at its best takes {} times as long as the fastest built-in backend, over {count} problem{}",
                estimate(ratio),
                if count == 1 { "" } else { "s" }
            ),
            None if own().any(Sample::has_failed) => continue,
            None if own().any(|sample| sample.seconds.is_some()) => {
                "was measured with no built-in backend beside it".into()
            }
            None => {
                let skipped = own().next().map(|sample| sample.skipped.clone());
                let why = skipped.or(run.why_left_out(name));
                format!(
                    "was left out{}",
                    why.map(|why| format!(", since {why}")).unwrap_or_default()
                )
            }
        };
        clauses.push(format!("the plug-in {name} {standing}"));
    }
    page.fact("plugins", facts);
    clauses
}

/// A failure goes in the finding, so that no reader takes a gap for a choice.
pub(super) fn failures(page: &mut Document, samples: &[Sample]) -> Vec<String> {
    let mut failed = BTreeMap::<_, Vec<&Sample>>::new();
    for sample in samples.iter().filter(|sample| sample.has_failed()) {
        let own = failed.entry(&sample.key.contender).or_default();
        if own.iter().all(|known| known.key != sample.key) {
            own.push(sample);
        }
    }
    let mut clauses = Vec::new();
    for (name, own) in &failed {
        let cause = own[0].skipped.trim_start_matches(names::FAILED);
        clauses.push(format!(
            "the plug-in {name} failed in {} of its rows, first with: {cause}",
            own.len()
        ));
    }
    let rows = failed.values().flatten();
    let listed = rows.map(|sample| json!({ "combination": sample.key, "why": sample.skipped }));
    page.fact("failed", listed.collect::<Vec<_>>());
    clauses
}
