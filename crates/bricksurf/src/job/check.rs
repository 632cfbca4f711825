//! What is wrong with a job, as far as that is known without opening a file.

use super::keys::{CONFLICTS, Group, KEYS, Key, flag};
use super::placeholders::{SEGMENT, has, is_for_each_label};
use super::values::Named;
use super::{Axes, Job, Smooth, Up};
use crate::backend::{Backends, Product};
use crate::error::{Fault, JobError, Result, suggestion, usage};
use crate::{MeshFormat, Method, Offload, Options, RawLayout, ReadOptions, Smoother};
use bricksurf_formats::{check_preview_name, check_volume_name};
use std::path::Path;

/// The settings that follow from a job which has passed its checks.
pub struct Checked {
    pub reading: ReadOptions,
    /// The selection is still to be made.
    pub options: Options,
    pub smoother: Option<Smoother>,
}

impl Job {
    /// Says what is wrong with the job, if anything is, without opening a file. Running it checks
    /// it too.
    pub fn check(&self) -> Result<(), JobError> {
        self.check_with(&Backends::builtin())
    }

    pub(crate) fn check_with(&self, backends: &Backends) -> Result<()> {
        check_device(&self.checked(backends)?.options)
    }

    pub(crate) fn checked(&self, backends: &Backends) -> Result<Checked> {
        self.check_keys()?;
        let smoother = self.smoother()?;
        self.check_outputs()?;
        let mut options = self.engine(backends)?;
        options.method = self.method(smoother)?;
        self.check_offload(&options, backends)?;
        options.interpolation = self.interpolation.unwrap_or_default();
        options.space = self.space;
        options.manifold = self.manifold;
        Ok(Checked {
            reading: self.reading(),
            options,
            smoother,
        })
    }

    /// Each key's value, and the keys that need or exclude each other.
    pub(crate) fn check_keys(&self) -> Result<()> {
        // A field that was set directly must hold what its flag could have put there.
        let mut parsed = Job::default();
        for key in KEYS {
            for text in (key.get)(self) {
                key.fill(&mut parsed, &text)?;
            }
        }
        let is_given = |name: &&&str| Key::find(name).is_some_and(|key| key.is_given(self));
        for (key, others) in CONFLICTS.iter().filter(|(key, _)| is_given(&key)) {
            if let Some(other) = others.iter().find(is_given) {
                return Err(usage(format_args!(
                    "{} cannot be used with {}",
                    flag(key),
                    flag(other)
                )));
            }
        }
        if self.curvature_scale.is_some() && self.curvature.is_none() {
            return Err(usage("--curvature-scale needs --curvature"));
        }
        if self.separate && !self.all_labels {
            return Err(usage("--separate needs --all-labels"));
        }
        if self.fill_cavities && !self.shares_faces() {
            return Err(usage(
                "--fill-cavities needs --all-labels without --separate; for one segment, use `bricksurf components`",
            ));
        }
        if self.shares_faces() && self.curvature.is_some() {
            return Err(usage(
                "--all-labels cannot be used with --curvature, unless --separate is given",
            ));
        }
        if self.open && self.shares_faces() && self.manifold {
            return Err(usage(
                "--open with --all-labels and --manifold needs --separate",
            ));
        }
        let is_raw = self.shape.is_some()
            || self.dtype.is_some()
            || self.big_endian
            || self.offset.is_some();
        if is_raw && (self.shape.is_none() || self.dtype.is_none()) {
            return Err(usage("raw voxels need both --shape and --dtype"));
        }
        Ok(())
    }

    /// Whether all labels are meshed together, so that neighbours share their faces.
    pub(crate) fn shares_faces(&self) -> bool {
        self.all_labels && !self.separate
    }

    /// Whether labels that merely touch get a vertex each, so that smoothing one leaves the other alone.
    pub(crate) fn parts_labels(&self) -> bool {
        self.shares_faces() && self.smooth != Smooth::None
    }

