//! Chooses between memory, slabs, ranks and a device, from what the stages need and what the machine has.

use super::description::Pipeline;
use super::execution::Execution;
use super::need::Need;
use super::on_device;
use super::select::VoxelStage;
use super::source::Source;
use crate::Selection;
use crate::error::{Result, usage};
use bricksurf_formats::{Slices, find_label};
use bricksurf_machine::{Bytes, available_memory, resident_and_peak_memory};

/// The share of the free memory that is taken without being told to.
const SHARE: f64 = 0.7;

/// A volume with narrower voxels, or with fewer bytes, is read faster in one piece than as a mask.
const NARROWEST_MASKED: usize = 4;
const SMALLEST_MASKED: usize = 32 << 20;

/// Where the volume and the surface lie while the stages run.
#[derive(Clone, Copy)]
pub enum Plan {
    /// The volume and the surface are held whole.
    InMemory {
        /// The selection to make while the file is decompressed, so that only a mask is held.
        mask: Option<Selection>,
        /// Whether to stream the job after all if the surface turns out not to fit.
        may_stream: bool,
    },
    /// A slab is held at a time. Several MPI ranks each take a share of the slabs.
    Streamed,
    /// The volume and the surface are held whole in a CUDA device's memory.
    OnDevice,
}

impl Plan {
    pub fn choose(pipeline: &Pipeline, source: &mut Source, run: &mut Execution) -> Result<Plan> {
        let must_stream = run.job.memory.is_some() || run.context.is_shared();
        let is_on_device = on_device::takes(pipeline, source);
        let copies = 1 + u64::from(pipeline.voxel_stages.iter().any(VoxelStage::copies));
        let slices = source.slices();
        let bytes = slices
            .as_ref()
            .ok()
            .map(|slices| (slices.slice_bytes() * slices.size.sides()[2]) as u64 * copies);
        let is_large = bytes.is_some_and(is_too_large);
        let obstacle = pipeline.needs().find_map(Need::obstacle);
        let mask = (slices.as_ref().ok()).and_then(|slices| selection_for_mask(pipeline, slices));
        let obstacle = obstacle.or(slices
            .err()
            .map(|why| format!("it cannot be streamed, since {why}")));
        match obstacle {
            Some(obstacle) if must_stream => {
                let size = bytes.map_or(String::new(), |bytes| {
                    format!(", where it takes {} and its mesh", Bytes(bytes))
                });
                Err(usage(format_args!(
                    "{obstacle}; without --memory or MPI it is read whole{size}"
                )))
            }
            _ if is_on_device => Ok(Plan::OnDevice),
            Some(obstacle) => {
                if is_large {
                    run.warn(format_args!("it may not fit in memory, and {obstacle}"));
                }
                Ok(Plan::InMemory {
                    mask,
                    may_stream: false,
                })
            }
            None if must_stream || is_large => Ok(Plan::Streamed),
            // Slabs cannot help a mesh that the caller gets in memory.
            None => Ok(Plan::InMemory {
                mask,
                may_stream: pipeline.sink.is_file(),
            }),
        }
    }
}

/// The job's selection, if no stage needs more of the values and a mask would be much smaller.
fn selection_for_mask(pipeline: &Pipeline, slices: &Slices) -> Option<Selection> {
    let is_worthwhile = slices.costs.in_order
        && slices.voxel_type.bytes() >= NARROWEST_MASKED
        && slices.slice_bytes() * slices.size.sides()[2] >= SMALLEST_MASKED;
    if !is_worthwhile || !pipeline.extract.takes_a_mask() || pipeline.keeps_voxels() {
        return None;
    }
    match &pipeline.voxel_stages[..] {
        [] => Some(pipeline.options.selection),
        [VoxelStage::Select(selection)] => Some(*selection),
        [VoxelStage::SelectLabel(text)] => find_label(text, &slices.names).map(Selection::Label),
        _ => None,
    }
}

fn is_too_large(bytes: u64) -> bool {
    // Asking takes longer than reading a small volume.
    bytes > 8 << 20 && available_memory().is_some_and(|free| bytes as f64 > SHARE * free as f64)
}

/// The memory for streaming.
pub struct Budget {
    pub bytes: u64,
    /// The memory that counts against the budget from the start.
    pub in_use: u64,
}

impl Budget {
    /// The job's budget. What a host program has in use for itself does not count against it.
    pub fn of(run: &Execution) -> Budget {
        let resident = || resident_and_peak_memory().map_or(16 << 20, |(resident, _)| resident);
        let in_use = if run.context.owns_process {
            resident()
        } else {
            0
        };
        let bytes = run
            .job
            .memory
            .unwrap_or_else(|| share_of_free_memory() + in_use);
        Budget { bytes, in_use }
    }
}

fn share_of_free_memory() -> u64 {
    let ranks_here = [
        "OMPI_COMM_WORLD_LOCAL_SIZE",
        "MPI_LOCALNRANKS",
        "SLURM_NTASKS_PER_NODE",
    ]
    .iter()
    .find_map(|name| std::env::var(name).ok()?.parse::<f64>().ok());
    let free = available_memory().unwrap_or(2 << 30) as f64;
    (SHARE * free / ranks_here.unwrap_or(1.0).max(1.0)) as u64
}
