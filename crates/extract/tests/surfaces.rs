//! Properties of extracted surfaces on random masks.

use bricksurf_backends::Backends;
use bricksurf_extract::{Extractor, Method, Options};
use bricksurf_lar::BrickShape;
use bricksurf_machine::Isa;
use bricksurf_mesh::{Mesh, Smoothing, Space};
use bricksurf_volume::{Geometry, Random, Selection, Shape, Size, Synth, Volume};
use proptest::{prelude::*, test_runner::RngSeed};
use std::collections::BTreeSet;

fn extract(volume: &Volume, change: impl FnOnce(&mut Options)) -> Mesh {
    let mut options = Options::default();
    change(&mut options);
    Extractor::new(options).extract(volume).unwrap().mesh
}

fn marching_cubes(volume: &Volume, selection: Selection) -> Mesh {
    extract(volume, |options| {
        (options.method, options.selection) = (Method::MarchingCubes, selection)
    })
}

fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(work)
}

/// Blocks of `grain` voxels a side, so that some bricks are full and some empty.
fn mask([nx, ny, nz]: [usize; 3], grain: usize, density: f64, seed: u64) -> Volume<'static> {
    let block =
        |i: usize| i % nx / grain + 1000 * (i / nx % ny / grain + 1000 * (i / nx / ny / grain));
    let voxels = (0..nx * ny * nz)
        .map(|i| u8::from(Random::new(seed).fork(block(i) as u64).unit() < density));
    Volume::new(Size::new(nx, ny, nz).unwrap(), voxels.collect::<Vec<_>>()).unwrap()
}

fn masks() -> impl Strategy<Value = Volume<'static>> {
    let width = prop_oneof![1usize..20, 62usize..67, 126usize..131];
    let grain = prop::sample::select(vec![1, 1, 9, 70]);
    let density = prop::sample::select(vec![0.05, 0.5, 0.95, 1.0]);
    (width, 1usize..14, 1usize..40, grain, density, any::<u64>())
        .prop_map(|(x, y, z, grain, density, seed)| mask([x, y, z], grain, density, seed))
}

fn bricks() -> impl Strategy<Value = BrickShape> {
    (
        prop_oneof![1usize..10, Just(64), 60usize..140],
        1usize..9,
        1usize..9,
    )
        .prop_map(|(a, b, c)| BrickShape::new(a, b, c).unwrap())
}

/// Each boundary face as twice its centre and its outward normal, found voxel by voxel.
fn plain_faces(volume: &Volume) -> BTreeSet<([i64; 3], [i64; 3])> {
    let [nx, ny, nz] = volume.size().sides().map(|side| side as i64);
    let inside = |[x, y, z]: [i64; 3]| {
        (0..nx).contains(&x)
            && (0..ny).contains(&y)
            && (0..nz).contains(&z)
            && volume.bytes()[(x + nx * (y + ny * z)) as usize] != 0
    };
    let voxels = (0..nx * ny * nz)
        .map(|i| [i % nx, i / nx % ny, i / nx / ny])
        .filter(|&voxel| inside(voxel));
    let sides = voxels.flat_map(|voxel| {
        (0..6).map(move |side| {
            (
                voxel,
                [0, 1, 2].map(|axis| i64::from(axis == side % 3) * (side / 3 * 2 - 1)),
            )
        })
    });
    let open = sides.filter(|(voxel, normal)| !inside([0, 1, 2].map(|i| voxel[i] + normal[i])));
    open.map(|(voxel, normal)| ([0, 1, 2].map(|i| 2 * voxel[i] + normal[i]), normal))
        .collect()
}

fn faces_of(mesh: &Mesh) -> BTreeSet<([i64; 3], [i64; 3])> {
    let face = |pair: &[[u32; 3]]| {
        let [a, b, c] = pair[0].map(|v| mesh.vertices()[v as usize]);
        let normal = [(1, 2), (2, 0), (0, 1)]
            .map(|(i, j)| (b[i] - a[i]) * (c[j] - a[j]) - (b[j] - a[j]) * (c[i] - a[i]));
        (
            [0, 1, 2].map(|i| (a[i] + c[i]) as i64),
            normal.map(|n| n as i64),
        )
    };
    mesh.triangles().chunks(2).map(face).collect()
}

