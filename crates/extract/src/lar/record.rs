//! The compact record of a sheet between counting and writing, which keeps only the words that hold
//! a corner.

use super::corner_list::{concatenated, corners_in_word};
use super::corners::Corners;
use super::emit::{self, Bits, Sheet};
use crate::planes::{Arena, Faces, Layout};
use crate::{ExtractError, Stage, Stages};
use bricksurf_machine::{Buffer, Isa, Pool, ensure_memory};
use bricksurf_mesh::{Arrays, Corner, Mesh};
use bricksurf_volume::{Geometry, Size};
use rayon::prelude::*;
use std::ops::Range;

/// 64 places along x, of which some have a vertex.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Word {
    /// The word's place in the plane.
    pub place: u32,
    /// The faces across x, y and z.
    pub faces: [u64; 3],
    /// The corners that are vertices.
    pub corners: u64,
    /// The voxels inside.
    pub inside: u64,
}

/// A slice's faces, and the plane of corners below it.
#[derive(Default)]
pub struct Record {
    /// The words that hold a corner, in the order of their places.
    pub words: Vec<Word>,
    /// The number of corners.
    pub vertices: usize,
    /// The number of faces.
    pub quads: usize,
}

impl Record {
    pub(super) fn of(faces: &Faces, corners: &Corners, inside: Option<&[u64]>) -> Record {
        let word = |&place: &u32| Word {
            place,
            faces: faces.each_ref().map(|plane| plane.bits[place as usize]),
            corners: corners.bits[place as usize],
            inside: inside.map_or(0, |inside| inside[place as usize]),
        };
        Record {
            words: corners.occupied().iter().map(word).collect(),
            vertices: corners.vertices,
            quads: corners.quads,
        }
    }
}

/// Gives the labels on the low and the high side of each face of a sheet, by their places in a
/// list.
pub type SidesOf<'a> = &'a (dyn Fn(usize, &mut [[u32; 2]]) + Sync);

/// The planes that threads write sheets from, for volumes of one size.
pub type Scratch = Pool<Vec<u64>>;

/// Consecutive sheets of a volume.
pub struct Records<'a> {
    /// The volume's size.
    pub size: Size,
    /// The volume's grid, in the frame of the vertices.
    pub geometry: &'a Geometry,
    /// The kernels to use.
    pub isa: Isa,
    /// The slice of the first sheet.
    pub first: usize,
    /// The sheets. The last gives only its vertices.
    pub list: &'a [Record],
    /// Kept between calls, since fresh planes cost more than a few sheets do.
    pub scratch: &'a Scratch,
    /// The timers that writing the mesh adds to.
    pub timers: &'a Stages,
}

/// Some sheets' part of the mesh.
struct Part<'m> {
    sheets: Range<usize>,
    first: usize,
    vertices: &'m mut [[f32; 3]],
    quads: &'m mut [[u32; 6]],
    sides: &'m mut [[u32; 2]],
}

/// The planes that a thread writes sheets from.
pub(super) const PLANES: usize = 8;

