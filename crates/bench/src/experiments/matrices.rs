//! The four products over each semiring, on anyone's matrices.

use super::{Outcome, Way};
use crate::engine::{Experiment, Race, Round, Schedule, Trial, skipped};
use crate::matrices::number::Number;
use crate::matrices::problem::{Limits, Problem};
use crate::matrices::{Source, direct, generated};
use crate::settings::{Settings, Usage};
use crate::trials::limits;
use crate::trials::products::{self, Entrant};
use anyhow::{Context, ensure};
use bricksurf_backends::algebra::{PRODUCTS, Semiring, Threads};
use bricksurf_backends::{Backend, Backends, Product};
use bricksurf_lar::Sparse;
use bricksurf_report::{Key, Offer, SparseInput, names};
use bricksurf_volume::Random;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const SCHEDULE: Schedule = Schedule::new(3, 4, 6).within(540.0);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Matrix Market files: .mtx, .mtx.gz, or a .tar.gz of the SuiteSparse collection [default:
    /// generated matrices and our own operators]
    files: Vec<PathBuf>,

    /// Write the matrices to this folder as .mtx files, and measure nothing
    #[arg(long, value_name = "DIR")]
    export: Option<PathBuf>,

    #[command(flatten)]
    pub settings: Settings,
}

/// Named without their suffixes; where that makes two alike, by their places too.
fn of_files(files: &[PathBuf]) -> Vec<Source> {
    let stem = |file: &Path| {
        let mut name = file
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        for suffix in [".gz", ".tgz", ".tar", ".mtx"] {
            if name.len() > suffix.len() && name.to_ascii_lowercase().ends_with(suffix) {
                name.truncate(name.len() - suffix.len());
            }
        }
        name
    };
    let source = |(i, file): (usize, &PathBuf)| {
        let name = stem(file);
        let is_shared =
            name == limits::DATASET || files.iter().filter(|other| stem(other) == name).count() > 1;
        let path = file.clone();
        Source {
            name: if is_shared {
                format!("{name} ({})", i + 1)
            } else {
                name
            },
            origin: file.display().to_string(),
            load: Box::new(move || Ok(bricksurf_formats::read_sparse(&path)?)),
        }
    };
    files.iter().enumerate().map(source).collect()
}

fn export(sources: &[Source], folder: &Path) -> Outcome {
    std::fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
    for source in sources {
        let path = folder.join(format!("{}.mtx", source.name));
        bricksurf_formats::write_sparse(&path, &(source.load)()?)?;
        crate::terminal::say(path.display())?;
    }
    Ok(None)
}

fn offers(backend: &Arc<dyn Backend>) -> impl Iterator<Item = Offer> {
    backend
        .offers()
        .into_iter()
        .map(|(semiring, products)| Offer {
            backend: backend.name().into(),
            semiring,
            products: products.iter().map(Product::to_string).collect(),
        })
}

pub(crate) fn run(args: &Args, known: &Backends) -> Outcome {
    let settings = &args.settings;
    if !settings.volumes.is_empty() {
        return Err(Usage(
            "this experiment takes matrices, and no --volumes; --inputs chooses among them".into(),
        )
        .into());
    }
    let sources = if args.files.is_empty() {
        generated::all(settings.quick, settings.seed.into())
    } else {
        of_files(&args.files)
    };
    // A bad file ends the run before anything is written.
    for source in sources
        .iter()
        .filter(|_| !args.files.is_empty() && !crate::engine::is_round())
    {
        let matrix = (source.load)()?;
        ensure!(
            matrix.rows() > 0 && matrix.columns() > 0,
            "{}: it has no rows or no columns, so there is nothing to multiply",
            source.origin
        );
    }
    if let Some(folder) = &args.export {
        return export(&sources, folder);
    }
    let chosen = settings.chosen(known)?;
    Way::all(&chosen)?;
    let backends: Vec<_> = chosen
        .iter()
        .filter(|backend| backend.algebra().is_some() && backend.device().is_ok())
        .cloned()
        .collect();
    if backends.is_empty() {
        return Err(Usage(
            "none of these backends has products over semirings and can run here".into(),
        )
        .into());
    }
    let names: Vec<_> = sources.iter().map(|source| &source.name[..]).collect();
    let detail = format!("matrices {}", names.join(" "));
    Experiment {
        name: "matrices",
        settings,
        detail,
        volumes: &[],
        schedule: SCHEDULE.unless_quick(settings),
    }
    .conduct(|round| {
        round.record_backends(&chosen)?;
        round.describe(|run| run.offers = chosen.iter().flat_map(offers).collect())?;
        for backend in chosen.iter().filter(|own| own.algebra().is_none()) {
            round.leave_out(backend.name(), "it has no products over semirings");
        }
        let field = Field {
            backends: &backends,
            pool: ThreadPoolBuilder::new()
                .num_threads(settings.threads())
                .build()?,
            settings,
        };
        for source in &sources {
            if round.needs(&source.name) {
                field.on_matrix(round, source)?;
            }
        }
        let bytes = if settings.quick { 256 << 20 } else { 1 << 30 };
        let mut trials = vec![
            limits::bandwidth(false, bytes)?,
            limits::bandwidth(true, bytes)?,
        ];
        trials.extend(limits::caches());
        round.race(Race::new(limits::DATASET, "", trials))
    })
}

