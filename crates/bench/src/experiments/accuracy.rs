//! How close each method comes to a known shape, and what simplification costs in error.

use crate::engine::Round;
use crate::subject::Subject;
use crate::trials::{Bench, peer::Peers};
use bricksurf_extract::{Extractor, Method, Options, Smoother};
use bricksurf_mesh::Mesh;
use bricksurf_mesh::triangle::{corners, normal};
use bricksurf_report::Part;
use bricksurf_report::{Approximation, Input, Simplified, names};
use bricksurf_volume::{Geometry, Selection, Size, Volume};
use glam::DVec3;
use rayon::prelude::*;
use serde_json::json;

/// A signed distance, positive inside.
type Shape = fn(DVec3) -> f64;

/// Both shapes are two units across.
const SHAPES: [(&str, Shape); 2] = [
    ("sphere", |point| 1.0 - point.length()),
    ("torus", |DVec3 { x, y, z }| {
        0.3 - (x.hypot(y) - 0.7).hypot(z)
    }),
];

/// Each with its smoothing, and whether it gets the grey values or the mask.
const WAYS: [(&str, Method, &str, bool); 7] = [
    ("lar", Method::Lar, "none", false),
    ("lar faithful", Method::Lar, "faithful", false),
    ("lar taubin", Method::Lar, "taubin", false),
    (
        "marching-cubes on a mask",
        Method::MarchingCubes,
        "none",
        false,
    ),
    ("wrapper on a mask", Method::Wrapper, "none", false),
    ("marching-cubes", Method::MarchingCubes, "none", true),
    ("wrapper", Method::Wrapper, "none", true),
];
const TOLERANCES: [f64; 6] = [0.05, 0.1, 0.2, 0.5, 1.0, 2.0];
const RACED: f64 = 1.0;

/// A shape `across` voxels wide, off the grid's centre, with an edge blurred over a few voxels as
/// in a scan.
fn scan(shape: Shape, across: usize) -> anyhow::Result<Volume<'static>> {
    let side = across + 8;
    let spacing = 2.0 / across as f64;
    let grid = Geometry::aligned(
        [3.31, 3.57, 3.73].map(|margin| -1.0 - margin * spacing),
        [spacing; 3],
    )?;
    let value = |i: usize| {
        (shape(
            grid.position([i % side, i / side % side, i / side / side].map(|c| c as f64))
                .into(),
        ) / (1.5 * spacing))
            .tanh() as f32
    };
    let values: Vec<_> = (0..side.pow(3)).into_par_iter().map(value).collect();
    Ok(Volume::new(Size::new(side, side, side)?, values)?.with_geometry(grid)?)
}

pub(super) fn surface(
    volume: &Volume,
    method: Method,
    selection: Selection,
) -> anyhow::Result<Mesh> {
    let mut options = Options::default();
    options.method = method;
    options.selection = selection;
    Ok(Extractor::new(options).extract(volume)?.mesh)
}

/// The mean over the area and the greatest distance to the shape, from corners and three inner
/// points.
fn errors(mesh: &Mesh, shape: Shape) -> (f64, f64) {
    let mut sum = 0.0;
    let mut area = 0.0;
    let mut most = 0f64;
    for corners @ [a, b, c] in mesh
        .triangles()
        .iter()
        .map(|&triangle| corners(mesh.vertices(), triangle))
    {
        let inner = corners.map(|corner| shape(corner * 0.5 + (a + b + c) * (1.0 / 6.0)).abs());
        let weight = normal(corners).length();
        sum += weight * inner.iter().sum::<f64>() / 3.0;
        area += weight;
        most = inner
            .into_iter()
            .chain(corners.map(|corner| shape(corner).abs()))
            .fold(most, f64::max);
    }
    (sum / area, most)
}

pub(super) fn refine(round: &mut Round, quick: bool) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for ((name, shape), across) in SHAPES
        .into_iter()
        .flat_map(|shape| (4..=if quick { 6 } else { 8 }).map(move |power| (shape, 1 << power)))
    {
        let grey = scan(shape, across)?;
        let level = Selection::Threshold(0.0);
        let mask = grey.mask(level)?;
        for (contender, method, smoothing, is_grey) in WAYS {
            let mut mesh = if is_grey {
                surface(&grey, method, level)
            } else {
                surface(&mask, method, Selection::NonZero)
            }?;
            if let Some(smoother) = Smoother::named(smoothing, None, None, None)? {
                smoother.apply(&mut mesh, grey.geometry())?;
            }
            let (mean, greatest) = errors(&mesh, shape);
            let triangles = mesh.triangles().len() as u64;
            rows.push(Approximation {
                shape: name.into(),
                contender: contender.into(),
                across: across as u64,
                triangles,
                mean,
                greatest,
            });
        }
    }
    round.describe(|run| run.approximations = rows)
}

/// The shape that is used if no skull is at hand: a torus 80 mm across.
pub(super) fn stand_in() -> anyhow::Result<Subject> {
    let volume = scan(SHAPES[1].1, 80)?.with_geometry(Geometry::default())?;
    Subject::of(
        volume,
        Selection::Threshold(0.0),
        Input {
            name: "torus of 80".into(),
            origin: "synthetic".into(),
            ..Input::default()
        },
    )
}

/// Simplifies a Wrapper surface at 1 mm, and races VTK to the same count. The first round also
/// measures the errors, at every tolerance.
pub(super) fn simplify(
    round: &mut Round,
    subject: &Subject,
    peers: Option<&Peers>,
) -> anyhow::Result<()> {
    let mesh = surface(&subject.volume, Method::Wrapper, subject.selection)?;
    let bench = Bench::new(Part::Simplifying, subject, round.run().threads)?;
    let row = |contender: &str, tolerance: f64, simple: &Mesh| {
        anyhow::Ok(Simplified {
            dataset: subject.input.name.clone(),
            contender: contender.into(),
            tolerance,
            before: mesh.triangles().len() as u64,
            degree: mesh.degrees().into_iter().max().unwrap_or(0),
            triangles: simple.triangles().len() as u64,
            error: simple.distance(&mesh)?.hausdorff,
        })
    };
    let mut rows = Vec::new();
    let mut trials = Vec::new();
    for tolerance in TOLERANCES
        .into_iter()
        .filter(|&tolerance| round.is_first() || tolerance == RACED)
    {
        let mut simple = mesh.clone();
        simple.simplify(tolerance)?;
        let own = row(names::OURS, tolerance, &simple)?;
        anyhow::ensure!(
            own.error <= tolerance && simple.topology()?.euler == mesh.topology()?.euler,
            "the simplified mesh is wrong"
        );
        rows.push(own);
        if tolerance != RACED {
            continue;
        }
        let triangles = simple.triangles().len();
        trials.push(bench.simplifying(&mesh, tolerance, simple));
        if let Some(peers) = peers {
            let [input, saved] =
                ["wrapped.ply", "decimated.ply"].map(|name| peers.folder.path().join(name));
            bricksurf_formats::write_mesh(&input, &mesh, &Default::default())?;
            let task = json!({ "input": input, "triangles": triangles });
            if round.is_first() {
                peers.save(names::DECIMATION, bench.task(task.clone()), &saved)?;
                rows.push(row(
                    names::DECIMATION,
                    tolerance,
                    &bricksurf_formats::read_mesh(&saved)?,
                )?);
            }
            trials.push(bench.peer(peers, names::DECIMATION, task));
        }
    }
    if round.is_first() {
        round.describe(|run| run.simplified = rows)?;
    }
    round.race(bench.race(trials).fastest_among(|_| true))
}