    /// This job for an array on the CUDA device with this number, which does all that it can.
    pub(crate) fn on_cuda_device(&self, number: usize) -> Result<Job> {
        if self.backend.as_ref().is_some_and(|name| name != "cuda")
            || self.device.is_some_and(|own| own != number)
        {
            return Err(usage(format_args!(
                "the array is on CUDA device {number}, and is meshed there; leave out --backend and --device, or copy it to the host"
            )));
        }
        Ok(Job {
            backend: Some("cuda".into()),
            device: Some(number),
            offload: Offload::All,
            ..self.clone()
        })
    }

    /// Refuses what only a file can have.
    pub(crate) fn check_for_volume(&self) -> Result<()> {
        let is_for_file = |key: &&Key| {
            key.name == "input"
                || key.group == Group::Reading
                    && !["spacing", "origin", "argmax"].contains(&key.name)
        };
        match KEYS
            .iter()
            .filter(is_for_file)
            .find(|key| key.is_given(self))
        {
            Some(key) => Err(usage(format_args!(
                "{} is for a file, and the volume is in memory",
                flag(key.name)
            ))),
            None => Ok(()),
        }
    }

    /// The items of `labels` as its flag would give them: a name with commas is several.
    pub(crate) fn label_items(&self) -> Vec<String> {
        let items = self
            .labels
            .iter()
            .flatten()
            .flat_map(|item| item.split(','));
        items.map(|item| item.trim().to_owned()).collect()
    }

    pub(crate) fn reading(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.spacing = self.spacing;
        options.origin = self.origin;
        options.axes_xyz = self.axes == Axes::Xyz;
        options.series = self.series.clone();
        options.series_number = self.series_number;
        options.layers = self.all_labels;
        options.frame = self.frame;
        options.dataset = self.dataset.clone();
        options.labels = self.label_items();
        // Overlaps within a union lose nothing, so they need no warning either.
        let of_union = options.labels.first().filter(|_| !self.all_labels);
        options.label = self.label.as_ref().or(of_union).cloned();
        if let Some((size, voxel_type)) = self.shape.zip(self.dtype) {
            let raw = options.raw.insert(RawLayout::new(size, voxel_type));
            raw.big_endian = self.big_endian;
            raw.offset = self.offset.unwrap_or(0);
        }
        options
    }

    pub(crate) fn smoother(&self) -> Result<Option<Smoother>> {
        if self.mu.is_some() && self.smooth != Smooth::Taubin {
            return Err(usage("--mu needs --smooth taubin"));
        }
        if self.lambda.is_some() && ![Smooth::Laplacian, Smooth::Taubin].contains(&self.smooth) {
            return Err(usage("--lambda needs --smooth laplacian or taubin"));
        }
        if self.leeway.is_some() && self.smooth != Smooth::Faithful {
            return Err(usage("--leeway needs --smooth faithful"));
        }
        if self.iterations.is_some() && self.smooth == Smooth::None {
            return Err(usage("--iterations needs --smooth"));
        }
        Smoother::named(self.smooth.name(), self.iterations, self.lambda, self.mu).map_err(usage)
    }

    fn method(&self, smoother: Option<Smoother>) -> Result<Method> {
        let wanted = self.method.or(self.shares_faces().then_some(Method::Lar));
        let method = Smoother::choose_method(smoother, wanted)
            .map_err(|needed| usage(format_args!("this smoothing needs --method {needed}")))?;
        if self.shares_faces() && method != Method::Lar {
            return Err(usage(
                "--all-labels gives exact boundaries, so it takes no other --method without --separate",
            ));
        }
        if self.interpolation.is_some() && method != Method::Wrapper {
            return Err(usage("--interpolation needs --method wrapper"));
        }
        Ok(method)
    }

    /// The options that change the time and not the mesh.
    fn engine(&self, backends: &Backends) -> Result<Options> {
        let mut options = Options::default();
        if let Some(name) = &self.backend {
            options.backend = backends.get(name).map_err(|error| {
                let near = suggestion(name, backends.iter().map(|known| known.name().to_owned()));
                usage(format_args!("{error}{near}"))
            })?;
        }
        if let Some(number) = self.device {
            options.backend = options.backend.on_device(number).ok_or_else(|| {
                let name = options.backend.name();
                usage(format_args!(
                    "backend {name} has no devices to choose from; --device goes with --backend cuda or wgpu"
                ))
            })?;
        }
        let products = options.backend.products();
        if let Some(product) = self.product.filter(|product| !products.contains(product)) {
            let names: Vec<_> = products.iter().map(Product::to_string).collect();
            let backend = options.backend.name();
            return Err(usage(format_args!(
                "backend {backend} has no product {product}; it has {}",
                names.join(", ")
            )));
        }
        options.offload = self.offload;
        options.product = self.product;
        options.brick = self.brick;
        options.skip_uniform = !self.no_skip;
        options.isa = self.isa.unwrap_or(options.isa);
        Ok(options)
    }

