//! Each product on `f64`, against a dense reference.
//!
//! The left factor's values have 33 bits and the right one's are small integers. So every sum is
//! exact in any order, and a backend that computes in `f32` fails.

use super::semirings::{SHAPES, Shape};
use crate::algebra::{Dense, Multiplication, Operand, PRODUCTS, Request, Semiring, Threads};
use crate::{Backend, Product};
use bricksurf_lar::Sparse;
use fastrand::Rng;

/// The places of a matrix that are not zero.
fn stored(rows: usize, columns: usize, values: &[f64]) -> Sparse<f64> {
    let entry = |(place, &value): (usize, &f64)| {
        (value != 0.0).then(|| ((place / columns) as u32, (place % columns) as u32, value))
    };
    let entries = values.iter().enumerate().filter_map(entry);
    Sparse::from_entries(rows, columns, entries, |first, _| first).expect("a table is a matrix")
}

fn check_shape(
    backend: &dyn Backend,
    product: Product,
    threads: Threads,
    shape: &Shape,
    random: &mut Rng,
) -> Result<(), Box<dyn std::error::Error>> {
    let &Shape { rows, columns, .. } = shape;
    let left = Vec::from_iter((0..rows * columns).map(|_| {
        let value = f64::from(random.i8(-4..=4)) + f64::from(random.u8(1..8)) / f64::from(1 << 30);
        if random.f64() < shape.density {
            value
        } else {
            0.0
        }
    }));
    let matrix = stored(rows, columns, &left);
    let request = Request {
        threads,
        ..Request::of(&matrix, product, Semiring::Reals)
    };
    let operand = |rows, columns, values: Vec<f64>| match request.is_dense() {
        true => Operand::Dense(Dense { columns, values }),
        false => Operand::Sparse(stored(rows, columns, &values)),
    };
    let mut multiplication = Multiplication::new(backend, &request)?;
    let is_vector = matches!(product, Product::SpMV | Product::SpMSpV);
    for width in if is_vector { [1, 1] } else { [21, 3] } {
        let right = Vec::from_iter((0..columns * width).map(|_| f64::from(random.i8(-2..=2))));
        let sum = |place: usize| {
            let term = |k| left[place / width * columns + k] * right[k * width + place % width];
            (0..columns).map(term).sum()
        };
        let expected = operand(rows, width, (0..rows * width).map(sum).collect());
        multiplication.load(&operand(columns, width, right), None)?;
        multiplication.multiply()?;
        multiplication.multiply()?;
        if multiplication.result()? != expected {
            return Err(format!("with {width} columns, the product is not exact").into());
        }
    }
    Ok(())
}

/// Returns the cases that were compared, or the case and the cause.
pub(super) fn check(backend: &dyn Backend) -> Result<usize, (String, String)> {
    let has = |product: &&Product| backend.algebra().is_some_and(|own| own.has_f64(**product));
    let mut random = Rng::with_seed(3);
    let mut checked = 0;
    for &product in PRODUCTS.iter().filter(has) {
        for shape in SHAPES {
            for threads in [Threads::Ours(1), Threads::Ours(3)] {
                check_shape(backend, product, threads, shape, &mut random).map_err(|cause| {
                    let (name, shape) = (backend.name(), shape.name);
                    let case =
                        format!("{name} {product} over plus-times-f64, {shape}, {threads:?}");
                    (case, cause.to_string())
                })?;
                checked += 1;
            }
        }
    }
    Ok(checked)
}
