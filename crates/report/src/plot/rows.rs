//! Plots with a named row for each thing.

use super::axis::{Axis, Scale};
use super::canvas::{Canvas, Medium};
use super::palette::{GRID, INK, Legend, Look};
use super::{Plot, Series, data_row, extent};
use crate::stats::Estimate;
use plotters::style::text_anchor::HPos;
use serde_json::json;

fn row_height(medium: Medium) -> i32 {
    if medium == Medium::Screen { 22 } else { 17 }
}

fn label_width<'a>(medium: Medium, labels: impl Iterator<Item = &'a String>) -> i32 {
    labels
        .map(|label| medium.text_width(label))
        .max()
        .unwrap_or(0)
        + 16
}

fn row_line(canvas: &Canvas, x: &Axis, y: i32, label: &str) {
    canvas.line(&[(x.pixels.0, y), (x.pixels.1, y)], GRID, 1);
    canvas.text(label, (x.pixels.0 - 8, y), HPos::Right);
}

/// A row for each name, with a dot and an interval for each series, on a logarithmic axis.
pub(crate) fn dots(x_label: &str, series: &[Series<String>]) -> Option<Plot> {
    let points = || series.iter().flat_map(|series| &series.points);
    let mut rows: Vec<&String> = Vec::new();
    for (row, _) in points() {
        rows.extend((!rows.contains(&row)).then_some(row));
    }
    // Where each row is one contender, its name and colour need no legend.
    let named_rows = series
        .iter()
        .all(|series| series.points.iter().all(|(row, _)| *row == series.name));
    let looks = Legend::of(series.iter().map(|series| &series.name[..]));
    let legend = if named_rows { &[] } else { &looks.0[..] };
    let data = series.iter().flat_map(|own| {
        own.points
            .iter()
            .map(|(row, point)| data_row(json!([own.name, row]), *point))
    });
    Plot::new(&["series", "row", x_label, "low", "high"], data, |medium| {
        let pitch = row_height(medium);
        let top = medium.legend_height(legend);
        let pixels = (
            label_width(medium, rows.iter().copied()),
            medium.width() - 30,
        );
        let x = Axis::new(
            Scale::Decades,
            &extent(points().map(|point| point.1)),
            pixels,
        )?;
        let middle = |row: usize| top + pitch / 2 + pitch * row as i32;
        medium.draw(middle(rows.len()) + 45, |canvas| {
            canvas.legend(legend);
            canvas.x_axis(&x, (middle(rows.len()) - pitch / 2, top), x_label);
            for (i, row) in rows.iter().enumerate() {
                row_line(canvas, &x, middle(i), row);
            }
            for (i, series) in series.iter().enumerate() {
                // Series in one row step aside, so that their intervals do not hide each other.
                let aside = if named_rows { 0 } else { [0, -4, 4][i % 3] };
                for (row, point) in &series.points {
                    let row = rows.iter().position(|known| *known == row).unwrap_or(0);
                    canvas.point(&x, middle(row) + aside, *point, looks.look(&series.name));
                }
            }
        })
    })
}

/// Rows that belong together, each named for its contender.
pub(crate) struct Section {
    pub heading: String,
    pub rows: Vec<(String, Estimate)>,
}

/// Sections one below the other on a logarithmic axis, with a named upright line.
pub(crate) fn sections(
    x_label: &str,
    sections: &[Section],
    rule: Option<(&str, f64)>,
) -> Option<Plot> {
    let filled = || sections.iter().filter(|section| !section.rows.is_empty());
    let rows = || filled().flat_map(|section| &section.rows);
    let mut values = extent(rows().map(|row| row.1));
    values.first()?;
    values.extend(rule.map(|rule| rule.1));
    let data = sections.iter().flat_map(|own| {
        own.rows
            .iter()
            .map(|(row, point)| data_row(json!([own.heading, row]), *point))
    });
    Plot::new(
        &["section", "row", x_label, "low", "high"],
        data,
        |medium| {
            let pitch = row_height(medium);
            let x = Axis::new(
                Scale::Decades,
                &values,
                (
                    label_width(medium, rows().map(|row| &row.0)) + 16,
                    medium.width() - 30,
                ),
            )?;
            let looks = Legend::of(rows().map(|row| &row.0[..]));
            let top = 28;
            let headings = filled()
                .filter(|section| !section.heading.is_empty())
                .count();
            let bottom = top + pitch * (rows().count() + headings) as i32;
            medium.draw(bottom + 55, |canvas| {
                canvas.x_axis(&x, (bottom, top), x_label);
                let mut y = top + pitch / 2;
                for section in filled() {
                    if !section.heading.is_empty() {
                        canvas.block(
                            (0, y - pitch / 2 + 1),
                            (x.pixels.1, y + pitch / 2 - 1),
                            GRID,
                        );
                        canvas.text(&section.heading, (6, y), HPos::Left);
                        y += pitch;
                    }
                    for (name, point) in &section.rows {
                        row_line(canvas, &x, y, name);
                        canvas.point(&x, y, *point, looks.look(name));
                        y += pitch;
                    }
                }
                if let Some((name, value)) = rule {
                    canvas.dashed(&[(x.place(value), top - 4), (x.place(value), bottom)], INK);
                    canvas.title(name, (x.place(value), top - 14));
                }
            })
        },
    )
}

/// One combination's time, in milliseconds.
pub(crate) struct Bar {
    pub label: String,
    pub stages: Vec<f64>,
    pub wall: Estimate,
}

/// A bar for each row, divided among the stages, with the wall time and its interval.
pub(crate) fn stages(names: &[&str], bars: &[Bar]) -> Option<Plot> {
    let wall = Look::of(crate::names::FLOOR);
    let mut legend: Vec<_> = names
        .iter()
        .enumerate()
        .map(|(i, &stage)| (stage, Look::of_stage(i)))
        .collect();
    legend.push(("wall time", wall));
    let data = bars.iter().flat_map(|bar| {
        let stages = bar.stages.iter().map(|&time| Estimate::exactly(time));
        let parts = legend.iter().zip(stages.chain([bar.wall]));
        parts.map(|((stage, _), time)| data_row(json!([bar.label, stage]), time))
    });
    Plot::new(
        &["row", "stage", "time (ms)", "low", "high"],
        data,
        |medium| {
            let pitch = row_height(medium);
            let top = medium.legend_height(&legend);
            let mut values = extent(bars.iter().map(|bar| bar.wall));
            values.extend(bars.iter().map(|bar| bar.stages.iter().sum::<f64>()));
            let x = Axis::new(
                Scale::Linear,
                &values,
                (
                    label_width(medium, bars.iter().map(|bar| &bar.label)),
                    medium.width() - 30,
                ),
            )?;
            let bottom = top + pitch * bars.len() as i32;
            medium.draw(bottom + 55, |canvas| {
                canvas.legend(&legend);
                canvas.x_axis(&x, (bottom, top), "time of the average thread (ms)");
                for (y, bar) in (top + pitch / 2..).step_by(pitch as usize).zip(bars) {
                    canvas.text(&bar.label, (x.pixels.0 - 8, y), HPos::Right);
                    let mut done = 0.0;
                    for (part, (_, look)) in bar.stages.iter().zip(&legend) {
                        canvas.block(
                            (x.place(done), y - 8),
                            (x.place(done + part), y + 8),
                            look.colour,
                        );
                        done += part;
                    }
                    canvas.point(&x, y, bar.wall, wall);
                }
            })
        },
    )
}
