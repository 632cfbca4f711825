//! The faces between voxels that differ, as bits, and the census of the labels.

use crate::gpu::{Array, Gpu};
use crate::lists::ensure_countable;
use crate::{DeviceVolume, Result};
use bricksurf_extract::ExtractError;
use bricksurf_volume::{Rescale, Selection, Voxel, VoxelType, selected_bits};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// The words of a run: its faces across each axis, and its voxels.
pub(crate) const WORDS_OF_RUN: usize = 4;
/// The entries of the census's first hash table, and the factor by which a full one grows.
const FIRST_TABLE: usize = 1 << 10;
const GROWTH: usize = 8;

/// The kernels' `Selection`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SelectionView {
    ranges: [[u64; 2]; 3],
    is_labels: u64,
}

/// The kernels' `Faces`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct FacesView {
    words: u64,
    stride: u32,
    rows: u32,
    runs: u32,
    padding: u32,
}

/// The faces of a volume, as a bit for each.
pub(crate) struct Faces<'v> {
    pub gpu: &'v Gpu,
    pub volume: &'v DeviceVolume,
    pub selection: SelectionView,
    pub view: FacesView,
    pub runs: usize,
    _words: Array<u64>,
    inside: Array<u64>,
}

/// The corners that a face touches.
pub(crate) struct Corners {
    words: Array<u64>,
    starts: Array<u32>,
    pub count: usize,
}

impl Corners {
    /// The kernels' `Corners`.
    pub fn view(&self) -> [u64; 2] {
        [self.words.address, self.starts.address]
    }
}

/// The kernels' `Entry`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Entry {
    key: u64,
    voxels: u64,
    low: [u32; 3],
    high: [u32; 3],
}

/// What the census has found of one label.
#[derive(Clone, Debug, PartialEq)]
pub struct LabelCensus {
    /// The label's value.
    pub label: i128,
    /// The number of voxels that have the label.
    pub voxels: u64,
    /// The smallest box that holds those voxels.
    pub bounds: [Range<usize>; 3],
}

/// The labels of a volume, with the hash table in which kernels look them up.
pub(crate) struct Census {
    table: Array<Entry>,
    /// For each entry of the table, its label's place in the list that starts with the background.
    places: Array<u32>,
    /// The labels in ascending order. Their voxels and bounds count only if they were measured.
    pub labels: Vec<LabelCensus>,
}

impl Census {
    /// The kernels' `Places`.
    pub fn view(&self) -> [u64; 3] {
        [
            self.table.address,
            self.places.address,
            self.places.len as u64,
        ]
    }
}

fn whole<T: Voxel>(value: T) -> Result<i128> {
    value.whole().ok_or(ExtractError::NotLabels(value.to_f64()))
}

/// The label that a key of the kernels stands for.
fn label_of(key: u64, volume: &DeviceVolume) -> Result<i128> {
    use VoxelType::*;
    match volume.voxel_type {
        U8 | U16 | U32 | U64 if volume.rescale == Rescale::NONE => whole(key),
        I8 | I16 | I32 | I64 if volume.rescale == Rescale::NONE => whole(key as i64),
        _ => whole(f64::from_bits(key)),
    }
}

impl<'v> Faces<'v> {
    /// Finds the faces round the selected voxels, or with no selection those between all labels.
    pub fn of(volume: &'v DeviceVolume, selection: Option<Selection>) -> Result<Faces<'v>> {
        let gpu = &volume.gpu;
        let ranges = selection.map(|own| selected_bits(volume.voxel_type, volume.rescale, own));
        let selection = SelectionView {
            ranges: ranges.unwrap_or_default(),
            is_labels: ranges.is_none().into(),
        };
        let [nx, ny, nz] = volume.size().sides();
        let (stride, rows) = (nx / 64 + 1, (ny + 1) * (nz + 1));
        let runs = ensure_countable(stride as u64 * rows as u64)?;
        let words = gpu.array(WORDS_OF_RUN * runs)?;
        let inside = gpu.zeros(1)?;
        let view = FacesView {
            words: words.address,
            stride: stride as u32,
            rows: ny as u32 + 1,
            runs: runs as u32,
            padding: 0,
        };
        gpu.run(
            c"find_faces",
            32 * rows,
            &[&view, &inside, &volume.voxels, &selection],
        )?;
        Ok(Faces {
            gpu,
            volume,
            selection,
            view,
            runs,
            _words: words,
            inside,
        })
    }

    /// The number of voxels that are not background.
    pub fn voxels(&self) -> Result<u64> {
        Ok(self.gpu.download(&self.inside)?[0])
    }

    pub fn corners(&self) -> Result<Corners> {
        let gpu = self.gpu;
        let words = gpu.array(self.runs)?;
        let starts = gpu.counts(self.runs)?;
        gpu.run(c"find_corners", self.runs, &[&words, &starts, &self.view])?;
        let count = gpu.scan_and_sum(&starts)?;
        Ok(Corners {
            words,
            starts,
            count,
        })
    }

    /// Lists the labels, and with `measures` finds their voxels and bounds too.
    pub fn census(&self, measures: bool) -> Result<Census> {
        let mut size = FIRST_TABLE;
        loop {
            match self.census_in(size, measures.into())? {
                Some(census) => return Ok(census),
                None => size = ensure_countable((size * GROWTH) as u64)?,
            }
        }
    }

    /// Takes the census in a table of some size, unless that is too small.
    fn census_in(&self, size: usize, measures: u32) -> Result<Option<Census>> {
        let Faces { gpu, volume, .. } = *self;
        let table = gpu.zeros::<Entry>(size + 1)?;
        let len = size as u32;
        gpu.run(
            c"take_census",
            self.runs,
            &[
                &table,
                &len,
                &measures,
                &self.view,
                &volume.voxels,
                &self.selection,
            ],
        )?;
        let entries = gpu.download(&table)?;
        let mut found = Vec::new();
        for (place, entry) in entries[..size].iter().enumerate() {
            if entry.key != 0 {
                let bounds =
                    [0, 1, 2].map(|axis| !entry.low[axis] as usize..entry.high[axis] as usize);
                let label = label_of(entry.key, volume)?;
                found.push((
                    place,
                    LabelCensus {
                        label,
                        voxels: entry.voxels,
                        bounds,
                    },
                ));
            }
        }
        if entries[size].key != 0 {
            return Ok(None);
        }
        found.sort_by_key(|(_, own)| own.label);
        let mut places = vec![0u32; size];
        for (place, (entry, _)) in (1..).zip(&found) {
            places[*entry] = place;
        }
        Ok(Some(Census {
            table,
            places: gpu.upload(&places)?,
            labels: found.into_iter().map(|(_, own)| own).collect(),
        }))
    }
}

impl DeviceVolume {
    /// Every label but the background, in ascending order.
    pub fn census(&self) -> Result<Vec<LabelCensus>> {
        (self.gpu).timed(|| Ok(Faces::of(self, None)?.census(true)?.labels))
    }
}
