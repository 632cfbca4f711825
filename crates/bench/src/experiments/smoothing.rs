//! What each smoothing does to a surface: the tables of Bade, Konrad and Preim.

use super::surfaces::{Surfaces, WAYS, smoother};
use crate::engine::{Race, Round};
use crate::subject::Subject;
use crate::trials::{Bench, peer::Peers};
use bricksurf_extract::{Method, Smoother};
use bricksurf_mesh::Smoothing;
use bricksurf_report::Part;
use bricksurf_report::{Input, REPLICATIONS, Smoothed, names};
use bricksurf_volume::{Size, Volume};

/// The counts of Taubin's iterations that are tried against it.
const TAUBIN_ITERATIONS: [u32; 7] = [5, 10, 20, 40, 80, 160, 320];

/// The paper's sphere, 60 voxels across.
pub(super) fn sphere() -> anyhow::Result<Subject> {
    let inside = |i: usize| {
        [i % 64, i / 64 % 64, i / 4096]
            .iter()
            .map(|&c| (c as f64 - 31.5).powi(2))
            .sum::<f64>()
            <= 900.0
    };
    let volume = Volume::new(
        Size::new(64, 64, 64)?,
        (0..1 << 18)
            .map(|i| u8::from(inside(i)))
            .collect::<Vec<_>>(),
    )?;
    Subject::of(
        volume,
        Default::default(),
        Input {
            name: names::SPHERE.into(),
            origin: "synthetic".into(),
            ..Input::default()
        },
    )
}

/// Our slow smoothings need no more rounds to be known as slow.
pub(super) fn with_slow_smoothings_dropped(race: Race) -> Race {
    race.fastest_among(|key| {
        key.contender.starts_with(names::OURS) && key.contender != names::FAITHFUL
    })
}

/// Times every smoothing, and in the first round measures what it leaves.
pub(super) fn measure(
    round: &mut Round,
    subject: &Subject,
    peers: Option<&Peers>,
) -> anyhow::Result<()> {
    let surfaces = Surfaces::of(subject)?;
    let bench = Bench::new(Part::Smoothing, subject, round.run().threads)?;
    let mut trials = Vec::new();
    let mut rows = Vec::new();
    if round.is_first() {
        rows.push(surfaces.judge("none", surfaces.exact.clone(), 0)?.row);
    }
    for (name, method) in WAYS {
        let contender = format!("{} {name}", names::OURS);
        trials.push(surfaces.trial(&bench, &contender, smoother(name, None)?, method));
        if round.is_first() {
            rows.push(
                surfaces
                    .ours(&contender, smoother(name, None)?, method)?
                    .row,
            );
        }
    }
    if let Some(peers) = peers {
        for (name, task) in [
            (names::SINC, surfaces.sinc_task(peers)?),
            (names::NETS, surfaces.nets_task(peers)?),
        ] {
            if round.is_first() {
                rows.push(surfaces.theirs(&bench, peers, name, &task)?.row);
            }
            trials.push(bench.peer(peers, name, task));
        }
    }
    // The first is the baseline, so it is the smoothing that we recommend.
    trials.rotate_left(WAYS.len() - 1);
    round.describe(|run| run.smoothed.extend(rows))?;
    round.race(with_slow_smoothings_dropped(bench.race(trials)))
}

/// Taubin's smoothing against VTK's windowed sinc at its default, with as many iterations as it
/// takes to leave no more roughness.
pub(super) fn against_sinc(
    round: &mut Round,
    subject: &Subject,
    peers: &Peers,
) -> anyhow::Result<()> {
    let surfaces = Surfaces::of(subject)?;
    let bench = Bench::new(Part::Smoothing, subject, round.run().threads)?;
    let task = surfaces.sinc_task(peers)?;
    let by_default = smoother("taubin", None)?;
    if round.is_first() {
        let theirs = surfaces.theirs(&bench, peers, names::SINC, &task)?.row;
        let mut matching = Smoothed::default();
        for iterations in TAUBIN_ITERATIONS {
            matching = surfaces
                .ours(
                    names::OURS,
                    smoother("taubin", Some(iterations))?,
                    Method::Lar,
                )?
                .row;
            if matching.roughness <= theirs.roughness {
                break;
            }
        }
        let is_rougher = matching.roughness > theirs.roughness;
        round.note(is_rougher.then(|| {
            format!(
                "On {}, Taubin's smoothing stays rougher than VTK's.",
                surfaces.name
            )
        }))?;
        let usual = surfaces
            .ours(names::TAUBIN_BY_DEFAULT, by_default, Method::Lar)?
            .row;
        round.describe(|run| run.smoothed.extend([matching, usual, theirs]))?;
    }
    let is_ours = |row: &&Smoothed| row.dataset == surfaces.name && row.contender == names::OURS;
    let iterations = round
        .run()
        .smoothed
        .iter()
        .find(is_ours)
        .map(|row| row.iterations);
    let trials = vec![
        surfaces.trial(
            &bench,
            names::OURS,
            smoother("taubin", iterations)?,
            Method::Lar,
        ),
        surfaces.trial(&bench, names::TAUBIN_BY_DEFAULT, by_default, Method::Lar),
        bench.peer(peers, names::SINC, task),
    ];
    round.race(bench.race(trials))
}

/// In the first round, the paper's experiments on one of its volumes, at its own counts of
/// iterations.
pub(super) fn replicate(round: &mut Round, subject: &Subject, volume: &str) -> anyhow::Result<()> {
    if !round.is_first() {
        return Ok(());
    }
    let surfaces = Surfaces::of(subject)?;
    for published in REPLICATIONS
        .iter()
        .filter(|published| published.volume == volume)
    {
        let name = published.smoothing;
        let smoother = match name {
            // The paper's own λ and μ.
            "taubin" => Smoother::Free(Smoothing::Taubin {
                iterations: published.iterations,
                lambda: 0.7143,
                mu: -0.7692,
            }),
            _ => smoother(name, Some(published.iterations))?,
        };
        let method = if name == "cesn" {
            Method::Lar
        } else {
            Method::MarchingCubes
        };
        let row = surfaces.ours(name, smoother, method)?.row;
        round.describe(|run| run.replicated.push(row))?;
    }
    Ok(())
}
