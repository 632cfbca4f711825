//! The topology of a mask, from its voxels alone and with plain loops: the reference for the
//! meshes'.

use bricksurf_report::Betti;
use bricksurf_volume::Volume;

/// What two voxels must at least share to be joined, as the most axes along which they may differ.
#[derive(Clone, Copy, PartialEq)]
enum Shared {
    Face = 1,
    Edge = 2,
    Corner = 3,
}

/// Either the segment or the background is joined by faces alone, or a closed surface would not
/// part them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rule {
    /// The segment by faces, and the background by corners too.
    Faces,
    /// The segment by faces, and the background by edges too.
    FacesAndBackgroundEdges,
    /// The segment by corners too.
    Corners,
}

impl Rule {
    pub const ALL: [Rule; 3] = [Rule::Faces, Rule::FacesAndBackgroundEdges, Rule::Corners];

    fn segment(self) -> Shared {
        if self == Rule::Corners {
            Shared::Corner
        } else {
            Shared::Face
        }
    }

    fn background(self) -> Shared {
        match self {
            Rule::Faces => Shared::Corner,
            Rule::FacesAndBackgroundEdges => Shared::Edge,
            Rule::Corners => Shared::Face,
        }
    }
}

#[derive(Debug, PartialEq)]
pub(crate) struct Numbers {
    pub components: u64,
    pub cavities: u64,
    /// Components − tunnels + cavities.
    pub euler: i64,
}

impl Numbers {
    pub fn row(&self) -> Betti {
        let tunnels = u64::try_from((self.components + self.cavities) as i64 - self.euler).ok();
        Betti {
            components: self.components,
            tunnels,
            cavities: self.cavities,
            ..Betti::default()
        }
    }
}

/// The box round the segment, with one voxel of background on every side.
struct Padded {
    voxels: Vec<bool>,
    nx: usize,
    ny: usize,
}

impl Padded {
    fn of(mask: &Volume) -> Padded {
        let [nx, ny, _] = mask.size().sides();
        let set = mask
            .bytes()
            .iter()
            .enumerate()
            .filter(|(_, voxel)| **voxel != 0);
        let places: Vec<_> = set
            .map(|(i, _)| [i % nx, i / nx % ny, i / nx / ny])
            .collect();
        let low = [0, 1, 2].map(|axis| places.iter().map(|place| place[axis]).min().unwrap_or(0));
        let [nx, ny, nz] = [0, 1, 2].map(|axis| {
            places
                .iter()
                .map(|place| place[axis] - low[axis])
                .max()
                .unwrap_or(0)
                + 3
        });
        let mut voxels = vec![false; nx * ny * nz];
        for place in places {
            let [x, y, z] = [0, 1, 2].map(|axis| place[axis] - low[axis] + 1);
            voxels[x + nx * (y + ny * z)] = true;
        }
        Padded { voxels, nx, ny }
    }

    /// The connected sets of voxels with this value. A step off a row's end lands in the border,
    /// which is all one set anyway.
    fn components(&self, value: bool, shared: Shared) -> u64 {
        let offsets = (0..27isize).map(|k| [k % 3 - 1, k / 3 % 3 - 1, k / 9 - 1]);
        let offsets = offsets
            .filter(|offset| offset.iter().map(|d| d.abs()).sum::<isize>() <= shared as isize);
        let steps: Vec<_> = offsets
            .map(|[x, y, z]| x + self.nx as isize * (y + self.ny as isize * z))
            .collect();
        let mut is_left: Vec<_> = self.voxels.iter().map(|&voxel| voxel == value).collect();
        let mut components = 0;
        let mut waiting = std::collections::VecDeque::new();
        for seed in 0..is_left.len() {
            if std::mem::take(&mut is_left[seed]) {
                components += 1;
                waiting.push_back(seed);
            }
            while let Some(voxel) = waiting.pop_front() {
                for next in steps.iter().map(|&step| voxel.wrapping_add_signed(step)) {
                    if is_left.get_mut(next).is_some_and(std::mem::take) {
                        waiting.push_back(next);
                    }
                }
            }
        }
        components
    }

    /// An alternating sum over the blocks of 1, 2, 4 and 8 voxels. Joined by faces, a block is a
    /// cell of the complex on the voxels' centres if all of it is set. Joined by corners, it lies
    /// round a cell of the closed cubes if any of it is. Where the background may not pass through
    /// a corner, a disc closes it.
    fn euler(&self, rule: Rule) -> i64 {
        let corners = std::array::from_fn::<_, 8, _>(|k| {
            (k & 1) + self.nx * ((k >> 1 & 1) + self.ny * (k >> 2))
        });
        let mut sum = 0;
        for first in 0..self.voxels.len() - corners[7] {
            let cube = corners.map(|corner| self.voxels[first + corner]);
            if cube == [false; 8] {
                continue;
            }
            for axes in 0..8usize {
                let mut block = (0..8).filter(|k| k & !axes == 0).map(|k| cube[k]);
                let sign = if axes.count_ones() % 2 == 0 { 1 } else { -1 };
                sum += match rule {
                    Rule::Corners => -sign * i64::from(block.any(|voxel| voxel)),
                    _ => sign * i64::from(block.all(|voxel| voxel)),
                };
            }
            let is_pierced =
                |k: usize| (0..8).all(|corner| cube[corner] != (corner == k || corner == 7 - k));
            sum += i64::from(rule == Rule::FacesAndBackgroundEdges && (0..4).any(is_pierced));
        }
        sum
    }
}

/// The Betti numbers of a mask of 0 and 1.
pub(crate) fn of(mask: &Volume, rule: Rule) -> Numbers {
    let padded = Padded::of(mask);
    Numbers {
        components: padded.components(true, rule.segment()),
        cavities: padded.components(false, rule.background()) - 1,
        euler: padded.euler(rule),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use bricksurf_volume::Size;

    /// Components, tunnels and cavities in a volume of 5×4×3, under each rule.
    fn numbers(is_set: impl Fn([usize; 3]) -> bool) -> [[u64; 3]; 3] {
        let voxels: Vec<_> = (0..60)
            .map(|i| u8::from(is_set([i % 5, i / 5 % 4, i / 20])))
            .collect();
        let mask = Volume::new(Size::new(5, 4, 3).unwrap(), voxels).unwrap();
        Rule::ALL.map(|rule| {
            let row = of(&mask, rule).row();
            [row.components, row.tunnels.unwrap(), row.cavities]
        })
    }

    #[test]
    fn known_shapes_have_their_numbers_under_each_rule() {
        assert_eq!(numbers(|_| true), [[1, 0, 0]; 3]);
        assert_eq!(numbers(|[x, y, _]| [x, y] != [2, 1]), [[1, 1, 0]; 3]);
        assert_eq!(numbers(|voxel| voxel != [2, 1, 1]), [[1, 0, 1]; 3]);
        let diamond = |[x, y, z]: [usize; 3]| z == 0 && x.abs_diff(1) + y.abs_diff(1) == 1;
        assert_eq!(numbers(diamond), [[4, 0, 0], [4, 0, 0], [1, 1, 0]]);
        assert_eq!(
            numbers(|voxel| ![[1, 1, 1], [0, 0, 0]].contains(&voxel)),
            [[1, 0, 0], [1, 0, 1], [1, 0, 1]]
        );
        assert_eq!(
            numbers(|voxel| ![[1, 1, 1], [0, 0, 1]].contains(&voxel)),
            [[1, 0, 0], [1, 0, 0], [1, 0, 1]]
        );
    }
}
