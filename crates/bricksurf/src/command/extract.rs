//! `bricksurf extract`

use super::flags::{Flags, Groups};
use super::input;
use super::outcome::{Outcome, complain, printable, significant, usage};
use super::plugins::{Loaded, Plugins};
use crate::backend::Backends;
use crate::job::keys::Group;
use crate::{Context, Job, LabelReport, Method, Smooth};
use bricksurf_formats::Team;
use serde_json::json;
use std::time::Instant;

pub struct Keys;

impl Groups for Keys {
    const GROUPS: &[Group] = &[
        Group::Surface,
        Group::Writing,
        Group::Reading,
        Group::Segment,
        Group::Smoothing,
        Group::Speed,
    ];
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    flags: Flags<Keys>,

    #[command(flatten)]
    plugins: Plugins,
}

impl Args {
    /// The job, and the backends that it can name. A plug-in becomes the job's backend unless the
    /// job names another.
    pub fn into_job(self) -> anyhow::Result<(Job, Backends)> {
        let Loaded {
            backends,
            mut names,
        } = self.plugins.load()?;
        let mut job = self.flags.job;
        if job.backend.is_none() {
            if names.len() > 1 {
                let names = names.join(" or ");
                return Err(usage(format_args!(
                    "several plug-ins are loaded; add --backend {names}"
                )));
            }
            job.backend = names.pop();
        }
        Ok((job, backends))
    }
}

/// What to print, and the failure to end with if only some inputs were extracted.
pub struct Done {
    pub outcome: Outcome,
    pub failure: Option<anyhow::Error>,
}

pub fn run(job: &Job, backends: &Backends, team: &dyn Team) -> anyhow::Result<Done> {
    let context = Context {
        backends: backends.clone(),
        team,
        ..input::context()
    };
    if job.is_batch() {
        batch(job, &context)
    } else {
        Ok(Done {
            outcome: one(job, &context)?,
            failure: None,
        })
    }
}

fn one(job: &Job, context: &Context) -> anyhow::Result<Outcome> {
    let start = Instant::now();
    let report = input::quietly(|| job.run_in(context))?.report;
    let bound = report.error_bound.filter(|_| job.triangles.is_some());
    let bound = bound.or(report.distance);
    let text = format!(
        "{}{}: {} vertices and {} triangles from {} voxels, {}{}in {:.3} s",
        report
            .labels
            .as_deref()
            .map(|labels| table(labels, job))
            .unwrap_or_default(),
        job.output.clone().unwrap_or_default().display(),
        report.vertices,
        report.triangles,
        report.voxels.unwrap_or_default(),
        bound.map_or(String::new(), |bound| format!(
            "within {} mm, ",
            bound as f32
        )),
        if report.streamed { "streamed " } else { "" },
        start.elapsed().as_secs_f64(),
    );
    Ok(Outcome {
        text,
        json: report.json(),
    })
}

fn table(labels: &[LabelReport], job: &Job) -> String {
    // The exact boundary has about half as much area again as the surface that it samples.
    let is_staircase =
        job.smooth == Smooth::None && job.method.is_none_or(|own| own == Method::Lar);
    let area = if is_staircase {
        "staircase area"
    } else {
        "area"
    };
    let mut table = format!(
        "{:>8} {:>12} {:>14} {:>14} {:>10}  name\n",
        "label", "voxels", "volume", area, "components"
    );
    for LabelReport {
        label,
        name,
        voxels,
        volume,
        area,
        components,
        ..
    } in labels
    {
        let [volume, area] = [*volume, *area].map(significant);
        let name = printable(name.as_deref().unwrap_or(""));
        let components = components.map_or("-".into(), |count| count.to_string());
        table +=
            format!("{label:>8} {voxels:>12} {volume:>14} {area:>14} {components:>10}  {name}")
                .trim_end();
        table.push('\n');
    }
    table
}

/// A bad input is reported, and the rest go on.
fn batch(job: &Job, context: &Context) -> anyhow::Result<Done> {
    job.check_with(&context.backends)?;
    let mut lines = Vec::new();
    let mut results = Vec::new();
    let mut failed = Vec::new();
    for own in job.each()? {
        let input = own.input[0].to_string_lossy();
        match one(&own, context) {
            Ok(Outcome { text, mut json }) => {
                json["input"] = input.into();
                json["output"] = own
                    .output
                    .as_ref()
                    .map(|output| output.to_string_lossy())
                    .into();
                lines.push(text);
                results.push(json);
            }
            // Ranks cannot go on once one has left their exchanges.
            Err(error) if context.is_shared() => return Err(error),
            Err(error) => {
                complain(&error);
                failed.push(json!({ "input": input, "error": format!("{error:#}") }));
            }
        }
    }
    let listed: Vec<_> = failed
        .iter()
        .filter_map(|failure| failure["input"].as_str())
        .collect();
    let failure = (!listed.is_empty()).then(|| {
        anyhow::anyhow!(
            "{} of {} inputs failed: {}",
            listed.len(),
            job.input.len(),
            listed.join(", ")
        )
    });
    let json = json!({ "results": results, "failed": failed });
    Ok(Done {
        outcome: Outcome {
            text: lines.join("\n"),
            json,
        },
        failure,
    })
}
