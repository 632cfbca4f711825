//! The paper's own method: a CSC matrix, on the sprs crate.

mod semirings;

use crate::algebra::Algebra;
use crate::backend::{batch_of, brick};
use crate::compressed::{Compressed, add_odd};
use crate::lanes::Lanes;
use crate::{Backend, BackendError, Footprint, Prepared, Product, Setup, Worker, dense};
use bricksurf_lar::{BrickShape, Chains};
use bricksurf_machine::Isa;
use sprs::{CsMatI, CsMatViewI, CsVecViewI, MulAcc, prod, smmp};

pub(crate) struct Sprs;

/// An element of GF(2): addition is XOR and multiplication is AND.
#[derive(Clone, Copy, Default)]
struct Bit(u8);

impl std::ops::Add for Bit {
    type Output = Bit;

    #[allow(clippy::suspicious_arithmetic_impl)]
    fn add(self, other: Bit) -> Bit {
        Bit(self.0 ^ other.0)
    }
}

impl num_traits::Zero for Bit {
    fn zero() -> Bit {
        Bit(0)
    }

    fn is_zero(&self) -> bool {
        self.0 == 0
    }
}

impl MulAcc for Bit {
    #[inline(always)]
    fn mul_acc(&mut self, a: &Bit, b: &Bit) {
        self.0 ^= a.0 & b.0;
    }
}

/// An element of GF(2) for each of 64 chains.
#[derive(Clone, Copy, Default)]
struct Word(u64);

impl std::ops::Add for Word {
    type Output = Word;

    #[allow(clippy::suspicious_arithmetic_impl)]
    fn add(self, other: Word) -> Word {
        Word(self.0 ^ other.0)
    }
}

impl num_traits::Zero for Word {
    fn zero() -> Word {
        Word(0)
    }

    fn is_zero(&self) -> bool {
        self.0 == 0
    }
}

impl MulAcc<Bit, Word> for Word {
    #[inline(always)]
    fn mul_acc(&mut self, entry: &Bit, lanes: &Word) {
        self.0 ^= u64::from(entry.0) * lanes.0;
    }
}

fn batch(setup: &Setup) -> usize {
    match setup.product {
        Product::SpMV => batch_of(1 << 15, setup.operator),
        Product::SpMM => 64,
        _ => batch_of(1 << 17, setup.operator),
    }
}

fn malformed(cause: sprs::errors::StructureError) -> BackendError {
    BackendError::Failed(format!("sprs: {cause}"))
}

impl Backend for Sprs {
    fn name(&self) -> &str {
        "sprs"
    }

    fn products(&self) -> &[Product] {
        &[
            Product::SpMV,
            Product::SpMSpV,
            Product::SpMSpM,
            Product::SpMM,
        ]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok("CPU, sprs".into())
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        let Compressed {
            starts,
            indices,
            values,
        } = Compressed::by_column(setup.operator, |_| Bit(1));
        let shape = (setup.operator.rows(), setup.operator.columns());
        let matrix = CsMatI::try_new_csc(shape, starts, indices, values)
            .map_err(|(.., cause)| malformed(cause))?;
        Ok(Box::new(Csc {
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
        let rows = setup.operator.rows();
        let columns = setup.operator.columns();
        let worker = match setup.product {
            Product::SpMV => batch(setup) * (rows + columns),
            Product::SpMM => 8 * (rows + columns),
            _ => batch(setup) * (14 * rows + 3 * columns),
        };
        Footprint {
            operator: (5 * setup.operator.entries() + 4 * (columns + 1)) as u64,
            worker: worker as u64,
        }
    }
}

struct Csc {
    matrix: CsMatI<Bit, u32>,
    product: Product,
    isa: Isa,
    batch: usize,
}

impl Prepared for Csc {
    fn batch(&self) -> usize {
        self.batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        if self.product == Product::SpMV {
            return Ok(Box::new(DenseChains {
                csc: self,
                cells: Vec::new(),
                faces: Vec::new(),
            }));
        }
        let rows = self.matrix.rows();
        if self.product == Product::SpMM {
            let cells = vec![Word(0); self.matrix.cols()];
            return Ok(Box::new(WordChains {
                csc: self,
                cells,
                faces: vec![Word(0); rows],
            }));
        }
        let seen = [vec![false; rows].into()];
        let sums = [vec![Bit(0); rows].into()];
        Ok(Box::new(SparseChains {
            csc: self,
            cells: Compressed::default(),
            faces: Vec::new(),
            seen,
            sums,
        }))
    }
}

struct DenseChains<'a> {
    csc: &'a Csc,
    cells: Vec<Bit>,
    faces: Vec<Bit>,
}

impl Worker for DenseChains<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        self.cells.resize(chains.count() * chains.cells(), Bit(0));
        for (i, vector) in self.cells.chunks_mut(chains.cells()).enumerate() {
            dense::spread(self.csc.isa, chains.chain(i), vector, [Bit(0), Bit(1)]);
        }
        Ok(())
    }

    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.faces.clear();
        self.faces
            .resize(chains.count() * boundaries.cells(), Bit(0));
        for (cells, faces) in self
            .cells
            .chunks(chains.cells())
            .zip(self.faces.chunks_mut(boundaries.cells()))
        {
            prod::mul_acc_mat_vec_csc(self.csc.matrix.view(), cells, faces);
        }
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        for (i, vector) in self.faces.chunks(boundaries.cells()).enumerate() {
            dense::gather(self.csc.isa, vector, boundaries.chain_mut(i), |bit| {
                bit.0 != 0
            });
        }
        Ok(())
    }
}

