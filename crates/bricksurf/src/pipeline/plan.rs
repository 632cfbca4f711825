//! Chooses between memory, slabs and ranks, from what the stages need and what the machine has.

use super::need::Need;
use super::run::Run;
use super::select::VoxelStage;
use super::source::Source;
use super::stages::Pipeline;
use crate::error::{Result, usage};
use bricksurf_machine::{Bytes, available_memory, resident_and_peak_memory};

/// The share of the free memory that is taken without being told to.
const SHARE: f64 = 0.7;

#[derive(Clone, Copy, PartialEq)]
pub enum Plan {
    /// The volume and the mesh in memory.
    Whole,
    /// The same; but if the mesh turns out not to fit, slabs will do.
    WholeOrElseSlabs,
    /// A slab at a time, and with several ranks a share of the slabs for each.
    Slabs,
}

impl Plan {
    pub fn choose(pipeline: &Pipeline, source: &mut Source, run: &mut Run) -> Result<Plan> {
        let must_stream = run.job.memory.is_some() || run.context.is_shared();
        let copies = 1 + u64::from(pipeline.select.iter().any(VoxelStage::copies));
        let slices = source.slices();
        let bytes = slices
            .as_ref()
            .ok()
            .map(|slices| (slices.slice_bytes() * slices.size.sides()[2]) as u64 * copies);
        let is_large = bytes.is_some_and(is_too_large);
        let obstacle = pipeline.needs().find_map(obstacle);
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
            Some(obstacle) => {
                if is_large {
                    run.warn(format_args!("it may not fit in memory, and {obstacle}"));
                }
                Ok(Plan::Whole)
            }
            None if must_stream || is_large => Ok(Plan::Slabs),
            // Slabs cannot help a mesh that the caller gets in memory.
            None if pipeline.sink.is_file() => Ok(Plan::WholeOrElseSlabs),
            None => Ok(Plan::Whole),
        }
    }
}

/// Why slabs do not meet a need.
fn obstacle(need: Need) -> Option<String> {
    match need {
        Need::Margin(_) | Need::Passes => None,
        Need::WholeVolume(stage) => Some(format!(
            "{stage} cannot be streamed, since it needs the whole volume"
        )),
        Need::WholeMesh(stage) => Some(format!(
            "{stage} cannot be streamed, since it needs the whole mesh"
        )),
    }
}

fn is_too_large(bytes: u64) -> bool {
    // Asking takes longer than reading a small volume.
    bytes > 8 << 20 && available_memory().is_some_and(|free| bytes as f64 > SHARE * free as f64)
}

/// The memory for streaming.
pub struct Budget {
    pub bytes: u64,
    /// What counts against it from the start.
    pub in_use: u64,
}

impl Budget {
    /// What a program has in use for itself is not the job's to answer for.
    pub fn of(run: &Run) -> Budget {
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
