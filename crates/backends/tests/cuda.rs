//! What can be checked of the CUDA backend without a GPU.
//!
//! The libraries are found when a process starts, so each test runs itself again with them on its
//! path.
#![cfg(target_os = "linux")]

use bricksurf_backends::{Backends, compile_cuda_kernels, conformance};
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

#[test]
fn the_backend_conforms_with_its_kernels_on_the_host() {
    if is_child() {
        let cuda = Backends::builtin().get("cuda").unwrap();
        assert!(cuda.device().unwrap().contains("stand-in"));
        return assert!(conformance::check(&*cuda).unwrap() > 4000);
    }
    let folder = tempfile::tempdir().unwrap();
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cuda_host/driver.cpp");
    let mut compiler = Command::new("c++");
    compiler
        .args(["-std=c++17", "-O1", "-shared", "-fPIC", "-o"])
        .arg(folder.path().join("libcuda.so"))
        .arg(source);
    let Ok(status) = compiler.status() else {
        return skip("there is no C++ compiler");
    };
    assert!(status.success());
    for name in ["libnvrtc.so", "libcusparse.so"] {
        std::os::unix::fs::symlink("libcuda.so", folder.path().join(name)).unwrap();
    }
    run_again(
        "the_backend_conforms_with_its_kernels_on_the_host",
        folder.path(),
    );
}

#[test]
fn nvrtc_compiles_the_kernels_and_ptxas_assembles_them() {
    let Some(tools) = env::var_os("BRICKSURF_CUDA_TOOLS").map(PathBuf::from) else {
        return skip("BRICKSURF_CUDA_TOOLS does not name NVIDIA's compilers; `just test` sets it");
    };
    if !is_child() {
        return run_again(
            "nvrtc_compiles_the_kernels_and_ptxas_assembles_them",
            &tools.join("cuda_nvrtc/lib"),
        );
    }
    let folder = tempfile::tempdir().unwrap();
    let ptx = folder.path().join("kernels.ptx");
    let binary = folder.path().join("kernels.cubin");
    for (compiled_for, device) in [(Some(75), 75), (Some(90), 90), (None, 120)] {
        let text = compile_cuda_kernels(compiled_for).unwrap();
        assert_eq!(text.matches(".entry ").count(), 10);
        fs::write(&ptx, text).unwrap();
        let mut ptxas = Command::new(tools.join("cuda_nvcc/bin/ptxas"));
        assert!(
            ptxas
                .arg(format!("-arch=sm_{device}"))
                .arg(&ptx)
                .arg("-o")
                .arg(&binary)
                .status()
                .unwrap()
                .success()
        );
    }
}
