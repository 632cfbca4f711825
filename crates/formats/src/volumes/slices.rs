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
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

/// Fills whole slices from the given one on, in this machine's byte order, and may add warnings.
type Reader = Box<dyn FnMut(usize, &mut [u8], &mut Vec<String>) -> Result<()> + Send>;

/// A volume that can be read some slices at a time.
#[non_exhaustive]
pub struct Slices {
    /// The voxels along each axis.
    pub size: Size,
    /// The type that the voxels are stored in.
    pub voxel_type: VoxelType,
    /// The map from voxel indices to positions.
    pub geometry: Geometry,
    /// The map from stored numbers to values.
    pub rescale: Rescale,
    /// The names of labels.
    pub names: BTreeMap<i128, String>,
    /// The colour of each label that has one.
    pub colours: BTreeMap<i128, [u8; 3]>,
    /// The opacity of each label that is not opaque.
    pub opacities: BTreeMap<i128, u8>,
    /// Warnings for the user. Reading slices can add more.
    pub warnings: Vec<String>,
    /// The memory and the order that reading needs.
    pub costs: Costs,
    /// For each slice, the values that stand for no measurement; or empty.
    pub(super) padding: Vec<Option<RangeInclusive<f64>>>,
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
    /// The number of slices that are stored together, so that reading fewer is no faster; 0 if each
    /// stands alone.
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
pub(crate) fn guarded<R>(path: &Path, read: impl FnOnce() -> Result<R>) -> Result<R, FileError> {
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
            opacities: BTreeMap::new(),
            warnings: Vec::new(),
            costs,
            padding: Vec::new(),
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

    /// A reader of single rows, if the file allows that. Each call serves one run of slices.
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

    /// Reads slices as [`read`](Self::read) does, for a format's reader that is still at work on
    /// the file.
    pub(super) fn peek(&mut self, first: usize, out: &mut [u8]) -> Result<()> {
        (self.reader)(first, out, &mut Vec::new())
    }

    /// Other slices, each made of one of these: `convert` gets its number, its bytes and its place.
    pub(super) fn mapped(
        self,
        size: Size,
        voxel_type: VoxelType,
        convert: impl Fn(usize, &[u8], &mut [u8]) + Send + Sync + 'static,
    ) -> Slices {
        use rayon::prelude::*;
        let stored_bytes = self.slice_bytes();
        let made_bytes = size.slice_voxels() * voxel_type.bytes();
        let mut stored = self.reader;
        let reader = move |first: usize, out: &mut [u8], warnings: &mut Vec<String>| {
            let mut bytes = Buffer::<u8>::zeroed(out.len() / made_bytes * stored_bytes)?;
            stored(first, &mut bytes, warnings)?;
            let pairs = bytes
                .par_chunks(stored_bytes)
                .zip(out.par_chunks_mut(made_bytes));
            pairs
                .enumerate()
                .for_each(|(i, (from, to))| convert(first + i, from, to));
            Ok(())
        };
        let copies = (1 + self.costs.copies) * stored_bytes.div_ceil(made_bytes) as u64;
        Slices {
            size,
            voxel_type,
            costs: Costs {
                copies,
                ..self.costs
            },
            reader: Box::new(reader),
            stored: None,
            ..self
        }
    }

    /// Converts the slices to `f32` values with no rescale.
    pub(super) fn into_floats(
        mut self,
        convert: impl Fn(usize, &[u8], &mut [f32]) + Send + Sync + 'static,
    ) -> Slices {
        let size = self.size;
        self.rescale = Rescale::NONE;
        self.mapped(size, VoxelType::F32, move |z, from, to| {
            convert(z, from, bytemuck::cast_slice_mut(to))
        })
    }

    /// Converts 16-bit floats that have been read as integers.
    pub(super) fn of_halves(self) -> Slices {
        self.into_floats(|_, halves, floats| {
            for (float, &bits) in floats.iter_mut().zip(bytemuck::cast_slice(halves)) {
                *float = half::f16::from_bits(bits).to_f32();
            }
        })
    }

    /// Picks one of the `count` values that each voxel has side by side along x.
    pub(super) fn component(self, index: usize, count: usize) -> Result<Slices> {
        if count == 1 {
            return Ok(self);
        }
        let [nx, ny, nz] = self.size.sides();
        let voxel_type = self.voxel_type;
        let width = voxel_type.bytes();
        Ok(self.mapped(
            Size::new(nx / count, ny, nz)?,
            voxel_type,
            move |_, from, to| {
                for (to, from) in to.chunks_mut(width).zip(from.chunks(count * width)) {
                    to.copy_from_slice(&from[index * width..][..width]);
                }
            },
        ))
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
            names: self.names,
            colours: self.colours,
            opacities: self.opacities,
            warnings: self.warnings,
            ..volume.into()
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

    /// Adds a step that needs the whole volume.
    pub(crate) fn then(
        self,
        why: &'static str,
        step: impl FnOnce(VolumeFile) -> Result<VolumeFile> + Send + 'static,
    ) -> Opened {
        Opened::whole(why, || step(self.loaded()?))
    }

    /// Replaces the geometry by one that is made from it.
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
                let geometry = place(file.volume.geometry())?;
                file.placed(geometry)
            }),
        })
    }

    /// Adds names and colours, which override the ones that the volume has.
    pub(super) fn named(
        self,
        Legend {
            names,
            colours,
            opacities,
        }: Legend,
    ) -> Opened {
        match self.0 {
            Kind::Slices(mut slices) => {
                slices.names.extend(names);
                slices.colours.extend(colours);
                slices.opacities.extend(opacities);
                Opened(Kind::Slices(slices))
            }
            Kind::Whole { why, .. } => self.then(why, |mut file| {
                file.names.extend(names);
                file.colours.extend(colours);
                file.opacities.extend(opacities);
                Ok(file)
            }),
        }
    }

    /// Adds warnings for the user.
    pub(super) fn warned(self, warnings: Vec<String>) -> Opened {
        match self.0 {
            Kind::Slices(mut slices) => {
                slices.warnings.extend(warnings);
                Opened(Kind::Slices(slices))
            }
            Kind::Whole { why, .. } => self.then(why, |mut file| {
                file.warnings.extend(warnings);
                Ok(file)
            }),
        }
    }

    /// Changes the volume's slices, if it comes in slices.
    pub(super) fn changed(self, change: impl FnOnce(Slices) -> Slices) -> Opened {
        match self.0 {
            Kind::Slices(slices) => change(*slices).into(),
            whole => Opened(whole),
        }
    }

    /// Picks one of each voxel's values; see [`Slices::component`].
    pub(super) fn component(self, index: usize, count: usize) -> Result<Opened> {
        Ok(match self.0 {
            Kind::Slices(slices) => slices.component(index, count)?.into(),
            Kind::Whole { .. } if count == 1 => self,
            Kind::Whole { why, .. } => self.then(why, move |file| {
                let volume = file.volume;
                let len = volume.size().slice_voxels() * volume.voxel_type().bytes();
                let slices = Slices::new(
                    volume.size(),
                    volume.voxel_type(),
                    Costs::default(),
                    move |first, out, _| {
                        out.copy_from_slice(&volume.bytes()[first * len..][..out.len()]);
                        Ok(())
                    },
                );
                slices.component(index, count)?.load(&Cancel::default())
            }),
        })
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
