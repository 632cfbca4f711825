//! Chapter 12 of Salvati's thesis: does a method keep the topology of thin vessels?

use super::claims::{Claims, Reproduction};
use crate::document::Document;
use crate::format::{count, or_none};
use crate::{Betti, Run, names};

const RULES: [&str; 3] = [
    names::BY_FACES,
    names::BY_BACKGROUND_EDGES,
    names::BY_CORNERS,
];

fn trees(run: &Run) -> impl Iterator<Item = &[Betti]> {
    run.topologies.chunk_by(|a, b| a.dataset == b.dataset)
}

fn numbers(tree: &[Betti], contender: &str) -> Option<[u64; 3]> {
    let own = tree.iter().find(|row| row.contender == contender)?;
    Some([own.components, own.tunnels?, own.cavities])
}

/// The trees on which a method has the three numbers of one rule for joining voxels.
fn agreeing(run: &Run, contender: &str, rule: &str) -> usize {
    trees(run)
        .filter(|tree| numbers(tree, contender).is_some_and(|own| Some(own) == numbers(tree, rule)))
        .count()
}

/// The most volumes on which a contender's topology agrees with the voxels', under any rule of
/// connectivity.
fn most_agreeing(run: &Run, contender: &str) -> usize {
    RULES
        .map(|rule| agreeing(run, contender, rule))
        .into_iter()
        .fold(0, usize::max)
}

pub(super) fn claims(claims: &mut Claims, run: &Run) {
    let total = trees(run).count();
    if total == 0 {
        return;
    }
    let kept = most_agreeing(run, names::EXACT_MANIFOLD);
    claims.add(
        "Salvati, chapter 12: the boundary keeps the vessels' topology",
        "every component is closed and topologically correct",
        format!("as a manifold, it has the components, tunnels and cavities of the voxels on {kept} of {total} trees, under the rule that suits it best"),
        Reproduction::test(kept == total, "where voxels touch only along an edge or at a corner, a manifold must part or join them, and not always by one rule"),
    );
    claims.add(
        "Salvati, chapter 12: marching cubes loses it",
        "shown in pictures",
        format!(
            "ours has those numbers on {} of {total} trees",
            most_agreeing(run, "marching-cubes")
        ),
        Reproduction::NotComparable(
            "the thesis gives no counts, and its veins and its marching cubes are others".into(),
        ),
    );
}

pub(super) fn tables(page: &mut Document, run: &Run) {
    let Some(first) = trees(run).next() else {
        return;
    };
    page.heading("The topology of vessel trees");
    page.text(
        "After chapter 12 of Salvati's thesis, “ImagesToLARModel”. Voxels that touch only along an edge or at a corner may count as \
         apart or as joined, so a segment has several topologies. They are counted here from the voxels alone, and named by the \
         neighbours that a voxel of the segment and one of the background have: 6 by faces, 18 by edges too, or 26 by corners too. \
         The exact boundary is no manifold and has no genus; its Euler characteristic and its components were checked against the \
         voxels'. A mesh's components are its \
         outer surfaces, its cavities the surfaces within those, and its tunnels the sum of their genera. Smoothing moves vertices \
         and changes none of these.",
    );
    let summary = |way: &Betti| {
        let all: Option<Vec<_>> = trees(run)
            .map(|tree| numbers(tree, &way.contender))
            .collect();
        let sum = |i: usize| {
            or_none(all.as_ref(), |all| {
                count(all.iter().map(|own| own[i]).sum())
            })
        };
        let agree = RULES.map(|rule| agreeing(run, &way.contender, rule).to_string());
        [way.contender.clone(), sum(0), sum(1), sum(2)]
            .into_iter()
            .chain(agree)
            .collect()
    };
    page.table(
        format!(
            "Sums over {} trees. A mesh that is no closed manifold has no count of tunnels.",
            trees(run).count()
        ),
        [
            "method",
            "components",
            "tunnels",
            "cavities",
            "trees equal to (6, 26)",
            "to (6, 18)",
            "to (26, 6)",
        ],
        first.iter().map(summary),
    );
    let cell = |own: &Betti| {
        format!(
            "{}; {}; {}",
            own.components,
            or_none(own.tunnels, count),
            own.cavities
        )
    };
    page.table(
        "Components; tunnels; cavities.",
        ["tree"]
            .into_iter()
            .chain(first.iter().map(|way| &way.contender[..])),
        trees(run).map(|tree| {
            [tree[0].dataset.clone()]
                .into_iter()
                .chain(tree.iter().map(cell))
                .collect()
        }),
    );
    page.fact("topologies", serde_json::json!(run.topologies));
}
