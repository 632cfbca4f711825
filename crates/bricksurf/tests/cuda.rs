//! A job on voxels at a device pointer, run on the stand-in for the CUDA driver.
#![cfg(target_os = "linux")]
#![allow(unsafe_code)]

use bricksurf::cuda::{Element, Tensor};
use bricksurf::{Context, Geometry, Job, Shape, Size, Smooth, Synth};
use std::sync::Arc;

#[allow(dead_code)]
#[path = "../../../tests/cuda_host/stand_in.rs"]
mod stand_in;

#[test]
fn voxels_at_a_device_pointer_give_the_meshes_of_the_host() {
    if !stand_in::is_on_stand_in("voxels_at_a_device_pointer_give_the_meshes_of_the_host") {
        return;
    }
    let size = Size::new(20, 18, 16).unwrap();
    let volume = Synth::new(Shape::Cells, size).volume().unwrap();
    let width = volume.voxel_type().bytes() as i64;
    let strides = [1, 20, 20 * 18, 0].map(|voxels| voxels * width);
    let owner = Arc::new(volume.clone());
    let address = owner.bytes().as_ptr() as u64;
    let element = Element::Voxel(volume.voxel_type());
    // SAFETY: the stand-in's device memory is the host's, and the owner holds all the voxels.
    let tensor = unsafe { Tensor::new(1, address, element, (size, 1), strides, owner) };

    let mut on_device = Context::default();
    on_device.tensor = Some((tensor, Geometry::default()));
    let mut on_host = Context::default();
    on_host.volume = Some(volume);
    let mut job = Job::default();
    job.smooth = Smooth::Faithful;
    let found = job.run_in(&on_device).unwrap();
    let mesh = found.device_mesh().unwrap();
    assert_eq!(mesh.vertices.device(), 1);
    let expected = job.run_in(&on_host).unwrap().mesh.unwrap();
    assert_eq!(mesh.download().unwrap().vertices(), expected.vertices());

    job.all_labels = true;
    let found = job.run_in(&on_device).unwrap();
    let expected = job.run_in(&on_host).unwrap().labels.unwrap().parts;
    assert!(expected.len() > 1 && found.device_parts().len() == expected.len());
    for ((label, mesh), part) in found.device_parts().iter().zip(&expected) {
        assert_eq!(*label, part.label);
        assert_eq!(mesh.download().unwrap().vertices(), part.mesh.vertices());
    }
}
