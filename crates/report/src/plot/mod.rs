//! The kinds of plot. Each returns a [`Plot`], or `None` if it has nothing to show.

mod axis;
mod canvas;
mod curves;
mod heat;
mod palette;
mod pdf;
mod profile;
mod rows;
mod spy;
mod svg;

pub(crate) use axis::Scale;
pub(crate) use curves::{Chart, Panel, chart, lines, panels};
pub(crate) use heat::{HeatMap, heat_map};
pub(crate) use profile::{Roof, RoofPoint, profiles, roofline};
pub(crate) use rows::{Bar, Section, dots, sections, stages};
pub(crate) use spy::spies;

use crate::stats::Estimate;
use crate::store::values_line;
use canvas::{Canvas, Medium};
use plotters::style::text_anchor::HPos;
use serde_json::{Value, json};

/// A plot for a screen and for print, with the numbers that it shows.
pub(crate) struct Plot {
    pub svg: String,
    pub pdf: Vec<u8>,
    pub csv: Vec<u8>,
}

impl Plot {
    /// `rows` are JSON arrays with a value for each of the columns.
    fn new(
        columns: &[&str],
        rows: impl IntoIterator<Item = Value>,
        draw: impl Fn(Medium) -> Option<Canvas>,
    ) -> Option<Plot> {
        let rows = std::iter::once(json!(columns)).chain(rows);
        Some(Plot {
            svg: svg::of(draw(Medium::Screen)?),
            pdf: pdf::of(draw(Medium::Column)?),
            csv: rows
                .filter_map(|row| Some(values_line(row.as_array()?)))
                .flatten()
                .collect(),
        })
    }
}

/// A row of a plot's data: some cells, and then a value with the two ends of its interval.
fn data_row(mut cells: Value, point: Estimate) -> Value {
    let (low, high) = point.interval.unzip();
    if let Value::Array(cells) = &mut cells {
        cells.extend([json!(point.value), json!(low), json!(high)]);
    }
    cells
}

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
pub(crate) fn pattern(entries: &[(u32, u32)], x_label: &str, y_label: &str) -> Option<Plot> {
    let size =
        |side: fn(&(u32, u32)) -> u32| entries.iter().map(side).max().map(|last| last as i32 + 1);
    let across = size(|entry| entry.0)?;
    let down = size(|entry| entry.1)?;
    let rows = entries.iter().map(|entry| json!(entry));
    Plot::new(&[x_label, y_label], rows, |medium| {
        let cell = ((medium.width() - 80) / across).max(1);
        medium.draw(cell * down + 50, |canvas| {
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
    })
}
