//! Streaming against the volume's size, the threads and the ranks.

use super::Outcome;
use crate::engine::{Experiment, Race, Round, Schedule, Trial};
use crate::settings::Settings;
use crate::trials::streaming::{RawFile, Workers};
use anyhow::Context;
use bricksurf_machine::Bytes;
use bricksurf_report::Part;
use bricksurf_volume::{Shape, Size, Synth};
use std::path::{Path, PathBuf};

const SCHEDULE: Schedule = Schedule::new(3, 5, 10).within(1200.0);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    pub settings: Settings,

    /// The budget of each process
    #[arg(long, value_name = "SIZE", default_value = "256M")]
    memory: Bytes,

    /// The side of the largest volume [default: 2048, which takes 12 GiB of disk; 320 with --quick]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(48..))]
    side: Option<u16>,

    /// A folder on the disk to measure, for the volumes and meshes [default: the report's]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let settings = &args.settings;
    let side = args
        .side
        .map_or(if settings.quick { 320 } else { 2048 }, usize::from);
    let detail = format!("side {side}; memory {}", args.memory);
    let schedule = SCHEDULE.unless_quick(settings);
    Experiment {
        name: "scaling",
        settings,
        detail,
        volumes: &[],
        schedule,
    }
    .conduct(|round| {
        round.describe(|run| run.budget = args.memory.0)?;
        let parent = args.scratch.as_deref().unwrap_or(round.folder());
        let folder = tempfile::Builder::new()
            .prefix("scratch-")
            .tempdir_in(parent);
        let folder = folder.with_context(|| parent.display().to_string())?;
        let files = Files {
            folder: (!round.is_listing()).then(|| folder.path()),
            side,
            threads: settings.threads(),
            budget: args.memory,
        };
        files.sizes(round)?;
        files.thesis(
            round,
            if settings.quick {
                Size::new(124, 126, 25)
            } else {
                Size::new(992, 1012, 100)
            }?,
        )?;
        files.plugins(round, settings)?;
        files.workers(round)
    })
}

/// Where the volumes are written, and what streams them.
struct Files<'a> {
    /// `None` if the races are only listed, and nothing is written.
    folder: Option<&'a Path>,
    /// The side of the largest volume.
    side: usize,
    threads: usize,
    budget: Bytes,
}

fn race(round: &mut Round, name: String, trials: Vec<Trial>) -> anyhow::Result<()> {
    round.race(Race::new(name, "", trials))
}

fn cube(side: usize) -> anyhow::Result<Size> {
    Ok(Size::new(side, side, side)?)
}

impl Files<'_> {
    /// On all threads and on one.
    fn streaming<'f>(&self, file: &'f RawFile, part: Part) -> Vec<Trial<'f>> {
        let counts = [self.threads]
            .into_iter()
            .chain((self.threads > 1).then_some(1));
        counts
            .map(|count| file.streaming(part.clone(), Workers::Threads(count), self.budget))
            .collect()
    }

    fn sizes(&self, round: &mut Round) -> anyhow::Result<()> {
        for sixteenths in [3, 4, 6, 8, 12, 16] {
            let size = cube(self.side * sixteenths / 16)?;
            if !round.needs(&RawFile::ellipsoid(None, size)?.name) {
                continue;
            }
            let file = RawFile::ellipsoid(self.folder, size)?;
            let mut trials = self.streaming(&file, Part::Sizes);
            trials.push(file.reading(Part::Sizes, self.threads));
            race(round, format!("{}: {}", Part::Sizes, file.name), trials)?;
            if sixteenths == 16 {
                let both = [Some(self.budget), None]
                    .map(|budget| file.smooth_and_small(self.threads, budget));
                race(
                    round,
                    format!("{}: {}", Part::SmoothAndSmall, file.name),
                    both.into(),
                )?;
                let streaming =
                    file.streaming(Part::FromDisk, Workers::Threads(self.threads), self.budget);
                race(
                    round,
                    format!("{}: {}", Part::FromDisk, file.name),
                    vec![streaming, file.reading(Part::FromDisk, self.threads)],
                )?;
            }
        }
        Ok(())
    }

    /// Races the plug-ins apart from the others, so that no headline figure is a plug-in's.
    fn plugins(&self, round: &mut Round, settings: &Settings) -> anyhow::Result<()> {
        if settings.plugins.is_empty() {
            return Ok(());
        }
        round.record_backends(&settings.plugin_backends().collect::<Vec<_>>())?;
        let file = RawFile::ellipsoid(self.folder, cube(self.side / 2)?)?;
        let workers = Workers::Threads(self.threads);
        let mut trials = vec![file.streaming(Part::Plugins, workers, self.budget)];
        for plugin in &settings.plugins {
            let patience = settings.patience_with_child(plugin.backend.name());
            trials.push(file.streaming_through(
                Some((plugin, patience)),
                Part::Plugins,
                workers,
                self.budget,
            ));
        }
        race(round, format!("{}: {}", Part::Plugins, file.name), trials)
    }

    fn thesis(&self, round: &mut Round, size: Size) -> anyhow::Result<()> {
        let foam = Synth::new(Shape::Foam, size).volume()?;
        for file in [
            RawFile::ellipsoid(self.folder, size)?,
            RawFile::of(self.folder, "foam", &foam)?,
        ] {
            race(
                round,
                format!("{}: {}", Part::Thesis, file.name),
                self.streaming(&file, Part::Thesis),
            )?;
        }
        Ok(())
    }

    fn workers(&self, round: &mut Round) -> anyhow::Result<()> {
        let doubling = (0..)
            .map(|power| 1 << power)
            .take_while(|&count| count < self.threads);
        let counts: Vec<usize> = doubling.chain([self.threads]).collect();
        let both = |count: usize| [Workers::Threads(count), Workers::Ranks(count)];
        let fixed = RawFile::ellipsoid(self.folder, cube(self.side / 2)?)?;
        let tiny = RawFile::ellipsoid(self.folder, cube(16)?)?;
        let trials = counts
            .iter()
            .flat_map(|&count| both(count))
            .flat_map(|workers| {
                [
                    fixed.streaming(Part::Strong, workers, self.budget),
                    tiny.streaming(Part::StartUp, workers, self.budget),
                ]
            });
        race(round, "strong scaling".into(), trials.collect())?;
        drop(fixed);

        let each = cube(self.side / 2)?;
        let growing = counts
            .iter()
            .map(|&count| RawFile::stack(self.folder, each, count))
            .collect::<Result<Vec<_>, _>>()?;
        let trials = counts.iter().zip(&growing);
        let trials = trials.flat_map(|(&count, file)| {
            both(count).map(|workers| file.streaming(Part::Weak, workers, self.budget))
        });
        race(round, "weak scaling".into(), trials.collect())
    }
}
