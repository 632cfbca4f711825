//! Printing that outlives its reader: a closed pipe, as after `| head`, is no failure.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

/// A result, on stdout.
pub(crate) fn say(text: impl Display) -> anyhow::Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(anyhow::Error::new(error).context("stdout"))
        }
        _ => Ok(()),
    }
}

/// Progress, a note or an error, on stderr.
pub(crate) fn tell(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}
