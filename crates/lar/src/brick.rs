//! The shape of a brick and the numbering of its faces.

use crate::{Grid, LarError};
use std::{fmt, str::FromStr};

/// The sides of a brick, in voxels.
///
/// Voxel (x, y, z) of an a×b×c brick has number `x + a·(y + b·z)`. Faces come in six runs, as the
/// paper counts them: each voxel's low face across x, across y and across z (three runs numbered
/// like the voxels), then the brick's far walls across x (`y + b·z`), y (`x + a·z`) and z
/// (`x + a·y`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BrickShape([usize; 3]);

impl BrickShape {
    /// A brick with these sides. The brick's operator must have fewer than 2³¹ entries, so the
    /// largest cube is 710³.
    pub fn new(x: usize, y: usize, z: usize) -> Result<BrickShape, LarError> {
        Grid::new(&[x, y, z]).map(|_| BrickShape([x, y, z]))
    }

    /// A brick with three equal sides.
    pub fn cube(side: usize) -> Result<BrickShape, LarError> {
        BrickShape::new(side, side, side)
    }

    /// The sides along x, y and z.
    #[inline]
    pub fn sides(self) -> [usize; 3] {
        self.0
    }

    /// This brick, cut down to a volume's sides where it is larger.
    pub fn within(self, sides: [usize; 3]) -> BrickShape {
        BrickShape([0, 1, 2].map(|axis| self.0[axis].min(sides[axis]).max(1)))
    }

    /// The number of voxels: the columns of ∂₃.
    #[inline]
    pub fn voxels(self) -> usize {
        self.0.iter().product()
    }

    /// The number of faces: the rows of ∂₃.
    #[inline]
    pub fn faces(self) -> usize {
        self.far_faces(2) + self.0[0] * self.0[1]
    }

    /// The number of the first low face across `axis` (0 to 2).
    #[inline]
    pub fn low_faces(self, axis: usize) -> usize {
        axis * self.voxels()
    }

    /// The number of the first face in the far wall across `axis` (0 to 2).
    #[inline]
    pub fn far_faces(self, axis: usize) -> usize {
        let [a, b, c] = self.0;
        3 * self.voxels() + [0, b * c, b * c + a * c][axis]
    }
}

impl fmt::Display for BrickShape {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0 {
            [x, y, z] if x == y && y == z => write!(f, "{x}"),
            [x, y, z] => write!(f, "{x}x{y}x{z}"),
        }
    }
}

/// Parses `N`, `X,Y,Z` or `XxYxZ`.
impl FromStr for BrickShape {
    type Err = LarError;

    fn from_str(text: &str) -> Result<BrickShape, LarError> {
        let sides: Result<Vec<usize>, _> = text
            .split([',', 'x'])
            .map(|side| side.trim().parse())
            .collect();
        match sides.as_deref() {
            Ok(&[side]) => BrickShape::cube(side),
            Ok(&[x, y, z]) => BrickShape::new(x, y, z),
            _ => Err(LarError::Shape(format!(
                "`{text}` is no brick; write N or X,Y,Z"
            ))),
        }
    }
}
