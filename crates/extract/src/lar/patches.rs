//! Every label as one product, on any backend.
//!
//! `S` has a column for each label in a brick, the background too, and `B = ∂₃·S` has their
//! boundaries. A face between two labels is in exactly their two columns, so the patch between `p`
//! and `q` is `B[:, p] ∘ B[:, q]`.
//!
//! A brick is multiplied with one more layer of voxels on its three low sides. All the faces that
//! it owns then lie inside it, and no seam is left to cancel.

use super::places::plain;
use crate::planes::Layout;
use crate::{ExtractError, Options, Products, Stage, Stages};
use bricksurf_backends::{BackendError, Multiplier, Worker};
use bricksurf_lar::{BrickShape, Chains};
use bricksurf_volume::{Size, Voxel};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// A face of a sheet.
pub(super) struct Face<T> {
    /// The word of the plane that holds the face's bit.
    pub word: u32,
    pub axis: u8,
    pub bit: u8,
    /// The values on its low and its high side.
    pub sides: [T; 2],
}

/// A backend that is prepared to find the faces between labels.
pub struct LabelProduct<'a> {
    /// The voxels whose low faces a brick owns.
    brick: BrickShape,
    /// The brick with one more layer of voxels on its low sides.
    grown: BrickShape,
    multiplier: Multiplier,
    options: &'a Options,
    timers: &'a Stages,
}

impl<'a> LabelProduct<'a> {
    /// Prepares the backend for volumes, or slabs, of this size.
    pub fn new(options: &'a Options, size: Size, timers: &'a Stages) -> Result<Self, ExtractError> {
        let brick = options.wanted_brick().within(size.sides());
        let [a, b, c] = brick.sides();
        let grown = BrickShape::new(a + 1, b + 1, c + 1)
            .map_err(|cause| BackendError::TooLarge(cause.to_string()))?;
        let multiplier = timers.time(Stage::Setup, || {
            Multiplier::new(&*options.backend, &options.setup(&grown.into(), None))
        })?;
        Ok(LabelProduct {
            brick,
            grown,
            multiplier,
            options,
            timers,
        })
    }

    /// The products that have been computed so far.
    pub fn products(&self) -> Products {
        Products {
            kind: Some((self.brick, self.options.wanted_product())),
            traffic: self.multiplier.traffic(),
        }
    }

    /// The faces of each of the first sheets, in the order in which they are emitted.
    pub(super) fn faces<T: Voxel + Default>(
        &self,
        voxels: &[T],
        layout: Layout,
        sheets: usize,
    ) -> Result<Vec<Vec<Face<T>>>, ExtractError> {
        let depth = self.brick.sides()[2];
        let mut all: Vec<Vec<_>> = std::iter::repeat_with(Vec::new).take(sheets).collect();
        all.par_chunks_mut(depth)
            .enumerate()
            .try_for_each(|(i, sheets)| {
                let layer = Layer {
                    of: self,
                    worker: self.multiplier.worker()?,
                    layout,
                    z: i * depth,
                    columns: Vec::new(),
                    words: Vec::new(),
                    waiting: vec![None; 3 * self.grown.voxels()],
                    sheets,
                };
                layer.run(voxels)
            })?;
        Ok(all)
    }
}

/// A column of `S`: one label's voxels in one brick.
struct Column<T> {
    /// The x and y of the brick's first own voxel.
    corner: [usize; 2],
    value: T,
}

/// The work on one layer of bricks.
struct Layer<'a, T> {
    of: &'a LabelProduct<'a>,
    worker: Box<dyn Worker + 'a>,
    layout: Layout,
    z: usize,
    /// The columns of the next batch, and their bits.
    columns: Vec<Column<T>>,
    words: Vec<u64>,
    /// For each low face of the brick, the first of its two labels, until the second comes.
    waiting: Vec<Option<T>>,
    sheets: &'a mut [Vec<Face<T>>],
}

