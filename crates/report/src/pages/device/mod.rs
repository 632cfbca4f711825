//! Devices against the processor.

mod crossing;
mod floor;
mod resident;

use super::sections::in_milliseconds;
use crate::Part;
use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{as_json, bytes, count, estimate, milliseconds, or_none};
use crate::plot::{self, Scale, Series};
use crate::stats::Estimate;
use crate::{Device, Run, names};
use crossing::{CPU, Crossing, Family, fastest_of, voxels};
use serde_json::json;

const REMEDY: &str = "To have an NVIDIA GPU recognised, install its driver, so that nvidia-smi lists it, and \
    NVRTC from the CUDA toolkit or from the wheel nvidia-cuda-nvrtc-cu12. Any other GPU needs its Vulkan, Metal \
    or Direct3D 12 driver; on Linux, vulkaninfo --summary must list it. A container needs the device passed \
    through. Other hardware comes in through --plugin. The command “bricksurf backends” says what is missing.";

fn devices(run: &Run) -> impl Iterator<Item = &Device> {
    run.devices
        .iter()
        .filter(|device| ![CPU, names::DISO].contains(&&device.name[..]))
}

/// Puts the absence of a GPU at the start of the finding.
pub(super) fn lead_with_what_was_found(page: &mut Document, run: &Run) {
    let has_hardware = devices(run).any(|device| device.available && !device.is_software());
    page.fact("has_hardware", has_hardware);
    if !devices(run).any(|device| device.available) {
        page.finding = "No device was found. The page says how to get one recognised, starting with nvidia-smi or vulkaninfo.".into();
        page.text_first(REMEDY);
    } else if !has_hardware {
        page.finding = format!("No GPU was found, only a software device: {}", page.finding);
    }
}

pub(super) fn page(page: &mut Document, run: &Run, groups: &Groups) {
    page.title = "Devices against the CPU".into();
    let warm = groups.part(Part::EndToEnd);
    let families = Family::all(run);
    verdicts(page, run, &families, &warm);
    found(page, run);
    bandwidths(page, groups);
    if warm.0.is_empty() {
        return;
    }
    let alone = warm
        .clone()
        .timed_on_the_device_by(|sample| sample.stages.device_kernel);
    page.heading("Time against size");
    for family in families.iter().filter(|family| family.inputs.len() > 1) {
        page.plot(
            plot::lines(
                ("voxels along a side", Scale::Doublings),
                "time (ms)",
                &curves(family, &warm, &alone),
                &[],
            ),
            format!(
                "{}: from voxels in the host's memory to a mesh there, each with its best brick.",
                family.name
            ),
        );
    }
    three_times(page, run, &warm, &alone, &groups.part(Part::ColdStart));
    floor::from_the_host(page, run, groups);
    resident::section(page, groups);
    floor::from_tensors(page, groups);
    page.heading("Method");
    page.text(
        "The time on the device alone is that of its kernels, by its own timestamps. With transfers, the host's clock \
         runs from voxels in its memory to a mesh there, and the device's buffers are kept from the run before. A cold \
         start is the first extraction of a new process: it opens the device, compiles the kernels and allocates, but \
         the driver's cache on disk stays as it is. A device wins where the interval of its best time with transfers, \
         over the CPU's best, lies below 1. Every mesh was checked to have the CPU's bytes.",
    );
}

fn verdicts(page: &mut Document, run: &Run, families: &[Family], warm: &Groups) {
    let mut sentences = Vec::new();
    let mut facts = Vec::new();
    for device in devices(run) {
        let crossings = families
            .iter()
            .filter_map(|family| Crossing::of(&device.name, family, warm));
        let crossings: Vec<_> = crossings.collect();
        if crossings.is_empty() {
            continue;
        }
        let words: Vec<_> = crossings.iter().map(Crossing::in_words).collect();
        page.text(format!(
            "{}, with transfers: {}.",
            device.name,
            words.join("; ")
        ));
        let wins = crossings
            .iter()
            .filter(|own| own.wins_from().is_some())
            .count();
        sentences.push(format!(
            "{} is shown to beat the CPU at the largest size of {wins} of {} kinds of volume",
            device.name,
            crossings.len()
        ));
        facts.extend(crossings.iter().map(Crossing::as_json));
    }
    if !sentences.is_empty() {
        page.finding = format!("{}, transfers included.", sentences.join(", and "));
    }
    page.fact("crossings", facts);
}

fn found(page: &mut Document, run: &Run) {
    page.heading("The devices");
    let row = |device: &Device| {
        let verdict = run
            .conformance
            .iter()
            .find(|verdict| verdict.name == device.name);
        let verdict = verdict.map_or("not run on hardware".into(), |verdict| {
            match &verdict.failure {
                Some(failure) => format!("fails, so it is not measured: {failure}"),
                None => format!("passes {} cases", count(verdict.cases)),
            }
        });
        vec![device.name.clone(), device.description.clone(), verdict]
    };
    page.table(
        "What was found.",
        ["name", "device", "conformance suite"],
        devices(run).map(row),
    );
    if devices(run).any(|device| device.available) {
        page.text(REMEDY);
    }
    page.fact("devices", json!(devices(run).collect::<Vec<_>>()));
    page.fact("conformance", json!(run.conformance));
}

