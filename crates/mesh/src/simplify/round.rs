//! One round over the whole mesh: its faces, and how they are cut into blocks.

use super::drift::Drift;

/// A block of this many triangles stays in a core's cache.
const BLOCK: usize = 24_000;

#[derive(Clone, Copy)]
pub(super) struct Face {
    pub corners: [u32; 3],
    /// Faces of different patches never merge, and the curve between them stays one.
    pub patch: u32,
    pub drift: Drift,
}

/// What the blocks of a round know of all vertices.
pub(super) struct Round<'a> {
    pub positions: &'a [[f32; 3]],
    /// On the original surface; zero between patches.
    pub normals: &'a [[f32; 3]],
    pub degrees: &'a [u32],
    /// The least error at which a vertex could be removed, if its triangles are as when that was
    /// found.
    pub costs: &'a [f32],
    pub limit: f32,
    pub cut: f64,
}

impl Round<'_> {
    /// Halves the faces across their longest side until they make blocks.
    pub fn blocks<'f>(&self, faces: &'f mut [Face]) -> Vec<&'f [Face]> {
        if faces.len() <= BLOCK {
            return vec![faces];
        }
        let place = |face: &Face, axis: usize| self.positions[face.corners[0] as usize][axis];
        let extent = |axis: usize| {
            let along = faces.iter().step_by(61).map(|face| place(face, axis));
            along.clone().fold(f32::MIN, f32::max) - along.fold(f32::MAX, f32::min)
        };
        let axis = (0..3)
            .max_by(|&a, &b| extent(a).total_cmp(&extent(b)))
            .unwrap_or(0);
        let middle = (faces.len() as f64 * self.cut) as usize;
        faces.select_nth_unstable_by(middle, |a, b| place(a, axis).total_cmp(&place(b, axis)));
        let (low, high) = faces.split_at_mut(middle);
        let (low, high) = rayon::join(|| self.blocks(low), || self.blocks(high));
        [low, high].concat()
    }
}
