//! Volumes in HDF5, through the system's library.

use super::{Costs, Opened, ReadOptions, Slices, npy::three_axes, transpose::reversed};
use crate::error::{Result, bail, cause, ensure};
use crate::hdf5_file::through_file;
use bricksurf_volume::{Geometry, Size, Volume, VoxelType, with_voxel_type};
use hdf5::types::{FloatSize, TypeDescriptor};
use hdf5::{Dataset, File, Group, H5Type, Hyperslab, SliceOrIndex};
use std::path::Path;

/// The datasets with two or more axes, in and below a group.
fn images(group: &Group, depth: usize) -> Result<Vec<Dataset>> {
    let mut found: Vec<_> = group
        .datasets()?
        .into_iter()
        .filter(|dataset| dataset.ndim() >= 2)
        .collect();
    // Links can lead in a circle.
    for inner in group.groups()?.iter().filter(|_| depth < 6) {
        found.extend(images(inner, depth + 1)?);
    }
    Ok(found)
}

fn choose(file: &File, options: &ReadOptions) -> Result<Dataset> {
    if let Some(dataset) = options
        .dataset
        .as_ref()
        .and_then(|name| file.dataset(name).ok())
    {
        return Ok(dataset);
    }
    let mut all = images(file, 0)?;
    let listed = all
        .iter()
        .map(|dataset| format!("{} {:?}", dataset.name(), dataset.shape()))
        .collect::<Vec<_>>()
        .join(", ");
    if let Some(name) = &options.dataset {
        bail!("it has no dataset `{name}`; it has {listed}");
    }
    if all.iter().any(|dataset| dataset.ndim() > 2) {
        all.retain(|dataset| dataset.ndim() > 2);
    }
    ensure!(
        all.len() <= 1,
        "it holds several arrays; choose one with --dataset: {listed}"
    );
    all.pop()
        .ok_or_else(|| cause!("it holds no array of two or more axes"))
}

/// Our own attributes, or else the `element_size_um` of Fiji and ilastik, in the array's order.
fn geometry(dataset: &Dataset, options: &ReadOptions) -> Result<Geometry> {
    let attribute = |name: &str| {
        dataset
            .attr(name)
            .and_then(|attribute| attribute.read_raw::<f64>())
            .unwrap_or_default()
    };
    Ok(
        match (
            &attribute("origin_lps")[..],
            attribute("steps_lps").as_chunks().0,
            &attribute("element_size_um")[..],
        ) {
            (&[x, y, z], &[a, b, c], _) if !options.axes_xyz => {
                Geometry::affine([x, y, z], [a, b, c])?.in_patient_frame()
            }
            (_, _, &[a, b, c]) => Geometry::aligned(
                [0.0; 3],
                if options.axes_xyz {
                    [a, b, c]
                } else {
                    [c, b, a]
                }
                .map(|length| length / 1e3),
            )?,
            _ => Geometry::default(),
        },
    )
}

pub(super) fn read(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let dataset = choose(&File::open(path)?, options)?;
    let shape = dataset.shape();
    let stored = dataset.dtype()?.to_descriptor()?;
    let (frames, [a, b, c]) = three_axes(&shape, options)?;
    let size = Size::new(c, b, a)?;
    let frame = options.frame_of(frames)?;
    let voxel_type: VoxelType = match &stored {
        TypeDescriptor::Boolean => VoxelType::U8,
        TypeDescriptor::Float(FloatSize::U8) => VoxelType::F64,
        TypeDescriptor::Float(_) => VoxelType::F32,
        other => other
            .to_string()
            .parse()
            .map_err(|_| cause!("its type, {other}, is no boolean, integer or float"))?,
    };
    let counted = shape
        .iter()
        .position(|&side| side != 1)
        .filter(|_| frames > 1);
    let along_z = (0..shape.len()).find(|&axis| a > 1 && shape[axis] != 1 && Some(axis) != counted);
    let chunk = dataset.chunk();
    let geometry = geometry(&dataset, options)?;
    let costs = Costs {
        grain: along_z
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
    fn values<T: H5Type>(dataset: &Dataset, slab: Hyperslab) -> Result<Vec<T>> {
        Ok(dataset
            .read_slice::<T, _, ndarray::IxDyn>(slab)?
            .into_raw_vec_and_offset()
            .0)
    }
    let slices = Slices::new(size, voxel_type, costs, move |first, out, _| {
        let range = |axis: usize| match Some(axis) {
            axis if axis == counted => frame..frame + 1,
            axis if axis == along_z => first..first + out.len() / (b * c * voxel_type.bytes()),
            _ => 0..shape[axis],
        };
        let slab = Hyperslab::from(
            (0..shape.len())
                .map(|axis| SliceOrIndex::from(range(axis)))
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
    if options.axes_xyz {
        reversed(slices)
    } else {
        slices.into()
    }
    .placed(|_| Ok(geometry))
}

/// The dataset `volume`, as (z, y, x), with its geometry as attributes.
pub(super) fn write(out: &mut std::fs::File, volume: &Volume) -> Result<()> {
    let [x, y, z] = volume.size().sides();
    let geometry = volume.geometry();
    through_file(out, |file| {
        let dataset = with_voxel_type!(volume.voxel_type(), T => {
            let dataset = file.new_dataset::<T>().chunk([z, y, x].map(|side| side.min(64))).deflate(2).shape([z, y, x]).create("volume")?;
            dataset.write_raw(bytemuck::cast_slice::<u8, T>(volume.bytes()))?;
            dataset
        });
        let [dx, dy, dz] = geometry.spacing().map(|length| 1e3 * length);
        dataset
            .new_attr::<f64>()
            .shape([3])
            .create("element_size_um")?
            .write_raw(&[dz, dy, dx])?;
        dataset
            .new_attr::<f64>()
            .shape([3])
            .create("origin_lps")?
            .write_raw(&geometry.origin())?;
        dataset
            .new_attr::<f64>()
            .shape([3, 3])
            .create("steps_lps")?
            .write_raw(geometry.steps().as_flattened())
    })
}
