//! One page for each experiment.

mod accuracy;
mod backends;
mod baseline;
mod bricksize;
mod comparison;
mod custom;
mod paper;
mod peers;
mod reading;
mod scaling;
mod sections;
mod smoothing;

pub use comparison::compare;

use crate::document::Document;
use crate::groups::Groups;
use crate::{ReportError, Results};
use std::path::Path;

/// Writes the report of a run into a folder, and returns its finding.
pub fn draw(results: &Results, folder: &Path) -> Result<String, ReportError> {
    let (run, groups, mut page) = (&results.run, Groups::of(&results.samples), Document::default());
    page.finding = "Nothing was measured.".into();
    for device in run.devices.iter().filter(|device| device.description.contains("not a GPU")) {
        page.text(format!(
            "Here {} ran on {}, so its times say nothing of a GPU.",
            device.name, device.description
        ));
    }
    match &run.experiment[..] {
        "bricksize" => bricksize::page(&mut page, run, &groups),
        "backends" => backends::page(&mut page, &groups),
        "baseline" => baseline::page(&mut page, &groups),
        "peers" => peers::page(&mut page, run, &groups),
        "reading" => reading::page(&mut page, &groups),
        "scaling" => scaling::page(&mut page, run, &groups),
        "paper" => paper::page(&mut page, results, &groups),
        _ => custom::page(&mut page, run, &groups),
    }
    if !run.complete {
        page.finding += " The run is unfinished.";
    }
    sections::provenance(&mut page, run, &groups);
    page.write(folder)?;
    Ok(page.finding)
}
