//! The geometry of one triangle, in double precision.

use glam::DVec3;

/// A vertex as a point to compute with.
#[inline]
pub fn point(vertex: [f32; 3]) -> DVec3 {
    vertex.map(f64::from).into()
}

/// The points that a triangle names.
#[inline]
pub fn corners(vertices: &[[f32; 3]], triangle: [u32; 3]) -> [DVec3; 3] {
    triangle.map(|vertex| point(vertices[vertex as usize]))
}

/// A triangle's normal, as long as twice its area.
#[inline]
pub fn normal([a, b, c]: [DVec3; 3]) -> DVec3 {
    (b - a).cross(c - a)
}

/// The direction of a normal; zero if it has none. Unlike `normalize_or_zero`, it takes no branch.
#[inline]
pub fn unit(normal: DVec3) -> DVec3 {
    normal * (1.0 / normal.length().max(f64::MIN_POSITIVE))
}

/// The sine of a triangle's least angle, which lies between its two longer sides.
#[inline]
pub(crate) fn least_sine(corners @ [a, b, c]: [DVec3; 3]) -> f64 {
    let [p, q, r] = [b - a, c - b, a - c].map(|side| side.length_squared());
    let longer = (p * q).max(q * r).max(r * p).max(f64::MIN_POSITIVE);
    (normal(corners).length_squared() / longer).sqrt()
}

/// Two unit vectors that make a right-handed frame with a unit normal, which comes last.
#[inline]
pub(crate) fn tangents(up: DVec3) -> [DVec3; 2] {
    let first = unit(up.cross(if up.x.abs() < 0.6 { DVec3::X } else { DVec3::Y }));
    [first, up.cross(first)]
}
