//! The devices of this machine, against its processor.

use super::{Outcome, Way, resident};
use crate::catalog::{Catalog, Entry};
use crate::engine::{Experiment, Race, Round, Schedule, Trial, failed, skipped};
use crate::settings::Settings;
use crate::subject::Subject;
use crate::trials::cold::Order;
use crate::trials::{Bench, extraction, limits, peer::Peers};
use bricksurf_backends::offload::Route;
use bricksurf_backends::{Backend, Backends, conformance};
use bricksurf_extract::Options;
use bricksurf_lar::BrickShape;
use bricksurf_report::Part;
use bricksurf_report::{Conformance, Device, Key, Sample, names};
use bricksurf_volume::Shape;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

const SCHEDULE: Schedule = Schedule::new(3, 6, 12).within(240.0);
/// The shapes to extract: one with little surface, as an organ has, and one with surface
/// everywhere.
const SHAPES: [Shape; 2] = [Shape::Vessels, Shape::Foam];
const SIDES: [usize; 5] = [32, 64, 128, 256, 512];
const LIVERS: usize = 3;
/// The cubes that the product is tried on, besides its own brick.
const BRICKS: [usize; 3] = [16, 32, 64];

/// The time after which a run from Python is given up.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    pub settings: Settings,

    /// A Python with PyTorch, in which the first CUDA device also races diso, if that is installed
    #[arg(long, value_name = "PROGRAM")]
    python: Option<PathBuf>,
}

/// A backend on one of its devices.
struct Unit {
    /// The backend's name, with the device's number if it has several.
    name: String,
    backend: Arc<dyn Backend>,
    number: Option<usize>,
}

impl Unit {
    /// Every device of each backend that has any, that is not ours, or that was asked for.
    fn all(settings: &Settings, known: &Backends) -> anyhow::Result<Vec<Unit>> {
        let mut units = Vec::new();
        for backend in settings.chosen(known)? {
            let name = backend.name().to_owned();
            let is_wanted = backend.mesher().is_some()
                || Backends::builtin().get(&name).is_err()
                || settings.backends.contains(&name);
            if !is_wanted || backend.products().is_empty() || name == Backends::fastest().name() {
                continue;
            }
            let count = backend.devices().len();
            if count < 2 || settings.device.is_some() {
                units.push(Unit {
                    name,
                    backend,
                    number: None,
                });
                continue;
            }
            units.extend((0..count).filter_map(|number| {
                Some(Unit {
                    name: format!("{name}:{number}"),
                    backend: backend.on_device(number)?,
                    number: Some(number),
                })
            }));
        }
        Ok(units)
    }

    fn cpu() -> Unit {
        let backend = Backends::fastest();
        Unit {
            name: backend.name().into(),
            backend,
            number: None,
        }
    }

    fn key(&self, part: Part, product: &str) -> Key {
        Key {
            part,
            dataset: limits::DATASET.into(),
            contender: self.name.clone(),
            product: product.into(),
            threads: 1,
            ..Key::default()
        }
    }

