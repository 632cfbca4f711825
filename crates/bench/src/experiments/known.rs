//! Shapes whose true surface is known, as masks on even and uneven spacings.

use crate::subject::Subject;
use bricksurf_mesh::Mesh;
use bricksurf_mesh::triangle::{corners, normal};
use bricksurf_report::Input;
use bricksurf_volume::{Geometry, Size, Volume};
use glam::DVec3;

/// The side of the cube that holds a shape, and a centre that lies on no plane of the grid.
const EXTENT: f64 = 80.0;
const CENTRE: DVec3 = DVec3::new(38.31, 38.57, 38.73);

/// All points within `radius` of a circle; a ball, if that is a point.
#[derive(Clone, Copy)]
pub(super) struct Known {
    name: &'static str,
    circle: f64,
    radius: f64,
    spacing: [f64; 3],
}

/// How far a mesh is from the truth, as means over its area.
pub(super) struct Errors {
    pub degrees: f64,
    pub distance: f64,
}

impl Known {
    pub const fn ball(spacing: [f64; 3]) -> Known {
        Known {
            name: "ball",
            circle: 0.0,
            radius: 30.0,
            spacing,
        }
    }

    pub const fn ring(name: &'static str, radius: f64, spacing: [f64; 3]) -> Known {
        Known {
            name,
            circle: 24.0,
            radius,
            spacing,
        }
    }

    /// The vector to a point from the nearest point of the circle, which is tilted against every
    /// axis.
    fn offset(&self, point: DVec3) -> DVec3 {
        let axis = DVec3::new(0.3, 0.8, 0.5).normalize();
        let from_centre = point - CENTRE;
        from_centre - self.circle * from_centre.reject_from_normalized(axis).normalize_or_zero()
    }

    pub fn subject(&self) -> anyhow::Result<Subject> {
        let grid = Geometry::aligned([0.0; 3], self.spacing)?;
        let [nx, ny, nz] = self.spacing.map(|step| (EXTENT / step).ceil() as usize);
        let is_inside = |i: usize| {
            let centre =
                grid.position([i % nx, i / nx % ny, i / nx / ny].map(|index| index as f64));
            u8::from(self.offset(centre.into()).length() <= self.radius)
        };
        let voxels: Vec<_> = (0..nx * ny * nz).map(is_inside).collect();
        let [x, y, z] = self.spacing;
        let input = Input {
            name: format!("{}-{x}x{y}x{z}", self.name),
            origin: "synthetic".into(),
            ..Input::default()
        };
        let volume = Volume::new(Size::new(nx, ny, nz)?, voxels)?.with_geometry(grid)?;
        Subject::of(volume, Default::default(), input)
    }

    /// A mesh that faces inwards as a whole, as VTK's may, is taken the other way round.
    pub fn errors(&self, mesh: &Mesh) -> Errors {
        let sense = mesh.measures().volume.signum();
        let mut degrees = 0.0;
        let mut distance = 0.0;
        let mut area = 0.0;
        for &triangle in mesh.triangles() {
            let corners @ [a, b, c] = corners(mesh.vertices(), triangle);
            let facing = sense * normal(corners);
            let offset = self.offset((a + b + c) / 3.0);
            let weight = facing.length();
            if weight > 0.0 {
                degrees += weight * facing.angle_between(offset).to_degrees();
                distance += weight * (offset.length() - self.radius).abs();
                area += weight;
            }
        }
        let finest = DVec3::from(self.spacing).min_element();
        Errors {
            degrees: degrees / area,
            distance: distance / area / finest,
        }
    }
}

#[test]
fn a_staircase_round_a_ball_leans_as_far_as_geometry_says() -> anyhow::Result<()> {
    // Each face counts by its projection, so the mean angle is that of a cosine's weight: 45°.
    let ball = Known::ball([1.0; 3]);
    let errors = ball.errors(&crate::subject::exact_surface(&ball.subject()?.mask)?);
    assert!((errors.degrees - 45.0).abs() < 0.5 && (0.15..0.3).contains(&errors.distance));
    Ok(())
}
