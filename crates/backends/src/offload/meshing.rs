//! Cuts a volume into slabs, and gives them to a mesher's lanes in turn.
//!
//! A slab can be counted at any time, but written only when those below it have been counted. So each
//! lane hands the next a write position, which says how far the mesh has got:
//!
//! ```text
//! lane 0   up, count │ write, down   up, count │ write, down
//! lane 1      up, count │ write, down   up, count │ write, down
//! lane 2         up, count │ write, down
//!
//! At each │, a lane waits for the write position.
//! ```

use super::traits::{Counts, Lane, Room, Slab, Usage};
use crate::{Backend, BackendError, Timeline};
use bricksurf_machine::{Bytes, Cancel, Cancelled, ensure_memory};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Instant;

/// The voxels in a slab, in bytes: so many that launches do not count, and so few that a scan has
/// several slabs to overlap.
const SLAB_BYTES: usize = 32 << 20;
/// The fewest sheets in a slab, if that many fit at all. Two slices of each slab are uploaded
/// twice.
const FEWEST_SHEETS: usize = 8;
/// The most bytes in one of a lane's buffers, so that a slab's voxels and faces can be numbered in 32 bits.
const LARGEST_ROOM: usize = 1 << 30;
/// A mesh below this size is not worth asking the system about.
const UNCHECKED_BYTES: u64 = 128 << 20;

/// A whole volume, in the terms of a [`Slab`].
pub struct Scene<'a> {
    /// The voxels of every slice.
    pub voxels: &'a [u8],
    /// The selected ranges of values, as in [`Slab::inside`].
    pub inside: [[u64; 2]; 3],
    /// The terms of a corner's position for each x, each y and each z.
    pub terms: [Vec<[f64; 3]>; 3],
    /// Whether the grid is left-handed.
    pub mirrored: bool,
}

/// Room for a mesh.
pub struct Target<'m> {
    /// The array for the mesh's vertices.
    pub vertices: &'m mut [[f32; 3]],
    /// The array for the mesh's faces.
    pub quads: &'m mut [[u32; 6]],
}

impl<'m> Target<'m> {
    fn split_off(&mut self, counts: Counts) -> Option<Target<'m>> {
        Some(Target {
            vertices: self.vertices.split_off_mut(..counts.vertices)?,
            quads: self.quads.split_off_mut(..counts.quads)?,
        })
    }
}

/// The outcome of running a mesher on a volume.
pub struct Meshed {
    /// The size of the mesh.
    pub counts: Counts,
    /// Whether the mesh fitted the target and the machine's memory. If not, it was only counted.
    pub is_written: bool,
    /// What all lanes spent together. Time in which lanes overlap counts once.
    pub usage: Usage,
}

struct WritePosition<'m> {
    counted: Counts,
    /// The unwritten part of the target; `None` once the mesh has outgrown it.
    rest: Option<Target<'m>>,
}

impl<'m> WritePosition<'m> {
    /// The place of the next slab's part.
    fn place(&mut self, counts: Counts) -> Option<Target<'m>> {
        self.counted.voxels += counts.voxels;
        self.counted.vertices += counts.vertices;
        self.counted.quads += counts.quads;
        let has_memory =
            self.counted.bytes() < UNCHECKED_BYTES || ensure_memory(counts.bytes()).is_ok();
        let mut rest = self.rest.take().filter(|_| has_memory)?;
        let own = rest.split_off(counts)?;
        self.rest = Some(rest);
        Some(own)
    }
}

/// A lane's place in the ring.
struct LaneWork<'s, 'm> {
    lane: &'s mut dyn Lane,
    timeline: &'s Timeline,
    slabs: Vec<Slab<'s>>,
    from_below: Receiver<WritePosition<'m>>,
    /// For each slab, who gets the write position next.
    onwards: Vec<Sender<WritePosition<'m>>>,
}

impl LaneWork<'_, '_> {
    fn work<E>(self, cancel: &Cancel) -> Result<Usage, E>
    where
        E: From<BackendError> + From<Cancelled>,
    {
        let mut usage = Usage::default();
        for (slab, onwards) in self.slabs.iter().zip(self.onwards) {
            cancel.check()?;
            let start = Instant::now();
            let counts = self.lane.count(slab, &mut usage)?;
            self.timeline.add(start, std::mem::take(&mut usage.time));
            ensure_possible(slab, counts)?;
            // A lane that fails drops its senders, which ends the others.
            let Ok(mut write_position) = self.from_below.recv() else {
                break;
            };
            let first_vertex = write_position.counted.vertices as u32;
            let own = write_position.place(counts);
            let _ = onwards.send(write_position);
            if let Some(Target { vertices, quads }) = own.filter(|_| counts.bytes() > 0) {
                let start = Instant::now();
                self.lane.emit(first_vertex, vertices, quads, &mut usage)?;
                self.timeline.add(start, std::mem::take(&mut usage.time));
            }
        }
        Ok(usage)
    }
}

fn ensure_possible(slab: &Slab, counts: Counts) -> Result<(), BackendError> {
    let corners = slab.planes.len() * slab.rows.len() * slab.columns.len();
    if counts.vertices <= corners && counts.quads <= 3 * corners && counts.voxels <= corners as u64
    {
        return Ok(());
    }
    Err(BackendError::Failed(format!(
        "the device counted more than a slab of {corners} corners can hold: {counts:?}"
    )))
}

/// A mesher that is prepared for volumes of one size and voxel width.
pub struct Meshing {
    room: Room,
    slices: usize,
    lanes: Vec<Box<dyn Lane>>,
}

impl Meshing {
    /// Checks that the backend has a mesher and can run here, and takes the device's memory.
    pub fn new(
        backend: &dyn Backend,
        sides: [usize; 3],
        width: usize,
    ) -> Result<Meshing, BackendError> {
        Meshing::with_at_most(usize::MAX, backend, sides, width)
    }

