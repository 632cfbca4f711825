//! Streaming against the volume's size, the threads and the ranks.

use crate::Part;
use crate::analysis::groups::{Group, Groups};
use crate::analysis::intervention::voxels;
use crate::document::Document;
use crate::format::{bytes, count, estimate, figure, milliseconds, or_none, time};
use crate::plot::{self, Scale, Series};
use crate::stats::Estimate;
use crate::{Run, names::*};

const MIB: f64 = (1 << 20) as f64;
/// The side of the volume that the model is carried to.
const PROJECTED: f64 = 10_000.0;

fn triangles(group: &Group) -> Option<f64> {
    group
        .most(|sample| sample.triangles)
        .map(|triangles| triangles as f64)
}

fn peak(group: &Group) -> Option<u64> {
    group.most(|sample| sample.peak_bytes)
}

fn curves(
    groups: &Groups,
    name: impl Fn(&Group) -> String,
    point: impl Fn(&Group) -> Option<(f64, Estimate)>,
) -> Vec<Series<f64>> {
    let mut all: Vec<_> = groups
        .by(name)
        .into_iter()
        .map(|(name, own)| Series {
            name,
            points: own.0.iter().filter_map(&point).collect(),
        })
        .collect();
    all.retain(|series| !series.points.is_empty());
    all.sort_by(|a, b| a.name.cmp(&b.name));
    all
}

pub(super) fn page(page: &mut Document, run: &Run, groups: &Groups) {
    page.title = "Volumes larger than memory, and than one machine".into();
    let sizes = groups.part(Part::Sizes);
    summary(page, run, groups);

    page.heading("Size");
    let named = |group: &Group| {
        format!(
            "{}{}",
            group.key.contender,
            if group.key.threads == 1 {
                " on one thread"
            } else {
                ""
            }
        )
    };
    let axis = ("volume (MiB)", Scale::Decades);
    page.plot(
        plot::lines(
            axis,
            "time (s)",
            &curves(&sizes, named, |group| {
                Some((voxels(group)? / MIB, group.time()?))
            }),
            &[],
        ),
        "From a file in the system's cache to PLY.",
    );
    let memory = curves(&sizes, named, |group| {
        Some((
            voxels(group)? / MIB,
            Estimate::exactly(peak(group)? as f64 / MIB),
        ))
    });
    let budget =
        Vec::from_iter((run.budget > 0).then(|| ("budget".into(), run.budget as f64 / MIB)));
    page.plot(
        plot::lines(axis, "peak memory (MiB)", &memory, &budget),
        "The whole process's peak.",
    );

    for (part, heading, caption) in [
        (
            Part::Strong,
            "Strong scaling",
            "One volume, on more and more workers.",
        ),
        (Part::Weak, "Weak scaling", "One ellipsoid for each worker."),
    ] {
        let mut runs = groups.part(part);
        let name = |group: &Group| {
            if group.key.contender == OURS {
                format!("{OURS} threads")
            } else {
                group.name()
            }
        };
        runs.0
            .sort_by_key(|group| (&group.key.contender, group.key.threads));
        page.heading(heading);
        page.plot(
            plot::lines(
                ("threads or ranks", Scale::Doublings),
                "time (s)",
                &curves(&runs, name, |group| {
                    Some((group.key.threads as f64, group.time()?))
                }),
                &[],
            ),
            caption,
        );
        let row = |group: &Group| {
            let start = groups
                .with(|key| key.part == Part::StartUp && key.threads == group.key.threads)
                .contender(&group.key.contender)
                .and_then(Group::seconds);
            let exchanged = or_none(group.most(|sample| sample.moved_bytes), bytes);
            Some(vec![
                name(group),
                group.key.threads.to_string(),
                group.key.dataset.clone(),
                time(group.seconds()?),
                or_none(start, time),
                or_none(peak(group), bytes),
                exchanged,
            ])
        };
        page.table(
            "The start-up is the time for 16³ voxels. Besides the bytes exchanged, each rank sends its share of the mesh to the first.",
            [
                "workers",
                "count",
                "volume",
                "time",
                "start-up",
                "peak of one process",
                "bytes exchanged",
            ],
            runs.0.iter().filter_map(row),
        );
    }
    projection(page, groups);

    page.heading("Method");
    page.text(
        "The clock covers the whole process, with mpirun for ranks, from a raw file of bytes to a PLY file in the system's cache. The voxels \
         and triangles must be those that were counted while the volume was written, and the file must have their length. Reading has the same \
         threads, each of which reads its share into a small buffer. For runs from the disk the file is first dropped from the cache; a virtual \
         machine's host may still hold it. All ranks ran on one machine.",
    );
    page.text(
        "The smooth and simplified mesh is that of --smooth faithful --manifold --simplify 0.5. It must be a sphere without crossings, with \
         the voxels' volume to within the tolerance. The run in memory is the same command without --memory, so its time includes reading \
         the whole volume into fresh pages.",
    );
}

