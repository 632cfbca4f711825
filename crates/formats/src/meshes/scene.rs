//! Reading a mesh, with the names and colours of its parts.

use super::parsed::{Parsed, space_in};
use super::{MeshFormat, glb_reader, hdf5, obj_reader, ply, stl, vtk, vtp_reader};
use crate::error::{FileError, Result, bail, ensure};
use crate::legend::Legend;
use crate::source::Source;
use crate::volumes::guarded;
use bricksurf_mesh::{LabelledArrays, LabelledMesh, Mesh, welded};
use std::collections::BTreeSet;
use std::path::Path;

/// A mesh as a file has it, with its labels and colours.
pub struct Scene {
    /// All the file's faces, as one mesh.
    pub mesh: Mesh,
    /// The labels that the file gives its faces, if any.
    pub naming: Option<Naming>,
    /// A colour for each vertex; empty if the file has none.
    pub vertex_colours: Vec<[u8; 3]>,
    /// Warnings for a user who writes the mesh again, such as of data that would be lost.
    pub warnings: Vec<String>,
}

/// The labels of a mesh's triangles.
#[derive(Clone)]
pub struct Naming {
    /// The background, and then the labels in ascending order.
    pub labels: Vec<i128>,
    /// For each triangle, the places in `labels` of what lies behind it and in front of it.
    pub sides: Vec<[u32; 2]>,
    /// The names and colours.
    pub legend: Legend,
}

impl Naming {
    fn of(runs: &[(usize, [i128; 2])], triangles: usize, legend: Legend) -> Naming {
        let used: BTreeSet<_> = runs
            .iter()
            .flat_map(|(_, sides)| *sides)
            .filter(|&label| label != 0)
            .collect();
        let labels: Vec<_> = [0].into_iter().chain(used).collect();
        let place = |label: i128| {
            labels[1..]
                .binary_search(&label)
                .map_or(0, |place| place as u32 + 1)
        };
        let ends = runs[1..].iter().map(|(first, _)| *first).chain([triangles]);
        let mut sides = Vec::with_capacity(triangles);
        for ((_, own), end) in runs.iter().zip(ends) {
            sides.resize(end, own.map(place));
        }
        Naming {
            labels,
            sides,
            legend,
        }
    }

    /// Whether some faces lie between two labels.
    pub fn has_shared_faces(&self) -> bool {
        self.sides.iter().any(|sides| !sides.contains(&0))
    }

    /// Whether no vertex belongs to two labels.
    fn lie_apart(&self, mesh: &Mesh) -> bool {
        let mut owners = vec![None; mesh.vertices().len()];
        let mut triangles = mesh.triangles().iter().zip(&self.sides);
        triangles.all(|(triangle, sides)| {
            triangle
                .iter()
                .all(|&vertex| *owners[vertex as usize].get_or_insert(sides[0]) == sides[0])
        })
    }

    /// Joins these labels with the mesh whose triangles they name.
    pub fn labelled(&self, mesh: Mesh) -> LabelledMesh {
        let step = if mesh.is_quads() { 2 } else { 1 };
        let sides: Vec<_> = self.sides.iter().copied().step_by(step).collect();
        LabelledArrays {
            mesh,
            labels: self.labels.clone(),
            sides: sides.into(),
        }
        .into()
    }
}

/// Whether 32-bit floats are coarse beside the mesh's edges.
fn is_too_far_out(mesh: &Mesh) -> bool {
    let farthest = mesh
        .bounds()
        .into_iter()
        .flatten()
        .flatten()
        .fold(0.0, |far: f32, c| far.max(c.abs()));
    let area = mesh.measures().area / mesh.triangles().len() as f64;
    f64::from(farthest * f32::EPSILON) > (2.0 * area).sqrt() / 32.0
}

impl Scene {
    fn of(mut parsed: Parsed, is_by_faces: bool) -> Result<Scene> {
        let mesh = parsed.take_mesh()?;
        let mut lost = parsed.lost;
        let mut naming = (!parsed.runs.is_empty())
            .then(|| Naming::of(&parsed.runs, mesh.triangles().len(), parsed.legend));
        if naming
            .take_if(|naming| !is_by_faces && !naming.lie_apart(&mesh))
            .is_some()
        {
            lost.insert("names and colours of groups within one surface");
        }
        let warnings = lost
            .iter()
            .map(|what| format!("its {what} are left out"))
            .collect();
        Ok(Scene {
            mesh,
            naming,
            vertex_colours: parsed.vertex_colours,
            warnings,
        })
    }

