//! Laplacian and Taubin smoothing on the device.

use crate::gpu::NULL;
use crate::lists::Lists;
use crate::surface::{Padded, Polygons};
use crate::{DeviceSurface, Result};
use bricksurf_backends::BackendError;
use bricksurf_machine::Cancel;
use bricksurf_mesh::Smoothing;
use bricksurf_mesh::passes::{FURTHEST, diverged, shares_of_passes};

/// Each vertex's neighbours along edges.
fn neighbours(surface: &DeviceSurface) -> Result<Lists> {
    let gpu = &surface.gpu;
    let count = surface.vertices.len;
    let (corners, faces, size) = match &surface.polygons {
        Polygons::Quads(quads) => (gpu.corners_at(quads, count)?, quads.address, 4),
        Polygons::Triangles(triangles) => (gpu.corners_at(triangles, count)?, triangles.address, 3),
        Polygons::HalvedQuads(_) => {
            let cause = "a boundary that was extracted without its corners cannot be smoothed";
            return Err(BackendError::Unsupported(cause.into()).into());
        }
    };
    let stars = [corners.view(), [faces, size]];
    let starts = gpu.counts(count)?;
    gpu.run(c"find_neighbours", count, &[&NULL, &starts, &stars])?;
    let places = gpu.array(gpu.scan_and_sum(&starts)?)?;
    gpu.run(c"find_neighbours", count, &[&places, &starts, &stars])?;
    Ok(Lists { starts, places })
}

pub(crate) fn smooth(surface: &DeviceSurface, smoothing: Smoothing, cancel: &Cancel) -> Result<()> {
    smoothing.check()?;
    let DeviceSurface { gpu, vertices, .. } = surface;
    let neighbours = neighbours(surface)?;
    let mut from = gpu.array::<Padded>(vertices.len)?;
    let mut to = gpu.array::<Padded>(vertices.len)?;
    gpu.run(c"pad_points", from.len, &[&from, vertices])?;
    for share in shares_of_passes(smoothing) {
        cancel.check()?;
        gpu.run(
            c"pull_to_neighbours",
            to.len,
            &[&to, &from, &neighbours.view(), &share],
        )?;
        std::mem::swap(&mut from, &mut to);
    }
    let has_diverged = gpu.zeros::<u32>(1)?;
    gpu.run(
        c"unpad_points",
        from.len,
        &[vertices, &has_diverged, &from, &FURTHEST],
    )?;
    match gpu.download(&has_diverged)?[0] {
        0 => Ok(()),
        _ => Err(diverged().into()),
    }
}
