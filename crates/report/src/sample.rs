//! One timed run: a row of `samples.csv`.

use serde::{Deserialize, Serialize};

/// The words that samples use for parts and contenders, which measuring and reporting must agree on.
#[allow(missing_docs)]
pub mod names {
    pub const SWEEP: &str = "sweep";
    pub const END_TO_END: &str = "end-to-end";
    pub const THREADS: &str = "threads";
    pub const DENSITY: &str = "density";
    pub const KERNEL: &str = "kernel";
    pub const BASELINE: &str = "baseline";
    pub const ORGANS: &str = "organs";
    pub const AS_STORED: &str = "as-stored";
    pub const DENSE: &str = "dense";
    pub const GREY: &str = "grey";
    pub const SMOOTHING: &str = "smoothing";
    pub const LABELS: &str = "labels";
    pub const NIFTI_TO_PLY: &str = "nifti-to-ply";
    pub const DICOM_TO_OBJ: &str = "dicom-to-obj";
    pub const MORE_VOXELS: &str = "more-voxels";
    pub const MORE_FACES: &str = "more-faces";
    pub const SIMPLIFYING: &str = "simplifying";
    pub const SIZES: &str = "sizes";
    pub const FROM_DISK: &str = "from-disk";
    pub const THESIS: &str = "thesis";
    pub const STRONG: &str = "strong";
    pub const WEAK: &str = "weak";
    pub const START_UP: &str = "start-up";

    /// Our own contenders all start with this.
    pub const OURS: &str = "bricksurf";
    pub const CONTROL: &str = "bricksurf control";
    pub const MARCHING_CUBES: &str = "bricksurf marching-cubes";
    pub const MANIFOLD: &str = "bricksurf manifold";
    pub const WRAPPER: &str = "bricksurf wrapper";
    pub const PYTHON: &str = "bricksurf python";
    pub const RANKS: &str = "bricksurf ranks";
    pub const READING: &str = "reading alone";
    pub const DECIMATION: &str = "vtkQuadricDecimation";
    pub const FLOOR: &str = "floor";
    pub const BANDWIDTH: &str = "memory";

    /// The volume of the paper on constrained smoothing.
    pub const SPHERE: &str = "sphere of 60";
}

/// What was measured. Samples with equal keys are repeats.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Key {
    /// The part of the experiment.
    pub part: String,
    /// The volume.
    pub dataset: String,
    /// The backend or the peer.
    pub contender: String,
    /// The backend's product.
    pub product: String,
    /// The brick that was asked for, or `auto`.
    pub brick: String,
    /// `on` if empty and full bricks skipped the product, `off` if not.
    pub skip: String,
    /// The instruction set.
    pub isa: String,
    /// The threads.
    pub threads: u64,
    /// The share of voxels that were set, in a test of the product alone.
    pub density: Option<f64>,
}

/// Seconds in each stage, summed over the threads.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[allow(missing_docs)]
pub struct StageSeconds {
    pub setup: Option<f64>,
    pub pack: Option<f64>,
    pub cut: Option<f64>,
    pub encode: Option<f64>,
    pub multiply: Option<f64>,
    pub decode: Option<f64>,
    pub join: Option<f64>,
    pub number: Option<f64>,
    pub emit: Option<f64>,
    pub device_transfer: Option<f64>,
    pub device_kernel: Option<f64>,
}

/// One timed run, or the reason why there is none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Sample {
    /// What was measured.
    #[serde(flatten)]
    pub key: Key,
    /// The round, from 0.
    pub repeat: u64,
    /// Wall time; `None` if the combination was skipped.
    pub seconds: Option<f64>,
    /// Why it was skipped.
    pub skipped: String,
    /// The brick that was used.
    pub used_brick: String,
    /// All voxels of the volume, or of one brick.
    pub cells: Option<u64>,
    /// Vertices of the mesh.
    pub vertices: Option<u64>,
    /// Triangles of the mesh.
    pub triangles: Option<u64>,
    /// The operator as the backend stores it.
    pub operator_bytes: Option<u64>,
    /// What one brick's product reads and writes.
    pub moved_bytes: Option<u64>,
    /// The most memory in use beyond what was in use before.
    pub peak_bytes: Option<u64>,
    /// The stages.
    #[serde(flatten)]
    pub stages: StageSeconds,
    /// The start of the input's SHA-256.
    pub checksum: String,
}
