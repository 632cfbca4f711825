//! The four products over each semiring, on any sparse matrices.

mod leads;
mod roofs;

use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{as_json, bytes, count, figure, listed, milliseconds, or_none, time};
use crate::{Run, names, plot};
use roofs::Roofs;
use serde_json::json;

const PRODUCTS: [(&str, &str); 4] = [
    ("spmv", "A times a dense vector."),
    (
        "spmspv",
        "A times a vector with an entry in one place of a hundred.",
    ),
    ("spmm", "A times a dense matrix of 16 columns."),
    ("spmspm", "SpGEMM: A·A, or A·Aᵀ if A is not square."),
];

fn inputs(page: &mut Document, run: &Run) {
    page.heading("The matrices");
    page.plot(
        plot::spies(&run.matrices),
        "Where each matrix has its entries. Each lighter shade has a quarter as many.",
    );
    page.table(
        "The matrices.",
        [
            "name",
            "origin",
            "rows",
            "columns",
            "entries",
            "longest row",
            "SHA-256",
        ],
        run.matrices.iter().map(|matrix| {
            let sizes = [
                matrix.rows,
                matrix.columns,
                matrix.entries,
                matrix.longest_row,
            ]
            .map(count);
            let hash = matrix.sha256.chars().take(12).collect();
            [matrix.name.clone(), matrix.origin.clone()]
                .into_iter()
                .chain(sizes)
                .chain([hash])
                .collect()
        }),
    );
    let size = |matrix: &crate::SparseInput| json!({ "name": matrix.name, "rows": matrix.rows, "columns": matrix.columns, "entries": matrix.entries });
    page.fact(
        "matrices",
        run.matrices.iter().map(size).collect::<Vec<_>>(),
    );

    let backends: Vec<_> = run.offers.chunk_by(|a, b| a.backend == b.backend).collect();
    let semirings = backends
        .first()
        .into_iter()
        .flat_map(|offers| offers.iter().map(|offer| &offer.semiring[..]));
    let row = |offers: &&[crate::Offer]| {
        let cell = |offer: &crate::Offer| match offer.products.len() {
            0 => "missing".into(),
            4 => "all four".into(),
            _ => offer.products.join(", "),
        };
        let has_run = run
            .devices
            .iter()
            .any(|device| device.name == offers[0].backend && device.available);
        let name = offers[0].backend.clone()
            + if has_run {
                ""
            } else {
                " (not run on hardware)"
            };
        [name].into_iter().chain(offers.iter().map(cell)).collect()
    };
    page.table(
        "The products that each backend has.",
        ["backend"].into_iter().chain(semirings),
        backends.iter().map(row),
    );
}

/// A problem is a matrix, a semiring and a product. Rounds are shuffled, so they are sorted.
fn problems<'s>(groups: &Groups<'s>) -> Vec<((&'s str, &'s crate::Part), Groups<'s>)> {
    let mut problems =
        groups.by(|group| (&group.key.dataset[..], &group.key.part, &group.key.product));
    problems.sort_by_key(|(problem, _)| *problem);
    let each = problems.into_iter();
    each.map(|((matrix, semiring, _), own)| ((matrix, semiring), own))
        .collect()
}

/// For each backend, its time over the fastest's on each problem that it solved.
fn factors(groups: &Groups) -> Vec<(String, Vec<f64>)> {
    let problems = problems(groups);
    let of_backend = |name: &String| {
        let factor = |(_, rivals): &(_, Groups)| {
            Some(rivals.contender(name)?.seconds()? / rivals.fastest()?.seconds()?)
        };
        (name.clone(), problems.iter().filter_map(factor).collect())
    };
    contenders(groups).iter().map(of_backend).collect()
}

fn contenders(groups: &Groups) -> Vec<String> {
    let mut names: Vec<_> = groups
        .0
        .iter()
        .map(|group| group.key.contender.clone())
        .collect();
    names.sort();
    names.dedup();
    names
}

/// A row for each problem and a column for each contender.
fn table(
    page: &mut Document,
    caption: String,
    groups: &Groups,
    value: impl Fn(&Group) -> Option<String>,
) {
    let names = contenders(groups);
    let row = |((matrix, semiring), rivals): ((&str, &crate::Part), Groups)| {
        let cell = |name: &String| {
            rivals.contender(name).map_or("missing".into(), |group| {
                value(group).unwrap_or("skipped".into())
            })
        };
        [matrix.into(), semiring.to_string()]
            .into_iter()
            .chain(names.iter().map(cell))
            .collect()
    };
    let header = ["matrix", "semiring"]
        .into_iter()
        .chain(names.iter().map(String::as_str));
    page.table(caption, header, problems(groups).into_iter().map(row));
}

/// The backend that has rivals, and whose interval against each of them is clear of a tie.
fn shown_fastest<'g>(rivals: &'g Groups) -> Option<&'g str> {
    let best = rivals.fastest()?;
    let others = rivals.with(|key| key != best.key);
    let timed: Vec<_> = others
        .0
        .iter()
        .filter(|other| other.seconds().is_some())
        .collect();
    let is_behind = |other: &&Group| {
        let interval = other.over(best).and_then(|ratio| ratio.estimate().interval);
        interval.is_some_and(|(low, _)| low > 1.0)
    };
    (!timed.is_empty() && timed.iter().all(is_behind)).then_some(&best.key.contender)
}

