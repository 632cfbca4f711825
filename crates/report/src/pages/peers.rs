//! Against other people's extractors, and against the machine's own limits.

use super::baseline::{self, Pairs};
use super::sections::{self, exactly, in_milliseconds, series};
use crate::document::Document;
use crate::format::{bytes, estimate, figure, or_none, verdict};
use crate::groups::{Group, Groups};
use crate::plot::{self, Series};
use crate::stats::{self, Estimate};
use crate::{Key, Run, names::*};

/// Each part with its heading, its target against the fastest peer, and the least that any volume may have.
const PARTS: [(&str, &str, f64, f64); 8] = [
    (ORGANS, "Livers and vessels, in memory, as uint8", 10.0, 6.0),
    (AS_STORED, "Livers in memory, in their stored type", 4.0, 4.0),
    (DENSE, "Foam and noise, in memory", 10.0, 10.0),
    (GREY, "16-bit CT with a threshold, in memory", 5.0, 5.0),
    (LABELS, "Every label at once, in memory", 3.0, 3.0),
    (SMOOTHING, "40 Taubin iterations, adjacency included", 10.0, 10.0),
    (NIFTI_TO_PLY, "From .nii.gz to PLY", 4.0, 4.0),
    (DICOM_TO_OBJ, "From a DICOM folder to OBJ", 4.0, 4.0),
];

fn is_peer(key: &Key) -> bool {
    !key.contender.starts_with(OURS) && key.contender != FLOOR
}

/// For each volume, how many times as fast we are as its fastest peer.
fn leads(part: &Groups) -> Vec<f64> {
    let lead =
        |runs: &Groups| Some(runs.with(is_peer).ranked().first()?.1.value / runs.contender(OURS)?.seconds()?);
    part.by_dataset().iter().filter_map(|(_, runs)| lead(runs)).collect()
}

fn extreme(values: &[f64], pick: fn(f64, f64) -> f64) -> f64 {
    values.iter().copied().reduce(pick).unwrap_or(0.0)
}

pub(super) fn page(page: &mut Document, run: &Run, groups: &Groups) {
    page.title = "Against other extractors".into();
    let (organs, (noisy, control)) = (leads(&groups.part(ORGANS)), baseline::control(&groups.part(ORGANS)));
    if let Some(lead) = stats::geometric_mean(&organs) {
        page.finding = format!(
            "From voxels in memory to a mesh in memory, over {} volumes, bricksurf is {} times as fast as the fastest peer, and at least {} times on each.{}",
            organs.len(),
            estimate(lead),
            figure(extreme(&organs, f64::min)),
            if noisy { " The control shows that the machine was too noisy." } else { "" },
        );
    }
    let rows = [against_peers(groups), against_floor(groups), scaling(groups), memory(run, groups)].concat();
    page.table(
        "Targets. Ratios are geometric means over the volumes.",
        ["work", "target", "measured", "verdict"],
        rows,
    );
    page.text(control);
    for (part, heading, ..) in PARTS {
        contenders(page, heading, &groups.part(part));
    }
    limits(page, groups);
    page.heading("Method");
    page.text(sections::METHOD);
    page.text(
        "In memory, the clock runs from voxels to an indexed mesh, allocation included. Ours is a first call on threads that are awake: a new extractor and fresh \
         memory. The row “reused” keeps the extractor; “avx2” and “portable” force those kernels. File to file, ours is the whole \
         process, and a peer's script is timed without its start-up and imports. Before each run, the harness fills and frees as much \
         memory as that contender needs, since a virtual machine can take seconds to get idle pages back from its host.",
    );
    page.text(
        "Peers get the same voxels, padded outside the clock where the segment meets the border, and keep their process between runs. \
         VTK runs on its STDThread backend with our thread count and computes no normals, gradients or scalars; vtkSurfaceNets3D does \
         not smooth and may stop at quads. scikit-image, zmesh and PyMCubes have one thread. A peer's mesh must be closed and have a \
         vertex or a quad for each boundary face. Slow contenders get fewer repeats.",
    );
    page.text(
        "For every label at once, ours and vtkSurfaceNets3D give one mesh whose faces know both their labels, and zmesh a mesh for each label; \
         the row “parts” also splits ours so.",
);
    page.text(
"What this does not show: the authors of bricksurf wrote this benchmark. Only vtkSurfaceNets3D makes the same surface as ours; the \
         others make marching-cubes surfaces, which are smoother, and scikit-image also computes normals. The floor is one plain read of \
         the voxels plus filling fresh arrays of the mesh's size, on huge pages and the same threads.",
    );
}

