//! The exact boundary from a backend's mesher.

use crate::extractor::Found;
use crate::{ExtractError, Options, Products, Stages, add_device_time, lar};
use bricksurf_backends::offload::{Meshing, Scene, Target};
use bricksurf_backends::{BackendError, Traffic};
use bricksurf_machine::{Buffer, OutOfMemory, ensure_memory};
use bricksurf_mesh::Arrays;
use bricksurf_volume::{Geometry, Volume, selected_bits};
use rayon::prelude::*;

/// Describes a volume for a mesher. The multiples of each step are computed here as `lar::emit`
/// computes them, so that a device only has to add to get the same bits.
fn scene<'v>(volume: &'v Volume, geometry: &Geometry, options: &Options) -> Scene<'v> {
    let [nx, ny, nz] = volume.size().sides();
    let multiples = |axis: usize, last: usize| {
        let step = geometry.steps()[axis];
        (0..=last)
            .map(|i| step.map(|part| i as f64 * part))
            .collect()
    };
    let plane = |z: usize| geometry.position([-0.5, -0.5, z as f64 - 0.5]);
    Scene {
        voxels: volume.bytes(),
        inside: selected_bits(volume.voxel_type(), volume.rescale(), options.selection),
        terms: [
            multiples(0, nx),
            multiples(1, ny),
            (0..=nz).map(plane).collect(),
        ],
        mirrored: geometry.mirrors(),
    }
}

/// Every user of a [`Mesh`] trusts its indices, and these come from a device or from foreign code.
fn ensure_within(
    triangles: &[[u32; 3]],
    vertices: usize,
    options: &Options,
) -> Result<(), BackendError> {
    let highest = |indices: &[u32]| {
        options.isa.run(
            #[inline(always)]
            || indices.iter().fold(0, |highest, &index| highest.max(index)),
        )
    };
    match triangles
        .as_flattened()
        .par_chunks(1 << 16)
        .map(highest)
        .max()
    {
        Some(index) if index as usize >= vertices => Err(BackendError::Failed(format!(
            "backend {} gave a face with vertex {index} of {vertices}",
            options.backend.name()
        ))),
        _ => Ok(()),
    }
}

/// Runs a backend's mesher. If the mesh outgrows the addresses that could be reserved, a second run
/// fills arrays that fit.
pub(crate) fn extract(
    meshing: &mut Meshing,
    volume: &Volume,
    geometry: &Geometry,
    options: &Options,
    stages: &Stages,
) -> Result<Found, ExtractError> {
    let scene = scene(volume, geometry, options);
    let mut traffic = Traffic::default();
    let mut run = |vertices: &mut [[f32; 3]], triangles: &mut [[u32; 3]]| {
        let target = Target {
            vertices,
            quads: bytemuck::cast_slice_mut(triangles),
        };
        let meshed = meshing.run::<ExtractError>(&scene, target, &options.cancel)?;
        add_device_time(stages, meshed.usage.time);
        traffic += meshed.usage.traffic;
        Ok::<_, ExtractError>(meshed)
    };
    let (mut vertices, mut triangles) = lar::reserve(volume.size().sides());
    let mut meshed = run(&mut vertices, &mut triangles)?;
    if !meshed.is_written {
        if meshed.counts.vertices > u32::MAX as usize {
            return Err(ExtractError::TooManyVertices);
        }
        drop((vertices, triangles));
        ensure_memory(meshed.counts.bytes())?;
        vertices = Buffer::zeroed(meshed.counts.vertices)?;
        triangles = Buffer::zeroed(2 * meshed.counts.quads)?;
        meshed = run(&mut vertices, &mut triangles)?;
    }
    if !meshed.is_written {
        return Err(OutOfMemory::of(meshed.counts.bytes()).into());
    }
    vertices.truncate(meshed.counts.vertices);
    triangles.truncate(2 * meshed.counts.quads);
    ensure_within(&triangles, vertices.len(), options)?;
    let arrays = Arrays {
        vertices,
        triangles,
        quads: true,
    };
    Ok(Found {
        mesh: arrays.into(),
        voxels: meshed.counts.voxels,
        corners: None,
        products: Products {
            kind: None,
            traffic,
        },
    })
}
