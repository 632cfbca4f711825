//! Every product over every semiring, as sprs's own routines on a number type of ours.

use crate::algebra::semiring::with_semiring;
use crate::algebra::{Algebra, Dense, Kernel, Mask, Operand, Request, Semiring, Value};
use crate::{BackendError, Product};
use bricksurf_lar::Sparse;
use ndarray::{ArrayView2, ArrayViewMut2};
use sprs::{CsMatI, MulAcc, prod, smmp};

pub(super) struct Semirings;

/// A value of the semiring `S`. Where `TURNED`, the left factor comes second.
#[derive(Clone, Copy)]
struct Number<const S: usize, const TURNED: bool = false>(u32);

impl<const S: usize, const TURNED: bool> std::ops::Add for Number<S, TURNED> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Number(Semiring::ALL[S].plus(self.0, other.0))
    }
}

impl<const S: usize, const TURNED: bool> num_traits::Zero for Number<S, TURNED> {
    fn zero() -> Self {
        Number(Semiring::ALL[S].zero())
    }

    fn is_zero(&self) -> bool {
        self.0 == Semiring::ALL[S].zero()
    }
}

impl<const S: usize, const TURNED: bool> MulAcc for Number<S, TURNED> {
    #[inline(always)]
    fn mul_acc(&mut self, a: &Self, b: &Self) {
        let semiring = const { Semiring::ALL[S] };
        let term = if TURNED {
            semiring.times(b.0, a.0)
        } else {
            semiring.times(a.0, b.0)
        };
        self.0 = semiring.plus(self.0, term);
    }
}

/// A type that sprs computes on.
trait Scalar: Copy + num_traits::Zero + MulAcc + Send + Sync + 'static {
    type Value: Value;

    fn of(value: Self::Value) -> Self;

    fn value(self) -> Self::Value;
}

impl<const S: usize, const TURNED: bool> Scalar for Number<S, TURNED> {
    type Value = u32;

    fn of(word: u32) -> Self {
        Number(word)
    }

    fn value(self) -> u32 {
        self.0
    }
}

impl Scalar for f64 {
    type Value = f64;

    fn of(value: f64) -> f64 {
        value
    }

    fn value(self) -> f64 {
        self
    }
}

fn csr<N: Scalar>(matrix: &Sparse<N::Value>) -> CsMatI<N, u32> {
    let values = matrix.values().iter().copied().map(N::of).collect();
    let shape = (matrix.rows(), matrix.columns());
    CsMatI::new(
        shape,
        matrix.starts().to_vec(),
        matrix.indices().to_vec(),
        values,
    )
}

impl Algebra for Semirings {
    fn has(&self, _: Product, _: Semiring) -> bool {
        true
    }

    fn prepare(&self, request: &Request) -> Result<Box<dyn Kernel>, BackendError> {
        let matrix = request.matrix;
        Ok(
            with_semiring!(request.semiring, S => match request.product {
                Product::SpMSpV => Box::new(TimesSparse::<Number<S, true>, true>::new(&matrix.transposed())),
                Product::SpMSpM => Box::new(TimesSparse::<Number<S>, false>::new(matrix)),
                _ => Box::new(TimesDense::<Number<S>>::new(matrix)),
            }),
        )
    }

    fn has_f64(&self, _: Product) -> bool {
        true
    }

    fn prepare_f64(&self, request: &Request<f64>) -> Result<Box<dyn Kernel<f64>>, BackendError> {
        let matrix = request.matrix;
        Ok(match request.product {
            Product::SpMSpV => Box::new(TimesSparse::<f64, true>::new(&matrix.transposed())),
            Product::SpMSpM => Box::new(TimesSparse::<f64, false>::new(matrix)),
            _ => Box::new(TimesDense::<f64>::new(matrix)),
        })
    }
}

struct TimesDense<N> {
    matrix: CsMatI<N, u32>,
    width: usize,
    right: Vec<N>,
    product: Vec<N>,
}

impl<N: Scalar> TimesDense<N> {
    fn new(matrix: &Sparse<N::Value>) -> Self {
        TimesDense {
            matrix: csr(matrix),
            width: 0,
            right: Vec::new(),
            product: Vec::new(),
        }
    }
}

