//! Every smoothing beside VTK's, by the error that it leaves.

use super::Outcome;
use super::known::Known;
use super::peers::Args;
use super::surfaces::{Judged, Surfaces, WAYS, smoother};
use crate::catalog::Catalog;
use crate::engine::{Experiment, Round, Schedule};
use crate::subject::Subject;
use crate::trials::{Bench, peer::Peers};
use bricksurf_formats::Preview;
use bricksurf_report::Part;
use bricksurf_report::names;

const THICK: Known = Known::ball([1.0, 1.0, 5.0]);
const TUBE: Known = Known::ring("tube", 1.2, [1.0; 3]);
const OTHERS: [Known; 7] = [
    Known::ball([1.0; 3]),
    Known::ball([1.0, 1.0, 2.0]),
    Known::ball([1.0, 1.0, 3.0]),
    Known::ball([1.0, 5.0, 1.0]),
    Known::ball([5.0, 1.0, 1.0]),
    Known::ring("torus", 9.0, [1.0; 3]),
    Known::ring("torus", 9.0, [1.0, 1.0, 3.0]),
];
const PICTURED: [&str; 4] = [
    names::FAITHFUL,
    names::NETS,
    "bricksurf taubin",
    names::SINC,
];

struct Case<'a> {
    subject: &'a Subject,
    truth: Option<Known>,
    /// Whether the report shows pictures of the case. It never does of a scan, whose licence may
    /// not allow it.
    has_pictures: bool,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let settings = &args.settings;
    let catalog = Catalog::new(settings);
    let most = if settings.quick { 1 } else { 3 };
    let volumes = catalog.or_default(settings, || {
        Ok([
            catalog.livers_or_trees(most)?,
            catalog.organs("vessel", most),
        ]
        .concat())
    })?;
    let peers = &args.peers()?;
    let others = if settings.quick { &[][..] } else { &OTHERS };
    Experiment {
        name: "smoothing",
        settings,
        detail: String::new(),
        volumes: &volumes,
        schedule: Schedule::new(2, 4, 10).within(420.0).unless_quick(settings),
    }
    .conduct(|round| {
        round.note(catalog.advice())?;
        let unused = "Smoothing multiplies nothing, so a plug-in has no rows here.";
        round.note((!settings.plugins.is_empty()).then(|| unused.into()))?;
        for (i, known) in [THICK, TUBE].iter().chain(others).enumerate() {
            let case = Case {
                subject: &known.subject()?,
                truth: Some(*known),
                has_pictures: i < 2,
            };
            case.measure(round, peers)?;
        }
        for entry in &volumes {
            if let Some(subject) = &round.load(entry)? {
                Case {
                    subject,
                    truth: None,
                    has_pictures: false,
                }
                .measure(round, peers)?;
            }
        }
        peers.record_versions(round)
    })
}

impl Case<'_> {
    /// Judges the meshes in the first round. Only volumes of a real size are timed.
    fn measure(&self, round: &mut Round, peers: &Peers) -> anyhow::Result<()> {
        if self.truth.is_some() && !round.is_first() {
            return Ok(());
        }
        let mut surfaces = Surfaces::of(self.subject)?;
        surfaces.exact.make_manifold()?;
        let bench = Bench::new(Part::Smoothing, self.subject, round.run().threads)?;
        let mut trials = Vec::new();
        if round.is_first() {
            self.record(round, surfaces.judge("none", surfaces.exact.clone(), 0)?)?;
        }
        for (name, method) in WAYS.into_iter().rev() {
            let contender = format!("{} {name}", names::OURS);
            let smoother = smoother(name, None)?;
            if round.is_first() {
                self.record(round, surfaces.ours(&contender, smoother, method)?)?;
            }
            trials.push(surfaces.trial(&bench, &contender, smoother, method));
        }
        for (name, task) in [
            (names::SINC, surfaces.sinc_task(peers)?),
            (names::NETS, surfaces.nets_task(peers)?),
        ] {
            if round.is_first() {
                self.record(round, surfaces.theirs(&bench, peers, name, &task)?)?;
            }
            trials.push(bench.peer(peers, name, task));
        }
        match self.truth {
            Some(_) => Ok(()),
            None => round.race(super::smoothing::with_slow_smoothings_dropped(
                bench.race(trials),
            )),
        }
    }

    fn record(&self, round: &mut Round, Judged { mesh, mut row }: Judged) -> anyhow::Result<()> {
        if let Some(errors) = self.truth.map(|truth| truth.errors(&mesh)) {
            row.normals = Some(errors.degrees);
            row.error = Some(errors.distance);
        }
        if self.has_pictures && PICTURED.contains(&&row.contender[..]) {
            let file = format!("{}-{}.png", row.dataset, row.contender.replace(' ', "-"));
            Preview::of(&mesh).write(round.folder().join(&file))?;
            let caption = format!("{}: {}.", row.dataset, row.contender);
            round.describe(|run| run.pictures.push((file, caption)))?;
        }
        round.describe(|run| run.smoothed.push(row))
    }
}
