//! A volume that is open, whose voxels are still in the file.

use super::{
    VolumeFile,
    payload::{Payload, Stored},
};
use crate::error::{Cause, FileError, Result, cause};
use crate::legend::Legend;
use bricksurf_machine::{Buffer, Cancel};
use bricksurf_volume::{Geometry, Rescale, Size, VoxelType};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// Fills whole slices from the given one on, in this machine's byte order, and may add warnings.
type Reader = Box<dyn FnMut(usize, &mut [u8], &mut Vec<String>) -> Result<()> + Send>;

/// A volume that can be read some slices at a time.
#[non_exhaustive]
pub struct Slices {
    /// The voxels along each axis.
    pub size: Size,
    /// How they are stored.
    pub voxel_type: VoxelType,
    /// Where they lie.
    pub geometry: Geometry,
    /// The map from stored numbers to values.
    pub rescale: Rescale,
    /// The names of labels.
    pub names: BTreeMap<i128, String>,
    /// Their colours.
    pub colours: BTreeMap<i128, [u8; 3]>,
    /// What the user should know; reading can add to it.
    pub warnings: Vec<String>,
    /// What reading costs.
    pub costs: Costs,
    path: PathBuf,
    reader: Reader,
    stored: Option<Stored>,
}

/// The rows of a volume that is not compressed, which any number of threads can read at once.
pub struct Rows {
    stored: Stored,
    path: PathBuf,
    bytes: usize,
}

impl Rows {
    /// Fills `out` with whole rows of slice `z`, from row `y` on.
    pub fn read(&self, y: usize, z: usize, out: &mut [u8]) -> Result<(), FileError> {
        self.stored
            .read(z, y * self.bytes, out)
            .map_err(|error| Cause::from(error).at(&self.path))
    }
}

/// What it costs to read some slices.
#[derive(Clone, Copy, Default)]
pub struct Costs {
    /// How many are stored together, so that reading fewer is no faster; 0 if they stand alone.
    pub grain: usize,
    /// Whether reading one means inflating all before it.
    pub in_order: bool,
    /// The memory that a decoder takes on each thread.
    pub each_thread: u64,
    /// The copies that are made of the slices being read.
    pub copies: u64,
}

/// A volume's file, as far as it can be understood without its voxels.
pub struct Opened(Kind);

enum Kind {
    Slices(Box<Slices>),
    Whole {
        why: &'static str,
        path: PathBuf,
        load: Box<dyn FnOnce() -> Result<VolumeFile> + Send>,
    },
}

/// Not all of the codecs return an error for every damaged file.
pub(super) fn guarded<R>(path: &Path, read: impl FnOnce() -> Result<R>) -> Result<R, FileError> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
    outcome
        .unwrap_or_else(|_| Err(cause!("its decoder gave up; the file is probably damaged")))
        .map_err(|cause| cause.at(path))
}

impl Slices {
    pub(crate) fn new(
        size: Size,
        voxel_type: VoxelType,
        costs: Costs,
        reader: impl FnMut(usize, &mut [u8], &mut Vec<String>) -> Result<()> + Send + 'static,
    ) -> Slices {
        Slices {
            size,
            voxel_type,
            geometry: Geometry::default(),
            rescale: Rescale::NONE,
            names: BTreeMap::new(),
            colours: BTreeMap::new(),
            warnings: Vec::new(),
            costs,
            path: PathBuf::new(),
            reader: Box::new(reader),
            stored: None,
        }
    }

    pub(super) fn lying_in(self, stored: Stored) -> Slices {
        Slices {
            stored: Some(stored),
            ..self
        }
    }

    /// Its rows, if each can be read alone. Each call serves one run of slices.
    pub fn rows(&self) -> Option<Rows> {
        let bytes = self.size.sides()[0] * self.voxel_type.bytes();
        self.stored.as_ref().map(|stored| Rows {
            stored: stored.apart(),
            path: self.path.clone(),
            bytes,
        })
    }

    /// The bytes of one slice.
    pub fn slice_bytes(&self) -> usize {
        self.size.slice_voxels() * self.voxel_type.bytes()
    }

    /// Fills `out`, which is aligned for the voxels, with whole slices from `first` on.
    pub fn read(&mut self, first: usize, out: &mut [u8]) -> Result<(), FileError> {
        guarded(&self.path, || (self.reader)(first, out, &mut self.warnings))
    }

    /// The same slices as `f32`: `convert` gets the number of one, its stored bytes and its place.
    pub(super) fn into_floats(
        self,
        convert: impl Fn(usize, &[u8], &mut [f32]) + Send + Sync + 'static,
    ) -> Slices {
        use rayon::prelude::*;
        let stored_bytes = self.slice_bytes();
        let voxels = self.size.slice_voxels();
        let mut stored = self.reader;
        let reader = move |first: usize, out: &mut [u8], warnings: &mut Vec<String>| {
            let floats = bytemuck::cast_slice_mut::<u8, f32>(out);
            let mut bytes = Buffer::<u8>::zeroed(floats.len() / voxels * stored_bytes)?;
            stored(first, &mut bytes, warnings)?;
            let pairs = bytes
                .par_chunks(stored_bytes)
                .zip(floats.par_chunks_mut(voxels));
            pairs
                .enumerate()
                .for_each(|(i, (from, to))| convert(first + i, from, to));
            Ok(())
        };
        let costs = Costs {
            copies: self.costs.copies + stored_bytes.div_ceil(4 * voxels) as u64,
            ..self.costs
        };
        Slices {
            voxel_type: VoxelType::F32,
            costs,
            reader: Box::new(reader),
            stored: None,
            ..self
        }
    }

