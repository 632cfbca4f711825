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

mod accounts;
mod bodies;
mod cells;
mod filter;
mod net;
mod plate;
mod skin;
mod untangle;

pub(crate) use skin::Skin;

use crate::{Mesh, MeshError};
use accounts::Accounts;
use bodies::Bodies;
use bricksurf_machine::{Buffer, Cancel};
use cells::{Cells, Map};
use plate::Plate;
use rayon::prelude::*;
use untangle::Untangler;
use wide::f32x4;

/// The terraces of thick slices need the most.
const ITERATIONS: u32 = 12;
/// The iterations between two payments, counted back from the last.
const ROUND: u32 = 4;
/// Payments at the end, with no more bending.
const SETTLING: u32 = 2;
/// Stepping back costs volume, which the other vertices make up.
const FINISHES: u32 = 3;

/// Returns the number of iterations. `skins` are those of the labels, if the faces lie between any.
pub(crate) fn smooth(
    mesh: &mut Mesh,
    skins: Option<Vec<Skin>>,
    iterations: Option<u32>,
    (index_of, position_of): (&impl Map, &impl Map),
    cancel: &Cancel,
) -> Result<u32, MeshError> {
    let iterations = iterations.unwrap_or(ITERATIONS);
    if mesh.triangles().is_empty() {
        return Ok(iterations);
    }
    // Inside the pool, so that no pass has to wake it.
    rayon::scope(|_| {
        let mut cells = Cells::of(mesh, index_of)?;
        let whole = || vec![Skin::of_segment(cells.centres.len(), cells.net.clone())];
        let skins = skins.unwrap_or_else(whole);
        let (accounts, mut bodies) = rayon::join(
            || Accounts::new(&skins, &cells.centres),
            || Bodies::new(&skins, &cells.centres),
        );
        let mut positions = bent(&cells, accounts, iterations, cancel)?;
        cancel.check()?;
        let mut untangler = Untangler::new(&mut cells, &positions, position_of, &mut mesh.vertices);
        for finish in 0..FINISHES {
            if bodies.weigh(&cells, &positions) && finish > 0 {
                break;
            }
            bodies.press(&cells, &mut positions);
            untangler.run(&mut cells, &mut positions);
        }
        let pairs = mesh.triangles.as_chunks_mut().0.par_iter_mut();
        pairs.enumerate().for_each(|(face, pair)| {
            let [a, b, c, d] = cells.quad(face);
            *pair = [[a, b, c], [a, c, d]];
        });
        Ok(iterations)
    })
}

fn bent(
    cells: &Cells,
    mut accounts: Accounts,
    iterations: u32,
    cancel: &Cancel,
) -> Result<Buffer<f32x4>, MeshError> {
    let mut plate = Plate::new(cells, accounts.thinness())?;
    let mut pay = |plate: &mut Plate| {
        accounts.settle(&plate.positions);
        plate.shift(accounts.payments());
    };
    for done in 1..=iterations {
        cancel.check()?;
        plate.bend(done);
        if (iterations - done).is_multiple_of(ROUND) {
            pay(&mut plate);
        }
    }
    for _ in 0..SETTLING {
        pay(&mut plate);
    }
    Ok(plate.into_positions())
}
