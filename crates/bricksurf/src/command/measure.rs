//! `bricksurf measure`

use super::flags::{Flags, Groups};
use super::input;
use super::outcome::{Outcome, printable, significant, usage};
use crate::Job;
use crate::job::keys::Group;
use bricksurf_formats::{Outputs, folder_of};
use serde_json::{Value, json};
use std::path::PathBuf;

/// Each column of the CSV file, with the place of its value in a row's JSON.
#[rustfmt::skip]
const COLUMNS: [(&str, &str); 21] = [
    ("label", "/label"), ("name", "/name"), ("voxels", "/voxels"), ("volume", "/volume"), ("area", "/area"),
    ("sphericity", "/sphericity"), ("mean_curvature", "/mean_curvature"), ("components", "/components"),
    ("euler_6", "/euler_6"), ("euler_26", "/euler_26"), ("staircase_area", "/staircase_area"),
    ("centroid_x", "/centroid/0"), ("centroid_y", "/centroid/1"), ("centroid_z", "/centroid/2"),
    ("box_x0", "/box/0/0"), ("box_x1", "/box/0/1"), ("box_y0", "/box/1/0"), ("box_y1", "/box/1/1"),
    ("box_z0", "/box/2/0"), ("box_z1", "/box/2/1"), ("contacts", "/contacts"),
];
/// The terminal gets this many of the columns.
const SHOWN: usize = 10;

struct Keys;

impl Groups for Keys {
    const GROUPS: &[Group] = &[Group::Reading, Group::Segment];
}

#[derive(clap::Args)]
pub struct Args {
    /// A volume: a file, a folder or a zip archive
    input: PathBuf,

    /// Also write every measure, to OUT.csv or OUT.json
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Do not count the caps at the volume's border as surface
    #[arg(long)]
    open: bool,

    #[command(flatten)]
    flags: Flags<Keys>,
}

fn csv_of(rows: &[Value]) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(COLUMNS.map(|(name, _)| name))?;
    for row in rows {
        writer.write_record(COLUMNS.map(|(_, place)| match row.pointer(place) {
            // A spreadsheet would run such a name as a formula.
            Some(Value::String(name)) if name.trim_start().starts_with(['=', '+', '-', '@']) => {
                format!("'{name}")
            }
            Some(Value::String(name)) => name.clone(),
            None | Some(Value::Null) => String::new(),
            Some(other) => other.to_string(),
        }))?;
    }
    Ok(writer.into_inner()?)
}

fn table(rows: &[Value]) -> String {
    let columns = || {
        COLUMNS[..SHOWN]
            .iter()
            .map(|(name, _)| *name)
            .filter(|&name| name != "name")
    };
    let line = |cell: &dyn Fn(&str) -> String, name: &str| {
        let cells: String = columns()
            .map(|own| format!("{:>1$} ", cell(own), own.len().max(10)))
            .collect();
        format!("{cells} {}", printable(name)).trim_end().to_owned()
    };
    let of_row = |row: &Value| {
        let cell = |column: &str| match &row[column] {
            Value::Null => "-".into(),
            number if number.is_f64() => significant(number.as_f64().unwrap_or_default()),
            whole => whole.to_string(),
        };
        line(&cell, row["name"].as_str().unwrap_or_default())
    };
    let header = line(&|column| column.into(), "name");
    Vec::from_iter([header].into_iter().chain(rows.iter().map(of_row))).join("\n")
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let suffix = args
        .output
        .as_ref()
        .and_then(|own| own.extension())
        .unwrap_or_default()
        .to_ascii_lowercase();
    if let Some(output) = &args.output {
        if suffix != "csv" && suffix != "json" {
            return Err(usage(format_args!(
                "{}: a table's name must end in .csv or .json",
                output.display()
            )));
        }
        folder_of(output)?;
    }
    let job = Job {
        input: vec![args.input],
        open: args.open,
        ..args.flags.job
    };
    let rows = input::quietly(|| job.measure(&input::context()))?;
    let json = json!({ "format": 1, "labels": rows });
    if let Some(output) = &args.output {
        let bytes = if suffix == "csv" {
            csv_of(&rows)?
        } else {
            format!("{json:#}\n").into()
        };
        let outputs = Outputs::default();
        outputs.bytes(output, &bytes)?;
        outputs.commit()?;
    }
    Ok(Outcome {
        text: table(&rows),
        json,
    })
}
