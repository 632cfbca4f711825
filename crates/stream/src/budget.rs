//! How much fits in the memory that a task may use.

use crate::counts::Counts;
use crate::task::Task;
use crate::{Result, StreamError};
use bricksurf_extract::sheets::Surveyor;
use bricksurf_formats::{Costs, Slices};
use bricksurf_machine::Bytes;
use bricksurf_volume::{Rescale, Size};

const MIB: u64 = 1 << 20;
/// A slab of voxels this large is still in the last cache when it is packed.
const SLAB: u64 = 16 * MIB;

pub(crate) struct Budget<'a> {
    task: &'a Task<'a>,
    size: Size,
    costs: Costs,
    /// The bytes of a slice in the file.
    stored: u64,
    /// And after the crop.
    cropped: u64,
    is_rescaled: bool,
    /// What the process has in use already, its buffers for writing, and code that has not run yet.
    base: u64,
}

/// Large arrays are rounded up to huge pages, and the allocator keeps some of what is freed.
fn with_slack(bytes: u64) -> u64 {
    bytes + bytes / 8 + (bytes / 2).min(12 * MIB)
}

impl<'a> Budget<'a> {
    pub fn new(task: &'a Task, slices: &Slices, size: Size) -> Budget<'a> {
        Budget {
            task,
            size,
            costs: slices.costs,
            stored: slices.slice_bytes() as u64,
            cropped: (size.slice_voxels() * slices.voxel_type.bytes()) as u64,
            is_rescaled: slices.rescale != Rescale::NONE,
            base: task.in_use + MIB * (3 + 2 * rayon::current_num_threads() as u64),
        }
    }

    /// What stays in memory of each label: its totals, its part of a header, and where each slab's
    /// piece is.
    pub fn reserve_for_labels(&mut self, labels: usize, label_slices: u64) {
        self.base += 3072 * labels as u64 + 192 * label_slices;
    }

    pub fn reserve(&mut self, bytes: u64) {
        self.base += bytes;
    }

    pub fn holds(&self, bytes: u64) -> bool {
        self.base + bytes <= self.task.budget
    }

    /// The survey's memory with slabs of this depth.
    pub fn survey(&self, depth: usize) -> u64 {
        let &Budget {
            task,
            stored,
            cropped,
            ..
        } = self;
        let slab = (depth + usize::from(task.all_labels)) as u64;
        let read = (depth + task.margins.filters) as u64;
        let threads = rayon::current_num_threads() as u64;
        let filters =
            u64::from(stored != cropped) * stored + u64::from(task.median.is_some()) * cropped;
        let values =
            u64::from(task.all_labels && self.is_rescaled) * 8 * self.size.slice_voxels() as u64;
        // Three faces for each voxel at most, each with its place and two values, in a list that
        // doubles.
        let face = 8 * self.size.slice_voxels() as u64 + 2 * cropped.max(values);
        let patches = u64::from(task.multiplies_labels) * 6 * face;
        let voxels =
            (2 * cropped + values + patches) * slab + (self.costs.copies * stored + filters) * read;
        with_slack(
            voxels
                + threads * self.costs.each_thread
                + Surveyor::bytes(&task.options, self.size, depth, 1),
        )
    }

    /// The lanes that share some sheets, with slabs of this depth and bands of so many bytes.
    pub fn lanes(&self, depth: usize, sheets: usize, band: usize) -> usize {
        let threads = rayon::current_num_threads();
        let fits = |&lanes: &usize| {
            self.holds(with_slack(
                (lanes * threads.min(depth) * band) as u64
                    + Surveyor::bytes(&self.task.options, self.size, depth, lanes),
            ))
        };
        // Each lane ends with a slab that it has no use for.
        (2..=threads.min(sheets / (4 * depth)))
            .rfind(fits)
            .unwrap_or(1)
    }

    /// The memory for finding components, beyond the survey's, with this many runs of voxels in a
    /// slice.
    pub fn components(runs: usize) -> u64 {
        128 * runs as u64
    }

    /// The memory for building the mesh of some sheets.
    pub fn window(
        &self,
        Counts {
            vertices,
            quads,
            words,
        }: Counts,
    ) -> u64 {
        let task = self.task;
        let when = |wanted: bool, bytes: u64| u64::from(wanted) * bytes;
        let mesh = 12 * vertices + 24 * quads;
        let labels = when(task.all_labels, 2 * mesh + 100 * quads);
        // A vertex that may be pinched has six of the quads' corners, and each of its copies has
        // three.
        let stars = when(
            task.options.manifold,
            (1 + u64::from(task.all_labels)) * (4 * vertices + 84 * quads),
        );
        let split = vertices.max(when(task.options.manifold, 4 * quads / 3));
        let smoothing = when(task.smoothing.is_some(), 60 * split + 64 * quads);
        with_slack(
            96 * words
                + 2 * mesh
                + labels
                + stars
                + smoothing
                + Surveyor::assembling_bytes(self.size),
        )
    }

    /// The slices in a slab of the survey.
    pub fn depth(&self) -> Result<usize> {
        let wanted = ((SLAB / self.stored) as usize)
            .clamp(1, 64)
            .max(2 * rayon::current_num_threads())
            .max(self.costs.grain);
        let wanted = wanted.min(self.size.sides()[2]).next_multiple_of(4);
        // Components take what is left, so they get half.
        let fits = |&depth: &usize| {
            depth == 1 || self.holds(self.survey(depth) << u8::from(self.task.keep.is_some()))
        };
        let depth = std::iter::successors(Some(wanted), |depth| {
            Some(if *depth > 4 {
                (depth / 2).next_multiple_of(4).min(depth - 4)
            } else {
                depth / 2
            })
        })
        .find(fits);
        let depth = depth.unwrap_or(1);
        if self.holds(self.survey(depth)) {
            Ok(depth)
        } else {
            Err(self.refusal(self.survey(1)))
        }
    }

    fn enough(&self, bytes: u64) -> u64 {
        // The next process may start with a little more in use.
        (self.base + bytes).div_ceil(MIB) + 2
    }

    /// Before the surface is known: names a budget that does for any.
    pub fn refusal(&self, at_least: u64) -> StreamError {
        let [nx, ny, nz] = self.size.sides().map(|side| side as u64 + 1);
        let sheets = (2 + 2 * (self.task.reach() + self.task.margins.surface) as u64).min(nz + 1);
        let densest = self.window(Counts {
            vertices: nx * ny * sheets,
            quads: 3 * nx * ny * sheets,
            words: nx.div_ceil(64) * ny * sheets,
        });
        let runs = self.task.keep.map_or(0, |_| {
            Budget::components(self.size.slice_voxels().div_ceil(2) + ny as usize)
        });
        let most = self.enough(densest.max(self.survey(1) + runs).max(at_least));
        let least = self.enough(at_least);
        let sparse = if least < most {
            format!(", and {least}M may if its surface is sparse")
        } else {
            String::new()
        };
        StreamError::Budget(format!(
            "{} is too little memory; --memory {most}M will do{sparse}",
            Bytes(self.task.budget)
        ))
    }

    /// Once it is known what the densest slab takes.
    pub fn exact_refusal(&self, bytes: u64) -> StreamError {
        StreamError::Budget(format!(
            "{} is too little memory for so dense a surface; --memory {}M will do",
            Bytes(self.task.budget),
            self.enough(bytes)
        ))
    }
}
