//! The `bricksurf` command.

#[allow(unsafe_code)]
fn main() -> std::process::ExitCode {
    // SAFETY: no thread has been started yet.
    unsafe { bricksurf_machine::quiet_mesa() };
    bricksurf::command::main(std::env::args_os().collect()).into()
}