/// SpMM through the routine for one chain, on a vector whose words each hold a bit of 64 chains.
struct WordChains<'a> {
    csc: &'a Csc,
    cells: Vec<Word>,
    faces: Vec<Word>,
}

impl WordChains<'_> {
    fn lanes(&self) -> Lanes {
        Lanes {
            isa: self.csc.isa,
            width: 1,
        }
    }
}

impl Worker for WordChains<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        self.lanes().spread(chains, &mut self.cells, Word);
        Ok(())
    }

    fn multiply(&mut self, _: &Chains, _: &mut Chains) -> Result<(), BackendError> {
        self.faces.fill(Word(0));
        prod::mul_acc_mat_vec_csc(self.csc.matrix.view(), &self.cells[..], &mut self.faces[..]);
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.lanes().gather(&self.faces, boundaries, |word| word.0);
        Ok(())
    }
}

/// sprs multiplies CSC by a sparse vector or matrix as `Sᵀ·∂ᵀ` in CSR. This calls the same routine
/// as its `*` does, but keeps the workspace between calls.
struct SparseChains<'a> {
    csc: &'a Csc,
    cells: Compressed<Bit>,
    faces: Vec<CsMatI<Bit, u32>>,
    seen: [Box<[bool]>; 1],
    sums: [Box<[Bit]>; 1],
}

impl Worker for SparseChains<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        self.cells.set_chains(chains, Bit(1));
        Ok(())
    }

    fn multiply(&mut self, chains: &Chains, _: &mut Chains) -> Result<(), BackendError> {
        let Compressed {
            starts,
            indices,
            values,
        } = &self.cells;
        self.faces.clear();
        let mut times = |rows: CsMatViewI<Bit, u32>| {
            let operator = self.csc.matrix.transpose_view();
            self.faces.push(smmp::mul_csr_csr_with_workspace(
                rows,
                operator,
                &mut self.seen,
                &mut self.sums,
            ));
        };
        if self.csc.product == Product::SpMSpM {
            let shape = (chains.count(), chains.cells());
            times(
                CsMatViewI::try_new(shape, &starts[..], &indices[..], &values[..])
                    .map_err(|(.., cause)| malformed(cause))?,
            );
            return Ok(());
        }
        for range in starts
            .windows(2)
            .map(|pair| pair[0] as usize..pair[1] as usize)
        {
            let vector =
                CsVecViewI::try_new(chains.cells(), &indices[range.clone()], &values[range]);
            let vector = vector.map_err(|(.., cause)| malformed(cause))?;
            times(vector.row_view::<u32>().view());
        }
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        for (i, row) in self
            .faces
            .iter()
            .flat_map(|rows| rows.outer_iterator())
            .enumerate()
        {
            add_odd(
                boundaries.chain_mut(i),
                row.iter().map(|(face, bit)| (face, bit.0 != 0)),
            );
        }
        Ok(())
    }
}
