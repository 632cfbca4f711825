//! Operators and chains in compressed sparse form.

use crate::BackendError;
use bricksurf_lar::{Chains, Operator};

/// The arrays of a CSC or CSR matrix. `V` is `()` where only the pattern matters.
#[derive(Default)]
pub(crate) struct Compressed<V> {
    pub starts: Vec<u32>,
    pub indices: Vec<u32>,
    pub values: Vec<V>,
}

impl<V: Copy> Compressed<V> {
    /// CSC, with `value(sign)` for each entry.
    pub fn by_column(operator: &Operator, value: impl Fn(i32) -> V) -> Self {
        let mut starts = Vec::with_capacity(operator.columns() + 1);
        let mut indices = Vec::with_capacity(operator.entries());
        let mut values = Vec::with_capacity(operator.entries());
        starts.push(0);
        operator.for_each_column(|rows, signs| {
            indices.extend_from_slice(rows);
            values.extend(signs.iter().map(|&sign| value(sign)));
            starts.push(indices.len() as u32);
        });
        Compressed {
            starts,
            indices,
            values,
        }
    }

    /// CSR, with `value(sign)` for each entry.
    pub fn by_row(operator: &Operator, value: impl Fn(i32) -> V) -> Self {
        let mut starts = vec![0u32; operator.rows() + 2];
        operator
            .for_each_column(|rows, _| rows.iter().for_each(|&row| starts[row as usize + 2] += 1));
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut indices = vec![0; operator.entries()];
        let mut values = vec![value(1); operator.entries()];
        let mut column = 0;
        operator.for_each_column(|rows, signs| {
            for (&row, &sign) in rows.iter().zip(signs) {
                let next = &mut starts[row as usize + 1];
                indices[*next as usize] = column;
                values[*next as usize] = value(sign);
                *next += 1;
            }
            column += 1;
        });
        starts.pop();
        Compressed {
            starts,
            indices,
            values,
        }
    }

    /// Makes this the CSC form of the paper's `S`, keeping its memory.
    pub fn set_chains(&mut self, chains: &Chains, one: V) {
        self.starts.clear();
        self.starts.push(0);
        self.indices.clear();
        for chain in 0..chains.count() {
            chains
                .support(chain)
                .for_each(|cell| self.indices.push(cell as u32));
            self.starts.push(self.indices.len() as u32);
        }
        self.values.resize(self.indices.len(), one);
    }
}

/// Adds the odd entries of a sparse vector to a chain's words, without a branch.
#[inline]
pub(crate) fn add_odd(words: &mut [u64], entries: impl Iterator<Item = (usize, bool)>) {
    entries.for_each(|(cell, odd)| words[cell / 64] ^= u64::from(odd) << (cell % 64));
}

/// Refuses an operator with a row so long that a sum of its ±1 could lose its last bit in an `f32`.
pub(crate) fn ensure_exact_in_f32(operator: &Operator) -> Result<(), BackendError> {
    const LONGEST: usize = 1 << 22;
    if operator.brick().is_none() && operator.columns() >= LONGEST {
        let mut lengths = vec![0usize; operator.rows()];
        operator.for_each_column(|rows, _| rows.iter().for_each(|&row| lengths[row as usize] += 1));
        if lengths.iter().any(|&length| length >= LONGEST) {
            return Err(BackendError::Unsupported(
                "a row of 2²² entries is too long to sum exactly in f32".into(),
            ));
        }
    }
    Ok(())
}
