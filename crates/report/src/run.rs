//! What a run was made on and with: `run.json`.

use serde::{Deserialize, Serialize};

/// Everything about a run that is not a measurement.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Run {
    /// The version of the stored format.
    pub format: u32,
    /// Which report the samples make.
    pub experiment: String,
    /// The settings, in words. A killed run resumes only under the same.
    pub settings: String,
    /// Whether every sample was taken.
    pub complete: bool,
    /// The day it started, in UTC.
    pub date: String,
    /// The name that the run has in rankings, if it was given one.
    pub name: String,
    /// The processor, its cores, the memory and the system.
    pub machine: String,
    /// The data caches, by name and bytes.
    pub caches: Vec<(String, u64)>,
    /// The version of `rustc`.
    pub compiler: String,
    /// The commit that was built.
    pub commit: String,
    /// Whether the sources were those of the commit: `clean`, `dirty` or `unknown`.
    pub tree: String,
    /// A mark that tells this build of the harness from another of the same commit.
    pub build: String,
    /// The rounds that were finished.
    pub rounds: u64,
    /// The wall time that the rounds took, in seconds.
    pub elapsed: f64,
    /// The widest instruction set.
    pub isa: String,
    /// The threads, where a sample does not say otherwise.
    pub threads: usize,
    /// The seed of the order of runs and of synthetic volumes.
    pub seed: u32,
    /// The volumes that were measured on.
    pub inputs: Vec<Input>,
    /// The backends and peers.
    pub devices: Vec<Device>,
    /// Notes for the reader, such as how to get data that was absent.
    pub notes: Vec<String>,
    /// Pictures beside the samples, by file name and caption.
    pub pictures: Vec<(String, String)>,
    /// The entries of a small boundary operator, as (row, column).
    pub pattern: Vec<(u32, u32)>,
    /// For some cubic bricks: the side, then the operator's rows, columns and entries.
    pub operators: Vec<[u64; 4]>,
    /// What each smoothing did to each volume's surface.
    pub smoothed: Vec<Smoothed>,
    /// The experiments of Bade, Konrad and Preim, at their own counts of iterations.
    pub replicated: Vec<Smoothed>,
    /// The topology of each vessel tree, by its voxels and under each method.
    pub topologies: Vec<Betti>,
    /// How close each method came to known shapes, from the coarsest grid to the finest.
    pub approximations: Vec<Approximation>,
    /// What simplification did to a Wrapper surface.
    pub simplified: Vec<Simplified>,
    /// What each contender left of a smooth or a small mesh.
    pub kept: Vec<Kept>,
    /// The memory that a streaming process could use.
    pub budget: u64,
    /// The sparse matrices.
    pub matrices: Vec<SparseInput>,
    /// The products that each backend has over each semiring.
    pub offers: Vec<Offer>,
    /// What the conformance suite said of each device.
    pub conformance: Vec<Conformance>,
    /// The backends, products and inputs that were not measured, wholly or in part.
    pub left_out: Vec<LeftOut>,
}

/// Something that a run did not measure.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LeftOut {
    /// The name of a backend, a product, a semiring or an input.
    pub what: String,
    /// The reason, as a clause.
    pub why: String,
}

impl Run {
    /// The rest of each of the settings that start with these words.
    pub(crate) fn settings_after(&self, start: &str) -> impl Iterator<Item = &str> {
        let settings = self.settings.split("; ");
        settings.filter_map(move |setting| setting.strip_prefix(start))
    }

    /// The name and the checksum of each plug-in.
    pub(crate) fn plugins(&self) -> impl Iterator<Item = (&str, &str)> {
        let each = self.settings_after("plug-in ");
        each.filter_map(|own| own.strip_suffix(')')?.split_once(" ("))
    }

    /// The reasons for leaving something out, if there are any.
    pub(crate) fn why_left_out(&self, what: &str) -> Option<String> {
        let own = self.left_out.iter().filter(|own| own.what == what);
        let reasons = Vec::from_iter(own.map(|own| &own.why[..]));
        (!reasons.is_empty()).then(|| reasons.join("; "))
    }
}

/// A device under the conformance suite.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Conformance {
    /// The device's name in the samples.
    pub name: String,
    /// The number of cases, if the device passed them all.
    pub cases: u64,
    /// The first that it failed.
    pub failure: Option<String>,
}

/// A sparse matrix that was multiplied.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SparseInput {
    /// The matrix's name in the samples.
    pub name: String,
    /// The matrix's file, or how it was generated.
    pub origin: String,
    /// The number of rows.
    pub rows: u64,
    /// The number of columns.
    pub columns: u64,
    /// The number of entries, with both halves of a symmetric matrix counted.
    pub entries: u64,
    /// The most entries in one row.
    pub longest_row: u64,
    /// The hash of its entries.
    pub sha256: String,
    /// Rows of squares, each a digit from 0 for an empty one to 4 for the fullest.
    pub spy: Vec<String>,
}

