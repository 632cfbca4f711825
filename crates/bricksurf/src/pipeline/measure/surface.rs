//! The measures that need the labels' smooth surfaces: the mean curvature and the areas of contact.

use crate::{LabelledMesh, Mesh};
use bricksurf_mesh::triangle::{corners, normal, point};
use std::collections::BTreeMap;

/// The integral of a manifold's mean curvature: half the sum of each edge's length times the angle by
/// which the surface turns there. An open border adds nothing.
pub fn total_mean_curvature(mesh: &Mesh) -> f64 {
    let mut edges = Vec::with_capacity(3 * mesh.triangles().len());
    for &triangle @ [a, b, c] in mesh.triangles() {
        edges.extend(
            [[a, b], [b, c], [c, a]]
                .map(|[from, to]| ([from.min(to), from.max(to)], from > to, triangle)),
        );
    }
    edges.sort_unstable();
    let bending = |sides: &[([u32; 2], bool, [u32; 3])]| {
        let &[(ends, false, left), (_, true, right)] = sides else {
            return 0.0;
        };
        let [from, to] = ends.map(|own| point(mesh.vertices()[own as usize]));
        let [left, right] = [left, right].map(|own| normal(corners(mesh.vertices(), own)));
        let length = from.distance(to);
        length
            * left
                .cross(right)
                .dot(to - from)
                .atan2(length * left.dot(right))
    };
    edges.chunk_by(|a, b| a.0 == b.0).map(bending).sum::<f64>() / 2.0
}

/// For each label, the area of the faces that it shares with each other label.
pub fn contacts(shared: &LabelledMesh) -> BTreeMap<i128, BTreeMap<i128, f64>> {
    let mesh = shared.mesh();
    let faces = mesh.triangles().chunks(1 + usize::from(mesh.is_quads()));
    let mut contacts = BTreeMap::<_, BTreeMap<_, f64>>::new();
    for (triangles, sides) in faces
        .zip(shared.sides())
        .filter(|(_, sides)| !sides.contains(&0))
    {
        let area = |&own: &[u32; 3]| normal(corners(mesh.vertices(), own)).length() / 2.0;
        let area: f64 = triangles.iter().map(area).sum();
        let [one, other] = sides.map(|place| shared.labels()[place as usize]);
        for (label, neighbour) in [(one, other), (other, one)] {
            *contacts
                .entry(label)
                .or_default()
                .entry(neighbour)
                .or_default() += area;
        }
    }
    contacts
}
