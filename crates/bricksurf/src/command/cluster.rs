//! Runs `extract` alone, or as one of the ranks that `mpirun` or `srun` started.

use super::extract::{self, Done};
use super::outcome::usage;
#[cfg(feature = "mpi")]
use super::rank::run as as_rank;
use crate::Job;
use crate::backend::Backends;
use bricksurf_formats::Alone;

/// The number of tasks that the launcher says it has started.
fn launched_tasks() -> Option<usize> {
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// Refuses tasks that MPI has not joined, since each would do the whole job.
pub fn ensure_joined(ranks: usize) -> anyhow::Result<()> {
    match launched_tasks() {
        Some(tasks) if tasks > ranks => Err(usage(format_args!(
            "the launcher started {tasks} tasks, but MPI joins {ranks}; use `srun --mpi=pmix` or this build's `mpirun`, or add --no-mpi to give each task a job of its own"
        ))),
        _ => Ok(()),
    }
}

fn is_launched() -> bool {
    let has_launcher = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"]
        .iter()
        .any(|name| std::env::var_os(name).is_some());
    has_launcher && (cfg!(feature = "mpi") || launched_tasks() != Some(1))
}

pub fn run(job: &Job, backends: &Backends) -> anyhow::Result<()> {
    if !job.no_mpi {
        if is_launched() {
            return as_rank(job, backends);
        }
        ensure_joined(1)?;
    }
    let Done { outcome, failure } = extract::run(job, backends, &Alone)?;
    outcome.print(job.json)?;
    failure.map_or(Ok(()), Err)
}

#[cfg(not(feature = "mpi"))]
fn as_rank(_: &Job, _: &Backends) -> anyhow::Result<()> {
    anyhow::bail!(
        "this build has no MPI; install libopenmpi-dev and libclang-dev and build with `--features mpi`, or add --no-mpi to give each rank a job of its own"
    )
}
