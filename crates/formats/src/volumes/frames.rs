//! Every frame of a file, one after another.

use super::{ReadOptions, VolumeFile, open_volume};
use crate::error::FileError;
use bricksurf_machine::Cancel;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Reads the volumes along a file's fourth axis. Only one is held at a time.
pub struct Frames {
    path: PathBuf,
    options: ReadOptions,
    /// The number of frames. A reader finds it while it chooses the first.
    count: Arc<AtomicUsize>,
    done: usize,
}

impl Frames {
    /// The frames of a file that has not been opened yet.
    pub fn of(path: &Path, options: &ReadOptions) -> Frames {
        let count = Arc::new(AtomicUsize::new(1));
        let mut options = options.clone();
        options.frame_count = Some(count.clone());
        Frames {
            path: path.to_owned(),
            options,
            count,
            done: 0,
        }
    }

    /// The number of frames that have been read.
    pub fn done(&self) -> usize {
        self.done
    }

    /// Reads the next frame, if there is one.
    pub fn next(&mut self, cancel: &Cancel) -> Result<Option<VolumeFile>, FileError> {
        if self.done >= self.count.load(Relaxed) {
            return Ok(None);
        }
        self.options.frame = Some(self.done);
        self.done += 1;
        open_volume(&self.path, &self.options)?
            .load(cancel)
            .map(Some)
    }
}
