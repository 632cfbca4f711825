//! The sweep's pictures.

use super::setting;
use crate::analysis::curves::{self, Curve};
use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::bytes;
use crate::pages::sections::{self, in_milliseconds};
use crate::plot::{self, Chart, HeatMap, Panel, Scale, Series};
use crate::stats::Estimate;
use crate::{Run, names};
use std::collections::BTreeSet;

pub(in crate::pages) const SIDE: (&str, Scale) = ("brick side (voxels)", Scale::Doublings);

fn point(cube: &Group) -> Option<(f64, Estimate)> {
    Some((curves::side(cube.key)? as f64, in_milliseconds(cube)?))
}

impl Chart {
    /// Adds the milliseconds of some cubes against their sides, with a ring round each of `best`.
    pub(in crate::pages) fn add_curve(&mut self, name: &str, cubes: &Groups, best: &[Group]) {
        self.measured.push(Series {
            name: name.into(),
            points: cubes.0.iter().filter_map(point).collect(),
        });
        let tested = best.iter().filter(|cube| cube.rounds.len() > 1);
        self.best.extend(
            tested
                .filter_map(point)
                .map(|(side, time)| (side, time.value)),
        );
    }
}

/// The curves that plots show. A software device is left out, unless there is nothing else.
fn plotted<'c, 's>(set: &'c [Curve<'s>]) -> Vec<&'c Curve<'s>> {
    let has_others = set.iter().any(|curve| !curve.is_on_software());
    let shown = set
        .iter()
        .filter(|curve| !(has_others && curve.is_on_software()));
    shown.collect()
}

/// A panel for each backend that has several products, and one for all the others.
pub(super) fn curves(page: &mut Document, set: &[Curve]) {
    let mut panels: Vec<Panel> = Vec::new();
    for curve in plotted(set) {
        let backend = &curve.key.contender;
        let products = set.iter().filter(|other| other.key.contender == *backend);
        let (title, name) = match products.count() {
            1 => ("one product each", &curve.name),
            _ => (&backend[..], &curve.key.product),
        };
        let place = panels
            .iter()
            .position(|panel| panel.title == title)
            .unwrap_or(panels.len());
        if place == panels.len() {
            panels.push(Panel {
                title: title.into(),
                charts: vec![Chart::default(), Chart::default()],
            });
        }
        let charts = &mut panels[place].charts;
        charts[0].add_curve(name, &curve.cubes, &curve.best);
        charts[1].add_curve(name, &curve.products, &[]);
    }
    let which = if set[0].skips() {
        "Empty and full bricks skip the product."
    } else {
        "Every brick is multiplied."
    };
    page.plot(
        plot::panels(
            SIDE,
            &["whole extraction (ms)", "product alone (ms)"],
            &panels,
        ),
        format!(
            "{}. {which} Rings mark each curve's best sides.",
            set[0].key.dataset
        ),
    );
}

/// A heat map for each curve that has bricks which are no cubes.
pub(super) fn shapes(page: &mut Document, curves: &[Curve]) {
    let mut maps = Vec::new();
    for curve in curves {
        let shaped = curve.bricks.with(|key| key.brick.contains('x'));
        let Some(best) = curve.bricks.fastest().filter(|_| !shaped.0.is_empty()) else {
            continue;
        };
        let all: Vec<_> = shaped.0.iter().filter_map(curves::sides).collect();
        let widths = Vec::from_iter(all.iter().map(|sides| sides[0]).collect::<BTreeSet<_>>());
        let sections = Vec::from_iter(
            all.iter()
                .map(|&[_, height, depth]| (depth, height))
                .collect::<BTreeSet<_>>(),
        );
        let cell = |sides: [usize; 3]| {
            let group =
                curve.bricks.0.iter().find(|group| {
                    group.key.brick != "auto" && curves::sides(group) == Some(sides)
                })?;
            if group.key == best.key {
                Some(Estimate::exactly(1.0))
            } else {
                Some(group.over(best)?.estimate())
            }
        };
        let row = |&(depth, height): &(usize, usize)| {
            (
                format!("{height} × {depth}"),
                widths
                    .iter()
                    .map(|&width| cell([width, height, depth]))
                    .collect(),
            )
        };
        let framed = curve
            .auto()
            .and_then(|auto| curves::sides(auto.group))
            .and_then(|[width, height, depth]| {
                sections
                    .iter()
                    .position(|&own| own == (depth, height))
                    .zip(widths.iter().position(|&own| own == width))
            });
        let map = HeatMap {
            x_label: "width (voxels)".into(),
            y_label: "height × depth".into(),
            columns: widths.iter().map(usize::to_string).collect(),
            rows: sections.iter().map(row).collect(),
            framed,
        };
        let caption = format!(
            "{} on {}, skipping {}: each brick's time over that of the fastest, {}. The frame marks the brick that auto takes.",
            curve.name, curve.key.dataset, curve.key.skip, best.samples[0].used_brick
        );
        maps.push((plot::heat_map(&map), caption));
    }
    if !maps.is_empty() {
        page.heading("Bricks that are no cubes");
    }
    for (svg, caption) in maps {
        page.plot(svg, caption);
    }
}

/// Plots the time by stage for the default backend, the paper's method, its form on words, and any
/// new hardware.
pub(super) fn stages(page: &mut Document, sweep: &[Curve]) {
    page.heading("Time by stage");
    let is_chosen = |curve: &&Curve| {
        ["bitpacked shift", names::PAPERS_METHOD, "sprs spmm"].contains(&&curve.name[..])
    };
    let is_builtin = |curve: &&Curve| {
        ["bitpacked", "bitsliced", "wgpu", names::RELAY]
            .iter()
            .chain(&sections::LIBRARIES)
            .any(|name| curve.key.contender == *name)
    };
    let mut shown: Vec<_> = sweep
        .iter()
        .filter(|curve| is_chosen(curve) || !is_builtin(curve))
        .collect();
    if shown.is_empty() {
        shown.extend(sweep.first());
    }
    for curve in shown {
        let rows = curve
            .cubes
            .0
            .iter()
            .map(|group| (format!("brick {}", group.key.brick), group));
        page.plot(
            sections::stage_plot(rows),
            format!("{} on {}.", curve.name, setting(curve)),
        );
    }
}

pub(super) fn operators(page: &mut Document, run: &Run, sweep: &[Curve]) {
    page.heading("The operator and the caches");
    let mebibytes = |bytes: u64| bytes as f64 / f64::from(1 << 20);
    let size = |group: &Group| {
        Some((
            curves::side(group.key)? as f64,
            Estimate::exactly(mebibytes(group.most(|sample| sample.operator_bytes)?)),
        ))
    };
    // A backend's products store the operator much alike, so its last stands for all.
    let shown = plotted(sweep);
    let backends = shown
        .chunk_by(|a, b| a.key.contender == b.key.contender)
        .filter_map(<[&Curve]>::last);
    let sizes = backends.map(|curve| Series {
        name: curve.name.clone(),
        points: curve.cubes.0.iter().filter_map(size).collect(),
    });
    let caches: Vec<_> = run
        .caches
        .iter()
        .map(|(name, size)| (format!("{name} {}", bytes(*size)), mebibytes(*size)))
        .collect();
    page.plot(
        plot::lines(SIDE, "operator (MiB)", &sizes.collect::<Vec<_>>(), &caches),
        "The operator as each backend stores it, against this machine's caches. These sizes are counted, not measured.",
    );
}
