//! What a job promises of its meshes, on small random label volumes and grids.

use bricksurf::{Context, Geometry, Job, Labels, Mesh, Outcome, Size, Volume};
use bricksurf_volume::Random;
use rayon::prelude::*;

fn run(volume: &Volume, flags: &str) -> Outcome {
    let mut job = Job::default();
    for flag in flags.split_whitespace() {
        let (key, value) = flag.split_once('=').unwrap_or((flag, "true"));
        job.set(key, value).unwrap();
    }
    let mut context = Context::default();
    context.volume = Some(volume.clone());
    job.run_in(&context).unwrap()
}

fn labels(volume: &Volume, flags: &str) -> Labels {
    run(volume, &format!("all_labels {flags}")).labels.unwrap()
}

fn segment(volume: &Volume, flags: &str) -> Mesh {
    run(volume, flags).mesh.unwrap()
}

fn drawn(sides: [usize; 3], mut value: impl FnMut([usize; 3]) -> u8) -> Volume<'static> {
    let [nx, ny, nz] = sides;
    let voxels = (0..nx * ny * nz).map(|i| value([i % nx, i / nx % ny, i / nx / ny]));
    Volume::new(Size::new(nx, ny, nz).unwrap(), voxels.collect::<Vec<_>>()).unwrap()
}

/// A grid that is turned at random, with a scanner's spacing and origin.
fn oblique(random: &mut Random) -> Geometry {
    let mut draw = || [(); 3].map(|()| random.unit() - 0.5);
    let cross =
        |a: [f64; 3], b: [f64; 3]| [1, 2, 0].map(|i| a[i] * b[(i + 1) % 3] - a[(i + 1) % 3] * b[i]);
    let first = draw();
    let second = cross(first, draw());
    let axes = [first, second, cross(first, second)];
    let spacing = draw().map(|own| 0.4 + 3.0 * (own + 0.5).powi(2));
    let step = |i: usize| {
        axes[i].map(|own| own * spacing[i] / axes[i].iter().map(|c| c * c).sum::<f64>().sqrt())
    };
    Geometry::affine(draw().map(|own| 700.0 * own), [0, 1, 2].map(step)).unwrap()
}

/// Noise of one to four labels. Every other volume has an oblique grid.
fn noise(seed: u64, longest: u64) -> Volume<'static> {
    let mut random = Random::new(seed);
    let sides = [(); 3].map(|()| 2 + (random.word() % (longest - 1)) as usize);
    let (count, density) = (1 + random.word() % 4, 0.3 + 0.65 * random.unit());
    let volume = drawn(sides, |_| {
        u8::from(random.unit() < density) * (1 + random.word() % count) as u8
    });
    match seed % 2 {
        0 => volume,
        _ => volume.with_geometry(oblique(&mut random)).unwrap(),
    }
}

/// Balls of up to four labels, which cut into each other.
fn balls(seed: u64) -> Volume<'static> {
    let mut random = Random::new(seed);
    let ball = |()| {
        (
            [(); 3].map(|()| 8.0 + 14.0 * random.unit()),
            4.0 + 5.0 * random.unit(),
        )
    };
    let balls = [(); 4].map(ball);
    let volume = drawn([30; 3], |voxel| {
        let holds = |(centre, radius): &([f64; 3], f64)| {
            (0..3)
                .map(|i| (voxel[i] as f64 - centre[i]).powi(2))
                .sum::<f64>()
                < radius * radius
        };
        balls
            .iter()
            .position(holds)
            .map_or(0, |place| place as u8 + 1)
    });
    volume
        .with_geometry(Geometry::aligned([-90.0, 40.0, 200.0], [0.8, 0.8, 1.2]).unwrap())
        .unwrap()
}

#[track_caller]
fn assert_for_seeds(count: u64, holds: impl Fn(u64) -> bool + Sync) {
    let failed: Vec<_> = (0..count)
        .into_par_iter()
        .filter(|&seed| !holds(seed))
        .collect();
    assert!(
        failed.is_empty(),
        "{} of {count} seeds fail: {:?}",
        failed.len(),
        &failed[..failed.len().min(20)]
    );
}