impl<N: Scalar> Kernel<N::Value> for TimesDense<N> {
    fn load(&mut self, right: &Operand<N::Value>, _: Option<&Mask>) -> Result<(), BackendError> {
        self.width = right.columns();
        self.right.clear();
        self.right.extend(right.values().iter().copied().map(N::of));
        self.product
            .resize(self.matrix.rows() * self.width, num_traits::zero());
        Ok(())
    }

    fn multiply(&mut self) -> Result<(), BackendError> {
        self.product.fill(num_traits::zero());
        if self.width == 1 {
            prod::mul_acc_mat_vec_csr(self.matrix.view(), &self.right[..], &mut self.product[..]);
            return Ok(());
        }
        let failed = |cause| BackendError::Failed(format!("ndarray: {cause}"));
        let right = ArrayView2::from_shape((self.matrix.cols(), self.width), &self.right)
            .map_err(failed)?;
        let product =
            ArrayViewMut2::from_shape((self.matrix.rows(), self.width), &mut self.product)
                .map_err(failed)?;
        // sprs's own `*` chooses so.
        if self.width >= 8 {
            prod::csr_mulacc_dense_rowmaj(self.matrix.view(), right, product);
        } else {
            prod::csr_mulacc_dense_colmaj(self.matrix.view(), right, product);
        }
        Ok(())
    }

    fn result(&mut self) -> Result<Operand<N::Value>, BackendError> {
        let values = self.product.iter().map(|number| number.value()).collect();
        Ok(Operand::Dense(Dense {
            columns: self.width,
            values,
        }))
    }

    fn feed_back(&mut self) -> Result<(), BackendError> {
        std::mem::swap(&mut self.right, &mut self.product);
        Ok(())
    }
}

/// Where `TURNED`, it computes `Bᵀ·Aᵀ`, so that a sparse vector visits only its own columns of `A`.
struct TimesSparse<N, const TURNED: bool> {
    matrix: CsMatI<N, u32>,
    right: CsMatI<N, u32>,
    product: CsMatI<N, u32>,
    seen: [Box<[bool]>; 1],
    sums: [Box<[N]>; 1],
}

impl<N: Scalar, const TURNED: bool> TimesSparse<N, TURNED> {
    fn new(matrix: &Sparse<N::Value>) -> Self {
        TimesSparse {
            matrix: csr(matrix),
            right: CsMatI::zero((0, 0)),
            product: CsMatI::zero((0, 0)),
            seen: Default::default(),
            sums: Default::default(),
        }
    }
}

impl<N: Scalar, const TURNED: bool> Kernel<N::Value> for TimesSparse<N, TURNED> {
    fn load(&mut self, right: &Operand<N::Value>, _: Option<&Mask>) -> Result<(), BackendError> {
        let Operand::Sparse(right) = right else {
            unreachable!("a multiplication checks the kind of its right factor")
        };
        self.right = if TURNED {
            csr(&right.transposed())
        } else {
            csr(right)
        };
        let width = if TURNED {
            self.matrix.cols()
        } else {
            right.columns()
        };
        self.seen = [vec![false; width].into()];
        self.sums = [vec![num_traits::zero(); width].into()];
        Ok(())
    }

    fn multiply(&mut self) -> Result<(), BackendError> {
        let [first, second] = if TURNED {
            [&self.right, &self.matrix]
        } else {
            [&self.matrix, &self.right]
        };
        self.product = smmp::mul_csr_csr_with_workspace(
            first.view(),
            second.view(),
            &mut self.seen,
            &mut self.sums,
        );
        Ok(())
    }

    fn result(&mut self) -> Result<Operand<N::Value>, BackendError> {
        let product = std::mem::replace(&mut self.product, CsMatI::zero((0, 0)));
        let columns = product.cols();
        let (starts, indices, values) = product.into_raw_storage();
        let product = Sparse::new(
            columns,
            starts,
            indices,
            values.into_iter().map(|number| number.value()).collect(),
        )?;
        Ok(Operand::Sparse(if TURNED {
            product.transposed()
        } else {
            product
        }))
    }
}
