//! Sparse matrices of any values, by row.

use crate::{LarError, Matrix};

/// A sparse matrix in CSR form. Each row's columns ascend, and an entry may hold any value.
#[derive(Clone, Debug, PartialEq)]
pub struct Sparse<T = u32> {
    columns: usize,
    starts: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<T>,
}

fn check_size(rows: usize, columns: usize, entries: usize) -> Result<(), LarError> {
    if rows.max(columns).max(entries) > Matrix::LIMIT {
        return Err(LarError::Size(format!(
            "a {rows}×{columns} matrix with {entries} entries passes the limit of 2³¹ − 1"
        )));
    }
    Ok(())
}

impl<T: Copy> Sparse<T> {
    /// A matrix from the three arrays of compressed sparse rows: where each row starts and the last
    /// one ends, each entry's column, and each entry's value.
    pub fn new(
        columns: usize,
        starts: Vec<u32>,
        indices: Vec<u32>,
        values: Vec<T>,
    ) -> Result<Sparse<T>, LarError> {
        check_size(starts.len().saturating_sub(1), columns, indices.len())?;
        let is_row = |ends: &[u32]| {
            let row = &indices[ends[0] as usize..ends[1] as usize];
            row.is_sorted_by(|a, b| a < b)
                && row.last().is_none_or(|&last| (last as usize) < columns)
        };
        let is_valid = starts.first() == Some(&0)
            && starts.last() == Some(&(indices.len() as u32))
            && starts.is_sorted()
            && values.len() == indices.len()
            && starts.windows(2).all(is_row);
        if !is_valid {
            return Err(LarError::Size(format!(
                "the arrays are no sorted CSR matrix of {columns} columns"
            )));
        }
        Ok(Sparse {
            columns,
            starts,
            indices,
            values,
        })
    }

    /// A matrix from `(row, column, value)` entries in any order. `add` combines the entries that
    /// share a place.
    pub fn from_entries(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (u32, u32, T)>,
        add: impl Fn(T, T) -> T,
    ) -> Result<Sparse<T>, LarError> {
        let mut entries: Vec<_> = entries.into_iter().collect();
        check_size(rows, columns, entries.len())?;
        entries.sort_by_key(|&(row, column, _)| (row, column));
        let mut starts = vec![0; rows + 1];
        let mut indices = Vec::with_capacity(entries.len());
        let mut values = Vec::with_capacity(entries.len());
        for same in entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (row, column, first) = same[0];
            if row as usize >= rows || column as usize >= columns {
                return Err(LarError::Size(format!(
                    "entry ({row}, {column}) does not fit a {rows}×{columns} matrix"
                )));
            }
            starts[row as usize + 1] += 1;
            indices.push(column);
            values.push(same[1..].iter().fold(first, |sum, entry| add(sum, entry.2)));
        }
        for row in 0..rows {
            starts[row + 1] += starts[row];
        }
        Ok(Sparse {
            columns,
            starts,
            indices,
            values,
        })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Where each row's entries start, and where the last row's end.
    pub fn starts(&self) -> &[u32] {
        &self.starts
    }

    /// The column of each entry.
    pub fn indices(&self) -> &[u32] {
        &self.indices
    }