fn against_peers(groups: &Groups) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for (part, heading, target, each) in PARTS {
        let leads = leads(&groups.part(part));
        let (Some(mean), least) = (stats::geometric_mean(&leads), extreme(&leads, f64::min)) else {
            continue;
        };
        let measured = format!("{}×, least {}×", figure(mean.value), figure(least));
        rows.push(vec![
            heading.into(),
            format!("{target}× the fastest peer, none under {each}×"),
            measured,
            verdict(mean.value >= target && least >= each),
        ]);
    }
    for (part, heading, ..) in PARTS {
        let Some(ratio) = Pairs::of(&groups.part(part), OURS, MANIFOLD).speedup() else { continue };
        rows.push(vec![
            format!("{heading}, as a manifold"),
            "at most 1.5× the plain time".into(),
            format!("{}×", figure(ratio.value)),
            verdict(ratio.value <= 1.5),
        ]);
    }
    let wrapper = baseline::triangle_rate(groups, WRAPPER, "vtkFlyingEdges3D");
    rows.extend(wrapper.map(|lead| {
        vec![
            "The Wrapper".into(),
            "as many triangles a second as vtkFlyingEdges3D".into(),
            format!("{}×", figure(lead.value)),
            verdict(lead.value >= 1.0),
        ]
    }));
    let python = Pairs::of(&groups.part(ORGANS), OURS, PYTHON).speedup();
    rows.extend(python.map(|ratio| {
        vec![
            "From Python, on livers and vessels".into(),
            "at most 1.1× the Rust library's time".into(),
            format!("{}×", estimate(ratio)),
            verdict(ratio.value <= 1.1),
        ]
    }));
    let cubes = Pairs::of(groups, MARCHING_CUBES, "vtkFlyingEdges3D").speedup();
    rows.extend(cubes.map(|lead| {
        vec![
            "Our marching cubes".into(),
            "as fast as vtkFlyingEdges3D".into(),
            format!("{}×", figure(lead.value)),
            verdict(lead.value >= 1.0),
        ]
    }));
    rows
}

fn against_floor(groups: &Groups) -> Vec<Vec<String>> {
    let row = |&(part, heading, ..): &(&str, &str, f64, f64)| {
        let pairs = Pairs::of(&groups.part(part), FLOOR, OURS);
        let ratios: Vec<_> = pairs.theirs.iter().zip(&pairs.ours).map(|(ours, floor)| ours / floor).collect();
        let (mean, most) = (pairs.speedup()?.value, extreme(&ratios, f64::max));
        Some(vec![
            heading.into(),
            "at most 2× the floor".into(),
            format!("{}×, most {}×", figure(mean), figure(most)),
            verdict(mean <= 2.0),
        ])
    };
    PARTS.iter().filter(|(part, ..)| [ORGANS, DENSE].contains(part)).filter_map(row).collect()
}

fn scaling(groups: &Groups) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for (dataset, runs) in groups.part(THREADS).by_dataset() {
        let gain = |name: &str| {
            let on = |threads: u64| runs.with(|key| key.threads == threads).contender(name)?.seconds();
            Some(on(1)? / on(2)?)
        };
        for name in [OURS, MARCHING_CUBES] {
            let Some((gain, floor)) = gain(name).zip(gain(FLOOR)) else { continue };
            let (work, measured) = (
                format!("Two threads against one: {name} on {dataset}"),
                format!("{}×; the floor gains {}×", figure(gain), figure(floor)),
            );
            rows.push(vec![work, "1.7×, unless memory is the limit".into(), measured, verdict(gain >= 1.7)]);
        }
    }
    for (part, what) in [(MORE_VOXELS, "voxels"), (MORE_FACES, "faces")] {
        let runs = groups.part(part);
        let [(small, _), (large, _)] = runs.ranked()[..] else { continue };
        let ratio = |field: &dyn Fn(&Group) -> Option<f64>| {
            field(large).zip(field(small)).map(|(large, small)| large / small)
        };
        let size = ratio(&|group| {
            group
                .most(|sample| if part == MORE_VOXELS { sample.cells } else { sample.triangles })
                .map(|count| count as f64)
        });
        let (time, memory) = (
            ratio(&|group| group.seconds()),
            ratio(&|group| group.most(|sample| sample.peak_bytes).map(|count| count as f64)),
        );
        let met = [time, memory].iter().flatten().all(|&ratio| ratio <= 11.0);
        let measured =
            format!("{}× the time, {}× the memory", or_none(time, figure), or_none(memory, figure));
        rows.push(vec![
            format!("{}× the {what}", or_none(size, figure)),
            "at most 11× the time and memory".into(),
            measured,
            verdict(met),
        ]);
    }
    rows
}

