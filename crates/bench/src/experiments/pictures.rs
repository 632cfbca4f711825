//! The paper's pictures of surfaces.

use crate::engine::Round;
use crate::subject::Subject;
use bricksurf_extract::{extract_labels, smooth_in_grid};
use bricksurf_formats::Preview;
use bricksurf_mesh::{Constraint, Mesh};
use bricksurf_volume::Volume;

fn add(round: &mut Round, file: String, preview: &Preview, caption: String) -> anyhow::Result<()> {
    preview.write(round.folder().join(&file))?;
    round.describe(|run| run.pictures.push((file, caption)))
}

fn smoothed(volume: &Volume) -> anyhow::Result<Mesh> {
    let mut mesh = crate::subject::exact_surface(volume)?;
    smooth_in_grid(&mut mesh, volume.geometry(), Constraint::Faithful, None)?;
    Ok(mesh)
}

/// Figures 4 and 7a: one surface, exact and smoothed.
pub(super) fn surface(
    round: &mut Round,
    Subject { mask, input, .. }: &Subject,
) -> anyhow::Result<()> {
    let name = &input.name;
    let figure = if name.contains("vessel") { "7a" } else { "4" };
    let exact = crate::subject::exact_surface(mask)?;
    add(
        round,
        format!("{name}-exact.png"),
        &Preview::of(&exact),
        format!("As in Figure {figure}: the exact surface of {name}."),
    )?;
    let smooth = smoothed(mask)?;
    let kept = 100.0 * smooth.measures().volume / exact.measures().volume;
    let caption = format!("{name} after faithful smoothing, with {kept:.1}% of its volume.");
    add(
        round,
        format!("{name}-smoothed.png"),
        &Preview::of(&smooth),
        caption,
    )
}

/// Figure 7b: the liver with its vessels. What lies in front of the vessels' middle is cut off the
/// liver, so that they show.
pub(super) fn liver_with_vessels(
    round: &mut Round,
    liver: &Subject,
    vessels: &Subject,
) -> anyhow::Result<()> {
    let grid = liver.mask.geometry();
    let within = liver
        .mask
        .bytes()
        .iter()
        .zip(vessels.mask.bytes())
        .filter(|&(a, b)| a & b == 1)
        .count() as u64;
    // IRCAD's own masks share a frame, though much of the portal vein lies outside the liver.
    let share_a_frame =
        (liver.input.official && vessels.input.official) || 2 * within >= vessels.input.voxels;
    if liver.input.size != vessels.input.size || !share_a_frame {
        let note = format!(
            "Figure 7b is left out, since {} do not lie in {}.",
            vessels.input.name, liver.input.name
        );
        return round.note(Some(note));
    }
    let [nx, ny, _] = liver.input.size;
    let depth =
        |i: usize| grid.position([i % nx, i / nx % ny, i / nx / ny].map(|index| index as f64))[1];
    let tree = vessels.mask.bytes();
    let middle = (0..tree.len())
        .filter(|&i| tree[i] == 1)
        .map(depth)
        .sum::<f64>()
        / vessels.input.voxels as f64;
    let label = |(i, &voxel): (usize, &u8)| {
        if tree[i] == 1 {
            2
        } else {
            u8::from(voxel == 1 && depth(i) > middle)
        }
    };
    let labels: Vec<_> = liver.mask.bytes().iter().enumerate().map(label).collect();
    let labels = Volume::new(liver.mask.size(), labels)?.with_geometry(grid.clone())?;
    let mut parts = extract_labels(&labels, &Default::default())?.parts(false)?;
    for part in &mut parts {
        smooth_in_grid(&mut part.mesh, grid, Constraint::Faithful, None)?;
    }
    let caption = format!(
        "Figure 7b: {} with its front cut away, and {} in it. The paper's also shows the stomach and the colon.",
        liver.input.name, vessels.input.name
    );
    add(
        round,
        format!("{}-with-vessels.png", liver.input.name),
        &Preview::of_labels(&parts, &Default::default()),
        caption,
    )
}
