//! The corners that the extractor hands over, and faithful smoothing with and without them.

use bricksurf_extract::{Boundaries, Options, Smoother, SurfaceRequest, smooth};
use bricksurf_machine::Cancel;
use bricksurf_mesh::{Constraint, GridSurface, Mesh, positions_of};
use bricksurf_volume::{Geometry, Random, Size, Volume};

const FAITHFUL: Smoother = Smoother::InGrid(Constraint::Faithful, None);

/// Noise of three labels, wider than one word of 64 voxels, on a sheared and mirrored grid.
fn noise(origin: f64) -> Volume<'static> {
    let size = Size::new(70, 6, 21).unwrap();
    let mut random = Random::new(3);
    let voxels: Vec<_> = (0..size.voxels())
        .map(|_| (random.word() % 6).saturating_sub(2) as u8)
        .collect();
    let steps = [[-0.7, 0.1, 0.0], [0.1, 0.9, 0.2], [0.0, 0.3, 1.3]];
    let geometry = Geometry::affine([origin, -3.0, 11.0], steps).unwrap();
    Volume::new(size, voxels)
        .unwrap()
        .with_geometry(geometry)
        .unwrap()
}

fn extracted(volume: &Volume, boundaries: Boundaries, manifold: bool) -> GridSurface {
    let mut options = Options::default();
    options.manifold = manifold;
    let request = SurfaceRequest {
        options: &options,
        boundaries,
        with_corners: true,
        timers: &Default::default(),
    };
    request.extract(volume).unwrap().surface
}

#[test]
fn the_corners_give_the_extractors_positions_to_the_last_bit() {
    for boundaries in [
        Boundaries::Segment,
        Boundaries::Labels,
        Boundaries::LabelsByProduct,
    ] {
        let surface = extracted(&noise(250.3), boundaries, false);
        let placed = positions_of(surface.corners().unwrap(), surface.geometry());
        assert!(*placed == *surface.mesh().vertices(), "{boundaries:?}");
    }
}

#[test]
fn the_corners_are_exact_where_floats_cannot_tell_voxels_apart() {
    for manifold in [false, true] {
        let [near, far] =
            [0.0, 1e9].map(|origin| extracted(&noise(origin), Boundaries::Segment, manifold));
        assert!(near.corners() == far.corners());
        let recovered = bricksurf_mesh::faithful::recover_corners(near.mesh(), near.geometry());
        assert!(near.corners() == recovered.as_deref());
    }
}

#[test]
fn smoothing_gives_one_mesh_whether_the_corners_are_handed_over_or_recovered() {
    for manifold in [false, true] {
        let mut surface = extracted(&noise(40.0), Boundaries::Segment, manifold);
        let mut plain = surface.mesh().clone();
        FAITHFUL.apply(&mut plain, surface.geometry()).unwrap();
        smooth(&mut surface, FAITHFUL, 0.0, &Cancel::default()).unwrap();
        assert!(plain == *surface.mesh());
    }
}

/// A file's labels and colours are stored by the triangles' places.
#[test]
fn smoothing_leaves_each_triangle_on_its_own_quad_whatever_their_order() {
    let surface = extracted(&noise(0.0), Boundaries::Segment, true);
    let mut shuffled = surface.mesh().triangles().to_vec();
    shuffled.sort_by_key(|&[a, b, c]| (a * 31 + b * 17 + c * 7) % 101);
    let mut mesh = Mesh::new(surface.mesh().vertices().to_vec(), shuffled.clone()).unwrap();
    FAITHFUL.apply(&mut mesh, surface.geometry()).unwrap();
    for (before, after) in shuffled.iter().zip(mesh.triangles()) {
        assert!(
            after
                .iter()
                .filter(|vertex| before.contains(vertex))
                .count()
                >= 2
        );
    }
}
