//! The papers' kernels as products on each backend, beside the direct paths.

use super::sections::in_milliseconds;
use crate::Part;
use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{as_json, estimate, figure, listed, milliseconds, or_none};
use crate::{names, plot, stats};
use serde_json::json;

/// Each kernel with what is computed.
const KERNELS: [(Part, &str); 5] = [
    (
        Part::Labels,
        "B = ∂₃·S over GF(2), with a column for each label in a brick; the patch between two labels is the product of their columns. \
     The time runs from the voxels to the mesh, which must equal that of the direct comparison.",
    ),
    (
        Part::Adjacency,
        "VV = EVᵀ·EV over the integers, under a mask that leaves out the diagonal. The products start from EV, and the direct path from the faces.",
    ),
    (
        Part::Smoothing,
        "Ten times V ← W·V over f32, where W moves each vertex halfway to its neighbours' mean. The products start from VV, \
     and the direct path from the faces, so its time includes finding the neighbours. Each result must be within rounding of a plain loop in f64.",
    ),
    (
        Part::Components,
        "Min-second products with VV, and hooking and shortcutting between them, until nothing changes. The direct path joins sets on one thread.",
    ),
    (
        Part::Boundary,
        "The entries of FV·CVᵀ, over the integers, that count all of a face's vertices. The direct path writes ∂₃ down in closed form.",
    ),
];

/// The time of each product over that of the direct path, on each input.
fn over_direct<'g>(groups: &'g Groups<'g>) -> Vec<(&'g Group<'g>, stats::Estimate)> {
    let is_direct = |group: &Group| group.key.contender == names::DIRECT;
    let ratio = |group: &'g Group<'g>| {
        let direct = groups
            .0
            .iter()
            .find(|other| is_direct(other) && other.key.dataset == group.key.dataset)?;
        Some((group, group.over(direct)?.estimate()))
    };
    groups
        .0
        .iter()
        .filter(|group| !is_direct(group))
        .filter_map(ratio)
        .collect()
}

/// The contenders on one input, the fastest first.
fn section((input, groups): (&str, Groups)) -> plot::Section {
    let row = |group: &Group| Some((group.name(), in_milliseconds(group)?));
    let mut rows: Vec<_> = groups.0.iter().filter_map(row).collect();
    rows.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
    plot::Section {
        heading: input.into(),
        rows,
    }
}

fn table(page: &mut Document, kernel: &str, groups: &Groups) {
    let inputs: Vec<_> = groups
        .by_dataset()
        .into_iter()
        .map(|(name, _)| name)
        .collect();
    let row = |(name, own): (String, Groups)| {
        let cell = |input: &&str| match own.0.iter().find(|group| group.key.dataset == *input) {
            Some(group) => group.time().map_or("skipped".into(), milliseconds),
            None => or_none(None, milliseconds),
        };
        [name].into_iter().chain(inputs.iter().map(cell)).collect()
    };
    page.table(
        format!("Milliseconds for {kernel}."),
        ["contender"].iter().chain(&inputs),
        groups.by_name().into_iter().map(row),
    );
}

pub(super) fn page(page: &mut Document, groups: &Groups) {
    page.title = "The papers' kernels as products".into();
    let mut facts = Vec::new();
    let mut summaries = Vec::new();
    let backends = groups
        .part(Part::Labels)
        .by(|group| group.key.contender.clone());
    for (part, what) in KERNELS {
        let own = groups.part(part.clone());
        let kernel = &part.to_string()[..];
        if own.0.is_empty() {
            continue;
        }
        page.heading(kernel[..1].to_uppercase() + &kernel[1..]);
        page.text(what);
        let missing: Vec<_> = backends
            .iter()
            .map(|(name, _)| name)
            .filter(|name| own.contender(name).is_none())
            .collect();
        if !missing.is_empty() {
            page.text(format!(
                "This product is missing from {}.",
                listed(&missing, "and")
            ));
        }
        let sections: Vec<_> = own.by_dataset().into_iter().map(section).collect();
        page.plot(
            plot::sections("time (ms)", &sections, None),
            format!("The time for {kernel}, on each input."),
        );
        table(page, kernel, &own);

        let ratios = over_direct(&own);
        let mut best = Vec::new();
        for (input, _) in own.by_dataset() {
            let here = ratios
                .iter()
                .filter(|(group, _)| group.key.dataset == input);
            best.extend(here.min_by(|a, b| a.1.value.total_cmp(&b.1.value)).copied());
        }
        page.table(
            format!("The product with the least time for {kernel}, against the direct path."),
            ["input", "product", "times as long"],
            best.iter().map(|(group, ratio)| {
                vec![group.key.dataset.clone(), group.name(), estimate(*ratio)]
            }),
        );
        let values: Vec<_> = best.iter().map(|(_, ratio)| ratio.value).collect();
        summaries.extend(
            stats::median(&values).map(|median| format!("{} for {kernel}", figure(median))),
        );
        facts.extend(own.0.iter().map(|group| {
            let ratio = ratios
                .iter()
                .find(|(other, _)| other.key == group.key)
                .map(|&(_, ratio)| as_json(ratio));
            json!({
                "kernel": kernel,
                "volume": group.key.dataset,
                "backend": group.key.contender,
                "product": group.key.product,
                "seconds": group.time().map(as_json),
                "over_direct": ratio,
            })
        }));
    }
    page.fact("kernels", facts);
    if !summaries.is_empty() {
        page.finding = format!(
            "On the median input, the fastest product takes this many times as long as the direct path: {}.",
            listed(&summaries, "and")
        );
    }
    page.heading("What is timed");
    page.text(
        "A product's time includes handing its matrices to the backend and fetching the result, since a pipeline would pay for both. \
         The mesh is that of all labels, with each face between two of them once. A backend runs on bands of rows under our threads; \
         one that is marked gets the whole matrix and uses its own.",
    );
}
