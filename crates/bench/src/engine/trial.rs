//! What an experiment hands to the engine: contenders, and the questions about them.

use bricksurf_report::{Key, Question, Sample, names};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Call {
    /// The first in each round. Its time does not count, and it may skip the combination with a
    /// reason.
    WarmUp,
    Timed,
}

/// One contender: a combination of settings, and the code that times it once.
pub(crate) struct Trial<'a> {
    pub key: Key,
    pub(super) run: Box<dyn FnMut(Call) -> anyhow::Result<Sample> + 'a>,
}

impl<'a> Trial<'a> {
    pub fn new(key: Key, run: impl FnMut(Call) -> anyhow::Result<Sample> + 'a) -> Trial<'a> {
        Trial {
            key,
            run: Box::new(run),
        }
    }

    /// For work that repeats something `count` times: the time of one of them.
    pub fn timing_one_of(mut self, count: u32) -> Trial<'a> {
        Trial::new(self.key, move |call| {
            let mut sample = (self.run)(call)?;
            sample.seconds = sample.seconds.map(|own| own / f64::from(count));
            sample.moved_bytes = sample.moved_bytes.map(|own| own / u64::from(count));
            Ok(sample)
        })
    }

    /// This work under another contender's name, with no product or brick in its key.
    pub fn named(mut self, contender: &str) -> Trial<'a> {
        self.key.contender = contender.into();
        self.key.product.clear();
        self.key.brick.clear();
        self
    }
}

/// Contenders that run back to back, and what they are run to find out.
///
/// The first contender is the baseline. Of each contender that no question is about, the engine
/// finds the ratio to the baseline.
pub(crate) struct Race<'a> {
    pub(super) name: String,
    pub(super) checksum: &'a str,
    pub(super) trials: Vec<Trial<'a>>,
    /// The race's share of a round's time, as a multiple of the usual share.
    pub(super) weight: f64,
    asked: Vec<Question>,
}

impl<'a> Race<'a> {
    /// No other race of the experiment may have this name. `checksum` is the SHA-256 of the input
    /// that all share, or empty.
    pub fn new(name: impl Into<String>, checksum: &'a str, trials: Vec<Trial<'a>>) -> Race<'a> {
        Race {
            name: name.into(),
            checksum,
            trials,
            weight: 1.0,
            asked: Vec::new(),
        }
    }

    /// This race with several times the usual share of a round, since a page leads with its answer.
    pub fn weighing(self, weight: f64) -> Race<'a> {
        Race { weight, ..self }
    }

    pub fn asking(mut self, question: Question) -> Race<'a> {
        self.asked.push(question);
        self
    }

    /// Asks which of some rivals is the fastest, and how that one compares with the baseline. A
    /// rival that has clearly lost is no longer timed.
    pub fn fastest_among(self, is_rival: impl Fn(&Key) -> bool) -> Race<'a> {
        let among = self.keys().filter(|key| is_rival(key)).cloned().collect();
        let against = self.keys().next().filter(|key| !is_rival(key)).cloned();
        self.asking(Question::Fastest { among, against })
    }

    /// Asks which of each contender's own combinations is the fastest, such as which of a backend's
    /// products.
    pub fn fastest_of_each_contender(self, is_rival: impl Fn(&Key) -> bool) -> Race<'a> {
        let mut contenders: Vec<_> = self
            .keys()
            .filter(|key| is_rival(key))
            .map(|key| key.contender.clone())
            .collect();
        contenders.dedup();
        contenders.iter().fold(self, |race, contender| {
            race.fastest_among(|key| is_rival(key) && key.contender == *contender)
        })
    }

    /// Drops the contenders that are not wanted, from the questions too.
    pub(super) fn retain(&mut self, mut is_wanted: impl FnMut(&Key) -> bool) {
        self.trials.retain(|trial| is_wanted(&trial.key));
        let is_left = |key: &Key| self.trials.iter().any(|trial| trial.key == *key);
        self.asked.retain_mut(|question| match question {
            Question::Fastest { among, against } => {
                among.retain(is_left);
                *against = against.take().filter(is_left);
                !among.is_empty()
            }
            // A curve has one product and one input, so it stays or goes as a whole.
            other => other.contenders().into_iter().all(is_left),
        });
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &Key> {
        self.trials.iter().map(|trial| &trial.key)
    }

    /// The questions that were asked, and the ratios to the baseline.
    pub(super) fn questions(&self) -> Vec<Question> {
        let asked_of: Vec<_> = self.asked.iter().flat_map(Question::contenders).collect();
        let others = self.keys().skip(1).filter(|key| !asked_of.contains(key));
        let ratios = others.map(|key| Question::Ratio {
            of: key.clone(),
            to: self.trials[0].key.clone(),
        });
        self.asked.iter().cloned().chain(ratios).collect()
    }
}

pub(crate) fn skipped(reason: impl ToString) -> Sample {
    Sample {
        skipped: reason.to_string(),
        ..Sample::default()
    }
}

/// A row that crashed, hung or was wrong. None of its times are published.
pub(crate) fn failed(cause: &str) -> Sample {
    skipped(format_args!("{}{cause}", names::FAILED))
}
