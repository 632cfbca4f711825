//! Samples as a polars data frame in a Parquet file.

use super::columns::{COLUMNS, Kind, Row, is_required};
use polars_core::prelude::{AnyValue, Column, DataFrame, PolarsResult};
use polars_io::prelude::{ParquetReader, ParquetWriter, SerReader};
use serde_json::Value;

pub(super) fn write(rows: &[Row]) -> PolarsResult<Vec<u8>> {
    let column = |(name, kind): (&str, Kind)| {
        let cells = rows.iter().map(|row| row.get(name));
        match kind {
            Kind::Text => Column::new(
                name.into(),
                cells.map(|cell| cell?.as_str()).collect::<Vec<_>>(),
            ),
            Kind::Whole => Column::new(
                name.into(),
                cells.map(|cell| cell?.as_u64()).collect::<Vec<_>>(),
            ),
            Kind::Real => Column::new(
                name.into(),
                cells.map(|cell| cell?.as_f64()).collect::<Vec<_>>(),
            ),
        }
    };
    let mut bytes = Vec::new();
    ParquetWriter::new(&mut bytes).finish(&mut DataFrame::new(
        rows.len(),
        COLUMNS.map(column).to_vec(),
    )?)?;
    Ok(bytes)
}

/// The rows of a Parquet file, each with its name for errors.
fn rows_of(bytes: Vec<u8>) -> PolarsResult<Vec<(String, Row)>> {
    let frame = ParquetReader::new(std::io::Cursor::new(bytes)).finish()?;
    let mut rows: Vec<_> = (1..=frame.height())
        .map(|row| (format!("row {row}"), Row::new()))
        .collect();
    for (name, kind) in COLUMNS {
        let column = match frame.column(name) {
            Err(_) if !is_required(name) => continue,
            column => column?,
        };
        for (i, (_, row)) in rows.iter_mut().enumerate() {
            let value: Option<Value> = match (column.get(i)?, kind) {
                (AnyValue::Null, _) => None,
                (cell, Kind::Text) => cell.get_str().map(Value::from),
                (cell, Kind::Whole) => cell.extract::<u64>().map(Value::from),
                (cell, Kind::Real) => cell.extract::<f64>().map(Value::from),
            };
            row.extend(value.map(|value| (name.to_owned(), value)));
        }
    }
    Ok(rows)
}

pub(super) fn read(bytes: Vec<u8>) -> Result<Vec<(String, Row)>, String> {
    rows_of(bytes).map_err(|error| error.to_string())
}
