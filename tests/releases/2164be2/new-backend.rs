//! A backend from outside the workspace: for each voxel of a chain, it flips the rows of that
//! column.

use bricksurf::backend::{Backend, BackendError, Backends, Prepared, Product, Setup, Worker};
use bricksurf::lar::Chains;

struct Scatter;

impl Backend for Scatter {
    fn name(&self) -> &str {
        "scatter"
    }

    fn products(&self) -> &[Product] {
        &[Product::SpMSpV]
    }

    /// Look for your device here, and return `BackendError::Unavailable` if it is absent.
    fn device(&self) -> Result<String, BackendError> {
        Ok("CPU".into())
    }

    /// Build your form of the operator here, once.
    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        let mut columns = Columns {
            starts: vec![0],
            rows: Vec::new(),
        };
        setup.operator.for_each_column(|rows, _signs| {
            columns.rows.extend(rows);
            columns.starts.push(columns.rows.len());
        });
        Ok(Box::new(columns))
    }
}

struct Columns {
    starts: Vec<usize>,
    rows: Vec<u32>,
}

impl Prepared for Columns {
    fn batch(&self) -> usize {
        16
    }

    /// Each thread takes a worker. This one needs no memory of its own.
    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(Box::new(self))
    }
}

impl Worker for &Columns {
    /// It works on bits, so it needs neither `encode` nor `decode`.
    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        for chain in 0..chains.count() {
            for cell in chains.support(chain) {
                for &row in &self.rows[self.starts[cell]..self.starts[cell + 1]] {
                    boundaries.add(chain, row as usize);
                }
            }
        }
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    bricksurf_bench::main(Backends::builtin().with(Scatter))
}

#[test]
fn it_conforms() {
    bricksurf::backend::conformance::check(&Scatter).unwrap();
}
