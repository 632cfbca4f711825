//! The kinds of plot. Each returns SVG, or `None` if it has nothing to show.

mod axis;
mod canvas;
mod curves;
mod heat;
mod palette;
mod profile;
mod rows;
mod spy;

pub(crate) use axis::Scale;
pub(crate) use curves::{Chart, Panel, chart, lines, panels};
pub(crate) use heat::{HeatMap, heat_map};
pub(crate) use profile::{profiles, roofline};
pub(crate) use rows::{Bar, Section, dots, sections, stages};
pub(crate) use spy::spies;

use crate::stats::Estimate;
use canvas::{Canvas, WIDTH};
use plotters::style::text_anchor::HPos;

/// Values of one contender. The start of its name decides its usual colour.
#[derive(Clone)]
pub(crate) struct Series<X> {
    pub name: String,
    pub points: Vec<(X, Estimate)>,
}

/// The values that an axis must hold for these points.
fn extent(points: impl Iterator<Item = Estimate>) -> Vec<f64> {
    // The interval of two samples can span decades, which would flatten the plot; it is cut at the
    // frame.
    let ends = |point: Estimate| {
        let (low, high) = point.interval.unwrap_or((point.value, point.value));
        [low.max(point.value / 1.5), high.min(point.value * 1.5)]
    };
    points.flat_map(ends).collect()
}

/// The entries of a matrix, transposed: white on black, as the paper draws them.
pub(crate) fn pattern(entries: &[(u32, u32)], x_label: &str, y_label: &str) -> Option<String> {
    let size =
        |side: fn(&(u32, u32)) -> u32| entries.iter().map(side).max().map(|last| last as i32 + 1);
    let across = size(|entry| entry.0)?;
    let down = size(|entry| entry.1)?;
    let cell = ((WIDTH - 80) / across).max(1);
    Canvas::draw(cell * down + 50, |canvas| {
        canvas.block(
            (50, 10),
            (50 + cell * across, 10 + cell * down),
            plotters::style::BLACK,
        );
        for (x, y) in entries
            .iter()
            .map(|&(row, column)| (50 + cell * row as i32, 10 + cell * column as i32))
        {
            canvas.block((x, y), (x + cell, y + cell), plotters::style::WHITE);
        }
        canvas.text(
            &format!("{across} {x_label}"),
            (50 + cell * across / 2, cell * down + 28),
            HPos::Center,
        );
        canvas.upright_text(&format!("{down} {y_label}"), (30, 10 + cell * down / 2));
    })
}
