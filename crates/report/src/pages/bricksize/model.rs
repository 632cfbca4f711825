//! The cost model: which work our curves' time goes to.

use super::plots::SIDE;
use crate::Run;
use crate::analysis::cost::{self, Model, TERMS, Units};
use crate::analysis::curves::{self, Curve};
use crate::document::Document;
use crate::format::{NONE, bytes, figure, or_none, percent};
use crate::names::PAPERS_METHOD;
use crate::plot::{self, Chart, Panel, Series};
use crate::stats::Estimate;
use serde_json::json;
use std::collections::BTreeMap;

/// The terms, gathered for a plot.
const PARTS: [(&str, &[usize]); 4] = [
    ("bricks", &[2, cost::BRICK]),
    ("voxels and faces", &[0, 1, cost::VOXEL, 6]),
    ("seams", &[cost::SEAM]),
    ("cache", &[7, cost::LAST_CACHE]),
];

/// The cost model of each backend and product, by its name.
struct Models(BTreeMap<String, Model>);

impl Models {
    fn of(run: &Run, curves: &[Curve]) -> Models {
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

    fn get(&self, name: &str) -> Option<&Model> {
        self.0.get(name)
    }
}

/// The side and the work of each point of a curve.
fn work(run: &Run, curve: &Curve) -> Vec<(f64, Units)> {
    let point = |group: &crate::analysis::groups::Group| {
        Some((curves::side(group.key)? as f64, cost::units(run, group)?))
    };
    curve.cubes.0.iter().filter_map(point).collect()
}

/// A curve's measured milliseconds, with the model and its parts.
fn explained(run: &Run, curve: &Curve, model: &Model) -> Chart {
    let work = work(run, curve);
    let least = curve.fastest().and_then(|own| own.seconds()).unwrap_or(0.0);
    let part = |name: &str, terms: &[usize]| {
        let mut points = Vec::new();
        for (side, units) in &work {
            let seconds: f64 = terms
                .iter()
                .map(|&term| model.costs[term] * units[term])
                .sum();
            if seconds > least / 100.0 {
                points.push((*side, Estimate::exactly(1e3 * seconds)));
            }
        }
        Series {
            name: format!("model: {name}"),
            points,
        }
    };
    let mut chart = Chart::default();
    chart.add_curve(&format!("{}, measured", curve.name), &curve.cubes, &[]);
    chart
        .models
        .push(part("all", &Vec::from_iter(0..TERMS.len())));
    chart
        .models
        .extend(PARTS.map(|(name, terms)| part(name, terms)));
    chart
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
        charts: vec![explained(run, curve, model)],
    };
    let shown: Vec<_> = own
        .iter()
        .filter(|curve| curve.key.dataset == own[0].key.dataset)
        .map(panel)
        .collect();
    page.plot(
        plot::panels(SIDE, &["time (ms)"], &shown),
        format!(
            "{name} on {}. The solid line joins the measured times. The dashed lines are the model and its parts.",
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

/// A model's row in the table of costs.
fn cost_row((name, model): (&str, &Model)) -> Vec<String> {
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
}

pub(super) fn write(page: &mut Document, run: &Run, curves: &[Curve]) {
    let models = &Models::of(run, curves);
    page.heading("Where the time goes: a fitted model");
    our_parts(page, run, curves, models);
    let all = || models.0.iter().map(|(name, model)| (&name[..], model));
    page.table(
        format!(
            "Nanoseconds of wall time for each unit, by least squares on the relative error with no cost below zero, over all the cubes \
             of a product. The sparse products pay only for the voxels that are set. The inner cache has {} and the last {}.",
            or_none(run.caches.iter().rev().nth(1), |cache| bytes(cache.1)),
            or_none(run.caches.last(), |cache| bytes(cache.1)),
        ),
        ["product"].into_iter().chain(TERMS).chain(["points", "median and greatest miss"]),
        all().map(cost_row),
    );
    let facts = all().map(|(name, model)| {
        let costs: BTreeMap<_, _> = TERMS.into_iter().zip(model.costs).collect();
        json!({ "of": name, "seconds_for_each": costs, "median_miss": model.typical_miss, "greatest_miss": model.greatest_miss })
    });
    page.fact("models", facts.collect::<Vec<_>>());
}
