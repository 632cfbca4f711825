//! Products `C⟨M⟩ = A·B` of any sparse matrix, over a semiring and under a mask.
//!
//! A backend that has them returns an [`Algebra`] from
//! [`Backend::algebra`](crate::Backend::algebra). A [`Multiplication`] checks, prepares and runs
//! one.
//!
//! ```
//! use bricksurf_backends::algebra::{Dense, Multiplication, Operand, Request, Semiring};
//! use bricksurf_backends::{Backends, Product};
//! use bricksurf_lar::Sparse;
//!
//! let path = Sparse::from_entries(3, 3, [(0, 1, 1), (1, 0, 1), (1, 2, 1)], |a, _| a)?;
//! let request = Request::new(&path, Product::SpMV, Semiring::MinSecond);
//! let mut least = Multiplication::new(&*Backends::builtin().get("sprs")?, &request)?;
//! let numbers = Operand::Dense(Dense::vector(vec![7, 8, 5]));
//! assert_eq!(least.apply(&numbers, None)?, Operand::Dense(Dense::vector(vec![8, 5, u32::MAX])));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod multiplication;
mod operand;
pub(crate) mod semiring;
mod traits;
mod value;

pub use multiplication::Multiplication;
pub use operand::{Dense, Mask, Operand};
pub use semiring::Semiring;
pub use traits::{Algebra, Kernel, PRODUCTS, Request, Threads};
pub use value::Value;
