//! A round's process, as the conductor sees it.

use super::link;
use crate::{child, plugins};
use anyhow::Context;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

pub(super) enum Heard {
    Line(String),
    /// The deadline has passed.
    Nothing,
    End,
}

/// A child process, which is killed if it is dropped before it has ended.
pub(super) struct Process {
    child: Child,
    lines: Receiver<String>,
}

impl Process {
    pub fn start() -> anyhow::Result<Process> {
        let mut command = child::this_program(link::VARIABLE, "1")?;
        command
            .env(plugins::TRIED, "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let program = command.get_program().display().to_string();
        let mut child = command.spawn().context(program)?;
        let output = BufReader::new(child.stdout.take().context("the round has no output")?);
        let (sender, lines) = mpsc::sync_channel(1);
        // A pipe cannot be read with a deadline, and a channel can.
        std::thread::spawn(move || {
            let mut lines = output.split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        });
        Ok(Process { child, lines })
    }

    /// A round that has died takes no answer, and is found out when it is next listened to.
    pub fn say(&mut self, line: &str) {
        if let Some(input) = &mut self.child.stdin {
            let _ = input.write_all(format!("{line}\n").as_bytes());
        }
    }

    pub fn listen(&self, deadline: Option<Instant>) -> Heard {
        let Some(deadline) = deadline else {
            return self.lines.recv().map_or(Heard::End, Heard::Line);
        };
        // What hangs may go on printing.
        let Some(left) = deadline.checked_duration_since(Instant::now()) else {
            return Heard::Nothing;
        };
        match self.lines.recv_timeout(left) {
            Ok(line) => Heard::Line(line),
            Err(RecvTimeoutError::Timeout) => Heard::Nothing,
            Err(RecvTimeoutError::Disconnected) => Heard::End,
        }
    }

    /// Answers its last message, and lets it end by itself, as far as the patience lasts.
    pub fn finish(mut self, patience: Option<Duration>) {
        self.say("");
        let deadline = patience.map(|patience| Instant::now() + patience);
        while let Heard::Line(_) = self.listen(deadline) {}
    }

    pub fn wait(&mut self) -> std::io::Result<ExitStatus> {
        self.child.wait()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
