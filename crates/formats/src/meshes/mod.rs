//! Meshes: choosing the format, and what all formats share.

mod attributes;
mod glb;
mod glb_reader;
#[cfg_attr(not(feature = "hdf5"), path = "hdf5_absent.rs")]
mod hdf5;
mod joined;
mod labelled;
mod numbers;
mod obj;
mod obj_reader;
mod parsed;
mod ply;
mod polygons;
mod precomputed;
mod scene;
mod sink;
mod stl;
mod surface;
mod three_mf;
mod tiles;
mod vtk;
mod vtp;
mod vtp_reader;

pub use labelled::{Labelled, write_labelled};
pub use scene::{Naming, Scene, is_mesh, read_mesh};
pub use surface::{FaceRun, Outline, Points, Surface};

use crate::Outputs;
use crate::error::{FileError, Result, bail, cause};
use crate::legend::Look;
use crate::volumes::has_suffix;
use attributes::{Attribute, WithAttributes};
use bricksurf_mesh::{Curvature, Mesh};
use parsed::Parsed;
use sink::Sink;
use std::path::Path;
use surface::{Faces, Stretch};

/// A file format for meshes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MeshFormat {
    /// Wavefront OBJ.
    Obj,
    /// Stanford PLY; written as binary.
    Ply,
    /// STL, which has neither shared vertices nor quads; written as binary.
    Stl,
    /// Binary glTF, in metres.
    Glb,
    /// VTK's XML polygonal data.
    Vtp,
    /// VTK's legacy format; written as binary.
    Vtk,
    /// The LAR arrays `V`, `EV` and `FV` in HDF5; only with the `hdf5` feature.
    Hdf5,
    /// A folder of 3D Tiles at several levels of detail, in metres; only written.
    Tiles,
    /// The 3D Manufacturing Format, for printers; only written.
    ThreeMf,
    /// A folder of Neuroglancer's precomputed meshes, in nanometres; only written.
    Precomputed,
}

impl MeshFormat {
    const SUFFIXES: &[(&str, MeshFormat)] = &[
        (".obj", MeshFormat::Obj),
        (".ply", MeshFormat::Ply),
        (".stl", MeshFormat::Stl),
        (".glb", MeshFormat::Glb),
        (".vtp", MeshFormat::Vtp),
        (".vtk", MeshFormat::Vtk),
        (".h5", MeshFormat::Hdf5),
        (".hdf5", MeshFormat::Hdf5),
        (".3dtiles", MeshFormat::Tiles),
        (".3mf", MeshFormat::ThreeMf),
        (".precomputed", MeshFormat::Precomputed),
    ];

    /// Whether the format can hold a normal for each vertex.
    pub fn has_normals(self) -> bool {
        !matches!(
            self,
            MeshFormat::Stl | MeshFormat::Hdf5 | MeshFormat::ThreeMf | MeshFormat::Precomputed
        )
    }

    /// The format that a file's name ends in, in any case.
    pub fn of(path: impl AsRef<Path>) -> Result<MeshFormat, FileError> {
        let known = MeshFormat::SUFFIXES
            .iter()
            .find(|(suffix, _)| has_suffix(path.as_ref().components().as_path(), suffix));
        let suffixes = || {
            MeshFormat::SUFFIXES
                .iter()
                .map(|(suffix, _)| *suffix)
                .collect::<Vec<_>>()
                .join(", ")
        };
        known.map(|(_, format)| *format).ok_or_else(|| {
            cause!("a mesh's name must end in one of {}", suffixes()).at(path.as_ref())
        })
    }
}

/// How to write a mesh.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Writes a mesh of quads as quads, where the format has them.
    pub quads: bool,
    /// Writes a unit normal for each vertex, where the format has them: not in STL, 3MF, HDF5 or Neuroglancer's meshes.
    pub normals: bool,
    /// Turns a GLB so that the patient stands upright along y, as glTF's viewers expect.
    pub y_up: bool,
}

/// Writes a mesh in the format of the file's name.
pub fn write_mesh(
    path: impl AsRef<Path>,
    mesh: &Mesh,
    options: &WriteOptions,
) -> Result<(), FileError> {
    Outputs::at_once(|outputs| outputs.mesh(path.as_ref(), mesh, options))
}

