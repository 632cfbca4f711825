//! Selects the voxels while a compressed file is inflated, so that its values never exist whole.

use super::context::Step;
use super::execution::Execution;
use super::probabilities::ProbabilityCheck;
use super::select::{Voxels, legend_of};
use crate::error::Result;
use crate::{Options, Selection, Size, Volume};
use bricksurf_formats::Slices;
use bricksurf_machine::{Buffer, OutOfMemory, ensure_memory};
use bricksurf_volume::{Segment, VolumeError, Voxel, with_voxel_type};
use rayon::prelude::*;

/// The values that are inflated at once. They stay in the cache.
const STEP_BYTES: usize = 4 << 20;

/// Reads the mask of the selected voxels. Returns `None` if no voxel is selected.
pub fn read(
    slices: &mut Slices,
    selection: Selection,
    mut options: Options,
    run: &mut Execution,
) -> Result<Option<Voxels<'static>>> {
    let mask = run.step(Step::Read, |run| {
        with_voxel_type!(slices.voxel_type, T => mask_of::<T>(slices, selection, &options, run))
    })?;
    let Some(mask) = mask else { return Ok(None) };
    for warning in &slices.warnings {
        run.warn(warning);
    }
    let legend = legend_of(slices);
    run.choose(selection, &legend);
    if let Selection::Threshold(threshold) = selection {
        run.report.threshold = Some(threshold);
    }
    options.selection = Selection::NonZero;
    Ok(Some(Voxels {
        volume: Volume::new(slices.size, mask)?.with_geometry(slices.geometry.clone())?,
        layers: Vec::new(),
        legend,
        options,
    }))
}

/// Zeros of which only the pages that are written take memory.
fn sparse_zeros(len: usize) -> Result<Buffer<u8>, OutOfMemory> {
    ensure_memory(len as u64)?;
    Buffer::reserved(len, false).map_or_else(|| Buffer::zeroed(len), Ok)
}

fn mask_of<T: Voxel>(
    slices: &mut Slices,
    selection: Selection,
    options: &Options,
    run: &mut Execution,
) -> Result<Option<Buffer<u8>>> {
    let [nx, ny, _] = slices.size.sides();
    let step = STEP_BYTES.div_ceil(slices.slice_bytes());
    let mut mask = sparse_zeros(slices.size.voxels()).map_err(VolumeError::from)?;
    let mut values = Buffer::<T>::zeroed(step * nx * ny).map_err(VolumeError::from)?;
    let mut has_any = false;
    let mut check = ProbabilityCheck::new(run.job);
    for (i, part) in mask.chunks_mut(step * nx * ny).enumerate() {
        run.context.cancel.check()?;
        let values = &mut values[..part.len()];
        slices.read(i * step, bytemuck::cast_slice_mut(values))?;
        let size = Size::new(nx, ny, part.len() / (nx * ny))?;
        let slab = Volume::new(size, &*values)?.with_rescale(slices.rescale)?;
        check.add(&slab);
        let segment = Segment::new(&slab, selection, options.isa);
        let each = part.par_chunks_mut(nx * ny).enumerate();
        let marked = each.map(|(z, slice)| mark(&segment, z, slice));
        has_any |= marked.reduce(|| false, |a, b| a | b);
    }
    check.warn(run);
    Ok(has_any.then_some(mask))
}

/// Sets the bytes of a slice's selected voxels, and returns whether there are any.
fn mark(segment: &Segment, z: usize, slice: &mut [u8]) -> bool {
    let [nx, ny, _] = segment.size().sides();
    let mut words = vec![0; segment.stride() * ny];
    segment.pack_slice(z, &mut words);
    for (row, words) in slice.chunks_mut(nx).zip(words.chunks(segment.stride())) {
        for (bytes, &word) in row
            .chunks_mut(64)
            .zip(words)
            .filter(|(_, word)| **word != 0)
        {
            for (bit, byte) in bytes.iter_mut().enumerate() {
                *byte = (word >> bit & 1) as u8;
            }
        }
    }
    words.iter().any(|&word| word != 0)
}
