//! Matrix Market's coordinate format.

use crate::error::{FileError, Result, bail, cause, ensure, excerpt, number};
use crate::{output, source::Source};
use bricksurf_lar::{Matrix, Operator};
use std::io::{BufWriter, Write};
use std::path::Path;

/// Writes an operator with its signs, or with ones.
pub fn write_operator(
    path: impl AsRef<Path>,
    operator: &Operator,
    signed: bool,
) -> Result<(), FileError> {
    output::create(path.as_ref(), |file| {
        let mut out = BufWriter::with_capacity(1 << 20, file);
        writeln!(out, "%%MatrixMarket matrix coordinate integer general")?;
        writeln!(
            out,
            "{} {} {}",
            operator.rows(),
            operator.columns(),
            operator.entries()
        )?;
        let mut column = 0;
        let mut written = Ok(());
        operator.for_each_column(|rows, signs| {
            column += 1;
            if written.is_ok() {
                let mut entries = rows.iter().zip(signs);
                written = entries.try_for_each(|(row, &sign)| {
                    writeln!(
                        out,
                        "{} {column} {}",
                        row + 1,
                        if signed { sign } else { 1 }
                    )
                });
            }
        });
        Ok(written.and_then(|()| out.flush())?)
    })
}

/// Reads a sparse matrix of whole numbers: `pattern`, `integer` or `real`, with any symmetry.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix, FileError> {
    let read = || {
        parse(&String::from_utf8_lossy(
            &Source::open(path.as_ref())?.peek(u64::MAX)?,
        ))
    };
    read().map_err(|cause| cause.at(path.as_ref()))
}

fn parse(text: &str) -> Result<Matrix> {
    let mut lines = (1..).zip(text.trim_start_matches('\u{feff}').lines());
    let banner = lines
        .next()
        .map_or(String::new(), |(_, line)| line.to_lowercase());
    let ["%%matrixmarket", "matrix", "coordinate", field, symmetry] =
        banner.split_whitespace().collect::<Vec<_>>()[..]
    else {
        bail!("it does not start with `%%MatrixMarket matrix coordinate`");
    };
    ensure!(
        ["pattern", "integer", "real"].contains(&field),
        "{} entries are not supported",
        excerpt(field)
    );
    let mirror = match symmetry {
        "general" => 0,
        "symmetric" => 1,
        "skew-symmetric" => -1,
        _ => bail!("the symmetry `{}` is not supported", excerpt(symmetry)),
    };
    let mut lines =
        lines.filter(|(_, line)| !line.trim().is_empty() && !line.trim_start().starts_with('%'));
    let sizes = lines
        .next()
        .map_or("", |(_, line)| line)
        .split_whitespace()
        .map(|size| number::<usize>(size, "size"));
    let [rows, columns, promised] = sizes.collect::<Result<Vec<_>>>()?[..] else {
        bail!("it has no line of three sizes")
    };
    bricksurf_machine::ensure_memory((rows.max(columns) as u64).saturating_mul(32))?;
    let mut entries = Vec::new();
    let mut found = 0;
    for (line_number, line) in lines {
        let mut words = line.split_whitespace();
        let mut entry = || -> Result<_> {
            let mut index = |count: usize| {
                let index: usize = number(words.next().unwrap_or(""), "index")?;
                (1..=count)
                    .contains(&index)
                    .then(|| index - 1)
                    .ok_or_else(|| cause!("index {index} is not from 1 to {count}"))
            };
            let row = index(rows)?;
            let column = index(columns)?;
            let value: f64 = if field == "pattern" {
                1.0
            } else {
                number(words.next().unwrap_or(""), "value")?
            };
            ensure!(
                value.fract() == 0.0 && value.abs() < 2e9,
                "{value} is no whole number of 32 bits"
            );
            Ok((row, column, value as i32))
        };
        let (row, column, value) =
            entry().map_err(|cause| cause.within(format_args!("line {line_number}")))?;
        entries.push((row, column, value));
        entries.extend((mirror != 0 && row != column).then_some((column, row, mirror * value)));
        found += 1;
    }
    ensure!(
        found == promised,
        "it promises {promised} entries and holds {found}"
    );
    Ok(Matrix::from_entries(rows, columns, entries)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use bricksurf_lar::{BrickShape, Grid};

    #[test]
    fn an_operator_comes_back_as_it_was_written() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("brick.mtx");
        let expected = Grid::new(&[3, 2, 4]).unwrap().signed_boundary(3).unwrap();
        for (signed, expected) in [(false, expected.mod2()), (true, expected)] {
            write_operator(&path, &BrickShape::new(3, 2, 4).unwrap().into(), signed).unwrap();
            assert_eq!(read_matrix(&path).unwrap(), expected);
        }
    }

    #[test]
    fn symmetry_is_expanded_and_faults_are_named() {
        let read = |body: &str| {
            parse(&format!(
                "%%MatrixMarket matrix coordinate real skew-symmetric\r\n%\r\n{body}"
            ))
        };
        assert_eq!(
            read("2 2 1\r\n2 1 1.0e0\r\n").unwrap(),
            Matrix::from_entries(2, 2, [(1, 0, 1), (0, 1, -1)]).unwrap()
        );
        assert_eq!(
            read("2 2 1\n3 1 1").unwrap_err().0,
            "line 4: index 3 is not from 1 to 2"
        );
        assert_eq!(
            read("2 2 2\n2 1 1").unwrap_err().0,
            "it promises 2 entries and holds 1"
        );
        assert!(read("2 2 1\n2 1 0.5").is_err());
    }
}
