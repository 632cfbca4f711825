//! Each product over each semiring, against a dense reference.

use crate::algebra::{Dense, Mask, Multiplication, Operand, PRODUCTS, Request, Semiring, Threads};
use crate::{Backend, Product};
use bricksurf_lar::Sparse;
use bricksurf_machine::Isa;
use fastrand::Rng;

/// A matrix with something in every place: `None` where it has no entry.
type Table = Vec<Vec<Option<u32>>>;

pub(super) struct Shape {
    pub name: &'static str,
    pub rows: usize,
    pub columns: usize,
    /// The share of the places that have an entry, in the left factor and in a sparse right one.
    pub density: f64,
    /// Whether the left factor's entries are all the same, for which libraries have kernels of
    /// their own.
    is_level: bool,
}

const fn shape(name: &'static str, rows: usize, columns: usize, density: f64) -> Shape {
    Shape {
        name,
        rows,
        columns,
        density,
        is_level: false,
    }
}

pub(super) const SHAPES: &[Shape] = &[
    shape("1×1", 1, 1, 1.0),
    shape("no entries", 3, 3, 0.0),
    shape("no rows", 0, 4, 0.0),
    shape("no columns", 4, 0, 0.0),
    shape("one row", 1, 37, 0.6),
    shape("one column", 37, 1, 0.6),
    shape("full", 6, 6, 1.0),
    shape("wide", 19, 70, 0.2),
    shape("tall, with empty rows", 130, 17, 0.05),
    shape("square", 41, 41, 0.08),
    Shape {
        is_level: true,
        ..shape("all ones", 33, 33, 0.1)
    },
    Shape {
        is_level: true,
        ..shape("nearly full of ones", 7, 7, 0.93)
    },
];

/// Reals are quarters, so that their sums are exact in any order. Some values are zero, and many
/// sums are.
fn value(semiring: Semiring, random: &mut Rng) -> u32 {
    match semiring {
        Semiring::Integers if random.u8(..20) == 0 => random.i32(-50_000..50_000).cast_unsigned(),
        Semiring::Integers => random.i32(-2..=2).cast_unsigned(),
        Semiring::Reals => (f32::from(random.i8(-6..=6)) / 4.0).to_bits(),
        _ => [0, u32::MAX, random.u32(..), random.u32(..)][random.usize(..4)],
    }
}

fn table(rows: usize, columns: usize, mut entry: impl FnMut() -> Option<u32>) -> Table {
    (0..rows)
        .map(|_| (0..columns).map(|_| entry()).collect())
        .collect()
}

fn sparse(table: &Table, columns: usize) -> Sparse {
    let entries = (0..).zip(table).flat_map(|(row, values)| {
        (0..)
            .zip(values)
            .filter_map(move |(column, value)| Some((row, column, (*value)?)))
    });
    Sparse::from_entries(table.len(), columns, entries, |first, _| first)
        .expect("a table is a matrix")
}

/// The arithmetic is spelt out, so that it shares nothing with what is checked.
fn sum(semiring: Semiring, terms: impl Iterator<Item = (u32, u32)>) -> u32 {
    let signed = |word: u32| i64::from(word.cast_signed());
    match semiring {
        Semiring::Gf2 => terms.fold(0, |sum, (a, b)| sum ^ (a & b)),
        Semiring::Integers => terms.map(|(a, b)| signed(a) * signed(b)).sum::<i64>() as u32,
        Semiring::Reals => terms
            .fold(0.0, |sum, (a, b)| {
                sum + f32::from_bits(a) * f32::from_bits(b)
            })
            .to_bits(),
        Semiring::OrAnd => terms.fold(0, |sum, (a, b)| sum | (a & b)),
        Semiring::MinSecond => terms.map(|(_, b)| b).min().unwrap_or(u32::MAX),
    }
}

struct Case<'a> {
    request: Request<'a>,
    left: &'a Table,
    width: usize,
    /// The mask, and its places as a table.
    mask: Option<(Mask, Table)>,
}

