//! Lists each vertex's corner of the grid, in the order of the mesh's vertices.

use super::corners::Corners;
use crate::planes::Layout;
use bricksurf_lar::bits;
use bricksurf_machine::{Buffer, OutOfMemory};
use bricksurf_mesh::Corner;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// The corners whose bits are set in the word at `place` of plane `z`.
pub(super) fn corners_in_word(
    layout: Layout,
    z: usize,
    place: usize,
    word: u64,
) -> impl Iterator<Item = Corner> {
    let (x, y) = layout.place(place);
    bits::ones(word).map(move |bit| [(x + bit) as i32, y as i32, z as i32])
}

/// Joins lists of corners into one array.
pub(super) fn concatenated(lists: &[Vec<Corner>]) -> Result<Buffer<Corner>, OutOfMemory> {
    let mut all = Buffer::zeroed(lists.iter().map(Vec::len).sum())?;
    let mut rest = &mut all[..];
    let parts: Vec<_> = (lists.iter())
        .filter_map(|list| rest.split_off_mut(..list.len()))
        .collect();
    let both = parts.into_par_iter().zip(lists);
    both.for_each(|(part, list)| part.copy_from_slice(list));
    Ok(all)
}

/// The corners of the planes that have been written so far. The copies of split vertices follow all
/// other vertices, so the key is whether a list holds copies, and then its plane.
#[derive(Default)]
pub(super) struct CornerList(Mutex<BTreeMap<(bool, usize), Vec<Corner>>>);

impl CornerList {
    /// Adds the vertices of plane `z`. Adding a plane again replaces it.
    pub fn add(&self, layout: Layout, z: usize, plane: &Corners) {
        let mut vertices = Vec::with_capacity(plane.vertices);
        for place in plane.occupied().iter().map(|&place| place as usize) {
            vertices.extend(corners_in_word(layout, z, place, plane.bits[place]));
        }
        let copies = (plane.pinches.copied_places())
            .flat_map(|place| corners_in_word(layout, z, place / 64, 1 << (place % 64)))
            .collect();
        let mut lists = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        lists.extend([((false, z), vertices), ((true, z), copies)]);
    }

    pub fn into_corners(self) -> Result<Buffer<Corner>, OutOfMemory> {
        let lists = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        concatenated(&lists.into_values().collect::<Vec<_>>())
    }
}
