//! Whether the hand-written kernel earns its place, and whether a library's entry measures the
//! library.

use super::roofs::Roofs;
use crate::analysis::groups::{Group, Groups};
use crate::analysis::verdict::Verdict;
use crate::document::Document;
use crate::format::{as_json, estimate, figure, or_none, percent};
use crate::names;
use crate::pages::sections::LIBRARIES;
use crate::stats::{self, Estimate};
use serde_json::json;

/// `bitsliced` against the best library, for one product of ∂₃ over GF(2).
struct Lead<'a> {
    product: &'a str,
    library: String,
    times: Estimate,
    share_of_roof: Option<f64>,
}

impl<'a> Lead<'a> {
    fn of(product: &'a str, groups: &Groups, roofs: &Roofs) -> Option<Lead<'a>> {
        let rivals = groups.with(|key| {
            key.dataset == names::BOUNDARY_MATRIX
                && key.part == "gf2".into()
                && key.product == product
        });
        let ours = rivals.contender("bitsliced")?;
        let libraries = rivals.with(|key| LIBRARIES.contains(&&key.contender[..]));
        let best = libraries.fastest()?;
        Some(Lead {
            product,
            library: best.key.contender.clone(),
            times: best.over(ours)?.estimate(),
            share_of_roof: roofs.share(ours),
        })
    }

    fn is_faster(&self) -> Verdict {
        Verdict::above(self.times, 1.0)
    }
}

fn bits(page: &mut Document, groups: &Groups, roofs: &Roofs) {
    let lead = |product| Lead::of(product, groups, roofs);
    let leads: Vec<_> = ["spmv", "spmm"].into_iter().filter_map(lead).collect();
    let row = |lead: &Lead| {
        vec![
            lead.product.into(),
            lead.library.clone(),
            estimate(lead.times),
            or_none(lead.share_of_roof, percent),
            lead.is_faster().to_string(),
        ]
    };
    page.table(
        "bitsliced on ∂₃ over GF(2). The verdict is on the claim that it is faster than the best library.",
        [
            "product",
            "best library",
            "times as fast",
            "share of the roof",
            "verdict",
        ],
        leads.iter().map(row),
    );
    let fact = |lead: &Lead| {
        json!({
            "product": lead.product,
            "best_library": lead.library,
            "times_as_fast": as_json(lead.times),
            "share_of_roof": lead.share_of_roof,
            "met": lead.is_faster() == Verdict::Shown,
        })
    };
    page.fact("bitsliced", leads.iter().map(fact).collect::<Vec<_>>());
}

fn wrapping(page: &mut Document, groups: &Groups) {
    let mut rows = Vec::new();
    let mut facts = Vec::new();
    for (_, plains) in groups
        .with(|key| key.contender.ends_with(names::PLAIN))
        .by_name()
    {
        let key = plains.0[0].key;
        let library = key.contender.trim_end_matches(names::PLAIN);
        let ratio = |plain: &Group| {
            let entry = crate::Key {
                contender: library.into(),
                ..plain.key.clone()
            };
            let ratio = groups
                .0
                .iter()
                .find(|group| *group.key == entry)?
                .over(plain)?;
            Some((plain.key.dataset.clone(), ratio.estimate()))
        };
        let ratios: Vec<(String, Estimate)> = plains.0.iter().filter_map(ratio).collect();
        let values: Vec<_> = ratios.iter().map(|(_, ratio)| ratio.value).collect();
        let Some((matrix, worst)) = ratios.iter().max_by(|a, b| a.1.value.total_cmp(&b.1.value))
        else {
            continue;
        };
        let median = stats::median(&values);
        let slower = ratios
            .iter()
            .filter(|(_, ratio)| Verdict::above(*ratio, 1.0) == Verdict::Shown);
        rows.push(vec![
            library.into(),
            key.product.clone(),
            or_none(median, figure),
            format!("{} on {matrix}", estimate(*worst)),
            format!("{} of {}", slower.count(), values.len()),
        ]);
        facts.push(json!({ "library": library, "product": key.product, "median": median, "worst": as_json(*worst) }));
    }
    page.table(
        "Each library's entry over a plain program that calls the library itself, on f32 and one thread.",
        ["library", "product", "median", "worst", "matrices where it is shown to be slower"],
        rows,
    );
    page.fact("over_plain_programs", facts);
}

pub(super) fn section(page: &mut Document, groups: &Groups, roofs: &Roofs) {
    page.heading("Our kernel, and the cost of wrapping a library");
    bits(page, groups, roofs);
    wrapping(page, groups);
}