fn is_sound(mesh: &Mesh) -> bool {
    let topology = mesh.topology().unwrap();
    mesh.crossings().unwrap() == 0 && topology.manifold && topology.closed && topology.oriented
}

/// Whether each outer surface faces outwards, and each cavity inwards.
fn is_right_side_out(mesh: &Mesh) -> bool {
    let components = mesh.components().unwrap();
    let mut list = components.list().iter();
    list.all(|own| {
        own.volume
            .is_some_and(|volume| (volume < 0.0) == own.cavity)
    })
}

fn volume_error(mesh: &Mesh, exact: &Mesh) -> f64 {
    (mesh.measures().volume / exact.measures().volume - 1.0).abs()
}

/// Whether each label's mesh passes a test against its exact boundary.
fn each_label(volume: &Volume, flags: &str, holds: impl Fn(&Mesh, &Mesh) -> bool) -> bool {
    let [made, exact] = [flags, ""].map(|flags| labels(volume, flags).parts);
    made.len() == exact.len()
        && made
            .iter()
            .zip(&exact)
            .all(|(own, exact)| holds(&own.mesh, &exact.mesh))
}

#[test]
fn smooth_labels_are_split_without_crossings() {
    assert_for_seeds(1500, |seed| {
        each_label(&noise(seed, 6), "smooth=faithful manifold", |own, _| {
            is_sound(own)
        })
    });
}

#[test]
fn smooth_labels_do_not_cross_each_other() {
    assert_for_seeds(500, |seed| {
        labels(&noise(seed, 6), "smooth=faithful")
            .shared
            .mesh()
            .crossings()
            .unwrap()
            == 0
    });
}

#[test]
fn simplified_labels_are_manifolds_and_right_side_out() {
    assert_for_seeds(1200, |seed| {
        let flags =
            ["smooth=faithful simplify=2 manifold", "simplify=2 manifold"][seed as usize / 2 % 2];
        each_label(&noise(seed, 5), flags, |own, _| {
            is_sound(own) && is_right_side_out(own)
        })
    });
}

#[test]
fn an_exact_manifold_has_no_crossings_on_an_oblique_grid() {
    assert_for_seeds(1000, |seed| {
        is_sound(&segment(&noise(2 * seed + 1, 9), "label=1 manifold"))
    });
}

#[test]
fn a_checkerboard_keeps_its_volume() {
    let board = drawn([20; 3], |[x, y, z]| ((x + y + z) % 2) as u8);
    let outcome = run(&board, "smooth=faithful manifold");
    let mesh = outcome.mesh.unwrap();
    assert!((mesh.measures().volume / 4000.0 - 1.0).abs() < 0.005 && is_sound(&mesh));
    assert_eq!(outcome.report.warnings, [""; 0]);
}

#[test]
fn a_volume_that_is_lost_far_from_the_origin_is_reported() {
    let board = drawn([8; 3], |[x, y, z]| ((x + y + z) % 2) as u8);
    let far = board
        .with_geometry(Geometry::aligned([30_000.0; 3], [1.0; 3]).unwrap())
        .unwrap();
    let outcome = run(&far, "smooth=faithful manifold");
    let lost = 100.0 * (1.0 - outcome.mesh.unwrap().measures().volume / 256.0);
    let said = format!("the volume could not be kept, and is off by {lost:.1}%");
    assert!(
        outcome.report.to_json().contains(&said),
        "{lost} {:?}",
        outcome.report.warnings
    );
}

