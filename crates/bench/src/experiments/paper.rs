//! The papers' figures and tables.

use super::curve::{Bricks, Curve, PAPERS_SIDES};
use super::{Outcome, Way, accuracy, baseline, causes, peers::Args, pictures, smoothing, topology};
use crate::catalog::{Catalog, Entry};
use crate::engine::{Experiment, Round, Schedule};
use crate::settings::Settings;
use crate::subject::Subject;
use crate::trials::{Bench, extraction, peer::Peers};
use bricksurf_backends::{Backend, Backends};
use bricksurf_lar::{BrickShape, Operator};
use bricksurf_report::Part;
use bricksurf_report::names;
use bricksurf_volume::Shape;
use std::sync::Arc;

const SCHEDULE: Schedule = Schedule::new(2, 4, 20).within(840.0);
/// Figure 6b is a mean over the patients, so each needs only this many rounds.
const ROUNDS_OF_A_PATIENT: u64 = 3;
/// The sides of Figure 1 and then those of Figure 6a.
const SIDES: [usize; 6] = [4, 8, 16, 32, 64, 128];

pub(crate) fn run(args: &Args, known: &Backends) -> Outcome {
    let settings = &args.settings;
    let peers = args.peers();
    let catalog = Catalog::new(settings);
    let volumes = baseline::volumes(&catalog, settings)?;
    let backends = baseline::contenders(settings, known)?;
    let schedule = SCHEDULE.unless_quick(settings);
    Experiment {
        name: "paper",
        settings,
        detail: String::new(),
        volumes: &volumes,
        schedule,
    }
    .conduct(|round| {
        round.note(
            peers
                .as_ref()
                .err()
                .map(|cause| format!("VTK and scikit-image are left out: {cause:#}")),
        )?;
        round.note(catalog.advice())?;
        let figures = Figures {
            settings,
            catalog: &catalog,
            peers: peers.as_ref().ok(),
        };
        figures.brick_size(round, &backends, known)?;
        figures.causes(round)?;
        if round.run().rounds < ROUNDS_OF_A_PATIENT
            || settings.repeats.is_some()
            || settings.thorough
        {
            baseline::measure(round, settings, &backends, &volumes, figures.peers)?;
            figures.smoothing(round)?;
            figures.simplification(round)?;
        }
        if round.is_first() {
            operators(round)?;
            figures.pictures(round)?;
            accuracy::refine(round, settings.quick)?;
            figures.topology(round)?;
        }
        figures
            .peers
            .iter()
            .try_for_each(|peers| peers.record_versions(round))
    })
}

fn operators(round: &mut Round) -> anyhow::Result<()> {
    let mut sizes = Vec::new();
    for side in SIDES {
        let operator = Operator::from(BrickShape::cube(side)?);
        sizes.push(
            [
                side,
                operator.rows(),
                operator.columns(),
                operator.entries(),
            ]
            .map(|size| size as u64),
        );
    }
    let mut pattern = Vec::new();
    let mut column = 0;
    Operator::from(BrickShape::cube(SIDES[0])?).for_each_column(|rows, _| {
        pattern.extend(rows.iter().map(|&row| (row, column)));
        column += 1;
    });
    round.describe(|run| {
        run.operators = sizes;
        run.pattern = pattern;
    })
}

struct Figures<'a> {
    settings: &'a Settings,
    catalog: &'a Catalog,
    peers: Option<&'a Peers>,
}

