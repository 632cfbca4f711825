//! The devices of a backend, each opened once for the process.

use crate::BackendError;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// Each device by its number, or why it did not open. `None` is the backend's own choice.
pub(crate) struct Opened<T: 'static>(Mutex<BTreeMap<Option<usize>, Result<&'static T, String>>>);

impl<T> Opened<T> {
    pub const fn new() -> Opened<T> {
        Opened(Mutex::new(BTreeMap::new()))
    }

    pub fn get(
        &self,
        number: Option<usize>,
        open: impl FnOnce() -> Result<T, BackendError>,
    ) -> Result<&'static T, BackendError> {
        let mut opened = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let device = opened.entry(number).or_insert_with(|| match open() {
            Ok(device) => Ok(Box::leak(Box::new(device))),
            Err(cause) => Err(cause.to_string()),
        });
        device.clone().map_err(BackendError::Unavailable)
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
