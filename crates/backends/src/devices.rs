//! The devices of a backend, each opened once for the process.

use crate::BackendError;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// A process, and the number of a device. `None` is the backend's own choice.
type Key = (u32, Option<usize>);

/// The devices that have been opened. A forked process cannot use its parent's handles, so it has entries
/// of its own.
pub struct Opened<T: 'static>(Mutex<BTreeMap<Key, &'static T>>);

impl<T> Opened<T> {
    /// No device has been opened yet.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Opened<T> {
        Opened(Mutex::new(BTreeMap::new()))
    }

    /// The device with this number, which is opened if it has not been. After a failure, the next call
    /// tries again.
    pub fn get(
        &self,
        number: Option<usize>,
        open: impl FnOnce() -> Result<T, BackendError>,
    ) -> Result<&'static T, BackendError> {
        let key = (std::process::id(), number);
        let mut opened = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(device) = opened.get(&key) {
            return Ok(device);
        }
        let device = open().map_err(|cause| BackendError::Unavailable(cause.to_string()))?;
        Ok(opened.entry(key).or_insert(Box::leak(Box::new(device))))
    }
}

pub(crate) fn no_such_device(number: usize, names: &[String]) -> BackendError {
    let numbered: Vec<_> = (0..)
        .zip(names)
        .map(|(number, name)| format!("{number} ({name})"))
        .collect();
    BackendError::Unavailable(format!(
        "there is no device {number}; --device takes {}",
        numbered.join(", ")
    ))
}

#[test]
fn a_device_is_tried_until_it_opens_and_then_kept() {
    let opened = Opened::new();
    let busy = || Err(BackendError::Failed("busy".into()));
    assert!(opened.get(Some(0), busy).is_err());
    assert_eq!(opened.get(Some(0), || Ok(7)).ok(), Some(&7));
    assert_eq!(opened.get(Some(0), busy).ok(), Some(&7));
}
