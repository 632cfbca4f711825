//! Reading each format, against SimpleITK.

use super::sections::{in_milliseconds, series};
use crate::analysis::groups::Groups;
use crate::analysis::verdict::Verdict;
use crate::document::Document;
use crate::format::{as_json, estimate, figure, or_none, time};
use crate::{names, plot};

pub(super) fn page(page: &mut Document, groups: &Groups) {
    page.title = "Reading volumes, against SimpleITK".into();
    let mut leads = Vec::new();
    let mut facts = Vec::new();
    for (dataset, runs) in groups.by_dataset() {
        page.heading(dataset);
        page.plot(
            plot::dots(
                "time (ms)",
                &series(&runs, |group| {
                    Some((group.key.part.to_string(), in_milliseconds(group)?))
                }),
            ),
            format!("{dataset}, from each format."),
        );
        let mut rows = Vec::new();
        for (format, readers) in runs.by(|group| group.key.part.to_string()) {
            let Some((ours, theirs)) = readers
                .contender(names::OURS)
                .zip(readers.contender("SimpleITK"))
            else {
                continue;
            };
            let Some(lead) = theirs.over(ours).map(|lead| lead.estimate()) else {
                continue;
            };
            rows.push(vec![
                format.clone(),
                or_none(ours.seconds(), time),
                or_none(theirs.seconds(), time),
                estimate(lead),
                Verdict::above(lead, 1.0).to_string(),
            ]);
            leads.push(lead.value);
            facts.push(
                serde_json::json!({ "volume": dataset, "file": format, "times_as_fast": as_json(lead) }),
            );
        }
        page.table(
            format!("{dataset}. The verdict is on the claim that bricksurf is faster."),
            [
                "format",
                "bricksurf",
                "SimpleITK",
                "times as fast",
                "verdict",
            ],
            rows,
        );
    }
    page.fact("files", facts);
    leads.sort_by(f64::total_cmp);
    if let (Some(least), Some(most)) = (leads.first(), leads.last()) {
        page.finding = format!(
            "Over {} files, bricksurf reads {} to {} times as fast as SimpleITK.",
            leads.len(),
            figure(*least),
            figure(*most)
        );
    }
    page.heading("Method");
    page.text(
        "SimpleITK writes each file, and both read it from the system's cache into memory; each must find the sum of the voxels again. \
         For a DICOM folder both must put the slices in order. bricksurf reads on all threads, and SimpleITK's readers use one.",
    );
}
