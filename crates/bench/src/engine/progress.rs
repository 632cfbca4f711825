//! A status line on a terminal, and now and then a line anywhere else.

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
        let bar = ProgressBar::no_length().with_style(ProgressStyle::with_template("{wide_msg}")?);
        Ok(Progress {
            bar,
            start: Instant::now(),
            earlier,
            budget,
            race: String::new(),
            last_line: None,
        })
    }

    pub fn begin(&mut self, round: u64, race: &str) {
        self.race = format!("round {}, {race}", round + 1);
        self.show();
    }

    pub fn show(&mut self) {
        let spent = clock(self.earlier + self.start.elapsed().as_secs_f64());
        let limit = self
            .budget
            .map(|budget| format!(" of at most about {}", clock(budget)))
            .unwrap_or_default();
        let line = format!("[{spent}{limit}] {}", self.race);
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