    /// The value of each entry.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The columns and the values of one row.
    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (u32, T)> + Clone + '_ {
        let range = self.starts[row] as usize..self.starts[row + 1] as usize;
        let values = self.values[range.clone()].iter().copied();
        self.indices[range].iter().copied().zip(values)
    }

    /// Every `(row, column, value)`, by row.
    pub fn entries(&self) -> impl Iterator<Item = (u32, u32, T)> + '_ {
        (0..self.rows()).flat_map(|row| {
            self.row(row)
                .map(move |(column, value)| (row as u32, column, value))
        })
    }

    /// The entries that `new(row, column, value)` gives a new value.
    pub fn filter_map<U>(&self, mut new: impl FnMut(u32, u32, T) -> Option<U>) -> Sparse<U> {
        let mut starts = Vec::with_capacity(self.starts.len());
        let mut indices = Vec::with_capacity(self.indices.len());
        let mut values = Vec::with_capacity(self.indices.len());
        starts.push(0);
        for row in 0..self.rows() {
            for (column, value) in self.row(row) {
                if let Some(value) = new(row as u32, column, value) {
                    indices.push(column);
                    values.push(value);
                }
            }
            starts.push(indices.len() as u32);
        }
        Sparse {
            columns: self.columns,
            starts,
            indices,
            values,
        }
    }

    /// A matrix with the same pattern of entries, whose values are mapped by `new`.
    pub fn map<U>(&self, new: impl FnMut(T) -> U) -> Sparse<U> {
        Sparse {
            columns: self.columns,
            starts: self.starts.clone(),
            indices: self.indices.clone(),
            values: self.values.iter().copied().map(new).collect(),
        }
    }

    /// The submatrix of some consecutive rows.
    pub fn band(&self, rows: std::ops::Range<usize>) -> Sparse<T> {
        let first = self.starts[rows.start];
        let entries = first as usize..self.starts[rows.end] as usize;
        Sparse {
            columns: self.columns,
            starts: self.starts[rows.start..=rows.end]
                .iter()
                .map(|start| start - first)
                .collect(),
            indices: self.indices[entries.clone()].to_vec(),
            values: self.values[entries].to_vec(),
        }
    }

    /// Puts the rows of another matrix below these.
    pub fn append(&mut self, below: &Sparse<T>) -> Result<(), LarError> {
        if below.columns != self.columns {
            return Err(LarError::Size(format!(
                "rows of {} and of {} columns make no matrix",
                self.columns, below.columns
            )));
        }
        check_size(
            self.rows() + below.rows(),
            self.columns,
            self.indices.len() + below.indices.len(),
        )?;
        let first = self.indices.len() as u32;
        self.starts
            .extend(below.starts[1..].iter().map(|start| first + start));
        self.indices.extend_from_slice(&below.indices);
        self.values.extend_from_slice(&below.values);
        Ok(())
    }

    /// The transpose, whose arrays are this matrix in CSC form.
    pub fn transposed(&self) -> Sparse<T> {
        let mut starts = vec![0; self.columns + 2];
        for &column in &self.indices {
            starts[column as usize + 2] += 1;
        }
        for i in 2..starts.len() {
            starts[i] += starts[i - 1];
        }
        let mut indices = vec![0; self.indices.len()];
        let mut values = self.values.clone();
        self.entries().for_each(|(row, column, value)| {
            let next = &mut starts[column as usize + 1];
            indices[*next as usize] = row;
            values[*next as usize] = value;
            *next += 1;
        });
        starts.pop();
        Sparse {
            columns: self.rows(),
            starts,
            indices,
            values,
        }
    }
}

impl From<&Matrix> for Sparse<i32> {
    fn from(matrix: &Matrix) -> Sparse<i32> {
        let mut by_column = Sparse {
            columns: matrix.rows(),
            starts: vec![0],
            indices: Vec::new(),
            values: Vec::new(),
        };
        for column in 0..matrix.columns() {
            let (rows, values) = matrix.column(column);
            by_column.indices.extend_from_slice(rows);
            by_column.values.extend_from_slice(values);
            by_column.starts.push(by_column.indices.len() as u32);
        }
        by_column.transposed()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_are_sorted_joined_turned_cut_and_stacked() {
        let entries = [(2, 1, 5), (0, 3, 1), (2, 0, 7), (0, 3, 2)];
        let matrix = Sparse::from_entries(3, 4, entries, |a, b| a + b).unwrap();
        assert!(matrix.entries().eq([(0, 3, 3), (2, 0, 7), (2, 1, 5)]));
        assert!(
            matrix
                .transposed()
                .entries()
                .eq([(0, 2, 7), (1, 2, 5), (3, 0, 3)])
        );
        let mut stacked = matrix.band(0..1);
        stacked.append(&matrix.band(1..3)).unwrap();
        assert_eq!(stacked, matrix);
        assert!(Sparse::from_entries(3, 3, entries, |a, _| a).is_err());
    }

    #[test]
    fn arrays_that_are_no_matrix_are_refused() {
        let new = |starts: &[u32], indices: &[u32]| {
            Sparse::new(3, starts.into(), indices.into(), vec![(); indices.len()])
        };
        assert!(new(&[0, 2, 2], &[0, 2]).is_ok());
        for starts in [&[][..], &[1, 2], &[0, 1], &[0, 9, 2]] {
            assert!(new(starts, &[0, 2]).is_err());
        }
        for indices in [[2, 0], [1, 1], [0, 3]] {
            assert!(new(&[0, 2], &indices).is_err());
        }
    }
}
