//! Any sparse operator over GF(2). Bit k of a word belongs to chain k, so one pass over the matrix
//! multiplies 64 to 512 chains.

mod padded;
mod semirings;

use crate::algebra::Algebra;
use crate::backend::brick;
use crate::compressed::Compressed;
use crate::transpose::transpose;
use crate::{Backend, BackendError, Footprint, Prepared, Product, Setup, Worker};
use bricksurf_lar::{BrickShape, Chains, Operator};
use bricksurf_machine::Isa;

pub(crate) struct Bitsliced;

/// The most words for each cell that keep a worker's two blocks near 70 MB.
fn widest(operator: &Operator) -> usize {
    let cells = operator.rows() + operator.columns();
    [8, 4, 2]
        .into_iter()
        .find(|words| words * cells <= 9 << 20)
        .unwrap_or(1)
}

impl Backend for Bitsliced {
    fn name(&self) -> &str {
        "bitsliced"
    }

    fn products(&self) -> &[Product] {
        &[Product::SpMM]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok(format!("CPU, up to {}", Isa::best()))
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        let rows = Compressed::by_row(setup.operator, |_| ());
        Ok(Box::new(Pattern {
            rows,
            isa: setup.isa,
            widest: widest(setup.operator),
        }))
    }

    fn algebra(&self) -> Option<&dyn Algebra> {
        Some(&semirings::Semirings)
    }

    fn preferred_brick(&self, _: Product) -> BrickShape {
        brick(32, 8, 4)
    }

    fn preferred_dense_brick(&self, _: Product) -> BrickShape {
        brick(64, 8, 4)
    }

    fn footprint(&self, &Setup { operator, .. }: &Setup) -> Footprint {
        Footprint {
            operator: 4 * (operator.entries() + operator.rows() + 1) as u64,
            worker: 8 * (widest(operator) * (operator.rows() + operator.columns())) as u64,
        }
    }
}

struct Pattern {
    rows: Compressed<()>,
    isa: Isa,
    widest: usize,
}

impl Prepared for Pattern {
    fn batch(&self) -> usize {
        64 * self.widest
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(Box::new(Slicer {
            pattern: self,
            cells: Block::default(),
            faces: Block::default(),
        }))
    }
}

/// Words for each cell, aligned so that no cell's words straddle two cache lines.
#[derive(Default)]
struct Block(Vec<u64>);

impl Block {
    /// Room for whole words of `cells` cells. Values stay from call to call for the same sizes.
    fn of<const W: usize>(&mut self, cells: usize) -> &mut [[u64; W]] {
        let words = cells.next_multiple_of(64) * W;
        if self.0.len() < words + 7 {
            self.0 = vec![0; words + 7];
        }
        let start = self.0.as_ptr().align_offset(64).min(7);
        self.0[start..][..words].as_chunks_mut().0
    }
}

struct Slicer<'a> {
    pattern: &'a Pattern,
    cells: Block,
    faces: Block,
}

/// Calls a generic method with the fewest words that hold a bit for each chain.
macro_rules! at_width {
    ($slicer:ident.$method:ident($chains:expr)) => {{
        let isa = $slicer.pattern.isa;
        let count = $chains.count();
        match count.div_ceil(64) {
            ..=1 => isa.run(
                #[inline(always)]
                || $slicer.$method::<1>($chains),
            ),
            2 => isa.run(
                #[inline(always)]
                || $slicer.$method::<2>($chains),
            ),
            3 | 4 => isa.run(
                #[inline(always)]
                || $slicer.$method::<4>($chains),
            ),
            _ => isa.run(
                #[inline(always)]
                || $slicer.$method::<8>($chains),
            ),
        }
        Ok(())
    }};
}

impl Worker for Slicer<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        at_width!(self.slice(chains))
    }

    fn multiply(&mut self, chains: &Chains, _: &mut Chains) -> Result<(), BackendError> {
        at_width!(self.product(chains))
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        at_width!(self.unslice(boundaries))
    }
}

impl Slicer<'_> {
    #[inline(always)]
    fn slice<const W: usize>(&mut self, chains: &Chains) {
        for (word, square) in self
            .cells
            .of::<W>(chains.cells())
            .as_chunks_mut::<64>()
            .0
            .iter_mut()
            .enumerate()
        {
            *square = [[0; W]; 64];
            for (k, chain) in chains.words().chunks_exact(chains.stride()).enumerate() {
                square[k % 64][k / 64] = chain[word];
            }
            transpose(square);
        }
    }

    #[inline(always)]
    fn product<const W: usize>(&mut self, chains: &Chains) {
        let Compressed {
            starts, indices, ..
        } = &self.pattern.rows;
        let cells = &*self.cells.of::<W>(chains.cells());
        let faces = self.faces.of::<W>(starts.len() - 1);
        let xor = |a: [u64; W], b: [u64; W]| std::array::from_fn(|i| a[i] ^ b[i]);
        for (face, row) in faces.iter_mut().zip(starts.windows(2)) {
            *face = match indices[row[0] as usize..row[1] as usize] {
                // Inside any manifold, a facet has two cells.
                [a, b] => xor(cells[a as usize], cells[b as usize]),
                ref columns => columns
                    .iter()
                    .fold([0; W], |sum, &column| xor(sum, cells[column as usize])),
            };
        }
        faces[starts.len() - 1..].fill([0; W]);
    }

    #[inline(always)]
    fn unslice<const W: usize>(&mut self, boundaries: &mut Chains) {
        let stride = boundaries.stride();
        for (word, square) in self
            .faces
            .of::<W>(boundaries.cells())
            .as_chunks_mut::<64>()
            .0
            .iter_mut()
            .enumerate()
        {
            transpose(square);
            for (k, chain) in boundaries.words_mut().chunks_exact_mut(stride).enumerate() {
                chain[word] = square[k % 64][k / 64];
            }
        }
    }
}
