//! The census of the labels: which there are, and each one's voxels and box.

use crate::faces::Faces;
use crate::gpu::Array;
use crate::lists::ensure_countable;
use crate::{DeviceVolume, Result};
use bricksurf_extract::ExtractError;
use bricksurf_volume::{Rescale, Voxel, VoxelType};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// The entries of the census's first hash table, and the factor by which a full one grows.
const FIRST_TABLE: usize = 1 << 10;
const GROWTH: usize = 8;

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

impl Faces<'_> {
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
            &[&table, &len, &measures, &self.view, &volume.voxels],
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
