//! Grids of squares or cubes, and their operators in closed form.

use crate::{Complex, LarError, Matrix};

/// A 2D grid of pixels or a 3D grid of voxels.
///
/// Vertices and top cells are numbered with x fastest. The cells between come in runs, first those
/// that are a top cell's low side and then those in the grid's far walls; see
/// [`BrickShape`](crate::BrickShape).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grid {
    sides: Vec<usize>,
}

/// A cell: its lowest vertex, and a bit for each axis along which it is flat.
#[derive(Clone, Copy)]
struct Cell {
    anchor: [usize; 3],
    flat: usize,
}

/// A run of cells that are flat along the same axes and lie in the same far walls.
struct CellRange {
    flat: usize,
    far: usize,
    extent: [usize; 3],
    first: usize,
}

impl Grid {
    /// A grid with two or three sides.
    pub fn new(sides: &[usize]) -> Result<Grid, LarError> {
        let name = sides
            .iter()
            .map(usize::to_string)
            .collect::<Vec<_>>()
            .join("×");
        if !(2..=3).contains(&sides.len()) || sides.contains(&0) {
            return Err(LarError::Shape(format!(
                "a brick has two or three sides of at least 1, not {name}"
            )));
        }
        match sides
            .iter()
            .try_fold(2 * sides.len(), |entries, &side| entries.checked_mul(side))
        {
            Some(entries) if entries <= Matrix::LIMIT => Ok(Grid {
                sides: sides.to_vec(),
            }),
            _ => Err(LarError::Shape(format!(
                "a {name} brick is too large: its operator passes 2³¹ entries"
            ))),
        }
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.sides.len()
    }

    /// The number of p-cells.
    pub fn count(&self, p: usize) -> usize {
        self.runs(p)
            .iter()
            .map(|run| run.extent.iter().product::<usize>())
            .sum()
    }

    /// The grid as lists of vertices, from which [`Complex`] derives the operators the paper's way.
    pub fn complex(&self) -> Complex {
        let points = self.runs(0);
        let vertices = |cell: Cell| {
            let steps = (0..1 << self.dimension()).filter(|step| step & cell.flat == 0);
            let corner = |step: usize| [0, 1, 2].map(|axis| cell.anchor[axis] + (step >> axis & 1));
            steps
                .map(|step| {
                    self.number(
                        &points,
                        Cell {
                            anchor: corner(step),
                            flat: points[0].flat,
                        },
                    )
                })
                .collect()
        };
        let lists: Vec<_> = (1..=self.dimension())
            .map(|p| self.cells(p).map(vertices).collect())
            .collect();
        Complex::new(self.count(0), &lists).expect("a grid's cells are well formed")
    }

    /// Signed ∂ₚ in closed form: along its i-th axis a cell has (−1)ⁱ·(far side − low side).
    pub fn signed_boundary(&self, p: usize) -> Result<Matrix, LarError> {
        if !(1..=self.dimension()).contains(&p) {
            return Err(LarError::Cells(format!(
                "a {}D grid has no operator ∂{p}",
                self.dimension()
            )));
        }
        let facets = &self.runs(p - 1);
        let entries = self.cells(p).enumerate().flat_map(|(column, cell)| {
            let axes = (0..self.dimension()).filter(move |axis| cell.flat >> axis & 1 == 0);
            axes.zip([1, -1, 1]).flat_map(move |(axis, sign)| {
                let low = Cell {
                    flat: cell.flat | 1 << axis,
                    ..cell
                };
                let mut far = low;
                far.anchor[axis] += 1;
                [
                    (self.number(facets, low), column, -sign),
                    (self.number(facets, far), column, sign),
                ]
            })
        });
        Matrix::from_entries(self.count(p - 1), self.count(p), entries)
    }

    fn side(&self, axis: usize) -> usize {
        self.sides.get(axis).copied().unwrap_or(0)
    }

    fn runs(&self, p: usize) -> Vec<CellRange> {
        let all = (1usize << self.dimension()) - 1;
        if p == 0 {
            return vec![CellRange {
                flat: all,
                far: 0,
                extent: [0, 1, 2].map(|axis| self.side(axis) + 1),
                first: 0,
            }];
        }
        let mut runs = Vec::new();
        let mut first = 0;
        for (far, flat) in (0..=all).flat_map(|far| (0..=all).map(move |flat| (far, flat))) {
            if far & !flat == 0 && flat.count_ones() as usize + p == self.dimension() {
                let extent = [0, 1, 2].map(|axis| {
                    if far >> axis & 1 == 1 {
                        1
                    } else {
                        self.side(axis).max(1)
                    }
                });
                runs.push(CellRange {
                    flat,
                    far,
                    extent,
                    first,
                });
                first += extent.iter().product::<usize>();
            }
        }
        runs
    }

    fn offset(&self, run: &CellRange) -> [usize; 3] {
        [0, 1, 2].map(|axis| (run.far >> axis & 1) * self.side(axis))
    }

    fn cells(&self, p: usize) -> impl Iterator<Item = Cell> + '_ {
        self.runs(p).into_iter().flat_map(|run| {
            let [a, b, c] = run.extent;
            let [x, y, z] = self.offset(&run);
            (0..a * b * c).map(move |i| Cell {
                anchor: [x + i % a, y + i / a % b, z + i / a / b],
                flat: run.flat,
            })
        })
    }

    fn number(&self, runs: &[CellRange], cell: Cell) -> usize {
        let place = |run: &CellRange| {
            let offset = self.offset(run);
            let [x, y, z] = [0, 1, 2].map(|axis| cell.anchor[axis].wrapping_sub(offset[axis]));
            let [a, b, c] = run.extent;
            (run.flat == cell.flat && x < a && y < b && z < c)
                .then(|| run.first + x + a * (y + b * z))
        };
        runs.iter()
            .find_map(place)
            .expect("the runs cover every cell")
    }
}
