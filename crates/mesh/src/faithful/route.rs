//! Divides the product of a [`Net`](super::net::Net) among threads, and tells when a vertex's sum is
//! complete.
//!
//! The quads are taken in *runs* of 256. For each run, the route knows the lowest vertex that it or any
//! later run names. All vertices below that are complete before the run starts.
//!
//! ```text
//! run                     0        1        2
//! names the vertices    0..300  180..520  410..700
//! complete afterwards   0..180   0..410    0..700
//! ```
//!
//! Each thread gets a [`Share`] of consecutive vertices, and reads every run that names one of them.
//! So neighbouring threads both read the runs between them, and no thread writes another's sums.

use rayon::prelude::*;
use std::ops::Range;

/// Quads are taken in runs of this many.
pub(super) const RUN: usize = 256;
/// Fewer vertices are not worth a task.
const FEWEST: usize = 1 << 13;

/// The vertices whose sums one thread computes.
pub(super) struct Share {
    pub vertices: Range<usize>,
    /// The runs of quads that the thread reads. They hold every quad that names one of its
    /// vertices.
    runs: Range<usize>,
    /// The lowest vertex that the share has, or that any quad in its runs names.
    pub lowest: usize,
}

/// A run of quads within a share.
pub(super) struct Leg {
    pub quads: Range<usize>,
    /// Once this leg's quads have been added, the share's sums are complete up to this vertex.
    pub complete: usize,
    /// No quad so far names this vertex, or a later one in order.
    pub unseen: usize,
}

/// The vertices that the quads of one run name.
struct Reach {
    /// The vertices in order. Then, once the runs are seen together, the lowest of this and all later
    /// runs, and the highest of this and all earlier ones.
    vertices: Range<usize>,
    has_copies: bool,
}

pub(super) struct Route {
    /// The number of vertices that are in grid order. The copies of split vertices follow them.
    pub ordered: usize,
    /// A power of two that holds all vertices whose sums are open at once.
    pub ring: usize,
    pub shares: Vec<Share>,
    reaches: Vec<Reach>,
    quads: usize,
}

impl Reach {
    #[inline(always)]
    fn of(quads: &[[u32; 4]], vertices: usize, ordered: usize) -> Reach {
        let corners = || quads.as_flattened().iter().copied();
        let highest = corners().fold(0, u32::max) as usize;
        assert!(
            highest < vertices,
            "a quad names a vertex that is not there"
        );
        let has_copies = highest >= ordered;
        let end = |corner: u32| {
            if corner < ordered as u32 {
                corner + 1
            } else {
                0
            }
        };
        let end = match has_copies {
            true => corners().map(end).fold(0, u32::max) as usize,
            false => highest + 1,
        };
        Reach {
            vertices: ordered.min(corners().fold(u32::MAX, u32::min) as usize)..end,
            has_copies,
        }
    }
}

impl Route {
    pub fn new(vertices: usize, ordered: usize, quads: &[[u32; 4]]) -> Route {
        let isa = bricksurf_machine::Isa::best();
        let reach = |run| {
            isa.run(
                #[inline(always)]
                || Reach::of(run, vertices, ordered),
            )
        };
        let mut reaches: Vec<_> = quads.par_chunks(RUN).with_min_len(64).map(reach).collect();
        for i in 1..reaches.len() {
            reaches[i].vertices.end = reaches[i].vertices.end.max(reaches[i - 1].vertices.end);
        }
        for i in (1..reaches.len()).rev() {
            let later = reaches[i].vertices.start;
            reaches[i - 1].vertices.start = reaches[i - 1].vertices.start.min(later);
        }
        let open = reaches.iter().map(|reach| reach.vertices.len());
        let ring = open.fold(RUN, usize::max).next_power_of_two();
        let mut route = Route {
            ordered,
            ring,
            shares: Vec::new(),
            reaches,
            quads: quads.len(),
        };
        // Neighbours both take the quads between them, so a share is many times what is open. Several
        // for each thread let them even out.
        let threads = rayon::current_num_threads();
        let each = (ordered / threads / (8 * ring)).clamp(1, 4);
        let len = ordered.div_ceil(threads * each).max(FEWEST);
        let share = |first: usize| route.share(first..ordered.min(first + len));
        route.shares = (0..ordered).step_by(len).map(share).collect();
        route
    }

