//! Sparse integer matrices.

use crate::LarError;
use sprs::{CsMatI, TriMatI};

/// A sparse matrix of integers, stored by column, with no stored zeros.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix(CsMatI<i32, u32, usize>);

impl Matrix {
    /// The largest number of rows, columns or entries: sparse libraries index with `i32`.
    pub const LIMIT: usize = i32::MAX as usize;

    /// A matrix from `(row, column, value)` entries in any order. Repeated entries add up.
    pub fn from_entries(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, i32)>,
    ) -> Result<Matrix, LarError> {
        if rows.max(columns) > Matrix::LIMIT {
            return Err(LarError::Size(format!(
                "a {rows}×{columns} matrix passes the limit of 2³¹ − 1"
            )));
        }
        let mut triplets = TriMatI::<i64, u32>::new((rows, columns));
        for (row, column, value) in entries {
            if row >= rows || column >= columns || triplets.nnz() == Matrix::LIMIT {
                let message =
                    format!("entry ({row}, {column}) does not fit a {rows}×{columns} matrix");
                return Err(LarError::Size(message));
            }
            triplets.add_triplet(row, column, value.into());
        }
        Matrix::narrowed(triplets.to_csc())
    }

    fn narrowed(wide: CsMatI<i64, u32, usize>) -> Result<Matrix, LarError> {
        if wide
            .data()
            .iter()
            .any(|&value| i32::try_from(value).is_err())
        {
            return Err(LarError::Size("an entry does not fit 32 bits".into()));
        }
        Ok(Matrix(wide.map(|&value| value as i32)).map(|_, _, value| value))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.0.rows()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.0.cols()
    }

    /// The number of entries that are not zero.
    pub fn entries(&self) -> usize {
        self.0.nnz()
    }

    /// The rows, ascending, and the values of one column's entries.
    pub fn column(&self, column: usize) -> (&[u32], &[i32]) {
        let range = self.0.indptr().outer_inds_sz(column);
        (&self.0.indices()[range.clone()], &self.0.data()[range])
    }

    /// The transposed matrix. The transpose of a boundary operator is the coboundary operator.
    pub fn transposed(&self) -> Matrix {
        Matrix(self.0.transpose_view().to_csc())
    }

    /// The product `self · right` over the integers.
    pub fn times(&self, right: &Matrix) -> Result<Matrix, LarError> {
        if self.columns() != right.rows() {
            let message = format!(
                "{} columns cannot multiply {} rows",
                self.columns(),
                right.rows()
            );
            return Err(LarError::Size(message));
        }
        if self.entries() == 0 || right.entries() == 0 {
            return Matrix::from_entries(self.rows(), right.columns(), []);
        }
        let wide = |matrix: &Matrix| matrix.0.map(|&value| i64::from(value));
        Matrix::narrowed((&wide(self) * &wide(right)).into_csc())
    }

    /// This matrix with every entry reduced to 0 or 1.
    pub fn mod2(&self) -> Matrix {
        self.map(|_, _, value| value & 1)
    }

    /// Replaces each entry by `new(row, column, value)` and drops those that become zero.
    pub(crate) fn map(&self, mut new: impl FnMut(usize, usize, i32) -> i32) -> Matrix {
        let mut starts = vec![0];
        let mut rows = Vec::new();
        let mut values = Vec::new();
        for column in 0..self.columns() {
            let (old_rows, old_values) = self.column(column);
            for (&row, &value) in old_rows.iter().zip(old_values) {
                let value = new(row as usize, column, value);
                if value != 0 {
                    rows.push(row);
                    values.push(value);
                }
            }
            starts.push(rows.len());
        }
        Matrix(CsMatI::new_csc(self.0.shape(), starts, rows, values))
    }
}
