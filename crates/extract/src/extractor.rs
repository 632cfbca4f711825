//! The entry point.

use crate::lar::patches::LabelProduct;
use crate::marching::March;
use crate::slab::Slab;
use crate::{ExtractError, Method, Offload, Options, Stage, Stages, density, lar, offload};
use bricksurf_backends::offload::Meshing;
use bricksurf_backends::{Multiplier, Product, Traffic};
use bricksurf_lar::BrickShape;
use bricksurf_machine::Buffer;
use bricksurf_mesh::{LabelledMesh, Mesh};
use bricksurf_volume::{Geometry, Segment, Size, Volume};
use std::sync::{Mutex, PoisonError};

/// A surface, and how it was made.
#[derive(Debug)]
#[non_exhaustive]
pub struct Extraction {
    /// The closed surface, facing outwards, with shared vertices.
    pub mesh: Mesh,
    /// The number of voxels in the segment.
    pub voxels: u64,
    /// The brick that was used, if the method has one.
    pub brick: Option<BrickShape>,
    /// The product that was used, if the method has one.
    pub product: Option<Product>,
    /// Where the time went.
    pub stages: Stages,
    /// The bytes that went to and came from a device.
    pub traffic: Traffic,
}

impl Extraction {
    fn new(mesh: Mesh, voxels: u64, stages: Stages) -> Extraction {
        Extraction {
            mesh,
            voxels,
            brick: None,
            product: None,
            stages,
            traffic: Traffic::default(),
        }
    }
}

/// The exact boundaries of all labels, in one pass over the volume however many there are. Zero and
/// NaN are background. Of the options, only the frame and the instruction set count.
pub fn extract_labels(volume: &Volume, options: &Options) -> Result<LabelledMesh, ExtractError> {
    lar::labels::extract(volume, options, None)
}

/// The same mesh, from a backend's product.
pub fn multiply_labels(
    volume: &Volume,
    options: &Options,
    product: &LabelProduct,
) -> Result<LabelledMesh, ExtractError> {
    lar::labels::extract(volume, options, Some(product))
}

/// Extracts surfaces. Between volumes of one size it keeps the operator and the scratch memory, on a
/// device too.
pub struct Extractor {
    options: Options,
    prepared: Option<lar::Boundary>,
    /// A mutex only so that the extractor is `Sync`; it is never locked.
    meshing: Mutex<Option<Meshing>>,
    scratch: Buffer<u64>,
}

impl Extractor {
    /// An extractor that has done no work yet.
    pub fn new(options: Options) -> Extractor {
        Extractor {
            options,
            prepared: None,
            meshing: Default::default(),
            scratch: Buffer::default(),
        }
    }

    /// Builds the operator for volumes of this size now, so that [`extract`](Self::extract) need
    /// not. With no brick given, a volume that has surface everywhere may still call for another.
    /// A mesher's memory depends on the voxels' type, so the first extraction takes it.
    pub fn prepare(&mut self, size: Size) -> Result<(), ExtractError> {
        self.prepare_brick(size, self.options.wanted_brick())
    }

    fn prepare_brick(&mut self, size: Size, brick: BrickShape) -> Result<(), ExtractError> {
        let options = &self.options;
        let brick = brick.within(size.sides());
        if options.method == Method::Lar
            && options.offload == Offload::Product
            && self
                .prepared
                .as_ref()
                .is_none_or(|prepared| prepared.brick != brick)
        {
            self.prepared = None;
            let bricks = (0..3)
                .map(|axis| size.sides()[axis].div_ceil(brick.sides()[axis]))
                .product();
            let multiplier = Multiplier::new(
                &*options.backend,
                &options.setup(&brick.into(), Some(bricks)),
            )?;
            self.prepared = Some(lar::Boundary { brick, multiplier });
        }
        Ok(())
    }

    /// The surface of the selected voxels. Outside the volume is background, so it closes at the
    /// border.
    pub fn extract(&mut self, volume: &Volume) -> Result<Extraction, ExtractError> {
        let (ref geometry, space) = self.options.frame(volume.geometry());
        let mut extraction = match (self.options.method, self.options.offload) {
            (Method::Lar, Offload::Product) => self.by_bricks(volume, geometry),
            (Method::Lar, Offload::All) => self.on_device(volume, geometry),
            _ => self.by_marching(volume, geometry),
        }?;
        // The other ways give a manifold already.
        if self.options.manifold
            && self.options.offload == Offload::All
            && extraction.mesh.is_quads()
        {
            self.options.cancel.check()?;
            extraction.mesh.make_manifold()?;
        }
        Ok(Extraction {
            mesh: extraction.mesh.in_space(space),
            ..extraction
        })
    }

    fn by_bricks(
        &mut self,
        volume: &Volume,
        geometry: &Geometry,
    ) -> Result<Extraction, ExtractError> {
        let stages = Stages::default();
        let segment = &Segment::new(volume, self.options.selection, self.options.isa);
        stages.time(Stage::Setup, || {
            let brick = self
                .options
                .brick_for(|| density::has_surface_everywhere(segment));
            self.prepare_brick(volume.size(), brick)
        })?;
        let boundary = self.prepared.as_ref().expect("it has just been prepared");
        let before = boundary.multiplier.traffic();
        let (mesh, voxels) = lar::extract(
            &lar::Pass::new(segment, geometry, boundary, &self.options, &stages)
                .splitting(self.options.manifold),
            &mut self.scratch,
        )?;
        Ok(Extraction {
            brick: Some(boundary.brick),
            product: Some(self.options.wanted_product()),
            traffic: boundary.multiplier.traffic() - before,
            ..Extraction::new(mesh, voxels, stages)
        })
    }

    fn on_device(
        &mut self,
        volume: &Volume,
        geometry: &Geometry,
    ) -> Result<Extraction, ExtractError> {
        let stages = Stages::default();
        let sides = volume.size().sides();
        let width = volume.voxel_type().bytes();
        let kept = self
            .meshing
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner);
        // Lanes are put back only after a run that went well.
        let mut meshing = match kept.take().filter(|meshing| meshing.fits(sides, width)) {
            Some(meshing) => meshing,
            None => stages.time(Stage::Setup, || {
                Meshing::new(&*self.options.backend, sides, width)
            })?,
        };
        let made = offload::extract(&mut meshing, volume, geometry, &self.options, &stages)?;
        *kept = Some(meshing);
        Ok(Extraction {
            traffic: made.traffic,
            ..Extraction::new(made.mesh, made.voxels, stages)
        })
    }

    fn by_marching(
        &self,
        volume: &Volume,
        geometry: &Geometry,
    ) -> Result<Extraction, ExtractError> {
        let options = &self.options;
        let stages = Stages::default();
        let segment = &Segment::new(volume, options.selection, options.isa);
        let slices = volume.size().sides()[2];
        let march = March::new(segment, Slab::all_of(volume, geometry), options, &stages)?;
        let mesh = march.mesh(0..slices + 1)?;
        let voxels = march.voxels(0..slices);
        Ok(Extraction::new(mesh, voxels, stages))
    }
}
