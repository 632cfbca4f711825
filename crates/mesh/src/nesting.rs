//! Finds which closed surface lies within which.
//!
//! A ray runs along x from each surface to the nearest larger surface. If the ray meets that
//! surface from the inside, it encloses the first. Otherwise both are enclosed by the same surface,
//! or by none.

use crate::triangle::{normal, point};
use crate::{Component, Mesh};
use glam::DVec3;

/// Weights that no grid's lines pass through, so that no ray grazes an edge.
const START: [f64; 3] = [0.318_309_7, 0.271_828_3, 0.409_862];

/// A ray starts in the triangle that faces x most.
#[derive(Clone)]
struct Start {
    facing: f64,
    point: DVec3,
}

/// The nearest larger surface that a ray has met.
#[derive(Clone)]
struct Hit {
    distance: f64,
    surface: usize,
    from_inside: bool,
}

/// The rays by where they cross the y-z plane, in a square of boxes.
struct Boxes {
    low: DVec3,
    scale: [f64; 3],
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
    let Some([low, high]) = mesh.bounds().filter(|_| list.len() > 1) else {
        return;
    };
    let triangles = || {
        mesh.triangles().iter().map(|&triangle| {
            (
                of_vertex[triangle[0] as usize] as usize,
                mesh.corners(triangle),
            )
        })
    };
    let mut starts = vec![
        Start {
            facing: -1.0,
            point: DVec3::ZERO
        };
        list.len()
    ];
    for (owner, corners) in triangles() {
        let facing = normal(corners).x.abs();
        if facing > starts[owner].facing {
            starts[owner] = Start {
                facing,
                point: (0..3).map(|k| START[k] * corners[k]).sum(),
            };
        }
    }
    let side = list.len().isqrt();
    let scale = [0, 1, 2].map(|i| side as f64 / f64::from(high[i] - low[i]).max(1e-30));
    let mut boxes = Boxes {
        low: point(low),
        scale,
        side,
        rays: vec![Vec::new(); side * side],
    };
    for (ray, start) in (0..).zip(&starts) {
        let place = boxes.place(1, start.point.y) + side * boxes.place(2, start.point.z);
        boxes.rays[place].push(ray);
    }

    let mut hits = vec![
        Hit {
            distance: f64::INFINITY,
            surface: 0,
            from_inside: false
        };
        list.len()
    ];
    for (owner, corners) in triangles() {
        let facing = normal(corners).x;
        let Some(volume) = list[owner].volume.filter(|_| facing != 0.0) else {
            continue;
        };
        let span = |axis: usize| {
            let [a, b, c] = corners.map(|corner| boxes.place(axis, corner[axis]));
            a.min(b).min(c)..=a.max(b).max(c)
        };
        let near = span(2)
            .flat_map(|z| span(1).map(move |y| y + side * z))
            .flat_map(|place| &boxes.rays[place]);
        for ray in near.map(|&ray| ray as usize).filter(|&ray| ray > owner) {
            let [a, b, c] = corners.map(|corner| corner - starts[ray].point);
            let weights = [(b, c), (c, a), (a, b)].map(|(p, q)| (p.y * q.z - p.z * q.y) / facing);
            let distance = weights[0] * a.x + weights[1] * b.x + weights[2] * c.x;
            if weights.iter().all(|&weight| weight >= 0.0)
                && (0.0..hits[ray].distance).contains(&distance)
            {
                hits[ray] = Hit {
                    distance,
                    surface: owner,
                    from_inside: facing * volume > 0.0,
                };
            }
        }
    }
    for (ray, hit) in hits
        .into_iter()
        .enumerate()
        .filter(|(_, hit)| hit.distance.is_finite())
    {
        let within = if hit.from_inside {
            Some(hit.surface)
        } else {
            list[hit.surface].within
        };
        let cavity = list[ray].volume.is_some() && within.is_some_and(|outer| !list[outer].cavity);
        list[ray].within = within;
        list[ray].cavity = cavity;
    }
}
