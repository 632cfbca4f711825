//! What the machine's memory allows.

use super::products::repeated;
use super::{Bench, timed};
use crate::engine::{Trial, awake};
use bricksurf_machine::{Buffer, Isa};
use bricksurf_report::Part;
use bricksurf_report::{Key, Sample, names};
use rayon::ThreadPool;
use rayon::prelude::*;
use std::hint::black_box;

/// The input's name in the samples of the memory's own trials.
pub(crate) const DATASET: &str = "plain bytes";

fn read(isa: Isa, bytes: &[u8]) -> u64 {
    isa.run(
        #[inline(always)]
        || {
            bytes
                .as_chunks()
                .0
                .iter()
                .fold(0, |all, &word| all | u64::from_ne_bytes(word))
        },
    )
}

impl<'a> Bench<'a> {
    /// One plain read of the voxels, then filling fresh arrays of the mesh's size.
    pub fn floor(&self) -> Trial<'a> {
        let bench = self.clone();
        let isa = Isa::best();
        Trial::new(self.key(names::FLOOR), move |_| {
            let input = &bench.subject.input;
            let voxels = bench.subject.volume.bytes();
            let fill = |count: u64| {
                let mut array = Buffer::<u32>::zeroed(3 * count as usize)?;
                array
                    .par_chunks_mut(1 << 19)
                    .for_each(|chunk| chunk.fill(black_box(7)));
                anyhow::Ok(black_box(array))
            };
            let (((_, reading), (arrays, filling)), timing) = bench.clock(|| {
                let reading = timed(|| {
                    black_box(
                        voxels
                            .par_chunks(1 << 18)
                            .map(|chunk| read(isa, chunk))
                            .reduce(|| 0, |a, b| a | b),
                    )
                });
                (
                    reading,
                    timed(|| [input.vertices, input.triangles].map(fill)),
                )
            });
            arrays.into_iter().try_for_each(|array| array.map(drop))?;
            let mut sample = bench.watched_sample(timing);
            let threads = bench.pool.current_num_threads() as f64;
            sample.stages.pack = Some(threads * reading);
            sample.stages.emit = Some(threads * filling);
            Ok(sample)
        })
    }
}

/// Reading, or copying, far more than any cache holds, on one thread.
pub(crate) fn bandwidth(copy: bool, bytes: usize) -> anyhow::Result<Trial<'static>> {
    let mut memory = Buffer::<u8>::zeroed(bytes)?;
    memory.fill(1);
    let product = if copy { "copy" } else { "read" }.into();
    let key = Key {
        part: Part::Kernel,
        dataset: DATASET.into(),
        contender: names::BANDWIDTH.into(),
        product,
        threads: 1,
        ..Key::default()
    };
    Ok(Trial::new(key, move |_| {
        let (from, to) = black_box(&mut memory[..]).split_at_mut(bytes / 2);
        let ((), seconds) = timed(|| {
            if copy {
                to.copy_from_slice(from)
            } else {
                _ = black_box(read(Isa::best(), from) | read(Isa::best(), to))
            }
        });
        Ok(Sample {
            seconds: Some(seconds),
            moved_bytes: Some(bytes as u64),
            ..Sample::default()
        })
    }))
}

/// Reading a buffer of this size `passes` times, from whichever cache it fits in, on one thread or on
/// a pool's. No work that must touch so many bytes so often can be faster.
pub(crate) fn reading(key: Key, bytes: usize, passes: u32, pool: Option<&ThreadPool>) -> Trial<'_> {
    let mut kept = None;
    let isa = Isa::best();
    Trial::new(key, move |_| {
        if kept.is_none() {
            kept.insert(Buffer::<u8>::zeroed(bytes)?).fill(1);
        }
        let memory = kept.as_deref().unwrap_or_default();
        let over =
            |part: &[u8]| (0..passes).for_each(|_| _ = black_box(read(isa, black_box(part))));
        let seconds = match pool {
            None => repeated(|| {
                over(memory);
                anyhow::Ok(())
            })?,
            Some(pool) => {
                let parts = memory.par_chunks(bytes.div_ceil(pool.current_num_threads()));
                awake(pool, || timed(|| parts.for_each(over))).1
            }
        };
        Ok(Sample {
            seconds: Some(seconds),
            moved_bytes: Some(bytes as u64 * u64::from(passes)),
            ..Sample::default()
        })
    })
}

/// A trial for each cache beyond the first, which reads half of what it holds, or 8 MiB.
pub(crate) fn caches() -> impl Iterator<Item = Trial<'static>> {
    crate::machine::caches()
        .into_iter()
        .skip(1)
        .map(|(name, bytes)| {
            let key = Key {
                part: Part::Kernel,
                dataset: DATASET.into(),
                contender: names::CACHE.into(),
                product: name,
                threads: 1,
                ..Key::default()
            };
            // A core of a virtual or a large machine gets only a part of the last cache.
            reading(key, (bytes as usize / 2).min(8 << 20), 1, None)
        })
}
