//! Our own extraction and smoothing, in this process.

use super::{Bench, timed};
use crate::engine::{Call, Trial, skipped};
use crate::machine::with_peak;
use bricksurf_backends::{BackendError, Footprint, Setup};
use bricksurf_extract::{ExtractError, Extraction, Extractor, Method, Offload, Options, Stage};
use bricksurf_lar::{BrickShape, Operator};
use bricksurf_machine::Bytes;
use bricksurf_mesh::Mesh;
use bricksurf_report::{Key, Sample, StageSeconds, names};

/// The memory that one combination may take: several are held at once, to take turns.
pub(crate) fn default_memory_limit() -> Bytes {
    Bytes(bricksurf_machine::available_memory().map_or(4 << 30, |available| available / 3))
}

impl<'a> Bench<'a> {
    pub fn key_for(&self, options: &Options) -> Key {
        if options.offload == Offload::All {
            return Key {
                product: names::OFFLOAD_ALL.into(),
                ..self.key(options.backend.name())
            };
        }
        Key {
            product: options
                .product
                .map(|product| product.to_string())
                .unwrap_or_default(),
            brick: options
                .brick
                .map_or("auto".into(), |brick| brick.to_string()),
            skip: if options.skip_uniform { "on" } else { "off" }.into(),
            isa: options.isa.to_string(),
            ..self.key(options.backend.name())
        }
    }

    /// Times one extraction, and checks its mesh afterwards.
    pub(super) fn extraction(
        &self,
        extract: impl FnOnce() -> Result<Extraction, ExtractError> + Send,
    ) -> anyhow::Result<Sample> {
        let ((result, timing), peak_bytes) = with_peak(|| self.clock(extract));
        let Extraction {
            mesh,
            brick,
            stages,
            traffic,
            ..
        } = match result {
            Err(
                cause
                @ (ExtractError::Memory(_) | ExtractError::Backend(BackendError::TooLarge(_))),
            ) => {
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
        let vertices = Some(mesh.vertices().len() as u64);
        let triangles = Some(mesh.triangles().len() as u64);
        Ok(Sample {
            used_brick: brick.map(|brick| brick.to_string()).unwrap_or_default(),
            vertices,
            triangles,
            peak_bytes,
            stages,
            bytes_to_device: Some(traffic.to_device).filter(|&bytes| bytes > 0),
            bytes_from_device: Some(traffic.from_device).filter(|&bytes| bytes > 0),
            ..self.watched_sample(timing)
        })
    }

    /// A first call: the clock covers a new extractor, its operator and all its memory.
    pub fn first_call(&self, mut options: Options) -> Trial<'a> {
        options.selection = self.subject.selection;
        let bench = self.clone();
        Trial::new(self.key_for(&options), move |_| {
            bench.extraction(|| Extractor::new(options.clone()).extract(&bench.subject.volume))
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
            let ((result, timing), peak_bytes) =
                with_peak(|| bench.clock(|| simple.simplify(tolerance)));
            result?;
            anyhow::ensure!(simple == checked, "the mesh is wrong");
            let vertices = Some(simple.vertices().len() as u64);
            let triangles = Some(simple.triangles().len() as u64);
            Ok(Sample {
                peak_bytes,
                vertices,
                triangles,
                ..bench.watched_sample(timing)
            })
        })
    }

    /// What a backend needs with these options on this volume, or the sample that says that it is
    /// too much.
    pub(super) fn footprint(
        &self,
        options: &Options,
        limit: Bytes,
    ) -> Result<Footprint, Box<Sample>> {
        let size = self.subject.volume.size();
        let product = options.product.unwrap_or(options.backend.products()[0]);
        let preferred = match options.skip_uniform {
            true => options.backend.preferred_brick(product),
            false => options.backend.preferred_dense_brick(product),
        };
        let brick: BrickShape = options.brick.unwrap_or(preferred).within(size.sides());
        let each = options
            .backend
            .footprint(&Setup::new(&Operator::from(brick), product));
        let workers = self
            .pool
            .current_num_threads()
            .min(size.voxels().div_ceil(brick.voxels()));
        let all = Footprint {
            worker: each.worker * workers as u64,
            ..each
        };
        let needed = Bytes(all.operator + all.worker);
        if needed > limit {
            let reason = format!(
                "it needs {needed}, and one combination may take {limit} of this machine's memory"
            );
            return Err(Box::new(Sample {
                operator_bytes: Some(all.operator),
                ..skipped(reason)
            }));
        }
        Ok(all)
    }

    /// Times an extractor whose operator is built before the clock starts. The set-up is that
    /// building.
    pub(super) fn with_operator(&self, extractor: &mut Extractor) -> anyhow::Result<Sample> {
        let volume = &self.subject.volume;
        let (prepared, setup) = self
            .pool
            .install(|| timed(|| extractor.prepare(volume.size())));
        let mut sample = self.extraction(|| prepared.and_then(|()| extractor.extract(volume)))?;
        sample.stages.setup = Some(setup);
        Ok(sample)
    }

    /// An extractor that is kept for the round, with its operator and its scratch memory.
    pub fn prepared(&self, mut options: Options, limit: Bytes) -> Trial<'a> {
        options.selection = self.subject.selection;
        let bench = self.clone();
        let key = self.key_for(&options);
        // A mesher has no operator, and its set-up is in its first extraction.
        let footprint =
            (options.offload == Offload::Product).then(|| self.footprint(&options, limit));
        let mut extractor = Extractor::new(options);
        let mut setup = None;
        Trial::new(key, move |call| {
            let operator_bytes = match &footprint {
                Some(Ok(footprint)) => Some(footprint.operator),
                Some(Err(too_large)) => return Ok(*too_large.clone()),
                None => None,
            };
            let mut sample = match call {
                Call::WarmUp if footprint.is_some() => bench.with_operator(&mut extractor)?,
                _ => bench.extraction(|| extractor.extract(&bench.subject.volume))?,
            };
            setup = setup.or(sample.stages.setup);
            sample.stages.setup = setup;
            Ok(Sample {
                operator_bytes,
                ..sample
            })
        })
    }

    /// Every label at once, which must give `faces` faces; with `split`, also each label's own
    /// mesh.
    pub fn labels(&self, faces: u64, split: bool) -> Trial<'a> {
        let bench = self.clone();
        Trial::new(
            self.key(&format!(
                "{}{}",
                names::OURS,
                if split { " parts" } else { "" }
            )),
            move |_| {
                let extract = || {
                    let labelled = bricksurf_extract::extract_labels(
                        &bench.subject.volume,
                        &Options::default(),
                    )?;
                    anyhow::Ok((split.then(|| labelled.parts(false)).transpose()?, labelled))
                };
                let ((result, timing), peak_bytes) = with_peak(|| bench.clock(extract));
                let (_, labelled) = result?;
                anyhow::ensure!(labelled.sides().len() as u64 == faces, "the mesh is wrong");
                Ok(Sample {
                    peak_bytes,
                    vertices: Some(labelled.mesh().vertices().len() as u64),
                    triangles: Some(2 * faces),
                    ..bench.watched_sample(timing)
                })
            },
        )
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
            let ((result, timing), peak_bytes) =
                with_peak(|| bench.clock(|| smooth(&mut smoothed)));
            result?;
            anyhow::ensure!(
                smoothed.measures().area < mesh.measures().area,
                "the mesh was not smoothed"
            );
            Ok(Sample {
                peak_bytes,
                ..bench.watched_sample(timing)
            })
        })
    }
}
