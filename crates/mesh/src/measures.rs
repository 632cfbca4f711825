//! Area, volume and extent.

use crate::Mesh;
use bricksurf_vector::{Bounds, dot, length, normal, sub, union};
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

impl Mesh {
    /// As [`Measures::bounds`], with no pass over the triangles.
    #[doc(hidden)]
    pub fn bounds(&self) -> Option<Bounds> {
        self.vertices().par_iter().map(|&vertex| [vertex; 2]).reduce_with(union)
    }

    /// Measures the surface, in parallel.
    pub fn measures(&self) -> Measures {
        let bounds = self.bounds();
        // Cones from a point near the surface lose fewer digits than cones from a far origin.
        let apex = bounds.map_or([0.0; 3], |[low, _]| low.map(f64::from));
        let sum = |a: [f64; 5], b: [f64; 5]| std::array::from_fn(|i| a[i] + b[i]);
        let cone = |&triangle: &[u32; 3]| {
            let [a, b, c] = self.corners(triangle).map(|corner| sub(corner, apex));
            let normal = normal([a, b, c]);
            let volume = dot(a, normal);
            let [x, y, z] = [0, 1, 2].map(|i| volume * (a[i] + b[i] + c[i]));
            [length(normal), volume, x, y, z]
        };
        let parts: Vec<_> = self
            .triangles()
            .par_chunks(1 << 14)
            .map(|part| part.iter().map(cone).fold([0.0; 5], sum))
            .collect();
        let [area, volume, moment @ ..] = parts.into_iter().fold([0.0; 5], sum);
        let centroid = (volume != 0.0).then(|| [0, 1, 2].map(|i| apex[i] + moment[i] / (4.0 * volume)));
        Measures { area: area / 2.0, volume: volume / 6.0, centroid, bounds }
    }
}
