//! Marching cubes on the device, with the CPU's table of cases.

use crate::faces::Faces;
use crate::numbering::Numbering;
use crate::surface::{DeviceGeometry, Polygons};
use crate::{DeviceSurface, Result};
use bricksurf_extract::Options;
use bricksurf_extract::cubes::{crossing_margin, grey_range, triangles_of_case};
use bytemuck::{Pod, Zeroable};

/// The kernels' `Levels`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Levels {
    range: [f64; 2],
    margin: f64,
    is_grey: u64,
}

/// The kernels' `Case`: the number of triangles, and then their edges.
fn case(number: usize) -> [u8; 32] {
    let triangles = triangles_of_case(number);
    let mut case = [0; 32];
    case[0] = triangles.len() as u8;
    case[1..][..3 * triangles.len()].copy_from_slice(triangles.as_flattened());
    case
}

pub(crate) fn cubes(
    faces: &Faces,
    numbering: &Numbering,
    options: &Options,
) -> Result<DeviceSurface> {
    let Faces {
        gpu, volume, view, ..
    } = faces;
    let (grid, space) = options.frame(volume.geometry());
    let range = grey_range(options.selection);
    let levels = Levels {
        range: range.unwrap_or_default(),
        margin: crossing_margin(&grid, volume.size()),
        is_grey: range.is_some().into(),
    };
    let geometry = DeviceGeometry::of(gpu, grid)?;
    let vertex_starts = gpu.counts(3 * faces.runs)?;
    gpu.run(c"count_crossings", 3 * faces.runs, &[&vertex_starts, view])?;
    gpu.scan(&vertex_starts)?;
    let vertices = gpu.array(numbering.quads)?;
    gpu.run(
        c"write_crossings",
        vertices.len,
        &[
            &vertices,
            &vertex_starts,
            view,
            &volume.voxels,
            &levels,
            &geometry.view,
        ],
    )?;

    let cases = gpu.upload(&std::array::from_fn::<_, 256, _>(case))?;
    let cubes = gpu.array::<[i32; 3]>(numbering.vertices)?;
    numbering.write_vertices(faces, &geometry, Some(&cubes), None)?;
    let starts = gpu.counts(cubes.len)?;
    gpu.run(
        c"count_triangles",
        cubes.len,
        &[&starts, &cubes, view, &cases],
    )?;
    let triangles = gpu.array(gpu.scan_and_sum(&starts)?)?;
    let is_mirrored = u32::from(geometry.grid.mirrors());
    gpu.run(
        c"write_triangles",
        cubes.len,
        &[
            &triangles,
            &starts,
            &cubes,
            &vertex_starts,
            view,
            &cases,
            &is_mirrored,
        ],
    )?;
    DeviceSurface::new(
        gpu,
        vertices,
        Polygons::Triangles(triangles),
        geometry,
        space,
    )
}
