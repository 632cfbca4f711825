//! Every label at once, manifolds, and smoothing within the grid.

use bricksurf_extract::{Extractor, Method, Options, extract_labels, recover_grid, smooth_in_grid};
use bricksurf_machine::Isa;
use bricksurf_mesh::{Constraint, Mesh, Smoothing};
use bricksurf_volume::{Geometry, Random, Selection, Shape, Size, Synth, Volume, Voxel};
use std::collections::BTreeSet;

fn extract(volume: &Volume, change: impl FnOnce(&mut Options)) -> Mesh {
    let mut options = Options::default();
    change(&mut options);
    Extractor::new(options).extract(volume).unwrap().mesh
}

fn oblique() -> Geometry {
    Geometry::affine(
        [-201.3, 17.9, 300.0],
        [[0.3, 0.7, -0.1], [0.9, -0.2, 0.1], [0.1, 0.3, 1.7]],
    )
    .unwrap()
}

fn random<T: Voxel>([x, y, z]: [usize; 3], palette: &[T], seed: u64) -> Volume<'static> {
    let mut random = Random::new(seed);
    let voxels: Vec<T> = (0..x * y * z)
        .map(|_| palette[random.word() as usize % palette.len()])
        .collect();
    Volume::new(Size::new(x, y, z).unwrap(), voxels)
        .unwrap()
        .with_geometry(oblique())
        .unwrap()
}

fn assert_manifold(mesh: &Mesh, volume: f64) {
    let topology = mesh.topology().unwrap();
    assert!(topology.closed && topology.oriented && topology.manifold);
    assert_eq!(
        mesh.vertices()
            .iter()
            .map(|vertex| vertex.map(f32::to_bits))
            .collect::<BTreeSet<_>>()
            .len(),
        mesh.vertices().len()
    );
    assert!((mesh.measures().volume / volume - 1.0).abs() < 1e-3);
}

#[test]
fn every_block_of_twelve_voxels_becomes_a_manifold() {
    for [x, y, z] in [[3, 2, 2], [2, 3, 2], [2, 2, 3]] {
        for pattern in 1u32..1 << 12 {
            let volume = Volume::new(
                Size::new(x, y, z).unwrap(),
                (0..12)
                    .map(|i| (pattern >> i & 1) as u8)
                    .collect::<Vec<_>>(),
            )
            .unwrap();
            assert_manifold(
                &extract(&volume, |options| options.manifold = true),
                pattern.count_ones().into(),
            );
        }
    }
}

#[test]
fn noise_becomes_a_manifold_on_a_mirroring_grid() {
    for palette in [&[0u8, 0, 0, 1][..], &[0, 1], &[0, 1, 1, 1]] {
        let volume = random([41, 30, 27], palette, 1);
        assert_manifold(
            &extract(&volume, |options| options.manifold = true),
            extract(&volume, |_| ()).measures().volume,
        );
    }
}

fn check_labels<T: Voxel>(palette: &[T], labels: &[i128]) {
    for (sides, isa) in [[1, 1, 40], [63, 3, 2], [64, 5, 19], [130, 4, 3]]
        .into_iter()
        .flat_map(|sides| Isa::available().into_iter().map(move |isa| (sides, isa)))
    {
        let volume = random(sides, palette, 2);
        let mut options = Options::default();
        options.isa = isa;
        let labelled = extract_labels(&volume, &options).unwrap();
        assert_eq!(labelled.labels(), labels);
        for manifold in [false, true] {
            for part in labelled.parts(manifold).unwrap() {
                assert!(
                    part.mesh
                        == extract(&volume, |options| (options.selection, options.manifold) =
                            (Selection::Label(part.label), manifold))
                );
            }
        }
    }
}

#[test]
fn each_label_has_the_bytes_of_its_own_extraction() {
    check_labels(&[0u8, 0, 3, 255], &[0, 3, 255]);
    check_labels(&[-7i32, 1, 70_000], &[0, -7, 1, 70_000]);
    check_labels(
        &[0, u64::MAX, u64::MAX - 1],
        &[0, (u64::MAX - 1).into(), u64::MAX.into()],
    );
    check_labels(&[f32::NAN, -0.0, 2.0, -1.0], &[0, -1, 2]);
    assert!(
        extract_labels(&random([4, 3, 2], &[0.5f64, 1.0], 1), &Options::default())
            .unwrap_err()
            .to_string()
            .contains("0.5")
    );
}

#[test]
fn smoothed_labels_leave_no_gap_and_no_overlap() {
    let volume = random([20, 17, 9], &[1u8, 2, 3], 3);
    let mut labelled = extract_labels(&volume, &Options::default()).unwrap();
    labelled.mesh_mut().smooth(Smoothing::TAUBIN).unwrap();
    let outer = labelled
        .mesh()
        .triangles()
        .chunks(2)
        .zip(labelled.sides())
        .filter(|(_, sides)| sides[1] == 0);
    let hull = Mesh::new(
        labelled.mesh().vertices().to_vec(),
        outer.flat_map(|(quad, _)| quad.to_vec()).collect(),
    )
    .unwrap();
    let parts = labelled.parts(false).unwrap();
    assert!(
        (parts
            .iter()
            .map(|part| part.mesh.measures().volume)
            .sum::<f64>()
            / hull.measures().volume
            - 1.0)
            .abs()
            < 1e-9
    );
    assert!(
        labelled
            .parts(true)
            .unwrap()
            .iter()
            .all(|part| part.mesh.topology().unwrap().manifold)
    );
}