fn bandwidths(page: &mut Document, groups: &Groups) {
    let mut rows = Vec::new();
    let mut facts = Vec::new();
    let copies = groups.with(|key| key.part == Part::Copies || key.contender == names::BANDWIDTH);
    for (name, copy) in copies.by_name() {
        let group = &copy.0[0];
        let Some((time, moved)) = group.time().zip(group.most(|sample| sample.moved_bytes)) else {
            continue;
        };
        let rate = |seconds: f64| moved as f64 / seconds / 1e9;
        let rate = Estimate {
            value: rate(time.value),
            interval: time.interval.map(|(low, high)| (rate(high), rate(low))),
        };
        let name = match group.key.contender == names::BANDWIDTH {
            true => "within the host, on one thread".into(),
            false => name,
        };
        facts.push(json!({ "copy": name, "gigabytes_a_second": as_json(rate) }));
        rows.push(vec![name, estimate(rate)]);
    }
    page.table(
        "Plain copies. Within one memory, both the bytes read and those written count.",
        ["copy", "GB/s"],
        rows,
    );
    page.fact("bandwidths", facts);
}

/// A contender at one depth.
fn depth(group: &Group) -> String {
    let is_all = group.key.product == names::OFFLOAD_ALL;
    match &group.key.contender[..] {
        CPU => format!("{CPU}, on the CPU"),
        _ if is_all => group.name(),
        _ => group
            .name()
            .replacen(&format!(" {}", group.key.product), " offload product", 1),
    }
}

/// The fastest combination of each depth on a volume.
fn best<'s>(warm: &Groups<'s>, volume: &str) -> Groups<'s> {
    let depths = warm.with(|key| key.dataset == volume).by(depth);
    Groups(
        depths
            .iter()
            .filter_map(|(_, own)| own.fastest().cloned())
            .collect(),
    )
}

fn twin<'g, 's>(groups: &'g Groups<'s>, of: &Group) -> Option<&'g Group<'s>> {
    groups.0.iter().find(|group| group.key == of.key)
}

fn curves(family: &Family, warm: &Groups, alone: &Groups) -> Vec<Series<f64>> {
    let mut curves: Vec<Series<f64>> = Vec::new();
    for input in &family.inputs {
        let side = (voxels(input) as f64).cbrt().round();
        for group in &best(warm, &input.name).0 {
            let kernels = twin(alone, group).filter(|_| group.key.product == names::OFFLOAD_ALL);
            let times = [
                (depth(group), in_milliseconds(group)),
                (
                    depth(group).replacen(names::OFFLOAD_ALL, "kernels alone", 1),
                    kernels.and_then(in_milliseconds),
                ),
            ];
            for (name, time) in times {
                let Some(time) = time else { continue };
                match curves.iter_mut().find(|curve| curve.name == name) {
                    Some(curve) => curve.points.push((side, time)),
                    None => curves.push(Series {
                        name,
                        points: vec![(side, time)],
                    }),
                }
            }
        }
    }
    curves.sort_by(|a, b| a.name.cmp(&b.name));
    curves
}

fn three_times(page: &mut Document, run: &Run, warm: &Groups, alone: &Groups, cold: &Groups) {
    page.heading("Three times apart");
    let mut rows = Vec::new();
    let mut facts = Vec::new();
    for input in &run.inputs {
        let best = best(warm, &input.name);
        let cold = cold.with(|key| key.dataset == input.name);
        let cpu = fastest_of(&best, |group| group.key.contender == CPU);
        for group in best.ranked() {
            let alone = twin(alone, group).and_then(Group::time);
            let cold = fastest_of(&cold, |own| depth(own) == depth(group)).and_then(Group::time);
            let up = group.most(|sample| sample.bytes_to_device);
            let down = group.most(|sample| sample.bytes_from_device);
            let ratio = cpu
                .filter(|cpu| cpu.key != group.key)
                .and_then(|cpu| group.over(cpu));
            let setting = match &group.samples[0].used_brick[..] {
                "" => String::new(),
                brick => format!("{}, {brick}", group.key.product),
            };
            facts.push(json!({
                "volume": input.name,
                "contender": group.key.contender,
                "product": group.key.product,
                "device_alone": alone.map(as_json),
                "with_transfers": group.time().map(as_json),
                "cold_start": cold.map(as_json),
                "bytes_to_device": up,
                "bytes_from_device": down,
            }));
            rows.push(vec![
                input.name.clone(),
                depth(group),
                setting,
                or_none(alone, milliseconds),
                or_none(group.time(), milliseconds),
                or_none(cold, milliseconds),
                or_none(up, bytes),
                or_none(down, bytes),
                or_none(ratio, |ratio| estimate(ratio.estimate())),
            ]);
        }
    }
    let header = [
        "volume",
        "contender",
        "best of",
        "device alone (ms)",
        "with transfers (ms)",
        "cold start (ms)",
        "up",
        "down",
        "over the CPU",
    ];
    page.table(
        "Each depth at its best. A cold start takes the default product and brick, and is timed on a few volumes only.",
        header,
        rows,
    );
    page.fact("times", facts);
}
