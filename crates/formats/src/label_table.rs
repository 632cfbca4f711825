//! Tables of labels' names and colours, as viewers save them.
//!
//! ```text
//! ITK-SNAP                  1  255 0 0  1 1 1  "left kidney"
//! FreeSurfer, 3D Slicer     1  left_kidney  255 0 0  255
//! 3D Slicer's CSV           LabelValue,Name,Color_R,Color_G,Color_B,…
//! ```

use crate::error::{FileError, Result, bail, cause, ensure, excerpt, number};
use crate::legend::Legend;
use crate::source::Source;
use crate::text::decode;
use std::path::Path;

/// No table comes near this, so a volume that is given by mistake is not read.
const LONGEST: u64 = 64 << 20;
const CSV_COLUMNS: [&str; 5] = ["LabelValue", "Name", "Color_R", "Color_G", "Color_B"];

struct Row<'a> {
    value: &'a str,
    name: String,
    colour: [&'a str; 3],
}

impl Row<'_> {
    fn enter(self, legend: &mut Legend) -> Result<()> {
        let label: i128 = number(self.value, "label")?;
        let mut colour = [0; 3];
        for (channel, text) in colour.iter_mut().zip(self.colour) {
            *channel = number(text, "part of a colour, from 0 to 255")?;
        }
        let earlier = legend.colours.insert(label, colour);
        let is_same = earlier == Some(colour) && legend.names.get(&label) == Some(&self.name);
        ensure!(
            earlier.is_none() || is_same,
            "label {label} has another name or colour already"
        );
        if !self.name.is_empty() {
            legend.names.insert(label, self.name);
        }
        Ok(())
    }
}

fn row_of(line: &str) -> Result<Row<'_>> {
    let is_number = |word: &&str| word.parse::<f64>().is_ok();
    if let Some((numbers, quoted)) = line.split_once('"')
        && let Some((name, _)) = quoted.rsplit_once('"')
        && let [value, red, green, blue, _, _, _] =
            numbers.split_whitespace().collect::<Vec<_>>()[..]
    {
        return Ok(Row {
            value,
            name: name.into(),
            colour: [red, green, blue],
        });
    }
    let words: Vec<_> = line
        .split_whitespace()
        .take_while(|word| !word.starts_with('#'))
        .collect();
    // A name that was typed by hand may have spaces.
    let end = 2 + words
        .iter()
        .skip(2)
        .take_while(|word| !is_number(word))
        .count();
    match words.get(end..) {
        Some(&[red, green, blue, ref rest @ ..]) if rest.len() <= 2 => Ok(Row {
            value: words[0],
            name: words[1..end].join(" ").trim_matches('"').into(),
            colour: [red, green, blue],
        }),
        _ => bail!(
            "`{}` is no row of an ITK-SNAP, FreeSurfer or 3D Slicer table, such as `1 liver 221 130 101 255`",
            excerpt(line)
        ),
    }
}

fn read_lines(text: &str, legend: &mut Legend) -> Result<()> {
    for (line_number, line) in (1..).zip(text.lines().map(str::trim)) {
        if !line.is_empty() && !line.starts_with('#') {
            let entered = row_of(line).and_then(|row| row.enter(legend));
            entered.map_err(|cause| cause.within(format_args!("line {line_number}")))?;
        }
    }
    Ok(())
}

fn read_csv(text: &str, header: &str, legend: &mut Legend) -> Result<()> {
    let delimiter = [b';', b'\t']
        .into_iter()
        .find(|&mark| header.contains(char::from(mark)));
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter.unwrap_or(b','))
        .comment(Some(b'#'))
        .trim(csv::Trim::All)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut places = [0; 5];
    for (place, column) in places.iter_mut().zip(CSV_COLUMNS) {
        let found = reader.headers()?.iter().position(|name| name == column);
        *place = found.ok_or_else(|| cause!("it has no column `{column}`"))?;
    }
    for record in reader.records() {
        let record = record?;
        if record.iter().all(str::is_empty) {
            continue;
        }
        let [value, name, colour @ ..] = places.map(|place| record.get(place).unwrap_or(""));
        let line_number = record.position().map_or(0, csv::Position::line);
        let entered = Row {
            value,
            name: name.into(),
            colour,
        }
        .enter(legend);
        entered.map_err(|cause| cause.within(format_args!("line {line_number}")))?;
    }
    Ok(())
}

fn parse(text: &str) -> Result<Legend> {
    let mut legend = Legend::default();
    let first = text
        .lines()
        .map(str::trim)
        .find(|line| !line.is_empty() && !line.starts_with('#'));
    match first {
        Some(header) if header.contains(CSV_COLUMNS[0]) => read_csv(text, header, &mut legend)?,
        _ => read_lines(text, &mut legend)?,
    }
    ensure!(!legend.colours.is_empty(), "it lists no label");
    Ok(legend)
}

impl Legend {
    /// Reads a label table of ITK-SNAP, FreeSurfer or 3D Slicer. The content decides which.
    pub fn read(path: impl AsRef<Path>) -> Result<Legend, FileError> {
        let read = || {
            let source = Source::open(path.as_ref())?;
            ensure!(source.len() <= LONGEST, "it is too long for a label table");
            parse(&decode(&source.peek(LONGEST)?).map_err(|cause| cause!("{cause}"))?)
        };
        read().map_err(|cause| cause.at(path.as_ref()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_viewers_table_reads_alike() {
        for (text, name) in [
            (
                "# IDX\n  3  10 20 30  0.5 1 1  \"rib #2, \"left\"\"\n",
                "rib #2, \"left\"",
            ),
            ("#$Id\n\n3\tLeft-Rib   10 20 30 0  # a remark\n", "Left-Rib"),
            ("3 3rd-Rib 10 20 30 0 4\n3 3rd-Rib 10 20 30 0\n", "3rd-Rib"),
            ("3 12 10 20 30 255", "12"),
            ("3 left rib 10 20 30", "left rib"),
            (
                "\"LabelValue\",\"Name\",\"Color_R\",\"Color_G\",\"Color_B\",\"Color_A\"\n3,\"rib, left\",10,20,30,255\n",
                "rib, left",
            ),
            (
                "Name;LabelValue;Color_R;Color_G;Color_B\nrib, left;3;10;20;30\n;;;;\n",
                "rib, left",
            ),
        ] {
            let expected = Legend::new([(3, name.into())].into(), [(3, [10, 20, 30])].into());
            assert_eq!(parse(text).unwrap(), expected, "{text}");
        }
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        for (text, cause) in [
            ("# only a remark", "it lists no label"),
            ("\n1 rib 10 20", "line 2: `1 rib 10 20` is no row"),
            ("1", "line 1: `1` is no row"),
            (
                "1 rib 0.5 0.5 0.5 1",
                "line 1: `0.5` is no valid part of a colour",
            ),
            (
                "1 rib 1 2 3 0\n1 lung 1 2 3 0",
                "line 2: label 1 has another name",
            ),
            ("LabelValue,Name\n1,rib", "it has no column `Color_R`"),
            (
                "LabelValue,Name,Color_R,Color_G,Color_B\n1,rib,1,2,300",
                "line 2: `300`",
            ),
        ] {
            let found = parse(text).unwrap_err().0;
            assert!(found.starts_with(cause), "{found}");
        }
    }
}
