//! One product of one matrix over one semiring: its factors, its size and its right answer.

use super::number::Number;
use anyhow::ensure;
use bricksurf_backends::Product;
use bricksurf_backends::algebra::{Dense, Operand, Semiring};
use bricksurf_lar::{Matrix, Sparse};
use bricksurf_machine::Bytes;
use bricksurf_volume::Random;
use std::cell::OnceCell;

/// SpMM's columns: a cache line for each row, or 512 chains.
const WIDTH: usize = 16;
/// The share of SpMSpV's vector that has an entry.
const DENSITY: f64 = 0.01;
/// The bytes for each value of a result, in the reference and in one contender with its copies.
const RESULT_BYTES: u64 = 64;

/// The limits on the size of a product.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub memory: u64,
    pub multiplications: u64,
}

/// The right answer. For reals it has, for each value, how far rounding may move it.
struct Expected<T> {
    product: Sparse<T>,
    slack: Vec<f32>,
}

pub(crate) struct Problem<'a, T = u32> {
    pub left: &'a Sparse<T>,
    pub right: Operand<T>,
    pub product: Product,
    pub semiring: Semiring,
    pub multiplications: u64,
    /// The least that any backend must read and write.
    pub bytes: u64,
    expected: OnceCell<Expected<T>>,
}

/// The entries of `left · right`, if there are at most `most`.
fn entries_of_product<T: Copy>(left: &Sparse<T>, right: &Sparse<T>, most: u64) -> Option<u64> {
    let mut last_seen_in = vec![usize::MAX; right.columns()];
    let mut entries = 0;
    for row in 0..left.rows() {
        for (column, _) in left
            .row(row)
            .flat_map(|(inner, _)| right.row(inner as usize))
        {
            entries += u64::from(std::mem::replace(&mut last_seen_in[column as usize], row) != row);
        }
        if entries > most {
            return None;
        }
    }
    Some(entries)
}

