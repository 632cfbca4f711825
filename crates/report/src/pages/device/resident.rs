//! The stages on a CUDA device, from voxels that are there to meshes that stay there.

use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{as_json, count, estimate, milliseconds, or_none};
use crate::{Part, names};
use serde_json::json;

/// What a group's contender did, in words. `None` for a group of another section.
fn task(group: &Group) -> Option<&'static str> {
    match (&group.key.part, &group.key.product[..]) {
        (Part::Smooth, _) => Some("a smooth mesh"),
        (Part::SmoothLabels, _) => Some("a smooth mesh for each label"),
        (Part::FloatMask, "lar") => Some("the exact boundary, from floats"),
        (Part::FloatMask, _) => Some("marching cubes, from floats"),
        _ => None,
    }
}

pub(super) fn section(page: &mut Document, groups: &Groups) {
    let mut rows = Vec::new();
    let mut facts = Vec::new();
    for device in groups
        .0
        .iter()
        .filter(|own| own.key.contender != names::OURS)
    {
        let Some(done) = task(device) else { continue };
        let is_twin = |cpu: &&Group| {
            cpu.key.contender == names::OURS
                && cpu.key.dataset == device.key.dataset
                && task(cpu) == Some(done)
        };
        let Some(cpu) = groups.0.iter().find(is_twin) else {
            continue;
        };
        let lead = cpu.over(device).map(|ratio| ratio.estimate());
        facts.push(json!({
            "volume": device.key.dataset,
            "task": done,
            "device": device.key.contender,
            "seconds": device.time().map(as_json),
            "cpu_seconds": cpu.time().map(as_json),
            "times_as_fast": lead.map(as_json),
        }));
        rows.push(vec![
            device.key.dataset.clone(),
            done.into(),
            or_none(cpu.most(|sample| sample.triangles), count),
            device.key.contender.clone(),
            or_none(device.time(), milliseconds),
            or_none(cpu.time(), milliseconds),
            or_none(lead, estimate),
        ]);
    }
    if rows.is_empty() {
        return;
    }
    page.heading("Voxels and meshes that stay on the device");
    page.table(
        "By the host's clock, until the device is done. The device starts from voxels in its own memory and leaves the meshes \
         there, and the CPU does the same in the host's memory. Smoothing is faithful, and the floats are a mask of 0 and 1.",
        ["volume", "task", "triangles", "device", "device (ms)", "CPU (ms)", "times as fast"],
        rows,
    );
    page.fact("resident", facts);
}
