//! Faithful smoothing: every voxel centre stays on its side of the surface, the volume is kept, and
//! no triangles intersect.
//!
//! # The idea
//!
//! A vertex of a voxel boundary lies in the middle of a *cell*, the cube between eight voxel
//! centres. While every vertex stays inside its cell, no voxel centre changes sides. Within that
//! freedom, the surface is bent as little as possible. All the work is done in voxel indices, and
//! millimetres come last.
//!
//! ```text
//! cells       give each vertex a box inside its cell
//! filter      a low-pass filter along the surface gives a first guess
//! plate       minimise the bending within the boxes                        ┐ in turns
//! thin_parts  give thin parts the volume that bending has cost them        ┘
//! volumes     move each connected component along its normals, to its volume  ┐ in turns
//! untangle    move vertices back wherever triangles could intersect           ┘
//! leeway      if the user allows it, go on beyond the cells
//! ```
//!
//! # Invariants
//!
//! - Every pass over the surface is one product of the `net`, which adds in a fixed order. Volumes
//!   are summed in fixed point. So the result does not depend on the threads or on the windows.
//! - Labels share their vertices. Each keeps its volume through a `label_surface` of its own.
//!
//! # Example
//!
//! One voxel has eight vertices. Laplacian smoothing would shrink it to a point. Here the vertices
//! end where the cube has the volume of one voxel.
//!
//! A surface in memory is smoothed through [`smooth_constrained`](crate::smooth_constrained). The
//! public items here serve a surface that comes one [`FaithfulWindow`] at a time, or that lies on a device.
//! The crate `device` has a kernel for each step, which must change when the step's arithmetic does.

mod bending;
mod cells;
mod component;
mod correction;
mod envelope;
mod filter;
mod fixed_sum;
mod label_surface;
mod leeway;
mod net;
mod plate;
mod precision;
mod prisms;
mod recover;
mod route;
mod specks;
mod thin_parts;
mod untangle;
mod volumes;
mod window;

pub use bending::{BendingStep, ITERATIONS};
pub use cells::Map;
pub use component::{ComponentVolume, volume_error};
pub use correction::{Corrector, Measured, correct};
pub use fixed_sum::FixedSum;
pub(crate) use label_surface::LabelSurface;
pub use precision::Precision;
pub use recover::recover_corners;
pub use thin_parts::ThinState;
pub use window::{Bent, FaithfulWindow, Index, QuadComponents, WindowVolumes, finish};

/// The method's constants, for the kernels of a device.
pub mod tuning {
    pub use super::cells::boxes;
    pub use super::filter::Filter;
    pub use super::plate::{DAMPING, GUESS, STEP, momentum};
    pub use super::thin_parts::{CANCELLED, LONGEST_CORRECTION, NORMAL_FILTER};
    pub use super::untangle::STEPS_BACK;
    pub use super::volumes::TRIAL;
}

use crate::awake::awake;
use crate::grid_surface::indexer;
use crate::{Bounds, Corner, GridSurface, LabelledMesh, Mesh, MeshError};
use bending::Bending;
use bricksurf_machine::{Buffer, Cancel, ensure_memory};
use cells::Cells;
use leeway::{Faithful, Leeway};
use thin_parts::ThinParts;
use untangle::Untangler;
use volumes::Volumes;

/// The choices of faithful smoothing.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub iterations: u32,
    pub leeway: Option<Leeway>,
}

