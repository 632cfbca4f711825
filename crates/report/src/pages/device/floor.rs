//! The least times that a device's measured bandwidths allow, and how far above them the extractions lie.

use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{as_json, count, estimate, milliseconds, or_none};
use crate::names::{DISO, FROM_BYTES, OFFLOAD_ALL, ROUTES};
use crate::{Part, Run};
use serde_json::json;

/// The seconds in which a device moves some bytes along one of the [`ROUTES`].
fn copying(groups: &Groups, device: &str, route: &str, bytes: u64) -> Option<f64> {
    let copies = groups.with(|key| key.part == Part::Copies && key.product == route);
    let copy = copies.contender(device)?;
    Some(copy.seconds()? * bytes as f64 / copy.most(|sample| sample.moved_bytes)? as f64)
}

fn mesh_bytes(group: &Group) -> Option<u64> {
    group.most(|sample| Some(12 * (sample.vertices? + sample.triangles?)))
}

/// The table of the race from tensors, against diso and against the floor.
pub(super) fn from_tensors(page: &mut Document, groups: &Groups) {
    let [_, _, within] = ROUTES;
    let (mut rows, mut facts) = (Vec::new(), Vec::new());
    for (dataset, race) in groups.part(Part::Tensors).by_dataset() {
        for group in race.ranked() {
            let name = &group.key.contender;
            let width = if name == FROM_BYTES { 1 } else { 4 };
            let floor = || {
                let bytes = width * group.most(|sample| sample.cells)? + mesh_bytes(group)?;
                copying(groups, &group.key.product, within, bytes)
            };
            let over_floor = floor().and_then(|floor| Some(group.time()?.map(|own| own / floor)));
            let lead = race
                .contender(DISO)
                .filter(|_| name != DISO)
                .and_then(|diso| Some(diso.over(group)?.estimate()));
            facts.push(json!({
                "volume": dataset, "contender": name, "seconds": group.time().map(as_json),
                "over_the_floor": over_floor.map(as_json), "times_as_fast_as_diso": lead.map(as_json),
            }));
            rows.push(vec![
                dataset.into(),
                name.clone(),
                or_none(group.most(|sample| sample.triangles), count),
                or_none(group.time(), milliseconds),
                or_none(over_floor, estimate),
                or_none(lead, estimate),
            ]);
        }
    }
    if rows.is_empty() {
        return;
    }
    page.heading("From a PyTorch tensor, against diso");
    page.table(
        "One call from Python, until the GPU is done, with nothing of the volume in its cache. diso's marching cubes takes only \
         floats, and its kernels are called without its wrapper; its time includes one copy of its mesh. Only our marching cubes \
         from floats does the same work: the exact boundary is another surface, and bytes are a quarter of the input. The floor is one read of the contender's voxels and one write of \
         its mesh, at the rate of a plain copy within the device.",
        ["volume", "contender", "triangles", "time (ms)", "over the floor", "times as fast as diso"],
        rows,
    );
    page.fact("tensors", facts);
}

/// The table of whole extractions from the host, against the plain copies of their voxels and meshes.
pub(super) fn from_the_host(page: &mut Document, run: &Run, groups: &Groups) {
    let [up, down, _] = ROUTES;
    let (mut rows, mut facts) = (Vec::new(), Vec::new());
    for input in &run.inputs {
        let wholes = groups.with(|key| {
            key.part == Part::EndToEnd && key.product == OFFLOAD_ALL && key.dataset == input.name
        });
        for group in wholes.ranked() {
            let device = &group.key.contender;
            let copies = || {
                let bits: u64 = input
                    .voxel_type
                    .trim_start_matches(char::is_alphabetic)
                    .parse()
                    .ok()?;
                let voxels = super::voxels(input) as u64 * bits / 8;
                Some(
                    copying(groups, device, up, voxels)?
                        + copying(groups, device, down, mesh_bytes(group)?)?,
                )
            };
            let Some((time, copies)) = group.time().zip(copies()) else {
                continue;
            };
            let ratio = time.map(|own| own / copies);
            facts.push(json!({ "volume": input.name, "device": device, "over_the_copies": as_json(ratio) }));
            rows.push(vec![
                input.name.clone(),
                group.name(),
                milliseconds(time),
                estimate(ratio),
            ]);
        }
    }
    if rows.is_empty() {
        return;
    }
    page.table(
        "From host to host, over the time that the voxels and the mesh would take at the rates of the plain copies. Those copies \
         use pinned memory, which an extraction must first fill and afterwards empty.",
        ["volume", "contender", "time (ms)", "over the copies"],
        rows,
    );
    page.fact("over_the_copies", facts);
}
