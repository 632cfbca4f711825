//! No triangle crosses another, and smoothing leaves true normals and volumes.

use bricksurf_extract::{
    Boundaries, Extractor, Method, Options, Smoother, SurfaceRequest, smooth_in_grid,
};
use bricksurf_lar::BrickShape;
use bricksurf_machine::{Cancel, Isa};
use bricksurf_mesh::triangle::{corners, normal};
use bricksurf_mesh::{Constraint, Mesh, SurfaceMesh};
use bricksurf_volume::{Census, Geometry, Random, Selection, Shape, Size, Synth, Volume, Voxel};
use glam::DVec3;
use rayon::prelude::*;
use std::collections::BTreeSet;

fn drawn<T: Voxel>(
    [nx, ny, nz]: [usize; 3],
    mut value: impl FnMut([usize; 3]) -> T,
) -> Volume<'static> {
    let voxels: Vec<_> = (0..nx * ny * nz)
        .map(|i| value([i % nx, i / nx % ny, i / nx / ny]))
        .collect();
    Volume::new(Size::new(nx, ny, nz).unwrap(), voxels).unwrap()
}

/// Even; thick slices; oblique and mirrored; uneven and sheared; and fine, far from the origin.
fn grids(slices: usize) -> [Geometry; 5] {
    let place = |z: usize| [0.1 * z as f64, 0.0, (z + z * z / 9) as f64];
    let places: Vec<_> = (0..slices).map(place).collect();
    [
        Ok(Geometry::default()),
        Geometry::aligned([-170.0, 30.0, 9.0], [0.6, 0.6, 5.0]),
        Geometry::affine(
            [-201.3, 17.9, 300.0],
            [[0.3, 0.7, -0.1], [0.9, -0.2, 0.1], [0.1, 0.3, 1.7]],
        ),
        Geometry::stack([0.5, 0.0, 0.0], [0.0, 0.7, 0.1], &places),
        Geometry::aligned([200.0, -250.0, -1500.0], [0.05; 3]),
    ]
    .map(Result::unwrap)
}

fn smooth(volume: &Volume) -> Mesh {
    let mut options = Options::default();
    options.manifold = true;
    let mut mesh = Extractor::new(options).extract(volume).unwrap().mesh;
    smooth_in_grid(&mut mesh, volume.geometry(), Constraint::Faithful, None).unwrap();
    mesh
}

fn interpolated(volume: &Volume, method: Method) -> Mesh {
    let mut options = Options::default();
    options.method = method;
    options.selection = Selection::Threshold(0.0);
    Extractor::new(options).extract(volume).unwrap().mesh
}

/// Checks that a mesh has no self-intersections, and is still a manifold once equal positions are
/// welded.
#[track_caller]
fn assert_sound(mesh: &Mesh, case: impl std::fmt::Debug) {
    let places: BTreeSet<_> = mesh
        .vertices()
        .iter()
        .map(|vertex| vertex.map(|c| (c + 0.0).to_bits()))
        .collect();
    assert_eq!(mesh.crossings().unwrap(), 0, "{case:?}");
    assert!(
        mesh.topology().unwrap().manifold && places.len() == mesh.vertices().len(),
        "{case:?}"
    );
}

#[test]
fn every_block_of_twelve_voxels_is_smoothed_without_a_crossing() {
    (1u32..1 << 12).into_par_iter().for_each(|pattern| {
        let block = drawn([3, 2, 2], |[x, y, z]| {
            (pattern >> (x + 3 * y + 6 * z) & 1) as u8
        });
        assert_sound(&smooth(&block), pattern);
    });
}

#[test]
fn smoothed_noise_does_not_cross_nor_once_it_is_simplified() {
    let mut random = Random::new(11);
    for grid in grids(14) {
        for density in [0.15, 0.5, 0.85] {
            let noise = drawn([17, 15, 14], |_| u8::from(random.unit() < density));
            let mut mesh = smooth(&noise.with_geometry(grid.clone()).unwrap());
            assert_sound(&mesh, (&grid, density));
            mesh.simplify(grid.spacing()[0]).unwrap();
            assert_sound(&mesh, (&grid, density, "simplified"));
        }
    }
}

#[test]
fn interpolated_noise_does_not_cross_nor_once_it_is_simplified() {
    let mut random = Random::new(12);
    // Values of any size put vertices right beside the voxel centres, and some are at the level.
    let mut value = |_| ((random.word() % 9) as f32 - 4.0) * 10f32.powi((random.word() % 5) as i32);
    for grid in grids(14) {
        for method in [Method::MarchingCubes, Method::Wrapper] {
            let noise = drawn([17, 15, 14], &mut value)
                .with_geometry(grid.clone())
                .unwrap();
            let mut mesh = interpolated(&noise, method);
            assert_sound(&mesh, (&grid, method));
            mesh.simplify(grid.spacing()[0]).unwrap();
            assert_sound(&mesh, (&grid, method, "simplified"));
        }
    }
}

