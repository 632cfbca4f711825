//! The whole extraction on a device, against the processor's.

use bricksurf_backends::{Backend, Backends};
use bricksurf_extract::{ExtractError, Extraction, Extractor, Offload, Options};
use bricksurf_machine::{Cancel, Isa};
use bricksurf_volume::{
    Geometry, Random, Rescale, Segment, Selection, Shape, Size, Synth, Volume, VoxelType,
    selected_bits, with_voxel_type,
};
use std::sync::Arc;

fn wgpu() -> Option<Arc<dyn Backend>> {
    let backend = Backends::builtin().get("wgpu").unwrap();
    let Err(cause) = backend.device() else {
        return Some(backend);
    };
    let required = std::env::var("BRICKSURF_REQUIRE").unwrap_or_default();
    assert!(!required.contains("wgpu"), "{cause}");
    eprintln!("skipped: {cause}");
    None
}

fn on_device(backend: &Arc<dyn Backend>, mut options: Options) -> Extractor {
    options.backend = backend.clone();
    options.offload = Offload::All;
    Extractor::new(options)
}

fn assert_same_bytes(found: &Extraction, volume: &Volume, options: Options) {
    let expected = Extractor::new(options).extract(volume).unwrap();
    let bits = |made: &Extraction| bytemuck::cast_slice::<_, u32>(made.mesh.vertices()).to_vec();
    assert_eq!(found.voxels, expected.voxels);
    assert!(bits(found) == bits(&expected) && found.mesh == expected.mesh);
}

/// Numbers at the ends of the type, round zero, and that are none.
fn awkward(voxel_type: VoxelType) -> Volume<'static> {
    let tiny = f64::from(f32::from_bits(1));
    let infinite = f64::INFINITY;
    let values = [
        0.0,
        -0.0,
        1.0,
        -1.0,
        2.0,
        -2.0,
        0.7,
        5.0,
        -5.0,
        127.0,
        128.0,
        1e30,
        -1e30,
        tiny,
        -tiny,
        5e-324,
        infinite,
        -infinite,
        f64::NAN,
        -f64::NAN,
    ];
    let size = Size::new(11, 7, 5).unwrap();
    let mut random = Random::new(3);
    let mut draw = || values[(random.unit() * values.len() as f64) as usize];
    with_voxel_type!(voxel_type, T => {
        let voxels: Vec<_> = (0..size.voxels()).map(|_| draw() as T).collect();
        Volume::new(size, voxels).unwrap()
    })
}

/// Each volume with each selection, as stored and under rescales.
fn for_each_selection(mut check: impl FnMut(&Volume, Selection)) {
    use Selection::{Between, Label, NonZero, Threshold};
    let selections = [
        NonZero,
        Label(0),
        Label(-1),
        Label(1 << 70),
        Threshold(0.0),
        Threshold(0.7),
        Threshold(-2.0),
        Between(-5.0, -1.0),
        Between(-2.0, 0.0),
        Between(-1.0, 127.0),
        Between(3.0, 2.0),
    ];
    for voxel_type in VoxelType::ALL {
        for (slope, intercept) in [(1.0, 0.0), (-2.0, 4.0), (0.5, 1.0)] {
            let volume = awkward(voxel_type)
                .with_rescale(Rescale { slope, intercept })
                .unwrap();
            for selection in selections {
                check(&volume, selection);
            }
        }
    }
}

#[test]
fn three_ranges_of_bits_select_what_the_processor_does() {
    for_each_selection(|volume, selection| {
        let ranges = selected_bits(volume.voxel_type(), volume.rescale(), selection);
        let segment = Segment::new(volume, selection, Isa::best());
        let mut rows = [0; 7];
        let width = volume.voxel_type().bytes();
        for (i, voxel) in volume.bytes().chunks(width).enumerate() {
            let bits = voxel
                .iter()
                .rfold(0, |bits, &byte| bits << 8 | u64::from(byte));
            segment.pack_slice(i / 77, &mut rows);
            assert_eq!(
                ranges
                    .iter()
                    .any(|&[low, high]| (low..=high).contains(&bits)),
                rows[i / 11 % 7] >> (i % 11) & 1 == 1,
                "{bits:#x} of {} under {:?} by {selection:?}",
                volume.voxel_type(),
                volume.rescale()
            );
        }
    });
}

#[test]
fn every_voxel_type_and_selection_gives_the_processors_bytes() {
    let Some(wgpu) = wgpu() else { return };
    for_each_selection(|volume, selection| {
        let mut options = Options::default();
        options.selection = selection;
        let found = on_device(&wgpu, options.clone()).extract(volume).unwrap();
        assert_same_bytes(&found, volume, options);
    });
}

#[test]
fn one_extractor_serves_oblique_mirrored_and_far_grids_of_any_size() {
    let Some(wgpu) = wgpu() else { return };
    let mut options = Options::default();
    options.manifold = true;
    let mut extractor = on_device(&wgpu, options.clone());
    let grids = [
        Geometry::aligned([0.35, 0.55, 1.25], [0.7, 1.1, 2.5]),
        Geometry::affine(
            [-91.3, 1e7, 0.1],
            [[0.6, 0.8, 0.01], [-0.8, 0.6, 0.0], [0.1, 0.0, -3.3]],
        ),
    ];
    for (grid, nx) in grids.into_iter().zip([70, 33]) {
        let foam = Synth::new(Shape::Foam, Size::new(nx, 30, 20).unwrap());
        let volume = foam.volume().unwrap().with_geometry(grid.unwrap()).unwrap();
        for _ in 0..2 {
            assert_same_bytes(
                &extractor.extract(&volume).unwrap(),
                &volume,
                options.clone(),
            );
        }
    }
}

#[test]
fn a_large_volume_goes_in_slabs_and_only_its_mesh_comes_back() {
    let Some(wgpu) = wgpu() else { return };
    let size = Size::new(250, 240, 300).unwrap();
    let mask = Synth::new(Shape::Sphere, size).volume().unwrap();
    // 137 MiB: more than the largest buffer that WebGPU promises.
    let voxels: Vec<_> = mask.bytes().iter().map(|&voxel| f64::from(voxel)).collect();
    let volume = Volume::new(size, voxels).unwrap();
    let found = on_device(&wgpu, Options::default())
        .extract(&volume)
        .unwrap();
    assert_same_bytes(&found, &volume, Options::default());

    let mesh_bytes = size_of_val(found.mesh.vertices()) + size_of_val(found.mesh.triangles());
    let beyond = |moved: u64, least: usize| moved as f64 / least as f64 - 1.0;
    assert!((0.0..0.001).contains(&beyond(found.traffic.from_device, mesh_bytes)));
    assert!((0.01..0.05).contains(&beyond(found.traffic.to_device, volume.bytes().len())));

    let mut options = Options::default();
    options.cancel = Cancel::when(|| true);
    let stopped = on_device(&wgpu, options).extract(&volume);
    assert!(matches!(stopped, Err(ExtractError::Cancelled(_))));
}
