//! Other processes that may never end, since they run a plug-in.

use anyhow::Context;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

/// A command that starts this program again with the same arguments, and with a variable that gives
/// it another role.
pub(crate) fn this_program(variable: &str, value: &str) -> anyhow::Result<Command> {
    let program = std::env::current_exe().context("the harness cannot find its own program")?;
    let mut command = Command::new(program);
    command
        .args(std::env::args_os().skip(1))
        .env(variable, value);
    Ok(command)
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Runs a command as [`Command::output`] does, but kills a process that outlasts the time limit.
pub(crate) fn output_within(
    command: &mut Command,
    patience: Option<Duration>,
) -> io::Result<Output> {
    let Some(patience) = patience else {
        return command.output();
    };
    // Files never fill up, as a pipe would while nobody reads it.
    let stdout = tempfile::tempfile()?;
    let stderr = tempfile::tempfile()?;
    command
        .stdin(Stdio::null())
        .stdout(stdout.try_clone()?)
        .stderr(stderr.try_clone()?);
    let start = Instant::now();
    let mut child = command.spawn()?;
    while start.elapsed() < patience {
        if let Some(status) = child.try_wait()? {
            return Ok(Output {
                status,
                stdout: contents(stdout)?,
                stderr: contents(stderr)?,
            });
        }
        std::thread::sleep(Duration::from_micros(200));
    }
    child.kill()?;
    child.wait()?;
    let cause = format!("it gave no answer in {:.0} s", patience.as_secs_f64());
    Err(io::Error::new(io::ErrorKind::TimedOut, cause))
}
