//! The suite that every backend must pass.
//!
//! ```
//! use bricksurf_backends::{Backends, conformance};
//!
//! conformance::check(&*Backends::fastest()).unwrap();
//! ```

mod doubles;
mod meshes;
mod semirings;

use crate::{Backend, BackendError, Multiplier, Setup};
use bricksurf_lar::{BrickShape, Chains, Complex, Grid, LarError, Matrix, Operator};
use bricksurf_machine::Isa;
use fastrand::Rng;

/// The first case that a backend got wrong or could not run.
#[derive(Debug, thiserror::Error)]
#[error("{case}: {cause}")]
pub struct Failure {
    case: String,
    cause: String,
}

/// Checks every product of a backend against [`Operator::apply`], on this processor's widest
/// instructions. Returns the number of chains checked.
///
/// The cases are all 256 corner patterns; lopsided bricks; widths round each word boundary; empty,
/// full, checkerboard and random bricks; batches of many sizes through a reused worker, on two
/// threads at once; and, for products that take them, operators that are no brick's. Then each
/// product over each semiring that the backend has is held to a dense reference, with and without
/// masks, on matrices that are 1×1, rectangular, empty, or have empty rows. Last, a mesher's vertices
/// and faces are held to a plain reference, for every voxel width and in slabs down to one sheet.
pub fn check(backend: &dyn Backend) -> Result<usize, Failure> {
    check_with(backend, Isa::best())
}

/// Runs the suite as [`check`] does, with the kernels of one instruction set.
pub fn check_with(backend: &dyn Backend, isa: Isa) -> Result<usize, Failure> {
    let cases = cases().expect("the cases are well formed");
    let mut checked = 0;
    for &product in backend.products() {
        for case in cases
            .iter()
            .filter(|case| product.takes_any_operator() || case.operator.brick().is_some())
        {
            let setup = Setup {
                isa,
                workers: 2,
                ..Setup::new(&case.operator, product)
            };
            case.run(backend, &setup).map_err(|cause| Failure {
                case: format!("{} {product}, {}", backend.name(), case.name),
                cause,
            })?;
            checked += case.batches.iter().map(Chains::count).sum::<usize>();
        }
    }
    let failure = |(case, cause)| Failure { case, cause };
    checked += semirings::check(backend, isa).map_err(failure)?;
    checked += doubles::check(backend).map_err(failure)?;
    checked += meshes::check(backend).map_err(failure)?;
    Ok(checked)
}

struct Case {
    name: String,
    operator: Operator,
    batches: Vec<Chains>,
}

impl Case {
    fn run(&self, backend: &dyn Backend, setup: &Setup) -> Result<(), String> {
        let text = |error: BackendError| error.to_string();
        let multiplier = Multiplier::new(backend, setup).map_err(text)?;
        let expected: Vec<_> = self
            .batches
            .iter()
            .map(|chains| self.operator.apply(chains))
            .collect();
        let through_one_worker = |order: Vec<usize>| {
            let mut worker = multiplier.worker().map_err(text)?;
            order.into_iter().try_for_each(|i| {
                compare(
                    &multiplier
                        .apply_with(&mut *worker, &self.batches[i])
                        .map_err(text)?,
                    &expected[i],
                )
            })
        };
        std::thread::scope(|scope| {
            let backwards = scope.spawn(|| through_one_worker((0..expected.len()).rev().collect()));
            let forwards = through_one_worker((0..expected.len()).collect());
            forwards.and(
                backwards
                    .join()
                    .unwrap_or_else(|_| Err("the backend panicked".into())),
            )
        })
    }
}