fn peak_against_budget(run: &Run, work: &str, group: &Group) -> Option<Vec<String>> {
    let measured = format!(
        "{} under a budget of {}",
        bytes(peak(group)?),
        bytes(run.budget)
    );
    (run.budget > 0).then(|| vec![work.into(), "peak memory".into(), measured])
}

/// Such as "1.02 [0.781, 1.33]: 22.3 s against 21.9 s".
fn times(above: &Group, below: &Group) -> Option<String> {
    Some(format!(
        "{}: {} against {}",
        estimate(above.over(below)?.estimate()),
        time(above.seconds()?),
        time(below.seconds()?)
    ))
}

/// The rows of the mesh that users keep: its memory, and what streaming costs it.
fn smooth_and_small(run: &Run, runs: &Groups) -> Option<Vec<Vec<String>>> {
    let ours = runs.contender(OURS)?;
    let work = format!("{}, smooth and simplified", ours.key.dataset);
    let mut rows = Vec::from_iter(peak_against_budget(run, &work, ours));
    if let Some(whole) = runs.contender(IN_MEMORY)
        && let Some(slower) = times(ours, whole)
    {
        let more = figure(triangles(ours)? / triangles(whole)?);
        let left = format!("{more}: {} triangles", count(triangles(ours)? as u64));
        rows.push(vec![work.clone(), "time ÷ that in memory".into(), slower]);
        rows.push(vec![work, "triangles ÷ those in memory".into(), left]);
    }
    Some(rows)
}

fn summary(page: &mut Document, run: &Run, groups: &Groups) {
    let mut rows = Vec::new();
    let all = groups.with(|key| key.threads == run.threads as u64);
    let sizes = all.part(Part::Sizes).by_dataset();
    let largest = sizes
        .iter()
        .map(|(_, runs)| runs)
        .max_by_key(|runs| runs.0[0].most(|sample| sample.cells));
    for (from, runs) in [
        ("the cache", largest),
        ("the disk", Some(&all.part(Part::FromDisk))),
    ] {
        let Some((ours, reading)) =
            runs.and_then(|runs| runs.contender(OURS).zip(runs.contender(READING)))
        else {
            continue;
        };
        let (Some(seconds), Some(most), Some(share)) =
            (ours.seconds(), peak(ours), reading.over(ours))
        else {
            continue;
        };
        let work = format!("{}, from {from}", ours.key.dataset);
        page.finding = format!(
            "{work}, is streamed in {} within {}, at {}% of the speed of just reading it.",
            time(seconds),
            bytes(most),
            estimate(share.estimate().map(|share| 100.0 * share))
        );
        let slower = times(ours, reading);
        rows.extend(
            slower.map(|own| vec![work.clone(), "time ÷ that of only reading".into(), own]),
        );
        rows.extend(peak_against_budget(run, &work, ours));
    }
    rows.extend(smooth_and_small(run, &all.part(Part::SmoothAndSmall)).unwrap_or_default());
    for group in all.part(Part::Thesis).ranked() {
        let work = format!(
            "{}, {} triangles",
            group.key.dataset,
            or_none(group.most(|sample| sample.triangles), count)
        );
        rows.push(vec![
            work,
            "time (ms)".into(),
            or_none(group.time(), milliseconds),
        ]);
    }
    page.table(
        "What streaming costs.",
        ["work", "figure", "measured"],
        rows,
    );
}

/// The seconds for a voxel and for a triangle that give the least relative error, and the greatest
/// such error.
fn fit(runs: &[[f64; 3]]) -> Option<([f64; 2], f64)> {
    let sum = |term: fn(f64, f64) -> f64| {
        runs.iter()
            .map(|[voxels, triangles, seconds]| term(voxels / seconds, triangles / seconds))
            .sum::<f64>()
    };
    let [vv, vt, tt, v, t] = [
        sum(|v, _| v * v),
        sum(|v, t| v * t),
        sum(|_, t| t * t),
        sum(|v, _| v),
        sum(|_, t| t),
    ];
    let costs = [v * tt - t * vt, t * vv - v * vt].map(|cost| cost / (vv * tt - vt * vt));
    let misses = runs.iter().map(|[voxels, triangles, seconds]| {
        ((costs[0] * voxels + costs[1] * triangles) / seconds - 1.0).abs()
    });
    costs
        .iter()
        .all(|cost| cost.is_finite() && *cost > 0.0)
        .then(|| (costs, misses.fold(0.0, f64::max)))
}

