//! The Wrapper, components and curvature, against shapes whose answers are known.

use bricksurf_extract::{Extractor, Interpolation, Method, Options, image_curvature};
use bricksurf_machine::Isa;
use bricksurf_mesh::{Curvature, Mesh};
use bricksurf_volume::{Geometry, Random, Selection, Size, Volume};
use glam::DVec3;
use std::collections::BTreeSet;

fn options(method: Method, selection: Selection) -> Options {
    let mut options = Options::default();
    options.method = method;
    options.selection = selection;
    options
}

fn extract(volume: &Volume, options: &Options) -> Mesh {
    Extractor::new(options.clone())
        .extract(volume)
        .unwrap()
        .mesh
}

/// A field, sampled round the origin.
fn sampled(
    [nx, ny, nz]: [usize; 3],
    steps: [[f64; 3]; 3],
    field: impl Fn(DVec3) -> f64,
) -> Volume<'static> {
    let grid = Geometry::affine([0.0; 3], steps).unwrap();
    let grid = grid
        .with_origin(grid.position([nx, ny, nz].map(|side| 0.37 - side as f64 / 2.0)))
        .unwrap();
    let values = (0..nx * ny * nz).map(|i| {
        field(
            grid.position([i % nx, i / nx % ny, i / nx / ny].map(|c| c as f64))
                .into(),
        )
    });
    Volume::new(Size::new(nx, ny, nz).unwrap(), values.collect::<Vec<_>>())
        .unwrap()
        .with_geometry(grid)
        .unwrap()
}

const CUBIC: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
const SKEWED: [[f64; 3]; 3] = [[0.0, 0.7, 0.1], [0.9, 0.0, 0.0], [0.1, 0.0, 1.5]];

fn torus(DVec3 { x, y, z }: DVec3) -> f64 {
    8.0 - (x.hypot(y) - 18.0).hypot(z)
}

fn assert_wrapped(mesh: &Mesh) {
    let topology = mesh.topology().unwrap();
    assert!(
        topology.closed && topology.oriented && topology.manifold && mesh.measures().volume > 0.0
    );
    assert!(mesh.degrees().iter().all(|degree| (4..=9).contains(degree)));
    let places: BTreeSet<_> = mesh
        .vertices()
        .iter()
        .map(|vertex| vertex.map(f32::to_bits))
        .collect();
    assert_eq!(places.len(), mesh.vertices().len());
}

#[test]
fn the_wrapper_closes_every_pair_of_cubes() {
    for [x, y, z] in [[3, 2, 2], [2, 3, 2], [2, 2, 3]] {
        for pattern in 1..1 << 12 {
            let voxels: Vec<u8> = (0..12).map(|i| (pattern >> i & 1) as u8).collect();
            let volume = Volume::new(Size::new(x, y, z).unwrap(), voxels).unwrap();
            assert_wrapped(&extract(
                &volume,
                &options(Method::Wrapper, Selection::NonZero),
            ));
        }
    }
}

#[test]
fn the_wrapper_closes_values_on_the_level_and_beyond_all_numbers() {
    let palette = [
        0.0,
        1.0,
        2.0,
        2.0,
        3.0,
        900.0,
        f64::NAN,
        f64::INFINITY,
        -1e300,
    ];
    for (sides, steps) in [
        ([63, 5, 4], CUBIC),
        ([64, 7, 3], SKEWED),
        ([131, 6, 9], SKEWED),
        ([1, 1, 9], CUBIC),
    ] {
        let random = std::cell::RefCell::new(Random::new(1));
        let volume = sampled(sides, steps, |_| {
            palette[random.borrow_mut().word() as usize % palette.len()]
        });
        for selection in [
            Selection::Threshold(2.0),
            Selection::Between(1.0, 2.0),
            Selection::NonZero,
        ] {
            let mut options = options(Method::Wrapper, selection);
            let mesh = extract(&volume, &options);
            assert_wrapped(&mesh);
            options.isa = Isa::PORTABLE;
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(3)
                .build()
                .unwrap();
            assert!(pool.install(|| extract(&volume, &options)) == mesh);
        }
    }
}

#[test]
fn bilinear_crossings_are_exact_on_a_bilinear_field_and_linear_ones_are_not() {
    let field = |DVec3 { x, y, z }| x * y + 0.3 * y * z + z - 2.0;
    let volume = sampled([11, 9, 8], CUBIC, field);
    let mut options = options(Method::Wrapper, Selection::Threshold(0.0));
    let mut miss = |interpolation| {
        options.interpolation = interpolation;
        let mesh = extract(&volume, &options);
        let inner = mesh
            .vertices()
            .iter()
            .map(|vertex| vertex.map(f64::from))
            .filter(|p| p.iter().all(|c| c.abs() < 3.0));
        inner
            .map(|point| field(point.into()).abs())
            .fold(0.0, f64::max)
    };
    assert!(miss(Interpolation::Bilinear) < 0.01 && miss(Interpolation::Linear) > 0.2);
}

