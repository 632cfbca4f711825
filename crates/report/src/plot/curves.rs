//! Curves over a logarithmic y axis, alone or side by side.

use super::axis::{Axis, Scale};
use super::canvas::{Canvas, WIDTH};
use super::palette::{INK, Legend};
use super::{Series, extent};
use plotters::style::text_anchor::HPos;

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
                if let Some((low, high)) = point.interval {
                    canvas.whisker(
                        (x.place(at), y.place(low)),
                        (x.place(at), y.place(high)),
                        look.colour,
                    );
                }
                canvas.marker((x.place(at), y.place(point.value)), look);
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

pub(crate) fn chart(
    (x_label, x_scale): (&str, Scale),
    y_label: &str,
    chart: &Chart,
) -> Option<String> {
    let legend = legend(std::iter::once(chart));
    let top = Canvas::legend_height(&legend.0);
    let right = WIDTH - if chart.levels.is_empty() { 30 } else { 110 };
    let x = Axis::new(x_scale, &chart.xs().collect::<Vec<_>>(), (80, right))?;
    let y = Axis::new(Scale::Decades, &chart.ys(), (top + 320, top))?;
    Canvas::draw(top + 375, |canvas| {
        canvas.legend(&legend.0);
        canvas.x_axis(&x, y.pixels, x_label);
        canvas.y_grid(&y, x.pixels);
        canvas.y_labels(&y, x.pixels.0, y_label);
        chart.paint(canvas, &legend, &x, &y);
    })
}

/// Measured curves and named horizontal lines.
pub(crate) fn lines(
    x: (&str, Scale),
    y_label: &str,
    series: &[Series<f64>],
    levels: &[(String, f64)],
) -> Option<String> {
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

/// Panels side by side. Their charts make a row for each label, and a row shares its y axis.
pub(crate) fn panels(
    (x_label, x_scale): (&str, Scale),
    y_labels: &[&str],
    panels: &[Panel],
) -> Option<String> {
    const LEFT: i32 = 72;
    const HEIGHT: i32 = 250;
    const PITCH: i32 = HEIGHT + 36;
    let charts = || panels.iter().flat_map(|panel| &panel.charts);
    let legend = legend(charts());
    let top = Canvas::legend_height(&legend.0) + 18;
    let xs: Vec<_> = charts().flat_map(Chart::xs).collect();
    let width = (WIDTH - LEFT) / panels.len().max(1) as i32;
    let column = |i: i32| {
        Axis::new(
            x_scale,
            &xs,
            (LEFT + i * width, LEFT + (i + 1) * width - 18),
        )
    };
    let columns: Vec<_> = (0..panels.len() as i32)
        .map(column)
        .collect::<Option<_>>()?;
    let row = |i: usize| {
        let ys: Vec<_> = panels
            .iter()
            .flat_map(|panel| panel.charts[i].ys())
            .collect();
        Axis::new(
            Scale::Decades,
            &ys,
            (top + i as i32 * PITCH + HEIGHT, top + i as i32 * PITCH),
        )
    };
    let rows: Vec<_> = (0..y_labels.len()).map_while(row).collect();
    let bottom = rows.last()?.pixels.0;
    Canvas::draw(bottom + 55, |canvas| {
        canvas.legend(&legend.0);
        canvas.text(x_label, ((LEFT + WIDTH) / 2, bottom + 38), HPos::Center);
        for (y, label) in rows.iter().zip(y_labels) {
            canvas.y_labels(y, LEFT, label);
        }
        for (panel, x) in panels.iter().zip(&columns) {
            canvas.text(
                &panel.title,
                ((x.pixels.0 + x.pixels.1) / 2, top - 12),
                HPos::Center,
            );
            for (chart, y) in panel.charts.iter().zip(&rows) {
                canvas.x_axis(x, y.pixels, "");
                canvas.y_grid(y, x.pixels);
                chart.paint(canvas, &legend, x, y);
            }
        }
    })
}
