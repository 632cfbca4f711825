//! Fixed work in every round, by which `compare` tells a slower machine from a slower program.
//!
//! It uses none of the product's code. Stored runs are compared by it, so any change to the work
//! must come with new names for the kinds.

use super::{Call, Trial, clock};
use bricksurf_machine::Buffer;
use bricksurf_report::Part;
use bricksurf_report::{Key, Sample, names};
use rayon::{ThreadPool, ThreadPoolBuilder, prelude::*};
use std::hint::black_box;
use std::sync::Arc;

/// The runs of each yardstick in a race's round.
pub(super) const RUNS: u64 = 2;
/// More than a cache holds.
const READ_WORDS: usize = 12 << 20;
const WRITTEN_WORDS: usize = 2 << 20;
const CHUNK_WORDS: usize = 1 << 18;

pub(super) struct Yardsticks {
    pool: Arc<ThreadPool>,
    words: Arc<Buffer<u64>>,
}

/// Fixed arithmetic work: each thread adds scattered numbers into a table that stays in the
/// first-level cache.
fn arithmetic(_: &[u64]) -> anyhow::Result<()> {
    (0..32 * rayon::current_num_threads() as u64)
        .into_par_iter()
        .for_each(|seed| {
            let mut table = [0u64; 1024];
            for step in 0..black_box(1u64 << 18) {
                let mixed = (seed + step).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                table[(mixed >> 54) as usize] ^= mixed;
            }
            black_box(&table);
        });
    Ok(())
}

/// Fixed memory work: one pass over a large array, and the filling of a fresh one.
fn memory(words: &[u64]) -> anyhow::Result<()> {
    let any = |chunk: &[u64]| chunk.iter().fold(0, |any, word| any | word);
    let found = words
        .par_chunks(CHUNK_WORDS)
        .map(any)
        .reduce(|| 0, |a, b| a | b);
    let mut fresh = Buffer::<u64>::zeroed(WRITTEN_WORDS)?;
    fresh
        .par_chunks_mut(CHUNK_WORDS)
        .for_each(|chunk| chunk.fill(found));
    black_box(&fresh);
    Ok(())
}

impl Yardsticks {
    pub fn new(threads: usize) -> anyhow::Result<Yardsticks> {
        let mut words = Buffer::<u64>::zeroed(READ_WORDS)?;
        words
            .par_chunks_mut(CHUNK_WORDS)
            .for_each(|chunk| chunk.fill(1));
        Ok(Yardsticks {
            pool: Arc::new(ThreadPoolBuilder::new().num_threads(threads).build()?),
            words: Arc::new(words),
        })
    }

    pub fn trials<'a>(&self, race: &str) -> [Trial<'a>; 2] {
        let written = 8 * WRITTEN_WORDS as u64;
        [
            self.trial(race, "arithmetic", arithmetic, None),
            self.trial(race, "memory", memory, Some(written)),
        ]
    }

    fn trial<'a>(
        &self,
        race: &str,
        kind: &str,
        work: fn(&[u64]) -> anyhow::Result<()>,
        peak_bytes: Option<u64>,
    ) -> Trial<'a> {
        let key = Key {
            part: Part::Yardstick,
            dataset: race.into(),
            contender: names::YARDSTICK.into(),
            product: kind.into(),
            threads: self.pool.current_num_threads() as u64,
            ..Key::default()
        };
        let pool = self.pool.clone();
        let words = self.words.clone();
        Trial::new(key, move |call| {
            let mut sample = Sample {
                seconds: Some(0.0),
                peak_bytes,
                ..Sample::default()
            };
            // A yardstick has nothing to prepare.
            if call == Call::Timed {
                let (result, timing) = clock(&pool, || work(&words));
                result?;
                sample.seconds = Some(timing.seconds);
                sample.waited = timing.waited;
            }
            Ok(sample)
        })
    }
}
