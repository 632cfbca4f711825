//! The gain from more threads, ours and VTK's.

use super::growth::Meshes;
use super::{Outcome, peers::Args, rising_to};
use crate::catalog::Catalog;
use crate::engine::{Experiment, Race, Round, Schedule};
use crate::subject::Subject;
use crate::trials::{Bench, peer::Peers};
use bricksurf_extract::Options;
use bricksurf_report::{Part, names::*};
use bricksurf_volume::Shape;
use serde_json::json;

const SCHEDULE: Schedule = Schedule::new(3, 4, 8).within(300.0);
/// A larger surface is only extracted, since one thread would take many seconds to simplify it.
const MOST_FINISHED_TRIANGLES: u64 = 3_000_000;

pub(crate) fn run(args: &Args) -> Outcome {
    let settings = &args.settings;
    let catalog = Catalog::new(settings);
    let volumes = catalog.or_default(settings, || {
        let mut volumes = catalog.livers_or_trees(1)?;
        volumes.push(catalog.synthetic(Shape::Foam, settings.side())?);
        Ok(volumes)
    })?;
    let peers = &args.peers()?;
    Experiment {
        name: "cores",
        settings,
        detail: String::new(),
        volumes: &volumes,
        schedule: SCHEDULE.unless_quick(settings),
    }
    .conduct(|round| {
        round.note(catalog.advice())?;
        for entry in &volumes {
            if let Some(subject) = round.load(entry)? {
                races(round, &subject.as_bytes()?, peers, settings.threads())?;
            }
        }
        peers.record_versions(round)
    })
}

/// A race for each number of threads, since a peer's process holds one number at a time.
fn races(
    round: &mut Round,
    subject: &Subject,
    peers: &Peers,
    threads: usize,
) -> anyhow::Result<()> {
    let is_finished = subject.input.triangles <= MOST_FINISHED_TRIANGLES;
    let meshes = is_finished.then(|| Meshes::of(subject)).transpose()?;
    let exact = json!({ "input": peers.store(&subject.volume)? });
    let smooth = json!({
        "input": exact["input"], "spacing": subject.input.spacing, "triangles": subject.input.triangles
    });
    for count in rising_to(threads) {
        let bench = Bench::new(Part::Threads, subject, count)?;
        let mut trials = vec![
            bench.first_call(Options::default()).named(OURS),
            bench.floor(),
        ];
        trials.extend(EXACT_BY_VTK.map(|name| bench.peer(peers, name, exact.clone())));
        if let Some(meshes) = &meshes {
            trials.extend(meshes.trials(&bench));
            trials.extend([SMOOTH, NETS].map(|name| bench.peer(peers, name, smooth.clone())));
        }
        let name = format!("{} on {count} threads", subject.input.name);
        round.race(Race::new(name, &subject.input.sha256, trials))?;
    }
    Ok(())
}
