//! Each backend at its best product and brick.

use super::{best_sides, setting};
use crate::Part;
use crate::analysis::curves::Curve;
use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{estimate, milliseconds, or_none};

/// A backend's best combination, and the curve that it is from.
pub(super) struct Best<'c, 's> {
    pub curve: &'c Curve<'s>,
    pub group: Group<'s>,
}

fn seconds(group: &Group) -> f64 {
    group.seconds().unwrap_or(f64::INFINITY)
}

/// The set of curves that is nearest to real use: a liver, with skipping.
fn nearest_to_use<'c, 's>(sets: &[&'c [Curve<'s>]]) -> Option<&'c [Curve<'s>]> {
    sets.iter().copied().min_by_key(|set| {
        let volume = &set[0].key.dataset;
        (
            !set[0].skips(),
            !volume.starts_with("liver"),
            volume.starts_with("block"),
        )
    })
}

/// Each backend's best, fastest first. Its time is from the race of all backends' bests, where it had
/// one, and else from its own curve.
pub(super) fn best_of_each<'c, 's>(
    groups: &Groups<'s>,
    sets: &[&'c [Curve<'s>]],
) -> Vec<Best<'c, 's>> {
    let set = nearest_to_use(sets).unwrap_or_default();
    let raced = groups.part(Part::BestOfEach);
    let mut all = Vec::new();
    for curves in set.chunk_by(|a, b| a.key.contender == b.key.contender) {
        let in_the_race = curves.iter().find_map(|curve| {
            let is_own = |group: &&Group| {
                group.name() == curve.name
                    && (&group.key.dataset, &group.key.skip)
                        == (&curve.key.dataset, &curve.key.skip)
            };
            Some((curve, raced.ranked().into_iter().find(is_own)?))
        });
        let on_its_curve = curves
            .iter()
            .filter_map(|curve| Some((curve, curve.fastest()?)))
            .min_by(|a, b| seconds(a.1).total_cmp(&seconds(b.1)));
        all.extend(in_the_race.or(on_its_curve).map(|(curve, group)| Best {
            curve,
            group: group.clone(),
        }));
    }
    all.sort_by(|a, b| seconds(&a.group).total_cmp(&seconds(&b.group)));
    all
}

pub(super) fn table(page: &mut Document, all: &[Best]) {
    let Some(first) = all.first() else {
        return;
    };
    let rows = all.iter().map(|Best { curve, group }| {
        let behind = group
            .over(&first.group)
            .filter(|_| group.key != first.group.key);
        let chosen = if group.key.brick == "auto" {
            " (auto)"
        } else {
            ""
        };
        vec![
            curve.name.clone(),
            format!("{}{chosen}", group.samples[0].used_brick),
            or_none(group.time(), milliseconds),
            or_none(behind, |ratio| estimate(ratio.estimate())),
            best_sides(curve),
        ]
    });
    page.table(
        format!(
            "Each backend with its best product and brick, on {}.",
            setting(first.curve)
        ),
        [
            "backend",
            "brick",
            "time (ms)",
            "÷ the first's",
            "best side of a cube",
        ],
        rows,
    );
}
