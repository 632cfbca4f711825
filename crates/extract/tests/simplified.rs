//! Simplification keeps its promises on surfaces of every kind.

use bricksurf_extract::{Extractor, Method, Options, extract_labels};
use bricksurf_mesh::triangle::{corners, normal, unit};
use bricksurf_mesh::{Mesh, Smoothing};
use bricksurf_volume::{Geometry, Random, Shape, Size, Synth, Volume};
use glam::{DVec3, Vec3};

fn volume(shape: Shape, [x, y, z]: [usize; 3]) -> Volume<'static> {
    let oblique = Geometry::affine(
        [-21.3, 17.9, 30.0],
        [[0.3, 0.7, -0.1], [0.9, -0.2, 0.1], [0.1, 0.3, 1.7]],
    );
    Synth::new(shape, Size::new(x, y, z).unwrap())
        .volume()
        .unwrap()
        .with_geometry(oblique.unwrap())
        .unwrap()
}

fn surface(volume: &Volume, method: Method) -> Mesh {
    let mut options = Options::default();
    options.method = method;
    options.manifold = true;
    Extractor::new(options).extract(volume).unwrap().mesh
}

fn simplified(mesh: &Mesh, tolerance: f64) -> Mesh {
    let mut simple = mesh.clone();
    simple.simplify(tolerance).unwrap();
    simple
}

fn assert_faithful(simple: &Mesh, original: &Mesh, tolerance: f64) {
    let [before, after] = [original, simple].map(|mesh| mesh.topology().unwrap());
    let [before, after] =
        [before, after].map(|t| (t.components, t.euler, t.closed, t.oriented, t.manifold));
    assert_eq!(before, after);
    let distance = simple.distance(original).unwrap().hausdorff;
    assert!(distance <= tolerance.max(2e-4), "{distance} > {tolerance}");
}

/// The least cosine between neighbouring triangles.
fn sharpest(mesh: &Mesh) -> f64 {
    let facing = |t: usize| unit(normal(corners(mesh.vertices(), mesh.triangles()[t])));
    let pairs = mesh
        .neighbours()
        .unwrap()
        .into_iter()
        .enumerate()
        .flat_map(|(t, beyond)| beyond.map(|other| (t, other)));
    pairs
        .filter_map(|(t, other)| Some(facing(t).dot(facing(other?))))
        .fold(1.0, f64::min)
}

#[test]
fn the_result_is_within_the_tolerance_with_the_same_topology_and_no_fold() {
    for shape in [Shape::Foam, Shape::Noise, Shape::Vessels] {
        for method in [Method::Lar, Method::MarchingCubes, Method::Wrapper] {
            let mesh = surface(&volume(shape, [33, 22, 17]), method);
            for tolerance in [0.0, 0.2, 0.9, 50.0] {
                let simple = simplified(&mesh, tolerance);
                assert_faithful(&simple, &mesh, tolerance);
                assert!(sharpest(&simple) >= sharpest(&mesh).min(-0.5) - 1e-6);
                assert!(tolerance < 0.9 || simple.triangles().len() < mesh.triangles().len());
            }
        }
    }
}

#[test]
fn a_ball_of_many_blocks_faces_outwards_on_any_threads() {
    let mut mesh = surface(
        &Synth::new(Shape::Sphere, Size::new(90, 85, 80).unwrap())
            .volume()
            .unwrap(),
        Method::Wrapper,
    );
    mesh.smooth(Smoothing::TAUBIN).unwrap();
    let [simple, again] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| simplified(&mesh, 0.5))
    });
    assert!(simple == again && 20 * simple.triangles().len() < mesh.triangles().len());
    assert_faithful(&simple, &mesh, 0.5);
    for corners in simple
        .triangles()
        .iter()
        .map(|t| corners(simple.vertices(), *t))
    {
        assert!(normal(corners).dot(corners[0] - DVec3::new(44.5, 42.0, 39.5)) > 0.0);
    }
}

#[test]
fn no_tolerance_leaves_a_block_its_twelve_triangles() {
    let block = Synth::new(Shape::Block, Size::new(70, 50, 30).unwrap())
        .volume()
        .unwrap();
    let mesh = surface(&block, Method::Lar);
    let simple = simplified(&mesh, 0.0);
    assert_eq!(
        (simple.triangles().len(), simple.measures()),
        (12, mesh.measures())
    );
    assert!(
        simplified(
            &surface(&volume(Shape::Block, [70, 50, 30]), Method::Lar),
            0.0
        )
        .triangles()
        .len()
            < 40
    );
}

#[test]
fn a_rim_stays_within_the_tolerance_too() {
    let ball = surface(&volume(Shape::Sphere, [40, 38, 36]), Method::MarchingCubes);
    let low = |triangle: &&[u32; 3]| {
        (triangle.iter().max().copied().unwrap() as usize) < ball.vertices().len() / 2
    };
    let bowl = Mesh::new(
        ball.vertices().to_vec(),
        ball.triangles().iter().filter(low).copied().collect(),
    )
    .unwrap();
    let simple = simplified(&bowl, 0.8);
    assert_faithful(&simple, &bowl, 0.8);
    let rim = |mesh: &Mesh| {
        mesh.neighbours()
            .unwrap()
            .as_flattened()
            .iter()
            .filter(|other| other.is_none())
            .count()
    };
    assert!(2 * rim(&simple) < rim(&bowl));
}

