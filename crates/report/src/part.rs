//! The part of an experiment that a sample belongs to. Measuring and reporting share this type, and
//! the text in the column `part` is only its stored form.

use serde::{Deserialize, Serialize};
use std::fmt;

const CONTROL_OF: &str = "control of ";

/// Declares each part once, with its meaning and its stored text.
macro_rules! parts {
    ($($variant:ident = $text:literal: $meaning:literal,)*) => {
        /// The kind of work that a race times.
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(from = "String", into = "String")]
        pub enum Part {
            $(#[doc = $meaning] $variant,)*
            /// A contender's second entry in another part, which shows whether the order is fair.
            ControlOf(Box<Part>),
            /// A part that is named after its input: a semiring, a file format, or a user's file.
            Named(String),
        }

        impl From<&str> for Part {
            fn from(text: &str) -> Part {
                match (text, text.strip_prefix(CONTROL_OF)) {
                    $(($text, _) => Part::$variant,)*
                    (_, Some(first)) => Part::ControlOf(Box::new(first.into())),
                    _ => Part::Named(text.into()),
                }
            }
        }

        impl fmt::Display for Part {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                match self {
                    $(Part::$variant => f.write_str($text),)*
                    Part::ControlOf(first) => write!(f, "{CONTROL_OF}{first}"),
                    Part::Named(text) => f.write_str(text),
                }
            }
        }
    };
}

parts! {
    Sweep = "sweep": "Every backend at every brick size.",
    BestOfEach = "best of each backend": "Each backend at its best brick of a sweep, in one race.",
    EndToEnd = "end-to-end": "The whole extraction, from voxels to mesh.",
    Threads = "threads": "The whole extraction on a rising number of threads.",
    Density = "density": "The product alone, on random chains of rising density.",
    Kernel = "kernel": "The product alone.",
    Baseline = "baseline": "LAR-SURF against marching cubes.",
    Organs = "organs": "The exact boundary of organ masks that are stored as bytes.",
    AsStored = "as-stored": "The exact boundary of masks in their files' own voxel type.",
    Dense = "dense": "The exact boundary of volumes with surface everywhere.",
    Grey = "grey": "Marching cubes on grey values.",
    Smoothing = "smoothing": "Smoothing a mesh that is already extracted.",
    Labels = "labels": "The exact boundaries of all labels.",
    NiftiToPly = "nifti-to-ply": "The command, from a compressed NIfTI file to a PLY file.",
    DicomToObj = "dicom-to-obj": "The command, from a DICOM series to an OBJ file.",
    MoreVoxels = "more-voxels": "Extraction from ever larger volumes.",
    MoreFaces = "more-faces": "Extraction of ever denser surfaces.",
    MoreTriangles = "more-triangles": "Smoothing and simplifying ever larger meshes.",
    Smooth = "smooth": "A smooth mesh of one segment, from the voxels.",
    SmoothLabels = "smooth-labels": "A smooth mesh of every label, from the voxels.",
    Small = "small": "A simplified mesh of one segment, from the voxels.",
    SmallLabels = "small-labels": "A smooth and simplified mesh of every label, from the voxels.",
    SeparateLabels = "separate-labels": "A smooth and simplified mesh of each label alone, on one thread.",
    Leeway = "leeway": "A mesh of each label alone, smoothed beyond its cells.",
    FloatMask = "float-mask": "A mask that is stored as floats.",
    Simplifying = "simplifying": "Simplifying a mesh that is already extracted.",
    Sizes = "sizes": "Streaming ever larger files.",
    FromDisk = "from-disk": "Streaming a file that is not in the page cache.",
    SmoothAndSmall = "smooth-and-small": "Streaming with smoothing and simplifying.",
    Thesis = "thesis": "Streaming a volume of the size in Salvati's thesis.",
    Strong = "strong": "Strong scaling: more workers on the same volume.",
    Weak = "weak": "Weak scaling: more workers on a volume that grows with them.",
    StartUp = "start-up": "Starting the command on a tiny volume.",
    Adjacency = "adjacency": "Building a mesh's adjacency matrix.",
    Components = "components": "Finding a mesh's connected components.",
    Boundary = "building ∂₃": "Building the boundary operator of a brick.",
    Conformance = "conformance": "A device's conformance suite.",
    Copies = "copies": "Plain copies to, from and within a device.",
    Tensors = "tensors": "From a tensor on a GPU to a mesh there, in Python.",
    ColdStart = "cold start": "The first extraction in a new process.",
    Plugins = "plug-ins": "The races of plug-ins, apart from all others.",
    AddedCost = "added cost": "The sweep with the paper's cost added to each brick.",
    Cache = "cache": "Bricks whose operator fits the last-level cache, and bricks whose operator does not.",
    PapersClaims = "paper's claims": "The races behind the paper's claims about speed.",
    InCache = "in the cache": "The suite's general products on matrices of about a megabyte.",
    BeyondCache = "beyond the cache": "The suite's general products on hundreds of megabytes.",
    Yardstick = "yardstick": "The fixed work of every round, which shows how the machine drifts.",
}

impl Default for Part {
    fn default() -> Part {
        Part::Named(String::new())
    }
}

impl From<String> for Part {
    fn from(text: String) -> Part {
        text[..].into()
    }
}

impl From<Part> for String {
    fn from(part: Part) -> String {
        part.to_string()
    }
}

#[test]
fn a_stored_text_reads_back_as_its_part() {
    let control = Part::ControlOf(Box::new(Part::Boundary));
    for (text, part) in [
        ("end-to-end", Part::EndToEnd),
        ("control of building ∂₃", control),
        ("quiet 1/sweep", Part::Named("quiet 1/sweep".into())),
    ] {
        assert_eq!((Part::from(text), part.to_string()), (part, text.into()));
    }
}
