//! The surface as it was before remeshing, onto which each vertex that moves is projected.

use super::complex::{Complex, Freedom};
use crate::Bounds;
use crate::distance::{Nearest, nearest_point, search, squared_distance_below};
use crate::tree::{Boxed, Tree};
use crate::triangle::{normal, point};
use glam::DVec3;

/// A triangle, or a curve's edge with its second end repeated.
struct Piece {
    corners: [[f32; 3]; 3],
    /// The labels on both sides of the triangle, or the least such pair among the edge's triangles.
    sides: [u32; 2],
}

impl Boxed for Piece {
    fn bounds(&self) -> Bounds {
        Bounds::of(self.corners)
    }
}

pub(super) struct Reference {
    faces: Tree<Piece>,
    curves: Tree<Piece>,
}

fn least_sides(complex: &Complex, faces: impl Iterator<Item = u32>) -> [u32; 2] {
    faces
        .map(|own| complex.face(own).sides)
        .min()
        .unwrap_or_default()
}

impl Reference {
    pub fn of(complex: &Complex) -> Reference {
        let piece = |corners: [u32; 3], sides| Piece {
            corners: corners.map(|own| complex.positions[own as usize]),
            sides,
        };
        let curves = complex
            .edges_at(|_| true)
            .filter(|&edge| complex.plain_edge(edge).is_none());
        let curves = curves.map(|edge @ [from, to]| {
            piece([from, to, to], least_sides(complex, complex.along(edge)))
        });
        Reference {
            faces: Tree::new(
                complex
                    .faces
                    .iter()
                    .map(|face| piece(face.corners, face.sides))
                    .collect(),
            ),
            curves: Tree::new(curves.collect()),
        }
    }

    /// The nearest point to `goal` at which a vertex belongs: on its own curve, or between its own labels
    /// and on the same side of a thin part. It is `goal` if none lies within the vertex's edge length.
    pub fn project(&self, complex: &Complex, vertex: u32, freedom: Freedom, goal: DVec3) -> DVec3 {
        let sides = least_sides(complex, complex.around[vertex as usize].iter().copied());
        let (tree, facing) = match freedom {
            Freedom::Surface => (
                &self.faces,
                complex
                    .faces_at(vertex)
                    .map(|own| normal(complex.triangle(own)))
                    .sum(),
            ),
            _ => (&self.curves, DVec3::ZERO),
        };
        let measure = |piece: &Piece, limit: f64| {
            let corners = piece.corners.map(point);
            match piece.sides == sides && normal(corners).dot(facing) >= 0.0 {
                true => squared_distance_below(goal, corners, limit),
                false => limit,
            }
        };
        let mut best = Nearest {
            place: usize::MAX,
            squared: f64::from(complex.sizes[vertex as usize]).powi(2),
        };
        search(tree.root(), goal, &mut best, &measure);
        (tree.items.get(best.place))
            .map_or(goal, |piece| nearest_point(goal, piece.corners.map(point)))
    }
}
