//! What several pages share.

use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{bytes, count, time};
use crate::plot::{self, Bar, Plot, Series};
use crate::stats::Estimate;
use crate::{Key, Results, Run, Sample};
use std::path::Path;

/// The backends that are other people's sparse libraries.
pub(super) const LIBRARIES: [&str; 3] = ["sprs", "faer", "graphblas"];

pub(super) const STAGES: [&str; 8] = [
    "pack", "cut", "encode", "multiply", "decode", "join", "number", "emit",
];

pub(super) fn stage_of(Sample { stages: s, .. }: &Sample, stage: usize) -> Option<f64> {
    [
        s.pack, s.cut, s.encode, s.multiply, s.decode, s.join, s.number, s.emit,
    ][stage]
}

/// A bar with the stages of the sample that is nearest to the group's time.
fn stage_bar((label, group): (String, &Group)) -> Option<Bar> {
    let wall = in_milliseconds(group)?;
    let distance = |sample: &Sample| {
        sample
            .seconds
            .map_or(f64::INFINITY, |own| (1e3 * own - wall.value).abs())
    };
    let typical = group
        .samples
        .iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    let stage =
        |stage| 1e3 * stage_of(typical, stage).unwrap_or(0.0) / group.key.threads.max(1) as f64;
    Some(Bar {
        label,
        stages: (0..STAGES.len()).map(stage).collect(),
        wall,
    })
}

/// The stages of the run whose time is nearest to the group's own.
pub(super) fn stage_plot<'a>(
    rows: impl IntoIterator<Item = (String, &'a Group<'a>)>,
) -> Option<Plot> {
    plot::stages(
        &STAGES,
        &rows.into_iter().filter_map(stage_bar).collect::<Vec<_>>(),
    )
}

pub(super) fn in_milliseconds(group: &Group) -> Option<Estimate> {
    group.time().map(|time| time.map(|seconds| 1e3 * seconds))
}

/// A series for each contender and product, with the points that `point` finds.
pub(super) fn series<X>(
    groups: &Groups,
    point: impl Fn(&Group) -> Option<(X, Estimate)>,
) -> Vec<Series<X>> {
    let all = groups.by_name().into_iter().map(|(name, groups)| Series {
        name,
        points: groups.0.iter().filter_map(&point).collect(),
    });
    all.filter(|series| !series.points.is_empty()).collect()
}

/// A row for each group, fastest first.
pub(super) fn ranking(
    groups: &Groups,
    label: impl Fn(&Group) -> String,
    value: impl Fn(&Group) -> Option<Estimate>,
) -> Vec<Series<String>> {
    let row = |group| {
        Some(Series {
            name: label(group),
            points: vec![(label(group), value(group)?)],
        })
    };
    groups.ranked().into_iter().filter_map(row).collect()
}

/// Everything in a key but its part and data set.
pub(super) fn settings(
    Key {
        contender,
        product,
        brick,
        skip,
        isa,
        threads,
        density,
        brick_cost,
        ..
    }: &Key,
) -> String {
    let named = [("brick ", brick), ("skipping ", skip), ("", isa)]
        .into_iter()
        .filter(|(_, value)| !value.is_empty());
    let mut words = vec![format!("{contender} {product}").trim_end().to_owned()];
    words.extend(named.map(|(name, value)| format!("{name}{value}")));
    words.extend(density.map(|density| format!("density {density}")));
    words.extend(brick_cost.map(|cost| format!("{} added to each brick", time(cost))));
    words.push(format!(
        "{threads} thread{}",
        if *threads == 1 { "" } else { "s" }
    ));
    words.join(", ")
}

pub(super) fn provenance(page: &mut Document, Results { run, samples, .. }: &Results) {
    page.fact("machine", run.machine.clone());
    page.fact("commit", run.commit.clone());
    page.fact(
        "tree",
        if run.tree.is_empty() {
            "unknown"
        } else {
            &run.tree
        },
    );
    page.heading("What this ran on");
    run.notes.iter().for_each(|note| page.text(note));
    let skipped = samples.iter().filter(|sample| sample.seconds.is_none());
    page.table(
        "Combinations that were skipped, or that failed.",
        ["input", "combination", "reason"],
        skipped.map(|sample| {
            vec![
                sample.key.dataset.clone(),
                if run.experiment == "matrices" {
                    format!("{}, {}", sample.key.part, settings(&sample.key))
                } else {
                    settings(&sample.key)
                },
                sample.skipped.clone(),
            ]
        }),
    );
    let mut left_out = Vec::from_iter(run.left_out.iter().map(|own| &own.what));
    left_out.sort();
    left_out.dedup();
    page.table(
        "What was left out, wholly or in part.",
        ["what", "why"],
        left_out
            .into_iter()
            .filter_map(|what| Some(vec![what.clone(), run.why_left_out(what)?])),
    );
    page.fact("left_out", serde_json::json!(run.left_out));
    let caches: Vec<_> = run
        .caches
        .iter()
        .map(|(name, size)| format!("{name} {}", bytes(*size)))
        .collect();
    let facts = [
        ("name", run.name.clone()),
        ("machine", run.machine.clone()),
        ("caches", caches.join(", ")),
        ("instruction set", run.isa.clone()),
        ("threads", run.threads.to_string()),
        ("compiler", run.compiler.clone()),
        ("commit", run.commit.clone()),
        ("working tree", run.tree.clone()),
        (
            "rounds",
            if run.rounds > 0 {
                format!("{}, in {}", run.rounds, time(run.elapsed))
            } else {
                String::new()
            },
        ),
        ("date", run.date.clone()),
        ("seed", run.seed.to_string()),
        ("settings", run.settings.clone()),
    ];
    page.table(
        "The run.",
        ["what", "value"],
        facts
            .into_iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(name, value)| vec![name.into(), value]),
    );
    let status = |device: &crate::Device| {
        let has_rows = samples
            .iter()
            .any(|own| own.key.contender.starts_with(&device.name));
        if let Some(why) = run
            .why_left_out(&device.name)
            .filter(|_| device.available && !has_rows)
        {
            format!("left out: {why}")
        } else if device.available {
            device.description.clone()
        } else {
            format!("not run on hardware: {}", device.description)
        }
    };
    page.table(
        "The contenders.",
        ["name", "ran on"],
        run.devices
            .iter()
            .map(|device| vec![device.name.clone(), status(device)]),
    );
    let input = |input: &crate::Input| {
        let [x, y, z] = input.size;
        let size = format!("{x}×{y}×{z} {}", input.voxel_type);
        let checksum = input.sha256.chars().take(12).collect();
        vec![
            input.name.clone(),
            input.origin.clone(),
            size,
            count(input.voxels),
            count(input.triangles),
            checksum,
        ]
    };
    page.table(
        "The volumes.",
        [
            "name",
            "origin",
            "size",
            "voxels inside",
            "triangles",
            "SHA-256 of the voxels",
        ],
        run.inputs.iter().map(input),
    );
}

/// The pictures that lie beside the samples.
pub(super) fn pictures(page: &mut Document, run: &Run, folder: &Path) {
    let mut missing = 0;
    for (file, caption) in run
        .pictures
        .iter()
        .filter(|(file, _)| !file.contains(['/', '\\']))
    {
        match std::fs::read(folder.join(file)) {
            Ok(png) => page.picture(file, png, caption),
            Err(_) => missing += 1,
        }
    }
    if missing > 0 {
        page.text(format!(
            "This copy of the run lacks {missing} of its pictures. Those of scans are not passed on, since the scans' licence allows \
             no derivatives; running the experiment draws them all."
        ));
    }
}
