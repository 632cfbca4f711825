//! What a user asks for, as plain data.
//!
//! A [`Job`] has one field for each key. `keys` turns texts into those fields and back, for the
//! flags, the job file and Python alike, and `check` says what is wrong with a job, however it was
//! filled in.

pub(crate) mod batch;
pub(crate) mod check;
mod choices;
pub(crate) mod file;
pub(crate) mod keys;
pub(crate) mod placeholders;
pub(crate) mod values;

pub use choices::{Axes, CurvatureFrom, Smooth, Threshold, Up};

use crate::backend::Product;
use crate::{
    BrickShape, Connectivity, Interpolation, Isa, Method, Offload, Size, Space, VoxelType,
};
use std::ops::{Range, RangeInclusive};
use std::path::PathBuf;

/// Everything that `bricksurf extract` can be asked for. Each field is the flag, the job file's key
/// and the Python keyword of the same name, and the default is theirs. Triples are in x, y, z
/// order.
///
/// ```
/// use bricksurf::{Job, Threshold};
///
/// let mut job = Job::new("ct-folder", "bone.ply");
/// job.threshold = Some(Threshold::Value(300.0));
/// job.set("median", "3,3,1")?;
/// assert_eq!(job.median, Some([3, 3, 1]));
///
/// job.label = Some("liver".into());
/// assert_eq!(job.check().unwrap_err().to_string(), "--label cannot be used with --threshold");
/// # Ok::<(), bricksurf::JobError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Job {
    /// The volumes: files, folders or zip archives. [`each`](Self::each) gives a job for each of
    /// several.
    pub input: Vec<PathBuf>,
    /// The mesh to write, in the format of its name. `{name}` stands for the input, `{label}`
    /// for a label and `{segment}` for its name. Without `{name}`, several inputs make one scene.
    pub output: Option<PathBuf>,
    /// Keeps quads where the format has them.
    pub quads: bool,
    /// Writes the normals of the vertices, where the format has them.
    pub normals: bool,
    /// The axis that points up in a GLB.
    pub up: Up,
    /// A picture of the mesh: a PNG file, or an HTML page.
    pub preview: Option<PathBuf>,
    /// A volume to write the segment to, as a mask.
    pub save_mask: Option<PathBuf>,

    /// Replaces the voxel spacing.
    pub spacing: Option<[f64; 3]>,
    /// Replaces the position of the first voxel's centre.
    pub origin: Option<[f64; 3]>,
    /// The meaning of the three axes of an array in a file.
    pub axes: Axes,
    /// Chooses one of several DICOM series: by its number in the list, its UID, its description or
    /// its folder.
    pub series: Option<String>,
    /// Chooses a DICOM series by its SeriesNumber.
    pub series_number: Option<i64>,
    /// Chooses one of several volumes along a fourth axis, counted from 0.
    pub frame: Option<usize>,
    /// Takes the frames for class scores, and gives each voxel the number of its greatest as a label.
    pub argmax: bool,
    /// Chooses one of several arrays or images in a file, by its name or path.
    pub dataset: Option<String>,
    /// Reads the file as raw voxels of this size.
    pub shape: Option<Size>,
    /// The type of raw voxels.
    pub dtype: Option<VoxelType>,
    /// Whether raw voxels have their highest byte first.
    pub big_endian: bool,
    /// The bytes before the first raw voxel.
    pub offset: Option<u64>,

    /// The voxels that are kept. A range may end past the volume.
    pub crop: Option<[Range<usize>; 3]>,
    /// The window of a median filter, of 1 to 15 voxels a side. On labels it is a majority vote.
    pub median: Option<[usize; 3]>,
    /// Selects the voxels with this value or segment name, and not all that are not zero.
    pub label: Option<String>,
    /// Selects the voxels with any of these values or names; with `all_labels`, each alone.
    pub labels: Option<Vec<String>>,
    /// The names and colours of labels, in a table of ITK-SNAP, FreeSurfer or 3D Slicer.
    pub label_table: Option<PathBuf>,
    /// Selects the voxels with at least this value.
    pub threshold: Option<Threshold>,
    /// Selects the voxels whose values lie in this range, both ends included.
    pub range: Option<RangeInclusive<f64>>,
    /// Removes the components with fewer voxels; with `all_labels`, those of each label.
    pub min_component: Option<u64>,
    /// Keeps only the largest component; with `all_labels`, that of each label.
    pub keep_largest: bool,
    /// With shared faces, gives background that the labels enclose to the label that it touches most.
    pub fill_cavities: bool,
    /// Which neighbouring voxels count as connected, for the keys that drop components.
    pub connectivity: Connectivity,
    /// The voxels of background round the saved mask.
    pub pad: Option<[u32; 3]>,

    /// The kind of surface; by default the one that the smoothing is made for, or else the exact
    /// boundary.
    pub method: Option<Method>,
    /// How the Wrapper finds a crossing on a face's diagonal.
    pub interpolation: Option<Interpolation>,
    /// Makes a surface for each label.
    pub all_labels: bool,
    /// With `all_labels`, meshes each label alone, so that neighbours share no faces.
    pub separate: bool,
    /// Splits vertices where voxels touch only along an edge or at a corner.
    pub manifold: bool,
    /// Leaves the surface open where the segment meets the volume's border.
    pub open: bool,
    /// The frame of the vertices; by default LPS where the volume has a patient frame.
    pub space: Option<Space>,

    /// The smoothing method.
    pub smooth: Smooth,
    /// The smoothing's iterations.
    pub iterations: Option<u32>,
    /// The distance by which faithful smoothing may leave the cells between the voxel centres.
    pub leeway: Option<f64>,
    /// The share of the way to its neighbours' mean that a vertex moves.
    pub lambda: Option<f32>,
    /// Taubin's share for the pass back out.
    pub mu: Option<f32>,
    /// Removes triangles while the surface stays within this distance.
    pub simplify: Option<f64>,
    /// Simplifies the mesh until it has at most this number of triangles.
    pub triangles: Option<u64>,
    /// Replaces the triangles by well-shaped ones, with edges of about this length.
    pub remesh: Option<f64>,
    /// Finds the curvature at each vertex.
    pub curvature: Option<CurvatureFrom>,
    /// The image's blur or the fit's radius.
    pub curvature_scale: Option<f64>,

    /// The name of the backend that computes the product; by default `bitpacked`. If no backend is
    /// named, `all_labels` compares neighbouring labels directly.
    pub backend: Option<String>,
    /// The number of the backend's device to use; by default the backend's choice.
    pub device: Option<usize>,
    /// How much of the extraction the backend does on its device.
    pub offload: Offload,
    /// The kind of sparse product; by default the backend's first.
    pub product: Option<Product>,
    /// The unit of work; by default the backend's choice.
    pub brick: Option<BrickShape>,
    /// Multiplies empty and full bricks too.
    pub no_skip: bool,
    /// The instruction set; by default the processor's widest.
    pub isa: Option<Isa>,
    /// The number of threads; by default the size of the current rayon thread pool.
    pub threads: Option<usize>,
    /// Streams the volume within this number of bytes. What the program has in use already, and a
    /// mesh that it gets back, do not count. By default a volume streams only if it does not fit in
    /// memory.
    pub memory: Option<u64>,
    /// Has the command do the whole job under `mpirun` or `srun`, and not a share. The library
    /// always does.
    pub no_mpi: bool,
    /// Has the command, or Python, print the [report](crate::Report::to_json).
    pub json: bool,
}

impl Job {
    /// A job that reads a volume's file, and writes the exact boundary of its nonzero voxels to a
    /// mesh file.
    pub fn new(input: impl Into<PathBuf>, output: impl Into<PathBuf>) -> Job {
        Job {
            input: vec![input.into()],
            output: Some(output.into()),
            ..Job::default()
        }
    }
}
