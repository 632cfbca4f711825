//! Many chains as one dense vector of words: the `S` of SpMM, for libraries that multiply vectors.
//!
//! Each cell has a word, and each chain a lane in every word. One SpMV then multiplies all the
//! chains.

use crate::transpose::transpose;
use bricksurf_lar::Chains;
use bricksurf_machine::Isa;

/// Where the chains lie in a word: chain k has the bit `k · width`.
#[derive(Clone, Copy)]
pub(crate) struct Lanes {
    pub isa: Isa,
    /// The bits of a lane. Over GF(2) it is 1; a sum over the integers needs room for its carries.
    pub width: usize,
}

impl Lanes {
    /// Writes each cell's word into `vector`, as `number` converts it.
    pub fn spread<T>(self, chains: &Chains, vector: &mut [T], number: impl Fn(u64) -> T) {
        self.isa.run(
            #[inline(always)]
            || {
                for (word, cells) in vector.chunks_mut(64).enumerate() {
                    let mut square = [[0]; 64];
                    let rows = square.iter_mut().step_by(self.width);
                    for (row, chain) in rows.zip(chains.words().chunks_exact(chains.stride())) {
                        *row = [chain[word]];
                    }
                    transpose(&mut square);
                    for (cell, [lanes]) in cells.iter_mut().zip(&square) {
                        *cell = number(*lanes);
                    }
                }
            },
        );
    }

    /// Writes the lowest bit of each lane of `vector` into its chain.
    pub fn gather<T: Copy>(self, vector: &[T], chains: &mut Chains, bits: impl Fn(T) -> u64) {
        let stride = chains.stride();
        self.isa.run(
            #[inline(always)]
            || {
                for (word, cells) in vector.chunks(64).enumerate() {
                    let mut square = [[0]; 64];
                    for (lanes, &cell) in square.iter_mut().zip(cells) {
                        *lanes = [bits(cell)];
                    }
                    transpose(&mut square);
                    let rows = square.iter().step_by(self.width);
                    for ([row], chain) in rows.zip(chains.words_mut().chunks_exact_mut(stride)) {
                        chain[word] = *row;
                    }
                }
            },
        );
    }
}

#[test]
fn a_chain_has_its_lane_and_comes_back_whole() {
    let mut chains = Chains::new(70, 3);
    for (chain, cell) in [(0, 0), (2, 0), (1, 69)] {
        chains.add(chain, cell);
    }
    let lanes = Lanes {
        isa: Isa::best(),
        width: 2,
    };
    let mut vector = [u64::MAX; 70];
    lanes.spread(&chains, &mut vector, |word| word);
    assert_eq!([vector[0], vector[1], vector[69]], [0b01_00_01, 0, 0b01_00]);

    let mut back = Chains::new(70, 3);
    lanes.gather(&vector, &mut back, |word| word | 0b10_10_10);
    assert_eq!(back, chains);
}
