//! Every label at once. Over the integers, `∂₃` of the labels is not zero exactly where two differ,
//! so one comparison for each face takes the place of packing and multiplying. Numbering and
//! emitting are those of a single segment. A backend can find the same faces as
//! [`patches`](super::patches).

use super::corners::Corners;
use super::patches::{Face, LabelProduct};
use super::places::{Places, SMALL, plain, small};
use super::record::{Record, Records, Word};
use crate::planes::{Arena, Faces, Layout, hull, no_faces};
use crate::{ExtractError, Stage, Stages, SurfaceRequest};
use bricksurf_lar::bits;
use bricksurf_machine::{Buffer, Isa};
use bricksurf_mesh::{Corner, LabelledArrays, LabelledMesh};
use bricksurf_volume::{Rescale, Volume, Voxel, with_voxel_type};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::ops::Range;

struct Comparer<'a, T> {
    voxels: &'a [T],
    layout: Layout,
    /// One row of background.
    nothing: Vec<T>,
    isa: Isa,
    timers: &'a Stages,
    /// Each sheet's faces, if a product has found them and nothing is left to compare.
    multiplied: Option<Vec<Vec<Face<T>>>>,
}

#[inline(always)]
fn differences<T: Voxel + Default>(a: &[T], b: &[T]) -> u64 {
    let mut word = 0;
    for (i, (&a, &b)) in a.iter().zip(b).enumerate() {
        word |= u64::from(plain(a) != plain(b)) << i;
    }
    word
}

/// A bit for each place where two rows differ; returns whether there is any.
#[inline(always)]
fn compare<T: Voxel + Default>(a: &[T], b: &[T], out: &mut [u64]) -> bool {
    let (blocks_a, rest_a) = a.as_chunks::<64>();
    let (blocks_b, rest_b) = b.as_chunks::<64>();
    let mut any = 0;
    for ((word, a), b) in out.iter_mut().zip(blocks_a).zip(blocks_b) {
        *word = differences(a, b);
        any |= *word;
    }
    out[blocks_a.len()] = differences(rest_a, rest_b);
    any | out[blocks_a.len()] != 0
}

fn mark<T>(list: &[Face<T>], layout: Layout, faces: &mut Faces) {
    for face in list {
        let plane = &mut faces[usize::from(face.axis)];
        plane.bits[face.word as usize] |= 1 << face.bit;
        let (_, y) = layout.place(face.word as usize);
        plane.rows = hull(&plane.rows, &(y..y + 1));
    }
}

impl<T: Voxel + Default> Comparer<'_, T> {
    /// A row of voxels; background outside the volume, where an index may have wrapped.
    #[inline(always)]
    fn row(&self, y: usize, z: usize) -> &[T] {
        let [nx, ny, nz] = self.layout.sides;
        if y < ny && z < nz {
            &self.voxels[nx * (y + ny * z)..][..nx]
        } else {
            &self.nothing
        }
    }

    #[inline(always)]
    fn find_faces(&self, z: usize, faces: &mut Faces) {
        let layout = self.layout;
        let [nx, ny, _] = self.layout.sides;
        faces.iter_mut().for_each(|plane| plane.clear(layout));
        if let Some(sheets) = &self.multiplied {
            return mark(&sheets[z], layout, faces);
        }
        let mut last_was_empty = true;
        for y in 0..=ny {
            let row = self.row(y, z);
            let words = layout.span(&(y..y + 1));
            let [across_x, across_y, across_z] =
                faces.each_mut().map(|plane| &mut plane.bits[words.clone()]);
            let is_empty =
                bytemuck::cast_slice::<T, u8>(row) == bytemuck::cast_slice::<T, u8>(&self.nothing);
            if !is_empty {
                // Comparing the row with itself gives each voxel's far face, which is the next
                // one's low face.
                compare(&row[..nx - 1], &row[1..], across_x);
                bits::add(
                    across_x,
                    nx - 1,
                    1,
                    (plain(row[nx - 1]) != T::default()).into(),
                );
                let mut carry = (plain(row[0]) != T::default()).into();
                across_x.iter_mut().for_each(|word| {
                    *word = *word << 1 | std::mem::replace(&mut carry, *word >> 63)
                });
            }
            let in_y = !(is_empty && last_was_empty)
                && compare(row, self.row(y.wrapping_sub(1), z), across_y);
            let in_z = compare(row, self.row(y, z.wrapping_sub(1)), across_z);
            for (plane, _) in faces
                .iter_mut()
                .zip([!is_empty, in_y, in_z])
                .filter(|(_, found)| *found)
            {
                plane.rows = if plane.rows.is_empty() {
                    y
                } else {
                    plane.rows.start
                }..y + 1;
            }
            last_was_empty = is_empty;
        }
    }

    /// Finds and counts the faces and corners of consecutive sheets.
    fn count(&self, first: usize, records: &mut [Record]) {
        let mut scratch = vec![0; Arena::words(self.layout, 8)];
        let arena = &mut Arena::new(self.layout, &mut scratch);
        let mut below = no_faces(arena);
        let mut above = no_faces(arena);
        let mut corners = Corners::new(arena);
        // Comparing takes the place of the product.
        let stage = match self.multiplied {
            Some(_) => Stage::Join,
            None => Stage::Multiply,
        };
        for z in first.saturating_sub(1)..first + records.len() {
            std::mem::swap(&mut below, &mut above);
            self.timers.time(stage, || {
                self.isa.run(
                    #[inline(always)]
                    || self.find_faces(z, &mut above),
                )
            });
            if let Some(record) = z.checked_sub(first).map(|i| &mut records[i]) {
                *record = self.timers.time(Stage::Number, || {
                    corners.number(self.isa, self.layout, &below, &above);
                    Record::of(&above, &corners, None)
                });
            }
        }
    }

    /// The values on both sides of each face of a sheet, in the order of the faces: low side first.
    #[inline(always)]
    fn for_each_face(&self, z: usize, record: &Record, mut visit: impl FnMut([T; 2])) {
        for &Word {
            place: word,
            faces: [across_x, across_y, across_z],
            ..
        } in &record.words
        {
            let (x0, y) = self.layout.place(word as usize);
            let here = self.row(y, z);
            let at = |row: &[T], x: usize| plain(row.get(x).copied().unwrap_or_default());
            bits::ones(across_x)
                .for_each(|x| visit([at(here, (x0 + x).wrapping_sub(1)), at(here, x0 + x)]));
            for (faces, before) in [
                (across_y, self.row(y.wrapping_sub(1), z)),
                (across_z, self.row(y, z.wrapping_sub(1))),
            ] {
                bits::ones(faces).for_each(|x| visit([at(before, x0 + x), at(here, x0 + x)]));
            }
        }
    }
}

