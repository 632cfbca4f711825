//! Cuts a slab into bricks and has the backend compute `B = ∂₃·S`.

use super::pass::Pass;
use super::patch::Patch;
use crate::planes::{Layout, Plane, hull};
use crate::{ExtractError, Stage};
use bricksurf_backends::BackendError;
use bricksurf_lar::{Chains, bits};
use rayon::prelude::*;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Empty,
    Full,
    Mixed,
}

/// A brick's first voxel, with z counted within the slab.
type Corner = [u32; 3];

/// The bricks of one slab that have a boundary, each list sorted by z.
#[derive(Default)]
pub(super) struct Bricks {
    kinds: Vec<Kind>,
    /// Runs of full bricks along x, with their widths. The walls within a run would cancel.
    full: Vec<Corner>,
    widths: Vec<usize>,
    mixed: Vec<Corner>,
    /// The boundaries of the mixed bricks, `batch` at a time.
    boundaries: Vec<Chains>,
    batch: usize,
    /// For each brick that is multiplied, whether its boundary is known to be empty. That happens
    /// only when uniform bricks are not skipped.
    blank: Vec<bool>,
}

impl Bricks {
    pub fn multiply(&mut self, pass: &Pass, slices: &[Plane]) -> Result<(), ExtractError> {
        let stages = pass.stages;
        self.sort(pass, slices);
        // Threads that share a slab need a batch each.
        let sharing = if pass.slabs_at_once == 1 {
            rayon::current_num_threads()
        } else {
            1
        };
        self.batch = pass
            .multiplier
            .batch()
            .min(self.mixed.len().div_ceil(sharing))
            .max(pass.multiplier.least_batch());
        self.boundaries.resize_with(
            self.boundaries
                .len()
                .max(self.mixed.len().div_ceil(self.batch)),
            Chains::default,
        );
        self.blank.resize(self.mixed.len(), false);
        let batches = self.mixed.par_chunks(self.batch).zip(&mut self.boundaries);
        let batches = batches.zip(self.blank.par_chunks_mut(self.batch));
        batches
            .with_min_len(pass.grain())
            .try_for_each(|((corners, boundaries), blank)| {
                pass.cancel.check()?;
                let kept = pass.workers.own().take();
                let (mut worker, mut chains) = match kept {
                    Some(kept) => kept,
                    None => (
                        stages.time(Stage::Setup, || pass.multiplier.worker())?,
                        Chains::default(),
                    ),
                };
                stages.time(Stage::Cut, || {
                    chains.reset(pass.brick.voxels(), corners.len());
                    boundaries.reset(pass.brick.faces(), corners.len());
                    pass.isa.run(
                        #[inline(always)]
                        || {
                            corners.iter().enumerate().for_each(
                                #[inline(always)]
                                |(i, &corner)| cut(pass, slices, corner, chains.chain_mut(i)),
                            );
                        },
                    );
                });
                stages.time(Stage::Encode, || worker.encode(&chains))?;
                let start = std::time::Instant::now();
                stages.time(Stage::Multiply, || worker.multiply(&chains, boundaries))?;
                stages.time(Stage::Decode, || worker.decode(boundaries))?;
                if let Some(time) = worker.device_time() {
                    stages.device.add(start, time);
                }
                if (boundaries.cells(), boundaries.count()) != (pass.brick.faces(), corners.len()) {
                    return Err(BackendError::Failed(
                        "the backend changed the size of its result".into(),
                    )
                    .into());
                }
                if !pass.skip_uniform {
                    stages.time(Stage::Join, || {
                        for (blank, boundary) in blank
                            .iter_mut()
                            .zip(boundaries.words().chunks(boundaries.stride()))
                        {
                            *blank = boundary
                                .chunks(32)
                                .all(|words| words.iter().fold(0, |any, word| any | word) == 0);
                        }
                    });
                }
                *pass.workers.own() = Some((worker, chains));
                Ok(())
            })
    }

