//! Work on the faces round each vertex, a block of vertices at a time.

use crate::MeshError;
use bricksurf_machine::ensure_memory;
use rayon::prelude::*;
use std::ops::Range;

/// Faces are indexed in runs of this many, so that a block of vertices reads only those that reach
/// it.
const RUN: usize = 512;

/// The vertices in blocks, each of which one thread owns, so there are no atomics.
///
/// An extractor's faces name nearby vertices, and then a block reads few faces but its own; for a
/// shuffled mesh blocks are made larger.
pub(crate) struct Blocks {
    vertices: usize,
    faces: usize,
    reaches: Vec<Range<usize>>,
    len: usize,
}

pub(crate) struct Block<'b> {
    pub vertices: Range<usize>,
    all: &'b Blocks,
}

impl Blocks {
    /// `face` gives the corners of a face.
    pub fn new<const N: usize>(
        vertices: usize,
        faces: usize,
        face: impl Fn(usize) -> [u32; N] + Sync,
    ) -> Blocks {
        let reach = |run: usize| {
            let ends = |(low, high): ([u32; N], [u32; N]), corners: [u32; N]| {
                (
                    std::array::from_fn(|k| low[k].min(corners[k])),
                    std::array::from_fn(|k| high[k].max(corners[k])),
                )
            };
            let (low, high) = (run * RUN..faces.min((run + 1) * RUN))
                .map(&face)
                .fold(([u32::MAX; N], [0; N]), ends);
            low.into_iter().fold(u32::MAX, u32::min) as usize
                ..high.into_iter().fold(0, u32::max) as usize + 1
        };
        let reaches: Vec<Range<usize>> = (0..faces.div_ceil(RUN))
            .into_par_iter()
            .map(reach)
            .collect();
        let mean_reach = reaches.iter().map(Range::len).sum::<usize>() / reaches.len().max(1);
        let len = (6 * mean_reach)
            .max(vertices / 1024)
            .min(vertices.div_ceil(rayon::current_num_threads()))
            .max(1 << 13);
        Blocks {
            vertices,
            faces,
            reaches,
            len,
        }
    }

    /// The vertices in each block but the last.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn all(&self) -> impl IndexedParallelIterator<Item = Block<'_>> {
        let block = |i: usize| Block {
            vertices: i * self.len..self.vertices.min((i + 1) * self.len),
            all: self,
        };
        (0..self.vertices.div_ceil(self.len))
            .into_par_iter()
            .with_max_len(1)
            .map(block)
    }

    pub fn map<R: Send>(&self, work: impl Fn(Block) -> R + Sync) -> Vec<R> {
        self.all().map(&work).collect()
    }
}

impl Block<'_> {
    #[inline(always)]
    fn reaches(&self) -> impl Iterator<Item = (usize, &Range<usize>)> {
        let all = self.all.reaches.iter().enumerate();
        all.filter(|(_, reach)| reach.start < self.vertices.end && reach.end > self.vertices.start)
    }

    /// Ranges of faces, in order, that include every face which names one of the block's vertices.
    #[inline(always)]
    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        self.reaches()
            .map(|(run, _)| run * RUN..self.all.faces.min((run + 1) * RUN))
    }

    /// Visits the faces of the [`runs`](Self::runs).
    #[inline(always)]
    pub fn for_each_face(&self, mut visit: impl FnMut(usize)) {
        for run in self.runs() {
            run.for_each(&mut visit);
        }
    }
}

/// The lists of a block of consecutive vertices.
pub(crate) struct Lists<T> {
    pub first: usize,
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T> Lists<T> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn list(&self, i: usize) -> &[T] {
        &self.items[self.starts[i]..self.starts[i + 1]]
    }
}

/// Gives each vertex the list of `(next, previous)` corners of the faces round it, and hands the
/// lists to `digest` a block of vertices at a time, in parallel.
pub(crate) fn map_links<const N: usize, R: Send>(
    vertices: usize,
    faces: usize,
    face: impl Fn(usize) -> [u32; N] + Sync,
    digest: impl Fn(Lists<[u32; 2]>) -> R + Sync,
) -> Result<Vec<R>, MeshError> {
    let blocks = Blocks::new(vertices, faces, &face);
    let at_once =
        (blocks.len * rayon::current_num_threads()).min(vertices) as f64 / vertices.max(1) as f64;
    ensure_memory(((16 * N * faces) as f64 * at_once) as u64)?;
    Ok(blocks.map(|block| {
        let first = block.vertices.start;
        let count = block.vertices.len();
        let own = |vertex: u32| Some((vertex as usize).wrapping_sub(first)).filter(|&i| i < count);
        let mut starts = vec![0; count + 2];
        block.for_each_face(|i| {
            face(i)
                .into_iter()
                .filter_map(own)
                .for_each(|i| starts[i + 2] += 1)
        });
        (2..count + 2).for_each(|i| starts[i] += starts[i - 1]);
        let mut items = vec![[0; 2]; starts[count + 1]];
        block.for_each_face(|i| {
            let corners = face(i);
            for k in 0..N {
                if let Some(i) = own(corners[k]) {
                    items[starts[i + 1]] = [corners[(k + 1) % N], corners[(k + N - 1) % N]];
                    starts[i + 1] += 1;
                }
            }
        });
        starts.pop();
        digest(Lists {
            first,
            starts,
            items,
        })
    }))
}
