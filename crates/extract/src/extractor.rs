//! The extractor of one segment's surface, by any method.

use crate::marching::March;
use crate::slab::VoxelSlab;
use crate::{ExtractError, Extracted, Method, Offload, Options, Products, Stage, Stages};
use crate::{density, lar, offload};
use bricksurf_backends::offload::Meshing;
use bricksurf_backends::{Multiplier, Product, Traffic};
use bricksurf_lar::BrickShape;
use bricksurf_machine::Buffer;
use bricksurf_mesh::faithful::recover_corners;
use bricksurf_mesh::{Corner, GridSurface, Mesh, SurfaceMesh};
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
    /// The time of each stage of the extraction.
    pub stages: Stages,
    /// The bytes that went to and came from a device.
    pub traffic: Traffic,
}

/// The surface that one of the methods has made.
pub(crate) struct Found {
    pub mesh: Mesh,
    pub corners: Option<Buffer<Corner>>,
    pub voxels: u64,
    pub products: Products,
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
        let stages = Stages::default();
        let found = self.find(volume, false, &stages)?;
        let (brick, product) = found.products.kind.unzip();
        Ok(Extraction {
            mesh: found.mesh,
            voxels: found.voxels,
            brick,
            product,
            stages,
            traffic: found.products.traffic,
        })
    }

    pub(crate) fn grid_surface(
        &mut self,
        volume: &Volume,
        with_corners: bool,
        stages: &Stages,
    ) -> Result<Extracted, ExtractError> {
        let found = self.find(volume, with_corners, stages)?;
        let faces = SurfaceMesh::Segment(found.mesh);
        Ok(Extracted {
            surface: GridSurface::new(faces, found.corners, self.options.grid(volume)),
            voxels: Some(found.voxels),
            products: found.products,
        })
    }

    fn find(
        &mut self,
        volume: &Volume,
        with_corners: bool,
        stages: &Stages,
    ) -> Result<Found, ExtractError> {
        let (ref geometry, space) = self.options.frame(volume.geometry());
        let mut found = match (self.options.method, self.options.offload) {
            (Method::Lar, Offload::Product) => {
                self.by_bricks(volume, geometry, with_corners, stages)
            }
            (Method::Lar, Offload::All) => self.on_device(volume, geometry, with_corners, stages),
            _ => self.by_marching(volume, geometry, stages),
        }?;
        found.mesh = found.mesh.in_space(space);
        Ok(found)
    }

    fn by_bricks(
        &mut self,
        volume: &Volume,
        geometry: &Geometry,
        with_corners: bool,
        stages: &Stages,
    ) -> Result<Found, ExtractError> {
        let segment = &Segment::new(volume, self.options.selection, self.options.isa);
        stages.time(Stage::Setup, || {
            let brick = self
                .options
                .brick_for(|| density::has_surface_everywhere(segment));
            self.prepare_brick(volume.size(), brick)
        })?;
        let boundary = self.prepared.as_ref().expect("it has just been prepared");
        let before = boundary.multiplier.traffic();
        let pass = lar::Pass::new(segment, geometry, boundary, &self.options, stages)
            .splitting(self.options.manifold)
            .listing_corners(with_corners);
        let (mesh, voxels) = lar::extract(&pass, &mut self.scratch)?;
        Ok(Found {
            mesh,
            corners: pass.into_corners()?,
            voxels,
            products: Products {
                kind: Some((boundary.brick, self.options.wanted_product())),
                traffic: boundary.multiplier.traffic() - before,
            },
        })
    }

    fn on_device(
        &mut self,
        volume: &Volume,
        geometry: &Geometry,
        with_corners: bool,
        stages: &Stages,
    ) -> Result<Found, ExtractError> {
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
        let mut found = offload::extract(&mut meshing, volume, geometry, &self.options, stages)?;
        *kept = Some(meshing);
        if self.options.manifold {
            self.options.cancel.check()?;
            found.mesh.make_manifold()?;
        }
        // A backend's mesher returns positions and nothing else.
        if with_corners {
            found.corners = recover_corners(&found.mesh, geometry);
        }
        Ok(found)
    }

    fn by_marching(
        &self,
        volume: &Volume,
        geometry: &Geometry,
        stages: &Stages,
    ) -> Result<Found, ExtractError> {
        let options = &self.options;
        let segment = &Segment::new(volume, options.selection, options.isa);
        let slices = volume.size().sides()[2];
        let march = March::new(
            segment,
            VoxelSlab::all_of(volume, geometry),
            options,
            stages,
        )?;
        Ok(Found {
            mesh: march.mesh(0..slices + 1)?,
            corners: None,
            voxels: march.voxels(0..slices),
            products: Products::default(),
        })
    }
}
