//! Any sparse matrix as the subject of an experiment.

pub(crate) mod direct;
pub(crate) mod generated;
pub(crate) mod number;
pub(crate) mod problem;

use bricksurf_lar::Sparse;
use bricksurf_report::SparseInput;
use sha2::{Digest, Sha256};

/// The squares along the longer side of a spy plot.
const SPY: usize = 48;

/// A matrix that is not loaded yet.
pub(crate) struct Source {
    pub name: String,
    pub origin: String,
    pub load: Box<dyn Fn() -> anyhow::Result<Sparse<f64>>>,
}

impl Source {
    pub fn describe(&self, matrix: &Sparse<f64>) -> SparseInput {
        let mut hash = Sha256::new();
        hash.update((matrix.columns() as u64).to_le_bytes());
        hash.update(bytemuck::cast_slice(matrix.starts()));
        hash.update(bytemuck::cast_slice(matrix.indices()));
        hash.update(bytemuck::cast_slice(matrix.values()));
        SparseInput {
            name: self.name.clone(),
            origin: self.origin.clone(),
            rows: matrix.rows() as u64,
            columns: matrix.columns() as u64,
            entries: matrix.values().len() as u64,
            longest_row: (0..matrix.rows())
                .map(|row| matrix.row(row).len() as u64)
                .max()
                .unwrap_or(0),
            sha256: hash
                .finalize()
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect(),
            spy: spy(matrix),
        }
    }
}

/// A digit for each square: 0 if it is empty, and 1 to 4 by its entries, in steps of a factor 4
/// below the fullest.
fn spy(matrix: &Sparse<f64>) -> Vec<String> {
    let side = matrix.rows().max(matrix.columns()).div_ceil(SPY).max(1);
    let mut counts =
        vec![vec![0u32; matrix.columns().div_ceil(side)]; matrix.rows().div_ceil(side)];
    for (row, column, _) in matrix.entries() {
        counts[row as usize / side][column as usize / side] += 1;
    }
    let most = counts.iter().flatten().copied().max().unwrap_or(0);
    let digit = |&count: &u32| {
        most.checked_div(count).map_or('0', |ratio| {
            ['4', '3', '2', '1'][ratio.ilog(4).min(3) as usize]
        })
    };
    counts
        .iter()
        .map(|row| row.iter().map(digit).collect())
        .collect()
}
