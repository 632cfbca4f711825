//! Runs `extract` alone, or as one of the ranks that `mpirun` or `srun` started.

use super::extract::{self, Done};
#[cfg(feature = "mpi")]
use super::rank::run as as_rank;
use crate::Job;
use crate::backend::Backends;
use bricksurf_formats::Alone;

fn is_launched() -> bool {
    let ranks = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok());
    let has_launcher = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"]
        .iter()
        .any(|name| std::env::var_os(name).is_some());
    has_launcher && (cfg!(feature = "mpi") || ranks.is_none_or(|ranks| ranks != "1"))
}

pub fn run(job: &Job, backends: &Backends) -> anyhow::Result<()> {
    if is_launched() && !job.no_mpi {
        return as_rank(job, backends);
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
