//! Which pictures in a folder are the slices of one stack, and in what order, by their names.

use crate::error::{Result, some_of};
use crate::folder::Entry;
use crate::groups::grouped;
use crate::volumes::ReadOptions;
use std::collections::HashSet;

/// A name as its numbers and the texts round them.
struct Name<'e> {
    entry: &'e Entry,
    /// The text before each number, and the text after the last.
    texts: Vec<String>,
    numbers: Vec<&'e str>,
}

impl<'e> Name<'e> {
    fn of(entry: &'e Entry) -> Name<'e> {
        let mut name = Name {
            entry,
            texts: Vec::new(),
            numbers: Vec::new(),
        };
        let mut rest = entry.own_name();
        let is_digit = |c: char| c.is_ascii_digit();
        while let Some(start) = rest.find(is_digit) {
            let end = rest[start..]
                .find(|c| !is_digit(c))
                .map_or(rest.len(), |len| start + len);
            name.texts.push(rest[..start].to_lowercase());
            name.numbers.push(&rest[start..end]);
            rest = &rest[end..];
        }
        name.texts.push(
            rest.to_lowercase()
                .replace(".jpeg", ".jpg")
                .replace(".tiff", ".tif"),
        );
        name
    }

    /// The part of a name that the slices of a stack share. A dash before a number may be its sign.
    fn pattern(&self) -> Vec<String> {
        let unsigned = |text: &String| text.trim_end_matches(['-', '+']).to_owned();
        self.texts.iter().map(unsigned).collect()
    }
}

/// The values of one of the numbers, in all names.
struct Column {
    values: Vec<f64>,
    /// Whether the word before it calls it depth.
    is_depth: bool,
}

impl Column {
    /// A dash is a sign if only some have it, or if it follows another separator.
    fn at(names: &[Name], place: usize, warnings: &mut Vec<String>) -> Column {
        let dashes = |name: &Name| {
            name.texts[place]
                .chars()
                .rev()
                .take_while(|&c| c == '-')
                .count()
        };
        let least = names.iter().map(dashes).min().unwrap_or(0);
        let most = names.iter().map(dashes).max().unwrap_or(0);
        let mut values: Vec<f64> = names
            .iter()
            .map(|name| name.numbers[place].parse().unwrap_or(0.0))
            .collect();
        let text = &names[0].texts[place];
        let stands_apart = |before: &str| {
            before.ends_with(['_', ' ', '=', '-']) || before.is_empty() && place == 0
        };
        let are_all_negative = least == most
            && text.strip_suffix('-').is_some_and(stands_apart)
            && !values.contains(&0.0)
            && values.iter().any(|value| *value != values[0]);
        if are_all_negative {
            warnings.push("the dash in its names is read as a minus sign".into());
        }
        for (value, name) in values.iter_mut().zip(names) {
            if are_all_negative || dashes(name) > least {
                *value = -*value;
            }
        }
        let word = text.trim_end_matches(|c: char| !c.is_alphabetic());
        let is_depth = ["z", "slice", "plane", "section", "sec"]
            .iter()
            .any(|end| word.ends_with(end));
        Column { values, is_depth }
    }

    fn distinct(&self) -> usize {
        self.values
            .iter()
            .map(|value| (value + 0.0).to_bits())
            .collect::<HashSet<_>>()
            .len()
    }

    /// A column of numbers that takes the next number in each name as its decimals, unless that
    /// makes two names the same, as with 1.1 and 1.10.
    fn with_decimals(&self, names: &[Name], place: usize) -> Option<Column> {
        let is_point = |place: usize| names[0].texts.get(place).is_some_and(|text| text == ".");
        if !is_point(place + 1)
            || is_point(place)
            || is_point(place + 2)
            || place + 1 >= names[0].numbers.len()
        {
            return None;
        }
        let value = |(whole, name): (&f64, &Name)| {
            let fraction: f64 = format!("0.{}", name.numbers[place + 1])
                .parse()
                .unwrap_or(0.0);
            whole + fraction.copysign(*whole)
        };
        let values = self.values.iter().zip(names).map(value).collect();
        Some(Column { values, ..*self }).filter(|column| column.distinct() == names.len())
    }
}

/// Pictures in the order of their slices.
#[derive(Default)]
pub(super) struct Stack<'e> {
    pub entries: Vec<&'e Entry>,
    pub warnings: Vec<String>,
}

