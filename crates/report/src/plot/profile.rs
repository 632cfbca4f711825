//! Plots over many problems at once: performance profiles and the roofline.

use super::axis::{Axis, Scale};
use super::canvas::{Canvas, WIDTH};
use super::palette::{INK, Legend};
use super::{Series, extent};
use plotters::style::text_anchor::HPos;

/// Draws the legend and both axes, and then what `paint` does.
fn framed(
    names: &[&str],
    x: (&str, &[f64]),
    y: (&str, Scale, &[f64]),
    paint: impl FnOnce(&Canvas, &Legend, &Axis, &Axis),
) -> Option<String> {
    let (x_label, xs) = x;
    let (y_label, y_scale, ys) = y;
    let legend = Legend::of(names.iter().copied());
    let top = Canvas::legend_height(&legend.0);
    let x = Axis::new(Scale::Decades, xs, (80, WIDTH - 30))?;
    let y = Axis::new(y_scale, ys, (top + 280, top))?;
    Canvas::draw(top + 335, |canvas| {
        canvas.legend(&legend.0);
        canvas.x_axis(&x, y.pixels, x_label);
        canvas.y_grid(&y, x.pixels);
        canvas.y_labels(&y, x.pixels.0, y_label);
        paint(canvas, &legend, &x, &y);
    })
}

/// For each contender, the share of the problems that it solves within a factor of the fastest. It
/// has a factor for each problem that it solved.
pub(crate) fn profiles(factors: &[(String, Vec<f64>)], problems: usize) -> Option<String> {
    let names: Vec<_> = factors.iter().map(|(name, _)| &name[..]).collect();
    let mut xs: Vec<_> = factors.iter().flat_map(|(_, own)| own).copied().collect();
    xs.extend((!xs.is_empty()).then_some(2.0));
    framed(
        &names,
        ("time over the fastest's", &xs),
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
}

/// Rates in 10⁹ a second over multiplications a byte, under the line that `bandwidth`, in GB/s,
/// allows.
pub(crate) fn roofline(series: &[Series<f64>], bandwidth: f64) -> Option<String> {
    let names: Vec<_> = series.iter().map(|series| &series.name[..]).collect();
    let points = || series.iter().flat_map(|series| &series.points);
    let xs: Vec<_> = points().map(|point| point.0).collect();
    let ends = [
        xs.iter().copied().reduce(f64::min)?,
        xs.iter().copied().reduce(f64::max)?,
    ];
    let mut ys = extent(points().map(|point| point.1));
    ys.extend([ends[0] * bandwidth, 1.5 * ends[1] * bandwidth]);
    framed(
        &names,
        ("multiplications for each byte that must move", &xs),
        ("10⁹ multiplications a second", Scale::Decades, &ys),
        |canvas, legend, x, y| {
            let roof = ends.map(|intensity| (x.place(intensity), y.place(intensity * bandwidth)));
            canvas.line(&roof, INK, 2);
            canvas.text(
                "the line is the memory's bandwidth",
                (x.pixels.0 + 8, y.pixels.1 + 14),
                HPos::Left,
            );
            for Series { name, points } in series {
                let look = legend.look(name);
                for &(intensity, rate) in points {
                    let at = x.place(intensity);
                    if let Some((low, high)) = rate.interval {
                        canvas.whisker((at, y.place(low)), (at, y.place(high)), look.colour);
                    }
                    canvas.marker((at, y.place(rate.value)), look);
                }
            }
        },
    )
}
