//! Makes the mesh while it is written. For a surface that is neither split nor smoothed, that is
//! faster than storing it.

use crate::survey::Survey;
use bricksurf_formats::{FaceRun, Points};
use bricksurf_machine::{Buffer, Cancel};
use std::{io, ops::Range};

pub(crate) struct Replay {
    pub survey: Survey,
    pub slabs: Vec<Range<usize>>,
    pub cancel: Cancel,
}

/// A slab's mesh, in arrays that are used again: clearing fresh pages takes longer than filling
/// them.
#[derive(Default)]
struct SlabMesh {
    vertices: Buffer<[f32; 3]>,
    triangles: Buffer<[u32; 3]>,
    vertex_count: usize,
    quad_count: usize,
}

fn grow<T: bytemuck::Pod>(buffer: &mut Buffer<T>, len: usize) -> io::Result<()> {
    if buffer.len() < len {
        *buffer = Buffer::default();
        *buffer = Buffer::zeroed((len + len / 16).next_multiple_of(2)).map_err(io::Error::other)?;
    }
    Ok(())
}

impl Replay {
    /// A slab's vertices, or its faces with all the vertices that they name.
    fn make(&self, slab: &Range<usize>, with_faces: bool, made: &mut SlabMesh) -> io::Result<()> {
        let mut list = self
            .survey
            .records(slab.start..slab.end + usize::from(with_faces))?;
        for record in list.iter_mut().filter(|_| !with_faces) {
            record.quads = 0;
            record.words.iter_mut().for_each(|word| word.faces = [0; 3]);
        }
        let records = self.survey.placed(slab.start, &list);
        (made.vertex_count, made.quad_count) = records.counts().map_err(io::Error::other)?;
        grow(&mut made.vertices, made.vertex_count)?;
        grow(&mut made.triangles, 2 * made.quad_count)?;
        records.fill(&mut made.vertices, &mut made.triangles, None);
        Ok(())
    }

    /// Visits each slab with its mesh, while the next is made.
    fn for_each(
        &self,
        with_faces: bool,
        mut visit: impl FnMut(&Range<usize>, FaceRun) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut ready = SlabMesh::default();
        let mut next = SlabMesh::default();
        let mut before = None;
        for slab in self.slabs.iter().map(Some).chain([None]) {
            self.cancel.check().map_err(io::Error::other)?;
            let mut made = Ok(());
            let run = FaceRun {
                vertices: &ready.vertices[..ready.vertex_count],
                triangles: &ready.triangles[..2 * ready.quad_count],
                ..FaceRun::default()
            };
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| {
                    made = slab.map_or(Ok(()), |slab| self.make(slab, with_faces, &mut next))
                });
                before.map_or(Ok(()), |slab| visit(slab, run))
            })?;
            made?;
            std::mem::swap(&mut ready, &mut next);
            before = slab;
        }
        Ok(())
    }

    pub fn vertex_runs(&self, visit: &mut dyn FnMut(Points) -> io::Result<()>) -> io::Result<()> {
        self.for_each(false, |_, run| visit(run.vertices.into()))
    }

    /// `first` is the number in the file of the first vertex.
    pub fn face_runs(
        &self,
        mut first: u64,
        visit: &mut dyn FnMut(FaceRun) -> io::Result<()>,
    ) -> io::Result<()> {
        self.for_each(true, |slab, run| {
            visit(FaceRun {
                shifts: [first; 2],
                ..run
            })?;
            first += self.survey.counts(slab.clone()).vertices;
            Ok(())
        })
    }
}
