//! Checks a mesher against a plain reference, bit for bit.

use crate::Backend;
use crate::offload::{Counts, Meshing, Scene, Target};
use bricksurf_machine::Cancel;
use fastrand::Rng;
use std::collections::HashMap;
use std::error::Error;

type Fault = Box<dyn Error + Send + Sync>;

#[derive(Clone, Copy, Debug)]
enum Filling {
    Noise,
    /// The most faces that a grid can have.
    Checkerboard,
    Full,
    Empty,
    /// Most runs have no face.
    Specks,
}

#[derive(Clone, Copy)]
struct Case {
    sides: [usize; 3],
    width: usize,
    filling: Filling,
    /// The most in a slab.
    sheets: usize,
}

fn cases() -> Vec<Case> {
    use Filling::{Checkerboard, Empty, Full, Noise, Specks};
    let case = |sides, width, filling, sheets| Case {
        sides,
        width,
        filling,
        sheets,
    };
    let mut cases = vec![
        case([1, 1, 1], 1, Full, 2),
        case([1, 1, 9], 2, Noise, 1),
        case([1, 70, 1], 4, Noise, 1),
        case([5, 7, 3], 8, Empty, 2),
        case([64, 3, 4], 1, Full, 3),
        case([63, 9, 11], 1, Checkerboard, 12),
        case([37, 29, 23], 2, Noise, 5),
        case([130, 41, 19], 1, Specks, 20),
        // More blocks of runs than one block can scan.
        case([2, 300, 220], 1, Specks, 221),
    ];
    for (i, nx) in [31, 32, 33, 63, 64, 65, 127, 128, 129]
        .into_iter()
        .enumerate()
    {
        cases.extend([1, 2, 4, 8].map(|width| case([nx, 3, 5], width, Noise, 1 + i % 6)));
    }
    cases
}

/// Terms whose sums cancel, tie, vanish and overflow.
fn term(rng: &mut Rng) -> f64 {
    let size = match rng.u8(..12) {
        0 => 0.0,
        1 => 1.0,
        2 => 2f64.powi(-24),
        3 => 2f64.powi(-53) * f64::from(rng.u8(1..4)),
        4 => 1.0 + f64::EPSILON * f64::from(rng.u8(..4)),
        5 => f64::from_bits(rng.u64(..1 << 53)),
        6 => rng.f64() * 2f64.powi(rng.i32(-155..-120)),
        7 => rng.f64() * 2f64.powi(rng.i32(-60..130)),
        _ => 500.0 * rng.f64(),
    };
    if rng.bool() { size } else { -size }
}

/// A case's voxels, whose values lie at the very ends of the ranges, or just beyond.
struct Sample {
    sides: [usize; 3],
    is_inside: Vec<bool>,
    bytes: Vec<u8>,
    ranges: [[u64; 2]; 3],
}

impl Sample {
    fn new(case: Case, rng: &mut Rng) -> Sample {
        let [nx, ny, nz] = case.sides;
        let top = u64::MAX >> (64 - 8 * case.width);
        let ranges = [[1, top / 5], [top / 2, top / 2 + 1], [top - 3, top]];
        let inner = ranges.as_flattened();
        let outer = [0, top / 5 + 1, top / 2 - 1, top / 2 + 2, top - 4];
        let holds = |i: usize| match case.filling {
            Filling::Noise => rng.bool(),
            Filling::Checkerboard => (i % nx + i / nx % ny + i / nx / ny).is_multiple_of(2),
            Filling::Full => true,
            Filling::Empty => false,
            Filling::Specks => rng.f32() < 0.003,
        };
        let is_inside: Vec<_> = (0..nx * ny * nz).map(holds).collect();
        let mut bytes = Vec::new();
        for &is_inside in &is_inside {
            let values = if is_inside { inner } else { &outer };
            bytes.extend(&values[rng.usize(..values.len())].to_le_bytes()[..case.width]);
        }
        Sample {
            sides: case.sides,
            is_inside,
            bytes,
            ranges,
        }
    }

    /// Whether a voxel is inside. An index of −1 wraps round, and is outside like every index past
    /// the end.
    fn holds(&self, [x, y, z]: [usize; 3]) -> bool {
        let [nx, ny, nz] = self.sides;
        x < nx && y < ny && z < nz && self.is_inside[x + nx * (y + ny * z)]
    }