#[test]
fn a_separate_label_is_the_label_alone() {
    let options = [
        "",
        "manifold space=index",
        "smooth=faithful manifold",
        "smooth=faithful leeway=1 simplify=0.5",
        "smooth=taubin keep_largest connectivity=18",
        "method=marching-cubes min_component=2",
        "method=wrapper smooth=cell-size",
        "median=3,1,1 crop=1:,0:9,1:9 smooth=faithful remesh=1.5",
    ];
    assert_for_seeds(96, |seed| {
        let volume = noise(seed, 6)
            .padded([[0, 62, 127][seed as usize % 3], 1, seed as u32 % 5])
            .unwrap();
        let flags = options[seed as usize / 2 % options.len()];
        let parts = labels(&volume, &format!("separate {flags}")).parts;
        (1..=4).all(|label| {
            let alone = segment(&volume, &format!("label={label} {flags}"));
            let part = parts.iter().find(|part| part.label == label);
            part.map_or(alone.triangles().is_empty(), |part| part.mesh == alone)
        })
    });
}

#[test]
fn a_pinch_between_labels_pulls_on_neither() {
    let blocks = drawn([8, 8, 4], |[x, y, _]| [[1, 0], [0, 2]][y / 4][x / 4]);
    for flags in ["smooth=taubin", "smooth=faithful"] {
        let together = labels(&blocks, flags).parts;
        let alone = segment(&blocks, &format!("label=1 {flags}"));
        assert!(
            together[0].mesh.distance(&alone).unwrap().hausdorff < 0.02,
            "{flags}"
        );
    }
}

#[test]
fn a_median_of_labels_is_a_majority_vote() {
    // Sorted as numbers, the middle window would give its one voxel of label 2 the win.
    let row = drawn([7, 1, 1], |[x, ..]| [1, 1, 1, 2, 3, 3, 3][x]);
    assert_eq!(run(&row, "median=5,1,1 label=2").report.voxels, Some(0));
    let noisy = noise(2, 9);
    for window in ["3", "2,3,2"] {
        let mask = noisy.mask(Default::default()).unwrap();
        let [median, vote] =
            ["", "label=1"].map(|own| segment(&mask, &format!("median={window} {own}")));
        assert_eq!(median, vote);
    }
}

#[test]
fn a_leeway_is_kept_to_and_leaves_no_crossings() {
    assert_for_seeds(200, |seed| {
        let volume = if seed < 6 {
            balls(seed)
        } else {
            noise(seed, 8)
        };
        let leeway = [0.3, 1.0, 4.0][seed as usize % 3];
        let smooth = labels(&volume, &format!("smooth=faithful leeway={leeway}"));
        let grid = volume.geometry();
        let outside = |(&moved, &corner): (&[f32; 3], &[f32; 3])| {
            let [moved, corner] = [moved, corner].map(|own| grid.index_of(own.map(f64::from)));
            let beyond =
                |i: usize| ((moved[i] - corner[i]).abs() - 0.5).max(0.0) * grid.spacing()[i];
            (0..3).map(|i| beyond(i).powi(2)).sum::<f64>().sqrt()
        };
        let is_within = |(own, exact): (&bricksurf::Part, bricksurf::Part)| {
            let mut both = own.mesh.vertices().iter().zip(exact.mesh.vertices());
            both.all(|pair| outside(pair) <= leeway + 1e-3)
                && (seed >= 6 || volume_error(&own.mesh, &exact.mesh) < 0.01)
        };
        smooth.shared.mesh().crossings().unwrap() == 0
            && smooth
                .parts
                .iter()
                .zip(labels(&volume, "").parts)
                .all(is_within)
    });
}

#[test]
fn a_leeway_removes_the_ridges_between_slices_and_keeps_a_thin_vessel() {
    let shifts = [0.0, 1.0, 0.0, -1.0, -1.0, 1.0, 0.0];
    let ridged = drawn([56, 44, 42], |[x, y, z]| {
        let [x, y] = [x as f64, y as f64];
        u8::from((x - 22.0 - shifts[z % 7]).hypot(y - 22.0) < 18.0)
            + 2 * u8::from(x == 50.0 && y == 20.0)
    });
    // The furthest that the middle of the cylinder's wall is from the true one.
    let deviation = |flags: &str| {
        let mesh = segment(&ridged, &format!("label=1 smooth=faithful {flags}"));
        let middle = mesh
            .vertices()
            .iter()
            .filter(|[.., z]| (14.0..28.0).contains(z));
        middle
            .map(|[x, y, _]| ((x - 22.0).hypot(y - 22.0) - 18.0).abs())
            .fold(0.0, f32::max)
    };
    let [strict, loose] = ["", "leeway=2"].map(deviation);
    assert!(loose < 0.5 * strict, "{loose} against {strict}");
    let vessel = segment(&ridged, "label=2 smooth=faithful leeway=2");
    let radii = vessel
        .vertices()
        .iter()
        .map(|[x, y, _]| (x - 50.0).hypot(y - 20.0));
    assert!(radii.fold(f32::MAX, f32::min) > 0.5);
}