impl<T: Voxel + Default> Layer<'_, T> {
    fn run(mut self, voxels: &[T]) -> Result<(), ExtractError> {
        let [nx, ny, _] = self.layout.sides;
        let [a, b, _] = self.of.brick.sides();
        let mut values = vec![T::default(); self.of.grown.voxels()];
        // The far faces of the volume are the low ones of voxels beyond it.
        for y in (0..=ny).step_by(b) {
            self.of.options.cancel.check()?;
            for x in (0..=nx).step_by(a) {
                let timers = self.of.timers;
                timers.time(Stage::Cut, || self.cut(voxels, [x, y], &mut values));
                let is_uniform = values
                    .iter()
                    .fold(true, |same, &value| same & (value == values[0]));
                if !(is_uniform && self.of.options.skip_uniform) {
                    self.add_columns([x, y], &values)?;
                }
            }
        }
        self.multiply()?;
        for faces in self.sheets {
            faces.sort_unstable_by_key(|face| (face.word, face.axis, face.bit));
        }
        Ok(())
    }

    /// The values of a grown brick; background outside the volume.
    fn cut(&self, voxels: &[T], [x0, y0]: [usize; 2], values: &mut [T]) {
        let [nx, ny, nz] = self.layout.sides;
        let [a, b, _] = self.of.grown.sides();
        values.fill(T::default());
        for (dz, slice) in values.chunks_exact_mut(a * b).enumerate() {
            for (dy, row) in slice.chunks_exact_mut(a).enumerate() {
                let y = (y0 + dy).wrapping_sub(1);
                let z = (self.z + dz).wrapping_sub(1);
                if y < ny && z < nz {
                    let stored = &voxels[nx * (y + ny * z)..][x0.saturating_sub(1)..nx];
                    for (value, &stored) in row[usize::from(x0 == 0)..].iter_mut().zip(stored) {
                        *value = plain(stored);
                    }
                }
            }
        }
    }

    fn add_columns(&mut self, corner: [usize; 2], values: &[T]) -> Result<(), ExtractError> {
        let mut runs = BTreeMap::<i128, Vec<_>>::new();
        let mut start = 0;
        for run in values.chunk_by(|a, b| a == b) {
            let label = run[0]
                .whole()
                .ok_or(ExtractError::NotLabels(run[0].to_f64()))?;
            runs.entry(label)
                .or_default()
                .push(start..start + run.len());
            start += run.len();
        }
        for runs in runs.into_values() {
            self.columns.push(Column {
                corner,
                value: values[runs[0].start],
            });
            let first = self.words.len();
            self.words.resize(first + values.len().div_ceil(64), 0);
            for voxel in runs.into_iter().flatten() {
                self.words[first + voxel / 64] |= 1 << (voxel % 64);
            }
            if self.columns.len() == self.of.multiplier.batch() {
                self.multiply()?;
            }
        }
        Ok(())
    }

    /// `B = ∂₃·S` for the columns so far.
    fn multiply(&mut self) -> Result<(), ExtractError> {
        let columns = std::mem::take(&mut self.columns);
        if columns.is_empty() {
            return Ok(());
        }
        let mut s = Chains::new(self.of.grown.voxels(), columns.len());
        s.words_mut().copy_from_slice(&self.words);
        self.words.clear();
        let mut b = Chains::new(self.of.grown.faces(), columns.len());
        let timers = self.of.timers;
        timers.time(Stage::Encode, || self.worker.encode(&s))?;
        timers.time(Stage::Multiply, || self.worker.multiply(&s, &mut b))?;
        timers.time(Stage::Decode, || self.worker.decode(&mut b))?;
        timers.time(Stage::Join, || {
            for (i, column) in columns.iter().enumerate() {
                for face in b.support(i) {
                    self.pair(column, face, |voxel| s.contains(i, voxel));
                }
            }
        });
        Ok(())
    }

    /// Takes an entry of `B`. The second in a row that the brick owns makes a face of a patch.
    fn pair(&mut self, column: &Column<T>, face: usize, holds: impl Fn(usize) -> bool) {
        let grown = self.of.grown;
        let [a, b, _] = grown.sides();
        let axis = face / grown.voxels();
        let voxel = face % grown.voxels();
        let within = [voxel % a, voxel / a % b, voxel / a / b];
        if axis >= 3 || within.contains(&0) {
            return;
        }
        let Some(other) = self.waiting[face].take() else {
            self.waiting[face] = Some(column.value);
            return;
        };
        let [x, y] = [0, 1].map(|i| column.corner[i] + within[i] - 1);
        if let Some(faces) = self.sheets.get_mut(within[2] - 1) {
            faces.push(Face {
                word: (self.layout.row(y) + x / 64) as u32,
                axis: axis as u8,
                bit: (x % 64) as u8,
                sides: if holds(voxel) {
                    [other, column.value]
                } else {
                    [column.value, other]
                },
            });
        }
    }
}
