//! Mesa asks the desktop which GPU to prefer, and prints errors where there is no desktop.
#![allow(unsafe_code)]

/// Keeps Mesa from asking, in this process and in those that it starts.
///
/// # Safety
/// The process must have only one thread.
pub unsafe fn quiet_mesa() {
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread can be reading the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
}
