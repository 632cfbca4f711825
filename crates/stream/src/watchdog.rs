//! Notices a call that does not return, and that nothing can interrupt.

use std::io;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

/// A timer on calls to MPI. It is told once when a call starts, and once when the call ends.
pub(crate) struct Watchdog(Sender<()>);

impl Watchdog {
    pub fn start(patience: Duration, give_up: fn(Duration)) -> io::Result<Watchdog> {
        let (sender, marks) = channel();
        std::thread::Builder::new().spawn(move || {
            while marks.recv().is_ok() {
                if marks.recv_timeout(patience) == Err(RecvTimeoutError::Timeout) {
                    return give_up(patience);
                }
            }
        })?;
        Ok(Watchdog(sender))
    }

    pub fn watch<R>(&self, call: impl FnOnce() -> R) -> R {
        let _ = self.0.send(());
        let result = call();
        let _ = self.0.send(());
        result
    }
}
