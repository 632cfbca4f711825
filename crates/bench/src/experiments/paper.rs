//! The papers' figures and tables.

use super::{
    Outcome, Way, accuracy, baseline, bricksize::Sweep, peers::Args, pictures, smoothing, topology,
};
use crate::catalog::{Catalog, Entry};
use crate::engine::{Experiment, Round, Schedule};
use crate::settings::Settings;
use crate::trials::{extraction, peer::Peers};
use bricksurf_backends::{Backends, Product};
use bricksurf_lar::{BrickShape, Operator};
use bricksurf_report::names;
use bricksurf_volume::Shape;

const SCHEDULE: Schedule = Schedule::new(2, 3, 12);
/// The sides of Figure 1 and then those of Figure 6a.
const SIDES: [usize; 6] = [4, 8, 16, 32, 64, 128];

pub(crate) fn run(args: &Args, known: &Backends) -> Outcome {
    let settings = &args.settings;
    let peers = args.peers();
    let catalog = Catalog::new(settings);
    let volumes = baseline::volumes(&catalog, settings)?;
    let backends = baseline::contenders(settings, known)?;
    let mut ways = Way::all(&backends)?;
    ways.retain(|way| way.is_first() || way.product == Product::SpMM);
    let sweep = Sweep {
        ways,
        bricks: SIDES[1..]
            .iter()
            .map(|&side| BrickShape::cube(side))
            .collect::<Result<_, _>>()?,
        shaped: Vec::new(),
        threads: settings.threads(),
        limit: extraction::default_memory_limit(),
    };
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
                .map(|cause| format!("VTK's filters are left out: {cause:#}")),
        )?;
        round.note(catalog.advice())?;
        let figures = Figures {
            settings,
            catalog: &catalog,
            peers: peers.as_ref().ok(),
        };
        // The paper multiplies every brick.
        if let Some(block) = round.load(&catalog.synthetic(Shape::Block, settings.side())?)? {
            sweep.measure(round, &block, false)?;
        }
        baseline::measure(round, settings, &backends, &volumes)?;
        figures.smoothing(round)?;
        figures.simplification(round)?;
        if round.is_first() {
            operators(round)?;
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
    /// The first patient's, or a shape in its place.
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
        if let Some((liver, vessels)) = liver.zip(vessels).filter(|_| round.is_first()) {
            smoothing::replicate(round, &vessels, "aneurysm")?;
            pictures::surface(round, &liver)?;
            pictures::surface(round, &vessels)?;
            pictures::liver_with_vessels(round, &liver, &vessels)?;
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
