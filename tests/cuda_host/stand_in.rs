//! Runs a test against the stand-in for NVIDIA's libraries, or with NVIDIA's compilers.
//!
//! The libraries are found when a process starts, so each test runs itself again with them on its path.

use bricksurf_backends::compile_to_ptx;
use std::ffi::{CStr, c_char};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn is_child() -> bool {
    env::var_os("BRICKSURF_TEST_CHILD").is_some()
}

fn run_again(test: &str, libraries: &Path) {
    let mut child = Command::new(env::current_exe().unwrap());
    child
        .args([test, "--exact", "--nocapture"])
        .env("BRICKSURF_TEST_CHILD", "1")
        .env("LD_LIBRARY_PATH", libraries);
    let output = child.output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success() && printed.contains(" 1 passed"),
        "{}\n{printed}",
        output.status
    );
}

fn skip(cause: &str) {
    let required = env::var("BRICKSURF_REQUIRE")
        .is_ok_and(|list| list.split(',').any(|item| item == "cuda-tools"));
    assert!(!required, "{cause}");
    eprintln!("skipped: {cause}");
}

/// Whether this process has the stand-in. If not, the named test is run in one that has, and must pass.
pub fn is_on_stand_in(test: &str) -> bool {
    if is_child() {
        return true;
    }
    if Command::new("c++").arg("--version").output().is_err() {
        skip("there is no C++ compiler");
        return false;
    }
    let folder = tempfile::tempdir().unwrap();
    let build = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/cuda_host/build");
    assert!(
        Command::new(build)
            .arg(folder.path())
            .status()
            .unwrap()
            .success()
    );
    run_again(test, folder.path());
    false
}

/// How often the stand-in has done something.
#[allow(unsafe_code)]
pub fn tally(thing: &CStr) -> u64 {
    // SAFETY: the library is the stand-in, which is loaded already and has this function.
    unsafe {
        let library = libloading::Library::new("libcuda.so").unwrap();
        let tally = library.get::<unsafe extern "C" fn(*const c_char) -> usize>("stand_in_tally");
        tally.unwrap()(thing.as_ptr()) as u64
    }
}

/// How much more of each thing the stand-in has done after some work.
pub fn caused<const N: usize>(things: [&CStr; N], work: impl FnOnce()) -> [u64; N] {
    let before = things.map(tally);
    work();
    std::array::from_fn(|i| tally(things[i]) - before[i])
}

/// The named test: NVRTC compiles a source with so many kernels, and `ptxas` assembles it for three
/// generations of GPUs. The code must round each float as IEEE 754 says, and on its own.
pub fn assemble_for_each_generation(test: &str, source: &str, kernels: usize) {
    let Some(tools) = env::var_os("BRICKSURF_CUDA_TOOLS").map(PathBuf::from) else {
        return skip("BRICKSURF_CUDA_TOOLS does not name NVIDIA's compilers; `just test` sets it");
    };
    if !is_child() {
        return run_again(test, &tools.join("cuda_nvrtc/lib"));
    }
    let folder = tempfile::tempdir().unwrap();
    let ptx = folder.path().join("kernels.ptx");
    let binary = folder.path().join("kernels.cubin");
    for (compiled_for, device) in [(Some(75), 75), (Some(90), 90), (None, 120)] {
        let text = compile_to_ptx(source, compiled_for).unwrap();
        assert_eq!(text.matches(".entry ").count(), kernels);
        // `ptxas` may fuse a multiplication that names no rounding.
        for inexact in [
            "fma.rn.f32",
            "mul.f32",
            "mul.f64",
            ".approx.",
            ".full.",
            ".ftz.",
        ] {
            assert!(!text.contains(inexact), "{inexact}");
        }
        fs::write(&ptx, text).unwrap();
        let mut ptxas = Command::new(tools.join("cuda_nvcc/bin/ptxas"));
        ptxas
            .arg(format!("-arch=sm_{device}"))
            .arg(&ptx)
            .arg("-o")
            .arg(&binary);
        assert!(ptxas.status().unwrap().success());
    }
}
