//! The suite's inputs. They are made with integers and exact arithmetic alone, so that every machine
//! makes the same bytes. Any change to this file is a new version of the suite.

use crate::matrices::Source;
use crate::subject::Subject;
use crate::trials::kernel::{self, Bricks};
use anyhow::ensure;
use bricksurf_backends::Product;
use bricksurf_lar::{BrickShape, Sparse};
use bricksurf_report::{Input, Part};
use bricksurf_volume::{Random, Selection, Size, Volume};
use sha2::{Digest, Sha256};
use std::ops::Range;

pub(super) const VERSION: u32 = 1;

/// The start of the SHA-256 of each input, those of `--quick` too.
const CHECKSUMS: &str = include_str!("checksums.txt");

pub(super) fn ensure_frozen(name: &str, sha256: &str) -> anyhow::Result<()> {
    let line = format!("{} {name}", &sha256[..16]);
    ensure!(
        CHECKSUMS.lines().any(|known| known == line),
        "{name}: its checksum {} is not that of version {VERSION} of the suite, so its times would compare with no others",
        &sha256[..16]
    );
    Ok(())
}

fn within(range: Range<usize>, random: &mut Random) -> usize {
    range.start + (random.word() % range.len() as u64) as usize
}

/// The bricks of the boundary product, with their checksum.
pub(super) fn bricks() -> anyhow::Result<(Bricks, String)> {
    let bricks = Bricks::random(BrickShape::cube(32)?, 0.5, 1);
    let digest = Sha256::digest(bricks.bytes());
    let checksum: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    ensure_frozen(kernel::DATASET, &checksum)?;
    Ok((bricks, checksum))
}

/// The volumes, each with whether its surface is smoothed too.
pub(super) fn volumes(is_quick: bool) -> [(Balls, bool); 2] {
    let side = if is_quick { 128 } else { 512 };
    [(Balls::lumps(side), true), (Balls::grains(side / 2), false)]
}

/// The same four problems twice: on about a megabyte, and on hundreds of them.
pub(super) fn matrices(is_quick: bool) -> Vec<(Part, Source, &'static [Product])> {
    let beyond = if is_quick { [32, 16] } else { [176, 104] };
    let mut matrices = Vec::new();
    for (part, [long, wide]) in [(Part::InCache, [20, 12]), (Part::BeyondCache, beyond)] {
        matrices.extend([
            (part.clone(), stencil(long), &[Product::SpMV][..]),
            (part.clone(), scattered(long), &[Product::SpMV]),
            (part, stencil(wide), &[Product::SpMM, Product::SpMSpM]),
        ]);
    }
    matrices
}

/// A cube of voxels that holds the union of some balls.
pub(super) struct Balls {
    kind: &'static str,
    side: usize,
    count: usize,
    radii: Range<usize>,
}

impl Balls {
    /// Few large balls, so that nearly every brick is empty or full, as in an organ's mask.
    fn lumps(side: usize) -> Balls {
        Balls {
            kind: "lumps",
            side,
            count: 40,
            radii: side / 32..side / 8,
        }
    }

    /// Many small balls, so that there is surface everywhere, as in a porous sample.
    fn grains(side: usize) -> Balls {
        Balls {
            kind: "grains",
            side,
            count: side.pow(3) / 700,
            radii: 2..7,
        }
    }

    pub fn name(&self) -> String {
        format!("{}-{}", self.kind, self.side)
    }

    pub fn subject(&self) -> anyhow::Result<Subject> {
        let side = self.side;
        let mut random = Random::new(1);
        let mut voxels = vec![0u8; side.pow(3)];
        for _ in 0..self.count {
            let radius = within(self.radii.clone(), &mut random);
            let [x, y, z] = [(); 3].map(|()| within(radius..side - radius, &mut random));
            let across = |centre: usize| centre - radius..=centre + radius;
            for (k, j) in across(z).flat_map(|k| across(y).map(move |j| (k, j))) {
                let off_axis = k.abs_diff(z).pow(2) + j.abs_diff(y).pow(2);
                if let Some(half) = radius.pow(2).checked_sub(off_axis).map(usize::isqrt) {
                    voxels[(k * side + j) * side..][x - half..=x + half].fill(1);
                }
            }
        }
        let Range { start, end } = self.radii;
        let input = Input {
            name: self.name(),
            origin: format!(
                "{} balls with radii from {start} to {}",
                self.count,
                end - 1
            ),
            ..Input::default()
        };
        let volume = Volume::new(Size::new(side, side, side)?, voxels)?;
        Subject::of(volume, Selection::NonZero, input)
    }
}

/// A square matrix whose rows are written in order, each with rising columns.
fn by_row(
    size: usize,
    mut row: impl FnMut(usize, &mut Vec<u32>, &mut Vec<f64>),
) -> anyhow::Result<Sparse<f64>> {
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for number in 0..size {
        row(number, &mut columns, &mut values);
        starts.push(columns.len() as u32);
    }
    Ok(Sparse::new(size, starts, columns, values)?)
}

/// The 7-point Laplacian, whose right factor is read nearly in order.
fn stencil(side: usize) -> Source {
    let steps = [1, side, side * side];
    let row = move |i: usize, columns: &mut Vec<u32>, values: &mut Vec<f64>| {
        let below = steps
            .iter()
            .rev()
            .filter(|&step| !(i / step).is_multiple_of(side));
        let above = steps.iter().filter(|&step| i / step % side + 1 < side);
        for j in below
            .map(|step| i - step)
            .chain([i])
            .chain(above.map(|step| i + step))
        {
            columns.push(j as u32);
            values.push(if j == i { 6.0 } else { -1.0 });
        }
    };
    Source {
        name: format!("stencil-{side}"),
        origin: format!("the 7-point Laplacian on {side}³ points"),
        load: Box::new(move || by_row(side.pow(3), row)),
    }
}

/// One entry at random in each sixth of every row, so that the right factor is read in no order.
fn scattered(side: usize) -> Source {
    let size = side.pow(3);
    let load = move || {
        let mut random = Random::new(1);
        by_row(size, |_, columns, values| {
            for sixth in 0..6 {
                columns.push(within(sixth * size / 6..(sixth + 1) * size / 6, &mut random) as u32);
                values.push(random.unit() - 0.5);
            }
        })
    };
    Source {
        name: format!("scattered-{side}"),
        origin: format!("6 entries at random in each of {side}³ rows"),
        load: Box::new(load),
    }
}

#[test]
fn every_input_has_its_frozen_checksum_and_no_other_passes() {
    let mut found = Vec::new();
    for is_quick in [true, false] {
        let inputs = volumes(is_quick).map(|(balls, _)| balls.subject().unwrap().input);
        found.extend(inputs.map(|input| (input.name, input.sha256)));
        for (_, source, _) in matrices(is_quick) {
            let input = source.describe(&(source.load)().unwrap());
            found.push((input.name, input.sha256));
        }
    }
    for (name, checksum) in &found {
        ensure_frozen(name, checksum).unwrap();
    }
    bricks().unwrap();
    assert!(ensure_frozen(&found[0].0, &found[1].1).is_err());
}