/// The whole process's peak against the stored volume + 1.5 × the mesh + 64 MB.
fn memory(run: &Run, groups: &Groups) -> Vec<Vec<String>> {
    let share = |group: &Group| {
        let input = run.inputs.iter().find(|input| input.name == group.key.dataset)?;
        let width = input.voxel_type.trim_start_matches(char::is_alphabetic).parse::<f64>().ok()? / 8.0;
        let allowed = input.size.iter().product::<usize>() as f64 * width
            + 1.5 * 12.0 * (input.vertices + input.triangles) as f64
            + 64e6;
        Some(group.most(|sample| sample.peak_bytes)? as f64 / allowed)
    };
    let shares: Vec<_> = groups
        .with(|key| key.part == NIFTI_TO_PLY && key.contender == OURS)
        .0
        .iter()
        .filter_map(share)
        .collect();
    let most = extreme(&shares, f64::max);
    let row = vec![
        "Peak memory of the command".into(),
        "the volume + 1.5 × the mesh + 64 MB".into(),
        format!("at most {}% of that", figure(100.0 * most)),
        verdict(most <= 1.0),
    ];
    Vec::from_iter((!shares.is_empty()).then_some(row))
}

fn contenders(page: &mut Document, heading: &str, part: &Groups) {
    if part.0.is_empty() {
        return;
    }
    page.heading(heading);
    let plotted =
        part.with(|key| is_peer(key) || [OURS, MARCHING_CUBES, FLOOR].contains(&&key.contender[..]));
    page.plot(
        plot::dots(
            "time (ms)",
            &series(&plotted, |group| Some((group.key.dataset.clone(), in_milliseconds(group)?))),
        ),
        format!("{heading}."),
    );
    let mut rows = Vec::new();
    for (name, runs) in part.by_name() {
        let pairs = Pairs::of(part, OURS, &name);
        let Some((time, ratio)) = stats::geometric_mean(&pairs.theirs).zip(pairs.speedup()) else { continue };
        let losses = pairs.ours.iter().zip(&pairs.theirs).filter(|(ours, theirs)| theirs < ours).count();
        let peak =
            or_none(runs.0.iter().filter_map(|group| group.most(|sample| sample.peak_bytes)).max(), bytes);
        let ratio = if pairs.ours.len() > 3 { ratio } else { exactly(ratio.value) };
        rows.push((
            time.value,
            vec![
                name,
                figure(1e3 * time.value),
                estimate(ratio),
                format!("{losses} of {}", pairs.ours.len()),
                peak,
            ],
        ));
    }
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let header =
        ["contender", "time (ms)", "÷ bricksurf's", "volumes where it is faster", "greatest peak memory"];
    page.table(
        "Geometric means over the volumes. In memory, the peak does not count the voxels.",
        header,
        rows.into_iter().map(|row| row.1),
    );
}

fn limits(page: &mut Document, groups: &Groups) {
    let mut plotted = [OURS, FLOOR].map(|name| Series { name: name.into(), points: Vec::new() });
    for part in [ORGANS, DENSE, GREY] {
        for series in &mut plotted {
            let runs = groups.with(|key| key.part == part && key.contender == series.name);
            let stages: Vec<_> = runs.0.iter().map(sections::stage_seconds).collect();
            for (i, stage) in
                sections::STAGES.iter().enumerate().filter(|(_, stage)| !stage.ends_with("code"))
            {
                let times: Vec<_> =
                    stages.iter().map(|stages| 1e3 * stages[i]).filter(|&time| time > 0.0).collect();
                let mean: Option<Estimate> = stats::geometric_mean(&times);
                series.points.extend(mean.map(|mean| (format!("{part}: {stage}"), exactly(mean.value))));
            }
        }
    }
    page.heading("Each stage against its limit");
    page.plot(
        plot::dots("time, summed over the threads (ms)", &plotted),
        "Packing cannot beat one read of the voxels, nor emitting the filling of fresh arrays. The stages between work in cache, and have no such limit.",
    );
}
