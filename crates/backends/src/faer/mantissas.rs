//! SpMM with many chains in the mantissa of each `f64`, since faer has no integer scalars.
//!
//! Whole numbers below 2⁵² add exactly. With the operator's signs dropped, a row's sum is at most
//! its length, so a lane that holds this length never carries into the next, and its lowest bit is
//! the sum mod 2. A brick's rows have two entries: lanes of two bits, and 26 bricks a product.

use crate::compressed::Compressed;
use crate::lanes::Lanes;
use crate::{BackendError, Footprint, Prepared, Setup, Worker};
use bricksurf_lar::{Chains, Operator};
use faer::sparse::linalg::matmul::sparse_dense_matmul;
use faer::sparse::{SparseColMat, SymbolicSparseColMat};
use faer::{Accum, MatMut, MatRef, Par};

const MANTISSA: usize = 52;
/// Adding this to a smaller whole number leaves that number's bits in the mantissa.
const SHIFT: f64 = (1u64 << MANTISSA) as f64;

pub(super) struct Unsigned {
    matrix: SparseColMat<u32, f64>,
    lanes: Lanes,
}

impl Unsigned {
    pub fn new(setup: &Setup) -> Unsigned {
        let operator = setup.operator;
        let Compressed {
            starts,
            indices,
            values,
        } = Compressed::by_column(operator, |_| 1.0);
        let mut lengths = vec![0u32; operator.rows()];
        for &row in &indices {
            lengths[row as usize] += 1;
        }
        let longest = lengths.into_iter().fold(1, u32::max);
        let pattern = SymbolicSparseColMat::new_checked(
            operator.rows(),
            operator.columns(),
            starts,
            None,
            indices,
        );
        Unsigned {
            matrix: SparseColMat::new(pattern, values),
            lanes: Lanes {
                isa: setup.isa,
                width: longest.ilog2() as usize + 1,
            },
        }
    }

    pub fn footprint(operator: &Operator) -> Footprint {
        Footprint {
            operator: (12 * operator.entries() + 4 * (operator.columns() + 1)) as u64,
            worker: 8 * (operator.rows() + operator.columns()) as u64,
        }
    }
}

impl Prepared for Unsigned {
    fn batch(&self) -> usize {
        MANTISSA / self.lanes.width
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        let cells = vec![0.0; self.matrix.ncols()];
        Ok(Box::new(PackedChains {
            unsigned: self,
            cells,
            faces: vec![0.0; self.matrix.nrows()],
        }))
    }
}

struct PackedChains<'a> {
    unsigned: &'a Unsigned,
    cells: Vec<f64>,
    faces: Vec<f64>,
}

impl Worker for PackedChains<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        let number = |word: u64| f64::from_bits(SHIFT.to_bits() | word) - SHIFT;
        self.unsigned.lanes.spread(chains, &mut self.cells, number);
        Ok(())
    }

    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        let cells = MatRef::from_column_major_slice(&self.cells, chains.cells(), 1);
        let faces = MatMut::from_column_major_slice_mut(&mut self.faces, boundaries.cells(), 1);
        sparse_dense_matmul(
            faces,
            Accum::Replace,
            self.unsigned.matrix.as_ref(),
            cells,
            1.0,
            Par::Seq,
        );
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.unsigned
            .lanes
            .gather(&self.faces, boundaries, |sum| (sum + SHIFT).to_bits());
        Ok(())
    }
}
