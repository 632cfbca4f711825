//! Hidden files and folders that are removed on an error, and on a signal.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{fs, io};

static LIVING: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

fn living() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    LIVING.lock().unwrap_or_else(PoisonError::into_inner)
}

fn remove(path: &Path) {
    // Another thread may add a file to a folder while it goes.
    let _ = (0..3).any(|_| {
        fs::remove_file(path)
            .or_else(|_| fs::remove_dir_all(path))
            .is_ok()
            || !path.exists()
    });
}

/// Removes every unfinished output and calls `exit`. No output appears in between.
pub fn abandon_outputs(exit: impl FnOnce()) {
    let living = living();
    living.iter().for_each(|path| remove(path));
    exit();
}

pub(crate) struct Temporary(PathBuf);

impl Temporary {
    /// Has `make` put something at a new name in a folder.
    pub fn make<R>(
        folder: &Path,
        make: impl FnMut(&Path) -> io::Result<R>,
    ) -> io::Result<(Temporary, R)> {
        let mut living = living();
        let made = tempfile::Builder::new()
            .prefix(".bricksurf-")
            .disable_cleanup(true)
            .make_in(folder, make)?;
        let (made, path) = made.into_parts();
        living.insert(path.to_path_buf());
        Ok((Temporary(path.to_path_buf()), made))
    }

    /// A name that a team has agreed on.
    pub fn adopt(path: PathBuf) -> Temporary {
        living().insert(path.clone());
        Temporary(path)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Runs work that no signal interrupts.
    pub fn undisturbed<R>(work: impl FnOnce() -> R) -> R {
        let _living = living();
        work()
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut living = living();
        remove(&self.0);
        living.remove(&self.0);
    }
}
