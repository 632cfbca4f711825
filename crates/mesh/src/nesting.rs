//! Which surface lies within which.
//!
//! A ray runs along x from each surface to the nearest larger one. If it meets that from the inside, it
//! has found what lies round it; otherwise the same lies round both.

use crate::{Component, Mesh};
use bricksurf_vector::{Vector, normal, sub};

/// Weights that no grid's lines pass through, so that no ray grazes an edge.
const START: Vector = [0.318_309_7, 0.271_828_3, 0.409_862];

/// The rays by where they cross the y-z plane, in a square of boxes.
struct Boxes {
    low: Vector,
    scale: Vector,
    side: usize,
    rays: Vec<Vec<u32>>,
}

impl Boxes {
    fn place(&self, axis: usize, coordinate: f64) -> usize {
        (((coordinate - self.low[axis]) * self.scale[axis]) as usize).min(self.side - 1)
    }
}

/// Sets `within` and `cavity` in a list that has the larger closed surfaces first.
pub(crate) fn find(mesh: &Mesh, of_vertex: &[u32], list: &mut [Component]) {
    let Some([low, high]) = mesh.bounds().filter(|_| list.len() > 1) else { return };
    let triangles = || {
        mesh.triangles()
            .iter()
            .map(|&triangle| (of_vertex[triangle[0] as usize] as usize, mesh.corners(triangle)))
    };
    // Each ray starts in the triangle that faces x most.
    let mut starts = vec![(-1.0, [0.0; 3]); list.len()];
    for (owner, corners) in triangles() {
        let facing = normal(corners)[0].abs();
        if facing > starts[owner].0 {
            starts[owner] = (facing, [0, 1, 2].map(|i| (0..3).map(|k| START[k] * corners[k][i]).sum()));
        }
    }
    let side = list.len().isqrt();
    let scale = [0, 1, 2].map(|i| side as f64 / f64::from(high[i] - low[i]).max(1e-30));
    let mut boxes = Boxes { low: low.map(f64::from), scale, side, rays: vec![Vec::new(); side * side] };
    for (ray, (_, [_, y, z])) in (0..).zip(&starts) {
        let place = boxes.place(1, *y) + side * boxes.place(2, *z);
        boxes.rays[place].push(ray);
    }

    let mut hits = vec![(f64::INFINITY, 0, false); list.len()];
    for (owner, corners) in triangles() {
        let facing = normal(corners)[0];
        let Some(volume) = list[owner].volume.filter(|_| facing != 0.0) else { continue };
        let span = |axis: usize| {
            let [a, b, c] = corners.map(|corner| boxes.place(axis, corner[axis]));
            a.min(b).min(c)..=a.max(b).max(c)
        };
        let near =
            span(2).flat_map(|z| span(1).map(move |y| y + side * z)).flat_map(|place| &boxes.rays[place]);
        for ray in near.map(|&ray| ray as usize).filter(|&ray| ray > owner) {
            let [a, b, c] = corners.map(|corner| sub(corner, starts[ray].1));
            let weights = [(b, c), (c, a), (a, b)].map(|(p, q)| (p[1] * q[2] - p[2] * q[1]) / facing);
            let distance = weights[0] * a[0] + weights[1] * b[0] + weights[2] * c[0];
            if weights.iter().all(|&weight| weight >= 0.0) && (0.0..hits[ray].0).contains(&distance) {
                hits[ray] = (distance, owner, facing * volume > 0.0);
            }
        }
    }
    for (ray, (_, met, from_inside)) in hits.into_iter().enumerate().filter(|(_, hit)| hit.0.is_finite()) {
        let within = if from_inside { Some(met) } else { list[met].within };
        let cavity = list[ray].volume.is_some() && within.is_some_and(|outer| !list[outer].cavity);
        (list[ray].within, list[ray].cavity) = (within, cavity);
    }
}
