//! Makes an edit if its geometry is acceptable. The cheap tests come first:
//!
//! ```text
//! no face turns over
//! no wedge between two faces becomes sharp, and no face swings past another
//! every sample of the original surface stays near
//! no triangles intersect
//! ```

use super::complex::{Complex, Face};
use super::edit::Edit;
use super::nearby::Nearby;
use crate::crossings::Probe;
use crate::distance::squared_distance_below;
use crate::extent::Extent;
use crate::triangle::{normal, point, unit};
use glam::DVec3;
use smallvec::SmallVec;

/// The least cosine between a face's normals before and after an edit.
const TURNED: f64 = 0.2;
/// The cosine of 45°. An edit closes no sharper wedge, unless it widens one.
const SHARP: f64 = 0.7;

/// For each new face, the samples that are nearest to it.
type Samples = Vec<Vec<[f32; 3]>>;

pub(super) struct Guard {
    pub nearby: Nearby,
    /// The furthest that a sample may be from the mesh.
    reach: f64,
}

/// The direction in which a face leaves one of its edges.
fn wing(complex: &Complex, face: Face, edge @ [from, to]: [u32; 2]) -> DVec3 {
    let along = complex.at(to) - complex.at(from);
    unit(
        along
            .cross(complex.at(face.tip(edge)) - complex.at(from))
            .cross(along),
    )
}

/// The cosine of the sharpest wedge that one of some faces makes with another face. The mesh is taken
/// without the `removed` faces, and with these.
fn sharpest_wedge(
    complex: &Complex,
    faces: impl Iterator<Item = Face> + Clone,
    removed: &[u32],
) -> f64 {
    let mut sharpest = -1f64;
    for (i, face) in faces.clone().enumerate() {
        for edge in face.edges() {
            let own = wing(complex, face, edge);
            let staying = complex.along(edge).filter(|other| !removed.contains(other));
            let earlier = faces
                .clone()
                .take(i)
                .filter(|other| other.has(edge[0]) && other.has(edge[1]));
            for other in staying.map(|other| complex.face(other)).chain(earlier) {
                sharpest = sharpest.max(own.dot(wing(complex, other, edge)));
            }
        }
    }
    sharpest
}

/// Whether a face, in turning about an edge, passes over another face at that edge. The part between
/// the two would be turned inside out.
fn swings_past(complex: &Complex, edit: &Edit, face: Face, edge: [u32; 2]) -> bool {
    let (old, staying): (SmallVec<[u32; 4]>, SmallVec<[u32; 4]>) = complex
        .along(edge)
        .partition(|own| edit.removed.contains(own));
    let [old] = old[..] else { return false };
    let [before, after] = [complex.face(old), face].map(|own| wing(complex, own, edge));
    let middle = unit(before + after);
    (staying.iter())
        .any(|&other| wing(complex, complex.face(other), edge).dot(middle) > before.dot(middle))
}

/// Hands the samples of the removed faces to the new ones, unless one is then beyond `reach`.
fn hand_over(complex: &Complex, edit: &Edit, reach: f64) -> Option<Samples> {
    let triangles: SmallVec<[_; 12]> = edit
        .new_faces()
        .map(|face| complex.triangle(face))
        .collect();
    let mut samples = vec![Vec::new(); triangles.len()];
    for &sample in edit
        .removed
        .iter()
        .flat_map(|&own| &complex.samples[own as usize])
    {
        let mut nearest = (reach * reach, None);
        for (i, &triangle) in triangles.iter().enumerate() {
            let squared = squared_distance_below(point(sample), triangle, nearest.0);
            if squared < nearest.0 {
                nearest = (squared, Some(i));
            }
        }
        samples[nearest.1?].push(sample);
    }
    Some(samples)
}

fn commit(complex: &mut Complex, edit: &Edit, samples: Samples) {
    edit.removed
        .iter()
        .for_each(|&own| complex.remove_face(own));
    for (face, samples) in edit.new_faces().zip(samples) {
        complex.add_face(face, samples);
    }
}

/// Makes an edit that leaves the surface where it is, as splitting does.
pub(super) fn make_unchecked(complex: &mut Complex, edit: &Edit) {
    if let Some(samples) = hand_over(complex, edit, f64::INFINITY) {
        commit(complex, edit, samples);
    }
}

impl Guard {
    pub fn new(reach: f64) -> Guard {
        Guard {
            nearby: Nearby::default(),
            reach,
        }
    }

    fn keeps_shape(&self, complex: &Complex, edit: &Edit) -> bool {
        let faces_as_before = |&(face, facing): &(Face, DVec3)| {
            unit(normal(complex.triangle(face))).dot(unit(facing)) > TURNED
        };
        if edit.added.is_empty() || !edit.added.iter().all(faces_as_before) {
            return false;
        }
        let after = sharpest_wedge(complex, edit.new_faces(), &edit.removed);
        let old_faces = edit.removed.iter().map(|&own| complex.face(own));
        (after <= SHARP || after <= sharpest_wedge(complex, old_faces, &edit.removed))
            && !(edit.new_faces()).any(|face| {
                face.edges()
                    .into_iter()
                    .any(|edge| swings_past(complex, edit, face, edge))
            })
    }

    fn intersects(&mut self, complex: &Complex, edit: &Edit) -> bool {
        let extent_of = |face: Face| Extent::of(&complex.positions, face.corners);
        let all = edit
            .new_faces()
            .map(extent_of)
            .fold(Extent::NONE, Extent::union);
        self.nearby.catch_up(complex);
        let mut near = self.nearby.find(complex, all);
        near.retain(|(own, _)| !edit.removed.contains(own));
        edit.new_faces().enumerate().any(|(i, face)| {
            let extent = extent_of(face);
            let touching = near.iter().filter(|(_, other)| other.touches(extent));
            let mut others = touching
                .map(|&(own, _)| complex.face(own))
                .chain(edit.new_faces().take(i));
            let probe = Probe::new(&complex.positions, face.corners);
            others.any(|other| probe.crosses(other.corners))
        })
    }

    /// Makes an edit if it passes every test, and returns whether it did.
    pub fn try_edit(&mut self, complex: &mut Complex, edit: &Edit) -> bool {
        if self.keeps_shape(complex, edit)
            && let Some(samples) = hand_over(complex, edit, self.reach)
            && !self.intersects(complex, edit)
        {
            commit(complex, edit, samples);
            return true;
        }
        false
    }
}
