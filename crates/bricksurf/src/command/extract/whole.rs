//! Extraction with the volume and the mesh in memory.

use super::{CurvatureFrom, Job, labels};
use crate::command::outcome::warn;
use crate::command::{input, progress, segment};
use crate::{Census, Extractor, Geometry, Mesh, Preview, VolumeFile};
use anyhow::Context;
use bricksurf_formats::{Labelled, Opened};
use rayon::prelude::*;

impl Job<'_> {
    pub fn whole(&mut self, opened: Opened) -> anyhow::Result<()> {
        let (args, mut file) = (self.args, input::load(self.input, opened)?);
        self.laps.end("read");
        progress::step("extracting");
        self.options.selection = args.segment.apply(self.input, &mut file)?;
        self.laps.end("prepare");
        if let Some(path) = &args.save_mask {
            self.outputs
                .volume(path, &args.segment.to_write(path, &file.volume, Some(self.options.selection))?)?;
            self.laps.end("write");
        }
        if args.all_labels { self.all_labels(file) } else { self.one_segment(file) }
    }

    fn smooth(&mut self, mesh: &mut Mesh, grid: &Geometry) -> anyhow::Result<()> {
        if let Some(smoother) = self.smoother {
            progress::step("smoothing");
            self.json["iterations"] = smoother.apply(mesh, grid).with_context(|| self.name())?.into();
            self.laps.end("smooth");
        }
        Ok(())
    }

    fn warn_if_empty(&self, mesh: &Mesh, file: &VolumeFile) {
        if mesh.triangles().is_empty() {
            warn(
                self.input,
                format_args!("the segment is empty, and so is the mesh; {}", segment::labels_in(file)),
            );
        }
    }

    fn one_segment(&mut self, file: VolumeFile) -> anyhow::Result<()> {
        let (args, result) = (
            self.args,
            Extractor::new(self.options.clone()).extract(&file.volume).with_context(|| self.name())?,
        );
        self.laps.end("extract");
        self.record_engine(
            result.brick.zip(result.product).map(|(brick, product)| (brick.sides(), product.to_string())),
            &result.stages,
        );
        self.warn_if_empty(&result.mesh, &file);
        let (mut mesh, grid) = (result.mesh, self.options.grid(&file.volume));
        // Unless they are needed again, the voxels make room for the smoothing.
        let image = Some(file.volume).filter(|_| args.curvature == Some(CurvatureFrom::Image));
        let exact = args.simplify.and(self.smoother).map(|_| mesh.vertices().to_vec());
        self.laps.skip();
        self.smooth(&mut mesh, &grid)?;
        if let Some(tolerance) = args.simplify {
            progress::step("simplifying");
            self.json["triangles_before"] = mesh.triangles().len().into();
            mesh.simplify_as(exact.as_deref(), tolerance).with_context(|| self.name())?;
            self.laps.end("simplify");
        }
        let curvature = args.curvature.map(|_| {
            progress::step("finding the curvature");
            let found = match &image {
                Some(image) => crate::image_curvature(image, &self.options, &mesh, args.curvature_scale),
                None => mesh.curvature(args.curvature_scale).map_err(Into::into),
            };
            self.laps.end("curvature");
            found.with_context(|| self.name())
        });
        self.record_counts(
            [result.voxels, mesh.vertices().len() as u64, mesh.triangles().len() as u64],
            mesh.space(),
        );
        args.writing.stage(&self.outputs, &args.output, &mesh, curvature.transpose()?.as_deref())
    }

    fn all_labels(&mut self, file: VolumeFile) -> anyhow::Result<()> {
        let (args, mut labelled) =
            (self.args, crate::extract_labels(&file.volume, &self.options).with_context(|| self.name())?);
        self.laps.end("extract");
        self.warn_if_empty(labelled.mesh(), &file);
        if self.smoother.is_some() {
            self.smooth(labelled.mesh_mut(), &self.options.grid(&file.volume))?;
        }
        if let Some(tolerance) = args.simplify {
            progress::step("simplifying");
            labelled.simplify(tolerance).with_context(|| self.name())?;
            self.laps.end("simplify");
        }
        progress::step("writing");
        let parts = labelled.parts(args.manifold).with_context(|| self.name())?;
        self.write_labels(&Labelled::of(&labelled, &parts, &file.names), true)?;
        args.writing
            .preview
            .as_ref()
            .map(|path| self.outputs.preview(path, &Preview::of_labels(&parts, &file.names)))
            .transpose()?;
        self.laps.end("write");

        let voxels = Census::of(&file.volume).labels.unwrap_or_default();
        let row = |crate::Part { label, mesh, .. }: &crate::Part| {
            let (measures, voxels) = (mesh.measures(), voxels.get(label).copied().unwrap_or(0));
            let counts = [voxels, mesh.vertices().len() as u64, mesh.triangles().len() as u64];
            anyhow::Ok(labels::Row {
                label: *label,
                counts,
                volume: measures.volume,
                area: measures.area,
                components: Some(mesh.topology()?.components),
            })
        };
        self.record_labels(
            &parts.par_iter().map(row).collect::<Result<Vec<_>, _>>()?,
            &file.names,
            labelled.mesh().space(),
        );
        self.laps.skip();
        Ok(())
    }
}
