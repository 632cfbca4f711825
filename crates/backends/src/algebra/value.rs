//! The two types that a matrix's values can have.

use super::semiring::Semiring;
use super::traits::{Algebra, Kernel, Request};
use crate::{BackendError, Product};

mod sealed {
    pub trait Sealed {}
    impl Sealed for u32 {}
    impl Sealed for f64 {}
}

/// The type of a matrix's values: `u32`, a word that the semiring gives a meaning, or `f64`, which
/// is [`Semiring::Reals`] in double precision.
pub trait Value: sealed::Sealed + bytemuck::Pod + PartialEq + Send + Sync {
    /// The semiring's name on this type, as reports and `--semirings` spell it.
    fn name(semiring: Semiring) -> String;

    /// The value of a place that has no entry.
    fn zero(semiring: Semiring) -> Self;

    /// Whether this is the semiring's zero. For reals, so is −0.
    fn is_zero(self, semiring: Semiring) -> bool;

    /// Whether a backend has a product on this type.
    fn is_offered(algebra: &dyn Algebra, product: Product, semiring: Semiring) -> bool;

    #[doc(hidden)]
    fn prepare(
        algebra: &dyn Algebra,
        request: &Request<Self>,
    ) -> Result<Box<dyn Kernel<Self>>, BackendError>;
}

impl Value for u32 {
    fn name(semiring: Semiring) -> String {
        semiring.to_string()
    }

    fn zero(semiring: Semiring) -> u32 {
        semiring.zero()
    }

    fn is_zero(self, semiring: Semiring) -> bool {
        semiring.plain(self) == semiring.zero()
    }

    fn is_offered(algebra: &dyn Algebra, product: Product, semiring: Semiring) -> bool {
        algebra.has(product, semiring)
    }

    fn prepare(algebra: &dyn Algebra, request: &Request) -> Result<Box<dyn Kernel>, BackendError> {
        algebra.prepare(request)
    }
}

impl Value for f64 {
    fn name(_: Semiring) -> String {
        "plus-times-f64".into()
    }

    fn zero(_: Semiring) -> f64 {
        0.0
    }

    fn is_zero(self, _: Semiring) -> bool {
        self == 0.0
    }

    fn is_offered(algebra: &dyn Algebra, product: Product, semiring: Semiring) -> bool {
        semiring == Semiring::Reals && algebra.has_f64(product)
    }

    fn prepare(
        algebra: &dyn Algebra,
        request: &Request<f64>,
    ) -> Result<Box<dyn Kernel<f64>>, BackendError> {
        algebra.prepare_f64(request)
    }
}