/// Writes a mesh as PLY or VTP, with its vertices' `mean_curvature`, `gaussian_curvature`,
/// `max_curvature`, `min_curvature`, `max_direction` and `min_direction`. In PLY a direction is
/// three properties, which end in `_x`, `_y` and `_z`.
pub fn write_curvature(
    path: impl AsRef<Path>,
    mesh: &Mesh,
    curvature: &[Curvature],
    options: &WriteOptions,
) -> Result<(), FileError> {
    Outputs::at_once(|outputs| outputs.curvature(path.as_ref(), mesh, curvature, options))
}

impl Outputs<'_> {
    /// Adds the file that [`write_mesh`] would write.
    pub fn mesh(
        &self,
        path: &Path,
        surface: &dyn Surface,
        options: &WriteOptions,
    ) -> Result<(), FileError> {
        self.mesh_as(path, surface, Look::default(), options)
    }

    /// Adds a mesh file, with a name and a colour where the format has them.
    pub fn mesh_as(
        &self,
        path: &Path,
        surface: &dyn Surface,
        look: Look,
        options: &WriteOptions,
    ) -> Result<(), FileError> {
        let format = MeshFormat::of(path)?;
        let is_wanted = options.normals && format.has_normals();
        // Each tile finds its own.
        let dressed = WithAttributes::new(surface, is_wanted && format != MeshFormat::Tiles)
            .map_err(|cause| cause.at(path))?;
        let faces = Faces::of(&dressed, options.quads);
        let sections = |write: &dyn Fn(&mut Sink) -> Result<()>| self.sections(path, write);
        match format {
            MeshFormat::Obj => sections(&|sink| obj::write(sink, faces)),
            MeshFormat::Ply => sections(&|sink| ply::write(sink, faces, &[])),
            MeshFormat::Stl => sections(&|sink| stl::write(sink, Faces::of(surface, false))),
            MeshFormat::Glb => sections(&|sink| {
                glb::write(
                    sink,
                    faces.outline.space,
                    options.y_up,
                    &[glb::Node { look: &look, faces }],
                )
            }),
            MeshFormat::Vtp => sections(&|sink| vtp::write(sink, faces, &[], &[])),
            MeshFormat::Vtk => sections(&|sink| vtk::write(sink, faces)),
            MeshFormat::Tiles => self.create_folder(path, tiles::is_own_file, |folder| {
                tiles::write(folder, surface, &look, is_wanted, self.team)
            }),
            MeshFormat::Hdf5 => self.create(path, |file| hdf5::write(file, faces)),
            MeshFormat::ThreeMf | MeshFormat::Precomputed => {
                self.whole_meshes(path, format, vec![(look, surface)])
            }
        }
    }

    /// Adds an output in one of the formats that need each mesh in memory.
    fn whole_meshes(
        &self,
        path: &Path,
        format: MeshFormat,
        parts: Vec<(Look, &dyn Surface)>,
    ) -> Result<(), FileError> {
        let mut meshes = Vec::new();
        for (look, surface) in parts {
            let mesh = surface
                .whole()
                .ok_or_else(|| cause!("this format cannot be streamed").at(path))?;
            meshes.extend((!mesh.triangles().is_empty()).then_some((look, mesh)));
        }
        match format {
            MeshFormat::ThreeMf => self.create(path, |file| three_mf::write(file, &meshes)),
            _ => self.create_folder(path, precomputed::is_own_file, |folder| {
                precomputed::write(folder, &meshes)
            }),
        }
    }

    /// A scene as PLY, with the colours of its vertices and any curvature.
    pub fn painted(
        &self,
        path: &Path,
        scene: &Scene,
        curvature: Option<&[Curvature]>,
        options: &WriteOptions,
    ) -> Result<(), FileError> {
        self.sections(path, |sink| {
            let dressed = WithAttributes::new(&scene.mesh, options.normals)?.with(curvature)?;
            ply::write(
                sink,
                Faces::of(&dressed, options.quads),
                &scene.vertex_colours,
            )
        })
    }

    /// Adds the file that [`write_curvature`] would write.
    pub fn curvature(
        &self,
        path: &Path,
        mesh: &Mesh,
        curvature: &[Curvature],
        options: &WriteOptions,
    ) -> Result<(), FileError> {
        let format = MeshFormat::of(path)?;
        self.sections(path, |sink| {
            let dressed = WithAttributes::new(mesh, options.normals)?.with(Some(curvature))?;
            let faces = Faces::of(&dressed, options.quads);
            match format {
                MeshFormat::Ply => ply::write(sink, faces, &[]),
                MeshFormat::Vtp => vtp::write(sink, faces, &[], &[]),
                _ => bail!("only PLY and VTP hold curvature"),
            }
        })
    }
}
