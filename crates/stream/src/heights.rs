//! How far along the slices' normal the vertices of each plane lie, wherever smoothing has put them.

use crate::column::Column;
use crate::partition::Partition;
use bricksurf_mesh::triangle::point;
use bricksurf_volume::Geometry;
use glam::DVec3;
use std::io;
use std::ops::Range;

pub(crate) struct Heights {
    /// For each plane, the lowest height in it or any after it.
    lowest_from: Vec<f64>,
    /// For each plane, the greatest height in it or in any plane before it.
    highest_to: Vec<f64>,
}

fn up(grid: &Geometry) -> DVec3 {
    let [along, down, _] = grid.steps().map(DVec3::from);
    along.cross(down).normalize() * if grid.mirrors() { -1.0 } else { 1.0 }
}

impl Heights {
    pub fn of(partition: &Partition, positions: &Column<[f32; 3]>) -> io::Result<Heights> {
        let up = up(&partition.task.grid);
        let mut own = Vec::new();
        for z in partition.own() {
            let mut low = f64::INFINITY;
            let mut high = f64::NEG_INFINITY;
            positions.for_each(z, |&vertex| {
                let terms = point(vertex) * up;
                let rounding = 1e-12 * terms.abs().element_sum();
                low = low.min(terms.element_sum() - rounding);
                high = high.max(terms.element_sum() + rounding);
            })?;
            own.push([low, high]);
        }
        let all = partition.team.gather_values(&own)?.concat();
        Ok(Heights::new(&all))
    }

    fn new(ranges: &[[f64; 2]]) -> Heights {
        let mut lowest_from: Vec<_> = ranges.iter().map(|&[low, _]| low).collect();
        let mut highest_to: Vec<_> = ranges.iter().map(|&[_, high]| high).collect();
        for z in 1..ranges.len() {
            let mirrored = ranges.len() - 1 - z;
            lowest_from[mirrored] = lowest_from[mirrored].min(lowest_from[mirrored + 1]);
            highest_to[z] = highest_to[z].max(highest_to[z - 1]);
        }
        Heights {
            lowest_from,
            highest_to,
        }
    }

    /// The slices, out of `count`, between which the vertices of some planes can lie.
    pub fn slices(&self, planes: &Range<usize>, grid: &Geometry, count: usize) -> Range<usize> {
        let slice = |height: f64| {
            let is_below = |&z: &usize| {
                DVec3::from(grid.position([0.0, 0.0, z as f64])).dot(up(grid)) < height
            };
            (0..count).take_while(is_below).count()
        };
        let first = slice(self.lowest_from[planes.start]).saturating_sub(1);
        first..count.min(first.max(slice(self.highest_to[planes.end - 1])) + 1)
    }

    /// Widens a range of planes by every plane that may have a vertex within `distance` of their
    /// heights.
    pub fn around(&self, planes: &Range<usize>, distance: f64) -> Range<usize> {
        let end = planes.end.min(self.highest_to.len());
        let low = self.lowest_from[planes.start] - distance;
        let high = self.highest_to[end - 1] + distance;
        let first = self.highest_to.partition_point(|&height| height < low);
        let past = self.lowest_from.partition_point(|&height| height <= high);
        first.min(planes.start)..past.max(end)
    }
}

#[test]
fn a_vertex_that_has_strayed_brings_its_plane_in() {
    let heights = Heights::new(&[
        [0.0, 0.4],
        [1.0, 3.2],
        [2.0, 2.4],
        [3.0, 3.4],
        [4.0, 4.4],
        [5.0, 5.4],
    ]);
    assert_eq!(heights.around(&(3..4), 0.0), 1..4);
    assert_eq!(heights.around(&(4..5), 0.0), 4..5);
    assert_eq!(heights.around(&(4..5), 0.7), 3..6);
}
