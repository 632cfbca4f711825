//! How a surface bends, and finding that from the mesh alone.

use crate::adjacency::{Incidence, next};
use crate::{Mesh, MeshError};
use bricksurf_vector::{Vector, add, cross, dot, length, normal, scale, sub, tangents, unit};
use rayon::prelude::*;

/// The default radius of a fit, in edges: wide enough to see past a voxel's steps.
const EDGES: f64 = 4.0;
/// A fit has six unknowns, and stops growing at the most vertices.
const FEWEST: usize = 12;
const MOST: usize = 2048;

/// The bending at one vertex. It is positive where the solid is convex: 1/r on a ball. All is zero where
/// it is not defined.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Curvature {
    /// The greatest and the least curvature.
    pub principal: [f32; 2],
    /// The unit tangents along which the surface has them.
    pub directions: [[f32; 3]; 2],
}

impl Curvature {
    /// The mean of the principal curvatures.
    pub fn mean(&self) -> f32 {
        (self.principal[0] + self.principal[1]) / 2.0
    }

    /// Their product.
    pub fn gaussian(&self) -> f32 {
        self.principal[0] * self.principal[1]
    }

    /// Of the level surface of a function that rises inwards, from its gradient and its second derivative
    /// along two directions.
    #[doc(hidden)]
    pub fn of_level(gradient: Vector, second: impl Fn(Vector, Vector) -> f64) -> Curvature {
        let (slope, outwards) = (length(gradient), scale(unit(gradient), -1.0));
        let [u, v] = tangents(outwards);
        let [a, b, c] = [(u, u), (u, v), (v, v)].map(|(p, q)| -second(p, q) / slope);
        let (spread, (sin, cos)) = (((a - c) / 2.0).hypot(b), ((2.0 * b).atan2(a - c) / 2.0).sin_cos());
        let first = add(scale(u, cos), scale(v, sin));
        let found = Curvature {
            principal: [spread, -spread].map(|spread| ((a + c) / 2.0 + spread) as f32),
            directions: [first, cross(outwards, first)].map(|direction| direction.map(|c| c as f32)),
        };
        if found.gaussian().is_finite() { found } else { Curvature::default() }
    }
}

/// Solves a symmetric, positive definite system, whose last column is its right side.
fn solve(mut rows: [[f64; 7]; 6]) -> Option<[f64; 6]> {
    let least = 1e-11 * rows[5][5];
    for i in 0..6 {
        let pivot = Some(rows[i]).filter(|row| row[i] > least)?;
        for (_, row) in rows.iter_mut().enumerate().filter(|(j, _)| *j != i) {
            let factor = row[i] / pivot[i];
            row.iter_mut().zip(pivot).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    Some(std::array::from_fn(|i| rows[i][6] / rows[i][i]))
}

struct Fit<'m> {
    mesh: &'m Mesh,
    incidence: Incidence,
    normals: Vec<Vector>,
    radius: f64,
}

impl Fit<'_> {
    fn offset(&self, from: u32, to: u32) -> Vector {
        let [from, to] = [from, to].map(|vertex| self.mesh.vertices()[vertex as usize].map(f64::from));
        sub(to, from)
    }

    /// Walks the edges outwards, so that the other side of a thin wall stays out.
    fn gather(&self, vertex: u32, near: &mut Vec<u32>, seen: &mut [bool]) {
        let corners = self.mesh.triangles().as_flattened();
        near.clear();
        near.push(vertex);
        seen[vertex as usize] = true;
        let mut done = 0;
        while let Some(&from) = near.get(done).filter(|_| near.len() < MOST) {
            let needs_any = near.len() < FEWEST;
            for to in
                self.incidence.at(from).iter().flat_map(|&at| [corners[next(at)], corners[next(next(at))]])
            {
                if !seen[to as usize] && (needs_any || length(self.offset(vertex, to)) < self.radius) {
                    seen[to as usize] = true;
                    near.push(to);
                }
            }
            done += 1;
        }
        near.iter().for_each(|&other| seen[other as usize] = false);
    }

    /// Fits the height above the tangent plane with a quadratic, by least squares over the area.
    fn at(&self, vertex: u32, near: &[u32]) -> Option<Curvature> {
        let up = unit(near.iter().fold([0.0; 3], |sum, &other| add(sum, self.normals[other as usize])));
        let ([u, v], mut rows) = (tangents(up), [[0.0; 7]; 6]);
        let reach = near.iter().map(|&other| length(self.offset(vertex, other))).fold(0.0, f64::max);
        for &other in near {
            let [x, y, z] = [u, v, up].map(|axis| dot(self.offset(vertex, other), axis) / reach);
            let weight = length(self.normals[other as usize]) * (1.1 - x * x - y * y - z * z);
            let terms = [x * x, x * y, y * y, x, y, 1.0, z];
            for (row, term) in rows.iter_mut().zip(terms) {
                row.iter_mut().zip(terms).for_each(|(entry, other)| *entry += weight * term * other);
            }
        }
        let [xx, xy, yy, x, y, _] = solve(rows)?;
        let second = |p: Vector, q: Vector| {
            let [[pu, pv], [qu, qv]] = [p, q].map(|direction| [dot(direction, u), dot(direction, v)]);
            (2.0 * xx * pu * qu + xy * (pu * qv + pv * qu) + 2.0 * yy * pv * qv) / reach
        };
        Some(Curvature::of_level(sub(add(scale(u, x), scale(v, y)), up), second))
    }
}

impl Mesh {
    /// The curvature at each vertex, from a quadric fitted to the surface within `radius` of it; by default
    /// four times the typical edge. A wider fit is less noisy, and blurs what is smaller than it.
    pub fn curvature(&self, radius: Option<f64>) -> Result<Vec<Curvature>, MeshError> {
        if let Some(radius) = radius.filter(|radius| !(radius.is_finite() && *radius > 0.0)) {
            return Err(MeshError::Parameter(format!("the radius must be above 0, not {radius}")));
        }
        bricksurf_machine::ensure_memory(60 * self.vertices().len() as u64)?;
        // Weighted by area, so that slivers do not count.
        let typical = || {
            let areas = self.triangles().iter().map(|&triangle| length(normal(self.corners(triangle))));
            let [sum, squares] =
                areas.fold([0.0; 2], |[sum, squares], area| [sum + area, squares + area * area]);
            (squares / sum).sqrt()
        };
        let radius = radius.unwrap_or_else(|| EDGES * typical());
        let fit = Fit { mesh: self, incidence: Incidence::of(self)?, normals: self.normal_sums(), radius };
        let (count, scratch) = (self.vertices().len(), || (Vec::new(), vec![false; self.vertices().len()]));
        let vertices =
            (0..count as u32).into_par_iter().with_min_len(count / (8 * rayon::current_num_threads()) + 1);
        Ok(vertices
            .map_init(scratch, |(near, seen), vertex| {
                fit.gather(vertex, near, seen);
                fit.at(vertex, near).unwrap_or_default()
            })
            .collect())
    }
}
