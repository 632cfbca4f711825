//! This process's share of each surface, in a file, with its place in the whole.

use crate::counts::Counts;
use crate::piece::Piece;
use crate::replay::Replay;
use crate::spool::{Spool, Stored};
use crate::task::Task;
use bricksurf_formats::{FaceRun, Outline, Points, Surface, Team};
use bricksurf_mesh::triangle::{corners, normal};
use bricksurf_mesh::{Bounds, Curvature};
use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use std::io;

/// The measures of a surface, or of a share of it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Totals {
    /// The voxels inside.
    pub voxels: u64,
    /// The vertices, and the copies that splitting made.
    pub vertices: [u64; 2],
    /// The number of triangles.
    pub triangles: u64,
    /// The triangles' area. It is measured only for a label.
    pub area: f64,
    /// The volume that the triangles enclose. It is measured only for a label.
    pub volume: f64,
    bounds: Bounds,
}

impl Totals {
    const NONE: Totals = Totals {
        voxels: 0,
        vertices: [0; 2],
        triangles: 0,
        area: 0.0,
        volume: 0.0,
        bounds: Bounds::NONE,
    };

    fn with(self, other: &Totals) -> Totals {
        Totals {
            voxels: self.voxels + other.voxels,
            vertices: [0, 1].map(|kind| self.vertices[kind] + other.vertices[kind]),
            triangles: self.triangles + other.triangles,
            area: self.area + other.area,
            volume: self.volume + other.volume,
            bounds: self.bounds.union(other.bounds),
        }
    }
}

/// A [`Curvature`] in the file.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredCurvature {
    principal: [f32; 2],
    directions: [[f32; 3]; 2],
}

impl StoredCurvature {
    fn of(
        &Curvature {
            principal,
            directions,
            ..
        }: &Curvature,
    ) -> StoredCurvature {
        StoredCurvature {
            principal,
            directions,
        }
    }

    fn curvature(self) -> Curvature {
        let mut curvature = Curvature::default();
        curvature.principal = self.principal;
        curvature.directions = self.directions;
        curvature
    }
}

/// A [`Piece`] in the file.
struct StoredPiece {
    vertices: Stored<[f32; 3]>,
    triangles: Stored<[u32; 3]>,
    sides: Stored<[u32; 2]>,
    numbers: Stored<u64>,
    normals: Stored<[f32; 3]>,
    curvature: Stored<StoredCurvature>,
    own: [u32; 2],
    first_copy: u32,
}

impl StoredPiece {
    /// Visits the triangles of a piece whose vertices have been given their numbers in the file.
    fn visit_numbered(
        &self,
        spool: &Spool,
        visit: &mut dyn FnMut(FaceRun) -> io::Result<()>,
    ) -> io::Result<()> {
        let numbers = spool.get(self.numbers)?;
        let mut triangles = spool.get(self.triangles)?;
        for vertex in triangles.as_flattened_mut() {
            *vertex = u32::try_from(numbers[*vertex as usize] - numbers[0])
                .map_err(|_| io::Error::other("a triangle reaches over more than 2³² vertices"))?;
        }
        visit(FaceRun {
            triangles: &triangles,
            shifts: [numbers[0]; 2],
            sides: &spool.get(self.sides)?,
            ..FaceRun::default()
        })
    }
}

struct Share {
    slabs: Vec<StoredPiece>,
    own: Totals,
    /// The totals of the processes before this one. `all` has those of all processes.
    before: Totals,
    all: Totals,
}

/// The surfaces, by their places: the one surface or the shared faces, then the labels.
pub struct Shares {
    spool: Spool,
    /// The properties that all the surfaces have in common.
    outline: Outline,
    /// Volumes are sums of cones from here.
    apex: DVec3,
    list: Vec<Share>,
    /// The survey from which the one surface is made while it is written, in place of stored
    /// pieces.
    replay: Option<Replay>,
}

struct Placed<'s> {
    shares: &'s Shares,
    share: &'s Share,
}

impl Shares {
    pub(crate) fn new(task: &Task, voxels: &[u64]) -> io::Result<Shares> {
        let share = |&voxels: &u64| Share {
            slabs: Vec::new(),
            own: Totals {
                voxels,
                ..Totals::NONE
            },
            before: Totals::NONE,
            all: Totals::NONE,
        };
        Ok(Shares {
            spool: Spool::new(task.resources.folder)?,
            outline: Outline {
                quads: !task.marches() && !task.simplifies(),
                space: task.space,
                normals: task.output.normals,
                curvature: task.curvature().is_some(),
                ..Outline::default()
            },
            apex: task.grid.origin().into(),
            list: voxels.iter().map(share).collect(),
            replay: None,
        })
    }

