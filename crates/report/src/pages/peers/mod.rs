//! Against other people's extractors, and against the machine's own limits.

mod kept;
mod ratios;

use super::sections::{self, in_milliseconds, series};
use super::smoothing;
use crate::Part;
use crate::analysis::groups::{Group, Groups};
use crate::analysis::patients::Ratios;
use crate::document::Document;
use crate::format::{as_json, bytes, estimate, figure, listed, or_none};
use crate::plot::{self, Section, Series};
use crate::{Key, Run, names::*, stats};
use serde_json::json;

/// One kind of work.
struct Work {
    part: Part,
    heading: &'static str,
}

const WORKS: [Work; 14] = [
    Work {
        part: Part::Smooth,
        heading: "Livers, smooth",
    },
    Work {
        part: Part::SmoothLabels,
        heading: "A smooth mesh for each label",
    },
    Work {
        part: Part::SmallLabels,
        heading: "A smooth and small mesh for each label",
    },
    Work {
        part: Part::Small,
        heading: "A scan's surface, simplified",
    },
    Work {
        part: Part::SeparateLabels,
        heading: "Each label alone, smooth and small, on one thread",
    },
    Work {
        part: Part::Leeway,
        heading: "Smooth with a leeway, against windowed sinc",
    },
    Work {
        part: Part::AsStored,
        heading: "Livers in memory, as they are stored",
    },
    Work {
        part: Part::Organs,
        heading: "Livers and vessels, converted to uint8",
    },
    Work {
        part: Part::Dense,
        heading: "Foam and noise, in memory",
    },
    Work {
        part: Part::Grey,
        heading: "16-bit CT with a threshold, in memory",
    },
    Work {
        part: Part::Labels,
        heading: "Every label at once, in memory",
    },
    Work {
        part: Part::Smoothing,
        heading: "Taubin smoothing, against windowed sinc",
    },
    Work {
        part: Part::NiftiToPly,
        heading: "From .nii.gz to PLY",
    },
    Work {
        part: Part::DicomToObj,
        heading: "From a DICOM folder to OBJ",
    },
];

fn is_peer(key: &Key) -> bool {
    !key.contender.starts_with(OURS) && key.contender != FLOOR
}

/// For each volume, how many times as fast we are as its fastest peer that does the same work.
fn leads<'s>(part: &Groups<'s>) -> Ratios<'s> {
    Ratios::of(part, |runs| {
        let is_rival = |key: &Key| is_peer(key) && key.contender != SERRA;
        Some([
            runs.with(is_rival).fastest()?.clone(),
            runs.contender(OURS)?.clone(),
        ])
    })
}

fn finding(groups: &Groups) -> Option<String> {
    let phrase = |(part, how): (Part, &str)| {
        let leads = leads(&groups.part(part));
        Some(format!(
            "{} times as fast on {} {how}",
            estimate(leads.mean()?),
            leads.extent()
        ))
    };
    let kinds = [
        (Part::AsStored, "as they are stored"),
        (Part::Organs, "converted to uint8"),
    ];
    let phrases: Vec<_> = kinds.into_iter().filter_map(phrase).collect();
    let peers: Vec<_> = groups
        .part(Part::Organs)
        .with(is_peer)
        .by_name()
        .into_iter()
        .map(|(name, _)| name)
        .collect();
    (!phrases.is_empty()).then(|| {
        format!(
            "From voxels in memory to an unsmoothed mesh in memory, against the fastest of the CPU extractors that were measured \
             ({}), bricksurf is {}.",
            peers.join(", "),
            listed(&phrases, "and")
        )
    })
}

/// The range of our leads, from the worst kind of work to the best.
fn headline(groups: &Groups) -> Option<String> {
    let mut leads = Vec::from_iter(
        WORKS
            .iter()
            .filter_map(|work| leads(&groups.part(work.part.clone())).mean()),
    );
    leads.sort_by(|a, b| a.value.total_cmp(&b.value));
    Some(format!(
        "Over {} kinds of work, bricksurf is from {} to {} times as fast as the fastest peer that was measured.",
        leads.len(),
        estimate(*leads.first()?),
        estimate(*leads.last()?)
    ))
}

pub(super) fn page(page: &mut Document, run: &Run, groups: &Groups) {
    page.title = "Against other extractors".into();
    if let Some(headline) = headline(groups) {
        page.finding = headline;
    }
    [kept::finding(groups), finding(groups)]
        .into_iter()
        .flatten()
        .for_each(|text| page.text(text));
    page.fact("kept", json!(run.kept));
    overview(page, groups);
    ratios::write(page, run, groups);
    for work in &WORKS {
        contenders(page, work.heading, &groups.part(work.part.clone()));
        kept::errors(page, work, run, groups);
        if work.part == Part::Smoothing && !run.smoothed.is_empty() {
            smoothing::tables(page, run, groups);
        }
    }
    limits(page, groups);
    page.heading("Method");
    if !run.kept.is_empty() {
        kept::method(page);
    }
    page.text(
        "In memory, the clock runs from voxels to an indexed mesh, allocation included. Ours is a new extractor with fresh memory. The \
         row “reused” keeps the extractor; “avx2” and “portable” force those kernels. File to file, ours is the whole process, and a \
         peer's script is timed without its start-up and imports. In every round each contender first runs once outside the clock. \
         Before each timed run its own threads are woken, and the harness fills and frees as much memory as it needs, since a virtual \
         machine can take seconds to get idle pages back from its host.",
    );
    page.text(
        "Peers get the same voxels, padded outside the clock where the segment meets the border. VTK runs on its STDThread backend \
         with our thread count and computes no normals, gradients or scalars; vtkSurfaceNets3D does not smooth and may stop at quads. \
         scikit-image, zmesh and PyMCubes have one thread. A peer's mesh must be closed and have a vertex or a quad for each boundary face.",
    );
    page.text(
        "For every label at once, ours and vtkSurfaceNets3D give one mesh whose faces know both their labels, and zmesh a mesh for \
         each label; the row “parts” also splits ours so.",
    );
    page.text(if run.smoothed.is_empty() {
        "In this run, 40 Taubin iterations were set against 80 passes of VTK's windowed sinc, whose default is 20."
    } else {
        "Smoothings compare by what they leave. VTK's windowed sinc runs its default of 20 passes, and ours the fewest iterations, of \
         5, 10, 20 and so on up to 320, that leave no more roughness. Both times include finding the neighbours."
    });
    page.text(
        "What this does not show: the authors of bricksurf wrote this benchmark, and it has no peer on a GPU. Only vtkSurfaceNets3D \
         makes the same surface as ours; the others make marching-cubes surfaces, which are smoother, and scikit-image also computes \
         normals. The floor is one plain read of the voxels plus filling fresh arrays of the mesh's size, on huge pages and the same threads.",
    );
}

