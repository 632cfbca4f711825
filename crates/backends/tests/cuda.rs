//! What can be checked of the CUDA backend without a GPU.
//!
//! The libraries are found when a process starts, so each test runs itself again with them on its
//! path.
#![cfg(target_os = "linux")]

use bricksurf_backends::offload::{Meshing, Route, Scene, Target};
use bricksurf_backends::{Backend, Backends, Multiplier, Product, Setup};
use bricksurf_backends::{compile_cuda_kernels, conformance};
use bricksurf_lar::{BrickShape, Chains, Operator};
use bricksurf_machine::Cancel;
use std::ffi::{CStr, c_char};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

mod sizes;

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

/// How often the stand-in has done something.
#[allow(unsafe_code)]
fn tally(thing: &CStr) -> u64 {
    // SAFETY: the library is the stand-in, which is loaded already and has this function.
    unsafe {
        let library = libloading::Library::new("libcuda.so").unwrap();
        let tally = library.get::<unsafe extern "C" fn(*const c_char) -> usize>("stand_in_tally");
        tally.unwrap()(thing.as_ptr()) as u64
    }
}

/// How much more of each thing the stand-in has done after some work.
fn caused<const N: usize>(things: [&CStr; N], work: impl FnOnce()) -> [u64; N] {
    let before = things.map(tally);
    work();
    std::array::from_fn(|i| tally(things[i]) - before[i])
}

fn a_prepared_product_makes_nothing_and_moves_only_its_batch(cuda: &dyn Backend) {
    let operator = Operator::from(BrickShape::new(8, 4, 2).unwrap());
    let mut setup = Setup::new(&operator, Product::Shift);
    setup.chains = Some(1000);
    let multiplier = Multiplier::new(cuda, &setup).unwrap();
    let things = [c"allocations", c"streams", c"bytes up", c"bytes down"];
    for count in [1000, 10] {
        let before = multiplier.traffic();
        let done = caused(things, || {
            drop(multiplier.apply(&Chains::new(64, count)).unwrap())
        });
        let traffic = multiplier.traffic() - before;
        assert_eq!(done, [0, 0, 8 * count as u64, 32 * count as u64]);
        assert_eq!([traffic.to_device, traffic.from_device], done[2..]);
    }
}

fn a_batch_is_one_call_of_cusparse(cuda: &dyn Backend) {
    let operator = Operator::from(BrickShape::new(8, 4, 2).unwrap());
    let multiplier = Multiplier::new(cuda, &Setup::new(&operator, Product::SpMV)).unwrap();
    let calls = caused([c"SpMV", c"SpMM"], || {
        multiplier.apply(&Chains::new(64, 100)).unwrap();
    });
    assert_eq!(calls, [0, 1]);
}

/// The stand-in's 64 MiB cannot hold these voxels in one slab.
fn a_large_volume_goes_in_slabs_with_no_allocation(cuda: &dyn Backend) {
    let sides = [100, 50, 60];
    let voxels = vec![1u64; 100 * 50 * 60];
    let scene = Scene {
        voxels: bytemuck::cast_slice(&voxels),
        inside: [[1, 1]; 3],
        terms: sides.map(|side| vec![[0.0; 3]; side + 1]),
        mirrored: false,
    };
    let mut meshing = Meshing::new(cuda, sides, 8).unwrap();
    let target = Target {
        vertices: &mut vec![[0.0; 3]; 28_002],
        quads: &mut vec![[0; 6]; 28_000],
    };
    let mut meshed = None;
    let [allocations, up, down] = caused([c"allocations", c"bytes up", c"bytes down"], || {
        let run = meshing.run::<Box<dyn std::error::Error + Send + Sync>>(
            &scene,
            target,
            &Cancel::default(),
        );
        meshed = Some(run.unwrap());
    });
    let meshed = meshed.unwrap();
    assert!(meshed.is_written);
    assert_eq!(
        [meshed.counts.vertices, meshed.counts.quads],
        [28_002, 28_000]
    );
    let traffic = meshed.usage.traffic;
    assert_eq!(
        [allocations, up, down],
        [0, traffic.to_device, traffic.from_device]
    );
    // Two slabs, each with its totals.
    assert_eq!(down, meshed.counts.bytes() + 2 * 16);
}

fn devices_are_chosen_by_number(cuda: &dyn Backend) {
    assert_eq!(cuda.devices().len(), 2);
    let on = |number| cuda.on_device(number).unwrap().device();
    assert!(on(1).unwrap().starts_with("second"));
    let refusal = on(2).unwrap_err().to_string();
    assert!(
        refusal.contains("no device 2") && refusal.contains("1 (second"),
        "{refusal}"
    );
}

fn each_route_is_copied_along(cuda: &dyn Backend) {
    let moved = |route| {
        caused([c"bytes up", c"bytes down", c"bytes within"], || {
            cuda.mesher().unwrap().time_copy(route, 400).unwrap();
        })
    };
    assert_eq!(moved(Route::ToDevice), [800, 0, 0]);
    assert_eq!(moved(Route::FromDevice), [0, 800, 0]);
    assert_eq!(moved(Route::WithinDevice), [0, 0, 800]);
}

#[test]
fn the_backend_conforms_with_its_kernels_on_the_host() {
    if is_child() {
        let cuda = &*Backends::builtin().get("cuda").unwrap();
        assert!(cuda.device().unwrap().starts_with("host stand-in"));
        assert_eq!(tally(c"bytes kept"), 32 << 20);
        assert!(conformance::check(cuda).unwrap() > 4000);
        assert!(
            [c"ALG1", c"ALG2", c"ALG3"]
                .map(tally)
                .iter()
                .all(|&calls| calls > 0)
        );
        a_prepared_product_makes_nothing_and_moves_only_its_batch(cuda);
        a_batch_is_one_call_of_cusparse(cuda);
        a_large_volume_goes_in_slabs_with_no_allocation(cuda);
        each_route_is_copied_along(cuda);
        devices_are_chosen_by_number(cuda);
        return sizes::wrong_ones_are_refused(cuda);
    }
    let folder = tempfile::tempdir().unwrap();
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cuda_host/driver.cpp");
    let mut compiler = Command::new("c++");
    compiler
        .args([
            "-std=c++17",
            "-O1",
            "-U_FORTIFY_SOURCE",
            "-shared",
            "-fPIC",
            "-o",
        ])
        .arg(folder.path().join("libcuda.so"))
        .arg(source);
    let Ok(status) = compiler.status() else {
        return skip("there is no C++ compiler");
    };
    assert!(status.success());
    for name in ["libnvrtc.so.13", "libcusparse.so", "libcusparse.so.12"] {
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
        assert_eq!(text.matches(".entry ").count(), 15);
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