/// The bytes that a triangle and half a vertex take in a PLY file.
const PLY_BYTES: f64 = 19.0;

fn projection(page: &mut Document, groups: &Groups) {
    page.heading("A projection, not a measurement");
    let alone = groups.with(|key| key.threads == 1 && key.contender == OURS);
    let starts = groups.part(Part::StartUp);
    let start = alone
        .part(Part::StartUp)
        .contender(OURS)
        .and_then(Group::seconds)
        .unwrap_or(0.0);
    let run = |group: &Group| {
        Some([
            voxels(group)?,
            triangles(group)?,
            Some(group.seconds()? - start).filter(|&seconds| seconds > 0.0)?,
        ])
    };
    let runs: Vec<_> = alone
        .with(|key| key.part != Part::StartUp)
        .0
        .iter()
        .filter_map(run)
        .collect();
    let largest = alone
        .part(Part::Sizes)
        .0
        .iter()
        .filter_map(run)
        .max_by(|a, b| a[0].total_cmp(&b[0]));
    let Some((([voxel, triangle], miss), [known_voxels, known_triangles, _])) =
        fit(&runs).zip(largest)
    else {
        return page.text(
            "The runs do not tell the cost of a voxel from that of a triangle, so there is no projection.",
        );
    };
    let ranks =
        groups.with(|key| key.part == Part::Strong && key.contender == RANKS && key.threads > 1);
    let pair = ranks
        .0
        .iter()
        .max_by_key(|group| group.key.threads)
        .and_then(|group| {
            Some(
                group.most(|sample| sample.moved_bytes)? as f64
                    / (group.key.threads * (group.key.threads - 1)) as f64,
            )
        });
    let launch = starts
        .with(|key| key.contender == RANKS)
        .ranked()
        .last()
        .and_then(|group| group.seconds())
        .unwrap_or(start);
    let voxels = PROJECTED.powi(3);
    let triangles = known_triangles * (PROJECTED.powi(3) / known_voxels).powf(2.0 / 3.0);
    page.text(format!(
        "The model is time = start-up + (a × voxels + b × triangles) ÷ ranks. Fitted to the {} runs on one thread, a is {} ns and b is {} ns, \
         and it misses them by at most {}%. The start-up is the longest measured, {}. Every rank tells every other its counts, so the bytes grow \
         with the pairs of ranks. The model leaves out the network, a start-up that grows with the ranks, and any limit of the file system: the last \
         two columns are what that would have to deliver to all ranks, and take from the first, which writes the whole mesh.",
        runs.len(), figure(1e9 * voxel), figure(1e9 * triangle), figure(100.0 * miss), time(launch),
    ));
    let row = |ranks: f64| {
        let seconds = launch + (voxel * voxels + triangle * triangles) / ranks;
        vec![
            count(ranks as u64),
            time(seconds),
            or_none(pair, |pair| bytes((pair * ranks * (ranks - 1.0)) as u64)),
            format!("{}/s", bytes((voxels / seconds) as u64)),
            format!("{}/s", bytes((PLY_BYTES * triangles / seconds) as u64)),
        ]
    };
    page.table(
        format!(
            "Projected for an ellipsoid in 10,000³ bytes, with {} million triangles.",
            figure(triangles / 1e6)
        ),
        [
            "ranks",
            "projected time",
            "projected bytes exchanged",
            "reading needed",
            "writing needed",
        ],
        [1.0, 10.0, 100.0, 1000.0].map(row),
    );
}

#[test]
fn the_fit_finds_known_costs() {
    let runs = [[1e6, 1e3], [8e6, 4e3], [1e6, 9e4]]
        .map(|[voxels, triangles]| [voxels, triangles, 2e-10 * voxels + 3e-8 * triangles]);
    let ([voxel, triangle], miss) = fit(&runs).unwrap();
    assert!(
        (voxel / 2e-10 - 1.0).abs() < 1e-9 && (triangle / 3e-8 - 1.0).abs() < 1e-9 && miss < 1e-9
    );
    assert!(fit(&[]).is_none());
}
