//! The `bricksurf-bench` command.

#[allow(unsafe_code)]
fn main() -> std::process::ExitCode {
    // SAFETY: no thread has been started yet.
    unsafe { bricksurf_machine::quiet_mesa() };
    bricksurf_bench::main(bricksurf_backends::Backends::builtin())
}