impl<'e> Stack<'e> {
    /// Sorts slices by their numbers, with a warning for the first gap in them.
    fn numbered(mut slices: Vec<(f64, &'e Entry)>, mut warnings: Vec<String>) -> Stack<'e> {
        slices.sort_by(|a, b| a.0.total_cmp(&b.0));
        let steps: Vec<_> = slices
            .windows(2)
            .map(|pair| pair[1].0 - pair[0].0)
            .collect();
        let least = steps.iter().copied().fold(f64::INFINITY, f64::min);
        if let Some(gap) = steps.iter().position(|&step| step > 1.25 * least) {
            warnings.push(format!(
                "a slice seems to be missing between {} and {}; the rest close up",
                slices[gap].1.name,
                slices[gap + 1].1.name
            ));
        }
        Stack {
            entries: slices.into_iter().map(|(_, entry)| entry).collect(),
            warnings,
        }
    }

    fn in_natural_order(names: impl IntoIterator<Item = Name<'e>>) -> Stack<'e> {
        let entries: Vec<_> = names.into_iter().map(|name| name.entry).collect();
        let warning = "no one number in its names counts the slices; they are stacked in the order of the names";
        Stack {
            warnings: Vec::from_iter((entries.len() > 1).then(|| warning.into())),
            entries,
        }
    }
}

/// The stacks among names of one pattern. Where no one number tells all apart, one counts the
/// slices and the others count stacks.
fn stacks_of(names: Vec<Name<'_>>) -> Vec<Stack<'_>> {
    let mut warnings = Vec::new();
    let mut columns = Vec::new();
    let mut places = 0..names[0].numbers.len();
    while let Some(place) = places.next() {
        let column = Column::at(&names, place, &mut warnings);
        let decimal = column
            .with_decimals(&names, place)
            .inspect(|_| _ = places.next());
        columns.push(decimal.unwrap_or(column));
    }
    columns.retain(|column| column.distinct() > 1);
    let rank = |i: &usize| {
        let distinct = columns[*i].distinct();
        (distinct == names.len(), columns[*i].is_depth, distinct)
    };
    let Some(best) = (0..columns.len()).rev().max_by_key(rank) else {
        return vec![Stack::in_natural_order(names)];
    };
    let depth = columns.remove(best);
    if depth.distinct() == names.len() {
        columns.clear();
    }
    let others = |i: &usize| {
        columns
            .iter()
            .map(|column| column.values[*i].to_bits())
            .collect::<Vec<_>>()
    };
    let groups = grouped(0..names.len(), others);
    // Times of day and serial numbers in several parts fill no grid.
    if groups.len() * depth.distinct() > 2 * names.len() {
        return vec![Stack::in_natural_order(names)];
    }
    if groups.len() > 1 && !depth.is_depth {
        warnings.push(
            "of the numbers in its names, that with the most values is taken for depth".into(),
        );
    }
    let stack = |group: Vec<usize>| {
        let slices = group.into_iter().map(|i| (depth.values[i], names[i].entry));
        Stack::numbered(slices.collect(), warnings.clone())
    };
    groups.into_iter().map(stack).collect()
}

/// The only stack, or the one that `--frame` picks. `entries` are in natural order.
pub(super) fn choose<'e>(entries: &[&'e Entry], options: &ReadOptions) -> Result<Stack<'e>> {
    let names = || entries.iter().map(|entry| Name::of(entry));
    let groups = grouped(names(), Name::pattern);
    let largest = groups.iter().map(Vec::len).max().unwrap_or(0);
    let (numbered, strays): (Vec<_>, Vec<_>) = groups
        .into_iter()
        .partition(|group| group.len() > 1 && 4 * group.len() > largest);
    let strays: Vec<_> = strays
        .iter()
        .flatten()
        .map(|name| name.entry.name.clone())
        .collect();
    if numbered.is_empty() || strays.len() > largest.max(2) {
        options.frame_of(1)?;
        return Ok(Stack::in_natural_order(names()));
    }
    let mut stacks: Vec<_> = numbered.into_iter().flat_map(stacks_of).collect();
    let chosen = options.frame_of(stacks.len()).map_err(|cause| {
        let firsts = some_of(stacks.iter().map(|stack| stack.entries[0].name.clone()));
        cause.within(format_args!(
            "its stacks of slices start at {}",
            firsts.unwrap_or_default()
        ))
    })?;
    let mut stack = stacks.swap_remove(chosen);
    let strays = some_of(strays.into_iter());
    stack
        .warnings
        .extend(strays.map(|names| format!("passed over, as named unlike the slices: {names}")));
    Ok(stack)
}
