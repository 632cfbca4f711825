//! One product of a sparse matrix, with preparing, loading and fetching timed apart from it.

use crate::engine::{Call, Trial, awake, skipped, timed};
use crate::matrices::direct::Prepare;
use crate::matrices::number::Number;
use crate::matrices::problem::Problem;
use bricksurf_backends::algebra::{Multiplication, Operand, Request, Threads};
use bricksurf_backends::{Backend, BackendError, DeviceTime};
use bricksurf_lar::Sparse;
use bricksurf_report::{Key, Sample, names};
use rayon::ThreadPool;
use std::sync::Arc;
use std::time::Duration;

/// A product that is quicker than this is repeated until it has taken so long.
const SECONDS: f64 = 0.002;

/// A backend with its threads.
#[derive(Clone)]
pub(crate) struct Entrant {
    pub backend: Arc<dyn Backend>,
    pub threads: Threads,
}

impl Entrant {
    /// Under our threads, and with its own if it has any.
    pub fn both(backend: &Arc<dyn Backend>, count: usize) -> Vec<Entrant> {
        let has_own = count > 1
            && backend
                .algebra()
                .is_some_and(|algebra| algebra.has_threads());
        let threads = [
            Some(Threads::Ours(count)),
            has_own.then_some(Threads::Own(count)),
        ];
        threads
            .into_iter()
            .flatten()
            .map(|threads| Entrant {
                backend: backend.clone(),
                threads,
            })
            .collect()
    }

    /// The key with this contender and its threads.
    pub fn key(&self, key: Key) -> Key {
        let name = self.backend.name();
        match self.threads {
            Threads::Own(count) => Key {
                contender: format!("{name}{}", names::OWN_THREADS),
                threads: count as u64,
                ..key
            },
            Threads::Ours(count) => Key {
                contender: name.into(),
                threads: count as u64,
                ..key
            },
            _ => unreachable!("the harness enters no other threads"),
        }
    }
}

/// What a backend cannot hold or do exactly is skipped with its reason. Any other error ends the
/// run.
pub(crate) fn or_skipped(sample: anyhow::Result<Sample>) -> anyhow::Result<Sample> {
    match sample.as_ref().err().and_then(|error| error.downcast_ref()) {
        Some(cause @ (BackendError::TooLarge(_) | BackendError::Unsupported(_))) => {
            Ok(skipped(cause))
        }
        _ => sample,
    }
}

/// The seconds of one call.
pub(super) fn repeated<E>(mut multiply: impl FnMut() -> Result<(), E>) -> Result<f64, E> {
    let mut spent = 0.0;
    let mut calls = 0.0;
    while spent < SECONDS {
        let (done, seconds) = timed(&mut multiply);
        done?;
        spent += seconds;
        calls += 1.0;
    }
    Ok(spent / calls)
}

fn sample<T>(problem: &Problem<T>, seconds: f64) -> Sample {
    Sample {
        seconds: Some(seconds),
        cells: Some(problem.multiplications),
        moved_bytes: Some(problem.bytes),
        ..Sample::default()
    }
}

/// The matrix is prepared and the right factor loaded once in a round.
pub(crate) fn trial<'a, T: Number>(
    key: Key,
    problem: &'a Problem<T>,
    entrant: Entrant,
    pool: &'a ThreadPool,
) -> Trial<'a> {
    let mut kept = None;
    let key = entrant.key(key);
    let mut run = move |call: Call| {
        let right = &problem.right;
        let mut request = Request::of(problem.left, problem.product, problem.semiring);
        request.threads = entrant.threads;
        let (multiplication, setup, encode) = match &mut kept {
            Some(kept) => kept,
            None => {
                let (prepared, setup) = awake(pool, || {
                    timed(|| Multiplication::new(&*entrant.backend, &request))
                });
                let mut multiplication = prepared?;
                let (loaded, encode) = pool.install(|| timed(|| multiplication.load(right, None)));
                loaded?;
                kept.insert((multiplication, setup, encode))
            }
        };
        let mut on_device = DeviceTime::default();
        let mut calls = 0.0;
        let mut multiply = || {
            repeated(|| {
                multiplication.multiply()?;
                on_device += multiplication.device_time();
                calls += 1.0;
                Ok::<_, BackendError>(())
            })
        };
        // Our threads stay asleep unless they have work, so that they take no core from the
        // library's.
        let seconds = if matches!(entrant.threads, Threads::Ours(2..)) {
            awake(pool, multiply)
        } else {
            multiply()
        }?;
        let (found, decode) = timed(|| pool.install(|| multiplication.result()));
        if call == Call::Timed {
            problem.check(&found?)?;
        }
        let mut sample = sample(problem, seconds);
        sample.stages.setup = Some(*setup);
        sample.stages.encode = Some(*encode);
        sample.stages.decode = Some(decode);
        let of_one = |time: Duration| (!time.is_zero()).then(|| time.as_secs_f64() / calls);
        sample.stages.device_kernel = of_one(on_device.kernel);
        sample.stages.device_transfer = of_one(on_device.transfer);
        Ok(sample)
    };
    Trial::new(key, move |call| or_skipped(run(call)))
}

pub(crate) fn plain_trial<'a>(key: Key, problem: &'a Problem, prepare: Prepare) -> Trial<'a> {
    let mut kept = None;
    Trial::new(key, move |call| {
        let program = match &mut kept {
            Some(program) => program,
            None => kept.insert(prepare(problem)?),
        };
        let seconds = repeated(|| program.multiply())?;
        let entries = program
            .take()?
            .into_iter()
            .map(|(row, column, value)| (row, column, value.to_bits()));
        if call == Call::Timed {
            let found = Sparse::from_entries(
                problem.left.rows(),
                problem.right.columns(),
                entries,
                |a, _| a,
            )?;
            problem.check(&Operand::Sparse(found))?;
        }
        Ok(sample(problem, seconds))
    })
}