#[test]
fn a_rod_of_single_voxels_keeps_its_volume_with_any_leeway() {
    for length in [1, 2, 3, 9] {
        let rod = drawn([length, 1, 1], |_| 1);
        for leeway in [0.1, 0.3, 0.6, 1.0, 3.0] {
            let smooth = segment(&rod, &format!("smooth=faithful leeway={leeway}"));
            let error = volume_error(&smooth, &segment(&rod, ""));
            assert!(error < 0.01, "{length} {leeway}");
        }
    }
}

#[test]
fn simplifying_keeps_the_volume_within_the_bound() {
    assert_for_seeds(12, |seed| {
        let volume = balls(seed);
        let [smooth, small] = ["", "simplify=0.8"]
            .map(|own| labels(&volume, &format!("smooth=faithful {own}")).parts);
        smooth.iter().zip(&small).all(|(smooth, small)| {
            let is_large = smooth.mesh.measures().volume > 100.0;
            small.mesh.distance(&smooth.mesh).unwrap().hausdorff <= 0.8
                && small.mesh.crossings().unwrap() == 0
                && (!is_large || volume_error(&small.mesh, &smooth.mesh) < 0.01)
        })
    });
}

#[test]
fn remeshing_keeps_the_topology_and_leaves_no_crossings() {
    assert_for_seeds(150, |seed| {
        let volume = noise(seed, 5);
        let edge = [0.7, 1.5, 5.0][seed as usize % 3];
        let [smooth, even] = ["", &format!("remesh={edge}")]
            .map(|own| labels(&volume, &format!("smooth=faithful {own}")));
        let topologies = |labels: &Labels| -> Vec<_> {
            let each = labels.parts.iter().map(|own| own.mesh.topology().unwrap());
            each.map(|own| {
                (
                    own.components,
                    own.closed,
                    own.oriented,
                    own.manifold,
                    own.manifold.then_some(own.euler),
                )
            })
            .collect()
        };
        even.shared.mesh().crossings().unwrap() == 0
            && topologies(&even) == topologies(&smooth)
            && even
                .parts
                .iter()
                .all(|own| own.mesh.measures().volume > 0.0)
    });
}

#[test]
fn a_label_that_is_thinner_than_an_edge_keeps_its_volume() {
    let rod = drawn([40, 3, 3], |_| 1);
    assert!(
        volume_error(
            &segment(&rod, "smooth=faithful remesh=20"),
            &segment(&rod, "")
        ) < 0.01
    );
}

#[test]
fn remeshed_labels_have_well_shaped_triangles_and_their_volumes() {
    assert_for_seeds(4, |seed| {
        let volume = balls(seed);
        let mut ball = segment(&volume, "label=1 smooth=faithful");
        let before = ball.clone();
        let distance = ball.remesh(2.0).unwrap();
        let edge = (ball.measures().area / ball.triangles().len() as f64 / 0.433).sqrt();
        let is_even =
            ball.min_angle().unwrap() > 25.0 && (1.6..2.4).contains(&edge) && is_sound(&ball);
        is_even
            && distance == before.distance(&ball).unwrap().hausdorff
            && each_label(&volume, "smooth=faithful remesh=2", |own, exact| {
                exact.measures().volume < 100.0 || volume_error(own, exact) < 0.01
            })
    });
}
