//! Plots over many problems at once: performance profiles and the roofline.

use super::axis::{Axis, Scale};
use super::canvas::{Canvas, Medium, Pixel};
use super::palette::{INK, Legend};
use super::{Plot, data_row, extent};
use crate::stats::Estimate;
use plotters::style::text_anchor::HPos;
use serde_json::json;

/// Draws the legend and both axes, and then what `paint` does.
fn framed(
    medium: Medium,
    names: &[&str],
    x: (&str, &[f64]),
    y: (&str, Scale, &[f64]),
    paint: impl FnOnce(&Canvas, &Legend, &Axis, &Axis),
) -> Option<Canvas> {
    let (x_label, xs) = x;
    let (y_label, y_scale, ys) = y;
    let legend = Legend::of(names.iter().copied());
    let top = medium.legend_height(&legend.0);
    let x = Axis::new(Scale::Decades, xs, (80, medium.width() - 30))?;
    let y = Axis::new(y_scale, ys, (top + 280, top))?;
    medium.draw(top + 335, |canvas| {
        canvas.legend(&legend.0);
        canvas.x_axis(&x, y.pixels, x_label);
        canvas.y_grid(&y, x.pixels);
        canvas.y_labels(&y, x.pixels.0, y_label);
        paint(canvas, &legend, &x, &y);
    })
}

/// For each contender, the share of the problems that it solves within a factor of the fastest. It
/// has a factor for each problem that it solved.
pub(crate) fn profiles(factors: &[(String, Vec<f64>)], problems: usize) -> Option<Plot> {
    let names: Vec<_> = factors.iter().map(|(name, _)| &name[..]).collect();
    let mut xs: Vec<_> = factors.iter().flat_map(|(_, own)| own).copied().collect();
    xs.extend((!xs.is_empty()).then_some(2.0));
    let data = factors.iter().flat_map(|(name, own)| {
        own.iter()
            .map(move |factor| json!([name, factor, problems]))
    });
    let factor = "time over the fastest's";
    Plot::new(&["contender", factor, "problems"], data, |medium| {
        framed(
            medium,
            &names,
            (factor, &xs),
            ("problems within that (%)", Scale::Linear, &[100.0]),
            |canvas, legend, x, y| {
                for (name, own) in factors {
                    let look = legend.look(name);
                    let height = |solved: usize| y.place(100.0 * solved as f64 / problems as f64);
                    let mut own = own.clone();
                    own.sort_by(f64::total_cmp);
                    let mut steps = Vec::new();
                    for (before, &factor) in own.iter().enumerate() {
                        steps.extend([
                            (x.place(factor), height(before)),
                            (x.place(factor), height(before + 1)),
                        ]);
                    }
                    steps.push((x.pixels.1, height(own.len())));
                    canvas.line(&steps, look.colour, 2);
                    canvas.marker((x.pixels.1, height(own.len())), look);
                    if let Some(&middle) = steps.get(own.len() | 1) {
                        canvas.marker(middle, look);
                    }
                }
            },
        )
    })
}

/// The bandwidth of the memory or of a cache.
pub(crate) struct Roof {
    pub name: String,
    pub gigabytes_a_second: f64,
}

/// One product of a roofline.
pub(crate) struct RoofPoint {
    pub label: String,
    pub contender: String,
    /// The multiplications for each byte that must move.
    pub intensity: f64,
    /// In 10⁹ multiplications a second.
    pub rate: Estimate,
}

/// Writes each point's label in the nearest place that hides no marker and no other label, with a
/// line to the point if that place is not beside it.
fn label(canvas: &Canvas, points: &[(&str, Pixel)], x: &Axis, y: &Axis) {
    const LINE: i32 = 17;
    let mut taken = Vec::from_iter(points.iter().map(|(_, at)| (at.0 - 6..at.0 + 6, at.1)));
    for &(text, at) in points {
        let width = canvas.medium.text_width(text);
        let mut places = Vec::new();
        for aside in (9..400).step_by(24) {
            for row in (y.pixels.1 + 8..y.pixels.0 - 8).step_by(2) {
                let distance = aside + (row - at.1).abs();
                places
                    .extend([at.0 + aside, at.0 - aside - width].map(|left| (distance, left, row)));
            }
        }
        places.sort();
        let is_free = |&&(_, left, row): &&(i32, i32, i32)| {
            let meets = |(span, other): &(std::ops::Range<i32>, i32)| {
                span.start < left + width && left < span.end && (row - other).abs() < LINE
            };
            left > x.pixels.0 && left + width < canvas.medium.width() && !taken.iter().any(meets)
        };
        let Some(&(distance, left, row)) = places.iter().find(is_free) else {
            continue;
        };
        let (near, align) = if left > at.0 {
            (left, HPos::Left)
        } else {
            (left + width, HPos::Right)
        };
        if distance > 14 {
            canvas.dashed(&[at, (near, row)], INK);
        }
        canvas.text(text, (near, row), align);
        taken.push((left - 4..left + width + 4, row));
    }
}

/// Labelled rates over the multiplications for each byte, under a line for each roof.
pub(crate) fn roofline(points: &[RoofPoint], roofs: &[Roof]) -> Option<Plot> {
    const INTENSITY: &str = "multiplications for each byte that must move";
    const RATE: &str = "10⁹ multiplications a second";
    let mut names: Vec<_> = points.iter().map(|point| &point.contender[..]).collect();
    names.extend(roofs.iter().map(|roof| &roof.name[..]));
    let xs: Vec<_> = points.iter().map(|point| point.intensity).collect();
    let ends = [
        xs.iter().copied().reduce(f64::min)? / 1.2,
        xs.iter().copied().reduce(f64::max)? * 1.2,
    ];
    let line = |roof: &Roof| ends.map(|intensity| (intensity, intensity * roof.gigabytes_a_second));
    let mut ys = extent(points.iter().map(|point| point.rate));
    ys.extend(roofs.iter().flat_map(line).map(|end| end.1));
    let mut data = Vec::from_iter(
        points
            .iter()
            .map(|own| data_row(json!([own.label, own.contender, own.intensity]), own.rate)),
    );
    for roof in roofs {
        data.extend(
            line(roof).map(|(x, y)| data_row(json!(["roof", roof.name, x]), Estimate::exactly(y))),
        );
    }
    let paint = |canvas: &Canvas, legend: &Legend, x: &Axis, y: &Axis| {
        for roof in roofs {
            let pixels = line(roof).map(|(intensity, rate)| (x.place(intensity), y.place(rate)));
            canvas.line(&pixels, legend.look(&roof.name).colour, 2);
            canvas.marker(pixels[1], legend.look(&roof.name));
        }
        let mut labels = Vec::new();
        for point in points {
            let across = x.place(point.intensity);
            canvas.point(y, across, point.rate, legend.look(&point.contender));
            labels.push((&point.label[..], (across, y.place(point.rate.value))));
        }
        label(canvas, &labels, x, y);
    };
    Plot::new(
        &["point", "contender", INTENSITY, RATE, "low", "high"],
        data,
        |medium| {
            framed(
                medium,
                &names,
                (INTENSITY, &ends),
                (RATE, Scale::Decades, &ys),
                paint,
            )
        },
    )
}
