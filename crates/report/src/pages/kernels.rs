//! The product alone, each side at its best.

use super::sections::LIBRARIES;
use crate::analysis::groups::{Group, Groups};
use crate::analysis::verdict::Verdict;
use crate::document::Document;
use crate::format::{as_json, estimate, figure, listed, or_none};
use crate::names;
use crate::plot::{self, Section};
use crate::stats::Estimate;
use serde_json::json;

/// Our own kernels, which are held against the fastest library.
const OUR_KERNELS: [&str; 2] = ["bitpacked", "bitsliced"];
/// The libraries whose product on words of 64 bricks is held against their SpMV.
const WITH_WORDS: [&str; 2] = ["sprs", "graphblas"];
/// The voxels of the brick that times are given for.
const BRICK: f64 = 64.0 * 64.0 * 64.0;

fn voxels(group: &Group) -> f64 {
    group
        .most(|sample| sample.cells)
        .map_or(BRICK, |cells| cells as f64)
}

fn seconds_a_voxel(group: &Group) -> Option<f64> {
    Some(group.seconds()? / voxels(group))
}

/// The fastest of these groups, whatever its product, brick and instruction set.
fn best<'s>(groups: &Groups<'s>) -> Option<Group<'s>> {
    let timed = groups
        .0
        .iter()
        .filter_map(|group| Some((group, seconds_a_voxel(group)?)));
    timed
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(group, _)| group.clone())
}

/// How many times as fast `fast` is as `slow`, for each voxel.
fn lead(fast: &Group, slow: &Group) -> Option<Estimate> {
    Some(
        slow.over(fast)?
            .estimate()
            .map(|ratio| ratio * voxels(fast) / voxels(slow)),
    )
}

fn label(group: &Group) -> String {
    format!("{} {}", group.name(), group.key.isa)
        .trim_end()
        .to_owned()
}

fn at_best(group: &Group) -> String {
    format!("{} at side {}", group.name(), group.key.brick)
}

fn microseconds(group: &Group) -> Option<Estimate> {
    Some(
        group
            .time()?
            .map(|seconds| 1e6 * seconds * BRICK / voxels(group)),
    )
}

/// A group's bandwidth, in GB/s.
fn bandwidth(group: &Group) -> Option<Estimate> {
    let bytes = group.most(|sample| sample.moved_bytes)? as f64;
    let time = group.time()?;
    let rate = |seconds: f64| bytes / seconds / 1e9;
    Some(Estimate {
        value: rate(time.value),
        interval: time.interval.map(|(low, high)| (rate(high), rate(low))),
    })
}

pub(super) fn write(page: &mut Document, groups: &Groups) {
    page.heading("The product alone");
    let products = groups.with(|key| key.contender != names::BANDWIDTH);
    let mut bests: Vec<_> = products
        .by(label)
        .iter()
        .filter_map(|(_, own)| best(own))
        .collect();
    bests.sort_by(|a, b| {
        seconds_a_voxel(a)
            .unwrap_or(0.0)
            .total_cmp(&seconds_a_voxel(b).unwrap_or(0.0))
    });
    let library = best(&products.with(|key| LIBRARIES.contains(&&key.contender[..])));
    let rows = |value: fn(&Group) -> Option<Estimate>| {
        let rows = bests
            .iter()
            .filter_map(|group| Some((label(group), value(group)?)));
        [Section {
            heading: String::new(),
            rows: rows.collect(),
        }]
    };
    page.plot(
        plot::sections("time for 64³ voxels (µs)", &rows(microseconds), None),
        "The product alone, on bricks with half their voxels set, each kernel at its best side.",
    );
    let memory = groups.with(|key| key.contender == names::BANDWIDTH);
    let ceiling = memory
        .0
        .iter()
        .filter_map(bandwidth)
        .map(|rate| rate.value)
        .reduce(f64::max);
    let name = format!("the memory's ceiling: {}", or_none(ceiling, figure));
    page.plot(
        plot::sections("bytes read and written (GB/s)", &rows(bandwidth), ceiling.map(|rate| (&name[..], rate))),
        "Each kernel against the bandwidth of this machine's memory, on one thread. Only a kernel that works from cache can pass it.",
    );
    let row = |group: &Group| {
        let lead = library
            .as_ref()
            .filter(|library| library.key != group.key)
            .and_then(|library| lead(group, library));
        let figures =
            [microseconds(group), bandwidth(group), lead].map(|value| or_none(value, estimate));
        [label(group), group.key.brick.clone()]
            .into_iter()
            .chain(figures)
            .collect()
    };
    page.table(
        "Each kernel at its best side.",
        [
            "kernel",
            "side",
            "µs for 64³ voxels",
            "GB/s",
            "× the fastest library",
        ],
        bests.iter().map(row),
    );
    if let Some(library) = library {
        leads(page, &products, &library);
    }
}

fn leads(page: &mut Document, products: &Groups, library: &Group) {
    let mut rows = Vec::new();
    let mut facts = Vec::new();
    let mut judge = |fast: &Group, slow: &Group| {
        let lead = lead(fast, slow)?;
        rows.push(vec![
            at_best(fast),
            at_best(slow),
            estimate(lead),
            Verdict::above(lead, 1.0).to_string(),
        ]);
        facts.push(json!({ "of": at_best(fast), "against": at_best(slow), "times_as_fast": as_json(lead) }));
        Some(lead)
    };
    let mut phrases = Vec::new();
    for name in OUR_KERNELS {
        let lead =
            best(&products.with(|key| key.contender == name)).and_then(|own| judge(&own, library));
        phrases.extend(lead.map(|lead| format!("{name} is {}", estimate(lead))));
    }
    for name in WITH_WORDS {
        let of = |product: &str| {
            best(&products.with(|key| key.contender == name && key.product == product))
        };
        if let Some((words, bytes)) = of("spmm").zip(of("spmv")) {
            judge(&words, &bytes);
        }
    }
    page.table(
        "Leads. The verdict is on the claim that the kernel is faster.",
        ["kernel", "against", "times as fast", "verdict"],
        rows,
    );
    page.fact("kernels", facts);
    page.finding = match &phrases[..] {
        [] => format!(
            "On the product alone, the lowest time of a sparse library is that of {}.",
            at_best(library)
        ),
        _ => format!(
            "On the product alone and each at its best side, {} times as fast as the fastest sparse library, {}.",
            listed(&phrases, "and"),
            library.name()
        ),
    };
}
