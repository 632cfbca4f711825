//! How a corner is split, for each way of filling its eight voxels.

use bricksurf_mesh::Star;
use std::sync::OnceLock;

/// The steps from a corner to its six neighbours. An arm's opposite differs in the last bit of its
/// number.
pub(super) const ARMS: [[i32; 3]; 6] = [
    [-1, 0, 0],
    [1, 0, 0],
    [0, -1, 0],
    [0, 1, 0],
    [0, 0, -1],
    [0, 0, 1],
];
/// The corners of a voxel's low face across each axis, as they are written if it is outside.
const FACES: [[[i32; 3]; 4]; 3] = [
    [[0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]],
    [[0, 0, 0], [0, 0, 1], [1, 0, 1], [1, 0, 0]],
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]],
];
/// Where each corner of a quad stands among the six numbers of its triangles.
const SLOTS: [[u8; 2]; 4] = [[0, 3], [1, 1], [2, 4], [5, 5]];

/// The neighbourhood of a corner, which is all that its splitting rule depends on.
#[derive(Clone, Copy)]
pub(super) struct Case {
    /// Bit x + 2y + 4z, with 0 for the side before the corner.
    pub voxels: u8,
    /// Whether the corner starts a word, which changes the order of its faces.
    pub starts_word: bool,
    pub is_mirrored: bool,
    /// Whether the faces at its doubled edge take their other pairing.
    pub is_rejoined: bool,
}

/// A face that gets a copy in place of the corner.
pub(super) struct Renaming {
    /// How far its voxel lies before the corner, along x and y.
    pub back: [u8; 2],
    pub axis: u8,
    pub slots: [u8; 2],
    /// The number of the copy that the face gets, among the corner's copies.
    pub copy: u8,
}

pub(super) struct Rule {
    /// For each fan, the arms along which its faces leave the corner, in the faces' order.
    pub fans: Vec<Vec<u8>>,
    /// The arm whose four faces all lie in one fan.
    pub doubled: Option<u8>,
    /// The faces that get a copy, in the sheet below the corner and in the sheet above.
    pub renamings: [Vec<Renaming>; 2],
}

/// A face at the corner.
struct Face {
    /// The step from the face's voxel to the corner.
    back: [i32; 3],
    axis: usize,
    /// The corner's place in it, and the arms after and before.
    place: usize,
    arms: [u32; 2],
}

impl Case {
    #[inline(always)]
    pub fn rule(self) -> &'static Rule {
        static RULES: [OnceLock<Box<Rule>>; 1 << 11] = [const { OnceLock::new() }; 1 << 11];
        let number = usize::from(self.voxels)
            | usize::from(self.starts_word) << 8
            | usize::from(self.is_mirrored) << 9
            | usize::from(self.is_rejoined) << 10;
        RULES[number].get_or_init(|| Box::new(self.derive()))
    }

    fn is_inside(self, [x, y, z]: [i32; 3]) -> bool {
        self.voxels >> (7 - x - 2 * y - 4 * z) & 1 == 1
    }

    fn face(self, back: [i32; 3], axis: usize) -> Option<Face> {
        let mut beyond = back;
        beyond[axis] += 1;
        if back[axis] == 1 || self.is_inside(back) == self.is_inside(beyond) {
            return None;
        }
        let mut corners = FACES[axis];
        if self.is_inside(back) != self.is_mirrored {
            corners.swap(1, 3);
        }
        let place = corners.iter().position(|&corner| corner == back)?;
        let arm = |turn: usize| {
            let step = [0, 1, 2].map(|i| corners[(place + turn) % 4][i] - back[i]);
            (0..).zip(ARMS).find(|&(_, arm)| arm == step)
        };
        Some(Face {
            back,
            axis,
            place,
            arms: [arm(1)?.0, arm(3)?.0],
        })
    }

    #[cold]
    fn derive(self) -> Rule {
        let face = |i: i32| self.face([i & 1, i >> 1 & 1, i >> 2 & 1], i as usize / 8);
        let mut faces: Vec<_> = (0..24).filter_map(face).collect();
        faces.sort_by_key(|face| {
            let [x, y, z] = face.back;
            (-z, -y, -x * i32::from(self.starts_word), face.axis, -x)
        });
        let handedness = if self.is_mirrored { -1 } else { 1 };
        let arms = ARMS.into_iter().chain([[0; 3]]);
        let points: Vec<_> = arms
            .map(|arm| arm.map(|step| (handedness * step) as f32))
            .collect();
        let star = Star::of(ARMS.len() as u32, faces.iter().map(|face| face.arms));
        let mut fans = star.fans(&points, None);
        if self.is_rejoined {
            fans = star.fans(&points, fans.doubled);
        }
        let mut rule = Rule {
            fans: vec![Vec::new(); fans.count.into()],
            doubled: fans.doubled.map(|arm| arm as u8),
            renamings: Default::default(),
        };
        for (face, fan) in faces.into_iter().zip(fans.of_wedge) {
            let [x, y, z] = face.back;
            rule.fans[usize::from(fan)].push(face.arms[0] as u8);
            rule.renamings[1 - z as usize].extend(fan.checked_sub(1).map(|copy| Renaming {
                back: [x as u8, y as u8],
                axis: face.axis as u8,
                slots: SLOTS[face.place],
                copy,
            }));
        }
        rule
    }
}

impl Rule {
    #[inline(always)]
    pub fn copies(&self) -> usize {
        self.fans.len().saturating_sub(1)
    }
}
