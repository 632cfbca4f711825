//! Runs `extract` alone, or as one of the ranks that `mpirun` or `srun` started.

use super::extract::{self, Done};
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

#[cfg(feature = "mpi")]
fn as_rank(job: &Job, backends: &Backends) -> anyhow::Result<()> {
    use super::outcome::{Said, complain, keep_quiet, usage};
    use bricksurf_formats::Team;

    let (cluster, universe) = bricksurf_stream::Cluster::join()?;
    // Ending MPI waits for all ranks, so a rank that panics must die without it, and have the
    // others killed.
    let universe = std::mem::ManuallyDrop::new(universe);
    let rank = cluster.place().0;
    if rank > 0 {
        keep_quiet();
    }
    let work = || {
        let files = cluster.gather(format!("{:?} {:?}", job.input, job.output).as_bytes())?;
        if files.iter().any(|theirs| *theirs != files[0]) {
            return Err(usage(
                "the ranks name different files; add --no-mpi to give each a job of its own",
            ));
        }
        let Done {
            mut outcome,
            failure,
        } = extract::run(job, backends, &cluster)?;
        outcome.json["bytes_exchanged"] = cluster.bytes_exchanged().into();
        failure.map_or(Ok(outcome), Err)
    };
    let result = work();
    let result = match (cluster.finish(result.is_err()), result) {
        (None, Ok(outcome)) if rank == 0 => outcome.print(job.json),
        (None, Ok(_)) => Ok(()),
        (first, Err(error)) => {
            if first == Some(rank) {
                complain(&anyhow::anyhow!("rank {rank}: {error:#}"));
            }
            Err(error.context(Said))
        }
        (Some(_), Ok(_)) => Err(Said.into()),
    };
    drop(std::mem::ManuallyDrop::into_inner(universe));
    result
}
