//! Stopping long work from outside.

use std::{fmt, sync::Arc};

/// A way to stop long work, which checks it between its steps. The default never stops anything.
#[derive(Clone, Default)]
pub struct Cancel(Option<Arc<dyn Fn() -> bool + Send + Sync>>);

/// The error of work that was cancelled before its end.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the work was cancelled")]
pub struct Cancelled;

impl Cancel {
    /// Stops the work once `is_cancelled` says so. Any thread may call it, and often, so it must be
    /// quick.
    pub fn when(is_cancelled: impl Fn() -> bool + Send + Sync + 'static) -> Cancel {
        Cancel(Some(Arc::new(is_cancelled)))
    }

    /// Fails if the work is to stop.
    #[inline]
    pub fn check(&self) -> Result<(), Cancelled> {
        match &self.0 {
            Some(is_cancelled) if is_cancelled() => Err(Cancelled),
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Cancel {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Cancel").finish_non_exhaustive()
    }
}