/// The products that one backend has over one semiring.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Offer {
    /// The backend's name.
    pub backend: String,
    /// The semiring's name.
    pub semiring: String,
    /// The names of the products.
    pub products: Vec<String>,
}

/// A mesh against the shape that it was made from, which is two units across.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Approximation {
    /// The name of the known shape.
    pub shape: String,
    /// The name of the extraction method.
    pub contender: String,
    /// The voxels across the shape.
    pub across: u64,
    /// The mesh's triangles.
    pub triangles: u64,
    /// The mesh's mean distance from the shape.
    pub mean: f64,
    /// The mesh's greatest distance from the shape.
    pub greatest: f64,
}

/// A simplified surface, measured.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Simplified {
    /// The volume's name.
    pub dataset: String,
    /// The name of the simplifier.
    pub contender: String,
    /// Our tolerance; a peer reduces to the count that it gives.
    pub tolerance: f64,
    /// The triangles of the original.
    pub before: u64,
    /// The most triangles at one vertex.
    pub degree: u32,
    /// The triangles that are left.
    pub triangles: u64,
    /// The Hausdorff distance to the original.
    pub error: f64,
}

/// The meshes of one volume's labels, against their exact or unsimplified surfaces.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Kept {
    /// The part of the experiment.
    pub part: crate::Part,
    /// The volume's name.
    pub dataset: String,
    /// The name of the contender that made the meshes.
    pub contender: String,
    /// The number of triangles, summed over all labels.
    pub triangles: u64,
    /// The greatest Hausdorff distance.
    pub distance: f64,
    /// The greatest share by which the volume of a label of 30 voxels or more is off.
    pub volume: f64,
    /// The root mean square of the angles between neighbouring triangles, in degrees.
    pub roughness: f64,
    /// The pairs of one label's triangles that cross or touch.
    pub crossings: u64,
    /// The labels that have no triangles.
    pub lost: u64,
}

/// A smoothed surface, measured.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Smoothed {
    /// The volume's name.
    pub dataset: String,
    /// The smoothing, by its name in the samples.
    pub contender: String,
    /// The smoothed mesh's volume, as a fraction of the marching-cubes surface's.
    pub of_cubes: f64,
    /// The smoothed mesh's volume, as a fraction of the voxels'.
    pub of_voxels: f64,
    /// The smoothed mesh's Hausdorff distance to the marching-cubes surface, in cell diagonals.
    pub distance: f64,
    /// The root mean square of the angles between its neighbouring triangles, in degrees.
    pub roughness: f64,
    /// The pairs of triangles that cross or touch, if they were counted.
    pub crossings: Option<u64>,
    /// For a known shape, the mean angle between the mesh's normals and the true ones, in degrees.
    pub normals: Option<f64>,
    /// For a known shape, the mesh's mean distance to it, in units of the finest spacing.
    pub error: Option<f64>,
    /// The number of iterations that the smoothing took, or 0 if they were not counted.
    pub iterations: u32,
}

/// The topology of a segment, as one way of looking at it finds it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Betti {
    /// The volume's name.
    pub dataset: String,
    /// The method, or the rule by which voxels are joined.
    pub contender: String,
    /// The separate solids.
    pub components: u64,
    /// The number of tunnels through the components; `None` for a mesh that is no closed manifold.
    pub tunnels: Option<u64>,
    /// The number of cavities in the components.
    pub cavities: u64,
}

/// A volume that was measured on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Input {
    /// The name in the samples.
    pub name: String,
    /// The volume's source.
    pub origin: String,
    /// The Ircadb patient, if it is one's liver or vessels.
    pub patient: Option<usize>,
    /// Whether the volume is one of IRCAD's own masks.
    pub official: bool,
    /// The SHA-256 of its voxels.
    pub sha256: String,
    /// Voxels along each axis.
    pub size: [usize; 3],
    /// The voxels' spacing along x, y and z.
    pub spacing: [f64; 3],
    /// The type that the voxels are stored in.
    pub voxel_type: String,
    /// Voxels in the segment.
    pub voxels: u64,
    /// Vertices of the exact surface.
    pub vertices: u64,
    /// Triangles of the exact surface.
    pub triangles: u64,
}

/// A backend or a peer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Device {
    /// The name in the samples.
    pub name: String,
    /// Whether the backend could run on this machine.
    pub available: bool,
    /// The device or library that the backend ran on, or why it could not run.
    pub description: String,
}

impl Device {
    /// Whether a processor stood in for a GPU.
    pub fn is_software(&self) -> bool {
        self.description.contains("not a GPU")
    }
}

impl Input {
    /// The bytes that the volume's voxels take as they are stored.
    pub(crate) fn bytes(&self) -> Option<f64> {
        let bits: f64 = self
            .voxel_type
            .trim_start_matches(char::is_alphabetic)
            .parse()
            .ok()?;
        Some(self.size.iter().map(|&side| side as f64).product::<f64>() * bits / 8.0)
    }
}
