//! The flags and the work that all commands which write one mesh share.

use super::outcome::{Outcome, usage};
use super::{input, progress};
use crate::{Curvature, Mesh, MeshFormat, Preview, WriteOptions};
use bricksurf_formats::{Outputs, check_preview_name, folder_of};
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(clap::Args, Clone)]
#[group(id = "writing")]
pub struct Args {
    /// Keep quads where the format has them
    #[arg(long)]
    quads: bool,

    /// Also draw the mesh: OUT.png, or OUT.html to turn it in a browser
    #[arg(long, value_name = "OUT")]
    pub preview: Option<PathBuf>,
}

impl Args {
    pub fn options(&self) -> WriteOptions {
        let mut options = WriteOptions::default();
        options.quads = self.quads;
        options
    }

    /// Refuses names that cannot be written, before any work.
    pub fn check(&self, output: &Path, with_curvature: bool) -> anyhow::Result<()> {
        let format = MeshFormat::of(output).map_err(usage)?;
        if with_curvature && ![MeshFormat::Ply, MeshFormat::Vtp].contains(&format) && self.preview.is_none() {
            return Err(usage(format!("{}: only PLY, VTP and --preview show curvature", output.display())));
        }
        self.preview.as_deref().map(check_preview_name).transpose().map_err(usage)?;
        self.preview.as_deref().map(folder_of).transpose()?;
        Ok(())
    }

    pub fn stage(
        &self,
        outputs: &Outputs,
        output: &Path,
        mesh: &Mesh,
        curvature: Option<&[Curvature]>,
    ) -> anyhow::Result<()> {
        progress::step("writing");
        match curvature.filter(|_| matches!(MeshFormat::of(output), Ok(MeshFormat::Ply | MeshFormat::Vtp))) {
            Some(curvature) => outputs.curvature(output, mesh, curvature, &self.options())?,
            None => outputs.mesh(output, mesh, &self.options())?,
        }
        let preview =
            || curvature.map_or(Preview::of(mesh), |curvature| Preview::of_curvature(mesh, curvature));
        Ok(self.preview.as_ref().map_or(Ok(()), |path| outputs.preview(path, &preview()))?)
    }

    /// Checks the names, and reads the mesh to work on.
    pub fn read(&self, mesh: &Path, output: &Path, with_curvature: bool) -> anyhow::Result<Mesh> {
        self.check(output, with_curvature)?;
        input::mesh(mesh)
    }

    /// Writes the mesh and its preview, and says so.
    pub fn write(
        &self,
        output: &Path,
        mesh: &Mesh,
        curvature: Option<&[Curvature]>,
    ) -> anyhow::Result<Outcome> {
        let outputs = Outputs::default();
        self.stage(&outputs, output, mesh, curvature)?;
        outputs.commit()?;
        let (vertices, triangles) = (mesh.vertices().len(), mesh.triangles().len());
        Ok(Outcome {
            text: format!("{}: {vertices} vertices and {triangles} triangles", output.display()),
            json: json!({ "vertices": vertices, "triangles": triangles }),
        })
    }
}
