//! Every smoothing beside VTK's, by the error that it leaves.

use super::sections::pictures;
use super::smoothing::percent;
use crate::analysis::groups::Groups;
use crate::document::Document;
use crate::format::{count, figure, milliseconds, or_none};
use crate::names::{FAITHFUL, NETS, SINC};
use crate::plot::{self, Series};
use crate::stats::Estimate;
use crate::{Results, Smoothed};

const PLOTTED: [&str; 4] = [FAITHFUL, NETS, SINC, "bricksurf taubin"];

fn rows_of<'a>(rows: &'a [Smoothed], contender: &'a str) -> impl Iterator<Item = &'a Smoothed> {
    rows.iter().filter(move |row| row.contender == contender)
}

/// The most that any volume is off, and the crossings of all.
fn faults(rows: &[Smoothed], contender: &str) -> String {
    let off = rows_of(rows, contender).map(|row| (row.of_voxels - 1.0).abs());
    let crossings = rows_of(rows, contender).filter_map(|row| row.crossings);
    format!(
        "changes a volume by at most {:.2}% and leaves {} pairs of triangles that cross or touch",
        100.0 * off.fold(0.0, f64::max),
        count(crossings.sum())
    )
}

fn finding(rows: &[Smoothed]) -> String {
    let against_nets = |ours: &Smoothed| {
        let theirs = rows_of(rows, NETS).find(|row| row.dataset == ours.dataset)?;
        Some(ours.normals? <= theirs.normals?)
    };
    let verdicts: Vec<_> = rows_of(rows, FAITHFUL).filter_map(against_nets).collect();
    format!(
        "Faithful smoothing's normals are at least as true as vtkSurfaceNets3D's on {} of {} known shapes.",
        verdicts.iter().filter(|&&is_as_true| is_as_true).count(),
        verdicts.len(),
    )
}

fn dots(
    page: &mut Document,
    rows: &[Smoothed],
    axis: &str,
    caption: &str,
    value: fn(&Smoothed) -> Option<f64>,
) {
    let point = |row: &Smoothed| Some((row.dataset.clone(), Estimate::exactly(value(row)?)));
    let series = PLOTTED.map(|name| Series {
        name: name.into(),
        points: rows_of(rows, name).filter_map(point).collect(),
    });
    page.plot(plot::dots(axis, &series), caption);
}

fn known_table(page: &mut Document, rows: &[Smoothed]) {
    let cells = |row: &Smoothed| {
        vec![
            row.contender.clone(),
            or_none(row.normals, figure),
            or_none(row.error, figure),
            percent(row.of_voxels),
            or_none(row.crossings, count),
        ]
    };
    let header = [
        "smoothing",
        "normals (°)",
        "mean distance",
        "of the voxels' volume",
        "crossings",
    ];
    page.table(
        format!("{}.", rows[0].dataset),
        header,
        rows.iter().map(cells),
    );
}

fn real_table(page: &mut Document, rows: &[Smoothed], groups: &Groups) {
    let timed = groups.with(|key| key.dataset == rows[0].dataset);
    let cells = |row: &Smoothed| {
        vec![
            row.contender.clone(),
            figure(row.roughness),
            format!("{:.2}", row.distance),
            percent(row.of_voxels),
            or_none(row.crossings, count),
            or_none(
                timed
                    .contender(&row.contender)
                    .and_then(|group| group.time()),
                milliseconds,
            ),
        ]
    };
    let header = [
        "smoothing",
        "roughness (°)",
        "greatest distance",
        "of the voxels' volume",
        "crossings",
        "time (ms)",
    ];
    page.table(
        format!("{}.", rows[0].dataset),
        header,
        rows.iter().map(cells),
    );
}

pub(super) fn page(page: &mut Document, Results { run, folder, .. }: &Results, groups: &Groups) {
    page.title = "Smoothing, beside VTK's".into();
    let rows = &run.smoothed[..];
    if rows.is_empty() {
        return;
    }
    page.finding = finding(rows);
    page.text(format!(
        "Over all {} volumes, faithful smoothing {}; vtkSurfaceNets3D {}.",
        rows_of(rows, FAITHFUL).count(),
        faults(rows, FAITHFUL),
        faults(rows, NETS),
    ));
    page.fact("smoothed", serde_json::json!(rows));
    let by_volume = || rows.chunk_by(|a, b| a.dataset == b.dataset);

    page.heading("Known shapes");
    dots(
        page,
        rows,
        "degrees",
        "The mean error of the normals. Each name ends in its spacing.",
        |row| row.normals,
    );
    dots(
        page,
        rows,
        "voxels",
        "The mean distance to the true surface.",
        |row| row.error,
    );
    pictures(page, run, folder);
    for own in by_volume().filter(|own| own[0].normals.is_some()) {
        known_table(page, own);
    }
    page.heading("Segmentations");
    for own in by_volume().filter(|own| own[0].normals.is_none()) {
        real_table(page, own, groups);
    }
    page.heading("Method");
    page.text(
        "The ball has radius 30. The torus and the tube run round a tilted circle of radius 24, and have radii 9 and 1.2. \
         Each is a mask of the voxel centres inside it. Errors are means over the mesh's area, taken at the middle of each \
         triangle, and distances are in the finest spacing.",
    );
    page.text(
        "A segmentation has no true surface. Its roughness is the root mean square of the angles between neighbouring \
         triangles, which a surface that has shrunk away lowers too. Its greatest distance is to the unsmoothed \
         marching-cubes surface, in cell diagonals.",
    );
    page.text(
        "Every smoothing has its defaults. Cell-size, cell-edge and diamond start from marching cubes, vtkSurfaceNets3D \
         from the mask, and the others from the exact boundary with --manifold. Only the time of vtkSurfaceNets3D includes \
         an extraction. Its surface opens where voxels touch only along an edge, so its volume is approximate there. \
         Crossings are pairs of triangles with a point in common besides the vertices and the edge that they share; the \
         test is exact.",
    );
}
