//! What each smoothing does to a surface: the tables of Bade, Konrad and Preim.

use crate::session::{Repeats, Session};
use crate::subject::Subject;
use crate::trials::{Bench, peer::Peers};
use bricksurf::{Extractor, Mesh, Method, Options, Size, Smoother, Volume, WriteOptions};
use bricksurf_report::{Input, Smoothed, names};
use bricksurf_vector::{dot, normal, unit};
use serde_json::json;
use std::collections::HashMap;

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
        [i % 64, i / 64 % 64, i / 4096].iter().map(|&c| (c as f64 - 31.5).powi(2)).sum::<f64>() <= 900.0
    };
    let volume =
        Volume::new(Size::new(64, 64, 64)?, (0..1 << 18).map(|i| u8::from(inside(i))).collect::<Vec<_>>())?;
    Subject::of(
        volume,
        Default::default(),
        Input { name: names::SPHERE.into(), origin: "synthetic".into(), ..Input::default() },
    )
}

/// The root mean square of the angles between neighbouring triangles, in degrees.
fn roughness(mesh: &Mesh) -> f64 {
    let (mut waiting, mut squares, mut edges) = (HashMap::new(), 0.0, 0f64);
    for &corners @ [i, j, k] in mesh.triangles() {
        let facing = unit(normal(corners.map(|v| mesh.vertices()[v as usize].map(f64::from))));
        for (from, to) in [(i, j), (j, k), (k, i)].into_iter().filter(|_| facing != [0.0; 3]) {
            match waiting.remove(&(to, from)) {
                None => drop(waiting.insert((from, to), facing)),
                Some(other) => {
                    (squares, edges) =
                        (squares + dot(facing, other).clamp(-1.0, 1.0).acos().powi(2), edges + 1.0)
                }
            }
        }
    }
    (squares / edges.max(1.0)).sqrt().to_degrees()
}

/// Times every smoothing and measures its result against the marching-cubes surface, as the paper does.
/// One step of the session.
pub(super) fn measure(
    session: &mut Session,
    subject: &Subject,
    threads: usize,
    peers: Option<&Peers>,
) -> anyhow::Result<()> {
    // VTK's image starts at the origin, so all run on the spacing alone.
    let volume = &subject
        .mask
        .clone()
        .with_geometry(bricksurf::Geometry::aligned([0.0; 3], subject.input.spacing)?)?;
    let surface = |method| {
        let mut options = Options::default();
        options.method = method;
        Extractor::new(options).extract(volume).map(|extraction| extraction.mesh)
    };
    let (exact, cubes, bench) = (
        surface(Method::Lar)?,
        surface(Method::MarchingCubes)?,
        Bench::new(names::SMOOTHING, subject, threads)?,
    );
    let (mut results, mut trials) = (vec![("none".to_owned(), exact.clone())], Vec::new());
    for (name, method) in WAYS {
        let smoother = Smoother::named(name, None, None, None)?;
        let smooth = move |mesh: &mut Mesh| {
            Ok(smoother.iter().try_for_each(|way| way.apply(mesh, volume.geometry()).map(drop))?)
        };
        let (start, name) =
            (if method == Method::Lar { &exact } else { &cubes }, format!("{} {name}", names::OURS));
        let mut mesh = start.clone();
        smooth(&mut mesh)?;
        trials.push(bench.smoothing(start, smooth).named(&name));
        results.push((name, mesh));
    }
    if let Some(peers) = peers {
        let (quads, saved, mut writing) = (
            peers.folder.path().join("quads.ply"),
            peers.folder.path().join("smoothed.ply"),
            WriteOptions::default(),
        );
        writing.quads = true;
        bricksurf::write_mesh(&quads, &exact, &writing)?;
        let nets = json!({ "input": peers.store(volume)?, "spacing": subject.input.spacing });
        for (name, task) in [
            ("vtkWindowedSincPolyDataFilter", json!({ "input": quads, "passes": 20 })),
            ("vtkSurfaceNets3D smoothed", nets),
        ] {
            peers.save(name, bench.task(task.clone()), &saved)?;
            results.push((name.into(), bricksurf::read_mesh(&saved)?));
            trials.push(bench.peer(peers, name, task));
        }
    }
    session.measure(
        &format!("smoothing {}", subject.input.name),
        &subject.input.sha256,
        Repeats { least: 1, most: 3, seconds: 1.0 },
        trials,
    )?;

    let diagonal = subject.input.spacing.iter().map(|length| length * length).sum::<f64>().sqrt();
    for (contender, mesh) in results {
        let (volume, distance) = (mesh.measures().volume.abs(), mesh.distance(&cubes)?.hausdorff / diagonal);
        let (of_cubes, of_voxels) = (volume / cubes.measures().volume, volume / exact.measures().volume);
        let row = Smoothed {
            dataset: subject.input.name.clone(),
            contender,
            of_cubes,
            of_voxels,
            distance,
            roughness: roughness(&mesh),
        };
        session.describe(|run| run.smoothed.push(row))?;
    }
    Ok(())
}
