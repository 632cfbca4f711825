//! Arithmetic on points and directions.
//!
//! ```
//! use bricksurf_vector::{cross, length};
//!
//! assert_eq!(length(cross([3.0, 0.0, 0.0], [1.0, 2.0, 0.0])), 6.0);
//! ```

/// A point or a direction.
pub type Vector = [f64; 3];

/// `a + b`
#[inline]
pub fn add(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

/// `a − b`
#[inline]
pub fn sub(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// `factor · a`
#[inline]
pub fn scale(a: Vector, factor: f64) -> Vector {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

/// `a · b`
#[inline]
pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// `a × b`
#[inline]
pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// `|a|`
#[inline]
pub fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// The direction of `a`; zero if it has none.
#[inline]
pub fn unit(a: Vector) -> Vector {
    scale(a, 1.0 / length(a).max(f64::MIN_POSITIVE))
}

/// The signed volume of the box that three vectors span.
#[inline]
pub fn determinant([a, b, c]: [Vector; 3]) -> f64 {
    dot(a, cross(b, c))
}

/// A triangle's normal, as long as twice its area.
#[inline]
pub fn normal([a, b, c]: [Vector; 3]) -> Vector {
    cross(sub(b, a), sub(c, a))
}

/// Two unit vectors that make a right-handed frame with a third, which comes last.
#[inline]
pub fn tangents(up: Vector) -> [Vector; 2] {
    let first = unit(cross(up, if up[0].abs() < 0.6 { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] }));
    [first, cross(up, first)]
}

/// The lowest and the highest coordinates of some points.
pub type Bounds = [[f32; 3]; 2];

/// The bounds of no points.
pub const NO_BOUNDS: Bounds = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];

/// The bounds that hold both.
#[inline]
pub fn union(a: Bounds, b: Bounds) -> Bounds {
    [[0, 1, 2].map(|i| a[0][i].min(b[0][i])), [0, 1, 2].map(|i| a[1][i].max(b[1][i]))]
}

/// The bounds of some points.
#[inline]
pub fn bounds(points: impl IntoIterator<Item = [f32; 3]>) -> Bounds {
    points.into_iter().fold(NO_BOUNDS, |known, point| union(known, [point; 2]))
}