    fn share(&self, vertices: Range<usize>) -> Share {
        let reaches = &self.reaches;
        let first = reaches.partition_point(|reach| reach.vertices.end <= vertices.start);
        let end = reaches.partition_point(|reach| reach.vertices.start < vertices.end);
        let lowest = reaches.get(first).map(|reach| reach.vertices.start);
        Share {
            lowest: lowest.unwrap_or(usize::MAX).min(vertices.start),
            runs: first..end.max(first),
            vertices,
        }
    }

    /// False if the quads of some whole runs surely name none of these vertices, which are ascending.
    pub fn may_name(&self, quads: Range<usize>, vertices: &[u32]) -> bool {
        let reaches = &self.reaches[quads.start / RUN..quads.end.div_ceil(RUN)];
        let from = |first: usize| {
            let place = vertices.partition_point(|&vertex| (vertex as usize) < first);
            vertices.get(place).map(|&vertex| vertex as usize)
        };
        let ends = reaches.first().zip(reaches.last());
        ends.is_some_and(|(first, last)| {
            from(first.vertices.start).is_some_and(|own| own < last.vertices.end)
        }) || (from(self.ordered).is_some() && reaches.iter().any(|reach| reach.has_copies))
    }

    /// The first has no quads: it completes the vertices that none names.
    #[inline(always)]
    pub fn legs(&self, share: &Share) -> impl Iterator<Item = Leg> {
        (share.runs.start..=share.runs.end).map(move |next| {
            let end = self.quads.min(next * RUN);
            let complete = match next < share.runs.end {
                true => self.reaches[next].vertices.start,
                false => share.vertices.end,
            };
            match next == share.runs.start {
                true => Leg {
                    quads: end..end,
                    complete,
                    unseen: 0,
                },
                false => Leg {
                    quads: (next - 1) * RUN..end,
                    complete,
                    unseen: self.reaches[next - 1].vertices.end,
                },
            }
        })
    }
}

/// For each copy of a split vertex, the quads that name it, in the mesh's order.
pub(super) struct CopyQuads {
    starts: Vec<usize>,
    quads: Vec<[u32; 4]>,
}

impl CopyQuads {
    /// The copies that a thread takes at once.
    pub const TASK: usize = 1 << 12;

    pub fn new(vertices: usize, route: &Route, quads: &[[u32; 4]]) -> CopyQuads {
        let ordered = route.ordered as u32;
        let in_run = |(run, reach): (&[[u32; 4]], &Reach)| {
            let mut found = Vec::new();
            for &quad in run.iter().take_while(|_| reach.has_copies) {
                if quad.into_iter().fold(0, u32::max) >= ordered {
                    let copies = quad.into_iter().filter_map(|own| own.checked_sub(ordered));
                    found.extend(copies.map(|copy| (copy, quad)));
                }
            }
            found
        };
        let mut starts = vec![0; vertices - route.ordered + 1];
        let mut found = Vec::new();
        if starts.len() > 1 {
            found.par_extend(
                quads
                    .par_chunks(RUN)
                    .zip(&route.reaches)
                    .flat_map_iter(in_run),
            );
        }
        found.par_sort_by_key(|&(copy, _)| copy);
        for &(copy, _) in &found {
            starts[copy as usize + 1] += 1;
        }
        (1..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        CopyQuads {
            starts,
            quads: found.into_iter().map(|(_, quad)| quad).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.starts.len() == 1
    }

    #[inline(always)]
    pub fn quads(&self, copy: usize) -> &[[u32; 4]] {
        &self.quads[self.starts[copy]..self.starts[copy + 1]]
    }
}
