//! What a backend implements to extract on its device.

use crate::{BackendError, DeviceTime, Traffic};
use std::time::Duration;

/// A backend's whole extraction.
pub trait Mesher: Send + Sync {
    /// What the device has room for.
    fn limits(&self) -> Result<Limits, BackendError>;

    /// Takes all the memory that slabs of one size need.
    fn lane(&self, room: Room) -> Result<Box<dyn Lane>, BackendError>;

    /// The time of one plain copy, without its allocations; or none if that cannot be measured.
    fn time_copy(&self, _route: Route, _bytes: usize) -> Result<Option<Duration>, BackendError> {
        Ok(None)
    }
}

/// Works on one slab at a time. Both calls return only when the device is done. Each lane has a
/// thread of its own, so one's copies overlap another's kernels.
pub trait Lane: Send {
    /// Takes a slab that fits the lane's room, and counts its part of the mesh.
    fn count(&mut self, slab: &Slab, usage: &mut Usage) -> Result<Counts, BackendError>;

    /// Writes the part that was last counted, into arrays of just that size. Its first vertex has
    /// the number `first_vertex`, and the next slab's follow its last.
    fn emit(
        &mut self,
        first_vertex: u32,
        vertices: &mut [[f32; 3]],
        quads: &mut [[u32; 6]],
        usage: &mut Usage,
    ) -> Result<(), BackendError>;
}

/// What a device has room for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The most [bytes](Room::bytes) of a room.
    pub room_bytes: usize,
    /// The lanes that are worth having at once.
    pub lanes: usize,
}

/// The largest slab that a lane gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Room {
    /// The voxels of a slice along x and y.
    pub sides: [usize; 2],
    /// The bytes of a voxel: 1, 2, 4 or 8.
    pub width: usize,
    /// The most sheets. A slab has up to two more slices.
    pub sheets: usize,
}

impl Room {
    /// The runs of 64 corners in a row.
    pub fn stride(self) -> usize {
        self.sides[0] / 64 + 1
    }

    /// The size of the largest slab, with a voxel for every corner of every run. It bounds whatever
    /// is kept for each voxel or run, and is never above 2³⁰.
    pub fn bytes(self) -> usize {
        64 * self.stride() * (self.sides[1] + 1) * (self.sheets + 2) * self.width
    }
}

/// Some sheets of a volume. Sheet z is the plane of corners below slice z, with the faces on the
/// low sides of that slice's voxels; a volume has one more sheet than slices.
///
/// A corner is a vertex if the eight voxels round it are not all alike, and vertices are numbered by
/// z, y, x. Faces are ordered by z, y, run of 64 in x, axis, x. From a face's lowest corner `a`, a
/// step along the next axis (y after x, z after y, x after z) leads to `b`, one along the third to
/// `d`, and both to `c`. The face is `[a, b, c, a, c, d]`, and `b` and `d` change places if its voxel
/// is inside or the grid is mirrored, but not both.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Slab<'a> {
    /// The slices from the one below the first sheet to the one after the last sheet's, as far as
    /// the volume has them. All beyond is outside.
    pub voxels: &'a [u8],
    /// Whether `voxels` start one slice below the first sheet, as in every slab but the lowest.
    pub starts_below: bool,
    /// A voxel is inside if its bytes, read as an unsigned number, lie from the first to the second
    /// number of any pair. That serves every voxel type. The numbers fit a voxel's width.
    pub inside: [[u64; 2]; 3],
    /// For each sheet, a term of its vertices' positions. Corner (x, y) lies at
    /// `((plane + rows[y]) + columns[x]) as f32`, each step rounded to nearest, ties to even.
    pub planes: &'a [[f64; 3]],
    /// The term for each y of a corner.
    pub rows: &'a [[f64; 3]],
    /// The term for each x.
    pub columns: &'a [[f64; 3]],
    /// Whether the grid is left-handed.
    pub mirrored: bool,
}

impl Slab<'_> {
    /// The number of slices in the slab. A slab that the room's arrays would not hold is refused.
    pub(crate) fn slices_in(&self, room: Room) -> Result<usize, BackendError> {
        let [nx, ny] = room.sides;
        let slices = self.voxels.len() / (nx * ny * room.width);
        let fits = (1..=room.sheets).contains(&self.planes.len())
            && (1..=room.sheets + 2).contains(&slices)
            && self.voxels.len() == slices * nx * ny * room.width
            && [self.columns.len(), self.rows.len()] == [nx + 1, ny + 1];
        fits.then_some(slices)
            .ok_or_else(|| BackendError::Unsupported("the slab does not fit its lane".into()))
    }
}

/// The size of a mesh, or of a slab's part of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// The voxels that are inside, in the sheets' own slices.
    pub voxels: u64,
    /// The vertices in the sheets' planes.
    pub vertices: usize,
    /// The sheets' faces.
    pub quads: usize,
}

impl Counts {
    /// The memory of the vertices and faces.
    pub fn bytes(self) -> u64 {
        (12 * self.vertices as u64).saturating_add(24 * self.quads as u64)
    }

    pub(crate) fn check_arrays(
        self,
        vertices: &[[f32; 3]],
        quads: &[[u32; 6]],
    ) -> Result<(), BackendError> {
        if [vertices.len(), quads.len()] == [self.vertices, self.quads] {
            return Ok(());
        }
        Err(BackendError::Unsupported(
            "the arrays are not of the size that was counted".into(),
        ))
    }
}

/// The time and the traffic that a device has spent. A lane adds to them.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Usage {
    /// The time by the device's own clock, as far as it has one.
    pub time: DeviceTime,
    /// The bytes moved.
    pub traffic: Traffic,
}

/// The way that a copy goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// Over the link, from the host.
    ToDevice,
    /// Back over it.
    FromDevice,
    /// A copy from the device's memory to the device's memory.
    WithinDevice,
}
