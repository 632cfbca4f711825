//! Work without the GIL, whose warnings and failures become Python's, and which Ctrl-C stops.

use crate::threads::{Pool, pool};
use bricksurf::{Cancel, Fault, Job, JobError};
use pyo3::exceptions::{
    PyFileNotFoundError, PyMemoryError, PyOSError, PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

/// How often the caller's thread takes the GIL, for which it may wait 5 ms.
const PATIENCE: Duration = Duration::from_millis(200);
/// The frames from a native function's caller up to the user's line.
const STACK_LEVEL: u32 = 3;

/// An exception that `?` makes of any of the library's errors.
pub struct Failure(PyErr);

impl Failure {
    pub fn value(cause: impl ToString) -> Failure {
        Failure(PyValueError::new_err(cause.to_string()))
    }

    pub fn memory(cause: impl ToString) -> Failure {
        Failure(PyMemoryError::new_err(cause.to_string()))
    }
}

impl<E: Into<JobError>> From<E> for Failure {
    fn from(error: E) -> Failure {
        let error = error.into();
        let text = with_keywords(error.to_string());
        Failure(match error.fault() {
            Fault::Absent => PyFileNotFoundError::new_err(text),
            Fault::File => PyOSError::new_err(text),
            Fault::Memory => PyMemoryError::new_err(text),
            Fault::Usage | Fault::Data => PyValueError::new_err(text),
            _ => PyRuntimeError::new_err(text),
        })
    }
}

impl From<Failure> for PyErr {
    fn from(Failure(error): Failure) -> PyErr {
        error
    }
}

/// The library's messages name flags.
fn with_keywords(message: String) -> String {
    let keyword = |word: &str| {
        let name = word.strip_prefix("--")?.replace('-', "_");
        let bare = name.trim_end_matches([',', ';', ':', ')']);
        Job::keys().any(|key| key == bare).then_some(name)
    };
    let words: Vec<_> = message
        .split(' ')
        .map(|word| keyword(word).unwrap_or_else(|| word.into()))
        .collect();
    words.join(" ")
}

/// The signals and warnings that pass between the work and its Python caller. Only the caller's
/// thread can run signal handlers, and only its stack tells where a warning belongs.
pub struct Watch {
    caller: ThreadId,
    has_raised: AtomicBool,
    state: Mutex<State>,
}

struct State {
    last_look: Instant,
    warnings: Vec<String>,
    raised: Option<PyErr>,
}

impl Watch {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn warn(&self, warning: &str) {
        self.state().warnings.push(with_keywords(warning.into()));
    }

    pub fn cancel(self: &Arc<Self>) -> Cancel {
        let watch = self.clone();
        Cancel::when(move || watch.look())
    }

    fn show_warnings(&self, py: Python) -> PyResult<()> {
        let warnings = std::mem::take(&mut self.state().warnings);
        for warning in warnings {
            py.import("warnings")?
                .call_method1("warn", (warning, py.None(), STACK_LEVEL))?;
        }
        Ok(())
    }

    /// Whether a signal's handler, or a warning, has raised an exception.
    fn look(&self) -> bool {
        if self.has_raised.load(Relaxed) {
            return true;
        }
        if thread::current().id() != self.caller || self.state().last_look.elapsed() < PATIENCE {
            return false;
        }
        let seen =
            Python::try_attach(|py| py.check_signals().and_then(|()| self.show_warnings(py)));
        let mut state = self.state();
        state.last_look = Instant::now();
        state.raised = seen.and_then(Result::err);
        self.has_raised.store(state.raised.is_some(), Relaxed);
        state.raised.is_some()
    }

    /// A caller that is one of the pool's threads looks whenever the work asks. Any other looks
    /// while it waits.
    fn run<R: Send>(&self, pool: &Pool, work: impl FnOnce() -> R + Send) -> Option<R> {
        if pool.has_caller {
            return Some(pool.threads.install(work));
        }
        let (sender, receiver) = channel();
        pool.threads.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work())));
            loop {
                match receiver.recv_timeout(PATIENCE) {
                    Err(RecvTimeoutError::Timeout) => _ = self.look(),
                    done => return done.ok(),
                }
            }
        })
    }
}

pub fn detached<R: Send>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce(&Arc<Watch>) -> Result<R, Failure> + Send,
) -> PyResult<R> {
    let pool = pool(threads)?;
    let watch = Arc::new(Watch {
        caller: thread::current().id(),
        has_raised: AtomicBool::new(false),
        state: Mutex::new(State {
            last_look: Instant::now(),
            warnings: Vec::new(),
            raised: None,
        }),
    });
    let outcome =
        py.detach(|| catch_unwind(AssertUnwindSafe(|| watch.run(&pool, || work(&watch)))));
    if let Some(raised) = watch.state().raised.take() {
        return Err(raised);
    }
    watch.show_warnings(py)?;
    match outcome {
        Ok(Some(outcome)) => Ok(outcome?),
        _ => Err(PyRuntimeError::new_err(
            "an internal error in bricksurf, or the array changed meanwhile",
        )),
    }
}