    /// Reads a mesh, text or binary, in the format of the file's name.
    pub fn read(path: &Path) -> Result<Scene, FileError> {
        let format = MeshFormat::of(path)?;
        guarded(path, || {
            let source = Source::open(path)?;
            ensure!(source.len() > 0, "the file is empty");
            let commented = |read: &dyn Fn(&[u8]) -> Result<Parsed>| -> Result<Parsed> {
                bricksurf_machine::ensure_memory(source.len().saturating_mul(3))?;
                let bytes = source.peek(u64::MAX)?;
                let parsed = read(&bytes)?;
                Ok(Parsed {
                    space: parsed.space.or(space_in(&bytes)),
                    ..parsed
                })
            };
            let parsed = match format {
                MeshFormat::Obj => commented(&|bytes| obj_reader::read(bytes, path)),
                MeshFormat::Ply => commented(&ply::read),
                MeshFormat::Stl => commented(&stl::read),
                MeshFormat::Vtk => commented(&vtk::read),
                MeshFormat::Glb => commented(&glb_reader::read),
                MeshFormat::Vtp => vtp_reader::read(source.clone()),
                MeshFormat::Hdf5 => return Ok(hdf5::read(path)?.into()),
                MeshFormat::ThreeMf | MeshFormat::Precomputed => {
                    bail!("this format is only written")
                }
                MeshFormat::Tiles => {
                    bail!("3D Tiles are only written; name one of their GLB files")
                }
            };
            Scene::of(parsed?, format == MeshFormat::Vtp)
        })
    }

    /// Takes another mesh of the same surface. Each vertex gets the colour of the nearest old one.
    pub fn replace(&mut self, mesh: Mesh) {
        if !self.vertex_colours.is_empty() {
            let nearest = bricksurf_mesh::nearest_vertices(self.mesh.vertices(), mesh.vertices());
            let colours = nearest.iter().map(|&old| self.vertex_colours[old as usize]);
            self.vertex_colours = colours.collect();
        }
        self.mesh = mesh;
    }

    /// Makes it fit to work on, and says what that took or cannot mend.
    pub fn mend(&mut self) {
        let naming = self.naming.as_ref();
        let object = |triangle: usize| naming.map_or(0, |naming| naming.sides[triangle][0]);
        if !naming.is_some_and(Naming::has_shared_faces)
            && let Some(joined) = welded(&self.mesh, object)
        {
            self.warnings.push(format!(
                "its faces do not share their vertices; {} are welded into {}",
                self.mesh.vertices().len(),
                joined.vertices().len()
            ));
            self.replace(joined);
        }
        if is_too_far_out(&self.mesh) {
            let warning = "so far from the origin, 32-bit coordinates lose its detail; move it to the origin first";
            self.warnings.push(warning.into());
        }
    }
}

impl From<Mesh> for Scene {
    fn from(mesh: Mesh) -> Scene {
        Scene {
            mesh,
            naming: None,
            vertex_colours: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

/// Reads a mesh, text or binary, in the format of the file's name. Polygons become fans of
/// triangles, an STL's equal positions become one vertex, and a GLB's metres become millimetres.
pub fn read_mesh(path: impl AsRef<Path>) -> Result<Mesh, FileError> {
    Scene::read(path.as_ref()).map(|scene| scene.mesh)
}

/// Whether a file is a mesh and no volume: by its name, or by its content where a format holds either.
pub fn is_mesh(path: &Path) -> bool {
    let head = || Source::open(path)?.peek(1024);
    MeshFormat::of(path).is_ok_and(|format| match format {
        MeshFormat::Hdf5 => hdf5::holds_mesh(path),
        MeshFormat::Vtk => !head().is_ok_and(|head| crate::vtk::legacy::is_image(&head)),
        _ => true,
    })
}
