//! A table of ratios, coloured by their size.

use super::palette::{GRID, INK, Look};
use super::{Plot, data_row};
use crate::stats::Estimate;
use plotters::style::text_anchor::HPos;
use serde_json::json;

/// The ratio that gets the full colour.
const HOTTEST: f64 = 2.5;
const ROW: i32 = 24;

pub(crate) struct HeatMap {
    pub x_label: String,
    pub y_label: String,
    pub columns: Vec<String>,
    /// Each with its label and a cell for each column.
    pub rows: Vec<(String, Vec<Option<Estimate>>)>,
    /// The row and the column of a cell to draw a frame round.
    pub framed: Option<(usize, usize)>,
}

pub(crate) fn heat_map(map: &HeatMap) -> Option<Plot> {
    let data = map.rows.iter().flat_map(|(row, cells)| {
        let cells = map.columns.iter().zip(cells);
        cells.filter_map(move |(column, ratio)| Some(data_row(json!([row, column]), (*ratio)?)))
    });
    Plot::new(
        &[&map.y_label, &map.x_label, "ratio", "low", "high"],
        data,
        |medium| {
            let left = 40 + map.rows.iter().map(|row| medium.text_width(&row.0)).max()?;
            let width = (medium.width() - left - 10) / map.columns.len().max(1) as i32;
            let corner =
                |row: usize, column: usize| (left + width * column as i32, 10 + ROW * row as i32);
            let bottom = corner(map.rows.len(), 0).1;
            medium.draw(bottom.max(170) + 52, |canvas| {
                for (row, (label, cells)) in map.rows.iter().enumerate() {
                    canvas.text(label, (left - 8, corner(row, 0).1 + ROW / 2), HPos::Right);
                    for (column, cell) in cells.iter().enumerate() {
                        let (x, y) = corner(row, column);
                        let colour =
                            cell.map_or(GRID, |ratio| Look::heat(ratio.value.log(HOTTEST)));
                        canvas.block((x + 1, y + 1), (x + width - 1, y + ROW - 1), colour);
                        let Some(ratio) = cell else { continue };
                        let interval = ratio.interval.filter(|_| width >= 120);
                        let interval = interval
                            .map(|(low, high)| format!(" [{low:.2}, {high:.2}]"))
                            .unwrap_or_default();
                        canvas.text(
                            &format!("{:.2}{interval}", ratio.value),
                            (x + width / 2, y + ROW / 2),
                            HPos::Center,
                        );
                    }
                }
                if let Some((row, column)) = map.framed {
                    let corners = [(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)];
                    canvas.line(
                        &corners.map(|(down, across)| corner(row + down, column + across)),
                        INK,
                        2,
                    );
                }
                for (column, label) in map.columns.iter().enumerate() {
                    canvas.text(
                        label,
                        (corner(0, column).0 + width / 2, bottom + 14),
                        HPos::Center,
                    );
                }
                canvas.text(
                    &map.x_label,
                    ((left + medium.width()) / 2, bottom + 36),
                    HPos::Center,
                );
                canvas.upright_text(&map.y_label, (12, bottom.max(170) / 2));
            })
        },
    )
}