    /// Lists the full and the mixed bricks.
    fn sort(&mut self, pass: &Pass, slices: &[Plane]) {
        let [nx, ny, _] = pass.layout.sides;
        let [a, b, c] = pass.brick.sides();
        let across = nx.div_ceil(a);
        let down = ny.div_ceil(b);
        self.kinds.clear();
        self.kinds
            .resize(across * down * slices.len().div_ceil(c), Kind::Mixed);
        if pass.skip_uniform {
            self.kinds
                .par_chunks_mut(across * down)
                .zip(slices.par_chunks(c))
                .with_min_len(pass.grain())
                .for_each(|(kinds, layer)| {
                    pass.stages.time(Stage::Cut, || {
                        let filled = layer
                            .iter()
                            .fold(0..0, |rows, slice| hull(&rows, &slice.rows));
                        for (y, kinds) in (0..).step_by(b).zip(kinds.chunks_mut(across)) {
                            let rows = filled.start.max(y)..filled.end.min(y + b);
                            let whole = layer.len() == c && rows.len() == b;
                            classify(pass.layout, layer, rows, whole, a, kinds);
                        }
                    });
                });
        }
        pass.stages.time(Stage::Cut, || {
            self.full.clear();
            self.widths.clear();
            self.mixed.clear();
            for (row, kinds) in self.kinds.chunks(across).enumerate() {
                let corner =
                    |x: usize| [x, row % down * b, row / down * c].map(|start| start as u32);
                let mut x = 0;
                for run in kinds.chunk_by(Kind::eq) {
                    match run[0] {
                        Kind::Empty => {}
                        Kind::Full => {
                            self.full.push(corner(x));
                            self.widths.push(run.len() * a);
                        }
                        Kind::Mixed => self.mixed.extend((0..run.len()).map(|i| corner(x + i * a))),
                    }
                    x += run.len() * a;
                }
            }
        });
    }

    /// The x, y and width of the runs of full bricks that start at slice `z`.
    pub fn full_at(&self, z: usize) -> impl Iterator<Item = [usize; 3]> {
        layer(&self.full, z).map(|i| {
            [
                self.full[i][0] as usize,
                self.full[i][1] as usize,
                self.widths[i],
            ]
        })
    }

    /// The x, y and boundary of the mixed bricks that start at slice `z`.
    pub fn mixed_at(&self, z: usize) -> impl Iterator<Item = ([usize; 2], &[u64])> {
        layer(&self.mixed, z).filter(|&i| !self.blank[i]).map(|i| {
            let [x, y, _] = self.mixed[i];
            let batch = i as u32 / self.batch as u32;
            (
                [x as usize, y as usize],
                self.boundaries[batch as usize].chain(i - batch as usize * self.batch),
            )
        })
    }
}

fn layer(corners: &[Corner], z: usize) -> Range<usize> {
    corners.partition_point(|corner| (corner[2] as usize) < z)
        ..corners.partition_point(|corner| corner[2] as usize <= z)
}

/// Finds the kinds of one row of bricks, `width` wide. Only `rows` can hold voxels; unless they are
/// the `whole` of the bricks, none is full.
fn classify(
    layout: Layout,
    layer: &[Plane],
    rows: Range<usize>,
    whole: bool,
    width: usize,
    kinds: &mut [Kind],
) {
    if rows.is_empty() {
        return kinds.fill(Kind::Empty);
    }
    // The OR and the AND of a column of words. Where a word is within one brick, any difference
    // settles it.
    let column = |word: usize| {
        let mut any = 0;
        let mut all = if whole { u64::MAX } else { 0 };
        for slice in layer {
            for row in slice.bits[layout.span(&rows)].chunks_exact(layout.stride) {
                any |= row[word];
                all &= row[word];
            }
            if any != 0 && all != u64::MAX && width.is_multiple_of(64) {
                break;
            }
        }
        (any, all)
    };
    let mut known = (usize::MAX, (0, 0));
    for (x, kind) in (0..).step_by(width).zip(kinds) {
        let mut empty = true;
        let mut full = true;
        let mut at = x;
        while at < (x + width).min(layout.sides[0] + 1) && (empty || full) {
            if known.0 != at / 64 {
                known = (at / 64, column(at / 64));
            }
            let count = (64 - at % 64).min(x + width - at);
            let part = bits::low(count) << (at % 64);
            let (any, all) = known.1;
            empty &= any & part == 0;
            full &= all & part == part;
            at += count;
        }
        *kind = if empty {
            Kind::Empty
        } else if full {
            Kind::Full
        } else {
            Kind::Mixed
        };
    }
}

/// Copies one brick's voxels to an empty chain. What lies past the volume stays empty.
#[inline(always)]
fn cut(pass: &Pass, slices: &[Plane], corner: Corner, chain: &mut [u64]) {
    let layout = pass.layout;
    let [x, y, z] = corner.map(|start| start as usize);
    let [a, b, c] = pass.brick.sides();
    let width = a.min(layout.sides[0] - x);
    for (k, slice) in slices[z..].iter().take(c).enumerate() {
        let rows = slice.rows.start.max(y)..slice.rows.end.min(y + b);
        if rows.is_empty() {
            continue;
        }
        // From a row that starts a word of the chain to one that ends it; the rows added are empty.
        let sharing = 64 >> a.trailing_zeros().min(6);
        let skipped = (rows.start - y) & !(sharing - 1);
        let end = (y + ((rows.end - y + sharing - 1) & !(sharing - 1)))
            .min(y + b)
            .min(layout.sides[1]);
        let patch = Patch {
            x,
            width,
            rows: y + skipped..end,
            first: a * (skipped + b * k),
            pitch: a,
        };
        patch.cut_from(layout, slice, chain);
    }
}
