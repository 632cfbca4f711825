//! Matrix Market files, alone, in gzip, or in an archive of the SuiteSparse Matrix Collection.

mod text;

use crate::error::{FileError, Result, bail};
use crate::{output, source::Source};
use bricksurf_lar::{Matrix, Operator, Sparse};
use std::io::{BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use text::{Values, parse};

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

/// Writes a matrix with its values as they are.
pub fn write_sparse(path: &Path, matrix: &Sparse<f64>) -> Result<(), FileError> {
    output::create(path, |file| {
        let mut out = BufWriter::with_capacity(1 << 20, file);
        writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
        writeln!(
            out,
            "{} {} {}",
            matrix.rows(),
            matrix.columns(),
            matrix.values().len()
        )?;
        for (row, column, value) in matrix.entries() {
            writeln!(out, "{} {} {value}", row + 1, column + 1)?;
        }
        Ok(out.flush()?)
    })
}

/// Reads a sparse matrix of whole numbers: `pattern`, `integer` or `real`, with any symmetry, and
/// also from `.gz` and `.tar.gz`.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix, FileError> {
    let read = || whole(read_any(path.as_ref(), Values::Whole)?);
    read().map_err(|cause| cause.at(path.as_ref()))
}

fn whole(matrix: Sparse<f64>) -> Result<Matrix> {
    if matrix
        .values()
        .iter()
        .any(|value| value.abs() > i32::MAX.into())
    {
        bail!("repeated entries add up to more than 32 bits hold");
    }
    let entries = matrix
        .entries()
        .map(|(row, column, value)| (row as usize, column as usize, value as i32));
    Ok(Matrix::from_entries(
        matrix.rows(),
        matrix.columns(),
        entries,
    )?)
}

/// Reads a matrix of any finite values. Both halves of a symmetric one are stored, repeated entries
/// add up, and a zero that the file lists stays an entry.
pub fn read_sparse(path: &Path) -> Result<Sparse<f64>, FileError> {
    read_any(path, Values::Finite).map_err(|cause| cause.at(path))
}

fn inflated(source: &Source) -> Result<Box<dyn Read>> {
    Ok(if source.is_gzip()? {
        Box::new(source.clone().gunzip())
    } else {
        Box::new(source.clone())
    })
}

fn read_any(path: &Path, values: Values) -> Result<Sparse<f64>> {
    let source = Source::open(path)?;
    if source.peek_plain(512)?.get(257..262) != Some(b"ustar") {
        return parse(BufReader::new(inflated(&source)?), values);
    }
    let wanted = main_member(&source)?;
    for member in tar::Archive::new(inflated(&source)?).entries()? {
        let member = member?;
        if member.path()? == wanted {
            return parse(BufReader::new(member), values)
                .map_err(|cause| cause.within(wanted.display()));
        }
    }
    bail!("it changed while it was read")
}

/// The collection keeps a matrix as `NAME/NAME.mtx`, beside its right-hand sides and coordinates.
fn main_member(source: &Source) -> Result<PathBuf> {
    let mut archive = tar::Archive::new(inflated(source)?);
    let mut matrices = Vec::new();
    for member in archive.entries()? {
        let path = member?.path()?.into_owned();
        // macOS stores a file's attributes under its name with this in front.
        let is_attributes = path
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"));
        if path
            .extension()
            .is_some_and(|suffix| suffix.eq_ignore_ascii_case("mtx"))
            && !is_attributes
        {
            matrices.push(path);
        }
    }
    // The checksum comes last.
    std::io::copy(&mut archive.into_inner(), &mut std::io::sink())?;
    let is_main = |path: &&PathBuf| {
        matrices.len() == 1 || path.parent().and_then(Path::file_name) == path.file_stem()
    };
    match matrices.iter().filter(is_main).collect::<Vec<_>>()[..] {
        [main] => Ok(main.clone()),
        _ if matrices.is_empty() => bail!("the archive holds no .mtx file"),
        _ => {
            let names: Vec<_> = matrices
                .iter()
                .map(|path| path.display().to_string())
                .collect();
            bail!(
                "the archive holds several matrices; unpack it and name one of {}",
                names.join(", ")
            )
        }
    }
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
            let text =
                format!("%%MatrixMarket matrix coordinate real skew-symmetric\r\n%\r\n{body}");
            whole(parse(text.as_bytes(), Values::Whole)?)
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
            "line 4: the file ends after 1 of the 2 entries that line 3 promises"
        );
        assert!(read("2 2 1\n2 1 0.5").is_err());
    }
}
