//! The four products over each semiring, on anyone's matrices.

use super::{Outcome, Way};
use crate::engine::{Experiment, Race, Round, Schedule, Trial, skipped};
use crate::matrices::problem::{Limits, Problem, in_semiring};
use crate::matrices::{Source, direct, generated};
use crate::settings::{Settings, Usage};
use crate::trials::limits;
use crate::trials::products::{self, Entrant};
use anyhow::{Context, ensure};
use bricksurf_backends::algebra::{PRODUCTS, Semiring, Threads};
use bricksurf_backends::{Backend, Backends, Product};
use bricksurf_lar::Sparse;
use bricksurf_report::{Key, Offer, names};
use bricksurf_volume::Random;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const SCHEDULE: Schedule = Schedule::new(3, 4, 6).within(480.0);
/// The dataset of the memory's own trials.
const BYTES: &str = "plain bytes";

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
            name == BYTES || files.iter().filter(|other| stem(other) == name).count() > 1;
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
    Semiring::ALL.iter().map(|&semiring| Offer {
        backend: backend.name().into(),
        semiring: semiring.to_string(),
        products: PRODUCTS
            .iter()
            .filter(|&&product| backend.has(product, semiring))
            .map(Product::to_string)
            .collect(),
    })
}

pub(crate) fn run(args: &Args, known: &Backends) -> Outcome {
    let settings = &args.settings;
    if !settings.volumes.is_empty() {
        return Err(Usage("this experiment takes matrices, and no --volumes".into()).into());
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
        let trials = vec![
            limits::bandwidth(false, bytes)?,
            limits::bandwidth(true, bytes)?,
        ];
        round.race(Race::new(BYTES, "", trials))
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
        match round
            .run()
            .matrices
            .iter()
            .find(|known| known.name == input.name)
        {
            Some(known) => ensure!(
                known.sha256 == input.sha256,
                "{}: it changed since this run began; use another --out",
                source.origin
            ),
            None => round.describe(|run| run.matrices.push(input.clone()))?,
        }
        let limits = Limits {
            memory: bricksurf_machine::available_memory().unwrap_or(4 << 30) / 2,
            multiplications: if self.settings.thorough {
                u64::MAX
            } else {
                1 << 30
            },
        };
        for &semiring in Semiring::ALL {
            let left = in_semiring(&matrix, semiring);
            for &product in PRODUCTS {
                let key = Key {
                    part: semiring.to_string().into(),
                    dataset: source.name.clone(),
                    product: product.to_string(),
                    ..Key::default()
                };
                let name = format!("{product} over {semiring}: {}", source.name);
                if self
                    .backends
                    .iter()
                    .any(|backend| backend.has(product, semiring))
                {
                    let problem = self.problem(&left, product, semiring, limits);
                    let trials = self.trials(&key, &problem, product, semiring);
                    round.race(Race::new(name, &input.sha256, trials))?;
                }
            }
        }
        Ok(())
    }

    fn problem<'m>(
        &self,
        left: &'m Sparse,
        product: Product,
        semiring: Semiring,
        limits: Limits,
    ) -> Result<Problem<'m>, String> {
        Problem::new(
            left,
            product,
            semiring,
            limits,
            Random::new(self.settings.seed.into()),
        )
    }

    /// Each backend on one thread. On reals, also on all threads, and as a plain program.
    fn trials<'t>(
        &'t self,
        key: &Key,
        problem: &'t Result<Problem, String>,
        product: Product,
        semiring: Semiring,
    ) -> Vec<Trial<'t>> {
        let threads = self.settings.threads();
        let mut trials = Vec::new();
        for backend in self
            .backends
            .iter()
            .filter(|backend| backend.has(product, semiring))
        {
            let alone = Entrant {
                backend: backend.clone(),
                threads: Threads::Ours(1),
            };
            let problem = match problem {
                Ok(problem) => problem,
                Err(reason) => {
                    trials.push(Trial::new(alone.key(key.clone()), move |_| {
                        Ok(skipped(reason))
                    }));
                    continue;
                }
            };
            let mut entrants = vec![alone];
            if semiring == Semiring::Reals && threads > 1 {
                entrants.extend(Entrant::both(backend, threads));
            }
            trials.extend(
                entrants
                    .into_iter()
                    .map(|entrant| products::trial(key.clone(), problem, entrant, &self.pool)),
            );
            if let Some(prepare) =
                direct::of(backend.name()).filter(|_| semiring == Semiring::Reals)
            {
                let key = Key {
                    contender: format!("{}{}", backend.name(), names::PLAIN),
                    threads: 1,
                    ..key.clone()
                };
                trials.push(products::plain_trial(key, problem, prepare));
            }
        }
        trials
    }
}
