//! One timed run: a row of `samples.csv`.

use crate::Part;
use serde::{Deserialize, Serialize};

/// The names of the contenders that a page singles out. Any backend, plug-in or peer can be a
/// contender, so their names are open text.
#[allow(missing_docs)]
pub mod names {
    /// The product's name for the whole extraction on a device. `ROUTES` are the names for its
    /// copies.
    pub const OFFLOAD_ALL: &str = "offload all";
    pub const ROUTES: [&str; 3] = ["to the device", "from the device", "within the device"];
    /// The prefix of the reason in a row that crashed, hung or was wrong.
    pub const FAILED: &str = "failed: ";

    /// The tuned path that a kernel's products are held against.
    pub const DIRECT: &str = "bricksurf direct";
    /// The suffix of a backend's name when it uses the library's own threads. `PLAIN` marks the
    /// plain program that calls the library.
    pub const OWN_THREADS: &str = " (own threads)";
    pub const PLAIN: &str = " (plain program)";
    /// The generated matrix that is a brick's ∂₃.
    pub const BOUNDARY_MATRIX: &str = "boundary-3";

    /// The contender of the fixed work in every round.
    pub const YARDSTICK: &str = "yardstick";
    /// The conditions under which the harness measures itself.
    pub const QUIET: &str = "quiet";
    pub const LOADED: &str = "loaded";
    /// In the name of such a sweep, this stands before the contender that was slowed on purpose.
    pub const SLOWED: &str = ", slowed: ";
    /// The factor by which it was slowed.
    pub const SLOWDOWN: f64 = 1.2;

    /// The backend and product that the paper's text describes.
    pub const PAPERS_METHOD: &str = "sprs spmv";
    /// The backend that sends each brick to another process, as the paper's authors do.
    pub const RELAY: &str = "sprs in processes";
    pub const SCIKIT_IMAGE: &str = "scikit-image";

    /// Our own contenders all start with this.
    pub const OURS: &str = "bricksurf";
    /// The control of format 1.
    pub const CONTROL: &str = "bricksurf control";
    pub const PAPERS_SETTING: &str = "sprs spmv at the paper's 64";
    pub const TAUBIN_BY_DEFAULT: &str = "bricksurf by default";
    pub const SINC: &str = "vtkWindowedSincPolyDataFilter";
    /// VTK's fastest ways to a mask's surface, with no smoothing.
    pub const EXACT_BY_VTK: [&str; 2] = [FLYING_EDGES, "vtkSurfaceNets3D"];
    /// VTK's SurfaceNets with its own smoothing.
    pub const NETS: &str = "vtkSurfaceNets3D smoothed";
    /// The smoothing that we recommend.
    pub const FAITHFUL: &str = "bricksurf faithful";
    pub const SIMPLIFIER: &str = "bricksurf simplify";
    pub const SERRA: &str = "serra unsmoothed";
    pub const SERRA_FAIRED: &str = "serra faired";
    pub const MARCHING_CUBES: &str = "bricksurf marching-cubes";
    pub const MANIFOLD: &str = "bricksurf manifold";
    pub const WRAPPER: &str = "bricksurf wrapper";
    pub const PYTHON: &str = "bricksurf python";
    /// Our contenders on a tensor: the exact boundary of two types of mask, and marching cubes.
    pub const FROM_BYTES: &str = "bricksurf from bytes";
    pub const FROM_FLOATS: &str = "bricksurf from floats";
    pub const CUBES_FROM_FLOATS: &str = "bricksurf marching-cubes from floats";
    pub const DISO: &str = "diso";
    /// Faithful smoothing with its extraction, from Python.
    pub const SMOOTH: &str = "bricksurf smooth";
    pub const RANKS: &str = "bricksurf ranks";
    pub const IN_MEMORY: &str = "bricksurf in memory";
    pub const READING: &str = "reading alone";
    pub const DECIMATION: &str = "vtkQuadricDecimation";
    pub const FLOOR: &str = "floor";
    pub const BANDWIDTH: &str = "memory";
    /// The contender that reads from a cache, whose name is its product.
    pub const CACHE: &str = "cache";
    /// In the settings of the suite, this stands before its version.
    pub const SUITE_VERSION: &str = "suite version ";