impl Records<'_> {
    fn total(&self, sheets: Range<usize>) -> (usize, usize) {
        let with_faces = sheets.start..sheets.end.min(self.list.len() - 1);
        (
            self.list[sheets].iter().map(|record| record.vertices).sum(),
            self.list[with_faces]
                .iter()
                .map(|record| record.quads)
                .sum(),
        )
    }

    /// Writes one part of the mesh. Stale contents of `scratch` are never read.
    fn write(&self, mut part: Part, scratch: &mut Vec<u64>, sides_of: Option<SidesOf>) {
        let layout = Layout::new(self.size.sides());
        if scratch.is_empty() {
            *scratch = vec![0; Arena::words(layout, PLANES)];
        }
        let arena = &mut Arena::new(layout, scratch);
        let mut planes = [(); 4].map(|()| arena.plane());
        let mut corners = [(); 2].map(|()| Corners::new(arena));
        let load = |corners: &mut Corners, i: usize| {
            let words = self.list.get(i).map_or(&[][..], |record| &record.words);
            self.isa.run(
                #[inline(always)]
                || corners.set(words.iter().map(|word| (word.place, word.corners))),
            )
        };
        load(&mut corners[1], part.sheets.start);
        for i in part.sheets {
            corners.swap(0, 1);
            load(&mut corners[1], i + 1);
            for &Word {
                place,
                faces: [x, y, z],
                inside,
                ..
            } in &self.list[i].words
            {
                let bits = if i + 1 < self.list.len() {
                    [inside, x, y, z]
                } else {
                    [0; 4]
                };
                planes
                    .iter_mut()
                    .zip(bits)
                    .for_each(|(plane, bits)| plane[place as usize] = bits);
            }
            let [inside, faces @ ..] = planes.each_ref().map(|plane| &**plane);
            let bits = Bits {
                inside,
                faces,
                corners: corners.each_ref(),
            };
            let sheet = Sheet::new(layout, self.geometry, self.first + i, bits, part.first);
            let (vertices, quads) = self.total(i..i + 1);
            part.first += vertices;
            let own = part
                .vertices
                .split_off_mut(..vertices)
                .zip(part.quads.split_off_mut(..quads));
            let (vertices, quads) = own.expect("the arrays have the size that was counted");
            emit::sheet(self.isa, &sheet, vertices, quads);

            // The quads look up their axes so far; each is turned to look from its greater label.
            if let Some((sides_of, sides)) = sides_of
                .zip(part.sides.split_off_mut(..quads.len()))
                .filter(|_| !quads.is_empty())
            {
                sides_of(self.first + i, sides);
                for (quad, sides) in quads.iter_mut().zip(sides) {
                    let [low, high] = *sides;
                    (quad[1], quad[5]) = if low > high {
                        (quad[1], quad[5])
                    } else {
                        (quad[5], quad[1])
                    };
                    *sides = [low.max(high), low.min(high)];
                }
            }
        }
    }

    /// The vertices and the quads of these sheets.
    pub fn counts(&self) -> Result<(usize, usize), ExtractError> {
        Some(self.total(0..self.list.len()))
            .filter(|counts| counts.0 <= u32::MAX as usize)
            .ok_or(ExtractError::TooManyVertices)
    }

    /// The corner of each vertex that [`assemble`](Self::assemble) gives.
    pub fn corners(&self) -> Result<Buffer<Corner>, ExtractError> {
        let layout = Layout::new(self.size.sides());
        let planes = self.list.par_iter().enumerate().map(|(i, record)| {
            let mut corners = Vec::with_capacity(record.vertices);
            for word in &record.words {
                let place = word.place as usize;
                corners.extend(corners_in_word(layout, self.first + i, place, word.corners));
            }
            corners
        });
        Ok(concatenated(&planes.collect::<Vec<_>>())?)
    }

    /// The mesh of these sheets, and with `sides_of` its
    /// [sides](bricksurf_mesh::LabelledMesh::sides).
    pub fn assemble(
        &self,
        sides_of: Option<SidesOf>,
    ) -> Result<(Mesh, Buffer<[u32; 2]>), ExtractError> {
        let (vertex_count, quad_count) = self.counts()?;
        ensure_memory(12 * vertex_count as u64 + 32 * quad_count as u64)?;
        let mut vertices = Buffer::zeroed(vertex_count)?;
        let mut triangles = Buffer::zeroed(2 * quad_count)?;
        let mut sides = Buffer::zeroed(sides_of.map_or(0, |_| quad_count))?;
        self.fill(
            &mut vertices,
            &mut triangles,
            sides_of.zip(Some(&mut sides)),
        );
        Ok((
            Arrays {
                vertices,
                triangles,
                quads: true,
            }
            .into(),
            sides,
        ))
    }

    /// Writes the mesh to the front of arrays that hold its [`counts`](Self::counts).
    pub fn fill(
        &self,
        vertices: &mut [[f32; 3]],
        triangles: &mut [[u32; 3]],
        sides: Option<(SidesOf, &mut [[u32; 2]])>,
    ) {
        let sheets = self.list.len();
        let with_sides = usize::from(sides.is_some());
        let (sides_of, sides) = sides.unzip();
        let quads = bytemuck::cast_slice_mut(triangles);
        let mut rest = Part {
            sheets: 0..0,
            first: 0,
            vertices,
            quads,
            sides: sides.unwrap_or_default(),
        };
        let run = sheets.div_ceil(4 * rayon::current_num_threads()).max(8);
        let part = |start: usize| {
            let sheets = start..sheets.min(start + run);
            let (vertices, quads) = self.total(sheets.clone());
            rest.first += vertices;
            Some(Part {
                sheets,
                first: rest.first - vertices,
                vertices: rest.vertices.split_off_mut(..vertices)?,
                quads: rest.quads.split_off_mut(..quads)?,
                sides: rest.sides.split_off_mut(..with_sides * quads)?,
            })
        };
        let parts: Vec<_> = (0..sheets).step_by(run).filter_map(part).collect();
        parts.into_par_iter().for_each(|part| {
            self.timers.time(Stage::Emit, || {
                self.scratch
                    .with(|scratch| self.write(part, scratch, sides_of))
            })
        });
    }
}
