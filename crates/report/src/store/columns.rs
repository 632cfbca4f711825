//! The table that samples are stored as. Each row also names its run, so that a file stands alone.

use crate::{Run, Sample};
use serde_json::{Map, Value, json};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Text,
    Whole,
    Real,
}

use Kind::{Real, Text, Whole};

/// The last column is never empty, so a row that was cut short is noticed.
#[rustfmt::skip]
pub(super) const COLUMNS: [(&str, Kind); 48] = [
    ("format", Whole), ("experiment", Text), ("part", Text), ("dataset", Text), ("contender", Text),
    ("product", Text), ("brick", Text), ("skip", Text), ("isa", Text), ("threads", Whole), ("density", Real),
    ("repeat", Whole), ("seconds", Real), ("skipped", Text), ("used_brick", Text), ("cells", Whole),
    ("vertices", Whole), ("triangles", Whole), ("operator_bytes", Whole), ("moved_bytes", Whole),
    ("peak_bytes", Whole), ("setup", Real), ("pack", Real), ("cut", Real), ("encode", Real),
    ("multiply", Real), ("decode", Real), ("join", Real), ("number", Real), ("emit", Real),
    ("device_transfer", Real), ("device_kernel", Real), ("checksum", Text), ("seed", Whole), ("commit", Text),
    ("compiler", Text), ("machine", Text), ("race", Text), ("process", Whole), ("lap", Whole),
    ("bricks", Whole), ("entries", Whole), ("bytes_to_device", Whole), ("bytes_from_device", Whole),
    ("tree", Text), ("brick_cost", Real), ("waited", Real), ("block", Whole),
];

/// Whether every format has this column. Format 2 added those after `machine`, and format 3
/// those after `tree`.
pub(super) fn is_required(name: &str) -> bool {
    COLUMNS[..37].iter().any(|(known, _)| *known == name)
}

/// Values by column; an empty cell is absent.
pub(super) type Row = Map<String, Value>;

pub(super) fn to_row(run: &Run, sample: &Sample) -> Row {
    let Run {
        format,
        experiment,
        seed,
        commit,
        compiler,
        machine,
        tree,
        ..
    } = run;
    let of_run = json!({ "format": format, "experiment": experiment, "seed": seed, "commit": commit, "compiler": compiler, "machine": machine, "tree": tree });
    let fields = [json!(sample), of_run]
        .into_iter()
        .filter_map(|value| serde_json::from_value::<Row>(value).ok());
    fields
        .flatten()
        .filter(|(_, value)| !value.is_null() && *value != "")
        .collect()
}

/// The sample in one row, and what the row says of its run.
fn from_row(row: Row) -> Result<(Run, Sample), String> {
    if let Some(name) = ["format", "experiment", "part", "contender", "machine"]
        .iter()
        .find(|name| !row.contains_key(**name))
    {
        return Err(format!("`{name}` is empty; is the row cut short?"));
    }
    if row.contains_key("race") && !row.contains_key("tree") {
        return Err("`tree` is empty; is the row cut short?".into());
    }
    let has_block = row.contains_key("block");
    let row = Value::Object(row);
    let run = <Run as serde::Deserialize>::deserialize(&row).map_err(|error| error.to_string())?;
    super::ensure_known(run.format)?;
    let mut sample: Sample = serde_json::from_value(row).map_err(|error| error.to_string())?;
    if run.format < 3 {
        // A race went through its contenders once in each lap.
        sample.block = sample.lap;
    } else if !has_block {
        return Err("`block` is empty; is the row cut short?".into());
    }
    if let Some(share) = sample.waited.filter(|share| !(0.0..1.0).contains(share)) {
        return Err(format!(
            "`waited` is {share}, and no share from 0 to below 1"
        ));
    }
    match sample.seconds {
        Some(seconds) if seconds <= 0.0 => Err(format!(
            "a time of {seconds} is not above zero; was the column rounded?"
        )),
        None if sample.skipped.is_empty() => {
            Err("it has neither `seconds` nor a reason under `skipped`".into())
        }
        _ => Ok((run, sample)),
    }
}

/// The samples, and what their rows say of the run. Each row comes with its name in errors.
pub(super) fn from_rows(rows: Vec<(String, Row)>) -> Result<(Run, Vec<Sample>), String> {
    let mut first = None::<Run>;
    let mut samples = Vec::new();
    for (place, row) in rows {
        let (run, sample) = from_row(row).map_err(|cause| format!("{place}: {cause}"))?;
        let first = first.get_or_insert_with(|| run.clone());
        if (&first.experiment, &first.machine, &first.commit)
            != (&run.experiment, &run.machine, &run.commit)
        {
            return Err(format!(
                "{place}: it is from another experiment, machine or commit than the first row; use `compare` for two runs"
            ));
        }
        first.threads = first.threads.max(run.threads);
        samples.push(sample);
    }
    first
        .map(|run| {
            (
                Run {
                    complete: true,
                    ..run
                },
                samples,
            )
        })
        .ok_or_else(|| "it holds no samples".into())
}
