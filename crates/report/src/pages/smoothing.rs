//! What each smoothing does to a surface.

use crate::Part;
use crate::analysis::groups::Groups;
use crate::document::Document;
use crate::format::{figure, milliseconds, or_none};
use crate::{Run, Smoothed};

pub(super) fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A smoothing's row in a volume's table. `timed` has the times on that volume.
fn row(smoothed: &Smoothed, timed: &Groups) -> Vec<String> {
    let Smoothed {
        contender,
        of_cubes,
        of_voxels,
        distance,
        roughness,
        iterations,
        ..
    } = smoothed;
    let time = or_none(
        timed.contender(contender).and_then(|group| group.time()),
        milliseconds,
    );
    vec![
        contender.clone(),
        or_none((*iterations > 0).then_some(iterations), u32::to_string),
        time,
        percent(*of_voxels),
        percent(*of_cubes),
        format!("{distance:.2}"),
        figure(*roughness),
    ]
}

pub(super) fn tables(page: &mut Document, run: &Run, groups: &Groups) {
    for rows in run.smoothed.chunk_by(|a, b| a.dataset == b.dataset) {
        let timed =
            groups.with(|key| key.part == Part::Smoothing && key.dataset == rows[0].dataset);
        let header = [
            "smoothing",
            "iterations",
            "time (ms)",
            "of the voxels' volume",
            "of marching cubes' volume",
            "greatest distance",
            "roughness (°)",
        ];
        page.table(
            format!("{}.", rows[0].dataset),
            header,
            rows.iter().map(|smoothed| row(smoothed, &timed)),
        );
    }
    page.text(
        "The distance is the symmetric Hausdorff distance to the unsmoothed marching-cubes surface, in cell diagonals. Roughness is the \
         root mean square of the angles between neighbouring triangles. VTK's filters have their default iterations.",
    );
}
