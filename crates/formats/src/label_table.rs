//! Tables of labels' names and colours, as viewers and spreadsheets save them.
//!
//! ```text
//! ITK-SNAP                  1  255 0 0  1 1 1  "left kidney"
//! FreeSurfer, 3D Slicer     1  left_kidney  255 0 0  255
//! MRtrix                    1  L.K  left_kidney  255 0 0  255
//! 3D Slicer's CSV           LabelValue,Name,Color_R,Color_G,Color_B,…
//! BIDS                      index  name  color
//! two columns               1,left kidney
//! ```

use crate::colours;
use crate::error::{FileError, Result, bail, cause, ensure, excerpt};
use crate::legend::Legend;
use crate::source::Source;
use crate::text::decode;
use std::path::Path;

/// No table comes near this, so a volume that is given by mistake is not read.
const LONGEST: u64 = 64 << 20;
/// What a spreadsheet writes in place of a value that it could not compute.
const ERRORS: [&str; 7] = [
    "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!",
];

/// The names that each column goes by, in lower case and without other signs, the likeliest first.
const VALUE: &[&str] = &[
    "labelvalue",
    "index",
    "id",
    "labelid",
    "value",
    "idx",
    "number",
    "no",
    "label",
];
const NAME: &[&str] = &["name", "labelname", "label", "structure", "region"];
const CHANNELS: [&[&str]; 3] = [
    &["colorr", "r", "red"],
    &["colorg", "g", "green"],
    &["colorb", "b", "blue"],
];
const ALPHA: &[&str] = &["colora", "a", "alpha"];
const HEXADECIMAL: &[&str] = &["color", "colour"];

#[derive(Default)]
struct Row {
    label: i128,
    name: String,
    colour: Option<[u8; 3]>,
    /// The opacity, if the format says that it is one.
    opacity: Option<u8>,
    /// The number after the colour, which is an opacity to 3D Slicer and a transparency to FreeSurfer.
    fourth: Option<u8>,
    /// The second of two names, and whether they stand in columns.
    long_name: Option<(String, bool)>,
}

/// A whole number, also as `1.0`.
fn whole<T: std::str::FromStr>(text: &str, what: &str) -> Result<T> {
    let digits = match text.split_once(['.', ',']) {
        Some((digits, zeros)) if zeros.len() != 3 && zeros.bytes().all(|own| own == b'0') => digits,
        _ => text,
    };
    digits
        .parse()
        .map_err(|_| cause!("`{}` is no valid {what}", excerpt(text)))
}

fn channel(text: &str) -> Result<u8> {
    whole(text, "part of a colour, from 0 to 255")
}

fn colour_of([red, green, blue]: [&str; 3]) -> Result<Option<[u8; 3]>> {
    Ok(Some([channel(red)?, channel(green)?, channel(blue)?]))
}

fn is_number(word: &str) -> bool {
    word.parse::<f64>().is_ok_and(f64::is_finite)
}

/// A row whose cells are parted by spaces.
fn row_of(line: &str) -> Result<Row> {
    if let Some((numbers, quoted)) = line.split_once('"')
        && let Some((name, _)) = quoted.rsplit_once('"')
        && let [value, red, green, blue, opacity, _, _] =
            Vec::from_iter(numbers.split_whitespace())[..]
    {
        return Ok(Row {
            label: whole(value, "label")?,
            name: name.into(),
            colour: colour_of([red, green, blue])?,
            opacity: opacity.parse().ok().map(colours::of_share),
            ..Row::default()
        });
    }
    let words = Vec::from_iter(
        line.split_whitespace()
            .take_while(|word| !word.starts_with('#')),
    );
    // A name that was typed by hand may have spaces.
    let end = 2 + words
        .iter()
        .skip(2)
        .take_while(|word| !is_number(word))
        .count();
    let (colour, fourth) = match words.get(end..) {
        Some([]) if is_number(words[0]) => (None, None),
        Some(&[red, green, blue, ref rest @ ..]) if rest.len() <= 2 => (
            colour_of([red, green, blue])?,
            rest.first().and_then(|own| channel(own).ok()),
        ),
        _ => bail!(
            "`{}` is no row of an ITK-SNAP, FreeSurfer or 3D Slicer table, such as `1 liver 221 130 101 255`",
            excerpt(line)
        ),
    };
    let name = words[1..end].join(" ");
    Ok(Row {
        label: whole(words[0], "label")?,
        long_name: (end == 3).then(|| (words[2].into(), !line.contains(&name))),
        name: name.trim_matches('"').into(),
        colour,
        fourth,
        ..Row::default()
    })
}

/// The places of a table's columns.
struct Columns {
    value: usize,
    name: usize,
    channels: Option<[usize; 3]>,
    alpha: Option<usize>,
    hexadecimal: Option<usize>,
    /// Whether the table is 3D Slicer's, whose alpha is an opacity.
    is_slicers: bool,
}

