//! Whether the hand-written kernel earns its place, and whether a library's entry measures the
//! library.

use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{as_json, estimate, figure, or_none, percent, verdict};
use crate::names;
use crate::pages::sections::LIBRARIES;
use crate::stats::{self, Estimate};
use serde_json::json;

/// The lead over the best library, or else the share of the roof.
const LEAD: f64 = 1.5;
const ROOF: f64 = 0.8;
/// The most that an entry may take over a plain program's time.
const WRAPPING: f64 = 1.2;

/// `bitsliced` against the best library, for one product of ∂₃ over GF(2).
struct Lead<'a> {
    product: &'a str,
    library: String,
    times: Estimate,
    share_of_roof: Option<f64>,
}

impl<'a> Lead<'a> {
    fn of(product: &'a str, groups: &Groups, bandwidth: Option<f64>) -> Option<Lead<'a>> {
        let rivals = groups.with(|key| {
            key.dataset == names::BOUNDARY_MATRIX && key.part == "gf2" && key.product == product
        });
        let ours = rivals.contender("bitsliced")?;
        let libraries = rivals.with(|key| LIBRARIES.contains(&&key.contender[..]));
        let best = libraries.fastest()?;
        let rate = ours.most(|sample| sample.moved_bytes)? as f64 / ours.seconds()?;
        Some(Lead {
            product,
            library: best.key.contender.clone(),
            times: best.over(ours)?.estimate(),
            share_of_roof: bandwidth.map(|bandwidth| rate / bandwidth),
        })
    }

    fn is_met(&self) -> bool {
        self.times.value >= LEAD || self.share_of_roof.is_some_and(|share| share >= ROOF)
    }
}

fn bits(page: &mut Document, groups: &Groups, bandwidth: Option<f64>) {
    let lead = |product| Lead::of(product, groups, bandwidth);
    let leads: Vec<_> = ["spmv", "spmm"].into_iter().filter_map(lead).collect();
    let row = |lead: &Lead| {
        vec![
            lead.product.into(),
            lead.library.clone(),
            estimate(lead.times),
            or_none(lead.share_of_roof, percent),
            verdict(lead.is_met()),
        ]
    };
    page.table(
        "bitsliced on ∂₃ over GF(2). The target is 1.5 times the best library, or 80% of the roof.",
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
            "met": lead.is_met(),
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
        let within = values.iter().filter(|&&ratio| ratio <= WRAPPING).count();
        rows.push(vec![
            library.into(),
            key.product.clone(),
            or_none(median, figure),
            format!("{} on {matrix}", estimate(*worst)),
            format!("{within} of {}", values.len()),
            verdict(within == values.len()),
        ]);
        facts.push(json!({ "library": library, "product": key.product, "median": median, "worst": as_json(*worst) }));
    }
    page.table(
        "Each library's entry over a plain program that calls the library itself, on f32 and one thread. The target is at most 1.2 on every matrix.",
        ["library", "product", "median", "worst", "matrices within", "verdict"],
        rows,
    );
    page.fact("over_plain_programs", facts);
}

pub(super) fn section(page: &mut Document, groups: &Groups, bandwidth: Option<f64>) {
    page.heading("Targets");
    bits(page, groups, bandwidth);
    wrapping(page, groups);
}
