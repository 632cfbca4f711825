//! What VTK's images are in either format: a grid of points, with arrays on those or on its cells.

use super::ReadOptions;
use crate::error::{Result, bail, ensure, some_of};
use bricksurf_volume::{Geometry, Size};
use glam::{DMat3, DVec3};

pub(super) struct Grid {
    /// The index of the first point; `origin` is the place of index 0.
    pub first: [f64; 3],
    pub points: [usize; 3],
    pub origin: [f64; 3],
    pub spacing: [f64; 3],
    /// The direction matrix, by rows.
    pub direction: [f64; 9],
}

impl Default for Grid {
    fn default() -> Grid {
        Grid {
            first: [0.0; 3],
            points: [0; 3],
            origin: [0.0; 3],
            spacing: [1.0; 3],
            direction: DMat3::IDENTITY.to_cols_array(),
        }
    }
}

impl Grid {
    /// 1 along each axis on which cells lie between points.
    fn between(&self, on_cells: bool) -> [usize; 3] {
        self.points
            .map(|points| usize::from(on_cells && points > 1))
    }

    pub fn sides(&self, on_cells: bool) -> [usize; 3] {
        let between = self.between(on_cells);
        [0, 1, 2].map(|i| self.points[i] - between[i])
    }

    /// The array's size, with a voxel's components side by side along x.
    pub fn stored_size(&self, on_cells: bool, components: usize) -> Result<Size> {
        let [x, y, z] = self.sides(on_cells);
        Ok(Size::new(x.saturating_mul(components), y, z)?)
    }

    pub fn geometry(&self, on_cells: bool) -> Result<Geometry> {
        let is_unset = |i: usize| self.points[i] == 1 && self.spacing[i] == 0.0;
        let spacing = [0, 1, 2].map(|i| if is_unset(i) { 1.0 } else { self.spacing[i] });
        let steps = DMat3::from_cols_array(&self.direction).transpose()
            * DMat3::from_diagonal(spacing.into());
        let halves = DVec3::from(self.between(on_cells).map(|between| between as f64 / 2.0));
        let origin = DVec3::from(self.origin) + steps * (DVec3::from(self.first) + halves);
        Ok(Geometry::affine(origin.into(), steps.to_cols_array_2d())?)
    }
}

/// An array that a file lists.
pub(super) struct Listed<T> {
    pub name: String,
    /// Whether the file marks the array as its scalars.
    pub is_active: bool,
    pub on_cells: bool,
    pub data: T,
}

/// The one that `--dataset` names, or else the only one, or else the only scalars.
pub(super) fn choose<T>(
    mut arrays: Vec<Listed<T>>,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Listed<T>> {
    let Some(names) = some_of(arrays.iter().map(|array| array.name.clone())) else {
        bail!("it holds no array of values, or is truncated");
    };
    if let Some(wanted) = &options.dataset {
        arrays.retain(|array| array.name == *wanted);
        ensure!(
            !arrays.is_empty(),
            "it has no dataset `{wanted}`; it has {names}"
        );
    } else if arrays.len() > 1 {
        arrays.retain(|array| array.is_active);
        ensure!(
            arrays.len() == 1,
            "it holds several arrays; choose one with --dataset: {names}"
        );
        warnings.push(format!(
            "of its arrays {names}, the scalars `{}` are read (see --dataset)",
            arrays[0].name
        ));
    }
    Ok(arrays.swap_remove(0))
}
