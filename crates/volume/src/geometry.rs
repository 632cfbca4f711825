//! Where voxels lie in space.

use crate::VolumeError;
use glam::DVec3;
use std::sync::Arc;

type Vector = [f64; 3];

/// The map from a voxel's index, which names its centre, to a position.
///
/// It is an affine and, where a scan's slices are unevenly spaced, a position for each slice.
/// In a patient's frame, positions are LPS millimetres.
#[derive(Clone, Debug, PartialEq)]
pub struct Geometry {
    origin: Vector,
    steps: [Vector; 3],
    slices: Option<Arc<[Vector]>>,
    patient: bool,
}

/// Spacing 1, origin 0, no patient frame.
impl Default for Geometry {
    fn default() -> Geometry {
        Geometry {
            origin: [0.0; 3],
            steps: diagonal([1.0; 3]),
            slices: None,
            patient: false,
        }
    }
}

impl Geometry {
    /// A grid along the axes, with no patient frame.
    pub fn aligned(origin: [f64; 3], spacing: [f64; 3]) -> Result<Geometry, VolumeError> {
        Geometry::affine(origin, diagonal(spacing))
    }

    /// Any affine, with no patient frame: `steps[i]` is the move from a voxel to the next along
    /// axis `i`.
    pub fn affine(origin: [f64; 3], steps: [[f64; 3]; 3]) -> Result<Geometry, VolumeError> {
        let geometry = Geometry {
            origin,
            steps,
            slices: None,
            patient: false,
        };
        let spacing = geometry.spacing();
        let refuse = |cause: String| Err(VolumeError::Geometry(cause));
        // The bounds keep every vertex finite, and apart from its neighbours' zero, as an f32.
        if let Some(axis) = spacing
            .iter()
            .position(|length| !(1e-15..1e15).contains(length))
        {
            return refuse(format!(
                "the spacing along {} is {}",
                ["x", "y", "z"][axis],
                spacing[axis]
            ));
        }
        if !origin.iter().all(|coordinate| coordinate.abs() < 1e15) {
            return refuse(format!("the origin is {origin:?}"));
        }
        if determinant(steps).abs() < 1e-6 * spacing.iter().product::<f64>() {
            return refuse("the affine is singular: its three axes lie in one plane".into());
        }
        Ok(geometry)
    }

    /// A stack of two or more parallel slices, each with the position of its first voxel.
    pub fn stack(
        row_step: [f64; 3],
        column_step: [f64; 3],
        slices: &[[f64; 3]],
    ) -> Result<Geometry, VolumeError> {
        let [first, .., last] = slices else {
            return Err(VolumeError::Geometry("a stack needs two slices".into()));
        };
        let mean = [0, 1, 2].map(|i| (last[i] - first[i]) / (slices.len() - 1) as f64);
        let even = Geometry::affine(*first, [row_step, column_step, mean])?;
        for (k, pair) in slices.windows(2).enumerate() {
            let step = [0, 1, 2].map(|i| pair[1][i] - pair[0][i]);
            if Geometry::affine(pair[1], [row_step, column_step, step])?.mirrors() != even.mirrors()
            {
                return Err(VolumeError::Geometry(format!(
                    "slice {} is out of order",
                    k + 1
                )));
            }
        }
        let on_grid = |(k, slice): (usize, &Vector)| {
            let place = even.position([0.0, 0.0, k as f64]);
            length([0, 1, 2].map(|i| place[i] - slice[i])) <= 1e-4 * length(mean).min(1.0)
        };
        let slices = (!slices.iter().enumerate().all(on_grid)).then(|| slices.into());
        Ok(Geometry { slices, ..even })
    }

    /// Declares that the positions are LPS millimetres in a patient's frame. No number changes.
    pub fn in_patient_frame(self) -> Geometry {
        Geometry {
            patient: true,
            ..self
        }
    }

    /// Whether positions are in a patient's frame.
    pub fn has_patient_frame(&self) -> bool {
        self.patient
    }

    /// The centre of voxel (0, 0, 0).
    pub fn origin(&self) -> [f64; 3] {
        self.origin
    }

    /// The move from a voxel to the next along each axis; along z, the mean move.
    pub fn steps(&self) -> [[f64; 3]; 3] {
        self.steps
    }

    /// The lengths of the [`steps`](Self::steps).
    pub fn spacing(&self) -> [f64; 3] {
        self.steps.map(length)
    }

    /// The position of each slice's first voxel, if no affine gives them.
    pub fn uneven_slices(&self) -> Option<&[[f64; 3]]> {
        self.slices.as_deref()
    }

    /// Whether the map turns a right hand into a left one.
    pub fn mirrors(&self) -> bool {
        determinant(self.steps) < 0.0
    }

    /// The position of an index, which need not be whole. Between uneven slices it is interpolated,
    /// and past the ends it continues the nearest step.
    #[inline]
    pub fn position(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let slice = match &self.slices {
            None => [0, 1, 2].map(|i| self.origin[i] + z * self.steps[2][i]),
            Some(slices) => {
                let k = (z.max(0.0) as usize).min(slices.len() - 2);
                [0, 1, 2].map(|i| slices[k][i] + (z - k as f64) * (slices[k + 1][i] - slices[k][i]))
            }
        };
        [0, 1, 2].map(|i| slice[i] + y * self.steps[1][i] + x * self.steps[0][i])
    }

