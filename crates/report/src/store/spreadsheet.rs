//! Samples as CSV, also after a spreadsheet has saved them.

use super::columns::{COLUMNS, Kind, Row, is_required};
use serde_json::Value;

fn record(cells: impl IntoIterator<Item = String>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(cells).expect("memory takes any record");
    writer.into_inner().expect("memory needs no flush")
}

pub(super) fn header() -> Vec<u8> {
    record(COLUMNS.map(|(name, _)| name.to_owned()))
}

/// A spreadsheet would take `=1+1` for a formula and `3-4` for a date. An apostrophe keeps it text.
fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) if text.is_empty() || text.starts_with(char::is_alphabetic) => {
            text.clone()
        }
        Value::String(text) => format!("'{text}"),
        number => number.to_string(),
    }
}

pub(crate) fn values_line(values: &[Value]) -> Vec<u8> {
    record(values.iter().map(cell))
}

pub(super) fn line(row: &Row) -> Vec<u8> {
    record(COLUMNS.map(|(name, _)| match row.get(name) {
        Some(Value::String(brick)) if name.ends_with("brick") => brick.clone(),
        value => value.map(cell).unwrap_or_default(),
    }))
}

const TORN: &str = "the last line is torn: it was cut short, as by a run that is killed while it writes. \
    Run the same command again to resume, or delete that line";

/// The rows, each with its line.
pub(super) fn read(bytes: &[u8]) -> Result<Vec<(String, Row)>, String> {
    if str::from_utf8(bytes).is_err_and(|error| error.error_len().is_none()) {
        return Err(TORN.into());
    }
    let text = super::saved::text(bytes)?;
    let plain = |cell: &str| {
        cell.trim()
            .trim_matches('"')
            .to_lowercase()
            .replace(' ', "_")
    };
    let is_header = |line: &str, mark: char| {
        ["experiment", "seconds"]
            .iter()
            .all(|name| line.split(mark).any(|cell| plain(cell) == *name))
    };
    let found = text.lines().enumerate().find_map(|(i, line)| {
        Some((
            i,
            [',', ';', '\t', '|']
                .into_iter()
                .find(|&mark| is_header(line, mark))?,
        ))
    });
    let (above, separator) =
        found.ok_or("it has no header with the columns `experiment` and `seconds`")?;
    let table: String = text.split_inclusive('\n').skip(above).collect();
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator as u8)
        .flexible(true)
        .from_reader(table.as_bytes());
    let names: Vec<_> = reader
        .headers()
        .map_err(|error| error.to_string())?
        .iter()
        .map(plain)
        .collect();
    for (name, _) in COLUMNS {
        match names.iter().filter(|known| *known == name).count() {
            1 => {}
            0 if !is_required(name) => {}
            count => {
                return Err(format!(
                    "the column `{name}` is {}",
                    if count == 0 { "missing" } else { "there twice" }
                ));
            }
        }
    }
    let mut rows = Vec::new();
    let mut decimal_mark = None;
    // The last column of every format is never empty.
    let last_column = COLUMNS
        .iter()
        .rev()
        .find_map(|(name, _)| names.iter().position(|own| own == name));
    let mut records = reader.records().peekable();
    while let Some(record) = records.next() {
        let record = record.map_err(|error| error.to_string())?;
        let place = format!(
            "line {}",
            above as u64 + record.position().map_or(0, csv::Position::line)
        );
        let is_unended = records.peek().is_none() && !table.ends_with('\n');
        let last_cell = last_column.and_then(|place| record.get(place));
        if is_unended
            && last_cell.is_none_or(str::is_empty)
            && record.iter().any(|cell| !cell.trim().is_empty())
        {
            return Err(format!("{place}: {TORN}"));
        }
        if record
            .iter()
            .skip(names.len())
            .any(|cell| !cell.trim().is_empty())
        {
            return Err(format!(
                "{place}: it has more cells than the header; is the decimal mark also the separator?"
            ));
        }
        let mut row = Row::new();
        for (name, cell) in names
            .iter()
            .zip(record.iter().map(str::trim))
            .filter(|(_, cell)| !cell.is_empty())
        {
            if let Some(&(_, kind)) = COLUMNS.iter().find(|(known, _)| known == name) {
                row.insert(
                    name.clone(),
                    value(kind, cell, &mut decimal_mark)
                        .map_err(|cause| format!("{place}, column `{name}`: `{cell}` {cause}"))?,
                );
            }
        }
        rows.extend((!row.is_empty()).then_some((place, row)));
    }
    Ok(rows)
}

/// A file has one decimal mark, which its first fraction decides. Anything else may group digits.
fn value(kind: Kind, cell: &str, decimal_mark: &mut Option<char>) -> Result<Value, &'static str> {
    if kind == Kind::Text {
        return Ok(cell.strip_prefix('\'').unwrap_or(cell).into());
    }
    const GROUPED: &str =
        "may have grouped digits; save the numbers in a plain format, with one decimal mark";
    let marks: Vec<_> = cell.match_indices(['.', ',']).collect();
    match marks[..] {
        [] => {}
        // Digits before an exponent are never grouped.
        [_] if cell.contains(['e', 'E']) => {}
        [(at, _)] if kind == Kind::Whole && cell.len() == at + 4 => return Err(GROUPED),
        [(_, mark)]
            if mark.starts_with(*decimal_mark.get_or_insert(if mark == "." {
                '.'
            } else {
                ','
            })) => {}
        _ => return Err(GROUPED),
    }
    match cell.replace(',', ".").parse::<f64>() {
        Ok(number) if kind == Kind::Real && number.is_finite() => Ok(number.into()),
        Ok(number) if kind == Kind::Whole && number as u64 as f64 == number => {
            Ok((number as u64).into())
        }
        _ if kind == Kind::Whole => Err("is no whole number"),
        _ => Err("is no number"),
    }
}
