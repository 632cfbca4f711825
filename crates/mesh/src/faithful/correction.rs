//! The last part of faithful smoothing: giving each connected component its volume back, and
//! removing self-intersections.
//!
//! The order of the steps is written once, in [`correct`]. Whatever holds the surface, memory or
//! scratch files, provides the steps as a [`Corrector`].

/// Untangling costs volume, so it is followed by another correction, up to this many rounds in all.
const ROUNDS: u32 = 3;
/// The boxes hold some vertices back, and neighbouring labels push against each other, so one
/// correction takes several offsets.
pub(super) const MOST_OFFSETS: usize = 16;

/// The connected components whose volume is to be measured.
#[derive(Clone, Copy, PartialEq)]
pub enum Measured {
    /// Every component.
    All,
    /// The components whose volume was wrong when it was last measured.
    Wrong,
}

/// The steps of the correction, on a surface that has been bent.
pub trait Corrector {
    /// Why a step failed.
    type Error;

    /// Measures the volumes of some components, and returns whether all are within the tolerance.
    fn measure(&mut self, measured: Measured) -> Result<bool, Self::Error>;

    /// Moves each component whose volume is wrong along its normals, all vertices by one distance.
    fn offset(&mut self) -> Result<(), Self::Error>;

    /// Moves vertices back towards their corners until no triangles intersect.
    fn untangle(&mut self) -> Result<(), Self::Error>;
}

/// Corrects the volumes and untangles, in turns. Untangling comes last, so its promise holds.
pub fn correct<C: Corrector>(surface: &mut C) -> Result<(), C::Error> {
    for round in 0..ROUNDS {
        let mut are_right = surface.measure(Measured::All)?;
        if are_right && round > 0 {
            break;
        }
        for _ in 0..MOST_OFFSETS {
            if are_right {
                break;
            }
            surface.offset()?;
            are_right = surface.measure(Measured::Wrong)?;
        }
        surface.untangle()?;
    }
    Ok(())
}
