//! What can be checked of the stages on a device without a GPU.
#![cfg(target_os = "linux")]

use bricksurf_backends::Backends;
use bricksurf_device::{DeviceVolume, Gpu, KERNELS, conformance};
use bricksurf_extract::{Options, Smoother};
use bricksurf_mesh::Constraint;
use bricksurf_volume::{Shape, Size, Synth};
use stand_in::{assemble_for_each_generation, caused, is_on_stand_in, tally};

#[path = "../../../tests/cuda_host/stand_in.rs"]
mod stand_in;

/// Between the voxels and the meshes of their labels, only counts and tables cross the link.
fn the_surface_stays_on_the_device() {
    let gpu = Gpu::open(1).unwrap();
    let cells = Synth::new(Shape::Cells, Size::new(60, 50, 40).unwrap());
    let volume = DeviceVolume::upload(&gpu, &cells.volume().unwrap()).unwrap();
    let options = Options::default();
    let before = gpu.usage().traffic;
    let mut bytes = 0;
    let [up, down] = caused([c"bytes up", c"bytes down"], || {
        let (mut surface, _) = volume.extract_labels(&options, false).unwrap();
        surface.part_labels().unwrap();
        let faithful = Smoother::InGrid(Constraint::Faithful, None);
        surface.smooth(faithful, &options.cancel).unwrap();
        for (_, mesh) in surface.parts().unwrap() {
            bytes += 12 * (mesh.vertices.count() + mesh.triangles.count()) as u64;
        }
    });
    let traffic = gpu.usage().traffic - before;
    assert_eq!([traffic.to_device, traffic.from_device], [up, down]);
    assert!(20 * (up + down) < bytes, "{up} {down} {bytes}");
}

#[test]
fn the_stages_give_the_bytes_of_the_cpu_and_free_their_memory() {
    if is_on_stand_in("the_stages_give_the_bytes_of_the_cpu_and_free_their_memory") {
        let cuda = Backends::builtin().get("cuda").unwrap();
        assert!(conformance::check(&*cuda).unwrap() > 500);
        the_surface_stays_on_the_device();
        assert_eq!(tally(c"bytes in use"), 0);
    }
}

#[test]
fn nvrtc_compiles_the_stages_and_ptxas_assembles_them() {
    let kernels = KERNELS.matches("\nKERNEL(").count() + KERNELS.matches("\nTOGETHER(").count();
    assemble_for_each_generation(
        "nvrtc_compiles_the_stages_and_ptxas_assembles_them",
        KERNELS,
        kernels,
    );
}