/// The labels in consecutive sheets, from sheet `first` on.
fn labels_in<T: Voxel + Default>(
    comparer: &Comparer<T>,
    first: usize,
    records: &[Record],
) -> Result<Vec<i128>, ExtractError> {
    let mut seen = vec![false; SMALL];
    let mut others = BTreeSet::new();
    for (z, record) in (first..).zip(records) {
        for &Word {
            place: word,
            faces: [across_x, ..],
            ..
        } in &record.words
        {
            let (x0, y) = comparer.layout.place(word as usize);
            for value in bits::ones(across_x)
                .filter_map(|x| comparer.row(y, z).get(x0 + x))
                .map(|&value| plain(value))
            {
                match small(value) {
                    Some(label) => seen[label] = true,
                    None => {
                        others.insert(
                            value
                                .whole()
                                .ok_or(ExtractError::NotLabels(value.to_f64()))?,
                        );
                    }
                }
            }
        }
    }
    Ok((0..)
        .zip(seen)
        .filter_map(|(label, seen)| seen.then_some(label))
        .chain(others)
        .collect::<Vec<i128>>())
}

/// The background and then the labels. Every label has a face across x that it lies behind.
fn labels<T: Voxel + Default>(
    comparer: &Comparer<T>,
    records: &[Record],
) -> Result<(Vec<i128>, Places), ExtractError> {
    let mut labels = records
        .par_chunks(32)
        .enumerate()
        .map(|(i, records)| labels_in(comparer, 32 * i, records))
        .collect::<Result<Vec<_>, ExtractError>>()?
        .concat();
    labels.push(0);
    labels.sort_unstable_by_key(|&label| (label != 0, label));
    labels.dedup();
    let places = Places::new(&labels);
    Ok((labels, places))
}

impl<'a, T: Voxel + Default> Comparer<'a, T> {
    /// A comparer of the first `sheets` sheets of a volume.
    fn new(
        volume: &'a Volume,
        isa: Isa,
        timers: &'a Stages,
        product: Option<&LabelProduct>,
        sheets: usize,
    ) -> Result<Self, ExtractError> {
        let sides = volume.size().sides();
        let voxels = bytemuck::cast_slice(volume.bytes());
        let layout = Layout::new(sides);
        let multiplied = product
            .map(|product| product.faces(voxels, layout, sheets))
            .transpose()?;
        Ok(Comparer {
            voxels,
            layout,
            nothing: vec![T::default(); sides[0]],
            isa,
            timers,
            multiplied,
        })
    }

    /// The first sheets' records, and an empty one after them.
    fn records(&self, sheets: usize) -> Vec<Record> {
        // Each run compares one slice twice, so runs are long, but short enough to balance the
        // threads.
        let threads = rayon::current_num_threads();
        let run = sheets
            .div_ceil(4 * threads)
            .max(sheets.div_ceil(threads).min(8));
        let mut records: Vec<Record> = std::iter::repeat_with(Record::default)
            .take(sheets + 1)
            .collect();
        records[..sheets]
            .par_chunks_mut(run)
            .enumerate()
            .with_max_len(1)
            .for_each(|(i, records)| self.count(i * run, records));
        records
    }