/// Smooths a whole surface, which may leave its cells by `leeway` millimetres. Returns the number of
/// iterations.
pub fn smooth(
    surface: &mut GridSurface,
    iterations: Option<u32>,
    leeway: f64,
    cancel: &Cancel,
) -> Result<u32, MeshError> {
    let labels = surface.labels().filter(|shared| shared.mesh().is_quads());
    if labels.is_some() {
        ensure_memory(400 * surface.mesh().vertices().len() as u64)?;
    }
    let surfaces = labels.map(LabelledMesh::label_surfaces);
    let geometry = &surface.geometry().clone();
    let maps = (&indexer(geometry), &|index| geometry.position(index));
    let settings = Settings {
        iterations: iterations.unwrap_or(ITERATIONS),
        leeway: (leeway > 0.0).then(|| Leeway::of(leeway, geometry)),
    };
    let corners = surface.corners.take();
    let mesh = surface.mesh_mut();
    let result = smooth_mesh(mesh, corners.as_deref(), surfaces, settings, maps, cancel);
    surface.corners = corners;
    surface.volume_error = result?;
    Ok(settings.iterations)
}

/// Smooths a mesh in a grid that two maps describe. Without `corners`, they are recovered from the
/// positions. Without `surfaces`, the mesh is that of one segment. Returns the share of the volume
/// that could not be kept.
pub(crate) fn smooth_mesh(
    mesh: &mut Mesh,
    corners: Option<&[Corner]>,
    surfaces: Option<Vec<LabelSurface>>,
    Settings { iterations, leeway }: Settings,
    (index_of, position_of): (&impl Map, &impl Map),
    cancel: &Cancel,
) -> Result<f64, MeshError> {
    let bytes_per_vertex = if leeway.is_some() { 550 } else { 300 };
    ensure_memory(bytes_per_vertex * mesh.vertices.len() as u64)?;
    let Some([low, high]) = mesh.bounds().filter(|_| !mesh.triangles().is_empty()) else {
        return Ok(0.0);
    };
    let precision = Precision::within(Bounds { low, high }, index_of);
    awake(|| {
        let mut cells = match corners {
            Some(corners) => Cells::of(mesh, corners, precision),
            None => recover::cells(mesh, precision, index_of)?,
        };
        let surfaces = surfaces.unwrap_or_else(|| vec![LabelSurface::of_segment(&cells)]);
        let (thin_parts, volumes) = rayon::join(
            || ThinParts::new(&surfaces, &cells.centres),
            || Volumes::new(&surfaces, &cells.centres),
        );
        let positions = {
            let mut bending = Bending::new(&cells, thin_parts)?;
            bending.take(BendingStep::all(iterations), cancel)?;
            bending.plate.positions
        };
        untangle::place_all(position_of, &positions, &mut mesh.vertices);
        untangle::turn(&mut cells, &mesh.vertices);
        let untangler = Untangler::new(&cells, position_of, &mut mesh.vertices);
        let mut bent = InMemory {
            cells: &mut cells,
            positions,
            volumes,
            untangler,
        };
        correct(&mut bent)?;
        let InMemory {
            positions,
            mut volumes,
            ..
        } = bent;
        if let Some(leeway) = leeway {
            let faithful = Faithful {
                cells: &mut cells,
                surfaces: &surfaces,
                volumes: &mut volumes,
                positions,
                placed: &mut mesh.vertices,
            };
            faithful.loosen(leeway, position_of, cancel)?;
        }
        cells.halve(&mut mesh.triangles);
        Ok(volumes.error())
    })
}

/// A bent surface that is held whole in memory.
struct InMemory<'a, P> {
    cells: &'a mut Cells,
    positions: Buffer<Index>,
    volumes: Volumes,
    untangler: Untangler<'a, P>,
}

impl<P: Map> Corrector for InMemory<'_, P> {
    type Error = MeshError;

    fn measure(&mut self, measured: Measured) -> Result<bool, MeshError> {
        Ok(self.volumes.measure(self.cells, &self.positions, measured))
    }

    fn offset(&mut self) -> Result<(), MeshError> {
        self.volumes.offset(self.cells, &mut self.positions);
        Ok(())
    }

    fn untangle(&mut self) -> Result<(), MeshError> {
        self.untangler
            .run(self.cells, &mut self.positions, usize::MAX);
        Ok(())
    }
}