fn distinct_positions(mesh: &Mesh) -> usize {
    mesh.vertices()
        .iter()
        .map(|vertex| vertex.map(f32::to_bits))
        .collect::<BTreeSet<_>>()
        .len()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_surface_is_the_closed_outward_welded_boundary(volume in masks()) {
        let extraction = Extractor::new(Options::default()).extract(&volume).unwrap();
        let mesh = &extraction.mesh;
        let faces = plain_faces(&volume);
        let topology = mesh.topology().unwrap();
        prop_assert!(topology.closed && topology.oriented);
        prop_assert_eq!(mesh.triangles().len(), 2 * faces.len());
        prop_assert_eq!(faces_of(mesh), faces);
        prop_assert_eq!(distinct_positions(mesh), mesh.vertices().len());
        prop_assert_eq!(mesh.triangles().as_flattened().iter().collect::<BTreeSet<_>>().len(), mesh.vertices().len());
        prop_assert_eq!(extraction.voxels, volume.bytes().iter().map(|&voxel| u64::from(voxel)).sum::<u64>());
        prop_assert!((mesh.measures().volume - extraction.voxels as f64).abs() < 1e-6);
    }

    #[test]
    fn nothing_but_the_volume_decides_the_bytes(volume in masks(), brick in bricks(), threads in 1usize..5, skip: bool) {
        let steps = [[0.3, 0.7, -0.1], [0.9, -0.2, 0.1], [0.1, 0.3, 1.7]];
        let volume = volume.with_geometry(Geometry::affine([-201.3, 17.9, 1e3], steps).unwrap()).unwrap();
        let expected = extract(&volume, |options| options.isa = Isa::PORTABLE);
        let backends = Backends::builtin();
        let mut ways: Vec<_> = Isa::available().into_iter().map(|isa| (Backends::fastest(), None, isa)).collect();
        for backend in backends.iter().filter(|backend| backend.device().is_ok()) {
            ways.extend(backend.products().iter().map(|&product| (backend.clone(), Some(product), Isa::best())));
        }
        on_threads(threads, || for (backend, product, isa) in ways {
            let name = format!("{} {product:?} {isa}", backend.name());
            let mesh = extract(&volume, |o| (o.backend, o.product, o.isa, o.brick, o.skip_uniform) = (backend, product, isa, Some(brick), skip));
            assert!(mesh == expected, "{name}");
        });
    }

    #[test]
    fn marching_cubes_is_a_closed_manifold_on_noise(volume in masks(), threads in 1usize..5) {
        let mesh = on_threads(threads, || marching_cubes(&volume, Selection::NonZero));
        let topology = mesh.topology().unwrap();
        prop_assert!(topology.closed && topology.oriented && topology.manifold);
        let centres: BTreeSet<_> = mesh.vertices().iter().map(|vertex| vertex.map(|c| (2.0 * c) as i64)).collect();
        prop_assert_eq!(centres.len(), mesh.vertices().len());
        prop_assert_eq!(centres, plain_faces(&volume).into_iter().map(|face| face.0).collect());
        prop_assert!(mesh == extract(&volume, |o| (o.method, o.isa) = (Method::MarchingCubes, Isa::PORTABLE)));
    }
}

#[test]
fn a_reused_extractor_leaves_nothing_behind() {
    let mut extractor = Extractor::new(Options::default());
    for (sides, density) in [
        ([300, 200, 40], 0.9),
        ([300, 200, 40], 0.001),
        ([70, 9, 5], 0.5),
        ([300, 200, 23], 0.0),
        ([300, 200, 23], 0.2),
    ] {
        let volume = mask(sides, 7, density, 3);
        assert!(
            extractor.extract(&volume).unwrap().mesh
                == extract(&volume, |options| options.brick = "16".parse().ok())
        );
    }
}

#[test]
fn marching_cubes_is_a_closed_manifold_for_every_case_and_every_pair_of_cubes() {
    for sides in [[3, 2, 2], [2, 3, 2], [2, 2, 3]] {
        for pattern in 1..1 << 12 {
            let voxels: Vec<u8> = (0..12).map(|i| (pattern >> i & 1) as u8).collect();
            let mesh = marching_cubes(
                &Volume::new(Size::new(sides[0], sides[1], sides[2]).unwrap(), voxels).unwrap(),
                Selection::NonZero,
            );
            let topology = mesh.topology().unwrap();
            assert!(
                topology.closed
                    && topology.oriented
                    && topology.manifold
                    && mesh.measures().volume > 0.0,
                "{sides:?} {pattern:b}"
            );
        }
    }
}

