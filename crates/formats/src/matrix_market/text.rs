//! The text of a Matrix Market file. Every error names its line.

use crate::error::{Result, bail, cause, ensure, excerpt, number};
use bricksurf_lar::{Matrix, Sparse};
use bricksurf_machine::ensure_memory;
use std::io::{BufRead, Read};

/// The format allows 1,024 characters in a line.
const LONGEST_LINE: u64 = 1 << 20;

/// The values that the caller can use.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Values {
    Finite,
    Whole,
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

struct Banner {
    /// Whether every value is listed, column by column, with no indices.
    is_array: bool,
    has_values: bool,
    symmetry: Symmetry,
}

impl Banner {
    fn of(line: &str) -> Result<Banner> {
        let line = line.trim_start_matches('\u{feff}').to_lowercase();
        let words: Vec<_> = line.split_whitespace().collect();
        let [
            "%%matrixmarket",
            "matrix",
            layout @ ("coordinate" | "array"),
            field,
            symmetry,
        ] = words[..]
        else {
            bail!("it does not start with `%%MatrixMarket matrix coordinate FIELD SYMMETRY`");
        };
        ensure!(
            field != "complex",
            "its values are complex; only real, integer and pattern matrices are supported"
        );
        ensure!(
            ["pattern", "integer", "unsigned-integer", "real", "double"].contains(&field),
            "{} entries are not supported",
            excerpt(field)
        );
        ensure!(
            (layout, field) != ("array", "pattern"),
            "an array cannot be a pattern"
        );
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            _ => bail!("the symmetry `{}` is not supported", excerpt(symmetry)),
        };
        Ok(Banner {
            is_array: layout == "array",
            has_values: field != "pattern",
            symmetry,
        })
    }

    /// The first row of a column that an array lists.
    fn first_row(&self, column: usize) -> usize {
        match self.symmetry {
            Symmetry::General => 0,
            Symmetry::Symmetric => column,
            Symmetry::Skew => column + 1,
        }
    }
}

struct Sizes {
    rows: usize,
    columns: usize,
    /// The lines that follow.
    entries: usize,
}

impl Sizes {
    fn of(line: &str, banner: &Banner) -> Result<Sizes> {
        let sizes = line
            .split_whitespace()
            .map(|size| number::<u128>(size, "size"))
            .collect::<Result<Vec<_>>>()?;
        ensure!(
            sizes.iter().all(|&size| size <= Matrix::LIMIT as u128),
            "the sizes `{}` pass the limit of 2³¹ − 1",
            excerpt(line.trim())
        );
        let sizes: Vec<_> = sizes.into_iter().map(|size| size as usize).collect();
        let (rows, columns, entries) = match (&sizes[..], banner.is_array, banner.symmetry) {
            (&[rows, columns, entries], false, _) => (rows, columns, entries),
            (&[rows, columns], true, Symmetry::General) => (rows, columns, rows * columns),
            (&[rows, columns], true, Symmetry::Symmetric) => (rows, columns, rows * (rows + 1) / 2),
            (&[rows, columns], true, Symmetry::Skew) => {
                (rows, columns, rows * rows.saturating_sub(1) / 2)
            }
            (_, false, _) => {
                bail!("it should hold three sizes: the rows, the columns and the entries")
            }
            (_, true, _) => bail!("it should hold two sizes: the rows and the columns"),
        };
        ensure!(
            banner.symmetry == Symmetry::General || rows == columns,
            "a matrix with a symmetry is square, and not {rows}×{columns}"
        );
        ensure_memory(32 * rows.max(columns) as u64)
            .map_err(|cause| cause!("the matrix {cause}"))?;
        Ok(Sizes {
            rows,
            columns,
            entries,
        })
    }
}

struct Lines<R> {
    input: R,
    bytes: Vec<u8>,
    /// The number of the last line that was read.
    number: usize,
}

