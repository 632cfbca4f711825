//! The smooth and the small mesh: time against the error that is left.

use super::{Work, leads};
use crate::Part;
use crate::analysis::groups::Groups;
use crate::document::Document;
use crate::format::{count, estimate, figure, listed, milliseconds, or_none};
use crate::pages::sections::in_milliseconds;
use crate::plot::{self, Chart, Scale, Series};
use crate::{Kept, Run};

/// The error that matters most in some work.
struct Error {
    axis: &'static str,
    of: fn(&Kept) -> f64,
}

fn error_of(part: Part) -> Error {
    match part {
        Part::Smooth | Part::Leeway => Error {
            axis: "roughness (°)",
            of: |row| row.roughness,
        },
        Part::SmoothLabels => Error {
            axis: "the most that a label's volume is off (%)",
            of: |row| 100.0 * row.volume,
        },
        _ => Error {
            axis: "greatest distance",
            of: |row| row.distance,
        },
    }
}

pub(super) fn finding(groups: &Groups) -> Option<String> {
    let phrase = |(part, what): (Part, &str)| {
        let leads = leads(&groups.part(part));
        Some(format!(
            "{} times as fast at {what} ({})",
            estimate(leads.mean()?),
            leads.extent()
        ))
    };
    let kinds = [
        (Part::Smooth, "a smooth mesh"),
        (Part::SmoothLabels, "a smooth mesh for each label"),
        (Part::SmallLabels, "a smooth and small one for each label"),
        (Part::Small, "simplifying"),
        (Part::SeparateLabels, "meshing each label alone"),
        (Part::Leeway, "smoothing with a leeway"),
    ];
    let phrases: Vec<_> = kinds.into_iter().filter_map(phrase).collect();
    (!phrases.is_empty()).then(|| {
        format!(
            "Against the fastest peer that was measured at the same work, bricksurf is {}.",
            listed(&phrases, "and")
        )
    })
}

pub(super) fn errors(page: &mut Document, work: &Work, run: &Run, groups: &Groups) {
    let rows: Vec<_> = run
        .kept
        .iter()
        .filter(|row| row.part == work.part)
        .collect();
    if rows.is_empty() {
        return;
    }
    let timed = |row: &Kept| {
        let own = groups
            .part(work.part.clone())
            .with(|key| key.dataset == row.dataset);
        own.contender(&row.contender).cloned()
    };
    let error = error_of(work.part.clone());
    let mut chart = Chart::default();
    for row in &rows {
        // A series for each point, so that no line joins different volumes.
        let time = timed(row).as_ref().and_then(in_milliseconds);
        chart.measured.extend(time.map(|time| Series {
            name: row.contender.clone(),
            points: vec![((error.of)(row), time)],
        }));
    }
    page.plot(
        plot::chart((error.axis, Scale::Linear), "time (ms)", &chart),
        "Time against the error that is left, with a point for each volume. Lower left is better.",
    );
    let cells = |row: &&Kept| {
        vec![
            format!("{}: {}", row.dataset, row.contender),
            or_none(timed(row).and_then(|group| group.time()), milliseconds),
            count(row.triangles),
            figure(row.roughness),
            figure(row.distance),
            format!("{:.2}%", 100.0 * row.volume),
            count(row.crossings),
            count(row.lost),
        ]
    };
    let header = [
        "contender",
        "time (ms)",
        "triangles",
        "roughness (°)",
        "greatest distance",
        "volume off",
        "crossings",
        "labels lost",
    ];
    page.table("What each leaves.", header, rows.iter().map(cells));
}

pub(super) fn method(page: &mut Document) {
    page.text(
        "For the smooth and the small mesh, every contender is called and timed from Python, ours too. vtkSurfaceNets3D \
         smooths with its defaults, and vtkSurfaceNetsAtlas parts its labels. serra by default only places each \
         vertex from its own cell, so that row is shown but is no rival for a smooth mesh; “faired” adds 20 sweeps of its \
         fairing. Before meshoptimizer it has its default, the fastest. We simplify labels within their finest \
         spacing, and the scan within 1 mm. meshoptimizer is then given our count of triangles. It has one thread for a mesh, \
         so labels are shared out among the threads, and each loses the same share. It bounds no distance, lets triangles \
         cross, and opens gaps between labels; we may do none of that.",
    );
    page.text(
        "For each label alone, every contender has one thread and may be off by the finest spacing; the volume is cut to its \
         middle 128³. zmesh and serra do their \
         own simplifying, and are asked for a hundredth of the triangles. zmesh does not smooth, and serra is faired. With a leeway, \
         ours is a manifold that may leave its cells by the finest spacing. The peer is VTK's discrete Flying Edges on each label's \
         box, and then 40 passes of windowed sinc with a pass band of 0.01. The leeway was tuned on livers 1, 3 and 5, on \
         the first vessel tree and on the organs; livers 11 to 20 are measured.",
    );
    page.text(
        "Errors are against each label's exact boundary, or against the scan's surface before it is simplified, in the \
         volume's unit; for labels that are stored as floats, and converted for all, in voxels. \
         Distance and volume are those of the worst label, the volume among those of 30 voxels or more. \
         Roughness is the root mean square of the angles between neighbouring triangles, which shrinking lowers too. \
         Crossings are pairs of one label's triangles that cross or touch.",
    );
}
