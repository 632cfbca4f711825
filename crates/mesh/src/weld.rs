//! Joins triangles that only lie side by side, as flat-shaded exports and converted STLs have them.

use crate::Mesh;
use rayon::prelude::*;

/// A number that looks random.
#[inline(always)]
pub(crate) fn scrambled(vertex: u32) -> u64 {
    let spread = (u64::from(vertex) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (spread ^ spread >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

/// Whether each vertex has an edge with an odd number of triangles. The scrambled numbers of its
/// neighbours cancel in pairs.
pub(crate) fn on_borders(mesh: &Mesh) -> Vec<bool> {
    let mut sums = vec![0; mesh.vertices().len()];
    for &triangle in mesh.triangles() {
        let [a, b, c] = triangle.map(scrambled);
        for (vertex, own) in triangle.into_iter().zip([a, b, c]) {
            sums[vertex as usize] ^= a ^ b ^ c ^ own;
        }
    }
    sums.into_iter().map(|sum| sum != 0).collect()
}

/// Welds the border vertices that have the same position and belong to the same object. `object`
/// gives a triangle's object. The triangles keep their order. Returns `None` if there is nothing to
/// weld, as in a closed mesh.
pub fn welded(mesh: &Mesh, object: impl Fn(usize) -> u32) -> Option<Mesh> {
    let mut is_left = on_borders(mesh);
    let mut places = Vec::new();
    for (i, triangle) in mesh.triangles().iter().enumerate() {
        for &vertex in triangle {
            if std::mem::take(&mut is_left[vertex as usize]) {
                // Adding zero turns −0 into 0.
                let position = mesh.vertices()[vertex as usize].map(|c| (c + 0.0).to_bits());
                places.push(((object(i), position), vertex));
            }
        }
    }
    places.par_sort_unstable();
    let mut first: Vec<_> = (0..mesh.vertices().len() as u32).collect();
    let mut has_joined = false;
    for same in places.chunk_by(|a, b| a.0 == b.0) {
        has_joined |= same.len() > 1;
        for &(_, vertex) in same {
            first[vertex as usize] = same[0].1;
        }
    }
    let joined = |triangle: &[u32; 3]| triangle.map(|vertex| first[vertex as usize]);
    has_joined.then(|| {
        mesh.with_triangles(
            mesh.triangles().iter().map(joined).collect(),
            mesh.is_quads(),
        )
    })
}

/// Welds a mesh whose faces share no vertices. Smoothing would shrink each to a point.
pub fn weld_soup(mesh: &mut Mesh) {
    if mesh.vertices().len() >= 2 * mesh.triangles().len()
        && let Some(joined) = welded(mesh, |_| 0)
    {
        *mesh = joined;
    }
}

#[test]
fn only_the_borders_of_one_object_are_joined() {
    let corners = [
        [0.0, 0.0, 0.0],
        [1.0, 0.0, 0.0],
        [0.0, 1.0, 0.0],
        [-0.0, 0.0, 1.0],
    ];
    let faces = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]];
    let twice = faces.repeat(2);
    let soup = twice
        .as_flattened()
        .iter()
        .map(|&corner: &usize| corners[corner])
        .collect();
    let soup = Mesh::new(
        soup,
        (0..8).map(|i| [3 * i, 3 * i + 1, 3 * i + 2]).collect(),
    )
    .unwrap();
    let two = welded(&soup, |triangle| triangle as u32 / 4).unwrap();
    let topology = two.topology().unwrap();
    assert_eq!(
        (two.vertices().len(), topology.components, topology.closed),
        (8, 2, true)
    );
    assert!(welded(&two, |_| 0).is_none());
}
