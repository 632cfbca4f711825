//! The operator that a backend applies.

use crate::{BrickShape, Chains, Matrix};

/// A linear map between chains mod 2: a brick's ∂₃, or any sparse matrix.
///
/// A brick's operator is never stored here. Each backend builds its own form from
/// [`for_each_column`](Self::for_each_column), so a large one exists only once.
#[derive(Clone, Debug)]
pub struct Operator(Form);

#[derive(Clone, Debug)]
enum Form {
    Brick(BrickShape),
    Matrix(Matrix),
}

impl From<BrickShape> for Operator {
    fn from(shape: BrickShape) -> Operator {
        Operator(Form::Brick(shape))
    }
}

/// Even entries vanish mod 2; odd ones keep their sign.
impl From<Matrix> for Operator {
    fn from(matrix: Matrix) -> Operator {
        Operator(Form::Matrix(matrix.map(|_, _, value| value % 2)))
    }
}

impl Operator {
    /// The brick whose ∂₃ this is, if it was made from one.
    pub fn brick(&self) -> Option<BrickShape> {
        match self.0 {
            Form::Brick(shape) => Some(shape),
            Form::Matrix(_) => None,
        }
    }

    /// The number of cells in a result.
    pub fn rows(&self) -> usize {
        match &self.0 {
            Form::Brick(shape) => shape.faces(),
            Form::Matrix(matrix) => matrix.rows(),
        }
    }

    /// The number of cells in an argument.
    pub fn columns(&self) -> usize {
        match &self.0 {
            Form::Brick(shape) => shape.voxels(),
            Form::Matrix(matrix) => matrix.columns(),
        }
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        match &self.0 {
            Form::Brick(shape) => 6 * shape.voxels(),
            Form::Matrix(matrix) => matrix.entries(),
        }
    }

    /// Calls `visit` for each column in turn, with its rows in ascending order and their signs, ±1.
    pub fn for_each_column(&self, mut visit: impl FnMut(&[u32], &[i32])) {
        match &self.0 {
            Form::Matrix(matrix) => (0..matrix.columns()).for_each(|column| {
                let (rows, signs) = matrix.column(column);
                visit(rows, signs);
            }),
            Form::Brick(shape) => for_each_voxel(*shape, visit),
        }
    }

    /// The product, entry by entry: slow, and the reference for every backend.
    ///
    /// # Panics
    /// If the chains are not over [`columns`](Self::columns) cells.
    pub fn apply(&self, chains: &Chains) -> Chains {
        assert_eq!(
            chains.cells(),
            self.columns(),
            "the chains do not fit the operator"
        );
        let mut result = Chains::new(self.rows(), chains.count());
        let mut cell = 0;
        self.for_each_column(|rows, _| {
            for chain in (0..chains.count()).filter(|&chain| chains.contains(chain, cell)) {
                rows.iter().for_each(|&row| result.add(chain, row as usize));
            }
            cell += 1;
        });
        result
    }
}

fn for_each_voxel(shape: BrickShape, mut visit: impl FnMut(&[u32], &[i32])) {
    let [a, b, c] = shape.sides();
    let mut voxel = 0;
    for (z, y) in (0..c).flat_map(|z| (0..b).map(move |y| (z, y))) {
        for x in 0..a {
            let at_wall = [x + 1 == a, y + 1 == b, z + 1 == c];
            let mut rows = [0; 6];
            let mut signs = [0; 6];
            let mut filled = 0;
            let mut push = |row: usize, sign: i32| {
                rows[filled] = row as u32;
                signs[filled] = sign;
                filled += 1;
            };
            for (axis, (step, sign)) in [(1, 1), (a, -1), (a * b, 1)].into_iter().enumerate() {
                push(shape.low_faces(axis) + voxel, -sign);
                if !at_wall[axis] {
                    push(shape.low_faces(axis) + voxel + step, sign);
                }
            }
            for (axis, (place, sign)) in [(y + b * z, 1), (x + a * z, -1), (x + a * y, 1)]
                .into_iter()
                .enumerate()
            {
                if at_wall[axis] {
                    push(shape.far_faces(axis) + place, sign);
                }
            }
            visit(&rows, &signs);
            voxel += 1;
        }
    }
}
