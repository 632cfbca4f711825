//! What each smoothing does to a surface: the tables of Bade, Konrad and Preim.

use crate::engine::{Round, Trial};
use crate::subject::Subject;
use crate::trials::{Bench, peer::Peers};
use anyhow::Context;
use bricksurf_extract::{Extractor, Method, Options, Smoother};
use bricksurf_formats::{WriteOptions, read_mesh, write_mesh};
use bricksurf_mesh::triangle::{self, normal, unit};
use bricksurf_mesh::{Mesh, Smoothing};
use bricksurf_report::{Input, REPLICATIONS, Smoothed, names};
use bricksurf_volume::{Geometry, Size, Volume};
use glam::DVec3;
use serde_json::{Value, json};
use std::collections::HashMap;

/// VTK's default for its windowed sinc.
const SINC_PASSES: u32 = 20;
/// The counts of Taubin's iterations that are tried against it.
const TAUBIN_ITERATIONS: [u32; 7] = [5, 10, 20, 40, 80, 160, 320];

/// Each with the surface that the paper starts it from.
const WAYS: [(&str, Method); 8] = [
    ("cell-size", Method::MarchingCubes),
    ("cell-edge", Method::MarchingCubes),
    ("diamond", Method::MarchingCubes),
    ("cesn", Method::Lar),
    ("cell-centre", Method::Lar),
    ("faithful", Method::Lar),
    ("laplacian", Method::Lar),
    ("taubin", Method::Lar),
];

/// The paper's sphere, 60 voxels across.
pub(super) fn sphere() -> anyhow::Result<Subject> {
    let inside = |i: usize| {
        [i % 64, i / 64 % 64, i / 4096]
            .iter()
            .map(|&c| (c as f64 - 31.5).powi(2))
            .sum::<f64>()
            <= 900.0
    };
    let volume = Volume::new(
        Size::new(64, 64, 64)?,
        (0..1 << 18)
            .map(|i| u8::from(inside(i)))
            .collect::<Vec<_>>(),
    )?;
    Subject::of(
        volume,
        Default::default(),
        Input {
            name: names::SPHERE.into(),
            origin: "synthetic".into(),
            ..Input::default()
        },
    )
}

/// The root mean square of the angles between neighbouring triangles, in degrees.
fn roughness(mesh: &Mesh) -> f64 {
    let mut waiting = HashMap::new();
    let mut squares = 0.0;
    let mut edges = 0f64;
    for &corners @ [i, j, k] in mesh.triangles() {
        let facing = unit(normal(triangle::corners(mesh.vertices(), corners)));
        for (from, to) in [(i, j), (j, k), (k, i)]
            .into_iter()
            .filter(|_| facing != DVec3::ZERO)
        {
            match waiting.remove(&(to, from)) {
                None => drop(waiting.insert((from, to), facing)),
                Some(other) => {
                    squares += facing.dot(other).clamp(-1.0, 1.0).acos().powi(2);
                    edges += 1.0;
                }
            }
        }
    }
    (squares / edges.max(1.0)).sqrt().to_degrees()
}

/// A segment's two unsmoothed surfaces. VTK's image starts at the origin, so all run on the spacing
/// alone.
struct Surfaces {
    name: String,
    volume: Volume<'static>,
    exact: Mesh,
    cubes: Mesh,
}

impl Surfaces {
    fn of(subject: &Subject) -> anyhow::Result<Surfaces> {
        let volume = subject
            .mask
            .clone()
            .with_geometry(Geometry::aligned([0.0; 3], subject.input.spacing)?)?;
        let exact = crate::subject::exact_surface(&volume)?;
        let mut options = Options::default();
        options.method = Method::MarchingCubes;
        let cubes = Extractor::new(options).extract(&volume)?.mesh;
        Ok(Surfaces {
            name: subject.input.name.clone(),
            volume,
            exact,
            cubes,
        })
    }

    fn start(&self, method: Method) -> &Mesh {
        if method == Method::Lar {
            &self.exact
        } else {
            &self.cubes
        }
    }

    /// Measures a result against the marching-cubes surface, as the paper does.
    fn judge(&self, contender: &str, mesh: &Mesh, iterations: u32) -> anyhow::Result<Smoothed> {
        let diagonal = DVec3::from(self.volume.geometry().spacing()).length();
        let volume = mesh.measures().volume.abs();
        Ok(Smoothed {
            dataset: self.name.clone(),
            contender: contender.into(),
            of_cubes: volume / self.cubes.measures().volume,
            of_voxels: volume / self.exact.measures().volume,
            distance: mesh.distance(&self.cubes)?.hausdorff / diagonal,
            roughness: roughness(mesh),
            iterations,
        })
    }

    fn ours(
        &self,
        contender: &str,
        smoother: Smoother,
        method: Method,
    ) -> anyhow::Result<Smoothed> {
        let mut mesh = self.start(method).clone();
        let taken = smoother.apply(&mut mesh, self.volume.geometry())?;
        let iterations = match smoother {
            Smoother::Free(
                Smoothing::Taubin { iterations, .. } | Smoothing::Laplacian { iterations, .. },
            ) => iterations,
            _ => taken.unwrap_or(0),
        };
        self.judge(contender, &mesh, iterations)
    }

    fn theirs(
        &self,
        bench: &Bench,
        peers: &Peers,
        name: &str,
        task: &Value,
    ) -> anyhow::Result<Smoothed> {
        let saved = peers.folder.path().join("smoothed.ply");
        peers.save(name, bench.task(task.clone()), &saved)?;
        self.judge(
            name,
            &read_mesh(&saved)?,
            task["passes"].as_u64().unwrap_or(0) as u32,
        )
    }

