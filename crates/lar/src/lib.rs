//! Chain complexes in the Linear Algebraic Representation: cells as lists of vertices, and boundary
//! operators from products of their characteristic matrices.
//!
//! ```
//! use bricksurf_lar::Grid;
//!
//! let complex = Grid::new(&[3, 2, 1])?.complex();
//! assert_eq!([0, 1, 2, 3].map(|p| complex.count(p)), [24, 46, 29, 6]);
//! let twice = complex.signed_boundary(2)?.times(&complex.signed_boundary(3)?)?;
//! assert_eq!(twice.entries(), 0);
//! # Ok::<(), bricksurf_lar::LarError>(())
//! ```

pub mod bits;
mod brick;
mod chains;
mod complex;
mod grid;
mod matrix;
mod operator;
mod sparse;

pub use brick::BrickShape;
pub use chains::Chains;
pub use complex::Complex;
pub use grid::Grid;
pub use matrix::Matrix;
pub use operator::Operator;
pub use sparse::Sparse;

/// Why a brick, a complex or a matrix cannot be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LarError {
    /// Sides that make no grid, or a grid too large for 32-bit indices.
    #[error("{0}")]
    Shape(String),
    /// Lists of vertices that make no cell complex.
    #[error("{0}")]
    Cells(String),
    /// Entries or factors that do not fit a matrix's size.
    #[error("{0}")]
    Size(String),
}
