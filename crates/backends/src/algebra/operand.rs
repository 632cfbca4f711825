//! Right factors, results and masks.

use super::semiring::Semiring;
use super::value::Value;
use bricksurf_lar::Sparse;

/// A matrix with a value in every place.
#[derive(Clone, Debug, PartialEq)]
pub struct Dense<T = u32> {
    /// The values in a row.
    pub columns: usize,
    /// Row after row.
    pub values: Vec<T>,
}

impl Dense {
    /// A matrix with one column.
    pub fn vector(values: Vec<u32>) -> Dense {
        Dense { columns: 1, values }
    }
}

impl<T> Dense<T> {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.values.len() / self.columns.max(1)
    }
}

/// A right factor or a result: dense for SpMV and SpMM, and sparse for SpMSpV and SpMSpM. A vector
/// has one column.
#[derive(Clone, Debug, PartialEq)]
pub enum Operand<T = u32> {
    /// A matrix that stores every value.
    Dense(Dense<T>),
    /// A matrix that stores some entries. Every other value is the semiring's zero.
    Sparse(Sparse<T>),
}

impl<T: Value> Operand<T> {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        match self {
            Operand::Dense(dense) => dense.rows(),
            Operand::Sparse(sparse) => sparse.rows(),
        }
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        match self {
            Operand::Dense(dense) => dense.columns,
            Operand::Sparse(sparse) => sparse.columns(),
        }
    }

    /// The values that are stored, by row.
    pub fn values(&self) -> &[T] {
        match self {
            Operand::Dense(dense) => &dense.values,
            Operand::Sparse(sparse) => sparse.values(),
        }
    }

    /// Keeps only the entries that a mask allows, and stores none that is zero.
    pub(super) fn settled(self, semiring: Semiring, mask: Option<&Mask>) -> Operand<T> {
        let allows = |row: usize, column: usize| mask.is_none_or(|mask| mask.allows(row, column));
        match self {
            Operand::Dense(mut dense) => {
                if mask.is_some() {
                    for (i, value) in dense.values.iter_mut().enumerate() {
                        if !allows(i / dense.columns, i % dense.columns) {
                            *value = T::zero(semiring);
                        }
                    }
                }
                Operand::Dense(dense)
            }
            Operand::Sparse(sparse) => {
                let is_zero = |value: T| value.is_zero(semiring);
                if mask.is_none() && !sparse.values().iter().any(|&value| is_zero(value)) {
                    return Operand::Sparse(sparse);
                }
                Operand::Sparse(sparse.filter_map(|row, column, value| {
                    (!is_zero(value) && allows(row as usize, column as usize)).then_some(value)
                }))
            }
        }
    }
}

/// The places of a result that are wanted. The others are the semiring's zero.
#[derive(Clone, Debug)]
pub struct Mask {
    /// The places that the mask marks, in a matrix of the result's size.
    pub places: Sparse<()>,
    /// Whether the places that it lacks are wanted instead.
    pub is_complement: bool,
}

impl Mask {
    /// Whether a place is wanted.
    pub fn allows(&self, row: usize, column: usize) -> bool {
        let starts = self.places.starts();
        let columns = &self.places.indices()[starts[row] as usize..starts[row + 1] as usize];
        columns.binary_search(&(column as u32)).is_ok() != self.is_complement
    }
}
