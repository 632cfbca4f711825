//! Plus and times on faer. It has only floats, so the other semirings are missing, and integers are
//! held as `f64`.

use crate::algebra::{Algebra, Dense, Kernel, Mask, Operand, Request, Semiring, Value};
use crate::{BackendError, Product};
use bricksurf_lar::Sparse;
use faer::sparse::linalg::matmul::{sparse_dense_matmul, sparse_sparse_matmul};
use faer::sparse::{SparseColMat, SymbolicSparseColMat};
use faer::traits::ComplexField;
use faer::{Accum, Mat, Par};

pub(super) struct Semirings;

/// A type that faer computes on, for values of the type `V`.
trait Float<V>: ComplexField<Canonical = Self> + Copy + From<f32> + 'static {
    fn of(word: V) -> Self;

    fn word(self) -> V;

    /// The size of a value, where a sum of products must stay below 2⁵³ to be exact.
    fn weight(_word: V) -> f64 {
        0.0
    }
}

impl Float<u32> for f32 {
    fn of(word: u32) -> f32 {
        f32::from_bits(word)
    }

    fn word(self) -> u32 {
        self.to_bits()
    }
}

impl Float<f64> for f64 {
    fn of(value: f64) -> f64 {
        value
    }

    fn word(self) -> f64 {
        self
    }
}

impl Float<u32> for f64 {
    fn of(word: u32) -> f64 {
        word.cast_signed().into()
    }

    fn word(self) -> u32 {
        self as i64 as u32
    }

    fn weight(word: u32) -> f64 {
        f64::of(word).abs()
    }
}

/// The transpose of a matrix in CSC, which has the matrix's own arrays.
fn turned<V: Value, T: Float<V>>(matrix: &Sparse<V>) -> SparseColMat<u32, T> {
    let starts = matrix.starts().to_vec();
    let pattern = SymbolicSparseColMat::new_checked(
        matrix.columns(),
        matrix.rows(),
        starts,
        None,
        matrix.indices().to_vec(),
    );
    SparseColMat::new(
        pattern,
        matrix.values().iter().copied().map(T::of).collect(),
    )
}

impl Algebra for Semirings {
    fn has(&self, _: Product, semiring: Semiring) -> bool {
        matches!(semiring, Semiring::Integers | Semiring::Reals)
    }

    fn prepare(&self, request: &Request) -> Result<Box<dyn Kernel>, BackendError> {
        Ok(match request.semiring {
            Semiring::Reals => Box::new(Times::<f32>::new(request)),
            _ => Box::new(Times::<f64>::new(request)),
        })
    }

    fn has_f64(&self, _: Product) -> bool {
        true
    }

    fn prepare_f64(&self, request: &Request<f64>) -> Result<Box<dyn Kernel<f64>>, BackendError> {
        Ok(Box::new(Times::<f64>::new(request)))
    }
}

struct Times<T: ComplexField> {
    /// `A` for SpMSpV, which takes its columns, and otherwise `Aᵀ`.
    matrix: SparseColMat<u32, T>,
    product: Product,
    heaviest_row: f64,
    /// The right factor and the result, of the product's kind.
    dense: [Mat<T>; 2],
    sparse: [Option<SparseColMat<u32, T>>; 2],
}

impl<T: ComplexField> Times<T> {
    fn new<V: Value>(
        &Request {
            matrix, product, ..
        }: &Request<V>,
    ) -> Times<T>
    where
        T: Float<V>,
    {
        let weight = |row: usize| matrix.row(row).map(|(_, value)| T::weight(value)).sum();
        Times {
            matrix: if product == Product::SpMSpV {
                turned(&matrix.transposed())
            } else {
                turned(matrix)
            },
            product,
            heaviest_row: (0..matrix.rows()).map(weight).fold(0.0, f64::max),
            dense: [Mat::new(), Mat::new()],
            sparse: [None, None],
        }
    }
}

impl<V: Value, T: Float<V>> Kernel<V> for Times<T> {
    fn load(&mut self, right: &Operand<V>, _: Option<&Mask>) -> Result<(), BackendError> {
        let heaviest = right
            .values()
            .iter()
            .copied()
            .map(T::weight)
            .fold(0.0, f64::max);
        if self.heaviest_row * heaviest >= 2f64.powi(53) {
            return Err(BackendError::Unsupported(
                "these integers are too large to sum exactly in f64".into(),
            ));
        }
        match right {
            Operand::Dense(Dense { columns, values }) => {
                let loaded = Mat::from_fn(right.rows(), *columns, |row, column| {
                    T::of(values[row * columns + column])
                });
                self.dense = [loaded, Mat::zeros(self.matrix.ncols(), *columns)];
            }
            Operand::Sparse(right) if self.product == Product::SpMSpV => {
                self.sparse[0] = Some(turned(&right.transposed()))
            }
            Operand::Sparse(right) => self.sparse[0] = Some(turned(right)),
        }
        Ok(())
    }

    fn multiply(&mut self) -> Result<(), BackendError> {
        let one = T::from(1.0);
        let [Some(right), product] = &mut self.sparse else {
            let [right, product] = &mut self.dense;
            sparse_dense_matmul(
                product.as_mut(),
                Accum::Replace,
                self.matrix.as_ref().transpose(),
                right.as_ref(),
                one,
                Par::Seq,
            );
            return Ok(());
        };
        // SpMSpM is `Cᵀ = Bᵀ·Aᵀ`, since faer takes columns.
        let [first, second] = if self.product == Product::SpMSpV {
            [&self.matrix, right]
        } else {
            [right, &self.matrix]
        };
        let found = sparse_sparse_matmul(first.as_ref(), second.as_ref(), one, Par::Seq);
        *product = Some(found.map_err(|cause| BackendError::TooLarge(format!("faer: {cause}")))?);
        Ok(())
    }

    fn result(&mut self) -> Result<Operand<V>, BackendError> {
        let Some(product) = self.sparse[1].take() else {
            let product = &self.dense[1];
            let values = product
                .row_iter()
                .flat_map(|row| row.iter())
                .map(|value| value.word())
                .collect();
            return Ok(Operand::Dense(Dense {
                columns: product.ncols(),
                values,
            }));
        };
        let words = product.val().iter().map(|value| value.word()).collect();
        let turned = Sparse::new(
            product.nrows(),
            product.col_ptr().to_vec(),
            product.row_idx().to_vec(),
            words,
        )?;
        Ok(Operand::Sparse(if self.product == Product::SpMSpV {
            turned.transposed()
        } else {
            turned
        }))
    }

    fn feed_back(&mut self) -> Result<(), BackendError> {
        // Integers must wrap, and be weighed again.
        if self.sparse[0].is_some() || self.heaviest_row > 0.0 {
            let result: Operand<V> = self.result()?;
            return self.load(&result, None);
        }
        self.dense.swap(0, 1);
        Ok(())
    }
}
