//! The curvature of a surface, and its estimate from the mesh alone.

use crate::adjacency::{Incidence, next};
use crate::triangle::{point, tangents, unit};
use crate::{Areas, Mesh, MeshError};
use bricksurf_machine::Cancel;
use glam::DVec3;
use rayon::prelude::*;

/// The default radius of a fit, in edges: wide enough to see past a voxel's steps.
const EDGES: f64 = 4.0;
/// A fit has six unknowns, and stops growing at the most vertices.
const FEWEST: usize = 12;
const MOST: usize = 2048;

/// The bending at one vertex. It is positive where the solid is convex: 1/r on a ball. All is zero
/// where it is not defined.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Curvature {
    /// The greatest and the least curvature.
    pub principal: [f32; 2],
    /// The principal directions, as unit tangents, in the order of the principal curvatures.
    pub directions: [[f32; 3]; 2],
}

impl Curvature {
    /// The mean of the principal curvatures.
    pub fn mean(&self) -> f32 {
        (self.principal[0] + self.principal[1]) / 2.0
    }

    /// The Gaussian curvature: the product of the two principal curvatures.
    pub fn gaussian(&self) -> f32 {
        self.principal[0] * self.principal[1]
    }

    /// The curvature of a level surface of a function that rises inwards. It is computed from the
    /// function's gradient, and its second derivative along two directions.
    pub fn of_level(gradient: [f64; 3], second: impl Fn([f64; 3], [f64; 3]) -> f64) -> Curvature {
        let gradient = DVec3::from(gradient);
        let slope = gradient.length();
        let outwards = -unit(gradient);
        let [u, v] = tangents(outwards);
        let [a, b, c] = [(u, u), (u, v), (v, v)].map(|(p, q)| -second(p.into(), q.into()) / slope);
        let spread = ((a - c) / 2.0).hypot(b);
        let (sin, cos) = ((2.0 * b).atan2(a - c) / 2.0).sin_cos();
        let first = u * cos + v * sin;
        let found = Curvature {
            principal: [spread, -spread].map(|spread| ((a + c) / 2.0 + spread) as f32),
            directions: [first, outwards.cross(first)].map(|direction| direction.as_vec3().into()),
        };
        if found.gaussian().is_finite() {
            found
        } else {
            Curvature::default()
        }
    }
}

/// Solves a symmetric, positive definite system, whose last column is its right side.
fn solve(mut rows: [[f64; 7]; 6]) -> Option<[f64; 6]> {
    let least = 1e-11 * rows[5][5];
    for i in 0..6 {
        let pivot = Some(rows[i]).filter(|row| row[i] > least)?;
        for (_, row) in rows.iter_mut().enumerate().filter(|(j, _)| *j != i) {
            let factor = row[i] / pivot[i];
            row.iter_mut()
                .zip(pivot)
                .for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    Some(std::array::from_fn(|i| rows[i][6] / rows[i][i]))
}

struct Fit<'m> {
    mesh: &'m Mesh,
    incidence: Incidence,
    normals: Vec<DVec3>,
    radius: f64,
}

impl Fit<'_> {
    fn offset(&self, from: u32, to: u32) -> DVec3 {
        let [from, to] = [from, to].map(|vertex| point(self.mesh.vertices()[vertex as usize]));
        to - from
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
            for to in self
                .incidence
                .at(from)
                .iter()
                .flat_map(|&at| [corners[next(at)], corners[next(next(at))]])
            {
                if !seen[to as usize]
                    && (needs_any || self.offset(vertex, to).length() < self.radius)
                {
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
        let up = unit(near.iter().map(|&other| self.normals[other as usize]).sum());
        let [u, v] = tangents(up);
        let mut rows = [[0.0; 7]; 6];
        let reach = near
            .iter()
            .map(|&other| self.offset(vertex, other).length())
            .fold(0.0, f64::max);
        for &other in near {
            let [x, y, z] = [u, v, up].map(|axis| self.offset(vertex, other).dot(axis) / reach);
            let weight = self.normals[other as usize].length() * (1.1 - x * x - y * y - z * z);
            let terms = [x * x, x * y, y * y, x, y, 1.0, z];
            for (row, term) in rows.iter_mut().zip(terms) {
                row.iter_mut()
                    .zip(terms)
                    .for_each(|(entry, other)| *entry += weight * term * other);
            }
        }
        let [xx, xy, yy, x, y, _] = solve(rows)?;
        let second = |p: [f64; 3], q: [f64; 3]| {
            let [[pu, pv], [qu, qv]] = [p, q]
                .map(DVec3::from)
                .map(|direction| [direction.dot(u), direction.dot(v)]);
            (2.0 * xx * pu * qu + xy * (pu * qv + pv * qu) + 2.0 * yy * pv * qv) / reach
        };
        Some(Curvature::of_level((u * x + v * y - up).into(), second))
    }
}

impl Mesh {
    /// The curvature at each vertex, from a quadric fitted to the surface within `radius` of it; by
    /// default four times the typical edge. A wider fit is less noisy, and blurs what is smaller
    /// than it.
    pub fn curvature(&self, radius: Option<f64>) -> Result<Vec<Curvature>, MeshError> {
        fit_curvature(self, radius, &Cancel::default())
    }
}

/// The radius that is wanted, or else the default for a mesh with these areas.
pub fn fit_radius(wanted: Option<f64>, areas: &Areas) -> Result<f64, MeshError> {
    match wanted {
        Some(radius) if radius.is_finite() && radius > 0.0 => Ok(radius),
        Some(radius) => Err(MeshError::Parameter(format!(
            "the radius must be above 0, not {radius}"
        ))),
        None => Ok((EDGES * areas.typical_edge()).max(f64::MIN_POSITIVE)),
    }
}

/// Finds the curvature at each vertex as [`Mesh::curvature`] does, and can be cancelled.
pub fn fit_curvature(
    mesh: &Mesh,
    radius: Option<f64>,
    cancel: &Cancel,
) -> Result<Vec<Curvature>, MeshError> {
    let mut areas = Areas::NONE;
    if radius.is_none() {
        areas.add(mesh.vertices(), mesh.triangles());
    }
    let radius = fit_radius(radius, &areas)?;
    bricksurf_machine::ensure_memory(60 * mesh.vertices().len() as u64)?;
    let fit = Fit {
        mesh,
        incidence: Incidence::of(mesh)?,
        normals: mesh.normal_sums(),
        radius,
    };
    let count = mesh.vertices().len();
    let scratch = || (Vec::new(), vec![false; mesh.vertices().len()]);
    let vertices = (0..count as u32)
        .into_par_iter()
        .with_min_len(count / (8 * rayon::current_num_threads()) + 1);
    let at = |(near, seen): &mut (Vec<u32>, Vec<bool>), vertex: u32| {
        if cancel.check().is_err() {
            return Curvature::default();
        }
        fit.gather(vertex, near, seen);
        fit.at(vertex, near).unwrap_or_default()
    };
    let found = vertices.map_init(scratch, at).collect();
    cancel.check()?;
    Ok(found)
}