impl Columns {
    /// The columns that a header names, if the cells are a header.
    fn named(cells: &[String]) -> Option<Columns> {
        let plain = |cell: &String| {
            cell.to_lowercase()
                .replace(|own: char| !own.is_alphanumeric(), "")
        };
        let cells = Vec::from_iter(cells.iter().map(plain));
        let place = |names: &[&str]| {
            names
                .iter()
                .find_map(|name| cells.iter().position(|own| own == name))
        };
        let [red, green, blue] = CHANNELS.map(place);
        let columns = Columns {
            value: place(VALUE)?,
            name: place(NAME)?,
            channels: red
                .zip(green)
                .zip(blue)
                .map(|((red, green), blue)| [red, green, blue]),
            alpha: place(ALPHA),
            hexadecimal: place(HEXADECIMAL),
            is_slicers: place(&ALPHA[..1]).is_some(),
        };
        (columns.value != columns.name).then_some(columns)
    }

    /// The columns of a table without a header: the value, the name and perhaps a colour.
    fn unnamed(cells: &[String]) -> Option<Columns> {
        (matches!(cells.len(), 2 | 5 | 6) && is_number(&cells[0])).then(|| Columns {
            value: 0,
            name: 1,
            channels: (cells.len() > 2).then_some([2, 3, 4]),
            alpha: Some(5),
            hexadecimal: None,
            is_slicers: false,
        })
    }

    fn row(&self, cells: &[String]) -> Result<Row> {
        let cell = |place: usize| cells.get(place).map_or("", String::as_str);
        let given = |place: Option<usize>| place.map(cell).filter(|own| !["", "n/a"].contains(own));
        let colour = match (self.channels, given(self.hexadecimal)) {
            (Some(places), _) if places.iter().any(|&own| !cell(own).is_empty()) => {
                colour_of(places.map(cell))?
            }
            (_, Some(text)) => {
                let digits = text.strip_prefix('#').filter(|digits| digits.len() == 6);
                let number = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok());
                let number = number
                    .ok_or_else(|| cause!("`{}` is no colour such as #dd8265", excerpt(text)))?;
                let [_, colour @ ..] = number.to_be_bytes();
                Some(colour)
            }
            _ => None,
        };
        let alpha = given(self.alpha).map(channel).transpose()?;
        Ok(Row {
            label: whole(cell(self.value), "label")?,
            name: cell(self.name).into(),
            colour,
            opacity: alpha.filter(|_| self.is_slicers),
            fourth: alpha.filter(|_| !self.is_slicers),
            long_name: None,
        })
    }
}

fn cells_of(line: &str, separator: u8) -> Vec<String> {
    let mut builder = csv::ReaderBuilder::new();
    let builder = builder
        .delimiter(separator)
        .has_headers(false)
        .trim(csv::Trim::All);
    let record = builder.from_reader(line.as_bytes()).into_records().next();
    record
        .iter()
        .flatten()
        .flatten()
        .map(String::from)
        .collect()
}

/// The lines that are neither empty nor remarks, with their numbers.
fn lines_of(text: &str) -> Result<Vec<(usize, &str)>> {
    let mut lines = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let mut cells = line
            .split([',', ';', '\t', ' ', '"'])
            .filter(|cell| !cell.is_empty())
            .peekable();
        if cells
            .peek()
            .is_none_or(|first| first.starts_with('#') && !ERRORS.contains(first))
        {
            continue;
        }
        if let Some(error) = cells.find(|cell| ERRORS.contains(cell)) {
            bail!("line {number}: `{error}` is a spreadsheet's error; correct or delete that row");
        }
        lines.push((number, line));
    }
    Ok(lines)
}

fn rows_of(text: &str) -> Result<Vec<(usize, Row)>> {
    const SEPARATORS: [u8; 3] = *b",;\t";
    let lines = lines_of(text)?;
    // Titles, a spreadsheet's `sep=,` and the header come before the first line that starts with a number.
    let starts_with_number = |line: &str| {
        line.trim_start_matches([' ', '\t', '"', '-'])
            .starts_with(|own: char| own.is_ascii_digit())
    };
    let header = lines
        .iter()
        .take(8)
        .enumerate()
        .find_map(|(place, (_, line))| {
            SEPARATORS
                .into_iter()
                .find_map(|own| Some((place + 1, own, Columns::named(&cells_of(line, own))?)))
        });
    let first = lines
        .iter()
        .take(3)
        .position(|(_, line)| starts_with_number(line))
        .unwrap_or(0);
    let unnamed = |separator| {
        let columns = Columns::unnamed(&cells_of(lines.get(first)?.1, separator))?;
        // Tabs may also merely pad the cells of a table whose colours are parted by spaces.
        let is_padding =
            separator == b'\t' && row_of(lines[first].1).is_ok_and(|row| row.colour.is_some());
        (!is_padding).then_some((first, separator, columns))
    };
    let layout = header.or_else(|| SEPARATORS.into_iter().find_map(unnamed));
    let row = |&(number, line): &(usize, &str)| {
        let row = match &layout {
            Some((_, separator, columns)) => columns.row(&cells_of(line, *separator)),
            None => row_of(line.trim()),
        };
        Ok((
            number,
            row.map_err(|cause| cause.within(format_args!("line {number}")))?,
        ))
    };
    lines[layout.as_ref().map_or(first, |own| own.0)..]
        .iter()
        .map(row)
        .collect()
}