impl Figures<'_> {
    /// An organ of the first patient, or a synthetic shape if the data is absent.
    fn organ(&self, organ: &str, stand_in: Shape) -> anyhow::Result<Entry> {
        let real = self
            .catalog
            .organs(organ, 1)
            .pop()
            .filter(|_| !self.settings.quick);
        real.map_or_else(
            || self.catalog.synthetic(stand_in, self.settings.side() / 2),
            Ok,
        )
    }

    /// Figure 6a, for these backends, for each GPU, and in the design of the authors' program.
    fn brick_size(
        &self,
        round: &mut Round,
        backends: &[Arc<dyn Backend>],
        known: &Backends,
    ) -> anyhow::Result<()> {
        let settings = self.settings;
        let Some(block) = round.load(&self.catalog.synthetic(Shape::Block, settings.side())?)?
        else {
            return Ok(());
        };
        let mut backends = backends.to_vec();
        for backend in known.iter().filter(|backend| !backend.devices().is_empty()) {
            round.record_backends(std::slice::from_ref(backend))?;
            let is_new = backends.iter().all(|own| own.name() != backend.name());
            if is_new && !round.is_software(backend.name()) {
                backends.push(backend.clone());
            }
        }
        let bricks = Bricks::starting_with(PAPERS_SIDES, settings.repeats);
        let limit = extraction::default_memory_limit();
        Curve::measure_relay(round, &block, bricks.clone(), settings.threads(), limit)?;
        let bench = Bench::new(Part::Sweep, &block, settings.threads())?;
        for way in Way::all(&backends)? {
            Curve::as_in_the_paper(way, bricks.clone(), limit).measure(round, &bench)?;
        }
        Ok(())
    }

    fn causes(&self, round: &mut Round) -> anyhow::Result<()> {
        let settings = self.settings;
        // A block of 256³ still has eight bricks of side 128, and a cost for each brick of side 8 adds
        // seconds there, not minutes.
        let side = settings.side().min(256);
        if let Some(block) = round.load(&self.catalog.synthetic(Shape::Block, side)?)? {
            causes::added_costs(round, &block, settings)?;
        }
        causes::caches(round, settings)?;
        if let Some(liver) = round.load(&self.organ("liver", Shape::Sphere)?)? {
            causes::claims(round, &liver, settings.threads())?;
        }
        Ok(())
    }

    /// Figures 4 and 7, from IRCAD's own labels of patient 1 if they are there.
    fn pictures(&self, round: &mut Round) -> anyhow::Result<()> {
        let stand_ins = [("liver", Shape::Sphere), ("vessel", Shape::Vessels)];
        let mut organs = Vec::new();
        for (organ, stand_in) in stand_ins {
            let official = self.catalog.official_of_patient_1(organ);
            organs.extend(round.load(&official.map_or_else(|| self.organ(organ, stand_in), Ok)?)?);
        }
        for organ in &organs {
            pictures::surface(round, organ)?;
        }
        if let [liver, vessels] = &organs[..] {
            pictures::liver_with_vessels(round, liver, vessels)?;
        }
        // A scan's licence may forbid passing its pictures on, so synthetic shapes have some too.
        for (_, stand_in) in stand_ins {
            let synthetic = self.catalog.synthetic(stand_in, self.settings.side() / 2)?;
            if organs
                .iter()
                .all(|organ| organ.input.name != synthetic.name)
            {
                pictures::surface(round, &Subject::load(&synthetic)?)?;
            }
        }
        Ok(())
    }

    fn smoothing(&self, round: &mut Round) -> anyhow::Result<()> {
        if round.needs(names::SPHERE) {
            let sphere = smoothing::sphere()?;
            smoothing::measure(round, &sphere, None)?;
            smoothing::replicate(round, &sphere, "sphere")?;
        }
        let liver = round.load(&self.organ("liver", Shape::Sphere)?)?;
        let vessels = round.load(&self.organ("vessel", Shape::Vessels)?)?;
        for subject in liver.iter().chain(&vessels) {
            smoothing::measure(round, subject, self.peers)?;
        }
        if let Some(vessels) = &vessels {
            smoothing::replicate(round, vessels, "aneurysm")?;
        }
        Ok(())
    }

    fn simplification(&self, round: &mut Round) -> anyhow::Result<()> {
        let skull = match self.catalog.skull().filter(|_| !self.settings.quick) {
            Some(entry) => round.load(&entry)?,
            None => Some(accuracy::stand_in()?),
        };
        if let Some(skull) = skull.filter(|skull| round.needs(&skull.input.name)) {
            accuracy::simplify(round, &skull, self.peers)?;
            smoothing::replicate(round, &skull, "bones")?;
        }
        Ok(())
    }

    fn topology(&self, round: &mut Round) -> anyhow::Result<()> {
        let count = if self.settings.quick { 2 } else { 20 };
        let real = self.catalog.organs("vessel", count);
        for entry in if real.is_empty() {
            self.catalog.trees(count.min(8))?
        } else {
            real
        } {
            if let Some(tree) = round.load(&entry)? {
                topology::study(round, &tree, self.peers)?;
            }
        }
        Ok(())
    }
}
