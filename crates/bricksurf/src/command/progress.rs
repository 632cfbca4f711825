//! What the command is doing, on a terminal only.

use crate::Step;
use indicatif::{ProgressBar, ProgressState, ProgressStyle};
use std::fmt::Write;
use std::io::IsTerminal;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn shown() -> MutexGuard<'static, Option<ProgressBar>> {
    SHOWN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn doing(step: Step) -> &'static str {
    match step {
        Step::Read => "reading",
        Step::Prepare => "cleaning",
        Step::Extract => "extracting",
        Step::Smooth => "smoothing",
        Step::Simplify => "simplifying",
        Step::Curvature => "finding the curvature",
        Step::Remesh => "remeshing",
        Step::Write => "writing",
    }
}

fn start(what: &'static str, template: &str) -> Option<ProgressBar> {
    if !std::io::stderr().is_terminal() {
        return None;
    }
    let rate =
        |state: &ProgressState, out: &mut dyn Write| _ = write!(out, "{:.0}", state.per_sec());
    let style = ProgressStyle::with_template(template).ok()?;
    let bar = ProgressBar::no_length()
        .with_style(style.with_key("rate", rate))
        .with_message(what);
    bar.enable_steady_tick(Duration::from_millis(200));
    Some(bar)
}

/// Work whose end is not known.
pub fn step(what: &'static str) {
    clear();
    *shown() = start(what, "{spinner} {msg} {elapsed}");
}

/// Work that goes through a known number of `items`, such as slices.
pub fn counted(what: &'static str, items: &str, done: usize, all: usize) {
    if shown().as_ref().is_none_or(|bar| {
        bar.length().is_none() || bar.message() != what || bar.position() > done as u64
    }) {
        clear();
        *shown() = start(
            what,
            &format!("{{msg}} {{bar:24}} {{pos}}/{{len}} {items}, {{rate}} a second, {{eta}} left"),
        );
    }
    if let Some(bar) = &*shown() {
        bar.set_length(all as u64);
        bar.set_position(done as u64);
    }
}

pub fn clear() {
    shown().take().inspect(|bar| bar.finish_and_clear());
}
