//! Plain programs that call each library by themselves, on `f32` and one thread, as its
//! documentation shows. They share no code with the backends, so beside them they tell what a
//! backend's wrapping costs.

#[cfg(feature = "graphblas")]
mod graphblas;

use super::problem::Problem;
use bricksurf_backends::Product;
use bricksurf_backends::algebra::{Dense, Operand};
use bricksurf_lar::Sparse;
use faer::sparse::linalg::matmul::{sparse_dense_matmul, sparse_sparse_matmul};
use faer::sparse::{SparseColMat, SparseRowMat, Triplet};
use faer::{Accum, Mat, Par};
use ndarray::{ArrayView2, ArrayViewMut2};
use sprs::{CsMatI, TriMatI, prod};

/// A plain program with its factors.
pub(crate) trait Plain {
    fn multiply(&mut self) -> anyhow::Result<()>;

    /// The entries of the last product, in any order.
    fn take(&mut self) -> anyhow::Result<Vec<(u32, u32, f32)>>;
}

/// Hands a problem's factors to a library.
pub(crate) type Prepare = fn(&Problem) -> anyhow::Result<Box<dyn Plain>>;

/// The plain program for a backend's library, if it has one.
pub(crate) fn of(backend: &str) -> Option<Prepare> {
    match backend {
        "sprs" => Some(with_sprs),
        "faer" => Some(with_faer),
        #[cfg(feature = "graphblas")]
        "graphblas" => Some(graphblas::prepare),
        _ => None,
    }
}

/// A closure that multiplies into some state, and one that reads the state.
struct Program<S, M, T> {
    state: S,
    multiply: M,
    take: T,
}

impl<S, M, T> Plain for Program<S, M, T>
where
    M: FnMut(&mut S) -> anyhow::Result<()>,
    T: Fn(&mut S) -> Vec<(usize, usize, f32)>,
{
    fn multiply(&mut self) -> anyhow::Result<()> {
        (self.multiply)(&mut self.state)
    }

    fn take(&mut self) -> anyhow::Result<Vec<(u32, u32, f32)>> {
        let entries = (self.take)(&mut self.state).into_iter();
        Ok(entries
            .map(|(row, column, value)| (row as u32, column as u32, value))
            .collect())
    }
}

fn program<S: 'static>(
    state: S,
    multiply: impl FnMut(&mut S) -> anyhow::Result<()> + 'static,
    take: impl Fn(&mut S) -> Vec<(usize, usize, f32)> + 'static,
) -> anyhow::Result<Box<dyn Plain>> {
    Ok(Box::new(Program {
        state,
        multiply,
        take,
    }))
}

fn reals(matrix: &Sparse) -> impl Iterator<Item = (usize, usize, f32)> {
    matrix
        .entries()
        .map(|(row, column, value)| (row as usize, column as usize, f32::from_bits(value)))
}

fn at(dense: &Dense, row: usize, column: usize) -> f32 {
    f32::from_bits(dense.values[row * dense.columns + column])
}

fn with_sprs(problem: &Problem) -> anyhow::Result<Box<dyn Plain>> {
    let triplets = |matrix: &Sparse| {
        let mut triplets = TriMatI::<f32, u32>::new((matrix.rows(), matrix.columns()));
        reals(matrix).for_each(|(row, column, value)| triplets.add_triplet(row, column, value));
        triplets
    };
    let rows = problem.left.rows();
    match (&problem.right, problem.product) {
        (Operand::Dense(right), Product::SpMV) => {
            let a: CsMatI<f32, u32> = triplets(problem.left).to_csr();
            let x: Vec<_> = right.values.iter().copied().map(f32::from_bits).collect();
            let multiply = move |y: &mut Vec<f32>| {
                y.fill(0.0);
                prod::mul_acc_mat_vec_csr(a.view(), &x[..], &mut y[..]);
                Ok(())
            };
            program(vec![0.0; rows], multiply, |y| {
                y.iter()
                    .enumerate()
                    .map(|(row, &value)| (row, 0, value))
                    .collect()
            })
        }
        (Operand::Dense(right), _) => {
            let a: CsMatI<f32, u32> = triplets(problem.left).to_csr();
            let b: Vec<_> = right.values.iter().copied().map(f32::from_bits).collect();
            let width = right.columns;
            let multiply = move |c: &mut Vec<f32>| {
                c.fill(0.0);
                let b =
                    ArrayView2::from_shape((a.cols(), width), &b).map_err(anyhow::Error::msg)?;
                let c = ArrayViewMut2::from_shape((rows, width), c).map_err(anyhow::Error::msg)?;
                prod::csr_mulacc_dense_rowmaj(a.view(), b, c);
                Ok(())
            };
            program(vec![0.0; rows * width], multiply, move |c| {
                let entry = |(i, &value)| (i / width, i % width, value);
                c.iter().enumerate().map(entry).collect()
            })
        }
        (Operand::Sparse(right), product) => {
            let stored = |matrix| -> CsMatI<f32, u32> {
                if product == Product::SpMSpV {
                    triplets(matrix).to_csc()
                } else {
                    triplets(matrix).to_csr()
                }
            };
            let a = stored(problem.left);
            let b = stored(right);
            let multiply = move |c: &mut Option<CsMatI<f32, u32>>| {
                *c = Some(&a * &b);
                Ok(())
            };
            let entry = |(&value, (row, column)): (&f32, (u32, u32))| {
                (row as usize, column as usize, value)
            };
            program(None, multiply, move |c| {
                c.take().iter().flatten().map(entry).collect()
            })
        }
    }
}

fn with_faer(problem: &Problem) -> anyhow::Result<Box<dyn Plain>> {
    let triplets = |matrix: &Sparse| -> Vec<_> {
        reals(matrix)
            .map(|(row, column, value)| Triplet::new(row as u32, column as u32, value))
            .collect()
    };
    let left = problem.left;
    match &problem.right {
        Operand::Dense(right) => {
            let a =
                SparseRowMat::try_new_from_triplets(left.rows(), left.columns(), &triplets(left))?;
            let b = Mat::from_fn(right.rows(), right.columns, |row, column| {
                at(right, row, column)
            });
            let multiply = move |c: &mut Mat<f32>| {
                sparse_dense_matmul(
                    c.as_mut(),
                    Accum::Replace,
                    a.as_ref(),
                    b.as_ref(),
                    1.0,
                    Par::Seq,
                );
                Ok(())
            };
            let take = |c: &mut Mat<f32>| {
                let places =
                    (0..c.nrows()).flat_map(|row| (0..c.ncols()).map(move |column| (row, column)));
                places
                    .map(|(row, column)| (row, column, c[(row, column)]))
                    .collect()
            };
            program(Mat::zeros(left.rows(), right.columns), multiply, take)
        }
        Operand::Sparse(right) => {
            let stored = |matrix: &Sparse| {
                SparseColMat::try_new_from_triplets(
                    matrix.rows(),
                    matrix.columns(),
                    &triplets(matrix),
                )
            };
            let a = stored(left)?;
            let b = stored(right)?;
            let multiply = move |c: &mut Option<SparseColMat<u32, f32>>| {
                *c = Some(sparse_sparse_matmul(a.as_ref(), b.as_ref(), 1.0, Par::Seq)?);
                Ok(())
            };
            program(None, multiply, |c| {
                let c = c.take();
                c.iter()
                    .flat_map(|c| c.triplet_iter())
                    .map(|entry| (entry.row, entry.col, *entry.val))
                    .collect()
            })
        }
    }
}
