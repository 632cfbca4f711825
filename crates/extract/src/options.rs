//! What to extract, and how.

use bricksurf_backends::{Backend, Backends, Product, Setup};
use bricksurf_lar::{BrickShape, Operator};
use bricksurf_machine::{Cancel, Isa};
use bricksurf_mesh::Space;
use bricksurf_volume::{Geometry, Selection, Volume};
use std::{fmt, str::FromStr, sync::Arc};

/// The kind of surface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The exact boundary of the voxels, as `∂₃·S`.
    #[default]
    Lar,
    /// Marching cubes between voxel centres. With a threshold it interpolates the grey values.
    MarchingCubes,
    /// Guéziec and Hummel's Wrapper: five tetrahedra between eight voxel centres. It interpolates
    /// as marching cubes does, and has about 2.4 times the triangles.
    Wrapper,
}

/// How the Wrapper finds the crossing on a face's diagonal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// Interpolates the face's four values, as in the paper.
    #[default]
    Bilinear,
    /// Interpolates the diagonal's two ends, which gives a spikier surface.
    Linear,
}

/// How much of the extraction a backend does on its device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offload {
    /// The product alone: bits of bricks go up, and bits of faces come back.
    #[default]
    Product,
    /// Everything from voxels to mesh, with the backend's [mesher](Backend::mesher). It has no
    /// bricks and no choice of product.
    All,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Method::Lar => "lar",
            Method::MarchingCubes => "marching-cubes",
            Method::Wrapper => "wrapper",
        })
    }
}

impl FromStr for Method {
    type Err = String;

    fn from_str(name: &str) -> Result<Method, String> {
        let known = [Method::Lar, Method::MarchingCubes, Method::Wrapper]
            .into_iter()
            .find(|method| method.to_string() == name);
        known.ok_or_else(|| format!("`{name}` is none of lar, marching-cubes, wrapper"))
    }
}

/// The choices of an extraction. Those from `backend` to `isa` change the time and never the mesh.
///
/// Work runs on the current rayon pool.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// Which voxels are inside; by default those that are not zero.
    pub selection: Selection,
    /// The kind of surface.
    pub method: Method,
    /// How the Wrapper interpolates.
    pub interpolation: Interpolation,
    /// The frame of the vertices. By default it is the volume's own: LPS if it has a patient frame.
    /// Plain coordinates count as LPS.
    pub space: Option<Space>,
    /// Whether to [split](bricksurf_mesh::Mesh::make_manifold) vertices where voxels touch only
    /// along an edge or at a corner; by default not.
    pub manifold: bool,
    /// The backend that computes the product; by default `bitpacked`.
    pub backend: Arc<dyn Backend>,
    /// How much the backend does on its device; by default only the product.
    pub offload: Offload,
    /// The kind of sparse product; by default the backend's first.
    pub product: Option<Product>,
    /// The unit of work; by default the backend's choice. It is cut down to the volume's size.
    pub brick: Option<BrickShape>,
    /// Whether empty and full bricks, whose boundary is known, skip the product; by default they
    /// do.
    pub skip_uniform: bool,
    /// The instructions of the hand-written kernels; by default the processor's widest.
    pub isa: Isa,
    /// The index that [`Space::Index`] gives the first voxel, for a volume that was cut from a
    /// larger one.
    pub first_index: [i32; 3],
    /// Asked between the steps of the work; by default it never stops it.
    pub cancel: Cancel,
}

impl Options {
    /// The volume's grid in the frame of the vertices.
    pub fn grid(&self, volume: &Volume) -> Geometry {
        self.frame(volume.geometry()).0
    }

    /// A grid in the frame of the vertices, and that frame.
    pub fn frame(&self, geometry: &Geometry) -> (Geometry, Option<Space>) {
        let grid = match self.space {
            Some(Space::Index) => Geometry::aligned(self.first_index.map(f64::from), [1.0; 3])
                .expect("an index is a valid origin"),
            Some(Space::Ras) => geometry.half_turned(),
            _ => geometry.clone(),
        };
        (
            grid,
            self.space
                .or(geometry.has_patient_frame().then_some(Space::Lps)),
        )
    }

    pub(crate) fn wanted_product(&self) -> Product {
        self.product
            .or(self.backend.products().first().copied())
            .unwrap_or(Product::SpMV)
    }

    /// The brick for a volume that has not been looked at.
    pub(crate) fn wanted_brick(&self) -> BrickShape {
        self.brick_for(|| false)
    }

    /// The brick for a volume. `is_dense` is asked only where its answer matters.
    pub(crate) fn brick_for(&self, is_dense: impl FnOnce() -> bool) -> BrickShape {
        self.brick.unwrap_or_else(|| {
            let usual = self.backend.preferred_brick(self.wanted_product());
            let dense = self.backend.preferred_dense_brick(self.wanted_product());
            if dense != usual && (!self.skip_uniform || is_dense()) {
                dense
            } else {
                usual
            }
        })
    }

    /// What a backend is told before it prepares an operator. `bricks` is the number of bricks, if
    /// that is known.
    pub(crate) fn setup<'o>(&self, operator: &'o Operator, bricks: Option<usize>) -> Setup<'o> {
        let mut setup = Setup::new(operator, self.wanted_product());
        setup.isa = self.isa;
        setup.workers = rayon::current_num_threads().min(bricks.unwrap_or(usize::MAX));
        setup.chains = bricks;
        setup
    }
}

impl Default for Options {
    fn default() -> Options {
        Options {
            selection: Selection::default(),
            method: Method::default(),
            interpolation: Interpolation::default(),
            space: None,
            manifold: false,
            backend: Backends::fastest(),
            offload: Offload::default(),
            product: None,
            brick: None,
            skip_uniform: true,
            isa: Isa::best(),
            first_index: [0; 3],
            cancel: Cancel::default(),
        }
    }
}
