//! The cases of Guéziec and Hummel's Wrapper: five tetrahedra to a cube, mirrored from each cube to
//! the next.

use super::case::{Case, edge_between};
use std::sync::OnceLock;

/// The cases of the cubes whose last corner has an even x + y + z, and of the others. The middle
/// tetrahedron always joins voxels with an even sum, so neighbours agree on the diagonal between
/// them.
pub(super) fn cases() -> &'static [[Case; 256]; 2] {
    static CASES: OnceLock<[[Case; 256]; 2]> = OnceLock::new();
    CASES.get_or_init(|| [0, 1].map(|parity| std::array::from_fn(|case| derive(parity, case))))
}

/// Each with its corners in right-handed order.
fn tetrahedra(parity: usize) -> [[usize; 4]; 5] {
    let [a, b, c, d] = [0, 3, 5, 6].map(|tip| [0, 1, 2, 4].map(|step| tip ^ step ^ parity));
    // Flipping x mirrors them, and exchanging two corners undoes that.
    [a, b, c, d, [1, 2, 4, 7].map(|corner| corner ^ parity)].map(|[a, b, c, d]| {
        if parity == 0 {
            [a, b, c, d]
        } else {
            [a, b, d, c]
        }
    })
}

/// The triangles in a right-handed tetrahedron, by the corners at the ends of their edges, inside
/// first.
fn cut(mut corners: [usize; 4], inside: impl Fn(usize) -> bool) -> Vec<[[usize; 2]; 3]> {
    let count = corners.into_iter().filter(|&corner| inside(corner)).count();
    let mut mirrored = false;
    for i in [0, 1, 2, 0, 1, 0] {
        if !inside(corners[i]) && inside(corners[i + 1]) {
            corners.swap(i, i + 1);
            mirrored = !mirrored;
        }
    }
    if mirrored {
        if count < 2 {
            corners.swap(2, 3)
        } else {
            corners.swap(0, 1)
        }
    }
    let [a, b, c, d] = corners;
    match count {
        1 => vec![[[a, b], [a, c], [a, d]]],
        // Handedness picks the diagonal, so round any edge every other quad's diagonal ends on it.
        // An edge lies in at most six tetrahedra, hence a vertex in at most nine triangles.
        2 => vec![[[a, c], [a, d], [b, d]], [[a, c], [b, d], [b, c]]],
        3 => vec![[[a, d], [b, d], [c, d]]],
        _ => Vec::new(),
    }
}

fn derive(parity: usize, case: usize) -> Case {
    let mut result = Case::default();
    for corners in tetrahedra(parity) {
        for triangle in cut(corners, |corner| case >> corner & 1 == 1) {
            result.add(triangle.map(|[from, to]| edge_between(from, to)));
        }
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;
    use glam::{DMat3, DVec3};

    fn place(corner: usize) -> DVec3 {
        [0, 1, 2].map(|axis| (corner >> axis & 1) as f64).into()
    }

    fn volume([a, b, c, d]: [DVec3; 4]) -> f64 {
        DMat3::from_cols(b - a, c - a, d - a).determinant() / 6.0
    }

    #[test]
    fn five_right_handed_tetrahedra_fill_the_cube() {
        for parity in [0, 1] {
            let sixths = tetrahedra(parity).map(|corners| 6.0 * volume(corners.map(place)));
            assert_eq!(sixths, [1.0, 1.0, 1.0, 1.0, 2.0]);
        }
    }

    /// The paper's test: a triangle faces outwards if it makes a right-handed tetrahedron with a
    /// corner that is outside.
    #[test]
    fn the_table_agrees_with_the_determinant() {
        for (parity, case) in (0..512).map(|i| (i / 256, i % 256)) {
            let pairs = tetrahedra(parity)
                .into_iter()
                .flat_map(|t| (0..16).map(move |i| [t[i / 4], t[i % 4]]));
            let crossed: Vec<_> = pairs
                .filter(|[from, to]| case >> from & 1 > case >> to & 1)
                .collect();
            let ends = |edge: u8| {
                *crossed
                    .iter()
                    .find(|[a, b]| edge_between(*a, *b) == edge.into())
                    .unwrap()
            };
            assert_eq!(
                cases()[parity][case].triangles().is_empty(),
                case == 0 || case == 255
            );
            for edges in cases()[parity][case]
                .triangles()
                .iter()
                .map(|edges| edges.map(ends))
            {
                let [a, b, c] = edges.map(|[from, to]| (place(from) + place(to)) / 2.0);
                for [inside, outside] in edges {
                    assert!(
                        volume([a, b, c, place(outside)]) > 0.0
                            && volume([a, b, c, place(inside)]) < 0.0
                    );
                }
            }
        }
    }
}