#[test]
fn nested_surfaces_are_measured_and_cavities_found_whichever_way_they_face() {
    // A ball in a hollow ball, beside a torus round a small ball.
    let field = |DVec3 { x, y, z }| {
        let left = DVec3::new(x + 28.0, y, z).length();
        let right = DVec3::new(x - 16.0, y, z);
        (14.0 - left)
            .min((left - 7.0).abs() - 3.0)
            .max(torus(right))
            .max(3.0 - right.length())
    };
    let volume = sampled([90, 58, 33], CUBIC, field);
    for method in [Method::Lar, Method::Wrapper] {
        let mesh = extract(&volume, &options(method, Selection::Threshold(0.0)));
        let inside_out = mesh
            .triangles()
            .iter()
            .map(|&[a, b, c]| [a, c, b])
            .collect();
        for (mesh, sign) in [
            (&mesh, 1.0),
            (
                &Mesh::new(mesh.vertices().to_vec(), inside_out).unwrap(),
                -1.0,
            ),
        ] {
            let components = mesh.components().unwrap();
            let found: Vec<_> = components
                .list()
                .iter()
                .map(|c| (c.genus.unwrap(), c.within, c.cavity))
                .collect();
            assert_eq!(
                found,
                [
                    (1, None, false),
                    (0, None, false),
                    (0, Some(1), true),
                    (0, Some(2), false),
                    (0, None, false)
                ]
            );
            for (component, volume) in components
                .list()
                .iter()
                .zip([22_740.0, 11_494.0, -4189.0, 268.0, 113.0])
            {
                assert!(
                    (sign * component.volume.unwrap() / volume - 1.0).abs() < 0.07,
                    "{component:?}"
                );
            }
            let largest = components.select(|place| Some(place) == components.largest());
            assert_eq!(
                (largest.topology().unwrap().euler, largest.is_quads()),
                (0, mesh.is_quads())
            );
            assert!((largest.measures().area / components.list()[0].area - 1.0).abs() < 1e-9);
        }
    }
}

#[test]
fn in_noise_a_cavity_is_what_faces_inwards() {
    let random = std::cell::RefCell::new(Random::new(2));
    let volume = sampled([40, 33, 29], SKEWED, |_| random.borrow_mut().unit());
    let mesh = extract(
        &volume,
        &options(Method::Wrapper, Selection::Threshold(0.1)),
    );
    let components = mesh.components().unwrap();
    assert!(
        components
            .list()
            .iter()
            .filter(|component| component.cavity)
            .count()
            > 500
    );
    assert!(
        components
            .list()
            .iter()
            .all(|component| component.cavity == (component.volume.unwrap() < 0.0))
    );
    let open = Mesh::new(mesh.vertices().to_vec(), mesh.triangles()[1..].to_vec()).unwrap();
    assert_eq!(
        open.components()
            .unwrap()
            .list()
            .last()
            .map(|c| (c.volume, c.genus)),
        Some((None, None))
    );
}

#[test]
fn curvature_is_that_of_a_sphere_a_cylinder_and_a_torus() {
    // The field; and at a point, the principal curvatures and the direction of the lesser.
    type Known = (fn(DVec3) -> f64, fn(DVec3) -> ([f64; 2], Option<DVec3>));
    let shapes: [Known; 3] = [
        (|p| 14.0 - p.length(), |_| ([1.0 / 14.0; 2], None)),
        (
            |DVec3 { x, y, .. }| 10.0 - x.hypot(y),
            |_| ([0.1, 0.0], Some(DVec3::Z)),
        ),
        (torus, |p| {
            (
                [0.125, (1.0 - 18.0 / p[0].hypot(p[1])) / 8.0],
                Some(p.cross(DVec3::Z).normalize()),
            )
        }),
    ];
    for ((field, known), (sides, steps)) in shapes.into_iter().flat_map(|shape| {
        [
            (shape, ([62, 61, 40], CUBIC)),
            (shape, ([88, 72, 33], SKEWED)),
        ]
    }) {
        // A scan's values have an offset, and do not rise as a distance does.
        let volume = sampled(sides, steps, |point| {
            1000.0 + 300.0 * (field(point) / 12.0).tanh()
        });
        let options = options(Method::Wrapper, Selection::Threshold(1000.0));
        let mesh = extract(&volume, &options);
        let ways = [
            image_curvature(&volume, &options, &mesh, None).unwrap(),
            mesh.curvature(None).unwrap(),
        ];
        for (way, found) in ways.iter().enumerate() {
            let points = mesh.vertices().iter().map(|vertex| vertex.map(f64::from));
            for (point, found) in points
                .zip::<&[Curvature]>(found)
                .filter(|(point, _)| point[2].abs() < 14.5)
            {
                let ([most, least], direction) = known(point.into());
                let near = |found: f32, known: f64, scale: f64| {
                    (f64::from(found) - known).abs() < 0.1 * scale
                };
                assert!(
                    near(found.principal[0], most, most) && near(found.principal[1], least, most),
                    "{way} {point:?} {found:?}"
                );
                assert!(
                    near(found.mean(), (most + least) / 2.0, most)
                        && near(found.gaussian(), most * least, 2.0 * most * most)
                );
                assert!(direction.is_none_or(|known| {
                    known.dot(found.directions[1].map(f64::from).into()).abs() > 0.99
                }));
            }
        }
    }
}
