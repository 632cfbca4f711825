//! Drawing on plotters' SVG backend.

use super::axis::{Axis, tick_label};
use super::palette::{GRID, INK, Look};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub(super) const WIDTH: i32 = 860;
const LONGEST: usize = 44;

type Pixel = (i32, i32);

fn shortened(text: &str) -> String {
    let mut short: String = text
        .chars()
        .take(LONGEST)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    short.extend((text.chars().count() > LONGEST).then_some('…'));
    short
}

/// A generous guess, since the reader's browser picks the font.
pub(super) fn text_width(text: &str) -> i32 {
    shortened(text)
        .chars()
        .map(|c| {
            if c.is_ascii_uppercase() || !c.is_ascii() || "mw".contains(c) {
                12
            } else {
                8
            }
        })
        .sum()
}

pub(super) struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

impl Canvas<'_> {
    pub fn draw(height: i32, paint: impl FnOnce(&Canvas)) -> Option<String> {
        let mut svg = String::new();
        let canvas = Canvas(
            SVGBackend::with_string(&mut svg, (WIDTH as u32, height as u32)).into_drawing_area(),
        );
        canvas.block((0, 0), (WIDTH, height), WHITE);
        paint(&canvas);
        canvas.0.present().ok()?;
        drop(canvas);
        Some(svg)
    }

    fn put<E>(&self, element: E)
    where
        for<'e> &'e E: plotters::element::PointCollection<'e, Pixel>,
        for<'s> E: plotters::element::Drawable<SVGBackend<'s>>,
    {
        self.0
            .draw(&element)
            .expect("drawing into a string cannot fail");
    }

    pub fn line(&self, points: &[Pixel], colour: RGBColor, width: u32) {
        self.put(PathElement::new(points, colour.stroke_width(width)));
    }

    pub fn dashed(&self, points: &[Pixel], colour: RGBColor) {
        self.put(plotters::element::DashedPathElement::new(
            points.to_vec(),
            5,
            3,
            colour.stroke_width(1),
        ));
    }

    /// An interval, with a short stroke across each end.
    pub fn whisker(&self, from: Pixel, to: Pixel, colour: RGBColor) {
        let (dx, dy) = if from.1 == to.1 && from.0 != to.0 {
            (0, 3)
        } else {
            (3, 0)
        };
        let across = |(x, y): Pixel| [(x - dx, y - dy), (x + dx, y + dy), (x, y)];
        self.line(&[&across(from)[..], &[to], &across(to)].concat(), colour, 1);
    }

    /// A ring round a marker, which says that its side is among the best.
    pub fn halo(&self, at: Pixel) {
        self.put(Circle::new(at, 9, INK.stroke_width(1)));
    }

    pub fn block(&self, from: Pixel, to: Pixel, colour: RGBColor) {
        self.put(Rectangle::new([from, to], colour.filled()));
    }

    fn style(align: HPos) -> TextStyle<'static> {
        ("sans-serif", 16)
            .into_font()
            .color(&INK)
            .pos(Pos::new(align, VPos::Center))
    }

    pub fn text(&self, text: &str, at: Pixel, align: HPos) {
        self.put(Text::new(shortened(text), at, Canvas::style(align)));
    }

    pub fn upright_text(&self, text: &str, at: Pixel) {
        self.put(Text::new(
            shortened(text),
            at,
            Canvas::style(HPos::Center).transform(FontTransform::Rotate270),
        ));
    }

    pub fn marker(&self, (x, y): Pixel, Look { colour, marker }: Look) {
        let corners = marker.outline().iter().map(|(dx, dy)| (x + dx, y + dy));
        self.put(Polygon::new(Vec::from_iter(corners), colour.filled()));
    }

    fn legend_places(entries: &[(&str, Look)]) -> Vec<Pixel> {
        let mut next = (16, 14);
        let place = |(name, _): &(&str, Look)| {
            let width = 28 + text_width(name);
            let here = if next.0 + width > WIDTH {
                (16, next.1 + 20)
            } else {
                next
            };
            next = (here.0 + width, here.1);
            here
        };
        entries.iter().map(place).collect()
    }

    pub fn legend_height(entries: &[(&str, Look)]) -> i32 {
        Canvas::legend_places(entries)
            .last()
            .map_or(8, |last| last.1 + 22)
    }

    /// Draws the legend above the plot, where it hides no data.
    pub fn legend(&self, entries: &[(&str, Look)]) {
        for ((x, y), (name, look)) in Canvas::legend_places(entries).into_iter().zip(entries) {
            self.marker((x, y), *look);
            self.text(name, (x + 11, y), HPos::Left);
        }
    }

    pub fn x_axis(&self, axis: &Axis, (bottom, top): (i32, i32), label: &str) {
        for &tick in &axis.ticks {
            self.line(
                &[(axis.place(tick), top), (axis.place(tick), bottom)],
                GRID,
                1,
            );
            self.text(
                &tick_label(tick),
                (axis.place(tick), bottom + 16),
                HPos::Center,
            );
        }
        self.line(&[(axis.pixels.0, bottom), (axis.pixels.1, bottom)], INK, 1);
        if !label.is_empty() {
            self.text(
                label,
                ((axis.pixels.0 + axis.pixels.1) / 2, bottom + 38),
                HPos::Center,
            );
        }
    }

    pub fn y_grid(&self, axis: &Axis, (left, right): (i32, i32)) {
        for &tick in &axis.ticks {
            self.line(
                &[(left, axis.place(tick)), (right, axis.place(tick))],
                GRID,
                1,
            );
        }
        self.line(&[(left, axis.pixels.0), (left, axis.pixels.1)], INK, 1);
    }

    pub fn y_labels(&self, axis: &Axis, left: i32, label: &str) {
        for &tick in &axis.ticks {
            self.text(&tick_label(tick), (left - 6, axis.place(tick)), HPos::Right);
        }
        self.upright_text(label, (12, (axis.pixels.0 + axis.pixels.1) / 2));
    }
}