    fn check_offload(&self, options: &Options, backends: &Backends) -> Result<()> {
        if self.offload != Offload::All {
            return Ok(());
        }
        if options.backend.mesher().is_none() {
            let able = backends.iter().filter(|backend| backend.mesher().is_some());
            let names: Vec<_> = able.map(|backend| backend.name()).collect();
            return Err(usage(format_args!(
                "backend {} can only multiply; --offload all goes with --backend {}",
                options.backend.name(),
                names.join(" or ")
            )));
        }
        if options.backend.cuda_device().is_some() {
            return Ok(());
        }
        if self.shares_faces() {
            return Err(usage(
                "--offload all extracts one segment at a time, except with --backend cuda; leave it out, or add --separate",
            ));
        }
        if options.method != Method::Lar {
            return Err(usage(format_args!(
                "--offload all gives the exact boundary, except with --backend cuda, and not that of --method {}",
                options.method
            )));
        }
        Ok(())
    }

    /// Refuses a name that cannot hold what is asked for.
    pub(crate) fn check_outputs(&self) -> Result<()> {
        if let Some(preview) = &self.preview {
            check_preview_name(preview).map_err(usage)?;
        }
        if let Some(mask) = &self.save_mask {
            check_volume_name(mask).map_err(usage)?;
        }
        let writes_curvature = |output: &Path| {
            is_for_each_label(output) && MeshFormat::of(output).is_ok_and(holds_curvature)
        };
        if self.separate
            && self.curvature.is_some()
            && !self.output.as_deref().is_some_and(writes_curvature)
        {
            return Err(usage(
                "the curvature of labels needs a PLY or VTP file for each {label}",
            ));
        }
        let Some(output) = &self.output else {
            return Ok(());
        };
        let format = MeshFormat::of(output).map_err(usage)?;
        let refuse = |cause: &str| Err(usage(cause).about(output));
        if self.curvature.is_some() && !holds_curvature(format) && self.preview.is_none() {
            return refuse("only PLY, VTP and --preview show curvature");
        }
        if self.up == Up::Y && format != MeshFormat::Glb {
            return refuse("only GLB has an axis that points up; leave out --up");
        }
        if has(output, SEGMENT) && !self.all_labels && self.label.is_none() {
            return refuse(
                "{segment} stands for a label's name, so it needs --label or --all-labels",
            );
        }
        match format {
            _ if !self.all_labels || is_for_each_label(output) => Ok(()),
            MeshFormat::Vtp if self.manifold && !self.separate => refuse(
                "one VTP file holds the shared faces, which are no manifold; write OBJ or GLB, or a file for each {label}",
            ),
            MeshFormat::Obj
            | MeshFormat::Glb
            | MeshFormat::Vtp
            | MeshFormat::ThreeMf
            | MeshFormat::Precomputed => Ok(()),
            _ => refuse(
                "only OBJ, GLB and VTP, 3MF and .precomputed hold several surfaces; put {label} in the name for a file each",
            ),
        }
    }
}

pub fn holds_curvature(format: MeshFormat) -> bool {
    matches!(format, MeshFormat::Ply | MeshFormat::Vtp)
}

/// Fails before a long read if the backend is needed and cannot run.
pub fn check_device(options: &Options) -> Result<()> {
    if options.method != Method::Lar && options.offload != Offload::All {
        return Ok(());
    }
    options.backend.device().map(drop).map_err(|cause| {
        JobError::new(
            Fault::Machine,
            format_args!(
                "backend {} cannot run here: {cause}",
                options.backend.name()
            ),
        )
    })
}