fn compare(found: &Chains, expected: &Chains) -> Result<(), String> {
    let Some(i) = found
        .words()
        .iter()
        .zip(expected.words())
        .position(|(found, expected)| found != expected)
    else {
        return Ok(());
    };
    let bit = (found.words()[i] ^ expected.words()[i]).trailing_zeros() as usize;
    let fault = if expected.words()[i] >> bit & 1 == 1 {
        "lacks"
    } else {
        "wrongly has"
    };
    let chain = i / found.stride();
    let cell = i % found.stride() * 64 + bit;
    Err(format!(
        "result {chain} of {} {fault} cell {cell} of {}",
        found.count(),
        found.cells()
    ))
}

fn chains(cells: usize, count: usize, mut holds: impl FnMut(usize, usize) -> bool) -> Chains {
    let mut chains = Chains::new(cells, count);
    for (chain, cell) in (0..count).flat_map(|chain| (0..cells).map(move |cell| (chain, cell))) {
        if holds(chain, cell) {
            chains.add(chain, cell);
        }
    }
    chains
}

fn cases() -> Result<Vec<Case>, LarError> {
    let mut rng = Rng::with_seed(2020);
    let mut random = |cells: usize, counts: &[usize]| -> Vec<Chains> {
        counts
            .iter()
            .map(|&count| {
                chains(cells, count, |chain, _| {
                    rng.f32() < [0.5, 0.02, 0.98, 0.0][chain % 4]
                })
            })
            .collect()
    };
    let patterns = vec![chains(8, 256, |pattern, corner| pattern >> corner & 1 == 1)];
    let mut cases = vec![Case {
        name: "the corner patterns".into(),
        operator: BrickShape::cube(2)?.into(),
        batches: patterns,
    }];

    let lopsided = [
        [1, 1, 1],
        [1, 1, 70],
        [1, 70, 1],
        [3, 2, 1],
        [5, 7, 3],
        [4, 4, 4],
        [8, 8, 2],
        [64, 64, 4],
        [16, 21, 33],
    ];
    let widths = [
        31, 32, 33, 63, 64, 65, 127, 128, 129, 255, 256, 257, 511, 512, 513,
    ]
    .map(|width| [width, 3, 2]);
    for [a, b, c] in lopsided.into_iter().chain(widths) {
        let shape = BrickShape::new(a, b, c)?;
        let cells = shape.voxels();
        let dark = |i: usize| (i % a + i / a % b + i / a / b).is_multiple_of(2);
        let mut batches = vec![
            chains(cells, 4, |kind, i| [true, false, dark(i), !dark(i)][kind]),
            Chains::new(cells, 1),
        ];
        batches.extend(random(
            cells,
            if [a, b, c] == [5, 7, 3] {
                &[1, 63, 64, 65, 2, 129, 257, 513, 3]
            } else {
                &[5]
            },
        ));
        cases.push(Case {
            name: format!("a brick of {a}×{b}×{c}"),
            operator: shape.into(),
            batches,
        });
    }

    let tetrahedra: Vec<_> = (0..40).map(|i| [i, i + 1, i + 2, i + 3]).collect();
    let tetrahedra = Complex::simplicial(43, &tetrahedra)?;
    let scattered = (0..900)
        .map(|i| (i * i % 67, i * 7 % 150, i as i32 % 7 - 3))
        .chain((0..300).map(|i| (70, i, 1)));
    let general = [
        (
            "the pixels of an image",
            Grid::new(&[13, 9])?.signed_boundary(2)?,
        ),
        (
            "the faces of a grid",
            Grid::new(&[3, 2, 1])?.signed_boundary(2)?,
        ),
        ("a tetrahedral mesh", tetrahedra.signed_boundary(3)?),
        ("a coboundary", tetrahedra.coboundary(0)?),
        (
            "a matrix with long and empty rows",
            Matrix::from_entries(75, 310, scattered)?,
        ),
        ("a matrix of zeros", Matrix::from_entries(5, 3, [])?),
    ];
    for (name, matrix) in general {
        cases.push(Case {
            name: name.into(),
            batches: random(matrix.columns(), &[70, 1]),
            operator: matrix.into(),
        });
    }
    Ok(cases)
}
