//! Smoothing that keeps the voxel centres on their sides and the volume where it is, and lets no
//! triangles cross. It works in voxel indices.
//!
//! ```text
//! cells     each vertex gets a box, in its cell between eight voxel centres
//! filter    a polynomial in the Laplacian gives a first guess
//! plate     the surface is bent as little as the boxes allow         ┐ in turns
//! accounts  thin parts get back the volume that this has cost them   ┘
//! bodies    each closed surface is pressed to its own volume         ┐ in turns
//! untangle  vertices step back wherever triangles could cross        ┘
//! ```
//!
//! Every pass over the surface is one product of the `net`. Labels share their vertices, and each keeps
//! its volume through a `skin` of its own.
//!
//! A mesh in memory is smoothed through [`InGrid`](crate::InGrid). What is public here serves one that
//! comes a [`Window`] at a time, with the same result.

mod accounts;
mod bending;
mod bodies;
mod body;
mod cells;
mod envelope;
mod filter;
mod net;
mod plate;
mod prisms;
mod route;
mod skin;
mod tally;
mod untangle;
mod window;

pub use accounts::Entry;
pub use bending::{ITERATIONS, Step};
pub use body::{Body, MOST_PRESSES};
pub use cells::{Map, Precision};
pub(crate) use skin::Skin;
pub use tally::Tally;
pub use window::{Bent, Index, Kin, Parts, Window, finish};

use crate::awake::awake;
use crate::{Bounds, Mesh, MeshError};
use accounts::Accounts;
use bending::Bending;
use bodies::Bodies;
use bricksurf_machine::Cancel;
use cells::Cells;
use untangle::Untangler;

/// Stepping back costs volume, which the other vertices make up.
pub const FINISHES: u32 = 3;

/// Returns the number of iterations. `skins` are those of the labels, if the faces lie between any.
pub(crate) fn smooth(
    mesh: &mut Mesh,
    skins: Option<Vec<Skin>>,
    iterations: Option<u32>,
    (index_of, position_of): (&impl Map, &impl Map),
    cancel: &Cancel,
) -> Result<u32, MeshError> {
    let iterations = iterations.unwrap_or(ITERATIONS);
    let Some([low, high]) = mesh.bounds().filter(|_| !mesh.triangles().is_empty()) else {
        return Ok(iterations);
    };
    let precision = Precision::within(Bounds { low, high }, index_of);
    awake(|| {
        let mut cells = Cells::of(mesh, precision, index_of)?;
        let whole = || vec![Skin::of_segment(cells.centres.len(), cells.net.clone())];
        let skins = skins.unwrap_or_else(whole);
        let (accounts, mut bodies) = rayon::join(
            || Accounts::new(&skins, &cells.centres),
            || Bodies::new(&skins, &cells.centres),
        );
        let mut positions = {
            let mut bending = Bending::new(&cells, accounts)?;
            bending.take(Step::all(iterations), cancel)?;
            bending.plate.positions
        };
        untangle::place_all(position_of, &positions, &mut mesh.vertices);
        untangle::turn(&mut cells, &mesh.vertices);
        let mut untangler = Untangler::new(&cells, position_of, &mut mesh.vertices);
        for finish in 0..FINISHES {
            if bodies.weigh(&cells, &positions) && finish > 0 {
                break;
            }
            bodies.press(&cells, &mut positions);
            untangler.run(&mut cells, &mut positions, usize::MAX);
        }
        cells.halve(&mut mesh.triangles);
        Ok(iterations)
    })
}
