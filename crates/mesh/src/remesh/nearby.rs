//! Finds the faces near a box, through a hash table of the grid cells that each face touches.

use super::complex::Complex;
use crate::extent::Extent;
use crate::lanes::narrow;
use wide::f32x4;

#[derive(Default)]
pub(super) struct Nearby {
    cells_per_unit: f32,
    /// The faces of the cells that hash to each place. Faces that have gone are dropped when met.
    buckets: Vec<Vec<u32>>,
    extents: Vec<Extent>,
}

impl Nearby {
    /// No face may be much larger than a cell.
    pub fn new(complex: &Complex, cell: f32) -> Nearby {
        let mut nearby = Nearby {
            cells_per_unit: cell.recip(),
            buckets: vec![Vec::new(); (2 * complex.faces.len()).next_power_of_two()],
            extents: Vec::new(),
        };
        nearby.catch_up(complex);
        nearby
    }

    /// The buckets of the cells that a box touches.
    fn buckets_of(&self, extent: Extent) -> impl Iterator<Item = usize> + use<> {
        let cell_of =
            |corner: f32x4| narrow((corner * self.cells_per_unit).floor()).map(|own| own as i64);
        let [low, high] = [extent.low, extent.high].map(cell_of);
        let mask = self.buckets.len() - 1;
        let rows = (low[2]..=high[2])
            .flat_map(move |z| (low[1]..=high[1]).map(move |y| y * 19_349_663 + z * 83_492_791));
        rows.flat_map(move |row| (low[0]..=high[0]).map(move |x| (row + x) as usize & mask))
    }

    /// Enters the faces that have been added since the last call.
    pub fn catch_up(&mut self, complex: &Complex) {
        for number in self.extents.len()..complex.faces.len() {
            let extent = Extent::of(&complex.positions, complex.faces[number].corners);
            self.extents.push(extent);
            for bucket in self.buckets_of(extent) {
                self.buckets[bucket].push(number as u32);
            }
        }
    }

    /// The faces whose boxes touch this one, with their boxes.
    pub fn find(&mut self, complex: &Complex, extent: Extent) -> Vec<(u32, Extent)> {
        let mut found = Vec::with_capacity(128);
        for bucket in self.buckets_of(extent) {
            let faces = &mut self.buckets[bucket];
            faces.retain(|&own| complex.is_alive[own as usize]);
            found.extend(
                faces
                    .iter()
                    .filter(|&&own| self.extents[own as usize].touches(extent)),
            );
        }
        found.sort_unstable();
        found.dedup();
        found
            .into_iter()
            .map(|own: u32| (own, self.extents[own as usize]))
            .collect()
    }
}
