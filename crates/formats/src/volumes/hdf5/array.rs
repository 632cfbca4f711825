//! The slices of one dataset.

use crate::error::{Result, bail, cause};
use crate::volumes::axes::Axes;
use crate::volumes::{Costs, Opened, ReadOptions, Slices};
use bricksurf_volume::{VoxelType, with_voxel_type};
use hdf5::filters::Filter;
use hdf5::types::{FloatSize, TypeDescriptor};
use hdf5::{Dataset, H5Type, Hyperslab, SliceOrIndex};

/// The library would only say that it has found no plug-in.
fn ensure_filters(dataset: &Dataset) -> Result<()> {
    let is_missing = |filter: &Filter| {
        matches!(filter, Filter::User(..) | Filter::SZip(..)) && !filter.is_available()
    };
    let Some(filter) = dataset.filters().into_iter().find(is_missing) else {
        return Ok(());
    };
    let name = match filter.id() {
        307 => "bzip2",
        32008 => "Bitshuffle",
        32013 => "ZFP",
        32015 => "Zstandard",
        32026 => "Blosc2",
        other => &format!("number {other}"),
    };
    bail!(
        "its filter, {name}, is not read; point HDF5_PLUGIN_PATH at a plug-in for it, or save it with gzip"
    )
}

fn values<T: H5Type>(dataset: &Dataset, slab: Hyperslab) -> Result<Vec<T>> {
    let array = dataset.read_slice::<T, _, ndarray::IxDyn>(slab);
    if array.is_err() {
        ensure_filters(dataset)?;
    }
    Ok(array?.into_raw_vec_and_offset().0)
}

/// The shape of `axes` may be less than the dataset's, whose start is then read.
pub(super) fn open(dataset: Dataset, axes: Axes, options: &ReadOptions) -> Result<Opened> {
    let stored = dataset.dtype()?.to_descriptor()?;
    let voxel_type: VoxelType = match &stored {
        TypeDescriptor::Boolean => VoxelType::U8,
        TypeDescriptor::Float(FloatSize::U8) => VoxelType::F64,
        TypeDescriptor::Float(_) => VoxelType::F32,
        other => other
            .to_string()
            .parse()
            .map_err(|_| cause!("its type, {other}, is no boolean, integer or float"))?,
    };
    let size = axes.stored_size()?;
    let [_, _, slowest] = axes.stored();
    let frame = axes.frame(options)?;
    let range = |(axis, index): (usize, usize)| match axes.is_spatial(axis) {
        true => 0..axes.shape[axis],
        false => index..index + 1,
    };
    let mut ranges: Vec<_> = frame.into_iter().enumerate().map(range).collect();
    let chunk = dataset.chunk();
    let costs = Costs {
        grain: slowest
            .zip(chunk.as_ref())
            .map_or(0, |(axis, chunk)| chunk[axis]),
        // The library's caches, and a chunk as stored and as decoded.
        each_thread: (8 << 20)
            + chunk.map_or(0, |chunk| {
                (2 * chunk.iter().product::<usize>() * voxel_type.bytes()) as u64
            }),
        copies: 1,
        in_order: false,
    };
    let slices = Slices::new(size, voxel_type, costs, move |first, out, _| {
        if let Some(axis) = slowest {
            ranges[axis] = first..first + out.len() / (size.slice_voxels() * voxel_type.bytes());
        }
        let slab = Hyperslab::from(
            ranges
                .iter()
                .cloned()
                .map(SliceOrIndex::from)
                .collect::<Vec<_>>(),
        );
        match stored {
            TypeDescriptor::Boolean => {
                out.copy_from_slice(bytemuck::cast_slice(&values::<bool>(&dataset, slab)?))
            }
            _ => {
                with_voxel_type!(voxel_type, T => out.copy_from_slice(bytemuck::cast_slice(&values::<T>(&dataset, slab)?)))
            }
        }
        Ok(())
    });
    Ok(axes.arranged(slices))
}