    fn load(mut self, cancel: &Cancel) -> Result<VolumeFile> {
        let size = self.size;
        let voxel_type = self.voxel_type;
        let slice = self.slice_bytes();
        let mut bytes = Payload::new(size, voxel_type, false).allocate()?;
        // Steps bound the copies, and the wait for a stop.
        let step_bytes: usize = if self.costs.copies > 0 {
            32 << 20
        } else {
            512 << 20
        };
        let step = step_bytes
            .div_ceil(slice)
            .next_multiple_of(self.costs.grain.max(1));
        for (i, part) in bytes.chunks_mut(step * slice).enumerate() {
            cancel.check()?;
            (self.reader)(i * step, part, &mut self.warnings)?;
        }
        let volume = bricksurf_volume::from_bytes(size, voxel_type, bytes)?
            .with_geometry(self.geometry)?
            .with_rescale(self.rescale)?;
        Ok(VolumeFile {
            volume,
            names: self.names,
            colours: self.colours,
            warnings: self.warnings,
        })
    }
}

impl From<Slices> for Opened {
    fn from(slices: Slices) -> Opened {
        Opened(Kind::Slices(Box::new(slices)))
    }
}

impl Opened {
    /// A volume that can only be read whole, and why.
    pub(super) fn whole(
        why: &'static str,
        load: impl FnOnce() -> Result<VolumeFile> + Send + 'static,
    ) -> Opened {
        Opened(Kind::Whole {
            why,
            path: PathBuf::new(),
            load: Box::new(load),
        })
    }

    /// After a step that needs the whole volume.
    pub(crate) fn then(
        self,
        why: &'static str,
        step: impl FnOnce(VolumeFile) -> Result<VolumeFile> + Send + 'static,
    ) -> Opened {
        Opened::whole(why, || step(self.loaded()?))
    }

    /// With a geometry made from the one so far.
    pub(crate) fn placed(
        self,
        place: impl FnOnce(&Geometry) -> Result<Geometry> + Send + 'static,
    ) -> Result<Opened> {
        Ok(match self.0 {
            Kind::Slices(slices) => Slices {
                geometry: place(&slices.geometry)?,
                ..*slices
            }
            .into(),
            Kind::Whole { why, .. } => self.then(why, |file| {
                Ok(VolumeFile {
                    volume: file
                        .volume
                        .clone()
                        .with_geometry(place(file.volume.geometry())?)?,
                    ..file
                })
            }),
        })
    }

    /// With these names and colours over those that it has.
    pub(super) fn named(self, Legend { names, colours }: Legend) -> Opened {
        match self.0 {
            Kind::Slices(mut slices) => {
                slices.names.extend(names);
                slices.colours.extend(colours);
                Opened(Kind::Slices(slices))
            }
            Kind::Whole { why, .. } => self.then(why, |mut file| {
                file.names.extend(names);
                file.colours.extend(colours);
                Ok(file)
            }),
        }
    }

    /// Says of every later error that it is in this part.
    pub(super) fn within(self, part: String) -> Opened {
        let blame = move |cause: Cause| cause.within(&part);
        match self.0 {
            Kind::Slices(slices) => {
                let mut inner = slices.reader;
                Slices {
                    reader: Box::new(move |first, out, warnings| {
                        inner(first, out, warnings).map_err(&blame)
                    }),
                    stored: None,
                    ..*slices
                }
                .into()
            }
            Kind::Whole { why, load, .. } => Opened::whole(why, move || load().map_err(blame)),
        }
    }

    pub(super) fn at(mut self, file: &Path) -> Opened {
        match &mut self.0 {
            Kind::Slices(slices) => slices.path = file.to_owned(),
            Kind::Whole { path, .. } => *path = file.to_owned(),
        }
        self
    }

    /// Fills `out` with the slices from `first` on, of `slice` bytes each.
    pub(super) fn fill(self, first: usize, slice: usize, out: &mut [u8]) -> Result<()> {
        match self.0 {
            Kind::Slices(mut slices) => (slices.reader)(first, out, &mut Vec::new()),
            Kind::Whole { load, .. } => load().map(|file| {
                out.copy_from_slice(&file.volume.bytes()[first * slice..][..out.len()])
            }),
        }
    }

    pub(super) fn loaded(self) -> Result<VolumeFile> {
        match self.0 {
            Kind::Slices(slices) => slices.load(&Cancel::default()),
            Kind::Whole { load, .. } => load(),
        }
    }

    /// The slices, or why the volume can only be read whole.
    pub fn slices(&mut self) -> Result<&mut Slices, &'static str> {
        match &mut self.0 {
            Kind::Slices(slices) => Ok(slices),
            Kind::Whole { why, .. } => Err(why),
        }
    }

    /// Reads every voxel. What comes in slices can be cancelled on the way.
    pub fn load(self, cancel: &Cancel) -> Result<VolumeFile, FileError> {
        match self.0 {
            Kind::Slices(slices) => guarded(&slices.path.clone(), || slices.load(cancel)),
            Kind::Whole { path, load, .. } => guarded(&path, load),
        }
    }
}
