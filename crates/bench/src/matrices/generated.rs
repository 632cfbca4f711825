//! The default matrices: four kinds of pattern, and our own operators.

use super::Source;
use bricksurf_extract::{Extractor, Options};
use bricksurf_lar::{BrickShape, Grid, Operator, Sparse};
use bricksurf_mesh::graph::Adjacency;
use bricksurf_report::names;
use bricksurf_volume::{Random, Shape, Size, Synth};

type Made = anyhow::Result<Sparse<f64>>;

/// The entries of a row, where they are drawn at random.
const ROW: usize = 6;

fn square(size: usize, entries: impl Iterator<Item = (usize, usize, f64)>) -> Made {
    let entries = entries.map(|(row, column, value)| (row as u32, column as u32, value));
    Ok(Sparse::from_entries(size, size, entries, |a, b| a + b)?)
}

fn stencil(side: usize) -> Made {
    let size = side.pow(3);
    let row = |i: usize| {
        let axes = [1, side, side * side]
            .into_iter()
            .filter(move |step| i / step % side + 1 < side);
        axes.flat_map(move |step| [(i, i + step, -1.0), (i + step, i, -1.0)])
            .chain([(i, i, 6.0)])
    };
    square(size, (0..size).flat_map(row))
}

fn banded(size: usize, mut random: Random) -> Made {
    let row =
        |i: usize| (i.saturating_sub(ROW / 2)..size.min(i + ROW / 2 + 1)).map(move |j| (i, j));
    square(
        size,
        (0..size)
            .flat_map(row)
            .map(|(i, j)| (i, j, random.unit() - 0.5)),
    )
}

/// `skew` is the power of a uniform number that gives an index, so index `i` is drawn as often as
/// `i^(1/skew − 1)`.
fn drawn(size: usize, skew: f64, mut random: Random) -> Made {
    let entry = |_| {
        let [row, column] = [(); 2].map(|()| (random.unit().powf(skew) * size as f64) as usize);
        (row, column, random.unit() - 0.5)
    };
    square(size, (0..ROW * size).map(entry))
}

fn brick_boundary(side: usize) -> Made {
    let operator = Operator::from(BrickShape::cube(side)?);
    let mut entries = Vec::new();
    let mut column = 0;
    operator.for_each_column(|rows, signs| {
        entries.extend(
            rows.iter()
                .zip(signs)
                .map(|(&row, &sign)| (row, column, f64::from(sign))),
        );
        column += 1;
    });
    Ok(Sparse::from_entries(
        operator.rows(),
        operator.columns(),
        entries,
        |a, b| a + b,
    )?)
}

fn face_boundary(side: usize) -> Made {
    Ok(Sparse::from(&Grid::new(&[side; 3])?.signed_boundary(2)?).map(f64::from))
}

fn adjacency(side: usize, seed: u64) -> Made {
    let mut synth = Synth::new(Shape::Vessels, Size::new(side, side, side)?);
    synth.seed = seed;
    let mesh = Extractor::new(Options::default())
        .extract(&synth.volume()?)?
        .mesh;
    let pairs = Adjacency::of(&mesh)?;
    square(
        mesh.vertices().len(),
        pairs.pairs().map(|[a, b]| (a as usize, b as usize, 1.0)),
    )
}

pub(crate) fn all(is_quick: bool, seed: u64) -> Vec<Source> {
    let side: usize = if is_quick { 12 } else { 48 };
    let size = side.pow(3);
    let random = move |stream: u64| Random::new(seed).fork(stream);
    let source = |name: &str, origin: String, load: Box<dyn Fn() -> Made>| Source {
        name: name.into(),
        origin,
        load,
    };
    vec![
        source(
            "stencil",
            format!("the 7-point Laplacian on {side}³ points"),
            Box::new(move || stencil(side)),
        ),
        source(
            "banded",
            format!("{} full diagonals, seed {seed}", ROW + 1),
            Box::new(move || banded(size, random(0))),
        ),
        source(
            "uniform",
            format!("{ROW} entries a row on average, seed {seed}"),
            Box::new(move || drawn(size, 1.0, random(1))),
        ),
        source(
            "power-law",
            format!("the same, with index i drawn as often as 1/√i, seed {seed}"),
            Box::new(move || drawn(size, 2.0, random(2))),
        ),
        source(
            names::BOUNDARY_MATRIX,
            format!("∂₃ of a brick of {side}³"),
            Box::new(move || brick_boundary(side)),
        ),
        source(
            "boundary-2",
            format!("∂₂ of a brick of {}³", side * 2 / 3),
            Box::new(move || face_boundary(side * 2 / 3)),
        ),
        source(
            "adjacency",
            format!(
                "the vertices of synthetic vessels in {}³, seed {seed}",
                6 * side
            ),
            Box::new(move || adjacency(6 * side, seed)),
        ),
    ]
}
