//! The keys of a job. A new one is a field of [`Job`], a row of [`KEYS`] and a keyword of Python's
//! `extract`; the flag and the job file's key follow from the row.

use super::values::{self, Name, Named, Typed};
use super::{Axes, CurvatureFrom, Job, Smooth, Up};
use crate::backend::Product;
use crate::error::{JobError, suggestion, usage};
use crate::{BrickShape, Connectivity, Interpolation, Isa, Method, Offload, Space, VoxelType};
use std::ffi::{OsStr, OsString};

/// Keys that go together. A command other than `extract` takes some of the groups.
#[derive(Clone, Copy, PartialEq)]
pub enum Group {
    Surface,
    Writing,
    Reading,
    Segment,
    Smoothing,
    Speed,
    /// The keys that every command takes, which are declared once.
    Process,
}

/// The kind of value that a key takes. The texts stand for the value in the help.
#[derive(Clone, Copy)]
pub enum Form {
    Switch,
    Value(&'static str),
    Choice(&'static str, fn() -> Vec<Name>),
    Path(&'static str),
    Inputs,
}

pub struct Key {
    /// The field's name.
    pub name: &'static str,
    pub group: Group,
    pub form: Form,
    pub help: &'static str,
    /// Parses a text into the field.
    pub set: fn(&mut Job, &OsStr) -> Result<(), String>,
    /// The texts that would.
    pub get: fn(&Job) -> Vec<OsString>,
}

macro_rules! parsed {
    ($group:ident, $field:ident, $form:expr, $parse:expr, $help:literal) => {
        Key {
            name: stringify!($field),
            group: Group::$group,
            form: $form,
            help: $help,
            set: |job, text| {
                job.$field = $parse(text.to_str().ok_or("it is not UTF-8")?)?.into();
                Ok(())
            },
            get: |job| job.$field.typed().into_iter().map(OsString::from).collect(),
        }
    };
}

macro_rules! switch {
    ($group:ident, $field:ident, $help:literal) => {
        parsed!($group, $field, Form::Switch, values::switch, $help)
    };
}

macro_rules! value {
    ($group:ident, $field:ident, $shown:literal, $parse:expr, $help:literal) => {
        parsed!($group, $field, Form::Value($shown), $parse, $help)
    };
}

macro_rules! choice {
    ($group:ident, $field:ident, $shown:literal, $type:ty, $help:literal) => {
        parsed!(
            $group,
            $field,
            Form::Choice($shown, <$type>::names),
            values::named::<$type>,
            $help
        )
    };
}

macro_rules! path {
    ($group:ident, $field:ident, $shown:literal, $help:literal) => {
        Key {
            name: stringify!($field),
            group: Group::$group,
            form: Form::Path($shown),
            help: $help,
            set: |job, path| {
                job.$field = Some(path.into());
                Ok(())
            },
            get: |job| job.$field.iter().map(OsString::from).collect(),
        }
    };
}

/// Every key of a job, in the order of the help.
#[rustfmt::skip]
pub static KEYS: &[Key] = &[
    Key {
        name: "input",
        group: Group::Surface,
        form: Form::Inputs,
        help: "A volume: a file, a folder or a zip archive; or several, with {name} in OUT or as one scene",
        set: |job, path| {
            job.input.push(path.into());
            Ok(())
        },
        get: |job| job.input.iter().map(OsString::from).collect(),
    },
    path!(Surface, output, "OUT",
        "The mesh to write; its name gives the format"),
    choice!(Surface, method, "METHOD", Method,
        "The kind of surface [default: lar, the exact boundary of the voxels, but for cell-edge and diamond smoothing]"),
    choice!(Surface, interpolation, "INTERPOLATION", Interpolation,
        "How the wrapper finds a crossing on a face's diagonal [default: bilinear]"),
    switch!(Surface, all_labels,
        "Extract every label; OUT is OBJ, GLB, VTP, 3MF or .precomputed, or has {label} or {segment} in its name"),
    switch!(Surface, separate,
        "With --all-labels, mesh each label alone as --label would, so that neighbours share no faces"),
    switch!(Surface, manifold,
        "Split vertices where voxels touch only along an edge or at a corner"),
    switch!(Surface, open,
        "Leave the surface open where the segment meets the volume's border"),
    value!(Surface, simplify, "MM", values::length,
        "Remove triangles while the surface stays within this distance; 0 merges coplanar faces"),
    value!(Surface, triangles, "N", values::budget,
        "Remove triangles until there are at most so many, and report the distance that this took"),
    value!(Surface, remesh, "MM", values::positive,
        "Make well-shaped triangles with edges of about this length, for a solver"),
    choice!(Surface, curvature, "FROM", CurvatureFrom,
        "Add the curvature at each vertex to PLY, VTP and the preview: from the image's derivatives, or a quadric fitted to the mesh"),
    value!(Surface, curvature_scale, "MM", values::positive,
        "The image's blur or the fit's radius [default: one or two voxels; four edges]"),
    choice!(Surface, space, "SPACE", Space,
        "The frame of the vertices [default: lps where the volume has a patient frame]"),
    switch!(Writing, quads,
        "Keep quads where the format has them"),
    switch!(Writing, normals,
        "Write the normals of the vertices, where the format has them"),
    choice!(Writing, up, "AXIS", Up,
        "The axis that points up in a GLB; y stands the patient up as glTF expects [default: z]"),
    path!(Writing, preview, "OUT",
        "Also draw the mesh: OUT.png, or OUT.html to turn it in a browser"),
    path!(Surface, save_mask, "VOLUME",
        "Also write the segment as a mask"),
    value!(Surface, memory, "SIZE", values::bytes,
        "Stream the volume, and keep within this much memory, such as 256M [default: stream only what does not fit]"),
    switch!(Surface, no_mpi,
        "Under mpirun or srun, do a job of one's own and not a share of one"),
    value!(Reading, spacing, "X,Y,Z", values::spacing,
        "Voxel spacing, in place of the file's"),
    value!(Reading, origin, "X,Y,Z", values::point,
        "Position of the first voxel's centre, in place of the file's"),
    choice!(Reading, axes, "AXES", Axes,
        "What the axes of an array of shape (a,b,c) are [default: zyx]"),
    value!(Reading, series, "SERIES", values::any::<String>,
        "One of several DICOM series: its place in the list, UID, description or folder"),
    value!(Reading, series_number, "N", values::any::<i64>,
        "One of several DICOM series, by its SeriesNumber"),
    value!(Reading, frame, "N", values::any::<usize>,
        "One of several times, channels or phases, from 0"),
    switch!(Reading, argmax,
        "The frames are class scores; a voxel's label is the number of its greatest, from 0"),
    value!(Reading, dataset, "PATH", values::any::<String>,
        "One of several arrays or images in HDF5, Zarr, NPZ, VTK or OME-TIFF"),
    value!(Reading, shape, "X,Y,Z", values::size,
        "Read the file as raw voxels of this size"),
    value!(Reading, dtype, "TYPE", values::any::<VoxelType>,
        "The type of raw voxels: uint8, int16, float32 and so on"),
    switch!(Reading, big_endian,
        "Raw voxels have their highest byte first"),
    value!(Reading, offset, "BYTES", values::any::<u64>,
        "Bytes before the first raw voxel"),
    value!(Segment, crop, "X0:X1,Y0:Y1,Z0:Z1", values::crop,
        "Keep the voxels from X0 up to but not including X1, and so on"),
    value!(Segment, median, "N", values::window,
        "Median filter with a window of N or X,Y,Z voxels; on labels, a majority vote"),
    value!(Segment, label, "N", values::any::<String>,
        "Select the voxels with this value or segment name [default: all that are not zero]"),
    value!(Segment, labels, "A,B,…", values::words,
        "Select the voxels with any of these values or names; with --all-labels, each alone"),
    path!(Segment, label_table, "FILE",
        "The names and colours of labels, from a table of ITK-SNAP, FreeSurfer, 3D Slicer, BIDS or a spreadsheet"),
    value!(Segment, threshold, "T", values::threshold,
        "Select the voxels with at least this value; otsu and 2-means find one"),
    value!(Segment, range, "LOW,HIGH", values::range,
        "Select the voxels from LOW to HIGH, both included"),
    value!(Segment, min_component, "VOXELS", values::any::<u64>,
        "Remove the components with fewer voxels than this"),
    switch!(Segment, keep_largest,
        "Keep only the largest component, of the segment or of each label"),
    switch!(Surface, fill_cavities,
        "With --all-labels, give enclosed background to the label that it touches most"),
    choice!(Segment, connectivity, "CONNECTIVITY", Connectivity,
        "The neighbours that connect a component's voxels [default: 6]"),
    value!(Segment, pad, "N", values::triple::<u32>,
        "Add N or X,Y,Z voxels of background round a volume or mask that is written"),
    choice!(Smoothing, smooth, "METHOD", Smooth,
        "How to smooth; faithful keeps every voxel centre on its side, and the volume [default: none]"),
    value!(Smoothing, iterations, "N", values::any::<u32>,
        "Iterations [default: 10 for laplacian, 40 for taubin, 12 for faithful; the others converge]"),
    value!(Smoothing, leeway, "MM", values::length,
        "How far faithful smoothing may go past the voxel centres, for a smoother surface [default: 0]"),
    value!(Smoothing, lambda, "LAMBDA", values::any::<f32>,
        "The share of the way to its neighbours' mean that a vertex moves [default: 0.5]"),
    value!(Smoothing, mu, "MU", values::any::<f32>,
        "Taubin's share for the pass back out [default: -1.06 × lambda]"),
    value!(Speed, backend, "NAME", values::any::<String>,
        "What multiplies; see `bricksurf backends` [default: bitpacked; none for --all-labels]"),
    value!(Speed, device, "N", values::any::<usize>,
        "One of the backend's devices, as `bricksurf backends` numbers them [default: its choice]"),
    choice!(Speed, offload, "WHAT", Offload,
        "What a device does: the product, or every stage that it has a kernel for [default: product]"),
    value!(Speed, product, "PRODUCT", values::any::<Product>,
        "spmv, spmspv, spmspm, spmm or shift [default: the backend's first]"),
    value!(Speed, brick, "BRICK", values::or_auto::<BrickShape>,
        "The unit of work: N, X,Y,Z or auto [default: auto]"),
    switch!(Speed, no_skip,
        "Multiply empty and full bricks too"),
    value!(Speed, isa, "ISA", values::or_auto::<Isa>,
        "Instruction set: auto, avx512, avx2, neon or portable [default: auto]"),
    switch!(Process, json,
        "Print one JSON object on stdout"),
    value!(Process, threads, "N", values::threads,
        "Threads to use [default: all cores]"),
];

/// Each key with those that it cannot be given with.
pub const CONFLICTS: &[(&str, &[&str])] = &[
    ("label", &["threshold", "range"]),
    ("labels", &["label", "threshold", "range"]),
    ("threshold", &["range"]),
    ("argmax", &["frame", "threshold", "range"]),
    ("series", &["series_number"]),
    ("simplify", &["triangles"]),
    ("remesh", &["simplify", "triangles"]),
    ("all_labels", &["label", "threshold", "range"]),
];

pub fn conflict(one: &str, other: &str) -> bool {
    let excludes = |a: &str, b: &str| {
        CONFLICTS
            .iter()
            .any(|(key, others)| *key == a && others.contains(&b))
    };
    excludes(one, other) || excludes(other, one)
}

/// A key as the command spells it.
pub fn flag(name: &str) -> String {
    format!("--{}", name.replace('_', "-"))
}

impl Key {
    /// Finds a key by its name, spelt with `-` or `_`.
    pub fn find(name: &str) -> Option<&'static Key> {
        let name = name.replace('-', "_");
        KEYS.iter().find(|key| key.name == name)
    }

    /// Whether the job has something other than the default.
    pub fn is_given(&self, job: &Job) -> bool {
        (self.get)(job) != (self.get)(&Job::default())
    }

    pub fn fill(&self, job: &mut Job, text: &OsStr) -> Result<(), JobError> {
        (self.set)(job, text).map_err(|cause| {
            usage(format_args!(
                "invalid value '{}' for {}: {cause}",
                text.display(),
                flag(self.name)
            ))
        })
    }
}

impl Job {
    /// The name of every key.
    pub fn keys() -> impl Iterator<Item = &'static str> {
        KEYS.iter().map(|key| key.name)
    }

    /// Sets a key, spelt with `-` or `_`, from the text that its flag would take. A switch takes
    /// `true` or `false`, and `input` adds one more.
    pub fn set(&mut self, key: &str, text: impl AsRef<OsStr>) -> Result<(), JobError> {
        let Some(known) = Key::find(key) else {
            let near = suggestion(key, Job::keys().map(String::from));
            return Err(usage(format_args!("a job has no key `{key}`{near}")));
        };
        known.fill(self, text.as_ref())
    }
}