#[test]
fn marching_cubes_interpolates_grey_values() {
    let distance =
        |[x, y, z]: [f32; 3]| ((x - 14.2).powi(2) + (y - 13.1).powi(2) + (z - 12.4).powi(2)).sqrt();
    let field: Vec<f32> = (0..30 * 28 * 26)
        .map(|i| -distance([i % 30, i / 30 % 28, i / 840].map(|c| c as f32)))
        .collect();
    let volume = Volume::new(Size::new(30, 28, 26).unwrap(), field).unwrap();
    let ball = marching_cubes(&volume, Selection::Threshold(-10.0));
    assert!(
        ball.vertices()
            .iter()
            .all(|&vertex| (distance(vertex) - 10.0).abs() < 0.02)
    );
    let shell = marching_cubes(&volume, Selection::Between(-10.0, -6.0));
    assert!(
        shell
            .vertices()
            .iter()
            .all(|&vertex| ((distance(vertex) - 8.0).abs() - 2.0).abs() < 0.03)
    );
    assert_eq!(shell.topology().unwrap().components, 2);

    let on_the_level = marching_cubes(&mask([9, 8, 7], 1, 0.5, 1), Selection::Threshold(1.0));
    assert_eq!(
        distinct_positions(&on_the_level),
        on_the_level.vertices().len()
    );
}

#[test]
fn all_48_orientations_keep_a_lopsided_shape_in_place_and_outward() {
    let volume = mask([7, 5, 3], 1, 0.4, 5);
    let spacing = [0.5, 1.25, 3.0];
    let origin = [10.0, -20.0, 30.0];
    let in_index = extract(&volume, |_| ()).measures();
    for order in [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ] {
        for flips in 0..8 {
            let step = |axis: usize| {
                [0, 1, 2].map(|i| {
                    f64::from(i == order[axis]) * spacing[axis] * [1.0, -1.0][flips >> axis & 1]
                })
            };
            let geometry = Geometry::affine(origin, [0, 1, 2].map(step))
                .unwrap()
                .in_patient_frame();
            let [x, y, z] = geometry.position(in_index.centroid.unwrap());
            let volume = volume.clone().with_geometry(geometry).unwrap();
            for (space, centre) in [(None, [x, y, z]), (Some(Space::Ras), [-x, -y, z])] {
                let mesh = extract(&volume, |options| options.space = space);
                assert_eq!(mesh.space(), space.or(Some(Space::Lps)));
                assert!((mesh.measures().volume - 1.875 * in_index.volume).abs() < 1e-6);
                assert!(
                    (0..3).all(|i| (mesh.measures().centroid.unwrap()[i] - centre[i]).abs() < 1e-6)
                );
            }
            assert!(
                marching_cubes(&volume, Selection::NonZero)
                    .measures()
                    .volume
                    > 0.0
            );
            assert_eq!(
                extract(&volume, |options| options.space = Some(Space::Index)).measures(),
                in_index
            );
        }
    }
}

#[test]
fn taubin_keeps_the_volume_that_laplacian_loses_on_any_threads() {
    let sphere = extract(
        &Synth::new(Shape::Sphere, Size::new(130, 120, 110).unwrap())
            .volume()
            .unwrap(),
        |_| (),
    );
    let smoothed = |smoothing, threads| {
        let mut mesh = sphere.clone();
        on_threads(threads, || mesh.smooth(smoothing)).unwrap();
        mesh
    };
    let taubin = smoothed(Smoothing::TAUBIN, 1);
    let before = sphere.measures();
    assert!(taubin == smoothed(Smoothing::TAUBIN, 3));
    assert!((taubin.measures().volume / before.volume - 1.0).abs() < 0.002);
    assert!(
        (taubin.measures().area / (4.0 * std::f64::consts::PI * 44.0 * 44.0) - 1.0).abs() < 0.02
    );
    assert!(
        smoothed(
            Smoothing::Laplacian {
                iterations: 80,
                lambda: 0.5
            },
            2
        )
        .measures()
        .volume
            / before.volume
            < 0.99
    );
}

#[test]
fn auto_takes_the_larger_brick_only_where_little_can_be_skipped() {
    let sprs = Backends::builtin().get("sprs").unwrap();
    let brick = |shape: Shape, skips: bool| {
        let mut options = Options::default();
        options.backend = sprs.clone();
        options.skip_uniform = skips;
        let volume = Synth::new(shape, Size::new(130, 120, 110).unwrap())
            .volume()
            .unwrap();
        let extraction = Extractor::new(options).extract(&volume).unwrap();
        assert_eq!(extraction.mesh, extract(&volume, |_| ()));
        extraction.brick.unwrap()
    };
    let usual = sprs.preferred_brick(sprs.products()[0]);
    let dense = sprs.preferred_dense_brick(sprs.products()[0]);
    assert!(usual.voxels() < dense.voxels());
    assert_eq!(
        [
            brick(Shape::Sphere, true),
            brick(Shape::Sphere, false),
            brick(Shape::Foam, true)
        ],
        [usual, dense, dense]
    );
}
