//! The dense products on bits, by hand. A row of the result is summed in registers and stored once,
//! and a matrix of ones needs no values.

use super::padded::Padded;
use crate::algebra::{Algebra, Dense, Kernel, Mask, Operand, Request, Semiring};
use crate::{BackendError, Product};
use bricksurf_lar::Sparse;
use bricksurf_machine::{Buffer, Isa};

pub(super) struct Semirings;

impl Algebra for Semirings {
    fn has(&self, product: Product, semiring: Semiring) -> bool {
        matches!(product, Product::SpMV | Product::SpMM)
            && matches!(semiring, Semiring::Gf2 | Semiring::OrAnd)
    }

    fn prepare(&self, request: &Request) -> Result<Box<dyn Kernel>, BackendError> {
        let matrix = request.matrix;
        let is_ones = matrix.values().iter().all(|&value| value == u32::MAX);
        if is_ones
            && request.product == Product::SpMV
            && let Some(padded) = Padded::new(matrix, request.semiring)
        {
            return Ok(Box::new(padded));
        }
        Ok(Box::new(Bits {
            matrix: matrix.clone(),
            is_ones,
            semiring: request.semiring,
            isa: request.isa,
            width: 0,
            right: Buffer::default(),
            product: Buffer::default(),
        }))
    }
}

struct Bits {
    matrix: Sparse,
    is_ones: bool,
    semiring: Semiring,
    isa: Isa,
    width: usize,
    right: Buffer<u32>,
    product: Buffer<u32>,
}

/// The words of a cache line.
const LINE: usize = 16;

impl Bits {
    /// `W` words of each row of the result, from word `first` on.
    #[inline(always)]
    fn words<const W: usize>(&mut self, first: usize, add: impl Fn(u32, u32, u32) -> u32) {
        let width = self.width;
        let right = &self.right[first..];
        for (row, product) in self.product.chunks_exact_mut(width).enumerate() {
            let mut sum = [0; W];
            for (column, value) in self.matrix.row(row) {
                let words = &right[column as usize * width..][..W];
                for (sum, &word) in sum.iter_mut().zip(words) {
                    *sum = add(*sum, value, word);
                }
            }
            product[first..][..W].copy_from_slice(&sum);
        }
    }

    #[inline(always)]
    fn all_words(&mut self, add: impl Fn(u32, u32, u32) -> u32 + Copy) {
        let mut first = 0;
        while first < self.width {
            first += match self.width - first {
                LINE.. => {
                    self.words::<LINE>(first, add);
                    LINE
                }
                4.. => {
                    self.words::<4>(first, add);
                    4
                }
                _ => {
                    self.words::<1>(first, add);
                    1
                }
            };
        }
    }
}

fn resize(buffer: &mut Buffer<u32>, len: usize) -> Result<(), BackendError> {
    if buffer.len() != len {
        *buffer = Buffer::zeroed(len)
            .map_err(|cause| BackendError::TooLarge(format!("the product {cause}")))?;
    }
    Ok(())
}

impl Kernel for Bits {
    fn load(&mut self, right: &Operand, _: Option<&Mask>) -> Result<(), BackendError> {
        self.width = right.columns();
        resize(&mut self.right, right.values().len())?;
        self.right.copy_from_slice(right.values());
        resize(&mut self.product, self.matrix.rows() * self.width)
    }

    fn multiply(&mut self) -> Result<(), BackendError> {
        self.isa.run(
            #[inline(always)]
            || match (self.semiring, self.is_ones) {
                (Semiring::Gf2, true) => self.all_words(|sum, _, word| sum ^ word),
                (Semiring::Gf2, false) => self.all_words(|sum, value, word| sum ^ (value & word)),
                (_, true) => self.all_words(|sum, _, word| sum | word),
                (_, false) => self.all_words(|sum, value, word| sum | (value & word)),
            },
        );
        Ok(())
    }

    fn result(&mut self) -> Result<Operand, BackendError> {
        Ok(Operand::Dense(Dense {
            columns: self.width,
            values: self.product.to_vec(),
        }))
    }

    fn feed_back(&mut self) -> Result<(), BackendError> {
        std::mem::swap(&mut self.right, &mut self.product);
        Ok(())
    }
}
