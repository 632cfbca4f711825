//! What each operating system says of memory.

mod limit;
#[cfg_attr(target_os = "macos", path = "macos.rs")]
#[cfg_attr(windows, path = "windows.rs")]
#[cfg_attr(not(any(target_os = "macos", windows)), path = "linux.rs")]
mod own;

pub(crate) use limit::is_memory_limited;
pub(crate) use own::{available_memory, resident_and_peak_memory};