impl Case<'_> {
    /// The product, with `None` for its zeros.
    fn reference(&self, right: &Table) -> Table {
        let semiring = self.request.semiring;
        let entry = |row: usize, column: usize| {
            let terms = self.left[row]
                .iter()
                .zip(right)
                .filter_map(|(a, b)| a.zip(b[column]));
            let is_wanted = self
                .mask
                .as_ref()
                .is_none_or(|(mask, places)| places[row][column].is_some() != mask.is_complement);
            Some(sum(semiring, terms)).filter(|&sum| is_wanted && sum != semiring.zero())
        };
        (0..self.left.len())
            .map(|row| (0..self.width).map(|column| entry(row, column)).collect())
            .collect()
    }

    fn operand(&self, table: &Table) -> Operand {
        if !self.request.is_dense() {
            return Operand::Sparse(sparse(table, self.width));
        }
        let values = table
            .iter()
            .flatten()
            .map(|value| value.unwrap_or(self.request.semiring.zero()));
        Operand::Dense(Dense {
            columns: self.width,
            values: values.collect(),
        })
    }

    fn compare(&self, mut found: Operand, expected: &Table) -> Result<(), String> {
        if let Operand::Dense(dense) = &mut found {
            dense
                .values
                .iter_mut()
                .for_each(|value| *value = self.request.semiring.plain(*value));
        }
        let expected = self.operand(expected);
        let row_of = |operand: &Operand, row: usize| match operand {
            Operand::Dense(dense) => (0..)
                .zip(dense.values[row * self.width..][..self.width].to_vec())
                .collect(),
            Operand::Sparse(sparse) => sparse.row(row).collect::<Vec<_>>(),
        };
        match (0..expected.rows()).find(|&row| row_of(&found, row) != row_of(&expected, row)) {
            Some(row) => Err(format!(
                "row {row} has the columns and words {:x?}, not {:x?}",
                row_of(&found, row),
                row_of(&expected, row)
            )),
            None => Ok(()),
        }
    }

    /// The product, twice; and of a square matrix, the product with that.
    fn run(
        &self,
        multiplication: &mut Multiplication,
        right: &Table,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let once = self.reference(right);
        let mask = self.mask.as_ref().map(|(mask, _)| mask);
        self.compare(multiplication.apply(&self.operand(right), mask)?, &once)?;
        multiplication.multiply()?;
        multiplication.multiply()?;
        if self.left.len() != right.len() {
            return Ok(self.compare(multiplication.result()?, &once)?);
        }
        multiplication.feed_back()?;
        multiplication.multiply()?;
        Ok(self.compare(multiplication.result()?, &self.reference(&once))?)
    }
}

/// Checks that one prepared product takes right factors of several widths, with no mask, a mask and
/// a complemented mask.
fn check_shape(
    backend: &dyn Backend,
    request: Request,
    left: &Table,
    shape: &Shape,
    random: &mut Rng,
) -> Result<usize, String> {
    let mut multiplication =
        Multiplication::new(backend, &request).map_err(|cause| cause.to_string())?;
    let widths: &[usize] = if matches!(request.product, Product::SpMM | Product::SpMSpM) {
        &[21, 1, 3, 32]
    } else {
        &[1]
    };
    let density = if request.is_dense() {
        1.0
    } else {
        shape.density.max(0.2)
    };
    let mut checked = 0;
    for &width in widths {
        for is_complement in [None, Some(false), Some(true)] {
            let right = table(shape.columns, width, || {
                (random.f64() < density).then(|| value(request.semiring, random))
            });
            let places = table(shape.rows, width, || random.bool().then_some(0));
            let mask = is_complement.map(|is_complement| {
                (
                    Mask {
                        places: sparse(&places, width).map(drop),
                        is_complement,
                    },
                    places,
                )
            });
            let masked = ["no mask", "a mask", "a complement"]
                [is_complement.map_or(0, |is| 1 + usize::from(is))];
            let case = Case {
                request,
                left,
                width,
                mask,
            };
            case.run(&mut multiplication, &right)
                .map_err(|cause| format!("with {width} columns and {masked}, {cause}"))?;
            checked += 1;
        }
    }
    Ok(checked)
}

/// Returns the products that were compared, or the case and the cause.
pub(super) fn check(backend: &dyn Backend, isa: Isa) -> Result<usize, (String, String)> {
    let Some(algebra) = backend.algebra() else {
        return Ok(0);
    };
    let mut threads = vec![Threads::Ours(1), Threads::Ours(3)];
    threads.extend(algebra.has_threads().then_some(Threads::Own(2)));
    let entries = Semiring::ALL
        .iter()
        .flat_map(|&semiring| PRODUCTS.iter().map(move |&product| (product, semiring)));
    let mut random = Rng::with_seed(2);
    let mut checked = 0;
    for (product, semiring) in entries.filter(|&(product, semiring)| algebra.has(product, semiring))
    {
        let one = match semiring {
            Semiring::Integers => 1,
            Semiring::Reals => 1f32.to_bits(),
            _ => u32::MAX,
        };
        for shape in SHAPES {
            let left = table(shape.rows, shape.columns, || {
                (random.f64() < shape.density).then(|| {
                    if shape.is_level {
                        one
                    } else {
                        value(semiring, &mut random)
                    }
                })
            });
            let matrix = sparse(&left, shape.columns);
            for &threads in &threads {
                let request = Request {
                    threads,
                    isa,
                    ..Request::new(&matrix, product, semiring)
                };
                checked +=
                    check_shape(backend, request, &left, shape, &mut random).map_err(|cause| {
                        (
                            format!(
                                "{} {product} over {semiring}, {}, {threads:?}",
                                backend.name(),
                                shape.name
                            ),
                            cause,
                        )
                    })?;
            }
        }
    }
    Ok(checked)
}
