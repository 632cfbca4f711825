//! Laplacian and Taubin smoothing.

use crate::rings::Rings;
use crate::{Mesh, MeshError};
use bricksurf_machine::{Buffer, Cancel, Cancelled};
use rayon::prelude::*;
use wide::f32x4;

/// How to smooth. A pass moves each vertex a share of the way to the mean of its neighbours.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Smoothing {
    /// One pass an iteration. The surface shrinks.
    Laplacian {
        /// The number of passes.
        iterations: u32,
        /// The share of the way, above 0 and at most 1.
        lambda: f32,
    },
    /// Taubin's two passes an iteration, one inwards and one back out.
    Taubin {
        /// The number of pairs of passes.
        iterations: u32,
        /// The first pass's share, above 0 and at most 1.
        lambda: f32,
        /// The second pass's share, from −1 to 0. A little below −λ keeps the volume.
        mu: f32,
    },
}

impl Smoothing {
    /// Ten iterations at λ = 0.5.
    pub const LAPLACIAN: Smoothing = Smoothing::Laplacian {
        iterations: 10,
        lambda: 0.5,
    };
    /// Forty iterations at λ = 0.5 and μ = −0.53.
    pub const TAUBIN: Smoothing = Smoothing::Taubin {
        iterations: 40,
        lambda: 0.5,
        mu: -0.53,
    };

    /// Refuses shares outside their ranges.
    pub fn check(self) -> Result<(), MeshError> {
        match self.passes().1[..] {
            [lambda, ..] if !(lambda > 0.0 && lambda <= 1.0) => Err(MeshError::Parameter(format!(
                "lambda must be above 0 and at most 1, not {lambda}"
            ))),
            [_, mu] if !(-1.0..=0.0).contains(&mu) => Err(MeshError::Parameter(format!(
                "mu must be from -1 to 0, not {mu}"
            ))),
            _ => Ok(()),
        }
    }

    /// The iterations, and the passes of each. A pass reaches one edge further.
    pub fn reach(self) -> (usize, usize) {
        (self.passes().0 as usize, self.passes().1.len())
    }

    /// This smoothing with another number of iterations.
    pub fn with_iterations(mut self, count: u32) -> Smoothing {
        let (Smoothing::Laplacian { iterations, .. } | Smoothing::Taubin { iterations, .. }) =
            &mut self;
        *iterations = count;
        self
    }

    fn passes(self) -> (u32, Vec<f32>) {
        match self {
            Smoothing::Laplacian { iterations, lambda } => (iterations, vec![lambda]),
            Smoothing::Taubin {
                iterations,
                lambda,
                mu,
            } => (iterations, vec![lambda, mu]),
        }
    }
}

impl Mesh {
    /// Smooths the surface in place, in parallel, with the same result on any number of threads.
    ///
    /// The neighbours of a vertex are those along its edges; in a mesh of quads, the diagonals that
    /// split them into triangles are no edges. Faces that share no vertices are welded first. On an
    /// error the surface is unchanged.
    pub fn smooth(&mut self, smoothing: Smoothing) -> Result<(), MeshError> {
        crate::weld_soup(self);
        smooth(self, smoothing, &Cancel::default())
    }
}

/// A coordinate of this size means that a smoothing has diverged.
pub const FURTHEST: f32 = 1e18;

/// The error for a smoothing that has diverged.
pub fn diverged() -> MeshError {
    MeshError::Parameter("the smoothing diverged; bring mu closer to -lambda".into())
}

/// The share of the way to its neighbours' mean that a vertex moves, in each pass of all iterations.
pub fn shares_of_passes(smoothing: Smoothing) -> impl Iterator<Item = f32> {
    let (iterations, shares) = smoothing.passes();
    std::iter::repeat_n(shares, iterations as usize).flatten()
}

/// Smooths a mesh as [`Mesh::smooth`] does, but without welding. `cancel` is asked for each pass.
pub fn smooth(mesh: &mut Mesh, smoothing: Smoothing, cancel: &Cancel) -> Result<(), MeshError> {
    smoothing.check()?;
    let count = mesh.vertices().len();
    let blocks = mesh.rings()?;
    let mut from = Buffer::<f32x4>::zeroed(count)?;
    let mut to = Buffer::<f32x4>::zeroed(count)?;
    from.par_iter_mut()
        .zip(mesh.vertices())
        .for_each(|(wide, &[x, y, z])| *wide = [x, y, z, 0.0].into());
    let block_len = blocks.first().map_or(1, Rings::len);
    // Inside the pool, so that no pass has to wake it.
    rayon::scope(|_| -> Result<(), Cancelled> {
        for share in shares_of_passes(smoothing) {
            cancel.check()?;
            to.par_chunks_mut(block_len)
                .zip(&blocks)
                .for_each(|(to, block)| block.pass(share, &from, to));
            std::mem::swap(&mut from, &mut to);
        }
        Ok(())
    })?;
    if !from
        .par_iter()
        .all(|position| position.to_array().iter().all(|c| c.abs() < FURTHEST))
    {
        return Err(diverged());
    }
    mesh.vertices
        .par_iter_mut()
        .zip(&*from)
        .for_each(|(vertex, wide)| vertex.copy_from_slice(&wide.to_array()[..3]));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn octahedron() -> Mesh {
        let tips = (0..6).map(|i| {
            [0, 1, 2].map(|axis| {
                if axis == i % 3 {
                    1.0 - (i / 3 * 2) as f32
                } else {
                    0.0
                }
            })
        });
        let faces = [
            [0, 1, 2],
            [1, 3, 2],
            [3, 4, 2],
            [4, 0, 2],
            [1, 0, 5],
            [3, 1, 5],
            [4, 3, 5],
            [0, 4, 5],
        ];
        Mesh::new(tips.chain([[9.0; 3]]).collect(), faces.to_vec()).unwrap()
    }

    #[test]
    fn an_octahedron_scales_by_the_transfer_function_and_a_stray_vertex_stays() {
        let cases = [
            (
                Smoothing::Laplacian {
                    iterations: 3,
                    lambda: 0.5,
                },
                0.125,
            ),
            (
                Smoothing::Taubin {
                    iterations: 2,
                    lambda: 0.5,
                    mu: -0.5,
                },
                0.5625,
            ),
        ];
        for (smoothing, scale) in cases {
            let mut mesh = octahedron();
            mesh.smooth(smoothing).unwrap();
            assert_eq!(mesh.vertices()[1], [0.0, scale, 0.0]);
            assert_eq!(mesh.vertices()[6], [9.0; 3]);
        }
    }

    #[test]
    fn bad_shares_leave_the_mesh_alone() {
        for (lambda, mu) in [(0.0, -0.5), (f32::NAN, -0.5), (0.5, 0.2), (0.01, -1.0)] {
            let mut mesh = octahedron();
            assert!(
                mesh.smooth(Smoothing::Taubin {
                    iterations: 500,
                    lambda,
                    mu
                })
                .is_err()
            );
            assert_eq!(mesh, octahedron());
        }
    }
}