    pub(crate) fn add(
        &mut self,
        place: usize,
        piece: &Piece,
        sides: &[[u32; 2]],
    ) -> io::Result<()> {
        let mut totals = Totals {
            vertices: piece.own.map(u64::from),
            triangles: piece.triangles.len() as u64,
            bounds: Bounds::of(piece.vertices.iter().copied()),
            ..Totals::NONE
        };
        if totals.triangles == 0 && piece.own == [0; 2] {
            return Ok(());
        }
        for triangle in piece.triangles.iter().filter(|_| place > 0) {
            let corners = corners(&piece.vertices, *triangle).map(|corner| corner - self.apex);
            totals.area += normal(corners).length() / 2.0;
            totals.volume += corners[0].dot(normal(corners)) / 6.0;
        }
        let vertices = self.spool.put(&piece.vertices)?;
        let triangles = self.spool.put(&piece.triangles)?;
        let curvature: Vec<_> = piece
            .attributes
            .curvature
            .iter()
            .map(StoredCurvature::of)
            .collect();
        let share = &mut self.list[place];
        share.slabs.push(StoredPiece {
            vertices,
            triangles,
            sides: self.spool.put(sides)?,
            numbers: self.spool.put(&piece.numbers)?,
            normals: self.spool.put(&piece.attributes.normals)?,
            curvature: self.spool.put(&curvature)?,
            own: piece.own,
            first_copy: piece.first_copy,
        });
        share.own = share.own.with(&totals);
        Ok(())
    }

    pub(crate) fn replay(
        &mut self,
        Counts {
            vertices, quads, ..
        }: Counts,
        replay: Replay,
    ) {
        self.list[0].own = Totals {
            vertices: [vertices, 0],
            triangles: 2 * quads,
            ..self.list[0].own
        };
        self.replay = Some(replay);
    }

    /// Exchanges the totals, so that each process knows where its share lies in each whole surface.
    pub(crate) fn agree(&mut self, team: &dyn Team) -> io::Result<()> {
        // In parts, so that many labels on many ranks need little memory.
        for shares in self.list.chunks_mut(256) {
            let all =
                team.gather_values(&shares.iter().map(|share| share.own).collect::<Vec<_>>())?;
            for (i, share) in shares.iter_mut().enumerate() {
                let sum = |ranks: &[Vec<Totals>]| {
                    ranks
                        .iter()
                        .fold(Totals::NONE, |sum, theirs| sum.with(&theirs[i]))
                };
                share.before = sum(&all[..team.place().0]);
                share.all = sum(&all);
            }
        }
        Ok(())
    }

    /// The number of vertices that this process has added to a surface so far.
    pub(crate) fn own_vertices(&self, place: usize) -> u64 {
        self.list[place].own.vertices[0]
    }

    /// The number of a surface's vertices on the processes before this one, once they have
    /// [agreed](Self::agree).
    pub(crate) fn vertices_before(&self, place: usize) -> u64 {
        self.list[place].before.vertices[0]
    }

    /// The measures of a whole surface.
    pub fn totals(&self, place: usize) -> Totals {
        self.list[place].all
    }

    /// A surface, to write.
    pub fn surface(&self, place: usize) -> impl Surface {
        Placed {
            shares: self,
            share: &self.list[place],
        }
    }
}

impl Surface for Placed<'_> {
    fn outline(&self) -> Outline {
        let Share { before, all, .. } = self.share;
        Outline {
            vertices: all.vertices.iter().sum(),
            triangles: all.triangles,
            first_triangle: before.triangles,
            ..self.shares.outline
        }
    }

    fn bounds(&self) -> Option<[[f32; 3]; 2]> {
        (self.share.all.triangles > 0).then_some(self.share.all.bounds.into())
    }

    fn vertex_runs(
        &self,
        kind: usize,
        visit: &mut dyn FnMut(Points) -> io::Result<()>,
    ) -> io::Result<()> {
        if let Some(replay) = &self.shares.replay
            && kind == 0
        {
            replay.vertex_runs(visit)?;
        }
        let spool = &self.shares.spool;
        let mut buffer = Vec::new();
        for slab in self.share.slabs.iter().filter(|slab| slab.own[kind] > 0) {
            let len = slab.own[kind] as usize;
            let first_attribute = kind * slab.own[0] as usize;
            let vertices = slab.vertices.part(kind * slab.first_copy as usize, len);
            let curvature = spool.get(
                slab.curvature
                    .part(first_attribute, len.min(slab.curvature.len)),
            )?;
            visit(Points {
                vertices: spool.get_in(vertices, &mut buffer)?,
                normals: &spool.get(
                    slab.normals
                        .part(first_attribute, len.min(slab.normals.len)),
                )?,
                curvature: &curvature
                    .into_iter()
                    .map(StoredCurvature::curvature)
                    .collect::<Vec<_>>(),
            })?;
        }
        Ok(())
    }

    fn face_runs(
        &self,
        placed: bool,
        visit: &mut dyn FnMut(FaceRun) -> io::Result<()>,
    ) -> io::Result<()> {
        let share = self.share;
        let spool = &self.shares.spool;
        let mut vertices = Vec::new();
        let mut triangles = Vec::new();
        let mut sides = Vec::new();
        let mut next = [
            share.before.vertices[0],
            share.all.vertices[0] + share.before.vertices[1],
        ];
        if let Some(replay) = &self.shares.replay {
            replay.face_runs(next[0], visit)?;
        }
        for slab in &share.slabs {
            if slab.numbers.len > 0 && !placed {
                slab.visit_numbered(spool, visit)?;
                continue;
            }
            visit(FaceRun {
                vertices: if placed {
                    spool.get_in(slab.vertices, &mut vertices)?
                } else {
                    &[]
                },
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
