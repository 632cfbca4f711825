//! Curves over a logarithmic y axis, alone or side by side.

use super::axis::{Axis, Scale};
use super::canvas::{Canvas, Medium};
use super::palette::{INK, Legend};
use super::{Plot, Series, data_row, extent};
use crate::stats::Estimate;
use plotters::style::text_anchor::HPos;
use serde_json::{Value, json};

/// What one pair of axes shows.
#[derive(Default)]
pub(crate) struct Chart {
    pub measured: Vec<Series<f64>>,
    /// The predictions of a model, as dashed lines. One with the name of a measured series gets
    /// that series's colour.
    pub models: Vec<Series<f64>>,
    /// The best sides, which get a ring.
    pub best: Vec<(f64, f64)>,
    /// Named horizontal lines.
    pub levels: Vec<(String, f64)>,
    /// Named upright lines. Those outside the measured range are left out.
    pub uprights: Vec<(String, f64)>,
}

/// A column of charts under one title.
pub(crate) struct Panel {
    pub title: String,
    pub charts: Vec<Chart>,
}

impl Chart {
    fn xs(&self) -> impl Iterator<Item = f64> {
        self.measured
            .iter()
            .flat_map(|series| &series.points)
            .map(|point| point.0)
    }

    fn ys(&self) -> Vec<f64> {
        let points = self
            .measured
            .iter()
            .chain(&self.models)
            .flat_map(|series| &series.points);
        let mut values = extent(points.map(|point| point.1));
        values.extend(self.levels.iter().map(|level| level.1));
        values
    }

    /// A row for each point and each level, after the panel's title and the quantity's name.
    fn data(&self, panel: &str, quantity: &str) -> Vec<Value> {
        let mut rows = Vec::new();
        for (kind, all) in [("measured", &self.measured), ("model", &self.models)] {
            for Series { name, points } in all {
                let row = |&(x, y): &(f64, Estimate)| {
                    data_row(json!([panel, quantity, kind, name, x]), y)
                };
                rows.extend(points.iter().map(row));
            }
        }
        let level = |(name, y): &(String, f64)| {
            data_row(
                json!([panel, quantity, "level", name, null]),
                Estimate::exactly(*y),
            )
        };
        rows.extend(self.levels.iter().map(level));
        rows
    }

    fn paint(&self, canvas: &Canvas, legend: &Legend, x: &Axis, y: &Axis) {
        let path = |series: &Series<f64>| {
            let mut pixels: Vec<_> = series
                .points
                .iter()
                .map(|(at, own)| (x.place(*at), y.place(own.value)))
                .collect();
            pixels.sort();
            pixels
        };
        for (name, level) in &self.levels {
            canvas.line(
                &[(x.pixels.0, y.place(*level)), (x.pixels.1, y.place(*level))],
                INK,
                1,
            );
            canvas.text(name, (x.pixels.1 + 6, y.place(*level)), HPos::Left);
        }
        for (name, at) in &self.uprights {
            if self.xs().any(|own| own < *at) && self.xs().any(|own| own > *at) {
                canvas.line(
                    &[(x.place(*at), y.pixels.0), (x.place(*at), y.pixels.1)],
                    INK,
                    1,
                );
                canvas.text(name, (x.place(*at) + 6, y.pixels.1 + 12), HPos::Left);
            }
        }
        for series in &self.models {
            let look = legend.look(&series.name);
            canvas.dashed(&path(series), look.colour);
            if self.measured.iter().all(|own| own.name != series.name) {
                path(series)
                    .into_iter()
                    .for_each(|at| canvas.marker(at, look));
            }
        }
        for series in &self.measured {
            let look = legend.look(&series.name);
            canvas.line(&path(series), look.colour, 1);
            for &(at, point) in &series.points {
                canvas.point(y, x.place(at), point, look);
            }
        }
        for &(at, value) in &self.best {
            canvas.halo((x.place(at), y.place(value)));
        }
    }
}

fn legend<'c>(charts: impl Iterator<Item = &'c Chart>) -> Legend<'c> {
    let all = charts.flat_map(|chart| chart.measured.iter().chain(&chart.models));
    let drawn = all.filter(|series| !series.points.is_empty());
    Legend::of(drawn.map(|series| &series.name[..]))
}

fn columns(x_label: &str) -> [&str; 8] {
    [
        "panel", "quantity", "kind", "series", x_label, "value", "low", "high",
    ]
}

