//! The entry point.

use crate::lar::patches::LabelProduct;
use crate::{ExtractError, Method, Options, Stage, Stages, density, lar, marching};
use bricksurf_backends::{Multiplier, Product};
use bricksurf_lar::BrickShape;
use bricksurf_machine::Buffer;
use bricksurf_mesh::{LabelledMesh, Mesh};
use bricksurf_volume::{Segment, Size, Volume};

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

/// Extracts surfaces. Between volumes of one size it keeps the operator and the scratch memory.
pub struct Extractor {
    options: Options,
    prepared: Option<lar::Boundary>,
    scratch: Buffer<u64>,
}

impl Extractor {
    /// An extractor that has done no work yet.
    pub fn new(options: Options) -> Extractor {
        Extractor {
            options,
            prepared: None,
            scratch: Buffer::default(),
        }
    }

    /// Builds the operator for volumes of this size now, so that [`extract`](Self::extract) need
    /// not. With no brick given, a volume that has surface everywhere may still call for another.
    pub fn prepare(&mut self, size: Size) -> Result<(), ExtractError> {
        self.prepare_brick(size, self.options.wanted_brick())
    }

    fn prepare_brick(&mut self, size: Size, brick: BrickShape) -> Result<(), ExtractError> {
        let options = &self.options;
        let brick = brick.within(size.sides());
        if options.method == Method::Lar
            && self
                .prepared
                .as_ref()
                .is_none_or(|prepared| prepared.brick != brick)
        {
            self.prepared = None;
            let bricks = (0..3)
                .map(|axis| size.sides()[axis].div_ceil(brick.sides()[axis]))
                .product();
            let multiplier =
                Multiplier::new(&*options.backend, &options.setup(&brick.into(), bricks))?;
            self.prepared = Some(lar::Boundary { brick, multiplier });
        }
        Ok(())
    }

    /// The surface of the selected voxels. Outside the volume is background, so it closes at the
    /// border.
    pub fn extract(&mut self, volume: &Volume) -> Result<Extraction, ExtractError> {
        let stages = Stages::default();
        let Options {
            selection,
            isa,
            manifold,
            method,
            interpolation,
            ..
        } = self.options;
        let (ref geometry, space) = self.options.frame(volume.geometry());
        let segment = &Segment::new(volume, selection, isa);
        stages.time(Stage::Setup, || {
            let brick = self
                .options
                .brick_for(|| density::has_surface_everywhere(segment));
            self.prepare_brick(volume.size(), brick)
        })?;
        let (mut mesh, voxels) = match &self.prepared {
            Some(boundary) => {
                let pass = lar::Pass::new(segment, geometry, boundary, &self.options, &stages);
                lar::extract(&pass, &mut self.scratch)?
            }
            None => {
                let march = if method == Method::Wrapper {
                    marching::extract::<true>
                } else {
                    marching::extract::<false>
                };
                let crossing = marching::Crossing::new(volume, selection, interpolation);
                march(segment, crossing, geometry, &self.options, &stages)?
            }
        };
        // The other methods give a manifold already.
        if manifold && mesh.is_quads() {
            self.options.cancel.check()?;
            mesh.make_manifold()?;
        }
        let brick = self.prepared.as_ref().map(|boundary| boundary.brick);
        let product = brick.map(|_| self.options.wanted_product());
        Ok(Extraction {
            mesh: mesh.in_space(space),
            voxels,
            brick,
            product,
            stages,
        })
    }
}