/// How often a closed surface winds round a point, from the solid angles of its triangles.
fn winding(mesh: &Mesh, point: [f64; 3]) -> f64 {
    let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let angle = |corners: &[u32; 3]| {
        let [a, b, c] = corners
            .map(|v| [0, 1, 2].map(|i| f64::from(mesh.vertices()[v as usize][i]) - point[i]));
        let [la, lb, lc] = [a, b, c].map(|v| dot(v, v).sqrt());
        let normal = [(1, 2), (2, 0), (0, 1)].map(|(i, j)| b[i] * c[j] - b[j] * c[i]);
        dot(a, normal).atan2(la * lb * lc + dot(a, b) * lc + dot(b, c) * la + dot(c, a) * lb)
    };
    mesh.triangles().iter().map(angle).sum::<f64>() / std::f64::consts::TAU
}

#[test]
fn faithful_smoothing_keeps_centres_and_volume_even_one_voxel_thick() {
    let drawn = |inside: fn([usize; 3]) -> bool| {
        let voxels: Vec<u8> = (0..14 * 11 * 9)
            .map(|i| inside([i % 14, i / 14 % 11, i / 154]).into())
            .collect();
        Volume::new(Size::new(14, 11, 9).unwrap(), voxels)
            .unwrap()
            .with_geometry(oblique())
            .unwrap()
    };
    let shapes = [
        drawn(|[_, y, z]| (y, z) == (5, 4)),
        drawn(|[x, _, z]| z == x / 3),
        drawn(|p| p == [3, 3, 3]),
        random([14, 11, 9], &[0u8, 1], 4),
    ];
    for (volume, manifold) in shapes
        .iter()
        .flat_map(|volume| [(volume, false), (volume, true)])
    {
        let mut mesh = extract(volume, |options| options.manifold = manifold);
        let before = mesh.measures();
        smooth_in_grid(&mut mesh, volume.geometry(), Constraint::Faithful, None).unwrap();
        assert!(
            (mesh.measures().volume / before.volume - 1.0).abs() < 0.02,
            "{:?} {before:?}",
            mesh.measures()
        );
        for (i, &voxel) in volume.bytes().iter().enumerate() {
            let centre = volume
                .geometry()
                .position([i % 14, i / 14 % 11, i / 154].map(|c| c as f64));
            assert!((winding(&mesh, centre) - f64::from(voxel)).abs() < 1e-6);
        }
    }
}

#[test]
fn each_constraint_holds_on_any_grid_and_any_threads() {
    use Constraint::*;
    let slices: Vec<_> = (0..60)
        .map(|z| [0.1 * f64::from(z), 0.0, f64::from(z + z * z / 30)])
        .collect();
    let uneven = Geometry::stack([0.5, 0.0, 0.0], [0.0, 0.7, 0.1], &slices).unwrap();
    let sphere = Synth::new(Shape::Sphere, Size::new(70, 66, 60).unwrap())
        .volume()
        .unwrap();
    let cases = [
        (CellSize, Method::MarchingCubes),
        (CellCentre, Method::Lar),
        (CellEdge, Method::MarchingCubes),
        (Diamond, Method::MarchingCubes),
        (Cesn, Method::Lar),
        (Faithful, Method::Lar),
    ];
    for (grid, (constraint, method)) in [oblique(), uneven]
        .iter()
        .flat_map(|grid| cases.map(|case| (grid, case)))
    {
        let start = extract(
            &sphere.clone().with_geometry(grid.clone()).unwrap(),
            |options| options.method = method,
        );
        let [mesh, again] = [1, 3].map(|threads| {
            let mut mesh = start.clone();
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            assert!(
                pool.install(|| smooth_in_grid(&mut mesh, grid, constraint, None))
                    .unwrap()
                    < 2000
            );
            mesh
        });
        assert!(mesh == again && mesh.measures().area < 0.99 * start.measures().area);
        for (after, before) in mesh.vertices().iter().zip(start.vertices()) {
            let [after, before] =
                [after, before].map(|vertex| grid.index_of(vertex.map(f64::from)));
            let moves = [0, 1, 2].map(|i| (after[i] - before[i]).abs());
            assert!(moves.iter().all(|&moved| moved < 0.501));
            assert!(
                ![CellEdge, Diamond].contains(&constraint) || moves.iter().sum::<f64>() < 0.501
            );
            assert!(
                constraint != CellEdge || moves.iter().filter(|&&moved| moved > 1e-3).count() <= 1
            );
        }
    }
}

#[test]
fn the_grid_is_recovered_from_the_mesh_alone_or_not_at_all() {
    let grid = Geometry::aligned([-120.4, 33.0, 500.7], [0.57, 0.71, 2.5]).unwrap();
    let foam = Synth::new(Shape::Foam, Size::new(300, 20, 15).unwrap())
        .volume()
        .unwrap();
    for method in [Method::Lar, Method::MarchingCubes] {
        let mut mesh = extract(
            &foam.clone().with_geometry(grid.clone()).unwrap(),
            |options| options.method = method,
        );
        let found = recover_grid(&mesh, None).unwrap();
        assert!(
            found
                .index_of(grid.position([290.0, 15.0, 9.0]))
                .iter()
                .all(|index| (index - index.round()).abs() < 1e-3)
        );
        assert!((0..3).all(|axis| (found.spacing()[axis] - grid.spacing()[axis]).abs() < 1e-4));
        mesh.smooth(Smoothing::LAPLACIAN).unwrap();
        assert!(recover_grid(&mesh, None).is_none());
        assert!(
            recover_grid(
                &extract(&foam.clone().with_geometry(oblique()).unwrap(), |options| {
                    options.method = method
                }),
                None
            )
            .is_none()
        );
    }
}