    fn own<'a>(&self, mut trial: Trial<'a>) -> Trial<'a> {
        trial.key.contender = self.name.clone();
        trial
    }

    fn ways(&self) -> Vec<Way> {
        let way = |&product| Way {
            backend: self.backend.clone(),
            product,
        };
        self.backend.products().iter().map(way).collect()
    }

    /// The number of cases that the backend passes, those of its stages on the device too.
    fn conformance(&self) -> Result<usize, String> {
        let products = conformance::check(&*self.backend).map_err(|failure| failure.to_string())?;
        Ok(products + bricksurf_device::conformance::check(&*self.backend)?)
    }

    /// Runs the suite once in a run, and says why the unit is not to be measured, if it is not.
    fn refusal(&self, round: &mut Round) -> anyhow::Result<Option<Sample>> {
        let device = self.backend.device().map_err(|cause| cause.to_string());
        round.record_device(&self.name, device.clone())?;
        if let Err(cause) = device {
            return Ok(Some(skipped(cause)));
        }
        if round.is_first() {
            let check = || Ok(self.conformance());
            let verdict = round
                .guarded(&self.key(Part::Conformance, "conformance"), check)?
                .flatten();
            round.describe(|run| {
                run.conformance.push(Conformance {
                    name: self.name.clone(),
                    cases: *verdict.as_ref().unwrap_or(&0) as u64,
                    failure: verdict.err(),
                })
            })?;
        }
        let verdict = round
            .run()
            .conformance
            .iter()
            .find(|verdict| verdict.name == self.name);
        Ok(verdict.and_then(|verdict| verdict.failure.as_deref().map(failed)))
    }

    fn copies(&self, bytes: usize) -> Vec<Trial<'_>> {
        let Some(mesher) = self.backend.mesher() else {
            return Vec::new();
        };
        let routes = [Route::ToDevice, Route::FromDevice, Route::WithinDevice];
        let trial = |(route, name)| {
            Trial::new(self.key(Part::Copies, name), move |_| {
                let bytes = bytes.min(mesher.limits()?.room_bytes / 4 * 4);
                let Some(time) = mesher
                    .time_copy(route, bytes)?
                    .filter(|time| !time.is_zero())
                else {
                    return Ok(skipped("the backend cannot time a copy"));
                };
                // Within one memory, each byte is read and written.
                let passes = if route == Route::WithinDevice { 2 } else { 1 };
                Ok(Sample {
                    seconds: Some(time.as_secs_f64()),
                    moved_bytes: Some(passes * bytes as u64),
                    ..Sample::default()
                })
            })
        };
        routes.into_iter().zip(names::ROUTES).map(trial).collect()
    }
}

struct Volumes {
    all: Vec<Entry>,
    /// The names of the default ones that are too small to be worth the races that stay on a device.
    small: Vec<String>,
    /// The names of the default ones that get no cold start, whose time hardly depends on the volume.
    always_warm: Vec<String>,
    /// The names of the volumes that are too large for a software device to get through in the
    /// time.
    large: Vec<String>,
    /// The name of the default volume of labels, which only the stages on a CUDA device take.
    labelled: Option<String>,
}

impl Volumes {
    fn new(settings: &Settings, catalog: &Catalog) -> anyhow::Result<Volumes> {
        let sides = if settings.quick { &SIDES[..3] } else { &SIDES };
        let mut small = Vec::new();
        let mut always_warm = Vec::new();
        let mut large = Vec::new();
        let mut labelled = None;
        let all = catalog.or_default(settings, || {
            let mut all = Vec::new();
            for shape in SHAPES {
                for &side in sides {
                    let entry = catalog.synthetic(shape, side)?;
                    small.extend((side < 128).then(|| entry.name.clone()));
                    always_warm.extend((side != 128).then(|| entry.name.clone()));
                    large.extend((side > 256).then(|| entry.name.clone()));
                    all.push(entry);
                }
            }
            let livers = catalog.organs("liver", if settings.quick { 0 } else { LIVERS });
            always_warm.extend(livers.iter().skip(1).map(|entry| entry.name.clone()));
            all.extend(livers);
            let atlas = catalog
                .labels("d99-atlas", "nii.gz")
                .filter(|_| !settings.quick);
            let labels = atlas.map_or_else(|| catalog.synthetic(Shape::Cells, 128), Ok)?;
            labelled = Some(labels.name.clone());
            all.push(labels);
            Ok(all)
        })?;
        Ok(Volumes {
            all,
            small,
            always_warm,
            large,
            labelled,
        })
    }
}