/// Every peer's time over ours, grouped by the work.
fn overview(page: &mut Document, groups: &Groups) {
    let mut sections = Vec::new();
    let mut facts = Vec::new();
    for work in &WORKS {
        let part = groups.part(work.part.clone());
        let ratio = |(name, _): (String, Groups)| {
            Ratios::between(&part, &name, OURS)
                .mean()
                .map(|mean| (name, mean))
        };
        let mut rows: Vec<_> = part
            .with(is_peer)
            .by_name()
            .into_iter()
            .filter_map(ratio)
            .collect();
        rows.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
        sections.push(Section {
            heading: work.heading.into(),
            rows,
        });
        let leads = leads(&part);
        facts.extend(leads.mean().map(|mean| {
            json!({ "work": work.heading, "over": leads.extent(), "times_as_fast": as_json(mean), "least": leads.least(), "verdict": leads.is_above_one().to_string() })
        }));
    }
    page.fact("against_the_fastest_peer", facts);
    page.plot(
        plot::sections(
            "the peer's time ÷ bricksurf's",
            &sections,
            Some((OURS, 1.0)),
        ),
        "Geometric means over the patients, or over the volumes where there are none.",
    );
}

fn contenders(page: &mut Document, heading: &str, part: &Groups) {
    if part.0.is_empty() {
        return;
    }
    page.heading(heading);
    let plotted = part
        .with(|key| is_peer(key) || [OURS, MARCHING_CUBES, FLOOR].contains(&&key.contender[..]));
    page.plot(
        plot::dots(
            "time (ms)",
            &series(&plotted, |group| {
                Some((group.key.dataset.clone(), in_milliseconds(group)?))
            }),
        ),
        format!("{heading}."),
    );
    let mut rows = Vec::new();
    for (name, runs) in part.by_name() {
        let times: Vec<_> = runs.0.iter().filter_map(Group::seconds).collect();
        let Some(time) = stats::geometric_mean(&times) else {
            continue;
        };
        let ratios = Ratios::between(part, &name, OURS);
        let wins = ratios.values().filter(|&ratio| ratio < 1.0).count();
        let peak = runs
            .0
            .iter()
            .filter_map(|group| group.most(|sample| sample.peak_bytes))
            .max();
        let ratio = or_none(ratios.text().filter(|_| name != OURS), |text| text);
        let cells = vec![
            name,
            figure(1e3 * time.value),
            ratio,
            format!("{wins} of {}", times.len()),
            or_none(peak, bytes),
        ];
        rows.push((time.value, cells));
    }
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    page.table(
        "Geometric means. In memory, the peak does not count the voxels.",
        [
            "contender",
            "time (ms)",
            "÷ bricksurf's",
            "volumes where it is faster",
            "greatest peak memory",
        ],
        rows.into_iter().map(|row| row.1),
    );
}

fn limits(page: &mut Document, groups: &Groups) {
    let mut plotted = [OURS, FLOOR].map(|name| Series {
        name: name.into(),
        points: Vec::new(),
    });
    for part in [Part::Organs, Part::Dense, Part::Grey] {
        for (i, stage) in sections::STAGES
            .iter()
            .enumerate()
            .filter(|(_, stage)| !stage.ends_with("code"))
        {
            let timed = groups
                .part(part.clone())
                .timed_by(|sample| sections::stage_of(sample, i));
            for series in &mut plotted {
                let own = timed.with(|key| key.contender == series.name);
                let times: Vec<_> = own.0.iter().filter_map(in_milliseconds).collect();
                // The volumes are the same for both, so only the noise of the rounds matters here.
                let mean = |of: &dyn Fn(&stats::Estimate) -> Option<f64>| {
                    Some(
                        stats::geometric_mean(&times.iter().map(of).collect::<Option<Vec<_>>>()?)?
                            .value,
                    )
                };
                let interval =
                    mean(&|time| Some(time.interval?.0)).zip(mean(&|time| Some(time.interval?.1)));
                let point =
                    mean(&|time| Some(time.value)).map(|value| stats::Estimate { value, interval });
                series
                    .points
                    .extend(point.map(|point| (format!("{part}: {stage}"), point)));
            }
        }
    }
    page.heading("Each stage against its limit");
    page.plot(
        plot::dots("time, summed over the threads (ms)", &plotted),
        "Geometric means over the volumes. Packing cannot beat one read of the voxels, nor emitting the filling of fresh arrays. The \
         stages between work in cache, and have no such limit.",
    );
}
