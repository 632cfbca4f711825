//! The state of the work on one input, and what is reported of it.

use super::Args;
use crate::command::outcome::Outcome;
use crate::{Options, Selection, Smoother, Space, Stage, Stages};
use bricksurf_formats::{Outputs, Team};
use serde_json::{Value, json};
use std::path::Path;
use std::time::Instant;

/// The seconds of each step.
pub struct Laps {
    last: Instant,
    seconds: Value,
}

impl Laps {
    pub fn new() -> Laps {
        let seconds = json!({ "read": 0.0, "prepare": 0.0, "extract": 0.0, "smooth": 0.0, "simplify": 0.0, "curvature": 0.0, "write": 0.0 });
        Laps { last: Instant::now(), seconds }
    }

    pub fn add(&mut self, step: &str, seconds: f64) {
        self.seconds[step] = json!(self.seconds[step].as_f64().unwrap_or(0.0) + seconds);
        self.last = Instant::now();
    }

    pub fn skip(&mut self) {
        self.last = Instant::now();
    }

    /// Gives a step the time since the last one.
    pub fn end(&mut self, step: &str) {
        self.add(step, self.last.elapsed().as_secs_f64());
    }
}

/// The work on one input.
pub struct Job<'a> {
    pub args: &'a Args,
    pub input: &'a Path,
    pub options: Options,
    pub smoother: Option<Smoother>,
    pub outputs: Outputs<'a>,
    pub laps: Laps,
    pub json: Value,
    pub table: String,
}

impl<'a> Job<'a> {
    /// Of the first input.
    pub fn new(args: &'a Args, options: Options, smoother: Option<Smoother>, team: &'a dyn Team) -> Job<'a> {
        let json = json!({
            "voxels": 0, "vertices": 0, "triangles": 0, "backend": null, "product": null, "brick": null,
            "iterations": null, "streamed": false,
        });
        Job {
            args,
            input: &args.input[0],
            options,
            smoother,
            outputs: Outputs::of(team),
            laps: Laps::new(),
            json,
            table: String::new(),
        }
    }

    pub fn name(&self) -> String {
        self.input.display().to_string()
    }

    pub fn record_engine(&mut self, used: Option<([usize; 3], String)>, stages: &Stages) {
        let stages =
            Stage::ALL.iter().map(|&stage| (stage.name().to_owned(), json!(stages.get(stage).as_secs_f64())));
        self.json["thread_seconds"] = Value::Object(stages.collect());
        if let Some((brick, product)) = used {
            (self.json["backend"], self.json["brick"], self.json["product"]) =
                (json!(self.args.engine.backend), json!(brick), json!(product));
        }
    }

    pub fn record_counts(&mut self, [voxels, vertices, triangles]: [u64; 3], space: Option<Space>) {
        (self.json["voxels"], self.json["vertices"], self.json["triangles"]) =
            (voxels.into(), vertices.into(), triangles.into());
        self.json["space"] = json!(space.map(|space| space.to_string()));
    }

    pub fn finish(mut self, start: Instant) -> anyhow::Result<Outcome> {
        self.outputs.commit()?;
        self.laps.end("write");
        let (mut json, options) = (self.json, self.options);
        json["method"] = json!(options.method.to_string());
        json["threshold"] =
            json!(if let Selection::Threshold(low) = options.selection { Some(low) } else { None });
        (json["isa"], json["threads"]) =
            (json!(options.isa.to_string()), json!(rayon::current_num_threads()));
        json["seconds"] = self.laps.seconds;
        json["peak_bytes"] = json!(bricksurf_machine::resident_and_peak_memory().map(|(_, peak)| peak));
        let text = format!(
            "{}{}: {} vertices and {} triangles from {} voxels, {}in {:.3} s",
            self.table,
            self.args.output.display(),
            json["vertices"],
            json["triangles"],
            json["voxels"],
            if json["streamed"] == true { "streamed " } else { "" },
            start.elapsed().as_secs_f64(),
        );
        Ok(Outcome { text, json })
    }
}
