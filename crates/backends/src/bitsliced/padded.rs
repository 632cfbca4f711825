//! SpMV on bits for a matrix of ones whose rows are short and of nearly one length, as those of a
//! boundary operator are. Every row is padded to that length, so the loop over it is unrolled and
//! no row's start is read.

use crate::BackendError;
use crate::algebra::{Dense, Kernel, Mask, Operand, Semiring};
use bricksurf_lar::Sparse;

const LONGEST_ROW: usize = 8;

pub(super) struct Padded {
    /// `length` columns for each row. Padding names the zero that follows the vector.
    columns: Vec<u32>,
    length: usize,
    is_xor: bool,
    vector: Vec<u32>,
    product: Vec<u32>,
}

impl Padded {
    /// `None` if a row is too long, or if padding would add more than a quarter.
    pub fn new(matrix: &Sparse, semiring: Semiring) -> Option<Padded> {
        let rows = || (0..matrix.rows()).map(|row| matrix.row(row));
        let length = rows().map(|row| row.len()).max()?;
        let places = length * matrix.rows();
        if !(1..=LONGEST_ROW).contains(&length) || 4 * places > 5 * matrix.indices().len() {
            return None;
        }
        let mut columns = vec![matrix.columns() as u32; places];
        for (padded, row) in columns.chunks_exact_mut(length).zip(rows()) {
            for (place, (column, _)) in padded.iter_mut().zip(row) {
                *place = column;
            }
        }
        Some(Padded {
            columns,
            length,
            is_xor: semiring == Semiring::Gf2,
            vector: vec![0; matrix.columns() + 1],
            product: vec![0; matrix.rows()],
        })
    }

    fn sum_rows<const LENGTH: usize>(&mut self, add: impl Fn(u32, u32) -> u32 + Copy) {
        let vector = &self.vector[..];
        for (sum, row) in self
            .product
            .iter_mut()
            .zip(self.columns.as_chunks::<LENGTH>().0)
        {
            *sum = row
                .iter()
                .map(|&column| vector[column as usize])
                .fold(0, add);
        }
    }

    fn sum(&mut self, add: impl Fn(u32, u32) -> u32 + Copy) {
        match self.length {
            1 => self.sum_rows::<1>(add),
            2 => self.sum_rows::<2>(add),
            3 => self.sum_rows::<3>(add),
            4 => self.sum_rows::<4>(add),
            5 => self.sum_rows::<5>(add),
            6 => self.sum_rows::<6>(add),
            7 => self.sum_rows::<7>(add),
            _ => self.sum_rows::<LONGEST_ROW>(add),
        }
    }
}

impl Kernel for Padded {
    fn load(&mut self, right: &Operand, _: Option<&Mask>) -> Result<(), BackendError> {
        self.vector[..right.rows()].copy_from_slice(right.values());
        Ok(())
    }

    fn multiply(&mut self) -> Result<(), BackendError> {
        if self.is_xor {
            self.sum(|sum, word| sum ^ word);
        } else {
            self.sum(|sum, word| sum | word);
        }
        Ok(())
    }

    fn result(&mut self) -> Result<Operand, BackendError> {
        Ok(Operand::Dense(Dense::vector(self.product.clone())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_length_sums_its_rows_with_a_short_one_among_them() {
        for length in 1..=LONGEST_ROW as u32 + 1 {
            let columns = |row: u32| row..row + length - u32::from(row == 3);
            let entries = (0..9).flat_map(|row| columns(row).map(move |column| (row, column, 1)));
            let matrix = Sparse::from_entries(9, 20, entries, |a, _| a).unwrap();
            let Some(mut padded) = Padded::new(&matrix, Semiring::Gf2) else {
                assert!(length as usize > LONGEST_ROW);
                continue;
            };
            let vector = Dense::vector((0..20).map(|i| 3 << i).collect());
            padded.load(&Operand::Dense(vector), None).unwrap();
            padded.multiply().unwrap();
            let sums: Vec<_> = (0..9)
                .map(|row| columns(row).fold(0, |sum, i| sum ^ (3 << i)))
                .collect();
            assert_eq!(padded.result().unwrap().values(), sums);
        }
    }
}
