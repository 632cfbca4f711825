//! This process's share of each surface, in a file, with its place in the whole.

use crate::Job;
use crate::budget::Counts;
use crate::replay::Replay;
use crate::spool::{Spool, Stored};
use bricksurf_formats::{Outline, Run, Surface, Team};
use bricksurf_mesh::{Piece, Space};
use bricksurf_vector::{Bounds, NO_BOUNDS, Vector, bounds, dot, length, normal, sub, union};
use bytemuck::{Pod, Zeroable};
use std::io;

/// The measures of a surface, or of a share of it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Totals {
    /// The voxels inside.
    pub voxels: u64,
    /// The vertices, and the copies that splitting made.
    pub vertices: [u64; 2],
    /// The triangles.
    pub triangles: u64,
    /// Their area; only for a label.
    pub area: f64,
    /// The volume that they enclose; only for a label.
    pub volume: f64,
    bounds: Bounds,
}

impl Totals {
    const NONE: Totals =
        Totals { voxels: 0, vertices: [0; 2], triangles: 0, area: 0.0, volume: 0.0, bounds: NO_BOUNDS };

    fn with(self, other: &Totals) -> Totals {
        Totals {
            voxels: self.voxels + other.voxels,
            vertices: [0, 1].map(|kind| self.vertices[kind] + other.vertices[kind]),
            triangles: self.triangles + other.triangles,
            area: self.area + other.area,
            volume: self.volume + other.volume,
            bounds: union(self.bounds, other.bounds),
        }
    }
}

/// A [`Piece`] in the file.
struct Slab {
    vertices: Stored<[f32; 3]>,
    triangles: Stored<[u32; 3]>,
    sides: Stored<[u32; 2]>,
    own: [u32; 2],
    first_copy: u32,
}

struct Share {
    slabs: Vec<Slab>,
    own: Totals,
    /// Of the processes before this one, and of all.
    before: Totals,
    all: Totals,
}

/// The surfaces, by their places: the one surface or the shared faces, then the labels.
pub struct Shares {
    spool: Spool,
    space: Option<Space>,
    /// Volumes are sums of cones from here.
    apex: Vector,
    list: Vec<Share>,
    /// In place of the one surface's slabs.
    replay: Option<Replay>,
}

struct Placed<'s>(&'s Shares, &'s Share);

impl Shares {
    pub(crate) fn new(job: &Job, voxels: &[u64]) -> io::Result<Shares> {
        let share = |&voxels: &u64| Share {
            slabs: Vec::new(),
            own: Totals { voxels, ..Totals::NONE },
            before: Totals::NONE,
            all: Totals::NONE,
        };
        Ok(Shares {
            spool: Spool::new(job.folder)?,
            space: job.space,
            apex: job.grid.origin(),
            list: voxels.iter().map(share).collect(),
            replay: None,
        })
    }

    pub(crate) fn add(&mut self, place: usize, piece: &Piece, sides: &[[u32; 2]]) -> io::Result<()> {
        let mut totals = Totals {
            vertices: piece.own.map(u64::from),
            triangles: piece.triangles.len() as u64,
            bounds: bounds(piece.vertices.iter().copied()),
            ..Totals::NONE
        };
        if totals.triangles + totals.vertices[0] == 0 {
            return Ok(());
        }
        for triangle in piece.triangles.iter().filter(|_| place > 0) {
            let corners =
                triangle.map(|vertex| sub(piece.vertices[vertex as usize].map(f64::from), self.apex));
            totals.area += length(normal(corners)) / 2.0;
            totals.volume += dot(corners[0], normal(corners)) / 6.0;
        }
        let (vertices, triangles) = (self.spool.put(&piece.vertices)?, self.spool.put(&piece.triangles)?);
        let share = &mut self.list[place];
        share.slabs.push(Slab {
            vertices,
            triangles,
            sides: self.spool.put(sides)?,
            own: piece.own,
            first_copy: piece.first_copy,
        });
        share.own = share.own.with(&totals);
        Ok(())
    }

    pub(crate) fn replay(&mut self, [vertices, quads, _]: Counts, replay: Replay) {
        self.list[0].own = Totals { vertices: [vertices, 0], triangles: 2 * quads, ..self.list[0].own };
        self.replay = Some(replay);
    }

    /// Learns where each share lies among the team's.
    pub(crate) fn agree(&mut self, team: &dyn Team) -> io::Result<()> {
        // In parts, so that many labels on many ranks need little memory.
        for shares in self.list.chunks_mut(256) {
            let all = team.gather_values(&shares.iter().map(|share| share.own).collect::<Vec<_>>())?;
            for (i, share) in shares.iter_mut().enumerate() {
                let sum = |ranks: &[Vec<Totals>]| {
                    ranks.iter().fold(Totals::NONE, |sum, theirs| sum.with(&theirs[i]))
                };
                (share.before, share.all) = (sum(&all[..team.place().0]), sum(&all));
            }
        }
        Ok(())
    }

    /// The measures of a whole surface.
    pub fn totals(&self, place: usize) -> Totals {
        self.list[place].all
    }

    /// A surface, to write.
    pub fn surface(&self, place: usize) -> impl Surface {
        Placed(self, &self.list[place])
    }
}

impl Surface for Placed<'_> {
    fn outline(&self) -> Outline {
        let Share { own, before, all, .. } = self.1;
        Outline {
            vertices: all.vertices.iter().sum(),
            triangles: all.triangles,
            quads: true,
            space: self.0.space,
            own_vertices: own.vertices,
            own_triangles: [before.triangles, before.triangles + own.triangles],
        }
    }

    fn bounds(&self) -> Option<[[f32; 3]; 2]> {
        (self.1.all.triangles > 0).then_some(self.1.all.bounds)
    }

    fn vertex_runs(
        &self,
        kind: usize,
        visit: &mut dyn FnMut(&[[f32; 3]]) -> io::Result<()>,
    ) -> io::Result<()> {
        self.0.replay.as_ref().filter(|_| kind == 0).map_or(Ok(()), |replay| replay.vertex_runs(visit))?;
        let mut buffer = Vec::new();
        self.1.slabs.iter().filter(|slab| slab.own[kind] > 0).try_for_each(|slab| {
            visit(self.0.spool.get_in(
                slab.vertices.part(kind * slab.first_copy as usize, slab.own[kind] as usize),
                &mut buffer,
            )?)
        })
    }

    fn face_runs(&self, placed: bool, visit: &mut dyn FnMut(Run) -> io::Result<()>) -> io::Result<()> {
        let (Placed(Shares { spool, .. }, share), (mut vertices, mut triangles, mut sides)) =
            (self, Default::default());
        let mut next = [share.before.vertices[0], share.all.vertices[0] + share.before.vertices[1]];
        self.0.replay.as_ref().map_or(Ok(()), |replay| replay.face_runs(next[0], visit))?;
        for slab in &share.slabs {
            visit(Run {
                vertices: if placed { spool.get_in(slab.vertices, &mut vertices)? } else { &[] },
                triangles: spool.get_in(slab.triangles, &mut triangles)?,
                second_kind: slab.first_copy,
                shifts: [next[0], next[1].wrapping_sub(slab.first_copy.into())],
                sides: spool.get_in(slab.sides, &mut sides)?,
            })?;
            next = [0, 1].map(|kind| next[kind] + u64::from(slab.own[kind]));
        }
        Ok(())
    }
}
