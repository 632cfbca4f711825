//! A segment's surfaces, smoothed by us or by VTK, and what each smoothing leaves.

use crate::engine::Trial;
use crate::subject::Subject;
use crate::trials::{Bench, peer::Peers};
use anyhow::Context;
use bricksurf_extract::{Extractor, Method, Options, Smoother};
use bricksurf_formats::{WriteOptions, read_mesh, write_mesh};
use bricksurf_mesh::triangle::{self, normal, unit};
use bricksurf_mesh::{Mesh, Smoothing};
use bricksurf_report::Smoothed;
use bricksurf_volume::{Geometry, Volume};
use glam::DVec3;
use serde_json::{Value, json};
use std::collections::HashMap;

/// VTK's default for its windowed sinc.
const SINC_PASSES: u32 = 20;

/// Each with the surface that the paper starts it from.
pub(super) const WAYS: [(&str, Method); 8] = [
    ("cell-size", Method::MarchingCubes),
    ("cell-edge", Method::MarchingCubes),
    ("diamond", Method::MarchingCubes),
    ("cesn", Method::Lar),
    ("cell-centre", Method::Lar),
    ("faithful", Method::Lar),
    ("laplacian", Method::Lar),
    ("taubin", Method::Lar),
];

/// The root mean square of the angles between neighbouring triangles, in degrees.
pub(super) fn roughness(mesh: &Mesh) -> f64 {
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
pub(super) struct Surfaces {
    pub name: String,
    volume: Volume<'static>,
    pub exact: Mesh,
    cubes: Mesh,
}

/// A smoothed mesh, and its measures.
pub(super) struct Judged {
    pub mesh: Mesh,
    pub row: Smoothed,
}

impl Surfaces {
    pub fn of(subject: &Subject) -> anyhow::Result<Surfaces> {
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
    pub fn judge(&self, contender: &str, mesh: Mesh, iterations: u32) -> anyhow::Result<Judged> {
        let diagonal = DVec3::from(self.volume.geometry().spacing()).length();
        let volume = mesh.measures().volume.abs();
        let row = Smoothed {
            dataset: self.name.clone(),
            contender: contender.into(),
            of_cubes: volume / self.cubes.measures().volume,
            of_voxels: volume / self.exact.measures().volume,
            distance: mesh.distance(&self.cubes)?.hausdorff / diagonal,
            roughness: roughness(&mesh),
            crossings: Some(mesh.crossings()?),
            iterations,
            ..Smoothed::default()
        };
        Ok(Judged { mesh, row })
    }

    pub fn ours(
        &self,
        contender: &str,
        smoother: Smoother,
        method: Method,
    ) -> anyhow::Result<Judged> {
        let mut mesh = self.start(method).clone();
        let taken = smoother.apply(&mut mesh, self.volume.geometry())?;
        let iterations = match smoother {
            Smoother::Free(
                Smoothing::Taubin { iterations, .. } | Smoothing::Laplacian { iterations, .. },
            ) => iterations,
            _ => taken.unwrap_or(0),
        };
        self.judge(contender, mesh, iterations)
    }

    pub fn theirs(
        &self,
        bench: &Bench,
        peers: &Peers,
        name: &str,
        task: &Value,
    ) -> anyhow::Result<Judged> {
        let saved = peers.folder.path().join("smoothed.ply");
        peers.save(name, bench.task(task.clone()), &saved)?;
        self.judge(
            name,
            read_mesh(&saved)?,
            task["passes"].as_u64().unwrap_or(0) as u32,
        )
    }

    pub fn trial<'a>(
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

    /// SurfaceNets on the mask.
    pub fn nets_task(&self, peers: &Peers) -> anyhow::Result<Value> {
        let spacing = self.volume.geometry().spacing();
        Ok(json!({ "input": peers.store(&self.volume)?, "spacing": spacing }))
    }

    /// The windowed sinc on the exact boundary.
    pub fn sinc_task(&self, peers: &Peers) -> anyhow::Result<Value> {
        let path = peers.folder.path().join("quads.ply");
        let mut writing = WriteOptions::default();
        writing.quads = true;
        write_mesh(&path, &self.exact, &writing)?;
        Ok(json!({ "input": path, "passes": SINC_PASSES }))
    }
}

pub(super) fn smoother(name: &str, iterations: Option<u32>) -> anyhow::Result<Smoother> {
    Smoother::named(name, iterations, None, None)?
        .with_context(|| format!("`{name}` does not smooth"))
}
