//! The four products on GraphBLAS objects.

use super::array::Array;
use super::objects::{Element, Entries, Matrix, Vector};
use crate::compressed::{Compressed, add_odd};
use crate::lanes::Lanes;
use crate::{BackendError, Prepared, Product, Setup, Worker, dense};
use bricksurf_lar::Chains;
use bricksurf_machine::Isa;

pub(super) fn prepare(setup: &Setup, batch: usize) -> Result<Box<dyn Prepared>, BackendError> {
    Ok(match setup.product {
        Product::SpMM => Box::new(Boundary::<u64>::new(setup, batch)?),
        _ => Box::new(Boundary::<u8>::new(setup, batch)?),
    })
}

struct Boundary<E = u8> {
    matrix: Matrix<E>,
    product: Product,
    isa: Isa,
    batch: usize,
}

impl<E: Element> Boundary<E> {
    /// Stores the operator by row for a dense vector, which is pulled with dot products, and by
    /// column for sparse ones, which are pushed.
    fn new(setup: &Setup, batch: usize) -> Result<Self, BackendError> {
        let operator = setup.operator;
        let by_row = matches!(setup.product, Product::SpMV | Product::SpMM);
        let Compressed {
            starts, indices, ..
        } = if by_row {
            Compressed::by_row(operator, |_| ())
        } else {
            Compressed::by_column(operator, |_| ())
        };
        let shape = (operator.rows(), operator.columns());
        let matrix = Matrix::pattern(
            shape,
            by_row,
            Array::widened(&starts)?,
            Array::widened(&indices)?,
        )?;
        Ok(Boundary {
            matrix,
            product: setup.product,
            isa: setup.isa,
            batch,
        })
    }
}

impl Prepared for Boundary<u64> {
    fn batch(&self) -> usize {
        self.batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        let lanes = Lanes {
            isa: self.isa,
            width: 1,
        };
        Ok(Box::new(WordVector {
            matrix: &self.matrix,
            lanes,
            cells: None,
            faces: Array::NONE,
        }))
    }
}

impl Prepared for Boundary {
    fn batch(&self) -> usize {
        self.batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(match self.product {
            Product::SpMV => Box::new(FullVectors {
                boundary: self,
                cells: Vec::new(),
                faces: Vec::new(),
            }),
            Product::SpMSpV => Box::new(SparseVectors {
                boundary: self,
                cells: Vec::new(),
                faces: Vec::new(),
            }),
            _ => Box::new(SparseMatrix {
                boundary: self,
                cells: None,
                faces: None,
            }),
        })
    }
}

/// The cells of consecutive chains, one chain after another.
fn supports(chains: &Chains, which: std::ops::Range<usize>) -> Result<Array<u64>, BackendError> {
    let mut indices = Array::zeroed(which.clone().map(|i| cells_in(chains, i)).sum())?;
    let slots = &mut *indices;
    let mut next = 0;
    which.flat_map(|i| chains.support(i)).for_each(|cell| {
        slots[next] = cell as u64;
        next += 1;
    });
    Ok(indices)
}

fn cells_in(chains: &Chains, i: usize) -> usize {
    chains
        .chain(i)
        .iter()
        .map(|word| word.count_ones() as usize)
        .sum()
}

struct FullVectors<'a> {
    boundary: &'a Boundary,
    cells: Vec<Vector>,
    faces: Vec<Array<u8>>,
}

impl Worker for FullVectors<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        self.cells.clear();
        for i in 0..chains.count() {
            let mut values = Array::<u8>::zeroed(chains.cells())?;
            dense::spread(self.boundary.isa, chains.chain(i), &mut values, [0, 1]);
            self.cells.push(Vector::full(values)?);
        }
        Ok(())
    }

    fn multiply(&mut self, _: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.faces.clear();
        for vector in &self.cells {
            self.faces.push(
                self.boundary
                    .matrix
                    .times_full(vector, boundaries.cells())?,
            );
        }
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        for (i, values) in self.faces.iter().enumerate() {
            dense::gather(
                self.boundary.isa,
                values,
                boundaries.chain_mut(i),
                |value| value != 0,
            );
        }
        Ok(())
    }
}

/// SpMM: one vector whose words hold 64 chains, over the bitwise XOR-AND semiring.
struct WordVector<'a> {
    matrix: &'a Matrix<u64>,
    lanes: Lanes,
    cells: Option<Vector>,
    faces: Array<u64>,
}

impl Worker for WordVector<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        // Freed first, so that the allocator hands out the same warm memory.
        self.cells = None;
        let mut words = Array::zeroed(chains.cells())?;
        self.lanes.spread(chains, &mut words, |word| word);
        self.cells = Some(Vector::full(words)?);
        Ok(())
    }

    fn multiply(&mut self, _: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.faces = Array::NONE;
        if let Some(cells) = &self.cells {
            self.faces = self.matrix.times_full(cells, boundaries.cells())?;
        }
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.lanes.gather(&self.faces, boundaries, |word| word);
        Ok(())
    }
}

struct SparseVectors<'a> {
    boundary: &'a Boundary,
    cells: Vec<Vector>,
    faces: Vec<Entries>,
}

impl Worker for SparseVectors<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        let vector = |i| Vector::sparse(chains.cells(), supports(chains, i..i + 1)?);
        self.cells = (0..chains.count()).map(vector).collect::<Result<_, _>>()?;
        Ok(())
    }

    fn multiply(&mut self, _: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.faces.clear();
        for vector in &self.cells {
            self.faces.push(
                self.boundary
                    .matrix
                    .times_sparse(vector, boundaries.cells())?,
            );
        }
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        for (i, entries) in self.faces.iter().enumerate() {
            add_odd(boundaries.chain_mut(i), entries.range(0..entries.len()));
        }
        Ok(())
    }
}

struct SparseMatrix<'a> {
    boundary: &'a Boundary,
    cells: Option<Matrix>,
    faces: Option<(Array<u64>, Entries)>,
}

impl Worker for SparseMatrix<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        let mut starts = Array::zeroed(chains.count() + 1)?;
        (0..chains.count()).for_each(|i| starts[i + 1] = starts[i] + cells_in(chains, i) as u64);
        let indices = supports(chains, 0..chains.count())?;
        self.cells = Some(Matrix::pattern(
            (chains.cells(), chains.count()),
            false,
            starts,
            indices,
        )?);
        Ok(())
    }

    fn multiply(&mut self, _: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.faces = self
            .cells
            .as_ref()
            .map(|cells| self.boundary.matrix.times(cells, boundaries.cells()))
            .transpose()?;
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        if let Some((starts, entries)) = &self.faces {
            for (i, column) in starts.windows(2).enumerate() {
                add_odd(
                    boundaries.chain_mut(i),
                    entries.range(column[0] as usize..column[1] as usize),
                );
            }
        }
        Ok(())
    }
}
