//! Area, volume and extent.

use crate::extent::Extent;
use crate::lanes::wide;
use crate::triangle::{normal, point};
use crate::{Bounds, Mesh};
use glam::DVec3;
use rayon::prelude::*;

/// The size and place of a surface. The values do not depend on the number of threads.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    /// The area of all triangles.
    pub area: f64,
    /// The volume that a closed surface encloses; negative if it is inside out.
    pub volume: f64,
    /// The centre of that volume; `None` if it is zero.
    pub centroid: Option<[f64; 3]>,
    /// The lowest and the highest coordinates; `None` without vertices.
    pub bounds: Option<[[f32; 3]; 2]>,
}

/// Sums over the cones from one point to the triangles, before their constant factors.
#[derive(Clone, Copy, Default)]
struct Cones {
    area: f64,
    volume: f64,
    moment: DVec3,
}

impl Cones {
    /// The measures of the cone from the origin to one triangle.
    fn of(corners @ [a, b, c]: [DVec3; 3]) -> Cones {
        let normal = normal(corners);
        let volume = a.dot(normal);
        Cones {
            area: normal.length(),
            volume,
            moment: volume * (a + b + c),
        }
    }

    fn with(self, other: Cones) -> Cones {
        Cones {
            area: self.area + other.area,
            volume: self.volume + other.volume,
            moment: self.moment + other.moment,
        }
    }
}

impl Mesh {
    /// The bounding box of the vertices, which [`Measures::bounds`] also has. This takes no pass
    /// over the triangles.
    pub fn bounds(&self) -> Option<[[f32; 3]; 2]> {
        Extent::round(self.vertices(), wide).map(|extent| Bounds::from(extent).into())
    }

    /// Measures the surface, in parallel.
    pub fn measures(&self) -> Measures {
        let bounds = self.bounds();
        // Cones from a point near the surface lose fewer digits than cones from a far origin.
        let apex = bounds.map_or(DVec3::ZERO, |[low, _]| point(low));
        let cone =
            |&triangle: &[u32; 3]| Cones::of(self.corners(triangle).map(|corner| corner - apex));
        let parts: Vec<_> = self
            .triangles()
            .par_chunks(1 << 14)
            .map(|part| part.iter().map(cone).fold(Cones::default(), Cones::with))
            .collect();
        let Cones {
            area,
            volume,
            moment,
        } = parts.into_iter().fold(Cones::default(), Cones::with);
        let centroid = (volume != 0.0).then(|| (apex + moment / (4.0 * volume)).into());
        Measures {
            area: area / 2.0,
            volume: volume / 6.0,
            centroid,
            bounds,
        }
    }
}