#[test]
fn a_pinched_boundary_is_split_and_any_other_pinch_is_refused() {
    let noise = volume(Shape::Noise, [20, 19, 18]);
    let pinched = Extractor::new(Options::default())
        .extract(&noise)
        .unwrap()
        .mesh;
    let from_file = Mesh::new(pinched.vertices().to_vec(), pinched.triangles().to_vec()).unwrap();
    assert_faithful(
        &simplified(&from_file, 0.5),
        &surface(&noise, Method::Lar),
        0.5,
    );
    let mut turned = Mesh::new(
        pinched.vertices().to_vec(),
        pinched.triangles()[1..].to_vec(),
    )
    .unwrap();
    assert!(
        turned
            .simplify(0.5)
            .unwrap_err()
            .to_string()
            .contains("--manifold")
    );
    assert!(
        turned.simplify(f64::NAN).is_err() && simplified(&Mesh::default(), 1.0) == Mesh::default()
    );
}

#[test]
fn labels_still_share_their_faces() {
    let mut labelled =
        extract_labels(&volume(Shape::Cells, [50, 38, 27]), &Options::default()).unwrap();
    labelled.mesh_mut().smooth(Smoothing::TAUBIN).unwrap();
    let before = labelled.parts(false).unwrap();
    let count = labelled.mesh().triangles().len();
    labelled.simplify(0.6).unwrap();
    assert!(4 * labelled.mesh().triangles().len() < count);
    let after = labelled.parts(false).unwrap();
    before
        .iter()
        .zip(&after)
        .for_each(|(before, after)| assert_faithful(&after.mesh, &before.mesh, 0.6));
    let outer = labelled
        .mesh()
        .triangles()
        .iter()
        .zip(labelled.sides())
        .filter(|(_, sides)| sides[1] == 0);
    let hull = Mesh::new(
        labelled.mesh().vertices().to_vec(),
        outer.map(|(triangle, _)| *triangle).collect(),
    )
    .unwrap();
    assert!(
        (after
            .iter()
            .map(|part| part.mesh.measures().volume)
            .sum::<f64>()
            / hull.measures().volume
            - 1.0)
            .abs()
            < 1e-9
    );
}

#[test]
fn the_unit_does_not_matter() {
    let mut mesh = surface(&volume(Shape::Foam, [33, 22, 17]), Method::Wrapper);
    mesh.smooth(Smoothing::TAUBIN).unwrap();
    let plain = simplified(&mesh, 0.3);
    assert!(3 * plain.triangles().len() < mesh.triangles().len());
    // Powers of two round nothing, so the same triangles are left: nanometres in metres, and the reverse.
    for unit in [2f32.powi(-30), 2f32.powi(30)] {
        let mut scaled = mesh.clone();
        for coordinate in scaled.vertices_mut().as_flattened_mut() {
            *coordinate *= unit;
        }
        let simple = simplified(&scaled, 0.3 * f64::from(unit));
        assert!(simple.triangles() == plain.triangles(), "{unit}");
    }
}

#[test]
fn vertices_with_many_faces_go_too() {
    for count in [5, 9, 40, 90, 300] {
        let on_rim = |i: u32| {
            let angle = std::f32::consts::TAU * i as f32 / count as f32;
            [30.0 * angle.cos(), 20.0 * angle.sin(), 0.0]
        };
        let tips = [[1.0, 2.0, 0.01], [0.0, 0.0, -90.0]];
        let faces = |i: u32| [[count, i, (i + 1) % count], [count + 1, (i + 1) % count, i]];
        let cone = Mesh::new(
            (0..count).map(on_rim).chain(tips).collect(),
            (0..count).flat_map(faces).collect(),
        )
        .unwrap();
        let simple = simplified(&cone, 0.5);
        assert_faithful(&simple, &cone, 0.5);
        // Beyond 96 faces it is not tried.
        let has = |tip: [f32; 3]| {
            simple
                .vertices()
                .iter()
                .any(|&own| Vec3::from(own).distance(tip.into()) <= 0.5)
        };
        assert_eq!(tips.map(has), [count > 96, true], "{count}");
    }
}

#[test]
fn the_bound_that_is_reported_holds_on_seeded_bumps() {
    let mut random = Random::new(19);
    for case in 0..40 {
        let mut mesh = surface(&volume(Shape::Sphere, [13, 11, 9]), Method::Lar);
        let bump = [0.0, 1e-5, 0.02, 0.2][case % 4];
        for coordinate in mesh.vertices_mut().as_flattened_mut() {
            *coordinate += (bump * random.unit()) as f32;
        }
        let mut simple = mesh.clone();
        let budget = mesh.triangles().len() / (2 + case % 5);
        let bound = simple.simplify_to(budget as u64).unwrap();
        assert!(simple.triangles().len() <= budget);
        assert_faithful(&simple, &mesh, bound);
    }
}