    fn sides(&self, z: usize, record: &Record, places: &Places, sides: &mut [[u32; 2]]) {
        if let Some(sheets) = &self.multiplied {
            for (sides, face) in sides.iter_mut().zip(&sheets[z]) {
                *sides = face.sides.map(|value| places.of(value));
            }
            return;
        }
        let mut sides = sides.iter_mut();
        self.isa.run(
            #[inline(always)]
            || {
                self.for_each_face(
                    z,
                    record,
                    #[inline(always)]
                    |[low, high]| {
                        sides
                            .next()
                            .into_iter()
                            .for_each(|sides| *sides = [places.of(low), places.of(high)])
                    },
                )
            },
        );
    }

    /// Each label's voxels in a slice. A run of one label lies between two faces across x.
    fn voxels(&self, z: usize, record: &Record, places: &Places, counts: &mut [u64]) {
        let mut last = 0;
        for &Word {
            place: word,
            faces: [across_x, ..],
            ..
        } in &record.words
        {
            let (x0, y) = self.layout.place(word as usize);
            for x in bits::ones(across_x).map(|x| x0 + x) {
                let place = x
                    .checked_sub(1)
                    .map_or(0, |before| places.of(plain(self.row(y, z)[before])));
                counts[place as usize] += if place > 0 { (x - last) as u64 } else { 0 };
                last = x;
            }
        }
    }
}

fn unscaled<'v>(volume: &Volume<'v>) -> Result<Volume<'v>, ExtractError> {
    Ok(if volume.rescale() == Rescale::NONE {
        volume.clone()
    } else {
        volume.rescaled()?
    })
}

/// The boundaries of all labels of a volume, with the vertices' corners if the request wants them.
pub(crate) fn extract(
    volume: &Volume,
    request: &SurfaceRequest,
    product: Option<&LabelProduct>,
) -> Result<(LabelledMesh, Option<Buffer<Corner>>), ExtractError> {
    let SurfaceRequest {
        options, timers, ..
    } = request;
    let (geometry, space) = options.frame(volume.geometry());
    let volume = unscaled(volume)?;
    let size = volume.size();
    let isa = options.isa;
    let sheets = size.sides()[2] + 1;
    with_voxel_type!(volume.voxel_type(), T => {
        let comparer = Comparer::<T>::new(&volume, isa, timers, product, sheets)?;
        let list = &comparer.records(sheets);
        options.cancel.check()?;
        let (labels, places) = labels(&comparer, list)?;
        let sides_of = |z: usize, sides: &mut [[u32; 2]]| comparer.sides(z, &list[z], &places, sides);
        let scratch = &Default::default();
        let records = Records { size, geometry: &geometry, isa, first: 0, list, scratch, timers };
        let (mesh, sides) = records.assemble(Some(&sides_of))?;
        let corners = request.with_corners.then(|| records.corners()).transpose()?;
        Ok((LabelledArrays { mesh: mesh.in_space(space), labels, sides }.into(), corners))
    })
}

/// A sheet of a slab of labels.
pub struct LabelledSheet<'a> {
    /// The sheet's slice in the slab.
    pub z: usize,
    /// The sheet's faces and corners.
    pub record: &'a Record,
    /// The background and the slab's labels.
    pub labels: &'a [i128],
    /// For each face, the places in `labels` of what lies on its low side and on its high side.
    pub sides: Vec<[u32; 2]>,
    /// Each label's voxels in the slice.
    pub voxels: Vec<u64>,
}

/// Hands over some sheets of a slab of labels, in order.
pub fn survey_labels<E: From<ExtractError>>(
    slab: &Volume,
    isa: Isa,
    timers: &Stages,
    product: Option<&LabelProduct>,
    sheets: Range<usize>,
    take: &mut dyn FnMut(LabelledSheet) -> Result<(), E>,
) -> Result<(), E> {
    let slab = unscaled(slab)?;
    with_voxel_type!(slab.voxel_type(), T => {
        let comparer = Comparer::<T>::new(&slab, isa, timers, product, sheets.end)?;
        let records = comparer.records(sheets.end);
        let (labels, places) = labels(&comparer, &records)?;
        sheets.into_iter().try_for_each(|z| {
            let mut sides = vec![[0; 2]; records[z].quads];
            let mut voxels = vec![0; labels.len()];
            comparer.sides(z, &records[z], &places, &mut sides);
            comparer.voxels(z, &records[z], &places, &mut voxels);
            take(LabelledSheet { z, record: &records[z], labels: &labels, sides, voxels })
        })
    })
}
