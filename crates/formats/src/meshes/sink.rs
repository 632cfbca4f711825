//! A mesh file as a row of sections, to each of which every process adds its share.

use super::surface::{Faces, Stretch, Surface};
use crate::error::Result;

use crate::team::Team;
use rayon::prelude::*;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;

pub(super) struct Sink<'a> {
    file: &'a mut File,
    team: &'a dyn Team,
    /// Where the next section starts; only a team keeps count.
    end: u64,
}

struct Counter(u64);

impl Write for Counter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<'a> Sink<'a> {
    pub fn new(file: &'a mut File, team: &'a dyn Team) -> Sink<'a> {
        Sink { file, team, end: 0 }
    }

    /// Bytes that all processes know, and the first writes.
    pub fn text(&mut self, text: impl AsRef<[u8]>) -> Result<()> {
        match self.team.place() {
            (0, 1) => self.file.write_all(text.as_ref())?,
            (0, _) => self
                .file
                .seek(SeekFrom::Start(self.end))
                .and_then(|_| self.file.write_all(text.as_ref()))?,
            _ => {}
        }
        self.end += text.as_ref().len() as u64;
        Ok(())
    }

    /// A share whose length is not known is formatted twice, so that each process can write in its
    /// place.
    fn section(
        &mut self,
        len: Option<u64>,
        write: impl Fn(&mut (dyn Write + Send)) -> io::Result<()>,
    ) -> Result<()> {
        if let (rank, 2..) = self.team.place() {
            let mut counter = Counter(0);
            let len = len.map_or_else(|| write(&mut counter).map(|()| counter.0), Ok)?;
            let lens = self.team.gather_values(&[len])?.concat();
            self.file
                .seek(SeekFrom::Start(self.end + lens[..rank].iter().sum::<u64>()))?;
            self.end += lens.iter().sum::<u64>();
        }
        Ok(write(self.file)?)
    }

    /// The vertices as they are in memory.
    pub fn raw_vertices(&mut self, surface: &dyn Surface) -> Result<()> {
        surface
            .outline()
            .own_vertices
            .into_iter()
            .enumerate()
            .try_for_each(|(kind, count)| {
                self.section(Some(12 * count), |out| {
                    surface.vertex_runs(kind, &mut |run| out.write_all(bytemuck::cast_slice(run)))
                })
            })
    }

    /// The vertices, of `bytes` each if that is fixed. `format` gets a run and the part of it to
    /// add.
    pub fn vertices(
        &mut self,
        surface: &dyn Surface,
        bytes: Option<u64>,
        format: impl Fn(&[[f32; 3]], Range<usize>, &mut Vec<u8>) + Sync,
    ) -> Result<()> {
        surface
            .outline()
            .own_vertices
            .into_iter()
            .enumerate()
            .try_for_each(|(kind, count)| {
                self.section(bytes.map(|bytes| bytes * count), |out| {
                    surface.vertex_runs(kind, &mut |run| {
                        records(out, run.len(), |range, out| format(run, range, out))
                    })
                })
            })
    }

    /// Values of a mesh that is whole, and so has no other process.
    pub fn values<T: Sync>(
        &mut self,
        values: &[T],
        format: impl Fn(&T, &mut Vec<u8>) + Sync,
    ) -> Result<()> {
        self.section(None, |out| {
            records(out, values.len(), |range, out| {
                values[range].iter().for_each(|value| format(value, out))
            })
        })
    }

    /// The faces, of `bytes` each if that is fixed.
    pub fn faces(
        &mut self,
        faces: Faces,
        bytes: Option<usize>,
        format: impl Fn(Stretch, &mut Vec<u8>) + Sync,
    ) -> Result<()> {
        let quads = faces.quads;
        let halves = u8::from(faces.quads);
        let start = faces.outline.first_triangle >> halves;
        let end = start + (faces.outline.own_triangles >> halves);
        self.section(bytes.map(|bytes| bytes as u64 * (end - start)), |out| {
            let mut first = start;
            faces.surface.face_runs(faces.placed, &mut |run| {
                let count = run.triangles.len() >> u8::from(quads);
                records(out, count, |faces, out| {
                    format(
                        Stretch {
                            run,
                            faces,
                            quads,
                            first,
                        },
                        out,
                    )
                })?;
                first += count as u64;
                Ok(())
            })
        })
    }
}

/// Writes `count` records in order. Threads format one wave of them while the last is written.
fn records(
    out: &mut (impl Write + Send + ?Sized),
    count: usize,
    format: impl Fn(Range<usize>, &mut Vec<u8>) + Sync,
) -> io::Result<()> {
    const CHUNK: usize = 1 << 12;
    let width = 4 * rayon::current_num_threads();
    let mut full = vec![Vec::new(); width];
    let mut next = vec![Vec::new(); width];
    let mut write = |wave: &[Vec<u8>]| wave.iter().try_for_each(|bytes| out.write_all(bytes));
    rayon::scope(|_| {
        for first in (0..count).step_by(width * CHUNK) {
            let fill = |(i, bytes): (usize, &mut Vec<u8>)| {
                bytes.clear();
                format(
                    (first + i * CHUNK).min(count)..(first + (i + 1) * CHUNK).min(count),
                    bytes,
                );
            };
            rayon::join(
                || write(&full),
                || {
                    next.par_iter_mut()
                        .enumerate()
                        .with_max_len(1)
                        .for_each(fill)
                },
            )
            .0?;
            std::mem::swap(&mut full, &mut next);
        }
        write(&full)
    })
}

#[test]
fn records_keep_their_order_across_waves() {
    let mut out = Vec::new();
    records(&mut out, 300_001, |range, bytes| {
        bytes.extend(range.flat_map(|i| (i as u32).to_ne_bytes()))
    })
    .unwrap();
    assert!(
        out.as_chunks()
            .0
            .iter()
            .map(|&bytes| u32::from_ne_bytes(bytes))
            .eq(0..300_001)
    );
}
