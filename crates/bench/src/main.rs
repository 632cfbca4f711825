//! The `bricksurf-bench` command.

fn main() -> std::process::ExitCode {
    bricksurf_bench::main(bricksurf_backends::Backends::builtin())
}
