//! Our own extraction and smoothing, in this process.

use super::{Bench, timed};
use crate::machine::with_peak;
use crate::session::{Trial, skipped};
use bricksurf::backend::{Backend, BackendError, Product, Setup};
use bricksurf::lar::Operator;
use bricksurf::{BrickShape, ExtractError, Extraction, Extractor, Mesh, Method, Options, Stage};
use bricksurf_machine::Bytes;
use bricksurf_report::{Key, Sample, StageSeconds, names};
use std::sync::Arc;

pub(crate) fn options(backend: &Arc<dyn Backend>, product: Product, brick: Option<BrickShape>) -> Options {
    let mut options = Options::default();
    (options.backend, options.product, options.brick) = (backend.clone(), Some(product), brick);
    options
}

/// The memory that one combination may take: several are held at once, to take turns.
pub(crate) fn default_memory_limit() -> Bytes {
    Bytes(bricksurf_machine::available_memory().map_or(4 << 30, |available| available / 3))
}

impl<'a> Bench<'a> {
    fn key_for(&self, options: &Options) -> Key {
        Key {
            product: options.product.map(|product| product.to_string()).unwrap_or_default(),
            brick: options.brick.map_or("auto".into(), |brick| brick.to_string()),
            skip: if options.skip_uniform { "on" } else { "off" }.into(),
            isa: options.isa.to_string(),
            ..self.key(options.backend.name())
        }
    }

    /// Times one extraction, and checks its mesh afterwards.
    fn extraction(
        &self,
        first: bool,
        extract: impl FnOnce() -> Result<Extraction, ExtractError> + Send,
    ) -> anyhow::Result<Sample> {
        let run = || self.awake(|| timed(extract));
        let ((result, seconds), peak_bytes) = if first { with_peak(run) } else { (run(), None) };
        let Extraction { mesh, brick, stages, .. } = match result {
            Err(cause @ (ExtractError::Memory(_) | ExtractError::Backend(BackendError::TooLarge(_)))) => {
                return Ok(skipped(cause));
            }
            result => result?,
        };
        self.subject.check(&mesh)?;
        let of = |stage| Some(stages.get(stage).as_secs_f64()).filter(|&seconds| seconds > 0.0);
        let stages = StageSeconds {
            setup: of(Stage::Setup),
            pack: of(Stage::Pack),
            cut: of(Stage::Cut),
            encode: of(Stage::Encode),
            multiply: of(Stage::Multiply),
            decode: of(Stage::Decode),
            join: of(Stage::Join),
            number: of(Stage::Number),
            emit: of(Stage::Emit),
            device_transfer: of(Stage::DeviceTransfer),
            device_kernel: of(Stage::DeviceKernel),
        };
        let (vertices, triangles) = (Some(mesh.vertices().len() as u64), Some(mesh.triangles().len() as u64));
        Ok(Sample {
            used_brick: brick.map(|brick| brick.to_string()).unwrap_or_default(),
            vertices,
            triangles,
            peak_bytes,
            stages,
            ..self.sample(seconds)
        })
    }

