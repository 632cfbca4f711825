//! Places the copies of a split vertex on a surface that has left the grid, so that no triangles
//! intersect.
//!
//! Each fan is a cone with its tip at the vertex. A direction that lies behind all of a cone's
//! triangles, or in front of all, shrinks the cone into the space on that side. If the other fans are
//! all on the opposite side, the move cannot run into them.
//!
//! ```text
//!    ╲     ╱        ╲     ╱
//!     ╲   ╱          ╲   ╱
//!      ╲ ╱      →      o         The upper cone has shrunk. The flat fan stays where it is,
//!   ────o────      ────o────     so it still coincides with the label beneath it.
//! ```
//!
//! The exact test checks the result, in the floats that the mesh gets. A vertex's copies depend on its
//! own triangles alone, so a streamed surface gets the same positions.

use crate::crossings::Probe;
use crate::triangle::{point, unit};
use glam::DVec3;

/// A triangle at the vertex, as its two edges from there, counter-clockwise.
type Wedge = [DVec3; 2];

/// The direction that is furthest in front of all of a fan's triangles, if any is in front of all.
/// It is the shortest mean of their normals, found by Gilbert's algorithm.
fn front(fan: &[Wedge]) -> Option<DVec3> {
    let normals: Vec<_> = fan.iter().map(|&[a, b]| unit(a.cross(b))).collect();
    let mut mean = normals.iter().sum::<DVec3>() / normals.len() as f64;
    for _ in 0..200 {
        let worst = *(normals.iter()).min_by(|a, b| a.dot(mean).total_cmp(&b.dot(mean)))?;
        if worst.dot(mean) > 0.7 * mean.length_squared() {
            break;
        }
        let towards = worst - mean;
        mean += towards * (-mean.dot(towards) / towards.length_squared()).clamp(0.0, 1.0);
    }
    (normals.iter().all(|normal| normal.dot(mean) > 0.0)).then(|| unit(mean))
}

/// The direction in which a fan gets out of the way of all others, or zero if it has none.
fn way_out(fans: &[Vec<Wedge>], own: usize) -> DVec3 {
    let Some(up) = front(&fans[own]) else {
        return DVec3::ZERO;
    };
    let is_in_front = |probe: DVec3| {
        let covers = |&&[a, b]: &&Wedge| up.dot(a.cross(probe)).min(up.dot(probe.cross(b))) >= 0.0;
        (fans[own].iter().find(covers)).is_some_and(|&[a, b]| a.cross(b).dot(probe) > 0.0)
    };
    let others = (0..fans.len()).filter(|&other| other != own);
    let probes = others.map(|other| unit(fans[other][0][0]) + unit(fans[other][0][1]));
    match probes.filter(|&probe| is_in_front(probe)).count() {
        0 => up,
        count if count == fans.len() - 1 => -up,
        _ => DVec3::ZERO,
    }
}

/// The triangles round one vertex as a small mesh, whose first vertices are the copies.
struct Neighbourhood {
    vertices: Vec<[f32; 3]>,
    triangles: Vec<[u32; 3]>,
    fans: Vec<Vec<Wedge>>,
}

impl Neighbourhood {
    fn of(vertices: &[[f32; 3]], vertex: u32, triangles: &[(u32, [u32; 3])]) -> Neighbourhood {
        let count = 1 + triangles.iter().map(|&(fan, _)| fan).max().unwrap_or(0) as usize;
        let here = vertices[vertex as usize];
        let mut neighbours: Vec<_> = triangles.iter().flat_map(|&(_, own)| own).collect();
        neighbours.sort_unstable();
        neighbours.dedup();
        let mut found = Neighbourhood {
            vertices: vec![here; count],
            triangles: Vec::new(),
            fans: vec![Vec::new(); count],
        };
        (found.vertices).extend(neighbours.iter().map(|&own| vertices[own as usize]));
        for &(fan, corners) in triangles {
            let k = corners.iter().position(|&own| own == vertex).unwrap_or(0);
            let ends = [corners[(k + 1) % 3], corners[(k + 2) % 3]];
            let [a, b] =
                ends.map(|end| (count + neighbours.partition_point(|&own| own < end)) as u32);
            found.triangles.push([fan, a, b]);
            found.fans[fan as usize]
                .push(ends.map(|end| point(vertices[end as usize]) - point(here)));
        }
        found
    }

    /// Moves the copies from `here` by some shifts. Returns whether rounding has left each on the same
    /// side of its own triangles.
    fn shift(&mut self, here: DVec3, shifts: impl Iterator<Item = DVec3>) -> bool {
        let mut is_true = true;
        for ((copy, fan), shift) in self.vertices.iter_mut().zip(&self.fans).zip(shifts) {
            *copy = (here + shift).as_vec3().into();
            let rounded = point(*copy) - here;
            let agrees = |&[a, b]: &Wedge| a.cross(b).dot(shift) * a.cross(b).dot(rounded) > 0.0;
            is_true &= shift == DVec3::ZERO || fan.iter().all(agrees);
        }
        is_true
    }

    fn has_crossing(&self) -> bool {
        self.triangles.iter().enumerate().any(|(i, &own)| {
            let probe = Probe::new(&self.vertices, own);
            self.triangles[..i]
                .iter()
                .any(|&other| probe.crosses(other))
        })
    }
}

/// A position for each fan's copy of a vertex. Each of its `triangles` comes with its fan's number.
pub(super) fn copies(
    vertices: &[[f32; 3]],
    vertex: u32,
    triangles: &[(u32, [u32; 3])],
) -> Vec<[f32; 3]> {
    let here = point(vertices[vertex as usize]);
    let mut near = Neighbourhood::of(vertices, vertex, triangles);
    let count = near.fans.len();
    let edges = near.fans.iter().flatten().map(|[edge, _]| edge.length());
    let mean_edge = edges.sum::<f64>() / triangles.len() as f64;
    // The step starts at what floats can tell apart, and grows until rounding does not turn it aside.
    let rounding = f64::from(f32::EPSILON) * (here.abs().max_element() + mean_edge);
    let least_step = rounding.max(mean_edge / 4096.0);
    let steps = (0..6).map(|doublings| least_step * f64::from(1 << doublings));
    let ways: Vec<_> = (0..count).map(|own| way_out(&near.fans, own)).collect();
    let axis = |fan: &Vec<Wedge>| unit(fan.iter().map(|&[a, b]| unit(a) + unit(b)).sum());
    let axes: Vec<_> = near.fans.iter().map(axis).collect();

    // Where fans have no way out, each tries its cone's axis, and then directions spread over a sphere.
    let direction = |attempt: usize, fan: usize| match attempt {
        _ if ways[fan] != DVec3::ZERO && attempt < 32 => ways[fan],
        0 => DVec3::ZERO,
        1 => axes[fan],
        _ => scattered(attempt * count + fan),
    };
    let mut attempts = (0..64).flat_map(|attempt| steps.clone().map(move |step| (attempt, step)));
    let is_found = attempts.any(|(attempt, step)| {
        let is_true = near.shift(here, (0..count).map(|fan| direction(attempt, fan) * step));
        (is_true || attempt > 1) && !near.has_crossing()
    });
    if !is_found {
        near.shift(
            here,
            (0..count).map(|fan| direction(1, fan) * 4.0 * least_step),
        );
    }
    near.vertices.truncate(count);
    near.vertices
}

/// A direction for each number. Successive ones are spread evenly.
fn scattered(number: usize) -> DVec3 {
    let steps = DVec3::new(0.819_172_513, 0.671_043_607, 0.549_700_478);
    unit((steps * number as f64).fract() - 0.5)
}
