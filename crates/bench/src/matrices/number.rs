//! The arithmetic that the harness needs to pose a product and to check it, on words and on `f64`.

use bricksurf_backends::algebra::{Semiring, Value};
use bricksurf_lar::Sparse;
use bricksurf_volume::Random;

pub(crate) trait Number: Value {
    /// The gap between 1 and the next real.
    const EPSILON: f32;

    /// A file's values in a semiring. Reals are scaled into a range where `f32` neither overflows nor
    /// slows down. Integers are the file's if they are all small and whole, and else their signs.
    fn of_matrix(matrix: &Sparse<f64>, semiring: Semiring) -> Sparse<Self>;

    fn random(semiring: Semiring, random: &mut Random) -> Self;

    fn plus(semiring: Semiring, a: Self, b: Self) -> Self;

    fn times(semiring: Semiring, a: Self, b: Self) -> Self;

    /// The real number that a value stands for under [`Semiring::Reals`].
    fn real(self) -> f64;
}

fn largest(matrix: &Sparse<f64>) -> f64 {
    let sizes = matrix.values().iter().map(|value| value.abs());
    sizes.fold(f64::MIN_POSITIVE, f64::max)
}

fn scaled(value: f64, largest: f64) -> f64 {
    (value.abs() / largest).clamp(1e-15, 1.0) * value.signum()
}

impl Number for u32 {
    const EPSILON: f32 = f32::EPSILON;

    fn of_matrix(matrix: &Sparse<f64>, semiring: Semiring) -> Sparse {
        let largest = largest(matrix);
        let are_small =
            largest <= 1024.0 && matrix.values().iter().all(|value| value.fract() == 0.0);
        matrix.map(|value| match semiring {
            Semiring::Reals => (scaled(value, largest) as f32).to_bits(),
            Semiring::Integers => {
                (if are_small { value } else { value.signum() } as i32).cast_unsigned()
            }
            _ => u32::MAX,
        })
    }

    fn random(semiring: Semiring, random: &mut Random) -> u32 {
        match semiring {
            Semiring::Reals => (random.unit() as f32 - 0.5).to_bits(),
            Semiring::Integers => ((17.0 * random.unit()) as i32 - 8).cast_unsigned(),
            _ => (random.unit() * f64::from(u32::MAX)) as u32,
        }
    }

    fn plus(semiring: Semiring, a: u32, b: u32) -> u32 {
        semiring.plus(a, b)
    }

    fn times(semiring: Semiring, a: u32, b: u32) -> u32 {
        semiring.times(a, b)
    }

    fn real(self) -> f64 {
        f32::from_bits(self).into()
    }
}

impl Number for f64 {
    const EPSILON: f32 = f64::EPSILON as f32;

    fn of_matrix(matrix: &Sparse<f64>, _: Semiring) -> Sparse<f64> {
        let largest = largest(matrix);
        matrix.map(|value| scaled(value, largest))
    }

    fn random(_: Semiring, random: &mut Random) -> f64 {
        random.unit() - 0.5
    }

    fn plus(_: Semiring, a: f64, b: f64) -> f64 {
        a + b
    }

    fn times(_: Semiring, a: f64, b: f64) -> f64 {
        a * b
    }

    fn real(self) -> f64 {
        self
    }
}
