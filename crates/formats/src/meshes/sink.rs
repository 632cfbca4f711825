//! A mesh file as a row of sections, to each of which every process adds its share.

use super::joined::Joined;
use super::surface::{Faces, Points, Stretch, Surface};
use crate::error::{FileError, Result};
use crate::{Alone, Outputs};
use rayon::prelude::*;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

pub(super) struct Sink<'a>(Joined<'a>);

impl Outputs<'_> {
    /// Fills a file beside `path`, with the whole team.
    pub(super) fn sections(
        &self,
        path: &Path,
        write: impl FnOnce(&mut Sink) -> Result<()>,
    ) -> Result<(), FileError> {
        self.create(path, |file| {
            let mut sink = Sink(Joined::new(file, self.team));
            write(&mut sink)?;
            sink.0.verify()
        })
    }
}

impl Sink<'_> {
    pub fn alone(file: &mut File) -> Sink<'_> {
        Sink(Joined::new(file, &Alone))
    }

    /// Bytes that all processes know, and the first writes.
    pub fn text(&mut self, text: impl AsRef<[u8]>) -> Result<()> {
        Ok(self.0.common(text.as_ref())?)
    }

    fn section(
        &mut self,
        write: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>,
    ) -> Result<()> {
        Ok(self.0.shares(write)?)
    }

    /// Writes the vertices with the bytes that they have in memory.
    pub fn raw_vertices(&mut self, surface: &dyn Surface) -> Result<()> {
        for kind in 0..2 {
            self.section(|out| {
                surface.vertex_runs(kind, &mut |run| {
                    out.write_all(bytemuck::cast_slice(run.vertices))
                })
            })?;
        }
        Ok(())
    }

    /// Writes the vertices. `format` gets a run of them, and the part of the run to add.
    pub fn vertices(
        &mut self,
        surface: &dyn Surface,
        format: impl Fn(Points, Range<usize>, &mut Vec<u8>) + Sync,
    ) -> Result<()> {
        for kind in 0..2 {
            self.section(|out| {
                surface.vertex_runs(kind, &mut |run| {
                    records(out, run.vertices.len(), |range, out| {
                        format(run, range, out)
                    })
                })
            })?;
        }
        Ok(())
    }

    /// Writes the vertices' normals.
    pub fn normals(
        &mut self,
        surface: &dyn Surface,
        format: impl Fn([f32; 3], &mut Vec<u8>) + Sync,
    ) -> Result<()> {
        self.vertices(surface, |points, range, out| {
            points.normals[range]
                .iter()
                .for_each(|&normal| format(normal, out))
        })
    }

    /// Writes the faces.
    pub fn faces(
        &mut self,
        faces: Faces,
        format: impl Fn(Stretch, &mut Vec<u8>) + Sync,
    ) -> Result<()> {
        let quads = faces.quads;
        let mut first = faces.outline.first_triangle >> u8::from(quads);
        self.section(|out| {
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
