//! What a backend implements to have products over semirings.

use super::operand::{Mask, Operand};
use super::semiring::Semiring;
use super::value::Value;
use crate::{BackendError, DeviceTime, Product};
use bricksurf_lar::Sparse;
use bricksurf_machine::Isa;

/// The products that an [`Algebra`] can have. SpMSpM is also known as SpGEMM.
pub const PRODUCTS: &[Product] = &[
    Product::SpMV,
    Product::SpMSpV,
    Product::SpMM,
    Product::SpMSpM,
];

/// How a product's work is divided among threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Threads {
    /// The matrix is cut into this number of bands of rows. The current rayon thread pool
    /// multiplies them, each on one thread.
    Ours(usize),
    /// The backend gets the whole matrix, and uses this number of its own threads.
    Own(usize),
}

/// A description of the product that a backend is to prepare.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request<'a, T = u32> {
    /// The left factor.
    pub matrix: &'a Sparse<T>,
    /// The kind of product, which is one of [`PRODUCTS`].
    pub product: Product,
    /// The addition and the multiplication to use.
    pub semiring: Semiring,
    /// The threads to use; by default one.
    pub threads: Threads,
    /// The widest instructions that hand-written kernels may use.
    pub isa: Isa,
}

impl<'a> Request<'a> {
    /// On one thread, with this processor's widest instructions.
    pub fn new(matrix: &'a Sparse, product: Product, semiring: Semiring) -> Request<'a> {
        Request::of(matrix, product, semiring)
    }
}

impl<'a, T: Value> Request<'a, T> {
    /// [`Request::new`] for either type of value. `f64` goes with [`Semiring::Reals`].
    pub fn of(matrix: &'a Sparse<T>, product: Product, semiring: Semiring) -> Request<'a, T> {
        Request {
            matrix,
            product,
            semiring,
            threads: Threads::Ours(1),
            isa: Isa::best(),
        }
    }

    /// Whether the right factor and the result are dense.
    pub fn is_dense(&self) -> bool {
        matches!(self.product, Product::SpMV | Product::SpMM)
    }
}

/// A backend's products over semirings.
pub trait Algebra: Send + Sync {
    /// Whether the backend has a kind of product, from [`PRODUCTS`], over a semiring.
    fn has(&self, product: Product, semiring: Semiring) -> bool;

    /// Whether the backend can use threads of its [own](Threads::Own).
    fn has_threads(&self) -> bool {
        false
    }

    /// Builds the backend's form of the left factor, for a product that it has. The matrix has at
    /// least one row and one column.
    fn prepare(&self, request: &Request) -> Result<Box<dyn Kernel>, BackendError>;

    /// Whether the backend has a kind of product over plus and times on `f64`.
    fn has_f64(&self, _product: Product) -> bool {
        false
    }

    /// Does what [`prepare`](Self::prepare) does, for a product that the backend has on `f64`.
    fn prepare_f64(&self, _request: &Request<f64>) -> Result<Box<dyn Kernel<f64>>, BackendError> {
        Err(BackendError::Unsupported(
            "the backend has no products on f64".into(),
        ))
    }
}

/// One prepared product. Its three stages are called in order and timed apart; the second may be
/// repeated.
pub trait Kernel<T = u32>: Send {
    /// Converts a right factor, of the product's kind and size, into the backend's own form.
    ///
    /// The mask is a chance to save work. A kernel may ignore it, since it is applied to the result
    /// too.
    fn load(&mut self, right: &Operand<T>, mask: Option<&Mask>) -> Result<(), BackendError>;

    /// Computes the product, and returns only when it is complete.
    fn multiply(&mut self) -> Result<(), BackendError>;

    /// Hands the product over. A sparse one may store zeros.
    fn result(&mut self) -> Result<Operand<T>, BackendError>;

    /// Makes the product of a square matrix, with no mask, the next right factor.
    fn feed_back(&mut self) -> Result<(), BackendError> {
        let result = self.result()?;
        self.load(&result, None)
    }

    /// How a device spent the last [`multiply`](Self::multiply), if it keeps a clock.
    fn device_time(&self) -> Option<DeviceTime> {
        None
    }
}
