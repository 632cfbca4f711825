//! How much fits in the memory that a task may use.

use crate::counts::Counts;
use crate::task::Task;
use crate::work::Work;
use crate::{Result, StreamError};
use bricksurf_extract::Boundaries;
use bricksurf_extract::sheets::Surveyor;
use bricksurf_formats::{Costs, Slices};
use bricksurf_machine::Bytes;
use bricksurf_volume::{Rescale, Size};

const MIB: u64 = 1 << 20;
/// A slab of voxels this large is still in the last cache when it is packed.
const SLAB: u64 = 16 * MIB;

#[derive(Clone)]
pub(crate) struct Budget<'a> {
    task: &'a Task<'a>,
    size: Size,
    costs: Costs,
    /// The bytes of a slice in the file.
    stored: u64,
    /// The bytes of a slice after the crop.
    cropped: u64,
    is_rescaled: bool,
    /// The memory that no pass can use: what the process had in use, its buffers for writing, and
    /// code that is not paged in yet.
    base: u64,
    /// The slices that the image's curvature works on at once, and the bytes that takes.
    pub blurred_depth: usize,
    blurring: u64,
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
            blurred_depth: 0,
            blurring: 0,
            base: task.resources.in_use + MIB * (3 + 2 * rayon::current_num_threads() as u64),
        }
    }

    /// Reserves what stays in memory for each label: its totals, its part of a header, and where
    /// each slab's piece lies.
    pub fn reserve_for_labels(&mut self, labels: usize, label_slices: u64) {
        let pieces = 1 + u64::from(self.task.simplifies());
        self.base += 3072 * labels as u64 + 256 * pieces * label_slices;
    }

    pub fn reserve(&mut self, bytes: u64) {
        self.base += bytes;
    }

    /// The bytes that are left for a pass.
    pub fn room(&self) -> u64 {
        self.task.resources.budget.saturating_sub(self.base)
    }

    pub fn holds(&self, bytes: u64) -> bool {
        self.base + bytes <= self.task.resources.budget
    }

    /// The survey's memory with slabs of this depth.
    pub fn survey(&self, depth: usize) -> u64 {
        let &Budget {
            task,
            stored,
            cropped,
            ..
        } = self;
        let slab = (depth + usize::from(task.has_labels())) as u64;
        let read = (depth + task.filters.margin()) as u64;
        let threads = rayon::current_num_threads() as u64;
        let filters = u64::from(stored != cropped) * stored
            + u64::from(task.filters.median.is_some()) * cropped;
        let values =
            u64::from(task.has_labels() && self.is_rescaled) * 8 * self.size.slice_voxels() as u64;
        // Three faces for each voxel at most, each with its place and two values, in a list that
        // doubles.
        let face = 8 * self.size.slice_voxels() as u64 + 2 * cropped.max(values);
        let patches = u64::from(task.boundaries == Boundaries::LabelsByProduct) * 6 * face;
        let voxels =
            (2 * cropped + values + patches) * slab + (self.costs.copies * stored + filters) * read;
        with_slack(
            voxels
                + threads * self.costs.each_thread
                + Surveyor::bytes(&task.options, self.size, depth, 1),
        )
    }

    /// The number of scanners that can read `sheets` sheets side by side, with slabs of this depth
    /// and bands of `band` bytes.
    pub fn scanners(&self, depth: usize, sheets: usize, band: usize) -> usize {
        let threads = rayon::current_num_threads();
        let fits = |&scanners: &usize| {
            self.holds(with_slack(
                (scanners * threads.min(depth) * band) as u64
                    + Surveyor::bytes(&self.task.options, self.size, depth, scanners),
            ))
        };
        // Each scanner ends with a slab that it has no use for.
        (2..=threads.min(sheets / (4 * depth)))
            .rfind(fits)
            .unwrap_or(1)
    }

    /// The memory for finding components, beyond the survey's, with this many runs of voxels in a
    /// slice.
    pub fn components(runs: usize) -> u64 {
        128 * runs as u64
    }

    /// The memory for some work on some sheets.
    pub fn window(&self, work: Work, counts: Counts) -> u64 {
        if counts.vertices >= u64::from(u32::MAX / 4) {
            return u64::MAX / 8;
        }
        let own = with_slack(work.bytes(self.task, counts));
        match work {
            Work::Assembling => own + Surveyor::assembling_bytes(self.size),
            // In a larger budget, the voxels take up to a quarter.
            Work::Delivering if self.blurring > 0 => own + self.blurring.max(own.div_ceil(3)),
            _ => own,
        }
    }

    /// Keeps room for the voxels that the image's curvature reads, with `reach` slices on each side.
    pub fn reserve_for_blur(&mut self, reach: usize) {
        self.blurred_depth = self.depth_beside(2 * reach, 4);
        self.blurring = self.survey(self.blurred_depth + 2 * reach);
    }

    /// The depth of a slab that, with `more` slices added, takes at most 1/`parts` of the budget.
    pub fn depth_beside(&self, more: usize, parts: u64) -> usize {
        let wanted = ((SLAB / self.stored) as usize)
            .clamp(4, 64)
            .max(self.costs.grain);
        let fits = |&depth: &usize| self.holds(parts * self.survey(depth + more));
        (2..=wanted).rfind(fits).unwrap_or(1)
    }

    pub fn ensure(&self, bytes: u64) -> Result<()> {
        if self.holds(bytes) {
            Ok(())
        } else {
            Err(self.exact_refusal(bytes))
        }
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
            depth == 1
                || self.holds(self.survey(depth) << u8::from(self.task.filters.keep.is_some()))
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
        let least = self.least_for_voxels().max(self.task.output.writer_bytes);
        if self.holds(least.max(self.survey(depth))) {
            Ok(depth)
        } else {
            Err(self.refusal(least))
        }
    }

    /// A sheet of cubes takes three slices.
    fn least_for_voxels(&self) -> u64 {
        self.survey(if self.task.marches() { 3 } else { 1 })
    }

    fn enough(&self, bytes: u64) -> u64 {
        // The next process may start with a little more in use.
        (self.base + bytes).div_ceil(MIB) + 2
    }

    /// The error for too small a budget before the surface is known. It names a budget that does
    /// for any surface.
    pub fn refusal(&self, at_least: u64) -> StreamError {
        let [nx, ny, nz] = self.size.sides().map(|side| side as u64 + 1);
        // The Wrapper has up to six vertices and ten triangles in a cube, and splitting makes up to
        // four vertices of one.
        let [vertices, quads] = match self.task {
            task if task.marches() => [6, 5],
            task if task.splits_vertices() => [4, 3],
            _ => [1, 3],
        };
        let densest = |work: Work| {
            let sheets = 1 + work.least_depth() + 2 * work.least_margin(self.task);
            let rows = ny * (sheets as u64).min(nz + 1);
            let counts = Counts {
                vertices: vertices * nx * rows,
                quads: quads * nx * rows,
                words: nx.div_ceil(64) * rows,
                thin: 0,
            };
            self.window(work, counts)
        };
        // The voxels take up to half.
        let marching = self
            .task
            .marches()
            .then(|| 2 * self.least_for_voxels().max(densest(Work::Marching)));
        let densest = Work::all(self.task)
            .map(densest)
            .chain(marching)
            .max()
            .unwrap_or(0);
        let runs = self.task.filters.keep.map_or(0, |_| {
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
            Bytes(self.task.resources.budget)
        ))
    }

    /// The error for too small a budget once it is known that the densest slab takes `bytes`.
    fn exact_refusal(&self, bytes: u64) -> StreamError {
        StreamError::Budget(format!(
            "{} is too little memory for so dense a surface; --memory {}M will do",
            Bytes(self.task.resources.budget),
            self.enough(bytes)
        ))
    }
}
