//! A drawing as a PDF of one column's width. Its fonts are Helvetica and Symbol, which every reader has.

use super::canvas::{Canvas, Pixel, Shape};
use super::palette::INK;
use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str};
use plotters::style::{RGBColor, text_anchor::HPos};

/// A column of 3.5 inches, in points.
const COLUMN: f32 = 252.0;
/// The text's size in pixels of the drawing, which is 7 points on the page.
const SIZE: f32 = 13.4;
const HELVETICA: Name = Name(b"H");
const SYMBOL: Name = Name(b"S");

/// The widths of Helvetica's characters from the space to the tilde, in thousandths of its size.
#[rustfmt::skip]
const WIDTHS: [u16; 95] = [
    278, 278, 355, 556, 556, 889, 667, 191, 333, 333, 389, 584, 278, 333, 278, 278, 556, 556, 556, 556, 556, 556, 556, 556,
    556, 556, 278, 278, 584, 584, 584, 556, 1015, 667, 667, 722, 722, 667, 611, 778, 722, 278, 500, 667, 556, 833, 722, 778,
    667, 778, 722, 667, 611, 722, 667, 944, 667, 667, 611, 278, 278, 278, 469, 556, 333, 556, 556, 500, 556, 556, 278, 556,
    556, 222, 222, 500, 222, 833, 556, 556, 556, 556, 333, 500, 278, 556, 500, 722, 500, 500, 500, 334, 260, 334, 584,
];

/// A character as a font has it.
#[derive(Clone, Copy, PartialEq)]
struct Glyph {
    font: Name<'static>,
    code: u8,
    /// 1 for a superscript, −1 for a subscript.
    level: i8,
}

impl Glyph {
    /// A character that neither font has becomes a question mark.
    fn of(letter: char) -> Glyph {
        let (font, code, level) = match letter {
            '∂' => (SYMBOL, 0xb6, 0),
            '≥' => (SYMBOL, 0xb3, 0),
            '≤' => (SYMBOL, 0xa3, 0),
            '−' => (SYMBOL, b'-', 0),
            '₀'..='₉' => (HELVETICA, b'0' + (letter as u32 - '₀' as u32) as u8, -1),
            '⁴'..='⁹' => (HELVETICA, b'4' + (letter as u32 - '⁴' as u32) as u8, 1),
            _ => match encoding_rs::WINDOWS_1252.encode(&letter.to_string()) {
                (code, _, false) => (HELVETICA, code[0], 0),
                _ => (HELVETICA, b'?', 0),
            },
        };
        Glyph { font, code, level }
    }

    fn size(self) -> f32 {
        if self.level == 0 { SIZE } else { 0.7 * SIZE }
    }

    fn width(self) -> f32 {
        let known = WIDTHS.get(usize::from(self.code).wrapping_sub(32));
        f32::from(*known.unwrap_or(&584)) / 1000.0 * self.size()
    }
}

pub(super) fn text_width(text: &str) -> f32 {
    text.chars().map(|letter| Glyph::of(letter).width()).sum()
}

fn rgb(RGBColor(red, green, blue): RGBColor) -> [f32; 3] {
    [red, green, blue].map(|part| (f32::from(part) / 0.255).round() / 1000.0)
}

fn path<'c>(page: &'c mut Content, points: &[Pixel], colour: RGBColor) -> &'c mut Content {
    let [red, green, blue] = rgb(colour);
    page.set_stroke_rgb(red, green, blue)
        .set_fill_rgb(red, green, blue);
    for (place, &(x, y)) in points.iter().enumerate() {
        match place {
            0 => page.move_to(x as f32, y as f32),
            _ => page.line_to(x as f32, y as f32),
        };
    }
    page
}

/// Writes text along a direction, with its middle height at the pixel.
fn text(page: &mut Content, text: &str, (x, y): Pixel, align: HPos, [dx, dy]: [f32; 2]) {
    let before = match align {
        HPos::Left => 0.0,
        HPos::Center => text_width(text) / 2.0,
        HPos::Right => text_width(text),
    };
    let below = 0.35 * SIZE;
    let start = [
        x as f32 - before * dx - below * dy,
        y as f32 - before * dy + below * dx,
    ];
    path(page, &[], INK).begin_text();
    page.set_text_matrix([dx, dy, dy, -dx, start[0], start[1]]);
    let glyphs = Vec::from_iter(text.chars().map(Glyph::of));
    for run in glyphs.chunk_by(|a, b| (a.font, a.level) == (b.font, b.level)) {
        page.set_font(run[0].font, run[0].size());
        page.set_rise(0.25 * SIZE * f32::from(run[0].level));
        page.show(Str(&Vec::from_iter(run.iter().map(|glyph| glyph.code))));
    }
    page.end_text();
}

fn draw(page: &mut Content, shape: Shape) {
    match shape {
        Shape::Line(points, ..) | Shape::Dashed(points, _) if points.len() < 2 => {}
        Shape::Line(points, colour, width) => {
            _ = path(page.set_line_width(width as f32), &points, colour).stroke()
        }
        Shape::Dashed(points, colour) => {
            page.save_state()
                .set_line_width(1.0)
                .set_dash_pattern([5.0, 3.0], 0.0);
            path(page, &points, colour).stroke().restore_state();
        }
        Shape::Ring((x, y), radius) => {
            path(page.set_line_width(1.0), &[(x + radius, y)], INK);
            for step in 1..24 {
                let (sine, cosine) = (step as f32 * std::f32::consts::TAU / 24.0).sin_cos();
                page.line_to(
                    x as f32 + radius as f32 * cosine,
                    y as f32 + radius as f32 * sine,
                );
            }
            page.close_and_stroke();
        }
        Shape::Block(from, to, colour) => {
            _ = path(page, &[from, (to.0, from.1), to, (from.0, to.1)], colour).fill_nonzero()
        }
        Shape::Polygon(corners, colour) => _ = path(page, &corners, colour).fill_nonzero(),
        Shape::Text(words, at, align) => text(page, &words, at, align, [1.0, 0.0]),
        Shape::UprightText(words, at) => text(page, &words, at, HPos::Center, [0.0, -1.0]),
    }
}

pub(super) fn of(canvas: Canvas) -> Vec<u8> {
    let scale = COLUMN / canvas.medium.width() as f32;
    let height = scale * canvas.height as f32;
    let mut content = Content::new();
    // A drawing's y runs down.
    content.transform([scale, 0.0, 0.0, -scale, 0.0, height]);
    for shape in canvas.shapes.take() {
        draw(&mut content, shape);
    }
    let [catalog, pages, page, contents, helvetica, symbol] = [1, 2, 3, 4, 5, 6].map(Ref::new);
    let mut pdf = Pdf::new();
    // pdfTeX warns of any later version.
    pdf.set_version(1, 4);
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page]).count(1);
    pdf.page(page)
        .parent(pages)
        .media_box(Rect::new(0.0, 0.0, COLUMN, height))
        .contents(contents)
        .resources()
        .fonts()
        .pairs([(HELVETICA, helvetica), (SYMBOL, symbol)]);
    pdf.type1_font(helvetica)
        .base_font(Name(b"Helvetica"))
        .encoding_predefined(Name(b"WinAnsiEncoding"));
    pdf.type1_font(symbol).base_font(Name(b"Symbol"));
    pdf.stream(contents, &content.finish());
    pdf.finish()
}