    /// Each face's corners, turned and ordered as [`Slab`](crate::offload::Slab) says.
    fn faces(&self, mirrored: bool) -> Vec<[[usize; 3]; 4]> {
        let [nx, ny, nz] = self.sides;
        let moved = |mut corner: [usize; 3], axis: usize, by: isize| {
            corner[axis % 3] = corner[axis % 3].wrapping_add_signed(by);
            corner
        };
        let mut faces = Vec::new();
        for (z, y) in (0..=nz).flat_map(|z| (0..=ny).map(move |y| (z, y))) {
            for (run, axis) in (0..=nx / 64).flat_map(|run| (0..3).map(move |axis| (run, axis))) {
                for a in (64 * run..(nx + 1).min(64 * run + 64)).map(|x| [x, y, z]) {
                    if self.holds(a) == self.holds(moved(a, axis, -1)) {
                        continue;
                    }
                    let b = moved(a, axis + 1, 1);
                    let c = moved(b, axis + 2, 1);
                    let d = moved(a, axis + 2, 1);
                    let turns = self.holds(a) != mirrored;
                    faces.push(if turns { [a, d, c, b] } else { [a, b, c, d] });
                }
            }
        }
        faces
    }
}

struct Reference {
    vertices: Vec<[f32; 3]>,
    quads: Vec<[u32; 6]>,
}

impl Reference {
    fn of(sample: &Sample, scene: &Scene) -> Reference {
        let faces = sample.faces(scene.mirrored);
        let mut corners = faces.as_flattened().to_vec();
        corners.sort_unstable_by_key(|&[x, y, z]| [z, y, x]);
        corners.dedup();
        let numbers: HashMap<_, u32> = corners.iter().zip(0..).collect();
        let [columns, rows, planes] = &scene.terms;
        let position = |&[x, y, z]: &[usize; 3]| {
            [0, 1, 2].map(|i| (planes[z][i] + rows[y][i] + columns[x][i]) as f32)
        };
        let quad =
            |[a, b, c, d]: &[[usize; 3]; 4]| [a, b, c, a, c, d].map(|corner| numbers[corner]);
        Reference {
            vertices: corners.iter().map(position).collect(),
            quads: faces.iter().map(quad).collect(),
        }
    }
}

fn compare<T: bytemuck::Pod + std::fmt::Debug>(
    kind: &str,
    found: &[T],
    expected: &[T],
) -> Result<(), Fault> {
    let differs = |&i: &usize| bytemuck::bytes_of(&found[i]) != bytemuck::bytes_of(&expected[i]);
    match (0..found.len()).find(differs) {
        Some(i) => Err(format!("{kind} {i} is {:?}, and not {:?}", found[i], expected[i]).into()),
        None => Ok(()),
    }
}

fn run(meshing: &mut Meshing, case: Case, rng: &mut Rng) -> Result<(), Fault> {
    let sample = Sample::new(case, rng);
    let scene = Scene {
        voxels: &sample.bytes,
        inside: sample.ranges,
        terms: case
            .sides
            .map(|side| (0..=side).map(|_| [(); 3].map(|()| term(rng))).collect()),
        mirrored: rng.bool(),
    };
    let expected = Reference::of(&sample, &scene);
    let counts = Counts {
        voxels: sample.is_inside.iter().filter(|&&inside| inside).count() as u64,
        vertices: expected.vertices.len(),
        quads: expected.quads.len(),
    };
    let mut vertices = vec![[f32::NAN; 3]; counts.vertices];
    let mut quads = vec![[u32::MAX; 6]; counts.quads];
    let target = Target {
        vertices: &mut vertices,
        quads: &mut quads,
    };
    let found = meshing.run::<Fault>(&scene, target, &Cancel::default())?;
    if found.counts != counts {
        return Err(format!("it finds {:?}, and not {counts:?}", found.counts).into());
    }
    compare("vertex", &vertices, &expected.vertices)?;
    compare("face", &quads, &expected.quads)
}

/// Returns the number of meshes checked, or the case that failed with the cause.
pub(super) fn check(backend: &dyn Backend) -> Result<usize, (String, String)> {
    if backend.mesher().is_none() {
        return Ok(0);
    }
    let mut rng = Rng::with_seed(2020);
    let cases = cases();
    for &case in &cases {
        // The second volume finds what the first has left in the lanes.
        let mut twice = || -> Result<(), Fault> {
            let mut meshing = Meshing::with_at_most(case.sheets, backend, case.sides, case.width)?;
            run(&mut meshing, case, &mut rng)?;
            run(&mut meshing, case, &mut rng)
        };
        twice().map_err(|cause| {
            let [nx, ny, nz] = case.sides;
            let name = format!(
                "{} offload all, {:?} of {nx}×{ny}×{nz} voxels of {} bytes in slabs of up to {}",
                backend.name(),
                case.filling,
                case.width,
                case.sheets
            );
            (name, cause.to_string())
        })?;
    }
    Ok(2 * cases.len())
}
