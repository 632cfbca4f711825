//! A surface that is neither split nor smoothed is made faster than it is stored, so it is made while it is written.

use crate::survey::Survey;
use bricksurf_extract::Records;
use bricksurf_formats::Run;
use bricksurf_machine::Isa;
use bricksurf_mesh::Mesh;
use bricksurf_volume::Geometry;
use std::{io, ops::Range};

pub(crate) struct Replay {
    pub survey: Survey,
    pub grid: Geometry,
    pub isa: Isa,
    pub slabs: Vec<Range<usize>>,
}

impl Replay {
    /// The vertices of some planes, and perhaps the faces between them.
    fn mesh(&self, planes: Range<usize>, with_faces: bool) -> io::Result<Mesh> {
        let mut list = planes.clone().map(|z| self.survey.record(z)).collect::<io::Result<Vec<_>>>()?;
        for record in list.iter_mut().filter(|_| !with_faces) {
            record.quads = 0;
            record.words.iter_mut().for_each(|word| word[1..4].fill(0));
        }
        let records = Records {
            size: self.survey.size,
            geometry: &self.grid,
            isa: self.isa,
            first: planes.start,
            list: &list,
        };
        Ok(records.assemble(None).map_err(io::Error::other)?.0)
    }

    pub fn vertex_runs(&self, visit: &mut dyn FnMut(&[[f32; 3]]) -> io::Result<()>) -> io::Result<()> {
        self.slabs.iter().try_for_each(|slab| visit(self.mesh(slab.clone(), false)?.vertices()))
    }

    /// `first` is the number in the file of the first vertex.
    pub fn face_runs(&self, mut first: u64, visit: &mut dyn FnMut(Run) -> io::Result<()>) -> io::Result<()> {
        for slab in &self.slabs {
            let mesh = self.mesh(slab.start..slab.end + 1, true)?;
            visit(Run {
                vertices: mesh.vertices(),
                triangles: mesh.triangles(),
                shifts: [first; 2],
                ..Run::default()
            })?;
            first += self.survey.counts(slab.clone())[0];
        }
        Ok(())
    }
}