fn parse(text: &str) -> Result<Legend> {
    let rows = rows_of(text)?;
    ensure!(!rows.is_empty(), "it lists no label");
    let long_names: Option<Vec<_>> = rows.iter().map(|(_, row)| row.long_name.as_ref()).collect();
    let has_long_names = long_names.is_some_and(|all| all.iter().any(|(_, is_apart)| *is_apart));
    // Most labels are opaque, so the commoner end of the range means that.
    let count = |end| {
        rows.iter()
            .filter(|(_, row)| row.label != 0 && row.fourth == Some(end))
            .count()
    };
    let is_transparency = count(0) > count(u8::MAX);
    let mut legend = Legend::default();
    for (number, row) in rows {
        let Row { label, colour, .. } = row;
        let name = row
            .long_name
            .filter(|_| has_long_names)
            .map_or(row.name, |(name, _)| name);
        let (known_name, known_colour) = (
            legend.names.get(&label),
            legend.colours.get(&label).copied(),
        );
        if known_name.is_some() || known_colour.is_some() {
            // A second name in the same colour is another spelling of the first.
            let is_same = known_colour == colour && (colour.is_some() || known_name == Some(&name));
            ensure!(
                is_same,
                "line {number}: label {label} has another name or colour already"
            );
            continue;
        }
        legend
            .names
            .extend((!name.is_empty()).then_some((label, name)));
        legend.colours.extend(colour.map(|colour| (label, colour)));
        let opacity = row.opacity.or(row
            .fourth
            .map(|own| if is_transparency { !own } else { own }));
        legend.opacities.extend(
            opacity
                .filter(|&own| own < u8::MAX && label != 0)
                .map(|own| (label, own)),
        );
    }
    Ok(legend)
}

impl Legend {
    /// Reads a label table of ITK-SNAP, FreeSurfer, 3D Slicer, BIDS or a spreadsheet. The content decides which.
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
                "# IDX\n  3  10 20 30  1 1 1  \"rib #2, \"left\"\"\n",
                "rib #2, \"left\"",
            ),
            ("#$Id\n\n3\tLeft-Rib   10 20 30 0  # a remark\n", "Left-Rib"),
            ("3 3rd-Rib 10 20 30 0 4\n3 3rd-Rib 10 20 30 0\n", "3rd-Rib"),
            ("3 12 10 20 30 255", "12"),
            ("3 rib 10 20 30 0\n3 rib-proper 10 20 30 0", "rib"),
            ("3  L.R  left-rib  10 20 30 255", "left-rib"),
            ("ID\tLabelName\tR\tG\tB\tA\n3\trib\t10\t20\t30\t0", "rib"),
            ("No. Name R G B A\n3 rib 10 20 30 0", "rib"),
            ("index\tname\tcolor\n3\trib 12\t#0a141e", "rib 12"),
            (
                "sep=,\nMy labels,,,,\nLABELVALUE,NAME,COLOR_R,COLOR_G,COLOR_B\n3.0,rib,10.0,20,30",
                "rib",
            ),
            ("3;rib;10;20;30", "rib"),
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
    fn a_table_may_have_only_names() {
        for text in [
            "3 left rib",
            "3,left rib",
            "3\tleft rib",
            "index\tname\tcolor\n3\tleft rib\tn/a",
        ] {
            assert_eq!(
                parse(text).unwrap(),
                Legend::new([(3, "left rib".into())].into(), [].into())
            );
        }
    }

    #[test]
    fn each_viewers_alpha_becomes_an_opacity() {
        for text in [
            "1 9 9 9 0.2 1 1 \"skin\"\n2 9 9 9 1 1 1 \"bone\"",
            "0 none 0 0 0 0\n1 skin 9 9 9 51\n2 bone 9 9 9 255",
            "1 skin 9 9 9 204\n2 bone 9 9 9 0",
            "LabelValue,Name,Color_R,Color_G,Color_B,Color_A\n1,skin,9,9,9,51",
        ] {
            assert_eq!(parse(text).unwrap().opacities, [(1, 51)].into(), "{text}");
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
                "1 rib 1 2 3 0\n1 lung 1 2 4 0",
                "line 2: label 1 has another name",
            ),
            (
                "1,rib\n#N/A,lung",
                "line 2: `#N/A` is a spreadsheet's error",
            ),
            ("id,name\n1.5,rib", "line 2: `1.5` is no valid label"),
            ("1 rib\n1 lung", "line 2: label 1 has another name"),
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
