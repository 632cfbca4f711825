//! Every backend and product.

use super::kernels;
use super::sections::{self, in_milliseconds, ranking, series};
use crate::Part;
use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{bytes, estimate, figure, milliseconds, or_none, time};
use crate::plot::{self, Scale};

/// A backend's row in the table of whole extractions.
fn end_to_end_row(group: &Group) -> Vec<String> {
    let apart = [
        group.mean(|s| s.stages.setup),
        group.mean(|s| s.stages.device_transfer),
        group.mean(|s| s.stages.device_kernel),
    ];
    let moved = [
        group.most(|s| s.bytes_to_device),
        group.most(|s| s.bytes_from_device),
    ];
    [
        group.name(),
        group.samples[0].used_brick.clone(),
        or_none(group.time(), milliseconds),
    ]
    .into_iter()
    .chain(apart.map(|seconds| or_none(seconds, time)))
    .chain(moved.map(|moved| or_none(moved, bytes)))
    .collect()
}

pub(super) fn page(page: &mut Document, groups: &Groups) {
    page.title = "Every backend and product".into();
    page.heading("End to end");
    for (dataset, runs) in groups.part(Part::EndToEnd).by_dataset() {
        page.plot(
            plot::dots(
                "time (ms)",
                &ranking(&runs, |group| group.name(), in_milliseconds),
            ),
            format!("{dataset}: from voxels to mesh, each backend with its own brick."),
        );
        page.plot(
            sections::stage_plot(runs.ranked().into_iter().map(|group| (group.name(), group))),
            format!("{dataset}, by stage."),
        );
        let header = [
            "backend",
            "brick",
            "time (ms)",
            "set-up",
            "device transfer",
            "device kernel",
            "up",
            "down",
        ];
        page.table(
            format!("{dataset}. The set-up builds the operator, and is not in the time."),
            header,
            runs.ranked().into_iter().map(end_to_end_row),
        );
    }
    kernels::write(page, &groups.part(Part::Kernel));
    threads(page, &groups.part(Part::Threads));
    densities(page, &groups.part(Part::Density));
    page.heading("Method");
    page.text(
        "The product alone runs on one thread, over one batch of the backend's own size again and again, so a small batch stays in \
         cache, as it does in the pipeline. Its bytes are the backend's own account of its operator and vectors, not a counter's.",
    );
}

fn threads(page: &mut Document, groups: &Groups) {
    page.heading("Threads");
    for (dataset, runs) in groups.by_dataset() {
        let curves = series(&runs, |group| {
            Some((group.key.threads as f64, in_milliseconds(group)?))
        });
        page.plot(
            plot::lines(("threads", Scale::Doublings), "time (ms)", &curves, &[]),
            format!("{dataset}."),
        );
        let rows = runs.by_name().into_iter().filter_map(|(name, curve)| {
            let one = curve.0.iter().find(|group| group.key.threads == 1)?;
            let most = curve.0.iter().max_by_key(|group| group.key.threads)?;
            Some(vec![
                name,
                most.key.threads.to_string(),
                estimate(one.over(most)?.estimate()),
            ])
        });
        page.table(
            "The gain over one thread. A device that has threads of its own gains nothing here.",
            ["backend", "threads", "gain"],
            rows,
        );
    }
}

fn densities(page: &mut Document, groups: &Groups) {
    page.heading("Sparse against dense chains");
    let curves = series(groups, |group| {
        Some((
            100.0 * group.key.density?,
            group.time()?.map(|seconds| 1e6 * seconds),
        ))
    });
    page.plot(
        plot::lines(
            ("voxels set (%)", Scale::Decades),
            "time for one brick (µs)",
            &curves,
            &[],
        ),
        "Encoding, multiplying and decoding a brick of 64³ with random voxels.",
    );
    let mut rows = Vec::new();
    for (name, sparse) in groups
        .with(|key| key.product.starts_with("spmsp"))
        .by_name()
    {
        let dense =
            groups.with(|key| key.contender == sparse.0[0].key.contender && key.product == "spmv");
        let ratio = |group: &Group| {
            let dense = dense
                .0
                .iter()
                .find(|dense| dense.key.density == group.key.density)?;
            Some((
                group.key.density?.ln(),
                (group.seconds()? / dense.seconds()?).ln(),
            ))
        };
        let mut ratios: Vec<_> = sparse.0.iter().filter_map(ratio).collect();
        ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
        let crossing = match ratios.iter().position(|ratio| ratio.1 > 0.0) {
            _ if ratios.is_empty() => continue,
            None => "at every density measured".into(),
            Some(0) => "at no density measured".into(),
            Some(i) => {
                let (x0, y0) = ratios[i - 1];
                let (x1, y1) = ratios[i];
                format!(
                    "below {}%",
                    figure(100.0 * (x0 - y0 * (x1 - x0) / (y1 - y0)).exp())
                )
            }
        };
        rows.push(vec![name, crossing]);
    }
    page.table(
        "Where sparse chains overtake the same library's SpMV, interpolated between the densities measured.",
        ["product", "is faster"],
        rows,
    );
}
