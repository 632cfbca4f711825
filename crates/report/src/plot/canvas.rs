//! A drawing as a list of shapes, which [`svg`](super::svg) and [`pdf`](super::pdf) turn into files.

use super::axis::{Axis, tick_label};
use super::palette::{GRID, INK, Look};
use super::pdf;
use crate::stats::Estimate;
use plotters::style::text_anchor::HPos;
use plotters::style::{RGBColor, WHITE};
use std::cell::RefCell;

const LONGEST: usize = 44;

pub(super) type Pixel = (i32, i32);

/// Each plot is laid out twice, so that its text has the right size in both.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Medium {
    Screen,
    /// One column of a two-column page.
    Column,
}

fn shortened(text: &str) -> String {
    let mut short: String = text
        .chars()
        .take(LONGEST)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    short.extend((text.chars().count() > LONGEST).then_some('…'));
    short
}

impl Medium {
    pub fn width(self) -> i32 {
        match self {
            Medium::Screen => 860,
            Medium::Column => 480,
        }
    }

    /// On a screen this is a generous guess, since the reader's browser picks the font.
    pub fn text_width(self, text: &str) -> i32 {
        let is_wide = |c: char| c.is_ascii_uppercase() || !c.is_ascii() || "mw".contains(c);
        let text = shortened(text);
        match self {
            Medium::Screen => text.chars().map(|c| if is_wide(c) { 12 } else { 8 }).sum(),
            Medium::Column => pdf::text_width(&text).ceil() as i32,
        }
    }

    fn legend_places(self, entries: &[(&str, Look)]) -> Vec<Pixel> {
        let mut next = (16, 14);
        let place = |(name, _): &(&str, Look)| {
            let width = 28 + self.text_width(name);
            let here = if next.0 + width > self.width() {
                (16, next.1 + 20)
            } else {
                next
            };
            next = (here.0 + width, here.1);
            here
        };
        entries.iter().map(place).collect()
    }

    pub fn legend_height(self, entries: &[(&str, Look)]) -> i32 {
        let places = self.legend_places(entries);
        places.last().map_or(8, |last| last.1 + 22)
    }

    /// A drawing of this height, as wide as the medium.
    pub fn draw(self, height: i32, paint: impl FnOnce(&Canvas)) -> Option<Canvas> {
        let canvas = Canvas {
            medium: self,
            height,
            shapes: RefCell::default(),
        };
        canvas.block((0, 0), (self.width(), height), WHITE);
        paint(&canvas);
        Some(canvas)
    }
}

pub(super) enum Shape {
    Line(Vec<Pixel>, RGBColor, u32),
    Dashed(Vec<Pixel>, RGBColor),
    Ring(Pixel, i32),
    Block(Pixel, Pixel, RGBColor),
    Polygon(Vec<Pixel>, RGBColor),
    Text(String, Pixel, HPos),
    /// Centred text that reads from the bottom up.
    UprightText(String, Pixel),
}

pub(super) struct Canvas {
    pub medium: Medium,
    pub height: i32,
    pub shapes: RefCell<Vec<Shape>>,
}

impl Canvas {
    fn put(&self, shape: Shape) {
        self.shapes.borrow_mut().push(shape);
    }

    pub fn line(&self, points: &[Pixel], colour: RGBColor, width: u32) {
        self.put(Shape::Line(points.into(), colour, width));
    }

    pub fn dashed(&self, points: &[Pixel], colour: RGBColor) {
        self.put(Shape::Dashed(points.into(), colour));
    }

    /// A marker with its interval along an axis, at the pixel `across` of the other axis. An end of
    /// the interval has a short stroke, or an arrowhead if the axis cuts it off.
    pub fn point(&self, axis: &Axis, across: i32, point: Estimate, look: Look) {
        let at = |along: i32, aside: i32| match axis.is_upright() {
            true => (across + aside, along),
            false => (along, across + aside),
        };
        if let Some((low, high)) = point.interval {
            let rising = (axis.pixels.1 - axis.pixels.0).signum();
            self.line(
                &[at(axis.place(low), 0), at(axis.place(high), 0)],
                look.colour,
                1,
            );
            for (value, outwards) in [(low, -rising), (high, rising)] {
                let end = axis.place(value);
                let back = if axis.holds(value) {
                    end
                } else {
                    end - 7 * outwards
                };
                let aside = if axis.holds(value) { 3 } else { 4 };
                self.line(
                    &[at(back, -aside), at(end, 0), at(back, aside)],
                    look.colour,
                    1,
                );
            }
        }
        self.marker(at(axis.place(point.value), 0), look);
    }

    /// A ring round a marker, which says that its side is among the best.
    pub fn halo(&self, at: Pixel) {
        self.put(Shape::Ring(at, 9));
    }

    pub fn block(&self, from: Pixel, to: Pixel, colour: RGBColor) {
        self.put(Shape::Block(from, to, colour));
    }

    pub fn text(&self, text: &str, at: Pixel, align: HPos) {
        self.put(Shape::Text(shortened(text), at, align));
    }

    /// A title that is centred on a pixel as far as the frame allows.
    pub fn title(&self, text: &str, (x, y): Pixel) {
        let half = self.medium.text_width(text) / 2;
        self.text(text, (x.min(self.medium.width() - half), y), HPos::Center);
    }

    pub fn upright_text(&self, text: &str, at: Pixel) {
        self.put(Shape::UprightText(shortened(text), at));
    }

    pub fn marker(&self, (x, y): Pixel, Look { colour, marker }: Look) {
        let corners = marker.outline().iter().map(|(dx, dy)| (x + dx, y + dy));
        self.put(Shape::Polygon(corners.collect(), colour));
    }

    /// Draws the legend above the plot, where it hides no data.
    pub fn legend(&self, entries: &[(&str, Look)]) {
        for ((x, y), (name, look)) in self.medium.legend_places(entries).into_iter().zip(entries) {
            self.marker((x, y), *look);
            self.text(name, (x + 11, y), HPos::Left);
        }
    }

    pub fn x_axis(&self, axis: &Axis, (bottom, top): (i32, i32), label: &str) {
        let mut free_from = i32::MIN;
        for &tick in &axis.ticks {
            let (x, text) = (axis.place(tick), tick_label(tick));
            self.line(&[(x, top), (x, bottom)], GRID, 1);
            let half = self.medium.text_width(&text) / 2;
            if x - half >= free_from {
                self.text(&text, (x, bottom + 16), HPos::Center);
                free_from = x + half + 2;
            }
        }
        self.line(&[(axis.pixels.0, bottom), (axis.pixels.1, bottom)], INK, 1);
        if !label.is_empty() {
            self.title(label, ((axis.pixels.0 + axis.pixels.1) / 2, bottom + 38));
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

#[test]
fn an_interval_that_the_axis_cuts_off_ends_in_an_arrowhead() {
    let axis = Axis::new(super::Scale::Linear, &[8.0], (0, 800)).unwrap();
    let point = Estimate {
        value: 4.0,
        interval: Some((2.0, 50.0)),
    };
    let canvas = Medium::Screen.draw(20, |canvas| canvas.point(&axis, 10, point, Look::of("any")));
    let shapes = canvas.unwrap().shapes.take();
    let lines = shapes.iter().filter_map(|shape| match shape {
        Shape::Line(points, ..) => Some(&points[..]),
        _ => None,
    });
    let (stroke, arrowhead) = (
        [(200, 7), (200, 10), (200, 13)],
        [(793, 6), (800, 10), (793, 14)],
    );
    assert_eq!(Vec::from_iter(lines.skip(1)), [stroke, arrowhead]);
}
