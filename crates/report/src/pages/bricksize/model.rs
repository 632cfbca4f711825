//! The cost model, for our curves and for the paper's.

use crate::analysis::cost::{self, Model, TERMS, Units};
use crate::analysis::curves::{self, Curve};
use crate::document::Document;
use crate::format::{NONE, bytes, figure, or_none, percent, time};
use crate::pages::sections::exactly;
use crate::plot::{self, Chart, Panel, Scale, Series};
use crate::{Run, published};
use serde_json::json;
use std::collections::BTreeMap;

pub(super) const SIDE: (&str, Scale) = ("brick side (voxels)", Scale::Doublings);
pub(super) const PAPERS_METHOD: &str = "sprs spmv";

/// The terms, gathered for a plot.
const PARTS: [(&str, &[usize]); 4] = [
    ("bricks", &[2, cost::BRICK]),
    ("voxels and faces", &[0, 1, cost::VOXEL, 6]),
    ("seams", &[cost::SEAM]),
    ("cache", &[7, cost::LAST_CACHE]),
];

/// One for each way of multiplying, by its name.
pub(super) struct Models(BTreeMap<String, Model>);

impl Models {
    pub fn of(run: &Run, curves: &[Curve]) -> Models {
        let mut ways = BTreeMap::<&String, Vec<&Curve>>::new();
        for curve in curves {
            ways.entry(&curve.name).or_default().push(curve);
        }
        Models(
            ways.into_iter()
                .filter_map(|(name, own)| Some((name.clone(), Model::of(run, &own)?)))
                .collect(),
        )
    }

    pub fn get(&self, name: &str) -> Option<&Model> {
        self.0.get(name)
    }
}

/// The side and the work of each point of a curve.
pub(super) fn work(run: &Run, curve: &Curve) -> Vec<(f64, Units)> {
    let point = |group: &crate::analysis::groups::Group| {
        Some((curves::side(group.key)? as f64, cost::units(run, group)?))
    };
    curve.cubes.0.iter().filter_map(point).collect()
}

/// Measured seconds, under the model and its parts.
fn explained(measured: Series<f64>, model: &Model, work: &[(f64, Units)]) -> Chart {
    let least = measured
        .points
        .iter()
        .map(|point| point.1.value)
        .fold(f64::INFINITY, f64::min);
    let part = |name: &str, terms: &[usize]| {
        let seconds = |units: &Units| {
            terms
                .iter()
                .map(|&term| model.costs[term] * units[term])
                .sum::<f64>()
        };
        let points = work
            .iter()
            .map(|(side, units)| (*side, exactly(seconds(units))));
        Series {
            name: name.into(),
            points: points
                .filter(|point| point.1.value > least / 100.0)
                .collect(),
        }
    };
    let mut fitted = vec![part(&measured.name, &Vec::from_iter(0..TERMS.len()))];
    fitted.extend(PARTS.map(|(name, terms)| part(name, terms)));
    Chart {
        measured: vec![measured],
        fitted,
        ..Chart::default()
    }
}

fn measured(curve: &Curve) -> Series<f64> {
    let points = curve
        .cubes
        .0
        .iter()
        .filter_map(|group| Some((curves::side(group.key)? as f64, group.time()?)));
    Series {
        name: curve.name.clone(),
        points: points.collect(),
    }
}

fn relative(mut series: Series<f64>) -> Series<f64> {
    let least = series
        .points
        .iter()
        .map(|point| point.1.value)
        .fold(f64::INFINITY, f64::min);
    for point in &mut series.points {
        point.1 = point.1.map(|seconds| seconds / least);
    }
    series
}

/// Figure 6a with our curves on the solid block, and the model that explains it.
pub(in crate::pages) fn beside_the_paper(page: &mut Document, curves: &[Curve]) {
    let Some(papers) = Model::of_the_paper() else {
        return;
    };
    let points = published::FIGURE_6A
        .map(|(side, seconds)| (side, exactly(seconds)))
        .to_vec();
    let theirs = Series {
        name: "paper (Julia)".into(),
        points,
    };
    let is_shown = |curve: &&Curve| {
        curve.key.dataset == curves[0].key.dataset
            && curve.key.dataset.starts_with("block")
            && !curve.skips()
            && [PAPERS_METHOD, "sprs spmm", "bitpacked shift"].contains(&&curve.name[..])
    };
    let ours: Vec<_> = curves.iter().filter(is_shown).collect();
    if !ours.is_empty() {
        let all: Vec<_> = ours
            .iter()
            .map(|curve| measured(curve))
            .chain([theirs.clone()])
            .map(relative)
            .collect();
        page.plot(
            plot::lines(SIDE, "time ÷ the curve's best time", &all, &[]),
            "The paper's Figure 6a beside ours, on the solid block with every brick multiplied. The paper's machine was a DGX-1, so \
             the shapes compare and the times do not. It prints no numbers and no intervals; its times are read off the authors' \
             plot, to about 5%.",
        );
    }
    let papers_work = published::FIGURE_6A.map(|(side, _)| (side, cost::papers_units(side)));
    page.plot(
        plot::chart(SIDE, "time (s)", &explained(theirs, &papers, &papers_work)),
        "The model, dashed, on the paper's Figure 6a, with its parts.",
    );
    page.text(format!(
        "Fitted to the paper's five times, a brick costs {} before any of its voxels: the paper hands each brick to another process \
         as a job. That makes the curve fall up to 64. At 128 the operator has about {}, which passes the {} that we take for that \
         machine's last cache, and the curve rises again. So 64 is where that program's fixed cost meets that machine's cache, and \
         no property of the method. The fit misses by at most {}, but with up to four costs for five points it is a reading and no test.",
        time(papers.costs[cost::BRICK]),
        bytes((published::OPERATOR_BYTES_A_VOXEL * 128f64.powi(3)) as u64),
        bytes(published::CACHE_BYTES as u64),
        percent(papers.greatest_miss),
    ));
}

