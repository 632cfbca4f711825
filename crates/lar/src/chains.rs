//! Batches of chains mod 2.

use crate::bits;

/// A batch of chains mod 2: the columns of the paper's `S` or `B`, one bit for each cell.
///
/// Each chain starts a new word; cell `i` is bit `i % 64` of its word `i / 64`. Bits past the last
/// cell are zero, and whoever writes words must leave them so.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Chains {
    cells: usize,
    count: usize,
    words: Vec<u64>,
}

impl Chains {
    /// `count` empty chains over `cells` cells.
    pub fn new(cells: usize, count: usize) -> Chains {
        Chains {
            cells,
            count,
            words: vec![0; cells.div_ceil(64) * count],
        }
    }

    /// Makes this `count` empty chains over `cells` cells, keeping its memory.
    pub fn reset(&mut self, cells: usize, count: usize) {
        self.cells = cells;
        self.count = count;
        self.words.clear();
        self.words.resize(cells.div_ceil(64) * count, 0);
    }

    /// The number of cells that each chain is over.
    pub fn cells(&self) -> usize {
        self.cells
    }

    /// The number of chains.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of words in each chain.
    pub fn stride(&self) -> usize {
        self.cells.div_ceil(64)
    }

    /// The words of all chains, one chain after another.
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// The words of all chains, to write.
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    /// The words of one chain.
    #[inline]
    pub fn chain(&self, chain: usize) -> &[u64] {
        &self.words[chain * self.stride()..][..self.stride()]
    }

    /// The words of one chain, to write.
    #[inline]
    pub fn chain_mut(&mut self, chain: usize) -> &mut [u64] {
        let stride = self.stride();
        &mut self.words[chain * stride..][..stride]
    }

    /// Whether a chain holds a cell.
    #[inline]
    pub fn contains(&self, chain: usize, cell: usize) -> bool {
        self.chain(chain)[cell / 64] >> (cell % 64) & 1 == 1
    }

    /// Adds a cell to a chain, mod 2: adding it twice removes it.
    #[inline]
    pub fn add(&mut self, chain: usize, cell: usize) {
        assert!(
            cell < self.cells,
            "cell {cell} is not among {} cells",
            self.cells
        );
        self.chain_mut(chain)[cell / 64] ^= 1 << (cell % 64);
    }

    /// The cells of one chain, in order.
    #[inline]
    pub fn support(&self, chain: usize) -> impl Iterator<Item = usize> + '_ {
        self.chain(chain)
            .iter()
            .enumerate()
            .flat_map(|(i, &word)| bits::ones(word).map(move |bit| 64 * i + bit))
    }
}
