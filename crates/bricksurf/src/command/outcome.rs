//! What a command tells its user.

use std::fmt;
use std::io::{ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A command's result, for people and for programs.
pub struct Outcome {
    pub text: String,
    pub json: serde_json::Value,
}

impl Outcome {
    pub fn print(&self, json: bool) -> anyhow::Result<()> {
        super::progress::clear();
        let mut out = std::io::stdout().lock();
        match if json {
            writeln!(out, "{}", self.json)
        } else {
            writeln!(out, "{}", self.text)
        } {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(anyhow::Error::new(error).context("stdout"))
            }
            _ => Ok(()),
        }
    }
}

/// A measure with six significant digits or more, whether it is of an organ or of a vesicle.
pub fn significant(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if size.is_nan() => "-".into(),
        size @ 1e-3..1e12 => {
            let decimals = (5 - size.log10().floor() as i32).max(0) as usize;
            format!("{value:.decimals$}")
        }
        _ => format!("{value:.5e}"),
    }
}

/// Text from a file, with its control characters spelt out so that a terminal does not obey them.
pub fn printable(text: &str) -> String {
    let spelt = |sign: char| {
        if sign.is_control() {
            sign.escape_default().to_string()
        } else {
            sign.into()
        }
    };
    text.chars().map(spelt).collect()
}

/// Wrong usage that the argument parser cannot see. It exits with 2.
pub fn usage(cause: impl fmt::Display) -> anyhow::Error {
    crate::error::usage(cause).into()
}

/// A failure that another rank, or this one, has already told of.
#[derive(Debug)]
pub struct Said;

impl fmt::Display for Said {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a rank has failed")
    }
}

impl std::error::Error for Said {}

static IS_QUIET: AtomicBool = AtomicBool::new(false);

/// Leaves the warnings to the first rank.
#[cfg(feature = "mpi")]
pub fn keep_quiet() {
    IS_QUIET.store(true, Relaxed);
}

/// Writes a line to stderr. Unlike `eprintln!`, it does not panic where nobody reads that any more.
pub fn say(line: &str) {
    super::progress::clear();
    let _ = std::io::Write::write_all(&mut std::io::stderr(), format!("{line}\n").as_bytes());
}

pub fn warn(warning: impl fmt::Display) {
    if !IS_QUIET.load(Relaxed) {
        say(&format!("warning: {}", printable(&warning.to_string())));
    }
}

pub fn complain(error: &anyhow::Error) {
    // Some errors quote their cause.
    let join = |text: String, cause: String| {
        if text.ends_with(&cause) {
            text
        } else {
            format!("{text}: {cause}")
        }
    };
    let causes = error.chain().map(|cause| cause.to_string());
    let text = causes.fold("error".into(), join);
    say(&text.lines().map(printable).collect::<Vec<_>>().join("\n"));
}
