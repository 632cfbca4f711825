//! One page for each experiment.

mod accuracy;
mod algebra;
mod backends;
mod baseline;
mod bricksize;
mod comparison;
mod cores;
mod custom;
mod device;
mod error_rates;
mod kernels;
mod matrices;
mod paper;
mod peers;
mod plugins;
mod ranking;
mod reading;
mod scaling;
mod sections;
mod smoothing;
mod smoothness;
mod suite;
mod trust;

pub use comparison::compare;
pub use ranking::rank;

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
    let mut clauses = Vec::new();
    if run.experiment == "self" {
        error_rates::page(&mut page, results);
    } else {
        clauses = experiment(&mut page, results);
    }
    clauses.extend(plugins::failures(&mut page, &results.samples));
    clauses.extend((!run.complete).then(|| "the run is unfinished".into()));
    if !clauses.is_empty() {
        let sentence = clauses.join("; ").replacen("the ", "The ", 1);
        page.finding += &format!(" {sentence}.");
    }
    sections::provenance(&mut page, results);
    page.write(folder)?;
    Ok(page.finding)
}

/// Writes an experiment's own page. Returns what its finding must add about the plug-ins.
fn experiment(page: &mut Document, results: &Results) -> Vec<String> {
    let run = &results.run;
    let all = Groups::of(&results.samples).on_devices_of(run);
    let mut groups = all.contenders();
    let withheld = impossible::withhold(&mut groups);
    trust::caveats(page, run, &withheld);
    let clauses = plugins::standings(page, results, &groups);
    let of_plugins = groups.part(Part::Plugins);
    let groups = groups.with(|key| key.part != Part::Plugins);
    match &run.experiment[..] {
        "bricksize" => bricksize::page(page, run, &groups),
        "suite" => suite::page(page, run, &groups),
        "backends" => backends::page(page, &groups),
        "device" => device::page(page, run, &groups),
        "kernels" => algebra::page(page, &groups),
        "matrices" => matrices::page(page, run, &groups),
        "baseline" => baseline::page(page, &groups),
        "peers" => peers::page(page, run, &groups),
        "cores" => cores::page(page, &groups),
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
    clauses
}