/// The paper's method under the model, on each of the first few sweeps.
fn our_parts(page: &mut Document, run: &Run, curves: &[Curve], models: &Models) {
    let name = if models.get(PAPERS_METHOD).is_some() {
        Some(PAPERS_METHOD)
    } else {
        models.0.keys().next().map(String::as_str)
    };
    let Some((name, model)) = name.zip(name.and_then(|name| models.get(name))) else {
        return;
    };
    let own: Vec<_> = curves.iter().filter(|curve| curve.name == name).collect();
    let panel = |curve: &&Curve| Panel {
        title: format!("skipping {}", curve.key.skip),
        charts: vec![explained(measured(curve), model, &work(run, curve))],
    };
    let shown: Vec<_> = own
        .iter()
        .filter(|curve| curve.key.dataset == own[0].key.dataset)
        .map(panel)
        .collect();
    page.plot(
        plot::panels(SIDE, &["time (s)"], &shown),
        format!(
            "The same model on {name} and {}, with its parts.",
            own[0].key.dataset
        ),
    );
    let multiplied = |side: usize| {
        let curve = own.iter().find(|curve| curve.skips())?;
        let cube = curve.at(side)?;
        let voxels = cube.most(|sample| sample.bricks)?
            * curves::sides(cube)?.iter().product::<usize>() as u64;
        Some(percent(
            voxels as f64 / cube.most(|sample| sample.cells)? as f64,
        ))
    };
    let skipping = multiplied(8).zip(multiplied(64)).map(|(small, large)| {
        format!(
            " With skipping, only bricks on the surface are multiplied: {small} of the volume at side 8, and {large} at 64. That is \
             what favours small bricks, until sorting and joining them costs more than it saves."
        )
    });
    page.text(format!(
        "Here a brick is a call within one process, and costs {name} as much as {} of its voxels.{}",
        figure(model.costs[cost::BRICK] / model.costs[cost::VOXEL]),
        skipping.unwrap_or_default()
    ));
}

pub(super) fn write(page: &mut Document, run: &Run, curves: &[Curve], models: &Models) {
    page.heading("Why: a model of the costs");
    beside_the_paper(page, curves);
    our_parts(page, run, curves, models);
    let papers = Model::of_the_paper();
    let all = || {
        models
            .0
            .iter()
            .map(|(name, model)| (&name[..], model))
            .chain(papers.iter().map(|own| ("the paper", own)))
    };
    let row = |(name, model): (&str, &Model)| {
        let costs = model.costs.map(|cost| {
            if cost > 0.0 {
                figure(1e9 * cost)
            } else {
                NONE.into()
            }
        });
        let misses = format!(
            "{}; {}",
            percent(model.typical_miss),
            percent(model.greatest_miss)
        );
        [name.into()]
            .into_iter()
            .chain(costs)
            .chain([model.points.to_string(), misses])
            .collect()
    };
    page.table(
        format!(
            "Nanoseconds of wall time for each unit, by least squares on the relative error with no cost below zero, over all the cubes \
             of a product. The sparse products pay only for the voxels that are set. The inner cache has {} and the last {}.",
            or_none(run.caches.iter().rev().nth(1), |cache| bytes(cache.1)),
            or_none(run.caches.last(), |cache| bytes(cache.1)),
        ),
        ["product"].into_iter().chain(TERMS).chain(["points", "median and greatest miss"]),
        all().map(row),
    );
    let facts = all().map(|(name, model)| {
        let costs: BTreeMap<_, _> = TERMS.into_iter().zip(model.costs).collect();
        json!({ "of": name, "seconds_for_each": costs, "median_miss": model.typical_miss, "greatest_miss": model.greatest_miss })
    });
    page.fact("models", facts.collect::<Vec<_>>());
}
