//! One race's turn in one round: warming up, and then short blocks in a seeded order.
//!
//! ```text
//! warm-up   c a d b
//! block 0   b d a c      d took ten times as long as a, and is timed no more in this round
//! block 1   a c a′ b     a′ is the control: the first contender once more
//! block 2   b a c        … until the visit's time is used
//! ```
//!
//! The yardsticks join the first blocks.

use super::guard::Guard;
use super::history::working_seconds;
use super::trial::{Call, Race, failed};
use super::warming::MemoryWaker;
use super::{timed, yardstick};
use anyhow::Context;
use bricksurf_report::{Key, Question, Sample};
use bricksurf_volume::Random;

/// More blocks in one process would only measure that process better.
const MOST_BLOCKS: u64 = 25;
/// After one block, a rival that took this many times as long as another rests for the round, if
/// that is also more seconds than a passing disturbance adds.
const RESTS_AFTER_ONE_BLOCK: f64 = 3.0;
const LONGEST_DISTURBANCE: f64 = 0.02;
/// The factor by which a rival must be slower to rest for the round after two blocks.
const RESTS_AFTER_TWO_BLOCKS: f64 = 1.8;

/// A trial that has been warmed up.
#[derive(Clone)]
struct Runner {
    /// The trial's key, or that of its control.
    key: Key,
    /// The runner's place among the race's trials.
    place: usize,
    /// The memory that its warm-up needed.
    bytes: u64,
    peak_bytes: Option<u64>,
    runs: u64,
    /// The runner's least time in this visit.
    least: f64,
    /// The seconds that its last run took from the visit, with preparing and checking.
    cost: f64,
    has_stopped: bool,
}

pub(super) struct Visit<'v, 'a> {
    /// The race, with the yardsticks after its own trials.
    pub race: &'v mut Race<'a>,
    pub questions: &'v [Question],
    pub guard: &'v Guard,
    pub memory: &'v mut MemoryWaker,
    pub random: &'v mut Random,
    pub store: &'v mut dyn FnMut(Sample) -> anyhow::Result<()>,
}

impl Visit<'_, '_> {
    /// Times the trials at these places in blocks, for about `seconds`.
    pub fn run(
        &mut self,
        contenders: Vec<usize>,
        yardsticks: Vec<usize>,
        seconds: f64,
    ) -> anyhow::Result<()> {
        let mut contenders = self.warm_up(contenders)?;
        let mut yardsticks = self.warm_up(yardsticks)?;
        // A race that has time for one block only is too slow to spare a run for the control.
        let controls_block = u64::from(seconds > 0.0);
        for block in 0..MOST_BLOCKS {
            let first = contenders.first().filter(|_| block == controls_block);
            let mut control = first.map(|first| Runner {
                key: first.key.as_control(),
                runs: 0,
                ..first.clone()
            });
            let mut order: Vec<_> = contenders.iter_mut().chain(&mut control).collect();
            order.extend(yardsticks.iter_mut().filter(|_| block < yardstick::RUNS));
            self.random.shuffle(&mut order);
            for runner in order {
                self.time(runner, block)?;
            }
            contenders.retain(|runner| !runner.has_stopped);
            contenders = self.screened(&contenders);
            let next: f64 = contenders.iter().map(|runner| runner.cost).sum();
            if contenders.is_empty() || (block as f64 + 1.5) * next > seconds {
                break;
            }
        }
        for runner in &mut yardsticks {
            while runner.runs < yardstick::RUNS {
                self.time(runner, runner.runs)?;
            }
        }
        Ok(())
    }

    /// The contenders that some question still needs in this visit.
    fn screened(&self, contenders: &[Runner]) -> Vec<Runner> {
        let is_needed = |runner: &&Runner| {
            let mut own = self
                .questions
                .iter()
                .filter(|question| question.contenders().contains(&&runner.key))
                .peekable();
            own.peek().is_none()
                || own.any(|question| !is_outrun(runner, question.rivals(), contenders))
        };
        contenders.iter().filter(is_needed).cloned().collect()
    }

    fn call(&mut self, place: usize, call: Call) -> anyhow::Result<Sample> {
        let trial = &mut self.race.trials[place];
        let key = &trial.key;
        let result = self.guard.run(&self.race.name, key, || (trial.run)(call));
        let context = || {
            let name = format!("{} {}", key.contender, key.product);
            format!("{} on {}", name.trim_end(), key.dataset)
        };
        Ok(result
            .with_context(context)?
            .unwrap_or_else(|cause| failed(&cause)))
    }

    /// Returns the trials that can run, in the race's order. The others are stored with their
    /// reasons.
    fn warm_up(&mut self, mut places: Vec<usize>) -> anyhow::Result<Vec<Runner>> {
        self.random.shuffle(&mut places);
        let mut runners = Vec::new();
        for place in places {
            let sample = self.call(place, Call::WarmUp)?;
            let key = self.race.trials[place].key.clone();
            if sample.seconds.is_none() {
                (self.store)(Sample { key, ..sample })?;
                continue;
            }
            let mesh = 12 * (sample.vertices.unwrap_or(0) + sample.triangles.unwrap_or(0));
            runners.push(Runner {
                key,
                place,
                bytes: sample.peak_bytes.unwrap_or(0).max(mesh),
                peak_bytes: sample.peak_bytes,
                runs: 0,
                least: f64::INFINITY,
                cost: 0.0,
                has_stopped: false,
            });
        }
        runners.sort_by_key(|runner| runner.place);
        Ok(runners)
    }

    fn time(&mut self, runner: &mut Runner, block: u64) -> anyhow::Result<()> {
        let (sample, cost) = timed(|| {
            self.memory.wake(runner.bytes);
            self.call(runner.place, Call::Timed)
        });
        let sample = sample?;
        runner.cost = cost;
        match working_seconds(&sample) {
            Some(seconds) => runner.least = runner.least.min(seconds),
            None => runner.has_stopped = true,
        }
        // A control's failure is its contender's.
        let key = if sample.has_failed() {
            &self.race.trials[runner.place].key
        } else {
            &runner.key
        };
        (self.store)(Sample {
            key: key.clone(),
            block,
            lap: runner.runs,
            peak_bytes: sample.peak_bytes.or(runner.peak_bytes),
            ..sample
        })?;
        runner.runs += 1;
        Ok(())
    }
}

/// Whether a runner is one of these rivals, and so far behind another that more blocks are wasted on
/// it.
fn is_outrun(runner: &Runner, rivals: &[Key], all: &[Runner]) -> bool {
    let least = all
        .iter()
        .filter(|other| rivals.contains(&other.key))
        .map(|other| other.least)
        .fold(f64::INFINITY, f64::min);
    let limit = match runner.runs {
        1 => (RESTS_AFTER_ONE_BLOCK * least).max(least + LONGEST_DISTURBANCE),
        _ => RESTS_AFTER_TWO_BLOCKS * least,
    };
    rivals.contains(&runner.key) && runner.least > limit
}
