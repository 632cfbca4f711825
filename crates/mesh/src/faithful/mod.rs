//! Smoothing that keeps the voxel centres on their sides and the volume where it is, and lets no
//! triangles cross. It works in voxel indices.
//!
//! ```text
//! cells     each vertex gets a box, in its cell between eight voxel centres
//! plate     the surface is bent as little as the boxes allow         ┐ in turns
//! accounts  thin parts get back the volume that this has cost them   ┘
//! bodies    each closed surface is pressed to its own volume         ┐ in turns
//! untangle  vertices step back wherever triangles could cross        ┘
//! ```
//!
//! Labels share their vertices, and each keeps its volume through a `skin` of its own.

mod accounts;
mod bodies;
mod cells;
mod plate;
mod skin;
mod untangle;

pub(crate) use skin::Skin;

use crate::lists::map_links;
use crate::rings::Rings;
use crate::{Mesh, MeshError};
use accounts::Accounts;
use bodies::Bodies;
use bricksurf_machine::Cancel;
use cells::{Cells, Map};
use plate::Plate;
use untangle::Untangler;

/// The terraces of thick slices need the most.
const ITERATIONS: u32 = 72;
/// The iterations between two payments. A thin tube does not collapse within them.
const ROUND: u32 = 8;
/// Payments at the end, with no more bending.
const SETTLING: u32 = 3;
/// Stepping back costs volume, which the other vertices make up.
const FINISHES: u32 = 3;

/// Returns the number of iterations. `skin` is that of the labels, if the faces lie between any.
pub(crate) fn smooth(
    mesh: &mut Mesh,
    skin: Option<Skin>,
    iterations: Option<u32>,
    (index_of, position_of): (&impl Map, &impl Map),
    cancel: &Cancel,
) -> Result<u32, MeshError> {
    let iterations = iterations.unwrap_or(ITERATIONS);
    if mesh.triangles().is_empty() {
        return Ok(iterations);
    }
    let mut cells = Cells::of(mesh, index_of)?;
    let count = cells.centres.len();
    let rings = map_links(count, cells.quads.len(), |i| cells.quads[i], Rings::new)?;
    let skin = skin.map_or_else(|| Skin::of_segment(count, &cells.quads), Ok)?;
    let mut accounts = Accounts::new(&skin, &cells.centres)?;
    let mut plate = Plate::new(&rings, &cells.homes, accounts.thinness());
    // Inside the pool, so that no pass has to wake it.
    rayon::scope(|_| -> Result<(), MeshError> {
        for done in 1..=iterations {
            cancel.check()?;
            plate.bend(&cells.regions, done);
            if done % ROUND == 0 {
                plate.shift(&cells.regions, accounts.payments(&plate.positions));
            }
        }
        for _ in 0..SETTLING {
            plate.shift(&cells.regions, accounts.payments(&plate.positions));
        }
        Ok(())
    })?;
    drop(accounts);

    let mut positions = plate.into_positions();
    let bodies = Bodies::new(&skin, &cells);
    let mut untangler = Untangler::new(&mut cells, &positions, position_of);
    for _ in 0..FINISHES {
        cancel.check()?;
        bodies.press(&cells, &mut positions);
        untangler.run(&mut cells, &mut positions);
        if bodies.are_kept(&cells, &positions) {
            break;
        }
    }
    mesh.vertices.copy_from_slice(&untangler.placed);
    for (pair, &[a, b, c, d]) in mesh
        .triangles
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(&cells.quads)
    {
        *pair = [[a, b, c], [a, c, d]];
    }
    Ok(iterations)
}