/// The backends that take part in the races.
struct Field<'a> {
    backends: &'a [Arc<dyn Backend>],
    pool: ThreadPool,
    settings: &'a Settings,
}

impl Field<'_> {
    fn on_matrix(&self, round: &mut Round, source: &Source) -> anyhow::Result<()> {
        let matrix = (source.load)()?;
        let input = source.describe(&matrix);
        round.record_matrix(&input)?;
        let limits = Limits {
            memory: bricksurf_machine::available_memory().unwrap_or(4 << 30) / 2,
            multiplications: if self.settings.thorough {
                u64::MAX
            } else {
                1 << 30
            },
        };
        let matrix = Posed {
            matrix: &matrix,
            input: &input,
            limits,
        };
        for &semiring in Semiring::ALL {
            self.over::<u32>(round, &matrix, semiring, |problem, key| {
                let prepare = direct::of(&key.contender).filter(|_| semiring == Semiring::Reals)?;
                let contender = format!("{}{}", key.contender, names::PLAIN);
                Some(products::plain_trial(
                    Key { contender, ..key },
                    problem,
                    prepare,
                ))
            })?;
        }
        self.over::<f64>(round, &matrix, Semiring::Reals, |_, _| None)
    }

    /// A race for each product over one semiring. Each backend runs on one thread, and on reals also
    /// on all threads. `plain` gives the trial of a program that calls the backend's library itself.
    fn over<T: Number>(
        &self,
        round: &mut Round,
        posed: &Posed,
        semiring: Semiring,
        plain: impl for<'p> Fn(&'p Problem<T>, Key) -> Option<Trial<'p>>,
    ) -> anyhow::Result<()> {
        let left = T::of_matrix(posed.matrix, semiring);
        let threads = self.settings.threads();
        let semiring_name = T::name(semiring);
        for &product in PRODUCTS {
            let key = Key {
                part: semiring_name.clone().into(),
                dataset: posed.input.name.clone(),
                product: product.to_string(),
                ..Key::default()
            };
            let takes_part = |backend: &&Arc<dyn Backend>| {
                backend
                    .algebra()
                    .is_some_and(|own| T::is_offered(own, product, semiring))
                    && round.wants(backend.name(), &key.product, &semiring_name)
            };
            let backends: Vec<_> = self.backends.iter().filter(takes_part).collect();
            if backends.is_empty() {
                continue;
            }
            let random = Random::new(self.settings.seed.into());
            let problem = Problem::new(&left, product, semiring, posed.limits, random);
            let mut trials = Vec::new();
            for backend in backends {
                let alone = Entrant {
                    backend: backend.clone(),
                    threads: Threads::Ours(1),
                };
                let own = alone.key(key.clone());
                let problem = match &problem {
                    Ok(problem) => problem,
                    Err(reason) => {
                        trials.push(Trial::new(own, move |_| Ok(skipped(reason))));
                        continue;
                    }
                };
                let mut entrants = vec![alone];
                if semiring == Semiring::Reals && threads > 1 {
                    entrants.extend(Entrant::both(backend, threads));
                }
                let trial = |entrant| products::trial(key.clone(), problem, entrant, &self.pool);
                trials.extend(entrants.into_iter().map(trial));
                trials.extend(plain(problem, own));
            }
            let name = format!("{product} over {semiring_name}: {}", key.dataset);
            round.race(Race::new(name, &posed.input.sha256, trials))?;
        }
        Ok(())
    }
}

/// A loaded matrix, with the limits on its products.
struct Posed<'a> {
    matrix: &'a Sparse<f64>,
    input: &'a SparseInput,
    limits: Limits,
}
