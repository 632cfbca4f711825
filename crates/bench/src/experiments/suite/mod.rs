//! The frozen suite: the same work on every machine, each piece beside that machine's limit for it.
//! `docs/suite.md` has the run rules.

mod inputs;

use super::{Outcome, Way};
use crate::engine::{Experiment, Race, Round, Schedule, Trial};
use crate::matrices::Source;
use crate::matrices::number::Number;
use crate::matrices::problem::{Limits, Problem};
use crate::settings::{Settings, Usage};
use crate::subject::{Subject, exact_surface};
use crate::trials::products::{self, Entrant};
use crate::trials::{Bench, extraction, kernel, limits};
use bricksurf_backends::algebra::{Semiring, Threads, Value};
use bricksurf_backends::{Backend, Backends, Product};
use bricksurf_mesh::Smoothing;
use bricksurf_report::{Key, Part, names};
use bricksurf_volume::Random;
use inputs::ensure_frozen;
use rayon::ThreadPoolBuilder;
use std::path::Path;
use std::sync::Arc;

/// Short visits keep the samples few enough to send.
const SCHEDULE: Schedule = Schedule {
    visit: 0.08,
    ..Schedule::new(2, 8, 8).within(480.0)
};
const TAUBIN_ITERATIONS: u32 = 10;

/// The folder of a machine's result. Any name gives one that lies within `reports/machines`.
fn folder(name: &str) -> std::path::PathBuf {
    let lower = name.to_lowercase();
    let words = lower.split(|letter: char| !letter.is_alphanumeric());
    let plain = Vec::from_iter(words.filter(|word| !word.is_empty())).join("-");
    Path::new("reports/machines").join(if plain.is_empty() { "unnamed" } else { &plain })
}

pub(crate) fn run(given: &Settings, known: &Backends) -> Outcome {
    if !given.volumes.is_empty() {
        let cause =
            "the suite's inputs are fixed, so it takes no --volumes; --inputs chooses among them";
        return Err(Usage(cause.into()).into());
    }
    let name = given.machine.clone().unwrap_or_else(crate::machine::name);
    let settings = &Settings {
        out: given
            .out
            .clone()
            .or_else(|| (!given.quick).then(|| folder(&name))),
        machine: Some(name),
        ..given.clone()
    };
    let chosen = settings.chosen(known)?;
    Way::all(&chosen)?;
    Experiment {
        name: "suite",
        settings,
        detail: format!("{}{}", names::SUITE_VERSION, inputs::VERSION),
        volumes: &[],
        schedule: SCHEDULE.unless_quick(settings),
    }
    .conduct(|round| {
        round.record_backends(&chosen)?;
        let mut backends = Vec::new();
        for backend in chosen.iter().filter(|own| own.device().is_ok()) {
            if settings.backends.is_empty() && round.is_software(backend.name()) {
                round.leave_out(
                    backend.name(),
                    "it is a software device, which runs only if --backends names it",
                );
            } else {
                backends.push(backend.clone());
            }
        }
        let suite = Suite {
            settings,
            ways: Way::all(&backends)?,
            backends,
        };
        suite.boundary_product(round)?;
        suite.volumes(round)?;
        for (part, source, products) in inputs::matrices(settings.quick) {
            suite.products(round, &part, &source, products)?;
        }
        Ok(())
    })
}

struct Suite<'a> {
    settings: &'a Settings,
    backends: Vec<Arc<dyn Backend>>,
    ways: Vec<Way>,
}

/// A race of a limit and some rivals. Only the fastest rival counts, so the others soon stop.
fn race<'a>(
    round: &mut Round,
    checksum: &'a str,
    limit: Trial<'a>,
    rivals: Vec<Trial<'a>>,
) -> anyhow::Result<()> {
    let Key {
        part,
        dataset,
        product,
        ..
    } = &limit.key;
    let name = format!("{part}: {dataset} {product}");
    let trials = [limit].into_iter().chain(rivals).collect();
    let race = Race::new(name.trim_end(), checksum, trials);
    round.race(race.fastest_among(|key| key.contender != names::FLOOR))
}

