//! Scratch memory that threads take turns with.

use std::sync::{Mutex, PoisonError};

/// Keeps as many values as have been in use at once.
#[derive(Default)]
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    /// Lends `work` a value that no one else is using: as its last user left it, or else the
    /// default.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let idle = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut value = idle().pop().unwrap_or_default();
        let result = work(&mut value);
        idle().push(value);
        result
    }
}

#[test]
fn a_value_is_made_only_when_all_are_in_use() {
    let pool = Pool::<u32>::default();
    pool.with(|outer| *outer = 1 + pool.with(|inner| std::mem::replace(inner, 10)));
    assert_eq!(
        pool.with(|a| pool.with(|b| [*a, *b, pool.with(|c| *c)])),
        [1, 10, 0]
    );
}
