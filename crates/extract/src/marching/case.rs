//! What a cube between eight voxel centres holds.
//!
//! Corner `dx + 2·dy + 4·dz` of a cube is a voxel centre. Edge `4·axis + u + 2·v` runs along
//! `axis`, at `u` and `v` on the other two axes in ascending order. Edge `12 + 2·axis + side` is
//! the diagonal of a face across `axis`; only the Wrapper has those.

#[derive(Clone, Copy, Default)]
pub(super) struct Case {
    /// A bit for each edge that the surface crosses.
    pub crossed: u32,
    count: u8,
    triangles: [[u8; 3]; 10],
}

impl Case {
    pub fn add(&mut self, edges: [usize; 3]) {
        self.triangles[usize::from(self.count)] = edges.map(|edge| edge as u8);
        self.count += 1;
        edges.iter().for_each(|edge| self.crossed |= 1 << edge);
    }

    #[inline(always)]
    pub fn triangles(&self) -> &[[u8; 3]] {
        &self.triangles[..self.count.into()]
    }
}

pub(super) fn other_axes(axis: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][axis]
}

pub(super) fn edge_between(a: usize, b: usize) -> usize {
    if (a ^ b).is_power_of_two() {
        let axis = (a ^ b).trailing_zeros() as usize;
        let [u, v] = other_axes(axis).map(|other| a >> other & 1);
        4 * axis + u + 2 * v
    } else {
        let axis = (a ^ b).trailing_ones() as usize;
        12 + 2 * axis + (a >> axis & 1)
    }
}