/// A sentence that says which backends are shown to be the fastest, and on how many problems.
fn leaders(groups: &Groups) -> String {
    let problems = problems(groups);
    let shown: Vec<_> = problems
        .iter()
        .filter_map(|(_, rivals)| shown_fastest(rivals))
        .collect();
    let wins = |name: &String| {
        let count = shown.iter().filter(|&winner| winner == name).count();
        (count > 0).then(|| format!("{name} on {count}"))
    };
    let leaders: Vec<_> = contenders(groups).iter().filter_map(wins).collect();
    if leaders.is_empty() {
        return "nobody on any".into();
    }
    listed(&leaders, "and")
}

fn product(page: &mut Document, product: &str, all: &Groups, roofs: &Roofs) {
    let backends = all.with(|key| !key.contender.ends_with(names::PLAIN));
    let alone = backends.with(|key| key.threads == 1);
    let solved = problems(&alone)
        .iter()
        .filter(|(_, rivals)| rivals.fastest().is_some())
        .count();
    if solved > 0 {
        page.text(format!("Of {solved} pairs of a matrix and a semiring, these are shown to be the fastest on one thread: {}.", leaders(&alone)));
    }
    let factors = factors(&alone);
    page.plot(
        plot::profiles(&factors, solved),
        format!("Performance profiles of {product} on one thread, over {solved} pairs of a matrix and a semiring. A backend that lacks a semiring stays below 100%."),
    );
    page.plot(
        roofs.roofline(&alone),
        format!("The roofline of {product} on one thread: the fastest backend on each matrix."),
    );
    table(
        page,
        format!("Milliseconds to multiply, for {product} on one thread."),
        &alone,
        |group| group.time().map(milliseconds),
    );
    table(
        page,
        format!("The time to prepare the matrix for {product}, which is no part of multiplying."),
        &alone,
        |group| group.mean(|sample| sample.stages.setup).map(time),
    );
    let shared = backends.with(|key| key.threads > 1);
    let threads = or_none(shared.0.first(), |group| group.key.threads.to_string());
    table(
        page,
        format!("Milliseconds to multiply, for {product} on {threads} threads."),
        &shared,
        |group| group.time().map(milliseconds),
    );
    let on_devices = backends.timed_on_the_device_by(|sample| sample.stages.device_kernel);
    let has_clock = |key: &crate::Key| {
        key.threads == 1
            && on_devices
                .get(key)
                .is_some_and(|own| own.seconds().is_some())
    };
    table(
        page,
        format!("Milliseconds in the device's kernels, by its own clock, for {product}."),
        &on_devices.with(has_clock),
        |group| group.time().map(milliseconds),
    );
}

pub(super) fn page(page: &mut Document, run: &Run, groups: &Groups) {
    page.title = "Sparse products over semirings".into();
    let roofs = &Roofs::of(run, groups);
    let products =
        groups.with(|key| ![names::BANDWIDTH, names::CACHE].contains(&&key.contender[..]));
    page.fact("bandwidth", roofs.memory);
    inputs(page, run);
    leads::section(page, &products, roofs);
    for (name, what) in PRODUCTS {
        page.heading(name);
        page.text(what);
        product(page, name, &products.with(|key| key.product == name), roofs);
    }
    let fact = |group: &Group| {
        json!({
            "matrix": group.key.dataset,
            "semiring": group.key.part,
            "product": group.key.product,
            "backend": group.key.contender,
            "threads": group.key.threads,
            "seconds": group.time().map(as_json),
            "device_seconds": group.mean(|sample| sample.stages.device_kernel),
            "prepare_seconds": group.mean(|sample| sample.stages.setup),
            "skipped": group.samples.iter().map(|sample| &sample.skipped).find(|reason| !reason.is_empty()),
        })
    };
    page.fact("products", products.0.iter().map(fact).collect::<Vec<_>>());
    let alone = products.with(|key| key.threads == 1 && !key.contender.ends_with(names::PLAIN));
    let solved = problems(&alone)
        .iter()
        .filter(|(_, own)| own.fastest().is_some())
        .count();
    if solved > 0 {
        page.finding = format!(
            "Of {solved} products on one thread, these are shown to be the fastest: {}.",
            leaders(&alone)
        );
    }
    page.heading("What is timed");
    page.text(
        "Only the product, with its factors in the backend's own form and its result left there, sorted. Every value but an f64 has 32 bits; \
         over GF(2) and or-and they are 32 independent chains, for every backend. Reals are the file's values, scaled to at most 1; \
         integers are the file's if all are whole and at most 1,024, and else their signs; the other semirings take the pattern. \
         Each result is held to a plain loop, reals within their rounding. Profiles follow Dolan and Moré, \
         “Benchmarking Optimization Software with Performance Profiles”, and count the least time even where another is within the noise.",
    );
    if let Some(memory) = roofs.memory {
        let cache = |(name, size, rate): &(String, u64, f64)| {
            format!(
                " The {name}, of {}, gives {} GB/s.",
                bytes(*size),
                figure(rate / 1e9)
            )
        };
        page.text(format!(
            "The memory's roof is {} GB/s: the faster of reading and copying far more than any cache holds, on one thread.{} The bytes \
             are the least that any backend must move: both factors and the result once, with 32-bit indices. A share of the roof is \
             that of the smallest measured cache that holds those bytes.",
            figure(memory / 1e9),
            String::from_iter(roofs.caches.iter().map(cache))
        ));
    }
}