    /// A first call: the clock covers a new extractor, its operator and all its memory.
    pub fn first_call(&self, mut options: Options) -> Trial<'a> {
        options.selection = self.subject.selection;
        let bench = self.clone();
        Trial::new(self.key_for(&options), move |first| {
            bench.extraction(first, || Extractor::new(options.clone()).extract(&bench.subject.volume))
        })
    }

    pub fn marching_cubes(&self) -> Trial<'a> {
        let mut options = Options::default();
        options.method = Method::MarchingCubes;
        self.first_call(options).named(names::MARCHING_CUBES)
    }

    pub fn wrapper(&self) -> Trial<'a> {
        let mut options = Options::default();
        options.method = Method::Wrapper;
        self.first_call(options).named(names::WRAPPER)
    }

    /// A simplification, which must give a mesh that has been checked.
    pub fn simplifying(&self, mesh: &'a Mesh, tolerance: f64, checked: Mesh) -> Trial<'a> {
        let bench = self.clone();
        Trial::new(self.key(names::OURS), move |_| {
            let mut simple = mesh.clone();
            let ((result, seconds), peak_bytes) =
                with_peak(|| bench.awake(|| timed(|| simple.simplify(tolerance))));
            result?;
            anyhow::ensure!(simple == checked, "the mesh is wrong");
            let (vertices, triangles) =
                (Some(simple.vertices().len() as u64), Some(simple.triangles().len() as u64));
            Ok(Sample { peak_bytes, vertices, triangles, ..bench.sample(seconds) })
        })
    }

    /// An extractor that is kept, with its operator built before the clock starts.
    pub fn prepared(&self, mut options: Options, limit: Bytes) -> Trial<'a> {
        options.selection = self.subject.selection;
        let (bench, key, size) = (self.clone(), self.key_for(&options), self.subject.volume.size());
        let product = options.product.unwrap_or(options.backend.products()[0]);
        let brick =
            options.brick.unwrap_or_else(|| options.backend.preferred_brick(product)).within(size.sides());
        let footprint = options.backend.footprint(&Setup::new(&Operator::from(brick), product));
        let needed = Bytes(
            footprint.operator
                + footprint.worker * key.threads.min(size.voxels().div_ceil(brick.voxels()) as u64),
        );
        let (mut extractor, mut setup) = (Extractor::new(options), 0.0);
        Trial::new(key, move |first| {
            let operator_bytes = Some(footprint.operator);
            if needed > limit {
                return Ok(Sample {
                    operator_bytes,
                    ..skipped(format!(
                        "it needs {needed}, and one combination may take {limit} of this machine's memory"
                    ))
                });
            }
            if first {
                let prepared;
                (prepared, setup) = bench.pool.install(|| timed(|| extractor.prepare(size)));
                if prepared.is_err() {
                    return bench.extraction(false, || {
                        prepared.and_then(|()| extractor.extract(&bench.subject.volume))
                    });
                }
            }
            let mut sample = bench.extraction(first, || extractor.extract(&bench.subject.volume))?;
            (sample.stages.setup, sample.operator_bytes) = (Some(setup), operator_bytes);
            Ok(sample)
        })
    }

    /// Every label at once, which must give `faces` faces; with `split`, also each label's own mesh.
    pub fn labels(&self, faces: u64, split: bool) -> Trial<'a> {
        let bench = self.clone();
        Trial::new(self.key(&format!("{}{}", names::OURS, if split { " parts" } else { "" })), move |_| {
            let extract = || {
                let labelled = bricksurf::extract_labels(&bench.subject.volume, &Options::default())?;
                anyhow::Ok((split.then(|| labelled.parts(false)).transpose()?, labelled))
            };
            let ((result, seconds), peak_bytes) = with_peak(|| bench.awake(|| timed(extract)));
            let (_, labelled) = result?;
            anyhow::ensure!(labelled.sides().len() as u64 == faces, "the mesh is wrong");
            Ok(Sample {
                peak_bytes,
                vertices: Some(labelled.mesh().vertices().len() as u64),
                triangles: Some(2 * faces),
                ..bench.sample(seconds)
            })
        })
    }

    /// A smoothing, with the building of the adjacency.
    pub fn smoothing(
        &self,
        mesh: &'a Mesh,
        smooth: impl Fn(&mut Mesh) -> anyhow::Result<()> + Sync + 'a,
    ) -> Trial<'a> {
        let bench = self.clone();
        Trial::new(self.key(names::OURS), move |_| {
            let mut smoothed = mesh.clone();
            let ((result, seconds), peak_bytes) =
                with_peak(|| bench.awake(|| timed(|| smooth(&mut smoothed))));
            result?;
            anyhow::ensure!(smoothed.measures().area < mesh.measures().area, "the mesh was not smoothed");
            Ok(Sample { peak_bytes, ..bench.sample(seconds) })
        })
    }
}