impl Suite<'_> {
    fn boundary_product(&self, round: &mut Round) -> anyhow::Result<()> {
        if !round.needs(kernel::DATASET) {
            return Ok(());
        }
        let (bricks, checksum) = inputs::bricks()?;
        let key = Key {
            part: Part::Kernel,
            dataset: kernel::DATASET.into(),
            contender: names::FLOOR.into(),
            threads: 1,
            ..Key::default()
        };
        let trial = |way: &Way| bricks.trial(Part::Kernel, way.backend.clone(), way.product, None);
        let limit = limits::reading(key, bricks.least_bytes(), 1000, None).timing_one_of(1000);
        race(
            round,
            &checksum,
            limit,
            self.ways.iter().map(trial).collect(),
        )
    }

    fn volumes(&self, round: &mut Round) -> anyhow::Result<()> {
        for (balls, is_smoothed) in inputs::volumes(self.settings.quick) {
            if !round.needs(&balls.name()) {
                continue;
            }
            let subject = balls.subject()?;
            ensure_frozen(&subject.input.name, &subject.input.sha256)?;
            round.record_volume(&subject.input)?;
            self.extraction(round, &subject)?;
            if is_smoothed {
                self.smoothing(round, &subject)?;
            }
        }
        Ok(())
    }

    /// Each product at its backend's own brick, and each device's whole extraction.
    fn extraction(&self, round: &mut Round, subject: &Subject) -> anyhow::Result<()> {
        let bench = Bench::new(Part::EndToEnd, subject, self.settings.threads())?;
        let memory = extraction::default_memory_limit();
        let firsts = self.ways.iter().filter(|way| way.is_first());
        let options = self.ways.iter().map(|way| way.options(None));
        let options = options.chain(firsts.filter_map(Way::offloading_all));
        let rivals = options.map(|own| bench.prepared(own, memory)).collect();
        race(round, &subject.input.sha256, bench.floor(), rivals)
    }

    fn smoothing(&self, round: &mut Round, subject: &Subject) -> anyhow::Result<()> {
        let bench = Bench::new(Part::Smoothing, subject, self.settings.threads())?;
        let mesh = exact_surface(&subject.volume)?;
        let taubin = Smoothing::TAUBIN.with_iterations(TAUBIN_ITERATIONS);
        let ours = bench.smoothing(&mesh, move |mesh| Ok(mesh.smooth(taubin)?));
        // A pass reads a vertex and the numbers of its four neighbours, and writes the vertex.
        let bytes = (12 + 16 + 12) * mesh.vertices().len();
        let limit = limits::reading(
            bench.key(names::FLOOR),
            bytes,
            2 * TAUBIN_ITERATIONS,
            Some(&bench.pool),
        );
        race(round, &subject.input.sha256, limit, vec![ours])
    }

    fn products(
        &self,
        round: &mut Round,
        part: &Part,
        source: &Source,
        kinds: &[Product],
    ) -> anyhow::Result<()> {
        if !round.needs(&source.name) {
            return Ok(());
        }
        let matrix = (source.load)()?;
        let input = source.describe(&matrix);
        ensure_frozen(&input.name, &input.sha256)?;
        round.record_matrix(&input)?;
        let left = f64::of_matrix(&matrix, Semiring::Reals);
        drop(matrix);
        let pool = ThreadPoolBuilder::new().num_threads(1).build()?;
        let limits = Limits {
            memory: bricksurf_machine::available_memory().unwrap_or(8 << 30),
            multiplications: u64::MAX,
        };
        for &product in kinds {
            let key = Key {
                part: part.clone(),
                dataset: input.name.clone(),
                contender: names::FLOOR.into(),
                product: product.to_string(),
                threads: 1,
                ..Key::default()
            };
            let takes_part = |backend: &&Arc<dyn Backend>| {
                backend.algebra().is_some_and(|own| own.has_f64(product))
                    && round.wants(backend.name(), &key.product, &f64::name(Semiring::Reals))
            };
            let backends: Vec<_> = self.backends.iter().filter(takes_part).collect();
            if backends.is_empty() {
                continue;
            }
            let problem =
                match Problem::new(&left, product, Semiring::Reals, limits, Random::new(1)) {
                    Ok(problem) => problem,
                    Err(cause) => {
                        round.leave_out(&format!("{product} on {}", input.name), &cause);
                        continue;
                    }
                };
            let trial = |backend: &Arc<dyn Backend>| {
                let entrant = Entrant {
                    backend: backend.clone(),
                    threads: Threads::Ours(1),
                };
                products::trial(key.clone(), &problem, entrant, &pool)
            };
            let rivals = backends.into_iter().map(trial).collect();
            let limit = limits::reading(key.clone(), problem.bytes as usize, 1, None);
            race(round, &input.sha256, limit, rivals)?;
        }
        Ok(())
    }
}

#[test]
fn any_name_gives_a_folder_among_the_machines() {
    for (name, plain) in [
        ("Xeon(R) 8375C, 2 cores", "xeon-r-8375c-2-cores"),
        ("../..", "unnamed"),
    ] {
        assert_eq!(folder(name), Path::new("reports/machines").join(plain));
    }
}
