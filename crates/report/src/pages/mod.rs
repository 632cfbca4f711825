//! One page for each experiment.

mod accuracy;
mod algebra;
mod backends;
mod baseline;
mod bricksize;
mod comparison;
mod custom;
mod device;
mod error_rates;
mod kernels;
mod matrices;
mod paper;
mod peers;
mod plugins;
mod reading;
mod scaling;
mod sections;
mod smoothing;
mod smoothness;
mod trust;

pub use comparison::compare;

use crate::Part;
use crate::analysis::groups::Groups;
use crate::analysis::impossible;
use crate::analysis::noise::Noise;
use crate::document::Document;
use crate::{ReportError, Results};
use std::path::Path;

/// Writes the report of a run into a folder, and returns its finding.
pub fn draw(results: &Results, folder: &Path) -> Result<String, ReportError> {
    let run = &results.run;
    let mut page = Document::default();
    page.finding = "Nothing was measured.".into();
    page.fact("experiment", run.experiment.clone());
    if run.experiment == "self" {
        error_rates::page(&mut page, results);
    } else {
        experiment(&mut page, results);
    }
    plugins::failures(&mut page, &results.samples);
    if !run.complete {
        page.finding += " The run is unfinished.";
    }
    sections::provenance(&mut page, results);
    page.write(folder)?;
    Ok(page.finding)
}

fn experiment(page: &mut Document, results: &Results) {
    let run = &results.run;
    let all = Groups::of(&results.samples).on_devices_of(run);
    let mut groups = all.contenders();
    let withheld = impossible::withhold(&mut groups);
    trust::caveats(page, run, &withheld);
    let of_plugins = groups.part(Part::Plugins);
    let groups = groups.with(|key| key.part != Part::Plugins);
    match &run.experiment[..] {
        "bricksize" => bricksize::page(page, run, &groups),
        "backends" => backends::page(page, &groups),
        "device" => device::page(page, run, &groups),
        "kernels" => algebra::page(page, &groups),
        "matrices" => matrices::page(page, run, &groups),
        "baseline" => baseline::page(page, &groups),
        "peers" => peers::page(page, run, &groups),
        "reading" => reading::page(page, &groups),
        "smoothing" => smoothness::page(page, results, &groups),
        "scaling" => scaling::page(page, run, &groups),
        "paper" => paper::page(page, results, &groups),
        _ => custom::page(page, run, &groups),
    }
    plugins::races(page, &of_plugins);
    if run.experiment == "device" {
        device::lead_with_what_was_found(page, run);
    }
    trust::method(page, run);
    trust::noise(page, run, &Noise::of(&all));
}
