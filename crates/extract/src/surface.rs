//! Extraction as the pipeline uses it: from a volume to a [`GridSurface`].

use crate::{ExtractError, Extractor, LabelProduct, Options, Stages, lar};
use bricksurf_backends::{Product, Traffic};
use bricksurf_lar::BrickShape;
use bricksurf_mesh::{GridSurface, LabelledMesh, SurfaceMesh};
use bricksurf_volume::Volume;

/// Whose boundaries to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boundaries {
    /// The boundary of the selected voxels.
    Segment,
    /// The boundaries of all labels, by comparing neighbouring voxels.
    Labels,
    /// The boundaries of all labels, by the backend's product. The mesh equals that of `Labels`.
    LabelsByProduct,
}

/// The sparse products that an extraction used.
#[derive(Clone, Copy, Debug, Default)]
pub struct Products {
    /// The brick and the kind of product. `None` if the method multiplied nothing.
    pub kind: Option<(BrickShape, Product)>,
    /// The bytes that went to and came from a device.
    pub traffic: Traffic,
}

/// What to extract from a volume.
pub struct SurfaceRequest<'a> {
    /// The selection, the method and the backend.
    pub options: &'a Options,
    /// One segment, or all labels.
    pub boundaries: Boundaries,
    /// Whether to list each vertex's corner. A mesh that goes straight to a file does not need it.
    pub with_corners: bool,
    /// The timers that the threads add to.
    pub timers: &'a Stages,
}

/// The answer to a [`SurfaceRequest`].
pub struct Extracted {
    /// The closed surface, facing outwards.
    pub surface: GridSurface,
    /// The number of voxels in the segment. Labels are not counted.
    pub voxels: Option<u64>,
    /// How the faces were found.
    pub products: Products,
}

impl SurfaceRequest<'_> {
    /// Extracts the surface of a volume.
    pub fn extract(&self, volume: &Volume) -> Result<Extracted, ExtractError> {
        if self.boundaries == Boundaries::Segment {
            let mut extractor = Extractor::new(self.options.clone());
            return extractor.grid_surface(volume, self.with_corners, self.timers);
        }
        let product = (self.boundaries == Boundaries::LabelsByProduct)
            .then(|| LabelProduct::new(self.options, volume.size(), self.timers))
            .transpose()?;
        let (shared, corners) = lar::labels::extract(volume, self, product.as_ref())?;
        let geometry = self.options.grid(volume);
        Ok(Extracted {
            surface: GridSurface::new(SurfaceMesh::Labels(shared), corners, geometry),
            voxels: None,
            products: product.map(|own| own.products()).unwrap_or_default(),
        })
    }
}

/// The mesh of [`extract_labels`], found by the backend's product.
pub fn multiply_labels(volume: &Volume, options: &Options) -> Result<LabelledMesh, ExtractError> {
    let request = SurfaceRequest {
        options,
        boundaries: Boundaries::LabelsByProduct,
        with_corners: false,
        timers: &Stages::default(),
    };
    let product = LabelProduct::new(options, volume.size(), request.timers)?;
    Ok(lar::labels::extract(volume, &request, Some(&product))?.0)
}

/// The exact boundaries of all labels, in one pass over the volume however many there are. Zero and
/// NaN are background. Of the options, only the frame and the instruction set count.
pub fn extract_labels(volume: &Volume, options: &Options) -> Result<LabelledMesh, ExtractError> {
    let request = SurfaceRequest {
        options,
        boundaries: Boundaries::Labels,
        with_corners: false,
        timers: &Stages::default(),
    };
    Ok(lar::labels::extract(volume, &request, None)?.0)
}
