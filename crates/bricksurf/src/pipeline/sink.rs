//! Where the surface goes: to files, and to the caller.

use super::need::Need;
use super::outcome::Labels;
use crate::error::Result;
use crate::job::check::holds_curvature;
use crate::job::placeholders::{self, SEGMENT, is_for_each_label};
use crate::{Curvature, Job, Mesh, MeshFormat, Part, Preview, Up, WriteOptions};
use bricksurf_formats::{Labelled, Legend, Look, Naming, Outputs, Scene, Surface, folder_of};
use bricksurf_stream::WriterNeeds;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// What simplifying one tile takes.
const TILE_BYTES: u64 = 64 << 20;

pub struct Sink<'a> {
    output: Option<&'a Path>,
    format: Option<MeshFormat>,
    preview: Option<&'a Path>,
    options: WriteOptions,
    /// The folder that holds all of the output; without one, the system's for temporary files.
    pub(super) folder: PathBuf,
    /// What `{segment}` stands for, once the labels' names are known.
    segments: OnceLock<BTreeMap<i128, String>>,
}

/// How the files of several labels are written.
#[derive(Clone, Copy)]
pub(super) enum Order {
    AtOnce,
    /// As a budget or a team requires.
    OneByOne,
}

impl<'a> Sink<'a> {
    /// Fails, before any work, if an output's folder is not there.
    pub fn of(job: &'a Job) -> Result<Sink<'a>> {
        for path in [&job.preview, &job.save_mask].into_iter().flatten() {
            folder_of(path)?;
        }
        let output = job.output.as_deref();
        let folder = match output {
            Some(output) => folder_of(
                output
                    .ancestors()
                    .filter(|path| is_for_each_label(path))
                    .last()
                    .unwrap_or(output),
            )?,
            None => std::env::temp_dir(),
        };
        let mut options = WriteOptions::default();
        options.quads = job.quads;
        options.normals = job.normals;
        options.y_up = job.up == Up::Y;
        let format = output.map(MeshFormat::of).transpose()?;
        Ok(Sink {
            output,
            format,
            preview: job.preview.as_deref(),
            options,
            folder,
            segments: OnceLock::new(),
        })
    }

    pub(super) fn is_file(&self) -> bool {
        self.output.is_some()
    }

    pub(super) fn need(&self) -> Need {
        match self.format {
            _ if self.preview.is_some() => Need::WholeMesh("--preview".into()),
            Some(MeshFormat::Hdf5) => Need::WholeMesh("a mesh in HDF5".into()),
            Some(MeshFormat::ThreeMf) => Need::WholeMesh("a mesh in 3MF".into()),
            Some(MeshFormat::Precomputed) => Need::WholeMesh("a mesh for Neuroglancer".into()),
            _ => Need::Nothing,
        }
    }

    /// What a streamed surface must provide for this output.
    pub(super) fn writer_needs(&self) -> WriterNeeds {
        let is_tiles = self.format == Some(MeshFormat::Tiles);
        WriterNeeds {
            bounds: is_tiles || self.format == Some(MeshFormat::Glb),
            // Each tile finds its own normals.
            normals: self.options.normals
                && !is_tiles
                && self.format.is_some_and(|format| format.has_normals()),
            writer_bytes: if is_tiles { TILE_BYTES } else { 0 },
            shared_faces: self.output.is_none_or(|output| {
                self.format == Some(MeshFormat::Vtp) && !is_for_each_label(output)
            }),
        }
    }

    /// One surface, which need not be in memory.
    pub(super) fn surface(
        &self,
        surface: &dyn Surface,
        look: &Look,
        outputs: &Outputs,
    ) -> Result<()> {
        if let Some(output) = self.output {
            outputs.mesh_as(
                &path_of_look(output, look),
                surface,
                look.clone(),
                &self.options,
            )?;
        }
        Ok(())
    }

    fn path_of(&self, label: i128, output: &Path, legend: &Legend) -> PathBuf {
        placeholders::path_of(
            output,
            label,
            self.segments
                .get_or_init(|| placeholders::segments(&legend.names)),
        )
    }

    /// One mesh, with its preview.
    pub fn mesh(
        &self,
        mesh: &Mesh,
        curvature: Option<&[Curvature]>,
        look: &Look,
        outputs: &Outputs,
    ) -> Result<()> {
        match (self.output, curvature) {
            (Some(output), Some(curvature)) if self.format.is_some_and(holds_curvature) => {
                outputs.curvature(&path_of_look(output, look), mesh, curvature, &self.options)?;
            }
            _ => self.surface(mesh, look, outputs)?,
        }
        self.preview(mesh, curvature, look, outputs)
    }

    fn preview(
        &self,
        mesh: &Mesh,
        curvature: Option<&[Curvature]>,
        look: &Look,
        outputs: &Outputs,
    ) -> Result<()> {
        if let Some(path) = self.preview {
            let preview = curvature.map_or(Preview::of_look(mesh, look.clone()), |curvature| {
                Preview::of_curvature(mesh, curvature)
            });
            outputs.preview(path, &preview)?;
        }
        Ok(())
    }

    /// A mesh from a file, with its preview. Returns whether its names and colours could be kept.
    pub fn scene(
        &self,
        scene: &Scene,
        curvature: Option<&[Curvature]>,
        outputs: &Outputs,
    ) -> Result<bool> {
        use MeshFormat::{Glb, Obj, Ply, Precomputed, ThreeMf, Vtp};
        let is_painted = !scene.vertex_colours.is_empty();
        let labelled = |naming: &Naming| naming.labelled(scene.mesh.clone());
        let labels = |naming: &Naming| -> Result<Labels> {
            let shared = labelled(naming);
            Ok(Labels {
                parts: shared.parts(false)?,
                shared,
                legend: naming.legend.clone(),
            })
        };
        let file_alone = Sink {
            preview: None,
            folder: self.folder.clone(),
            segments: OnceLock::new(),
            ..*self
        };
        match (self.output.zip(self.format), &scene.naming, curvature) {
            (Some((_, Obj | Glb | Vtp | ThreeMf | Precomputed)), Some(naming), None) => {
                return self.labels(&labels(naming)?, outputs).map(|()| true);
            }
            (Some((_, Obj | Glb)), Some(naming), Some(_)) => {
                file_alone.labels(&labels(naming)?, outputs)?
            }
            (Some((output, Vtp)), Some(naming), Some(curvature)) => {
                outputs.labelled_curvature(
                    output,
                    &labelled(naming),
                    &naming.legend,
                    curvature,
                    &self.options,
                )?;
            }
            (Some((output, Ply)), ..) if is_painted => {
                outputs.painted(output, scene, curvature, &self.options)?
            }
            _ => {
                self.mesh(&scene.mesh, curvature, &Look::default(), outputs)?;
                return Ok(scene.naming.is_none() && !is_painted);
            }
        }
        self.preview(&scene.mesh, curvature, &Look::default(), outputs)
            .map(|()| true)
    }

    /// The surfaces of all labels, which need not be in memory.
    pub(super) fn surfaces(
        &self,
        all: &Labelled,
        legend: &Legend,
        order: Order,
        outputs: &Outputs,
    ) -> Result<()> {
        let Some(output) = self.output else {
            return Ok(());
        };
        let write = |&(label, surface): &(i128, &dyn Surface)| {
            outputs.mesh_as(
                &self.path_of(label, output, legend),
                surface,
                legend.look_alone(label),
                &self.options,
            )
        };
        match order {
            _ if !is_for_each_label(output) => {
                outputs.coloured(output, all, legend, &self.options)?
            }
            Order::AtOnce => all.parts.par_iter().try_for_each(write)?,
            Order::OneByOne => all.parts.iter().try_for_each(write)?,
        }
        Ok(())
    }

    /// Whether each label has a file of its own.
    pub(super) fn is_for_each_label(&self) -> bool {
        self.output.is_some_and(is_for_each_label)
    }

    /// Writes one label's mesh, if each label has a file of its own.
    pub(super) fn label(
        &self,
        part: &Part,
        curvature: Option<&[Curvature]>,
        legend: &Legend,
        outputs: &Outputs,
    ) -> Result<()> {
        let Some(output) = self.output.filter(|output| is_for_each_label(output)) else {
            return Ok(());
        };
        let own = Sink {
            output: Some(&self.path_of(part.label, output, legend)),
            preview: None,
            folder: PathBuf::new(),
            segments: OnceLock::new(),
            ..*self
        };
        own.mesh(
            &part.mesh,
            curvature,
            &legend.look_alone(part.label),
            outputs,
        )
    }

    /// Draws all labels, if a preview is wanted.
    pub(super) fn preview_labels(
        &self,
        parts: &[Part],
        legend: &Legend,
        outputs: &Outputs,
    ) -> Result<()> {
        if let Some(path) = self.preview {
            outputs.preview(path, &Preview::of_legend(parts, legend))?;
        }
        Ok(())
    }

    /// The meshes of all labels, with their preview.
    pub(super) fn labels(&self, labels: &Labels, outputs: &Outputs) -> Result<()> {
        let Labels {
            shared,
            parts,
            legend,
        } = labels;
        self.surfaces(
            &Labelled::of(shared, parts, &legend.names),
            legend,
            Order::AtOnce,
            outputs,
        )?;
        self.preview_labels(parts, legend, outputs)
    }
}

/// An output's name for the surface of one selected label.
fn path_of_look(output: &Path, look: &Look) -> PathBuf {
    match look
        .segment
        .clone()
        .filter(|_| placeholders::has(output, SEGMENT))
    {
        Some((label, name)) => {
            let names = name.map(|name| (label, name)).into_iter().collect();
            placeholders::path_of(output, label, &placeholders::segments(&names))
        }
        None => output.into(),
    }
}
