//! Where sparse matrices have their entries.

use super::Plot;
use super::canvas::{Canvas, Medium};
use super::palette::{GRID, INK};
use crate::SparseInput;
use plotters::style::{RGBColor, text_anchor::HPos};
use serde_json::json;

/// The pixels for a matrix's longer side.
const SIDE: i32 = 144;
const PITCH: i32 = SIDE + 44;

fn spy(canvas: &Canvas, squares: &[String], centre: i32, top: i32) {
    let columns = squares.iter().map(String::len).max().unwrap_or(0) as i32;
    let rows = squares.len() as i32;
    let pixel = (SIDE / rows.max(columns).max(1)).max(1);
    let left = centre - pixel * columns / 2;
    for (y, row) in (top..).step_by(pixel as usize).zip(squares) {
        let mut x = left;
        for run in row.as_bytes().chunk_by(|a, b| a == b) {
            let end = x + pixel * run.len() as i32;
            let colour = match run[0] {
                b'1' => Some(GRID),
                b'2' => Some(RGBColor(0xb0, 0xb0, 0xb0)),
                b'3' => Some(RGBColor(0x78, 0x78, 0x78)),
                b'4' => Some(INK),
                _ => None,
            };
            if let Some(colour) = colour {
                canvas.block((x, y), (end, y + pixel), colour);
            }
            x = end;
        }
    }
    let right = left + pixel * columns;
    let bottom = top + pixel * rows;
    canvas.line(
        &[
            (left, top),
            (right, top),
            (right, bottom),
            (left, bottom),
            (left, top),
        ],
        INK,
        1,
    );
}

/// A spy plot for each matrix, under its name.
pub(crate) fn spies(matrices: &[SparseInput]) -> Option<Plot> {
    matrices.first()?;
    let data = matrices.iter().flat_map(|matrix| {
        let rows = matrix.spy.iter().enumerate();
        rows.map(|(row, shades)| json!([matrix.name, row, shades]))
    });
    Plot::new(
        &["matrix", "row of squares", "shades from 0 to 4"],
        data,
        |medium| {
            let across = if medium == Medium::Screen { 4 } else { 3 };
            medium.draw(
                matrices.len().div_ceil(across as usize) as i32 * PITCH,
                |canvas| {
                    for (i, matrix) in (0..).zip(matrices) {
                        let centre = medium.width() * (2 * (i % across) + 1) / (2 * across);
                        let top = i / across * PITCH + 30;
                        let mut name: String = matrix.name.chars().take(18).collect();
                        name.extend((name != matrix.name).then_some('…'));
                        canvas.text(&name, (centre, top - 14), HPos::Center);
                        spy(canvas, &matrix.spy, centre, top);
                    }
                },
            )
        },
    )
}