impl<R: BufRead> Lines<R> {
    fn advance(&mut self) -> Result<bool> {
        self.bytes.clear();
        let read = (&mut self.input)
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut self.bytes)?;
        self.number += usize::from(read > 0);
        ensure!(
            (read as u64) < LONGEST_LINE,
            "it is longer than any line of this format"
        );
        Ok(read > 0)
    }

    fn text(&self) -> Result<&str> {
        str::from_utf8(&self.bytes).map_err(|_| cause!("it is not text in ASCII or UTF-8"))
    }

    /// The next that is neither blank nor a comment, which may be in any encoding.
    fn next(&mut self) -> Result<Option<&str>> {
        while self.advance()? {
            if !matches!(self.bytes.trim_ascii(), [] | [b'%', ..]) {
                return self.text().map(Some);
            }
        }
        Ok(None)
    }
}

fn index(word: Option<&str>, count: usize) -> Result<usize> {
    let index: i128 = number(word.ok_or_else(|| cause!("an index is missing"))?, "index")?;
    ensure!(
        (1..=count as i128).contains(&index),
        "index {index} is not from 1 to {count}"
    );
    Ok(index as usize - 1)
}

fn value(word: Option<&str>, values: Values) -> Result<f64> {
    let word = word.ok_or_else(|| cause!("the value is missing"))?;
    // Fortran writes 1.5D+03.
    let value: f64 = word
        .parse()
        .or_else(|_| word.replace(['d', 'D'], "e").parse())
        .or_else(|_| number(word, "value"))?;
    ensure!(value.is_finite(), "`{}` is no finite number", excerpt(word));
    ensure!(
        values == Values::Finite || (value.fract() == 0.0 && value.abs() < 2e9),
        "{value} is no whole number of 32 bits"
    );
    Ok(value)
}

pub(super) fn parse(input: impl BufRead, values: Values) -> Result<Sparse<f64>> {
    let mut lines = Lines {
        input,
        bytes: Vec::new(),
        number: 0,
    };
    matrix(&mut lines, values)
        .map_err(|cause| cause.within(format_args!("line {}", lines.number.max(1))))
}

fn matrix(lines: &mut Lines<impl BufRead>, values: Values) -> Result<Sparse<f64>> {
    ensure!(lines.advance()?, "the file is empty");
    let banner = Banner::of(lines.text()?)?;
    let sizes = Sizes::of(
        lines
            .next()?
            .ok_or_else(|| cause!("the file ends before its sizes"))?,
        &banner,
    )?;
    let promise = format!(
        "the {} entries that line {} promises",
        sizes.entries, lines.number
    );
    let mut places = (0..sizes.columns)
        .flat_map(|column| (banner.first_row(column)..sizes.rows).map(move |row| (row, column)));
    let mut entries = Vec::new();
    for found in 0..sizes.entries {
        let line = lines
            .next()?
            .ok_or_else(|| cause!("the file ends after {found} of {promise}"))?;
        let mut words = line.split_whitespace();
        let (row, column) = match banner.is_array.then(|| places.next()).flatten() {
            Some(place) => place,
            None => (
                index(words.next(), sizes.rows)?,
                index(words.next(), sizes.columns)?,
            ),
        };
        let value = if banner.has_values {
            value(words.next(), values)?
        } else {
            1.0
        };
        // Some files call themselves a pattern and list values too.
        ensure!(
            !banner.has_values || words.next().is_none(),
            "it has more than one value"
        );
        ensure!(
            banner.symmetry != Symmetry::Skew || row != column || value == 0.0,
            "a skew-symmetric matrix has no diagonal"
        );
        if entries.len() + 2 > entries.capacity() {
            ensure_memory(64 * entries.len() as u64)
                .map_err(|cause| cause!("the matrix {cause}"))?;
        }
        if banner.is_array && value == 0.0 {
            continue;
        }
        entries.push((row as u32, column as u32, value));
        if banner.symmetry != Symmetry::General && row != column {
            let mirrored = if banner.symmetry == Symmetry::Skew {
                -value
            } else {
                value
            };
            entries.push((column as u32, row as u32, mirrored));
        }
    }
    ensure!(lines.next()?.is_none(), "the file goes on after {promise}");
    Ok(Sparse::from_entries(
        sizes.rows,
        sizes.columns,
        entries,
        |a, b| a + b,
    )?)
}
