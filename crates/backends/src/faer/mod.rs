//! The signed operator on faer's sparse matrices. faer has only floating-point scalars; sums of ±1
//! are exact in `f32`, and their parity is the product mod 2.
//!
//! Every call is sequential: the bricks already keep all threads busy.

mod mantissas;
mod semirings;

use crate::algebra::Algebra;
use crate::backend::{batch_of, brick};
use crate::compressed::{Compressed, add_odd, ensure_exact_in_f32};
use crate::{Backend, BackendError, Footprint, Prepared, Product, Setup, Worker, dense};
use bricksurf_lar::{BrickShape, Chains};
use bricksurf_machine::Isa;
use faer::sparse::linalg::matmul::{sparse_dense_matmul, sparse_sparse_matmul};
use faer::sparse::{SparseColMat, SparseColMatRef, SymbolicSparseColMat, SymbolicSparseColMatRef};
use faer::{Accum, MatMut, MatRef, Par};
use mantissas::Unsigned;

pub(crate) struct Faer;

fn batch(setup: &Setup) -> usize {
    batch_of(
        if setup.product == Product::SpMV {
            1 << 13
        } else {
            1 << 16
        },
        setup.operator,
    )
}

/// Adding 1.5·2²³ leaves a small whole number in the low bits of the mantissa.
#[inline(always)]
fn odd(sum: f32) -> bool {
    (sum + 12_582_912.0).to_bits() & 1 == 1
}

impl Backend for Faer {
    fn name(&self) -> &str {
        "faer"
    }

    fn products(&self) -> &[Product] {
        &[Product::SpMV, Product::SpMSpM, Product::SpMM]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok("CPU, faer".into())
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        if setup.product == Product::SpMM {
            return Ok(Box::new(Unsigned::new(setup)));
        }
        ensure_exact_in_f32(setup.operator)?;
        let Compressed {
            starts,
            indices,
            values,
        } = Compressed::by_column(setup.operator, |sign| sign as f32);
        let pattern = SymbolicSparseColMat::new_checked(
            setup.operator.rows(),
            setup.operator.columns(),
            starts,
            None,
            indices,
        );
        let matrix = SparseColMat::new(pattern, values);
        Ok(Box::new(Signed {
            matrix,
            product: setup.product,
            isa: setup.isa,
            batch: batch(setup),
        }))
    }

    fn algebra(&self) -> Option<&dyn Algebra> {
        Some(&semirings::Semirings)
    }

    fn preferred_brick(&self, product: Product) -> BrickShape {
        match product {
            Product::SpMV => brick(8, 4, 2),
            Product::SpMM => brick(32, 8, 4),
            _ => brick(4, 4, 2),
        }
    }

    fn preferred_dense_brick(&self, product: Product) -> BrickShape {
        match product {
            Product::SpMV | Product::SpMM => brick(64, 16, 4),
            _ => brick(16, 8, 4),
        }
    }

    fn footprint(&self, setup: &Setup) -> Footprint {
        if setup.product == Product::SpMM {
            return Unsigned::footprint(setup.operator);
        }
        let rows = setup.operator.rows();
        let columns = setup.operator.columns();
        let chain = if setup.product == Product::SpMV {
            4 * (rows + columns)
        } else {
            16 * rows + 4 * columns
        };
        Footprint {
            operator: (8 * setup.operator.entries() + 4 * (columns + 1)) as u64,
            worker: (batch(setup) * chain) as u64,
        }
    }
}

struct Signed {
    matrix: SparseColMat<u32, f32>,
    product: Product,
    isa: Isa,
    batch: usize,
}

impl Prepared for Signed {
    fn batch(&self) -> usize {
        self.batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(match self.product {
            Product::SpMV => Box::new(DenseChains {
                signed: self,
                cells: Vec::new(),
                faces: Vec::new(),
            }),
            _ => Box::new(SparseChains {
                signed: self,
                cells: Compressed::default(),
                faces: None,
            }),
        })
    }
}

struct DenseChains<'a> {
    signed: &'a Signed,
    cells: Vec<f32>,
    faces: Vec<f32>,
}

impl Worker for DenseChains<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        self.cells.resize(chains.count() * chains.cells(), 0.0);
        self.faces
            .resize(chains.count() * self.signed.matrix.nrows(), 0.0);
        for (i, vector) in self.cells.chunks_mut(chains.cells()).enumerate() {
            dense::spread(self.signed.isa, chains.chain(i), vector, [0.0, 1.0]);
        }
        Ok(())
    }

    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        for (cells, faces) in self
            .cells
            .chunks(chains.cells())
            .zip(self.faces.chunks_mut(boundaries.cells()))
        {
            let cells = MatRef::from_column_major_slice(cells, chains.cells(), 1);
            let faces = MatMut::from_column_major_slice_mut(faces, boundaries.cells(), 1);
            sparse_dense_matmul(
                faces,
                Accum::Replace,
                self.signed.matrix.as_ref(),
                cells,
                1.0,
                Par::Seq,
            );
        }
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        for (i, vector) in self.faces.chunks(boundaries.cells()).enumerate() {
            dense::gather(self.signed.isa, vector, boundaries.chain_mut(i), odd);
        }
        Ok(())
    }
}

struct SparseChains<'a> {
    signed: &'a Signed,
    cells: Compressed<f32>,
    faces: Option<SparseColMat<u32, f32>>,
}

impl Worker for SparseChains<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        self.cells.set_chains(chains, 1.0);
        Ok(())
    }

    fn multiply(&mut self, chains: &Chains, _: &mut Chains) -> Result<(), BackendError> {
        let Compressed {
            starts,
            indices,
            values,
        } = &self.cells;
        let pattern = SymbolicSparseColMatRef::new_checked(
            chains.cells(),
            chains.count(),
            starts,
            None,
            indices,
        );
        let faces = sparse_sparse_matmul(
            self.signed.matrix.as_ref(),
            SparseColMatRef::new(pattern, values),
            1.0,
            Par::Seq,
        );
        self.faces = Some(faces.map_err(|cause| BackendError::Failed(format!("faer: {cause}")))?);
        Ok(())
    }

    /// Inner faces cancel but stay stored, as zeros.
    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        for (faces, i) in self
            .faces
            .iter()
            .flat_map(|faces| (0..faces.ncols()).map(move |i| (faces, i)))
        {
            add_odd(
                boundaries.chain_mut(i),
                faces
                    .row_idx_of_col(i)
                    .zip(faces.val_of_col(i).iter().map(|&sum| odd(sum))),
            );
        }
        Ok(())
    }
}
