//! The `bricksurf` command.

/// Mesa asks the desktop which GPU to prefer, and prints errors where there is no desktop.
#[allow(unsafe_code)]
fn quiet_mesa() {
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: `main` calls this first, while the process has only one thread.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
}

fn main() -> std::process::ExitCode {
    quiet_mesa();
    bricksurf::command::main(std::env::args_os().collect()).into()
}
