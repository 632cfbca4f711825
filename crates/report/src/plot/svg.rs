//! A drawing as SVG, through plotters.

use super::canvas::{Canvas, Shape};
use super::palette::INK;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

fn style(align: HPos) -> TextStyle<'static> {
    let font = ("sans-serif", 16).into_font().color(&INK);
    font.pos(Pos::new(align, VPos::Center))
}

pub(super) fn of(canvas: Canvas) -> String {
    let mut svg = String::new();
    let size = (canvas.medium.width() as u32, canvas.height as u32);
    let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    let draw = |shape| match shape {
        Shape::Line(points, colour, width) => {
            area.draw(&PathElement::new(points, colour.stroke_width(width)))
        }
        Shape::Dashed(points, colour) => area.draw(&DashedPathElement::new(
            points,
            5,
            3,
            colour.stroke_width(1),
        )),
        Shape::Ring(at, radius) => area.draw(&Circle::new(at, radius, INK.stroke_width(1))),
        Shape::Block(from, to, colour) => area.draw(&Rectangle::new([from, to], colour.filled())),
        Shape::Polygon(corners, colour) => area.draw(&Polygon::new(corners, colour.filled())),
        Shape::Text(text, at, align) => area.draw(&Text::new(text, at, style(align))),
        Shape::UprightText(text, at) => area.draw(&Text::new(
            text,
            at,
            style(HPos::Center).transform(FontTransform::Rotate270),
        )),
    };
    let drawn = canvas.shapes.take().into_iter().try_for_each(draw);
    drawn
        .and_then(|()| area.present())
        .expect("drawing into a string cannot fail");
    drop(area);
    svg
}
