//! Streaming against the volume's size, the threads and the ranks.

use crate::session::{Repeats, Session};
use crate::settings::Settings;
use crate::trials::streaming::{RawFile, Workers};
use anyhow::Context;
use bricksurf::{Shape, Size, Synth};
use bricksurf_machine::Bytes;
use bricksurf_report::{Results, names::*};
use std::path::PathBuf;

const REPEATS: Repeats = Repeats { least: 3, most: 7, seconds: 2.0 };

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    settings: Settings,

    /// The budget of each process
    #[arg(long, value_name = "SIZE", default_value = "256M")]
    memory: Bytes,

    /// The side of the largest volume [default: 2048, which takes 10 GiB of disk; 320 with --quick]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(48..))]
    side: Option<u16>,

    /// A folder on the disk to measure, for the volumes and meshes [default: the report's]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<Results> {
    let (settings, budget) = (&args.settings, args.memory);
    let (side, threads) =
        (args.side.map_or(if settings.quick { 320 } else { 2048 }, usize::from), settings.threads());
    let sides = [3, 4, 6, 8, 12, 16].map(|sixteenths| side * sixteenths / 16);
    let counts: Vec<usize> =
        (0..).map(|power| 1 << power).take_while(|&count| count < threads).chain([threads]).collect();
    let mut session =
        Session::start("scaling", settings, &format!("side {side}; memory {budget}"), &[], sides.len() + 5)?;
    session.describe(|run| run.budget = budget.0)?;
    let parent = args.scratch.clone().unwrap_or_else(|| session.folder().to_owned());
    let folder = tempfile::Builder::new()
        .prefix("scratch-")
        .tempdir_in(&parent)
        .with_context(|| parent.display().to_string())?;
    let ellipsoid =
        |sides: [usize; 3]| RawFile::ellipsoid(folder.path(), Size::new(sides[0], sides[1], sides[2])?);
    let mut counted = vec![Workers::Threads(1)];
    counted.extend((threads > 1).then_some(Workers::Threads(threads)));

    for own in sides {
        let file = ellipsoid([own; 3])?;
        let mut trials: Vec<_> =
            counted.iter().map(|&workers| file.streaming(SIZES, workers, budget)).collect();
        trials.push(file.reading(SIZES, threads));
        session.measure(&file.name, "", REPEATS, trials)?;
        if own == side {
            let trials = vec![
                file.streaming(FROM_DISK, Workers::Threads(threads), budget),
                file.reading(FROM_DISK, threads),
            ];
            session.measure(
                &format!("{}, from the disk", file.name),
                "",
                Repeats { least: 5, ..REPEATS },
                trials,
            )?;
        }
    }

    let thesis = if settings.quick { [124, 126, 25] } else { [992, 1012, 100] };
    let foam = Synth::new(Shape::Foam, Size::new(thesis[0], thesis[1], thesis[2])?).volume()?;
    for file in [ellipsoid(thesis)?, RawFile::of(folder.path(), "foam", &foam)?] {
        session.measure(
            &file.name,
            "",
            REPEATS,
            counted.iter().map(|&workers| file.streaming(THESIS, workers, budget)).collect(),
        )?;
    }

    let both = |count: usize| [Workers::Threads(count), Workers::Ranks(count)];
    let (fixed, tiny) = (ellipsoid([side / 2; 3])?, ellipsoid([16; 3])?);
    let trials = counts.iter().flat_map(|&count| both(count)).flat_map(|workers| {
        [fixed.streaming(STRONG, workers, budget), tiny.streaming(START_UP, workers, budget)]
    });
    session.measure("strong scaling", "", REPEATS, trials.collect())?;
    drop(fixed);
    let growing = counts
        .iter()
        .map(|&count| RawFile::stack(folder.path(), Size::new(side / 2, side / 2, side / 2)?, count))
        .collect::<Result<Vec<_>, _>>()?;
    let trials = counts
        .iter()
        .zip(&growing)
        .flat_map(|(&count, file)| both(count).map(|workers| file.streaming(WEAK, workers, budget)));
    session.measure("weak scaling", "", REPEATS, trials.collect())?;
    session.finish()
}
