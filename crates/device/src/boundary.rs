//! Extraction on the device: the exact boundary of one segment or of all labels.

use crate::census::Census;
use crate::faces::Faces;
use crate::gpu::or_null;
use crate::numbering::Numbering;
use crate::surface::{DeviceGeometry, Labels, Polygons};
use crate::{DeviceSurface, DeviceVolume, LabelCensus, Result, marching};
use bricksurf_backends::BackendError;
use bricksurf_extract::{Method, Options};

/// Writes one segment's vertices and triangles, with nothing that a later stage would need.
fn finished_boundary(
    faces: &Faces,
    numbering: &Numbering,
    options: &Options,
) -> Result<DeviceSurface> {
    let Faces {
        gpu, view, runs, ..
    } = *faces;
    let (grid, space) = options.frame(faces.volume.geometry());
    let geometry = DeviceGeometry::of(gpu, grid)?;
    let triangles = gpu.array(2 * numbering.quads)?;
    let is_mirrored = u32::from(geometry.grid.mirrors());
    gpu.run(
        c"write_halved_quads",
        runs,
        &[&triangles, &view, &numbering.view(), &is_mirrored],
    )?;
    let vertices = gpu.array(numbering.vertices)?;
    numbering.write_vertices(faces, &geometry, None, Some(&vertices))?;
    DeviceSurface::new(
        gpu,
        vertices,
        Polygons::HalvedQuads(triangles),
        geometry,
        space,
    )
}

/// Writes the vertices, their corners and the quads. With a census, each quad gets the labels on its sides.
fn boundary(
    faces: &Faces,
    numbering: &Numbering,
    census: Option<&Census>,
    options: &Options,
) -> Result<DeviceSurface> {
    let Faces {
        gpu,
        volume,
        view,
        runs,
        ..
    } = *faces;
    let (grid, space) = options.frame(volume.geometry());
    let geometry = DeviceGeometry::of(gpu, grid)?;
    let corners = gpu.array(numbering.vertices)?;
    let vertices = gpu.array(numbering.vertices)?;
    numbering.write_vertices(faces, &geometry, Some(&corners), Some(&vertices))?;

    let quads = gpu.array(numbering.quads)?;
    let sides = census.map(|_| gpu.array(quads.len)).transpose()?;
    let places = census.map(Census::view).unwrap_or_default();
    let is_mirrored = u32::from(geometry.grid.mirrors());
    gpu.run(
        c"write_quads",
        runs,
        &[
            &quads,
            &or_null(sides.as_ref()),
            &view,
            &numbering.view(),
            &volume.voxels,
            &places,
            &is_mirrored,
        ],
    )?;
    let labels = census.zip(sides).map(|(census, sides)| Labels {
        values: [0]
            .into_iter()
            .chain(census.labels.iter().map(|own| own.label))
            .collect(),
        sides,
    });
    Ok(DeviceSurface {
        corners: Some(corners),
        labels,
        ..DeviceSurface::new(gpu, vertices, Polygons::Quads(quads), geometry, space)?
    })
}

impl DeviceVolume {
    /// Whether the device has kernels for a method.
    pub fn can_extract(method: Method) -> bool {
        matches!(method, Method::Lar | Method::MarchingCubes)
    }

    /// The surface of the selected voxels, and their number. It is not made a manifold. An exact boundary
    /// that is to be smoothed or made a manifold needs `with_corners`.
    pub fn extract_segment(
        &self,
        options: &Options,
        with_corners: bool,
    ) -> Result<(DeviceSurface, u64)> {
        self.gpu.timed(|| {
            let faces = Faces::of(self, Some(options.selection))?;
            let numbering = Numbering::of(&faces)?;
            let surface = match options.method {
                Method::Lar if with_corners => boundary(&faces, &numbering, None, options)?,
                Method::Lar => finished_boundary(&faces, &numbering, options)?,
                Method::MarchingCubes => marching::cubes(&faces, &numbering, options)?,
                other => {
                    let cause = format!("there is no kernel for the method {other}");
                    return Err(BackendError::Unsupported(cause).into());
                }
            };
            Ok((surface, numbering.voxels))
        })
    }

    /// The faces between all labels. With `measures`, it also returns the census of the labels.
    pub fn extract_labels(
        &self,
        options: &Options,
        measures: bool,
    ) -> Result<(DeviceSurface, Option<Vec<LabelCensus>>)> {
        self.gpu.timed(|| {
            let faces = Faces::of(self, None)?;
            let census = faces.census(measures)?;
            let surface = boundary(&faces, &Numbering::of(&faces)?, Some(&census), options)?;
            Ok((surface, measures.then_some(census.labels)))
        })
    }
}

impl DeviceSurface {
    /// Gives labels that touch without sharing a face their own vertices, as `part_labels` does on the CPU.
    pub fn part_labels(&mut self) -> Result<()> {
        let gpu = self.gpu.clone();
        gpu.timed(|| {
            let (Some(Labels { sides, .. }), Polygons::Quads(quads)) =
                (&self.labels, &self.polygons)
            else {
                return Ok(());
            };
            let count = self.vertices.len;
            let corners = gpu.corners_at(quads, count)?;
            let starts = gpu.counts(count)?;
            gpu.run(
                c"count_label_copies",
                count,
                &[&starts, &corners.view(), sides],
            )?;
            self.originals = gpu.array(gpu.scan_and_sum(&starts)?)?;
            if self.originals.len > 0 {
                gpu.run(
                    c"write_label_copies",
                    count,
                    &[quads, &self.originals, &starts, &corners.view(), sides],
                )?;
                self.vertices = self.with_copies(&self.vertices)?;
                self.copy_corners()?;
            }
            Ok(())
        })
    }
}
