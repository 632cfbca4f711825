//! SuiteSparse:GraphBLAS, versions 7 to 10.

#[cfg(feature = "graphblas")]
mod array;
#[cfg(feature = "graphblas")]
mod general;
#[cfg(feature = "graphblas")]
mod library;
#[cfg(feature = "graphblas")]
mod objects;
#[cfg(feature = "graphblas")]
mod products;
#[cfg(feature = "graphblas")]
mod sys;

use crate::algebra::{Algebra, Kernel, Request, Semiring};
use crate::backend::{batch_of, brick};
use crate::{Backend, BackendError, Footprint, Prepared, Product, Setup};
use bricksurf_lar::BrickShape;

pub(crate) struct GraphBlas;

fn batch(setup: &Setup) -> usize {
    match setup.product {
        Product::SpMM => 64,
        Product::SpMSpM => batch_of(1 << 17, setup.operator),
        _ => batch_of(1 << 15, setup.operator),
    }
}

#[cfg(not(feature = "graphblas"))]
fn not_built() -> BackendError {
    BackendError::Unavailable(
        "this build lacks it; install libgraphblas-dev and build with `--features graphblas`"
            .into(),
    )
}

impl Backend for GraphBlas {
    fn name(&self) -> &str {
        "graphblas"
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
        #[cfg(feature = "graphblas")]
        return Ok(format!(
            "CPU, SuiteSparse:GraphBLAS {}",
            library::start()?.version
        ));
        #[cfg(not(feature = "graphblas"))]
        Err(not_built())
    }

    #[cfg_attr(not(feature = "graphblas"), allow(unused_variables))]
    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        #[cfg(feature = "graphblas")]
        return products::prepare(setup, batch(setup));
        #[cfg(not(feature = "graphblas"))]
        Err(not_built())
    }

    fn algebra(&self) -> Option<&dyn Algebra> {
        Some(self)
    }

    fn preferred_brick(&self, product: Product) -> BrickShape {
        match product {
            Product::SpMV => brick(8, 8, 4),
            Product::SpMM => brick(32, 8, 4),
            Product::SpMSpV => brick(16, 8, 4),
            _ => brick(4, 4, 2),
        }
    }

    fn preferred_dense_brick(&self, product: Product) -> BrickShape {
        match product {
            Product::SpMV => brick(64, 32, 16),
            Product::SpMM => brick(64, 16, 4),
            Product::SpMSpV => brick(64, 16, 8),
            _ => brick(16, 8, 4),
        }
    }

    fn footprint(&self, setup: &Setup) -> Footprint {
        let rows = setup.operator.rows();
        let columns = setup.operator.columns();
        let (starts, chain) = match setup.product {
            // The 32-bit arrays that the operator is built from count here, as they live for a
            // while.
            Product::SpMV => (rows, 13 * rows + columns),
            Product::SpMM => (rows, (20 * rows + 8 * columns).div_ceil(64)),
            _ => (columns, 20 * rows + 4 * columns),
        };
        Footprint {
            operator: 8 * (setup.operator.entries() + starts + 1) as u64,
            worker: (batch(setup) * chain) as u64,
        }
    }
}

impl Algebra for GraphBlas {
    fn has(&self, _: Product, _: Semiring) -> bool {
        true
    }

    fn has_threads(&self) -> bool {
        true
    }

    #[cfg_attr(not(feature = "graphblas"), allow(unused_variables))]
    fn prepare(&self, request: &Request) -> Result<Box<dyn Kernel>, BackendError> {
        #[cfg(feature = "graphblas")]
        return Ok(Box::new(general::Times::new(request)?));
        #[cfg(not(feature = "graphblas"))]
        Err(not_built())
    }

    fn has_f64(&self, _: Product) -> bool {
        true
    }

    #[cfg(feature = "graphblas")]
    fn prepare_f64(&self, request: &Request<f64>) -> Result<Box<dyn Kernel<f64>>, BackendError> {
        Ok(Box::new(general::Times::new(request)?))
    }
}