#[test]
fn a_balls_normals_are_truer_than_surface_nets_leave_them_whichever_axis_is_thick() {
    let centre = DVec3::new(37.3, 37.6, 37.7);
    for (spacing, most) in [
        ([1.0; 3], 1.25),
        ([1.0, 1.0, 5.0], 5.6),
        ([1.0, 5.0, 1.0], 5.6),
        ([5.0, 1.0, 1.0], 5.6),
    ] {
        let grid = Geometry::aligned([0.0; 3], spacing).unwrap();
        let is_inside = |index: [usize; 3]| {
            centre.distance(grid.position(index.map(|i| i as f64)).into()) <= 30.0
        };
        let ball = drawn(spacing.map(|step| (80.0 / step) as usize), |index| {
            u8::from(is_inside(index))
        });
        let mesh = smooth(&ball.with_geometry(grid).unwrap());
        let weighted = |&triangle: &[u32; 3]| {
            let corners @ [a, b, c] = corners(mesh.vertices(), triangle);
            normal(corners).length() / 2.0
                * normal(corners).angle_between((a + b + c) / 3.0 - centre)
        };
        let mean = mesh.triangles().iter().map(weighted).sum::<f64>() / mesh.measures().area;
        assert!(
            mean.to_degrees() < most,
            "{spacing:?}: {}",
            mean.to_degrees()
        );
    }
}

#[test]
fn every_label_keeps_its_volume_and_does_not_cross_itself() {
    let rod = drawn([12, 12, 40], |[x, y, z]| match (x, y, z) {
        (5, 5, 4..36) => 3u8,
        _ => 1 + u8::from(y >= 6),
    });
    let mut random = Random::new(13);
    let noise = drawn([12, 11, 10], |_| (random.word() % 5) as u8);
    let cells = Synth::new(Shape::Cells, Size::new(40, 36, 30).unwrap())
        .volume()
        .unwrap();
    for (case, volume) in [rod, noise, cells].iter().enumerate() {
        let voxels = Census::of(volume).labels.unwrap();
        let request = SurfaceRequest {
            options: &Options::default(),
            boundaries: Boundaries::Labels,
            with_corners: true,
            timers: &Default::default(),
        };
        let mut surface = request.extract(volume).unwrap().surface;
        let faithful = Smoother::InGrid(Constraint::Faithful, None);
        bricksurf_extract::smooth(&mut surface, faithful, 0.0, &Cancel::default()).unwrap();
        let SurfaceMesh::Labels(labels) = surface.into_mesh() else {
            panic!("the labels are lost")
        };
        assert_eq!(labels.mesh().crossings().unwrap(), 0, "{case}");
        for part in labels.parts(true).unwrap() {
            let kept = part.mesh.measures().volume / voxels[&part.label] as f64;
            assert!(
                voxels[&part.label] < 30 || (kept - 1.0).abs() < 0.02,
                "{case}, {}: {kept}",
                part.label
            );
            assert_sound(&part.mesh, (case, part.label));
        }
    }
}

#[test]
fn a_budget_is_met_closely_and_its_bound_holds() {
    let tree = Synth::new(Shape::Vessels, Size::new(60, 60, 60).unwrap())
        .volume()
        .unwrap();
    let original = smooth(&tree);
    for budget in [2, 8].map(|times| original.triangles().len() / times) {
        let mut mesh = original.clone();
        let bound = mesh.simplify_to(budget as u64).unwrap();
        let distance = mesh.distance(&original).unwrap().hausdorff;
        assert!(
            (budget * 9 / 10..=budget).contains(&mesh.triangles().len()),
            "{} of {budget}",
            mesh.triangles().len()
        );
        assert!(
            distance <= bound && bound < 3.0 * distance,
            "{distance} {bound}"
        );
        assert_sound(&mesh, budget);
    }
    let mut mesh = original.clone();
    assert!(
        mesh.simplify_to(3)
            .unwrap_err()
            .to_string()
            .contains("the fewest")
    );
    assert!(mesh == original);
}

#[test]
fn splitting_while_numbering_gives_the_mesh_that_a_search_of_the_faces_gives() {
    let mut random = Random::new(14);
    let mut options = Options::default();
    options.manifold = true;
    for sides in [[63, 9, 40], [64, 5, 7], [130, 33, 21]] {
        let on_each_grid = |density: f64| grids(sides[2]).map(|grid| (density, grid));
        for (density, grid) in [0.03, 0.5, 0.97].into_iter().flat_map(on_each_grid) {
            let noise = drawn(sides, |_| u8::from(random.unit() < density));
            let noise = noise.with_geometry(grid).unwrap();
            let plain = Extractor::new(Options::default()).extract(&noise);
            let mut searched = plain.unwrap().mesh;
            let before = searched.vertices().len();
            searched.make_manifold().unwrap();
            assert!(searched.vertices().len() > before);
            for (isa, depth) in Isa::available().into_iter().zip([1, 3, 8]) {
                options.isa = isa;
                options.brick = Some(BrickShape::new(32, 8, depth).unwrap());
                let direct = Extractor::new(options.clone()).extract(&noise);
                assert!(
                    direct.unwrap().mesh == searched,
                    "{sides:?} {density} {isa}"
                );
            }
        }
    }
}
