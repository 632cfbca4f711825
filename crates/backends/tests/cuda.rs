//! What can be checked of the CUDA backend without a GPU.
#![cfg(target_os = "linux")]

use bricksurf_backends::algebra::{Dense, Operand, Request, Semiring};
use bricksurf_backends::offload::{Meshing, Route, Scene, Target};
use bricksurf_backends::{Backend, Backends, Multiplier, Product, Setup};
use bricksurf_backends::{CUDA_KERNELS, conformance};
use bricksurf_lar::{BrickShape, Chains, Operator, Sparse};
use bricksurf_machine::Cancel;
use stand_in::{assemble_for_each_generation, caused, is_on_stand_in, tally};

mod sizes;
#[path = "../../../tests/cuda_host/stand_in.rs"]
mod stand_in;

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

fn a_product_too_wide_for_cusparse_is_split(cuda: &dyn Backend) {
    let columns = 1_048_560 + 3;
    let factor = |scale: f32| {
        let values = (0..2 * columns).map(|i| (scale * i as f32).to_bits());
        Operand::Dense(Dense {
            columns,
            values: values.collect(),
        })
    };
    let doubling = Sparse::new(2, vec![0, 1, 2], vec![0, 1], vec![2f32.to_bits(); 2]).unwrap();
    let request = Request::new(&doubling, Product::SpMM, Semiring::Reals);
    let mut kernel = cuda.algebra().unwrap().prepare(&request).unwrap();
    kernel.load(&factor(1.0), None).unwrap();
    assert_eq!(caused([c"SpMM"], || kernel.multiply().unwrap()), [2]);
    assert!(kernel.result().unwrap() == factor(2.0));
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
    if is_on_stand_in("the_backend_conforms_with_its_kernels_on_the_host") {
        let cuda = &*Backends::builtin().get("cuda").unwrap();
        assert!(cuda.device().unwrap().starts_with("host stand-in"));
        assert_eq!(tally(c"bytes kept"), 4 << 20);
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
        a_product_too_wide_for_cusparse_is_split(cuda);
        sizes::wrong_ones_are_refused(cuda);
        assert_eq!(tally(c"contexts replaced"), 0);
    }
}

#[test]
fn nvrtc_compiles_the_kernels_and_ptxas_assembles_them() {
    assemble_for_each_generation(
        "nvrtc_compiles_the_kernels_and_ptxas_assembles_them",
        CUDA_KERNELS,
        15,
    );
}