    /// The volume of the paper on constrained smoothing.
    pub const SPHERE: &str = "sphere of 60";

    /// The voxels' topology under three rules of connectivity, and the meshes that are compared
    /// with it.
    pub const BY_FACES: &str = "voxels (6, 26)";
    pub const BY_BACKGROUND_EDGES: &str = "voxels (6, 18)";
    pub const BY_CORNERS: &str = "voxels (26, 6)";
    pub const EXACT_MANIFOLD: &str = "lar, manifold";
    pub const FLYING_EDGES: &str = "vtkFlyingEdges3D";
}

/// What was measured. Samples with equal keys are repeats.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Key {
    /// The part of the experiment.
    pub part: Part,
    /// The name of the volume or the matrix.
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
    /// The number of threads.
    pub threads: u64,
    /// The share of voxels that were set, in a test of the product alone.
    pub density: Option<f64>,
    /// The seconds of idle work that were added to each brick, in a test of the paper's cost.
    pub brick_cost: Option<f64>,
}

impl Key {
    /// The key of the same work when it is entered a second time, as a control.
    pub fn as_control(&self) -> Key {
        Key {
            part: Part::ControlOf(Box::new(self.part.clone())),
            ..self.clone()
        }
    }

    /// Whether the key is that of a control, in the present form or in that of format 1.
    pub(crate) fn is_control(&self) -> bool {
        matches!(self.part, Part::ControlOf(_)) || self.contender == names::CONTROL
    }

    /// The key's fields in a form that can be sorted and hashed.
    pub fn identity(&self) -> impl Ord + std::hash::Hash + '_ {
        let Key {
            part,
            dataset,
            contender,
            product,
            brick,
            skip,
            isa,
            threads,
            density,
            brick_cost,
        } = self;
        (
            part,
            [dataset, contender, product, brick, skip, isa],
            threads,
            [density, brick_cost].map(|value| value.map(f64::to_bits)),
        )
    }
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
    /// The combination of settings that was measured.
    #[serde(flatten)]
    pub key: Key,
    /// The round, from 0. Each is a process of its own, except in format 1.
    pub repeat: u64,
    /// Wall time; `None` if the combination was skipped.
    pub seconds: Option<f64>,
    /// Why it was skipped.
    pub skipped: String,
    /// The brick that was used.
    pub used_brick: String,
    /// The amount of work: the voxels of the volume or of one brick, or the multiplications of a
    /// matrix product.
    pub cells: Option<u64>,
    /// Vertices of the mesh.
    pub vertices: Option<u64>,
    /// Triangles of the mesh.
    pub triangles: Option<u64>,
    /// The operator as the backend stores it.
    pub operator_bytes: Option<u64>,
    /// The bytes that one product reads and writes.
    pub moved_bytes: Option<u64>,
    /// The most memory in use beyond what was in use before.
    pub peak_bytes: Option<u64>,
    /// The time of each stage of the extraction.
    #[serde(flatten)]
    pub stages: StageSeconds,
    /// The start of the input's SHA-256.
    pub checksum: String,
    /// The name of the combinations that took turns with this one.
    pub race: String,
    /// The system's number for the round's process.
    pub process: Option<u64>,
    /// Which of the round's runs of this combination it is, from 0.
    pub lap: u64,
    /// The bricks that go through the product. Only the first round counts them.
    pub bricks: Option<u64>,
    /// The number of the segment's voxels in the bricks that were multiplied.
    pub entries: Option<u64>,
    /// The bytes that went to a device.
    pub bytes_to_device: Option<u64>,
    /// The bytes that came back from a device.
    pub bytes_from_device: Option<u64>,
    /// The share of the time that the threads were ready but had no core, where that was measured.
    pub waited: Option<f64>,
    /// The block of its race and round, from 0. The runs of one block were made back to back.
    pub block: u64,
}

impl Sample {
    /// Whether the run crashed, hung or gave a wrong result.
    pub fn has_failed(&self) -> bool {
        self.skipped.starts_with(names::FAILED)
    }
}
