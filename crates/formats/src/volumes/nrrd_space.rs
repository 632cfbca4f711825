//! Where the voxels of a NRRD file lie.

use super::fields::{self, Fields, vector};
use super::units;
use crate::error::{Result, ensure, number};
use bricksurf_volume::Geometry;

/// `(1,0,0) none (0,1,0)` as a vector or nothing for each axis.
fn vectors(text: &str) -> Result<Vec<Option<[f64; 3]>>> {
    let items = text
        .to_lowercase()
        .replace("none", "()")
        .replace([' ', '\t'], "");
    let parse = |item: &str| match item.trim_start_matches('(') {
        "" => Ok(None),
        list => Ok(Some(vector(
            &list
                .split(',')
                .map(|word| number(word, "coordinate"))
                .collect::<Result<Vec<_>>>()?,
        ))),
    };
    items.split_terminator(')').map(parse).collect()
}

/// A NRRD file's grid, in millimetres but in the file's own frame.
struct Grid {
    origin: [f64; 3],
    /// The step along each axis that is in space.
    steps: Vec<Option<[f64; 3]>>,
}

fn words(header: &Fields, names: &[&str]) -> Vec<String> {
    let text = names.iter().find_map(|name| header.get(name)).unwrap_or("");
    text.split_whitespace().map(str::to_lowercase).collect()
}

/// A list of units, each in quotes; a lone one serves for all.
fn unit_at(list: Option<&str>, place: usize) -> &str {
    let list = list.unwrap_or("");
    let units: Vec<_> = match list.contains('"') {
        true => list.split('"').skip(1).step_by(2).collect(),
        false => list.split_whitespace().collect(),
    };
    match units[..] {
        [only] => only,
        _ => units.get(place).unwrap_or(&""),
    }
}

fn oriented(header: &Fields, directions: &str, warnings: &mut Vec<String>) -> Result<Grid> {
    let list = header.get("space units").or(header.get("units"));
    let scales = [0, 1, 2].map(|i| units::scale(unit_at(list, i), warnings));
    let scaled = |point: [f64; 3]| [0, 1, 2].map(|i| point[i] * scales[i]);
    let origin = vectors(header.get("space origin").unwrap_or(""))?;
    Ok(Grid {
        origin: scaled(origin.into_iter().flatten().next().unwrap_or_default()),
        steps: vectors(directions)?
            .into_iter()
            .map(|step| step.map(scaled))
            .collect(),
    })
}

/// An axis-aligned grid from `spacings`, or else from the ends of each axis.
fn aligned(header: &Fields, sizes: &[usize], warnings: &mut Vec<String>) -> Result<Grid> {
    let axes = sizes.len();
    let each = |name| {
        header
            .numbers(&[name], axes)
            .map(|found| found.unwrap_or(vec![f64::NAN; axes]))
    };
    let spacings = each("spacings")?;
    let mins = each("axis mins")?;
    let maxs = each("axis maxs")?;
    let kinds = words(header, &["kinds"]);
    let centres = words(header, &["centers", "centerings"]);
    let is_spatial = |kind: &String| ["domain", "space", "???", "none"].contains(&&kind[..]);
    let mut in_space: Vec<_> = (0..axes)
        .filter(|&axis| kinds.get(axis).is_none_or(is_spatial))
        .collect();
    // Of four, one that has no spacing while the others have holds each voxel's values.
    if in_space.len() == 4 && spacings[0].is_nan() && !spacings[3].is_nan() {
        in_space.remove(0);
    }
    let mut grid = Grid {
        origin: [0.0; 3],
        steps: vec![None; axes],
    };
    for (i, axis) in (0..3).zip(in_space) {
        let is_node = centres.get(axis).is_some_and(|centre| centre == "node");
        let between = (maxs[axis] - mins[axis]) / (sizes[axis] as f64 - f64::from(is_node));
        let spacing = [spacings[axis], between]
            .into_iter()
            .find(|length| !length.is_nan())
            .unwrap_or(1.0);
        let own = header.get("units").map(|list| unit_at(Some(list), axis));
        let scale = units::scale(
            own.unwrap_or(unit_at(header.get("space units"), i)),
            warnings,
        );
        grid.steps[axis].insert([0.0; 3])[i] = spacing * scale;
        if !mins[axis].is_nan() {
            grid.origin[i] = (mins[axis] + if is_node { 0.0 } else { spacing / 2.0 }) * scale;
        }
    }
    if let Some(&origin) = vectors(header.get("space origin").unwrap_or(""))?
        .iter()
        .flatten()
        .next()
    {
        let list = header.get("space units");
        grid.origin = [0, 1, 2].map(|i| origin[i] * units::scale(unit_at(list, i), warnings));
    }
    Ok(grid)
}

/// Whether each axis is in space, and the geometry of those that are.
pub(super) fn read(
    header: &Fields,
    sizes: &[usize],
    warnings: &mut Vec<String>,
) -> Result<(Vec<bool>, Geometry)> {
    let Grid { origin, mut steps } = match header.get("space directions") {
        Some(directions) => oriented(header, directions, warnings)?,
        None => aligned(header, sizes, warnings)?,
    };
    ensure!(
        steps.len() == sizes.len(),
        "`space directions` has {} entries for {} axes",
        steps.len(),
        sizes.len()
    );
    for time in steps.iter_mut().filter(|step| step.is_some()).skip(3) {
        *time = None;
    }
    let space = header
        .get("space")
        .unwrap_or("")
        .to_lowercase()
        .replace([' ', '_', '-'], "");
    let frames = [
        (["rightanterior", "ras"], [-1.0, -1.0, 1.0]),
        (["leftanterior", "las"], [1.0, -1.0, 1.0]),
        (["leftposterior", "lps"], [1.0; 3]),
    ];
    let is_named = |(names, _): &([&str; 2], _)| names.iter().any(|name| space.starts_with(name));
    let signs = frames.into_iter().find(is_named).map(|(_, signs)| signs);
    let to_lps =
        |point: [f64; 3]| [0, 1, 2].map(|i| point[i] * signs.map_or(1.0, |signs| signs[i]) + 0.0);
    let in_lps: Vec<_> = steps.iter().flatten().copied().map(to_lps).collect();
    let mut geometry = fields::affine(to_lps(origin), &in_lps)?;
    if signs.is_some() {
        geometry = geometry.in_patient_frame();
    }
    Ok((steps.iter().map(Option::is_some).collect(), geometry))
}
