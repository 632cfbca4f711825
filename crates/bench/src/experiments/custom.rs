//! An experiment that a user describes in a TOML file.

use super::{Outcome, Way};
use crate::catalog::Catalog;
use crate::engine::{Experiment, Race, Schedule};
use crate::settings::Settings;
use crate::trials::{Bench, extraction};
use anyhow::{Context, anyhow, ensure};
use bricksurf_backends::{Backends, Product};
use bricksurf_lar::BrickShape;
use bricksurf_volume::Selection;
use serde::Deserialize;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use toml::Spanned;

/// Even a loser gets enough rounds for `compare` to see a change in it.
const SCHEDULE: Schedule = Schedule::new(8, 12, 30);
const PART: &str = "custom";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The experiment; flags override what it says
    file: PathBuf,

    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    format: Option<Spanned<u32>>,
    name: Option<String>,
    volumes: Vec<String>,
    #[serde(default)]
    backends: Vec<Spanned<String>>,
    #[serde(default)]
    products: Vec<Spanned<String>>,
    #[serde(default)]
    bricks: Vec<Spanned<toml::Value>>,
    #[serde(default)]
    threads: Vec<NonZeroU16>,
    repeats: Option<NonZeroU16>,
    skip: Option<bool>,
    label: Option<i64>,
    threshold: Option<f64>,
}

/// A description whose every value has been checked.
struct Plan {
    name: String,
    settings: Settings,
    products: Vec<Product>,
    bricks: Vec<Option<BrickShape>>,
    threads: Vec<usize>,
    skip: bool,
    selection: Selection,
}

fn plan(
    Args {
        file,
        settings: flags,
    }: &Args,
    known: &Backends,
) -> anyhow::Result<Plan> {
    let text =
        bricksurf_formats::text::decode(&std::fs::read(file)?).map_err(anyhow::Error::msg)?;
    let at = |start: usize, cause: &dyn std::fmt::Display| {
        anyhow!(
            "line {}: {cause}",
            bricksurf_formats::text::line_of(&text, start)
        )
    };
    let described: Description = toml::from_str(&text)
        .map_err(|error| at(error.span().map_or(0, |span| span.start), &error.message()))?;
    if let Some(format) = described.format.filter(|format| *format.get_ref() != 1) {
        return Err(at(format.span().start, &"this release reads format 1"));
    }
    ensure!(!described.volumes.is_empty(), "`volumes` is empty");
    ensure!(
        described.label.is_none() || described.threshold.is_none(),
        "it has both `label` and `threshold`"
    );
    let backend = |name: &Spanned<String>| {
        known
            .get(name.get_ref())
            .map(|_| name.get_ref().clone())
            .map_err(|cause| at(name.span().start, &cause))
    };
    let product = |name: &Spanned<String>| {
        name.get_ref()
            .parse()
            .map_err(|cause: String| at(name.span().start, &cause))
    };
    let brick = |value: &Spanned<toml::Value>| match &value
        .get_ref()
        .to_string()
        .replace(['"', '[', ']'], "")[..]
    {
        "auto" => Ok(None),
        sides => sides
            .parse()
            .map(Some)
            .map_err(|cause| at(value.span().start, &cause)),
    };
    let name = described.name.unwrap_or_else(|| {
        file.file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    });
    let or = |flag: &Vec<String>, described: Vec<String>| {
        if flag.is_empty() {
            described
        } else {
            flag.clone()
        }
    };
    let settings = Settings {
        out: flags
            .out
            .clone()
            .or_else(|| Some(Path::new("reports").join(file.file_stem()?))),
        volumes: or(&flags.volumes, described.volumes),
        backends: or(
            &flags.backends,
            described
                .backends
                .iter()
                .map(backend)
                .collect::<Result<_, _>>()?,
        ),
        repeats: flags.repeats.or(described.repeats.map(u16::from)),
        ..flags.clone()
    };
    let mut bricks = described
        .bricks
        .iter()
        .map(brick)
        .collect::<Result<Vec<_>, _>>()?;
    bricks.extend(bricks.is_empty().then_some(None));
    let mut threads: Vec<_> = described
        .threads
        .iter()
        .filter(|_| flags.threads.is_none())
        .map(|count| usize::from(count.get()))
        .collect();
    threads.extend(threads.is_empty().then(|| flags.threads()));
    ensure!(
        threads.iter().all(|&count| count <= 4096),
        "`threads` goes up to 4096"
    );
    let selection = described
        .label
        .map(|label| Selection::Label(label.into()))
        .or(described.threshold.map(Selection::Threshold))
        .unwrap_or_default();
    let mut products = described
        .products
        .iter()
        .map(product)
        .collect::<Result<_, _>>()?;
    if !flags.products.is_empty() {
        products = flags.products.clone();
    }
    Ok(Plan {
        name,
        settings,
        products,
        bricks,
        threads,
        skip: described.skip.unwrap_or(true),
        selection,
    })
}

pub(crate) fn run(args: &Args, known: &Backends) -> Outcome {
    let in_file = || args.file.display().to_string();
    let Plan {
        name,
        settings,
        products,
        bricks,
        threads,
        skip,
        selection,
    } = plan(args, known).with_context(in_file)?;
    let base = args
        .file
        .parent()
        .filter(|_| args.settings.volumes.is_empty())
        .unwrap_or(Path::new(""));
    let mut volumes = Catalog::new(&settings)
        .named(&settings.volumes, base)
        .map_err(|error| anyhow!("{}: {error:#}", in_file()))?;
    volumes
        .iter_mut()
        .for_each(|entry| entry.selection = selection);
    let chosen = settings.chosen(known)?;
    let mut ways = Vec::new();
    for way in Way::all(&chosen)? {
        if products.contains(&way.product) || (products.is_empty() && way.is_first()) {
            ways.extend(bricks.iter().map(|&brick| way.options(brick)));
        }
    }
    ensure!(
        !ways.is_empty(),
        "{}: none of its backends that run here has any of its products",
        in_file()
    );
    ways.iter_mut()
        .for_each(|options| options.skip_uniform = skip);

    let bricks: Vec<_> = bricks
        .iter()
        .map(|brick| brick.map_or("auto".into(), |brick| brick.to_string()))
        .collect();
    let detail = format!(
        "products {products:?}; bricks {}; threads {threads:?}; skipping {skip}; {selection:?}",
        bricks.join(" ")
    );
    let name = &format!("{PART}: {name}");
    let limit = extraction::default_memory_limit();
    Experiment {
        name,
        settings: &settings,
        detail,
        volumes: &volumes,
        schedule: SCHEDULE,
    }
    .conduct(|round| {
        round.record_backends(&chosen)?;
        for entry in &volumes {
            let Some(subject) = round.load(entry)? else {
                continue;
            };
            let mut trials = Vec::new();
            for &threads in &threads {
                let bench = Bench::new(PART.into(), &subject, threads)?;
                trials.extend(
                    ways.iter()
                        .map(|options| bench.prepared(options.clone(), limit)),
                );
            }
            round.race(
                Race::new(entry.name.clone(), &subject.input.sha256, trials)
                    .fastest_among(|_| true),
            )?;
        }
        Ok(())
    })
}