pub(crate) fn run(args: &Args, known: &Backends) -> Outcome {
    let settings = &args.settings;
    let volumes = Volumes::new(settings, &Catalog::new(settings))?;
    if let Some(order) = Order::received()? {
        return order.serve(&volumes.all, known).map(|()| None);
    }
    let units = Unit::all(settings, known)?;
    let peers = args
        .python
        .clone()
        .map(|python| Peers::of(python, PATIENCE))
        .transpose()?;
    Experiment {
        name: "device",
        settings,
        detail: String::new(),
        volumes: &volumes.all,
        schedule: SCHEDULE.unless_quick(settings),
    }
    .conduct(|round| {
        let cpu = Unit::cpu();
        round.record_backends(std::slice::from_ref(&cpu.backend))?;
        let bytes = if settings.quick { 32 << 20 } else { 256 << 20 };
        let mut able = vec![&cpu];
        let mut trials = vec![limits::bandwidth(true, 2 * bytes)?];
        for unit in &units {
            if let Some(refusal) = unit.refusal(round)? {
                trials.push(Trial::new(unit.key(Part::Copies, ""), move |_| {
                    Ok(refusal.clone())
                }));
            } else {
                trials.extend(unit.copies(bytes));
                able.push(unit);
            }
        }
        round.race(Race::new(Part::Copies, "", trials))?;
        let is_hardware =
            |device: &Device| device.available && !device.is_software() && device.name != cpu.name;
        let has_hardware = round.run().devices.iter().any(is_hardware);
        let with_stages: Vec<_> = (able.iter())
            .filter_map(|unit| Some((&unit.name[..], unit.backend.cuda_device()?)))
            .collect();
        for entry in volumes.all.iter().filter(|_| able.len() > 1) {
            let is_labelled = volumes.labelled.as_ref() == Some(&entry.name);
            if !has_hardware && volumes.large.contains(&entry.name) {
                round.leave_out(&entry.name, "it is too large for a software device");
                continue;
            }
            if is_labelled && with_stages.is_empty() {
                round.leave_out(&entry.name, "only a CUDA device extracts all labels");
                continue;
            }
            let Some(subject) = round.load(entry)? else {
                continue;
            };
            let is_small = volumes.small.contains(&entry.name);
            if !is_labelled {
                warm(round, &able, &subject, settings)?;
            }
            if !is_labelled && !volumes.always_warm.contains(&entry.name) {
                cold(round, &able, &subject, settings)?;
            }
            if !with_stages.is_empty() && !is_small {
                resident::measure(round, &subject, settings.threads(), &with_stages)?;
            }
            if let Some((peers, &device)) = peers.as_ref().zip(with_stages.first())
                && !is_labelled
                && !is_small
            {
                resident::from_tensors(round, &subject, peers, device)?;
            }
        }
        peers
            .iter()
            .try_for_each(|peers| peers.record_versions(round))
    })
}

/// Every product on its own brick, the first on some cubes too, and the whole extraction.
fn warm(
    round: &mut Round,
    units: &[&Unit],
    subject: &Subject,
    settings: &Settings,
) -> anyhow::Result<()> {
    let bench = Bench::new(Part::EndToEnd, subject, settings.threads())?;
    let limit = extraction::default_memory_limit();
    let mut trials = Vec::new();
    for unit in units {
        let ways = unit.ways();
        let mut entered: Vec<Options> = ways.iter().map(|way| way.options(None)).collect();
        for side in BRICKS {
            entered.push(ways[0].options(Some(BrickShape::cube(side)?)));
        }
        entered.extend(ways[0].offloading_all());
        for options in entered {
            trials.push(unit.own(bench.prepared(options, limit)));
        }
    }
    let race = bench.race(trials);
    round.race(race.fastest_of_each_contender(|key| key.product != names::OFFLOAD_ALL))
}

fn cold(
    round: &mut Round,
    units: &[&Unit],
    subject: &Subject,
    settings: &Settings,
) -> anyhow::Result<()> {
    let bench = Bench::new(Part::ColdStart, subject, settings.threads())?;
    let mut trials = Vec::new();
    for unit in units {
        let way = &unit.ways()[0];
        let patience = settings.patience_with_child(&unit.name);
        for options in [way.options(None)].into_iter().chain(way.offloading_all()) {
            trials.push(unit.own(bench.cold(&options, unit.number, patience)));
        }
    }
    round.race(bench.race(trials))
}