pub(crate) fn chart(
    (x_label, x_scale): (&str, Scale),
    y_label: &str,
    chart: &Chart,
) -> Option<Plot> {
    let legend = legend(std::iter::once(chart));
    Plot::new(&columns(x_label), chart.data("", y_label), |medium| {
        let top = medium.legend_height(&legend.0);
        let height = if medium == Medium::Screen { 320 } else { 260 };
        let levels = chart
            .levels
            .iter()
            .map(|level| medium.text_width(&level.0) + 10);
        let right = medium.width() - levels.fold(30, i32::max);
        let x = Axis::new(x_scale, &chart.xs().collect::<Vec<_>>(), (80, right))?;
        let y = Axis::new(Scale::Decades, &chart.ys(), (top + height, top))?;
        medium.draw(top + height + 55, |canvas| {
            canvas.legend(&legend.0);
            canvas.x_axis(&x, y.pixels, x_label);
            canvas.y_grid(&y, x.pixels);
            canvas.y_labels(&y, x.pixels.0, y_label);
            chart.paint(canvas, &legend, &x, &y);
        })
    })
}

/// Measured curves and named horizontal lines.
pub(crate) fn lines(
    x: (&str, Scale),
    y_label: &str,
    series: &[Series<f64>],
    levels: &[(String, f64)],
) -> Option<Plot> {
    chart(
        x,
        y_label,
        &Chart {
            measured: series.to_vec(),
            levels: levels.to_vec(),
            ..Chart::default()
        },
    )
}

/// Panels side by side, or two on each line of a column. Their charts make a row for each label, and
/// those of one label share their y axis.
pub(crate) fn panels(
    (x_label, x_scale): (&str, Scale),
    y_labels: &[&str],
    panels: &[Panel],
) -> Option<Plot> {
    const LEFT: i32 = 72;
    let charts = || panels.iter().flat_map(|panel| &panel.charts);
    let legend = legend(charts());
    let xs: Vec<_> = charts().flat_map(Chart::xs).collect();
    let values =
        |row: usize| Vec::from_iter(panels.iter().flat_map(|panel| panel.charts[row].ys()));
    let ys: Vec<_> = (0..y_labels.len())
        .map(values)
        .take_while(|own| !own.is_empty())
        .collect();
    let data = panels.iter().flat_map(|panel| {
        let charts = panel.charts.iter().zip(y_labels);
        charts.flat_map(|(chart, quantity)| chart.data(&panel.title, quantity))
    });
    Plot::new(&columns(x_label), data, |medium| {
        let (across, height) = match medium {
            Medium::Screen => (panels.len().max(1), 250),
            Medium::Column => (panels.len().clamp(1, 2), 170),
        };
        let width = (medium.width() - LEFT) / across as i32;
        let column = |i: i32| {
            Axis::new(
                x_scale,
                &xs,
                (LEFT + i * width, LEFT + (i + 1) * width - 18),
            )
        };
        let columns: Vec<_> = (0..across as i32).map(column).collect::<Option<_>>()?;
        let mut top = medium.legend_height(&legend.0);
        let mut lines = Vec::new();
        for line in panels.chunks(across) {
            top += 18;
            let mut rows = Vec::new();
            for values in &ys {
                rows.push(Axis::new(Scale::Decades, values, (top + height, top))?);
                top += height + 36;
            }
            lines.push((line, rows));
        }
        let bottom = lines.last()?.1.last()?.pixels.0;
        medium.draw(bottom + 55, |canvas| {
            canvas.legend(&legend.0);
            canvas.title(x_label, ((LEFT + medium.width()) / 2, bottom + 38));
            for (line, rows) in &lines {
                for (y, label) in rows.iter().zip(y_labels) {
                    canvas.y_labels(y, LEFT, label);
                }
                for (panel, x) in line.iter().zip(&columns) {
                    canvas.title(
                        &panel.title,
                        ((x.pixels.0 + x.pixels.1) / 2, rows[0].pixels.1 - 12),
                    );
                    for (chart, y) in panel.charts.iter().zip(rows) {
                        canvas.x_axis(x, y.pixels, "");
                        canvas.y_grid(y, x.pixels);
                        chart.paint(canvas, &legend, x, y);
                    }
                }
            }
        })
    })
}