    /// The index of a position: the inverse of [`position`](Self::position).
    #[inline]
    pub fn index_of(&self, position: [f64; 3]) -> [f64; 3] {
        let [along, down, mean] = self.steps;
        let from = |a: Vector, b: Vector| [0, 1, 2].map(|i| a[i] - b[i]);
        let (k, start, step) = self
            .slices
            .as_deref()
            .map_or((0, self.origin, mean), |slices| {
                let is_below = |&slice: &Vector| {
                    (determinant([along, down, from(position, slice)]) < 0.0) == self.mirrors()
                };
                let k = slices.partition_point(is_below).clamp(1, slices.len() - 1) - 1;
                (k, slices[k], from(slices[k + 1], slices[k]))
            });
        let offset = from(position, start);
        let volume = determinant([along, down, step]);
        let [x, y, z] = [
            [offset, down, step],
            [along, offset, step],
            [along, down, offset],
        ]
        .map(|steps| determinant(steps) / volume);
        [x, y, k as f64 + z]
    }

    /// This grid with its first two coordinates negated, which converts LPS to RAS or back.
    pub fn half_turned(&self) -> Geometry {
        let turn = |[x, y, z]: Vector| [0.0 - x, 0.0 - y, z];
        Geometry {
            origin: turn(self.origin),
            steps: self.steps.map(turn),
            slices: self
                .slices
                .as_ref()
                .map(|slices| slices.iter().copied().map(turn).collect()),
            patient: self.patient,
        }
    }

    /// The geometry of `depth` slices whose first voxel has the index `first` here.
    pub fn starting_at(
        &self,
        first @ [x, y, z]: Vector,
        depth: usize,
    ) -> Result<Geometry, VolumeError> {
        let [along, down, _] = self.steps;
        let moved = match self.slices {
            Some(_) if depth > 1 => Geometry::stack(
                along,
                down,
                &(0..depth)
                    .map(|k| self.position([x, y, z + k as f64]))
                    .collect::<Vec<_>>(),
            ),
            Some(_) => {
                let [below, above] = [-0.5, 0.5].map(|half| self.position([x, y, z + half]));
                Geometry::affine(
                    self.position(first),
                    [along, down, [0, 1, 2].map(|i| above[i] - below[i])],
                )
            }
            None => Geometry::affine(self.position(first), self.steps),
        }?;
        Ok(Geometry {
            patient: self.patient,
            ..moved
        })
    }

    /// This grid with another spacing along the same directions. The slices become evenly spaced.
    pub fn with_spacing(&self, spacing: [f64; 3]) -> Result<Geometry, VolumeError> {
        let steps = [0, 1, 2]
            .map(|axis| self.steps[axis].map(|d| d / length(self.steps[axis]) * spacing[axis]));
        Ok(Geometry {
            patient: self.patient,
            ..Geometry::affine(self.origin, steps)?
        })
    }

    /// This grid, moved so that voxel (0, 0, 0) lies at `origin`.
    pub fn with_origin(&self, origin: [f64; 3]) -> Result<Geometry, VolumeError> {
        let moved = |slice: &Vector| [0, 1, 2].map(|i| slice[i] - self.origin[i] + origin[i]);
        let slices = self
            .slices
            .as_ref()
            .map(|slices| slices.iter().map(moved).collect());
        Ok(Geometry {
            slices,
            patient: self.patient,
            ..Geometry::affine(origin, self.steps)?
        })
    }
}

fn length(vector: Vector) -> f64 {
    DVec3::from(vector).length()
}

/// The signed volume of the box that three steps span.
#[inline]
fn determinant(steps: [Vector; 3]) -> f64 {
    let [a, b, c] = steps.map(DVec3::from);
    a.dot(b.cross(c))
}

fn diagonal([x, y, z]: Vector) -> [Vector; 3] {
    [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uneven_slices_meet_halfway_and_continue_past_the_ends() {
        let stack = |z: [f64; 3]| {
            Geometry::stack([1.0, 0.0, 0.0], [0.0, 1.0, 0.0], &z.map(|z| [0.0, 0.0, z]))
        };
        let uneven = stack([0.0, 1.0, 5.0]).unwrap();
        assert_eq!(
            [-0.5, 0.5, 1.5, 2.5].map(|z| uneven.position([0.0, 0.0, z])[2]),
            [-0.5, 0.5, 3.0, 7.0]
        );
        assert!(stack([0.0, 2.0, 4.0]).unwrap().uneven_slices().is_none());
        assert!(
            stack([0.0, 6.0, 5.0])
                .unwrap_err()
                .to_string()
                .contains("slice 2")
        );
    }

    #[test]
    fn degenerate_maps_are_named() {
        let message = |steps| Geometry::affine([0.0; 3], steps).unwrap_err().to_string();
        assert_eq!(
            message(diagonal([1.0, 0.0, 1.0])),
            "the spacing along y is 0"
        );
        assert_eq!(
            message(diagonal([1.0, 1.0, f64::NAN])),
            "the spacing along z is NaN"
        );
        assert!(message([[1.0, 0.0, 0.0], [2.0, 0.0, 0.0], [0.0, 0.0, 1.0]]).contains("singular"));
        assert!(Geometry::aligned([f64::NAN, 0.0, 0.0], [1.0; 3]).is_err());
    }
}