    /// Prepares a mesher, with a limit on the number of sheets in a slab.
    pub(crate) fn with_at_most(
        sheets: usize,
        backend: &dyn Backend,
        [nx, ny, slices]: [usize; 3],
        width: usize,
    ) -> Result<Meshing, BackendError> {
        let name = backend.name();
        let mesher = backend.mesher().ok_or_else(|| {
            BackendError::Unsupported(format!("backend {name} can only multiply"))
        })?;
        backend.device().map_err(|cause| {
            BackendError::Unavailable(format!("backend {name} cannot run here: {cause}"))
        })?;
        let limits = mesher.limits()?;
        let largest = limits.room_bytes.min(LARGEST_ROOM);
        let thinnest = Room {
            sides: [nx, ny],
            width,
            sheets: 1,
        };
        if thinnest.bytes() > largest {
            return Err(BackendError::TooLarge(format!(
                "three slices take {}, and backend {name} has room for {}; use --offload product",
                Bytes(thinnest.bytes() as u64),
                Bytes(largest as u64)
            )));
        }
        let within = |bytes: usize| (bytes / (thinnest.bytes() / 3)).saturating_sub(2);
        let most = within(SLAB_BYTES)
            .max(FEWEST_SHEETS)
            .min(within(largest))
            .min(sheets);
        let lanes = limits.lanes.max(1);
        // With equal numbers of slabs, no lane is left to work alone at the end.
        let slabs = match (slices + 1).div_ceil(most) {
            few if few <= lanes => few,
            many => many.next_multiple_of(lanes),
        };
        let room = Room {
            sheets: (slices + 1).div_ceil(slabs),
            ..thinnest
        };
        let lanes = (0..lanes.min(slabs)).map(|_| mesher.lane(room));
        Ok(Meshing {
            room,
            slices,
            lanes: lanes.collect::<Result<_, _>>()?,
        })
    }

    /// Whether the mesher was prepared for volumes of this size and voxel width.
    pub fn fits(&self, [nx, ny, slices]: [usize; 3], width: usize) -> bool {
        self.room.sides == [nx, ny] && self.slices == slices && self.room.width == width
    }

    fn slabs<'s>(&self, scene: &'s Scene) -> Vec<Slab<'s>> {
        let [columns, rows, planes] = &scene.terms;
        let [nx, ny] = self.room.sides;
        let slice_bytes = nx * ny * self.room.width;
        assert_eq!(scene.voxels.len(), self.slices * slice_bytes);
        assert_eq!(
            [columns.len(), rows.len(), planes.len()],
            [nx + 1, ny + 1, self.slices + 1]
        );
        let slab = |(planes, first): (&'s [[f64; 3]], usize)| {
            let start = first.saturating_sub(1);
            let end = self.slices.min(first + planes.len() + 1);
            Slab {
                voxels: &scene.voxels[start * slice_bytes..end * slice_bytes],
                starts_below: first > 0,
                inside: scene.inside,
                planes,
                rows,
                columns,
                mirrored: scene.mirrored,
            }
        };
        let firsts = (0..).step_by(self.room.sheets);
        planes
            .chunks(self.room.sheets)
            .zip(firsts)
            .map(slab)
            .collect()
    }

    /// Writes the mesh to the front of the target if it fits, and counts it either way.
    ///
    /// # Panics
    ///
    /// If the scene is not of the size that was prepared.
    pub fn run<E>(&mut self, scene: &Scene, target: Target, cancel: &Cancel) -> Result<Meshed, E>
    where
        E: From<BackendError> + From<Cancelled> + Send,
    {
        let slabs = self.slabs(scene);
        let timeline = Timeline::default();
        let mut lane_works = Vec::new();
        let mut senders = Vec::new();
        for lane in &mut self.lanes {
            let (sender, from_below) = mpsc::channel();
            senders.push(sender);
            lane_works.push(LaneWork {
                lane: &mut **lane,
                timeline: &timeline,
                slabs: Vec::new(),
                from_below,
                onwards: Vec::new(),
            });
        }
        let (to_finish, finish) = mpsc::channel();
        for (i, &slab) in slabs.iter().enumerate() {
            let next = if i + 1 < slabs.len() {
                &senders[(i + 1) % senders.len()]
            } else {
                &to_finish
            };
            let lane_work = &mut lane_works[i % senders.len()];
            lane_work.slabs.push(slab);
            lane_work.onwards.push(next.clone());
        }
        let _ = senders[0].send(WritePosition {
            counted: Counts::default(),
            rest: Some(target),
        });
        drop((senders, to_finish));

        let mut usage = Usage::default();
        for spent in side_by_side::<E>(lane_works, cancel) {
            usage.traffic += spent?.traffic;
        }
        usage.time = timeline.busy();
        let write_position = finish
            .recv()
            .expect("no lane failed, so the last has passed it on");
        Ok(Meshed {
            counts: write_position.counted,
            is_written: write_position.rest.is_some(),
            usage,
        })
    }
}

/// Runs the lanes side by side. They mostly wait for their device, so they have threads of their
/// own and not the thread pool's.
fn side_by_side<E>(mut lane_works: Vec<LaneWork>, cancel: &Cancel) -> Vec<Result<Usage, E>>
where
    E: From<BackendError> + From<Cancelled> + Send,
{
    let first = lane_works.remove(0);
    std::thread::scope(|scope| {
        let others: Vec<_> = lane_works
            .into_iter()
            .map(|lane_work| scope.spawn(move || lane_work.work(cancel)))
            .collect();
        let mut results = vec![first.work(cancel)];
        for thread in others {
            results.push(
                thread
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            );
        }
        results
    })
}