    fn trial<'a>(
        &'a self,
        bench: &Bench<'a>,
        contender: &str,
        smoother: Smoother,
        method: Method,
    ) -> Trial<'a> {
        let smooth =
            move |mesh: &mut Mesh| Ok(smoother.apply(mesh, self.volume.geometry()).map(drop)?);
        bench.smoothing(self.start(method), smooth).named(contender)
    }

    /// The windowed sinc on the exact boundary.
    fn sinc_task(&self, peers: &Peers) -> anyhow::Result<Value> {
        let path = peers.folder.path().join("quads.ply");
        let mut writing = WriteOptions::default();
        writing.quads = true;
        write_mesh(&path, &self.exact, &writing)?;
        Ok(json!({ "input": path, "passes": SINC_PASSES }))
    }
}

fn smoother(name: &str, iterations: Option<u32>) -> anyhow::Result<Smoother> {
    Smoother::named(name, iterations, None, None)?
        .with_context(|| format!("`{name}` does not smooth"))
}

/// Times every smoothing, and in the first round measures what it leaves.
pub(super) fn measure(
    round: &mut Round,
    subject: &Subject,
    peers: Option<&Peers>,
) -> anyhow::Result<()> {
    let surfaces = Surfaces::of(subject)?;
    let bench = Bench::new(names::SMOOTHING, subject, round.run().threads)?;
    let mut trials = Vec::new();
    let mut rows = Vec::new();
    if round.is_first() {
        rows.push(surfaces.judge("none", &surfaces.exact, 0)?);
    }
    for (name, method) in WAYS {
        let contender = format!("{} {name}", names::OURS);
        // The slow ones need no more rounds to be known as slow.
        trials.push(
            surfaces
                .trial(&bench, &contender, smoother(name, None)?, method)
                .in_league("smoothings"),
        );
        if round.is_first() {
            rows.push(surfaces.ours(&contender, smoother(name, None)?, method)?);
        }
    }
    if let Some(peers) = peers {
        let nets =
            json!({ "input": peers.store(&surfaces.volume)?, "spacing": subject.input.spacing });
        for (name, task) in [
            (names::SINC, surfaces.sinc_task(peers)?),
            ("vtkSurfaceNets3D smoothed", nets),
        ] {
            if round.is_first() {
                rows.push(surfaces.theirs(&bench, peers, name, &task)?);
            }
            trials.push(bench.peer(peers, name, task));
        }
    }
    // The first is also the control, so it is a quick one.
    trials.rotate_left(WAYS.len() - 1);
    round.describe(|run| run.smoothed.extend(rows))?;
    round.race(bench.race(1, trials))
}

/// Taubin's smoothing against VTK's windowed sinc at its default, with as many iterations as it
/// takes to leave no more roughness.
pub(super) fn against_sinc(
    round: &mut Round,
    subject: &Subject,
    peers: &Peers,
) -> anyhow::Result<()> {
    let surfaces = Surfaces::of(subject)?;
    let bench = Bench::new(names::SMOOTHING, subject, round.run().threads)?;
    let task = surfaces.sinc_task(peers)?;
    let by_default = smoother("taubin", None)?;
    if round.is_first() {
        let theirs = surfaces.theirs(&bench, peers, names::SINC, &task)?;
        let mut matching = Smoothed::default();
        for iterations in TAUBIN_ITERATIONS {
            matching = surfaces.ours(
                names::OURS,
                smoother("taubin", Some(iterations))?,
                Method::Lar,
            )?;
            if matching.roughness <= theirs.roughness {
                break;
            }
        }
        let is_rougher = matching.roughness > theirs.roughness;
        round.note(is_rougher.then(|| {
            format!(
                "On {}, Taubin's smoothing stays rougher than VTK's.",
                surfaces.name
            )
        }))?;
        let usual = surfaces.ours(names::TAUBIN_BY_DEFAULT, by_default, Method::Lar)?;
        round.describe(|run| run.smoothed.extend([matching, usual, theirs]))?;
    }
    let is_ours = |row: &&Smoothed| row.dataset == surfaces.name && row.contender == names::OURS;
    let iterations = round
        .run()
        .smoothed
        .iter()
        .find(is_ours)
        .map(|row| row.iterations);
    let trials = vec![
        surfaces.trial(
            &bench,
            names::OURS,
            smoother("taubin", iterations)?,
            Method::Lar,
        ),
        surfaces.trial(&bench, names::TAUBIN_BY_DEFAULT, by_default, Method::Lar),
        bench.peer(peers, names::SINC, task),
    ];
    round.race(bench.race(1, trials))
}

/// In the first round, the paper's experiments on one of its volumes, at its own counts of
/// iterations.
pub(super) fn replicate(round: &mut Round, subject: &Subject, volume: &str) -> anyhow::Result<()> {
    if !round.is_first() {
        return Ok(());
    }
    let surfaces = Surfaces::of(subject)?;
    for published in REPLICATIONS
        .iter()
        .filter(|published| published.volume == volume)
    {
        let name = published.smoothing;
        let smoother = match name {
            // The paper's own λ and μ.
            "taubin" => Smoother::Free(Smoothing::Taubin {
                iterations: published.iterations,
                lambda: 0.7143,
                mu: -0.7692,
            }),
            _ => smoother(name, Some(published.iterations))?,
        };
        let method = if name == "cesn" {
            Method::Lar
        } else {
            Method::MarchingCubes
        };
        let row = surfaces.ours(name, smoother, method)?;
        round.describe(|run| run.replicated.push(row))?;
    }
    Ok(())
}
