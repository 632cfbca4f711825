//! `extract` as one of several ranks.

use super::extract::{self, Done};
use super::outcome::{Outcome, Said, complain, keep_quiet, usage};
use crate::Job;
use crate::backend::Backends;
use anyhow::anyhow;
use bricksurf_formats::{Team, abandon_outputs};
use bricksurf_stream::{Cluster, Ended, Patience};
use std::time::Duration;

const TIMEOUT: &str = "BRICKSURF_RANK_TIMEOUT";
const USUAL_SECONDS: u64 = 120;

/// How long the other ranks may be silent. They answer every second, even while they work.
fn longest_silence() -> anyhow::Result<Duration> {
    let Ok(text) = std::env::var(TIMEOUT) else {
        return Ok(Duration::from_secs(USUAL_SECONDS));
    };
    let seconds = text.parse().ok().filter(|&seconds| seconds >= 3);
    seconds.map(Duration::from_secs).ok_or_else(|| {
        usage(format_args!(
            "{TIMEOUT} must be 3 or more whole seconds, and is `{text}`"
        ))
    })
}

fn give_up(waited: Duration) {
    complain(&anyhow!(
        "another rank has not answered for {} s, so it is dead or cut off; no unfinished output is kept ({TIMEOUT} sets the wait)",
        waited.as_secs()
    ));
    abandon_outputs(|| std::process::exit(1));
}

fn work(job: &Job, backends: &Backends, cluster: &Cluster) -> anyhow::Result<Outcome> {
    if let (1.., _) = cluster.place() {
        keep_quiet();
    }
    super::cluster::ensure_joined(cluster.place().1)?;
    let files = cluster.gather(format!("{:?} {:?}", job.input, job.output).as_bytes())?;
    if files.iter().any(|theirs| *theirs != files[0]) {
        return Err(usage(
            "the ranks name different files; add --no-mpi to give each a job of its own",
        ));
    }
    let Done {
        mut outcome,
        failure,
    } = extract::run(job, backends, cluster)?;
    outcome.json["bytes_exchanged"] = cluster.bytes_exchanged().into();
    outcome.json["bytes_joined"] = cluster.bytes_joined().into();
    failure.map_or(Ok(outcome), Err)
}

/// The first rank tells of a success, and the first that failed of a failure.
fn report(job: &Job, ended: Ended<Outcome, anyhow::Error>) -> anyhow::Result<()> {
    let rank = ended.rank;
    match (ended.first_to_fail, ended.result) {
        (None, Ok(outcome)) if rank == 0 => outcome.print(job.json),
        (None, Ok(_)) => Ok(()),
        (first, Err(error)) => {
            if first == Some(rank) {
                complain(&anyhow!("rank {rank}: {error:#}"));
            }
            Err(error.context(Said))
        }
        (Some(_), Ok(_)) => Err(Said.into()),
    }
}

pub fn run(job: &Job, backends: &Backends) -> anyhow::Result<()> {
    let patience = Patience {
        longest: longest_silence()?,
        give_up,
    };
    Cluster::run(
        patience,
        |cluster| work(job, backends, cluster),
        |ended| report(job, ended),
    )?
}
