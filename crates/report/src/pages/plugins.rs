//! What any page says of plug-ins.

use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{estimate, milliseconds, or_none};
use crate::{Sample, names};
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

/// A failure goes in the finding, so that no reader takes a gap for a choice.
pub(super) fn failures(page: &mut Document, samples: &[Sample]) {
    let mut failed = BTreeMap::<_, Vec<&Sample>>::new();
    for sample in samples.iter().filter(|sample| sample.has_failed()) {
        let own = failed.entry(&sample.key.contender).or_default();
        if own.iter().all(|known| known.key != sample.key) {
            own.push(sample);
        }
    }
    for (name, own) in &failed {
        let cause = own[0].skipped.trim_start_matches(names::FAILED);
        page.finding += &format!(
            " {name} failed in {} of its rows, first with: {cause}.",
            own.len()
        );
    }
    let rows = failed.values().flatten();
    let listed = rows.map(|sample| json!({ "combination": sample.key, "why": sample.skipped }));
    page.fact("failed", listed.collect::<Vec<_>>());
}
