//! A bar on a terminal, and now and then a line anywhere else.

use crate::terminal;
use indicatif::{ProgressBar, ProgressStyle};
use std::time::{Duration, Instant};

const BETWEEN_LINES: Duration = Duration::from_secs(5);

pub(super) struct Progress {
    bar: ProgressBar,
    start: Instant,
    /// The seconds that a resumed run had taken before.
    earlier: f64,
    budget: Option<f64>,
    race: String,
    last_line: Option<Instant>,
}

fn clock(seconds: f64) -> String {
    format!("{}:{:02}", seconds as u64 / 60, seconds as u64 % 60)
}

impl Progress {
    pub fn new(budget: Option<f64>, earlier: f64) -> anyhow::Result<Progress> {
        let bar =
            ProgressBar::new(0).with_style(ProgressStyle::with_template("{bar:24} {wide_msg}")?);
        Ok(Progress {
            bar,
            start: Instant::now(),
            earlier,
            budget,
            race: String::new(),
            last_line: None,
        })
    }

    pub fn begin(&mut self, round: u64, race: &str, samples: u64) {
        self.race = format!("round {}, {race}", round + 1);
        self.bar.set_length(samples);
        self.bar.set_position(0);
        self.show();
    }

    pub fn step(&mut self) {
        self.bar.inc(1);
        self.show();
    }

    fn show(&mut self) {
        let spent = clock(self.earlier + self.start.elapsed().as_secs_f64());
        let limit = self
            .budget
            .map(|budget| format!(" of about {}", clock(budget)))
            .unwrap_or_default();
        let samples = self.bar.length().unwrap_or(0);
        let line = format!(
            "[{spent}{limit}] {}: {}/{samples}",
            self.race,
            self.bar.position()
        );
        if self.bar.is_hidden()
            && self
                .last_line
                .is_none_or(|last| last.elapsed() > BETWEEN_LINES)
        {
            terminal::tell(&line);
            self.last_line = Some(Instant::now());
        }
        self.bar.set_message(line);
    }

    pub fn tell(&self, text: &str) {
        self.bar.suspend(|| terminal::tell(text));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