impl<'a, T: Number> Problem<'a, T> {
    /// The error is why the product is skipped.
    pub fn new(
        left: &'a Sparse<T>,
        product: Product,
        semiring: Semiring,
        limits: Limits,
        mut random: Random,
    ) -> Result<Problem<'a, T>, String> {
        let too_large = || {
            format!(
                "the result would not fit in the {} of memory that a product may take",
                Bytes(limits.memory)
            )
        };
        let rows = left.rows() as u64;
        let columns = left.columns();
        let entries = left.values().len() as u64;
        // A matrix whose entries are all alike needs no values.
        let is_level = left.values().iter().all(|&value| value == left.values()[0]);
        let value = size_of::<T>() as u64;
        let entry = if is_level { 4 } else { 4 + value };
        let problem = |right, multiplications, bytes| Problem {
            left,
            right,
            product,
            semiring,
            multiplications,
            bytes,
            expected: OnceCell::new(),
        };
        if matches!(product, Product::SpMV | Product::SpMM) {
            let width = if product == Product::SpMM { WIDTH } else { 1 };
            let values = width as u64 * (rows + columns as u64);
            // Every contender holds its own factor and result.
            if 2 * RESULT_BYTES * values > limits.memory || values > Matrix::LIMIT as u64 {
                return Err(too_large());
            }
            let right = Dense {
                columns: width,
                values: (0..width * columns)
                    .map(|_| T::random(semiring, &mut random))
                    .collect(),
            };
            return Ok(problem(
                Operand::Dense(right),
                width as u64 * entries,
                entry * entries + 4 * rows + value * values,
            ));
        }
        let right = match product {
            Product::SpMSpV => {
                let mut entry = |row: u32| {
                    (row == 0 || random.unit() < DENSITY)
                        .then(|| (row, 0, T::random(semiring, &mut random)))
                };
                Sparse::from_entries(
                    columns,
                    1,
                    (0..columns as u32).filter_map(&mut entry),
                    |a, _| a,
                )
                .map_err(|cause| cause.to_string())?
            }
            _ if left.rows() == columns => left.clone(),
            _ => left.transposed(),
        };
        // Min-second sees only the right factor's values, so they must differ.
        let right = if semiring == Semiring::MinSecond {
            right.map(|_| T::random(semiring, &mut random))
        } else {
            right
        };
        let multiplications: u64 = left
            .indices()
            .iter()
            .map(|&inner| right.row(inner as usize).len() as u64)
            .sum();
        let most = (limits.memory / RESULT_BYTES).min(Matrix::LIMIT as u64);
        let is_long = multiplications > limits.multiplications;
        // Counting takes as long as multiplying, unless it can stop early.
        let can_be_large = multiplications.min(rows * right.columns() as u64) > most;
        let made = if is_long && !can_be_large {
            0
        } else {
            entries_of_product(left, &right, most).ok_or_else(too_large)?
        };
        if is_long {
            return Err(format!(
                "it takes {multiplications} multiplications; --thorough runs it"
            ));
        }
        let read = match product {
            Product::SpMSpV => entry * multiplications + (8 + value) * right.values().len() as u64,
            _ => entry * (entries + right.values().len() as u64) + 4 * (2 * rows + columns as u64),
        };
        Ok(problem(
            Operand::Sparse(right),
            multiplications,
            read + (4 + value) * made,
        ))
    }

    /// Gustavson's loop, with each row summed in a dense array.
    fn solve(&self) -> Expected<T> {
        let semiring = self.semiring;
        let width = self.right.columns();
        let mut sums = vec![None; width];
        let mut sizes = vec![0f32; width];
        let mut starts = vec![0];
        let mut columns = Vec::new();
        let mut values = Vec::new();
        let mut slack = Vec::new();
        for row in 0..self.left.rows() {
            let first = columns.len();
            for (inner, a) in self.left.row(row) {
                for_each_in_row(&self.right, inner as usize, |column, b| {
                    let term = T::times(semiring, a, b);
                    let sum = sums[column as usize].get_or_insert_with(|| {
                        columns.push(column);
                        T::zero(semiring)
                    });
                    *sum = T::plus(semiring, *sum, term);
                    if semiring == Semiring::Reals {
                        sizes[column as usize] += term.real().abs() as f32;
                    }
                });
            }
            columns[first..].sort_unstable();
            let rounding = (self.left.row(row).len() + 2) as f32 * T::EPSILON;
            for &column in &columns[first..] {
                values.extend(sums[column as usize].take());
                slack.push(rounding * std::mem::take(&mut sizes[column as usize]));
            }
            starts.push(columns.len() as u32);
        }
        Expected {
            product: Sparse::new(width, starts, columns, values).expect("each row is sorted"),
            slack,
        }
    }

    pub fn check(&self, found: &Operand<T>) -> anyhow::Result<()> {
        let Expected { product, slack } = self.expected.get_or_init(|| self.solve());
        let zero = T::zero(self.semiring);
        let agrees = |a: T, b: T, slack: f32| match self.semiring {
            Semiring::Reals => (a.real() - b.real()).abs() <= slack.into(),
            _ => a == b,
        };
        ensure!(
            (found.rows(), found.columns()) == (product.rows(), product.columns()),
            "the product has the wrong size"
        );
        let mut slacks = slack.iter();
        for row in 0..product.rows() {
            let mut expected = product.row(row).zip(&mut slacks).peekable();
            let mut is_right = true;
            for_each_in_row(found, row, |column, value| {
                while let Some(((_, absent), &slack)) =
                    expected.next_if(|((at, _), _)| *at < column)
                {
                    is_right &= agrees(absent, zero, slack);
                }
                is_right &= match expected.next_if(|((at, _), _)| *at == column) {
                    Some(((_, known), &slack)) => agrees(known, value, slack),
                    None => agrees(zero, value, 0.0),
                };
            });
            is_right &= expected.all(|((_, absent), &slack)| agrees(absent, zero, slack));
            ensure!(
                is_right,
                "the product over {} is wrong in row {}",
                T::name(self.semiring),
                row + 1
            );
        }
        Ok(())
    }
}

#[inline(always)]
fn for_each_in_row<T: Copy>(operand: &Operand<T>, row: usize, mut visit: impl FnMut(u32, T)) {
    match operand {
        Operand::Dense(Dense { columns, values }) => {
            (0..)
                .zip(&values[row * columns..][..*columns])
                .for_each(|(column, &value)| visit(column, value));
        }
        Operand::Sparse(sparse) => sparse
            .row(row)
            .for_each(|(column, value)| visit(column, value)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use bricksurf_backends::Backends;
    use bricksurf_backends::algebra::{Multiplication, PRODUCTS, Request};

    const ROOMY: Limits = Limits {
        memory: 1 << 30,
        multiplications: 1 << 30,
    };

    /// A full first row and first column, whose square is full.
    fn arrow(size: u32) -> Sparse<f64> {
        let entries = (0..size).flat_map(|i| [(0, i, 1.5), (i, 0, -1e300), (i, i, 2e299)]);
        Sparse::from_entries(size as usize, size as usize, entries, |a, _| a).unwrap()
    }

    #[test]
    fn a_right_product_passes_and_one_changed_or_lost_value_does_not() {
        for (&semiring, &product) in Semiring::ALL
            .iter()
            .flat_map(|semiring| PRODUCTS.iter().map(move |product| (semiring, product)))
        {
            let left = u32::of_matrix(&arrow(9), semiring);
            let problem = Problem::new(&left, product, semiring, ROOMY, Random::new(3)).unwrap();
            let sprs = Backends::builtin().get("sprs").unwrap();
            let mut multiplication =
                Multiplication::new(&*sprs, &Request::new(&left, product, semiring)).unwrap();
            let found = multiplication.apply(&problem.right, None).unwrap();
            problem.check(&found).unwrap();
            let wrong = match found {
                Operand::Dense(mut dense) => {
                    *dense.values.last_mut().unwrap() ^= 1 << 22;
                    Operand::Dense(dense)
                }
                Operand::Sparse(sparse) => {
                    Operand::Sparse(sparse.filter_map(|row, _, value| (row != 8).then_some(value)))
                }
            };
            assert!(problem.check(&wrong).is_err(), "{product} over {semiring}");
        }
    }

    #[test]
    fn a_product_on_f64_that_has_only_the_digits_of_f32_is_wrong() {
        let left = f64::of_matrix(&arrow(9), Semiring::Reals);
        let (product, semiring) = (Product::SpMV, Semiring::Reals);
        let problem = Problem::new(&left, product, semiring, ROOMY, Random::new(3)).unwrap();
        let sprs = Backends::builtin().get("sprs").unwrap();
        let mut multiplication =
            Multiplication::new(&*sprs, &Request::of(&left, product, semiring)).unwrap();
        let found = multiplication.apply(&problem.right, None).unwrap();
        problem.check(&found).unwrap();
        let values = found
            .values()
            .iter()
            .map(|&own| f64::from(own as f32))
            .collect();
        assert!(
            problem
                .check(&Operand::Dense(Dense { columns: 1, values }))
                .is_err()
        );
    }

    #[test]
    fn a_product_beyond_the_limits_says_why() {
        let left = u32::of_matrix(&arrow(1000), Semiring::Gf2);
        let why = |product, limits| {
            Problem::new(&left, product, Semiring::Gf2, limits, Random::new(1)).err()
        };
        let tight = Limits {
            memory: 32 << 20,
            ..ROOMY
        };
        assert!(
            why(Product::SpMSpM, tight)
                .unwrap()
                .contains("would not fit in the 32.0 MiB")
        );
        assert!(
            why(
                Product::SpMSpM,
                Limits {
                    multiplications: 9999,
                    ..ROOMY
                }
            )
            .unwrap()
            .contains("--thorough")
        );
        assert_eq!(why(Product::SpMM, tight), None);
    }
}
