//! The figures that bricksurf is to reach, and whether it does.

use super::{WORKS, leads};
use crate::analysis::groups::{Group, Groups};
use crate::analysis::patients::Ratios;
use crate::document::Document;
use crate::format::{estimate, figure, or_none, verdict};
use crate::pages::baseline;
use crate::{Run, names::*};

#[derive(Default)]
struct Targets(Vec<Vec<String>>);

impl Targets {
    fn add(
        &mut self,
        work: impl Into<String>,
        target: impl Into<String>,
        measured: String,
        is_met: bool,
    ) {
        self.0
            .push(vec![work.into(), target.into(), measured, verdict(is_met)]);
    }

    fn against_peers(&mut self, groups: &Groups) {
        for work in &WORKS {
            let leads = leads(&groups.part(work.part));
            let Some(mean) = leads.mean() else { continue };
            self.add(
                format!("{}: {}", work.heading, leads.extent()),
                format!(
                    "{}× the fastest peer, none under {}×",
                    work.target, work.least
                ),
                format!("{}×, least {}×", estimate(mean), figure(leads.least())),
                mean.value >= work.target && leads.least() >= work.least,
            );
        }
        if let Some(lead) = baseline::triangle_rate(groups, WRAPPER, FLYING_EDGES) {
            let target = format!("as many triangles a second as {FLYING_EDGES}");
            self.add(
                "The Wrapper",
                target,
                format!("{}×", estimate(lead)),
                lead.value >= 1.0,
            );
        }
        if let Some(lead) = Ratios::between(groups, FLYING_EDGES, MARCHING_CUBES).mean() {
            let target = format!("as fast as {FLYING_EDGES}");
            self.add(
                "Our marching cubes",
                target,
                format!("{}×", estimate(lead)),
                lead.value >= 1.0,
            );
        }
    }

    fn against_ourselves(&mut self, groups: &Groups) {
        for work in &WORKS {
            let Some(ratio) = Ratios::between(&groups.part(work.part), MANIFOLD, OURS).mean()
            else {
                continue;
            };
            let what = format!("{}, as a manifold", work.heading);
            self.add(
                what,
                "at most 1.5× the plain time",
                format!("{}×", estimate(ratio)),
                ratio.value <= 1.5,
            );
        }
        if let Some(ratio) = Ratios::between(&groups.part(ORGANS), PYTHON, OURS).mean() {
            let what = "From Python, on livers and vessels";
            self.add(
                what,
                "at most 1.1× the Rust library's time",
                format!("{}×", estimate(ratio)),
                ratio.value <= 1.1,
            );
        }
        for work in WORKS
            .iter()
            .filter(|work| [ORGANS, DENSE].contains(&work.part))
        {
            let ratios = Ratios::between(&groups.part(work.part), OURS, FLOOR);
            let Some(mean) = ratios.mean() else { continue };
            let measured = format!("{}×, most {}×", estimate(mean), figure(ratios.greatest()));
            self.add(
                work.heading,
                "at most 1.5× the floor",
                measured,
                mean.value <= 1.5,
            );
        }
    }

    fn threads(&mut self, groups: &Groups) {
        for (dataset, runs) in groups.part(THREADS).by_dataset() {
            let gain = |name: &str| {
                let on = |threads: u64| {
                    runs.0
                        .iter()
                        .find(|group| group.key.threads == threads && group.key.contender == name)
                };
                Some(on(1)?.over(on(2)?)?.estimate())
            };
            for name in [OURS, MARCHING_CUBES, FAITHFUL, SIMPLIFIER] {
                let Some(own) = gain(name) else { continue };
                self.add(
                    format!("Two threads against one: {name} on {dataset}"),
                    "1.7×, unless memory is the limit",
                    format!(
                        "{}×; the floor gains {}×",
                        estimate(own),
                        or_none(gain(FLOOR), estimate)
                    ),
                    own.value >= 1.7,
                );
            }
        }
    }

    fn growth(&mut self, groups: &Groups) {
        for (part, what) in [(MORE_VOXELS, "voxels"), (MORE_FACES, "faces")] {
            let runs = groups.part(part);
            let [small, large] = runs.ranked()[..] else {
                continue;
            };
            let ratio = |field: &dyn Fn(&crate::Sample) -> Option<u64>| {
                Some(large.most(field)? as f64 / small.most(field)? as f64)
            };
            let size = ratio(&|sample| {
                if part == MORE_VOXELS {
                    sample.cells
                } else {
                    sample.triangles
                }
            });
            let memory = ratio(&|sample| sample.peak_bytes);
            let Some(time) = large.over(small).map(|time| time.estimate()) else {
                continue;
            };
            self.add(
                format!("{}× the {what}", or_none(size, figure)),
                "at most 11× the time and memory",
                format!(
                    "{}× the time, {}× the memory",
                    estimate(time),
                    or_none(memory, figure)
                ),
                time.value <= 11.0 && memory.is_none_or(|memory| memory <= 11.0),
            );
        }
    }

    fn more_triangles(&mut self, run: &Run, groups: &Groups) {
        let triangles = |group: &Group| {
            let input = run
                .inputs
                .iter()
                .find(|input| input.name == group.key.dataset);
            input.map_or(f64::NAN, |input| input.triangles as f64)
        };
        for (name, runs) in groups.part(MORE_TRIANGLES).by_name() {
            let [small, large] = runs.ranked()[..] else {
                continue;
            };
            let Some(time) = large.over(small).map(|time| time.estimate()) else {
                continue;
            };
            let size = triangles(large) / triangles(small);
            self.add(
                format!("{}× the triangles: {name}", figure(size)),
                "at most 1.1× the time for each",
                format!("{}× the time", estimate(time)),
                time.value <= 1.1 * size,
            );
        }
    }

    fn float_masks(&mut self, groups: &Groups) {
        let commands = groups.part(FLOAT_MASK);
        let peaks = commands
            .0
            .iter()
            .filter_map(|group| group.most(|sample| sample.peak_bytes));
        if let Some(most) = peaks.max() {
            self.add(
                format!(
                    "Peak memory of the command on {} float64 masks",
                    commands.0.len()
                ),
                "at most 64 MB",
                format!("at most {} MB", figure(most as f64 / 1e6)),
                most <= 64_000_000,
            );
        }
    }

    /// The whole process's peak against the stored volume + 1.5 × the mesh + 64 MB.
    fn memory(&mut self, run: &Run, groups: &Groups) {
        let share = |group: &Group| {
            let input = run
                .inputs
                .iter()
                .find(|input| input.name == group.key.dataset)?;
            let allowed =
                input.bytes()? + 1.5 * 12.0 * (input.vertices + input.triangles) as f64 + 64e6;
            Some(group.most(|sample| sample.peak_bytes)? as f64 / allowed)
        };
        let commands = groups.with(|key| key.part == NIFTI_TO_PLY && key.contender == OURS);
        if let Some(most) = commands.0.iter().filter_map(share).reduce(f64::max) {
            let measured = format!("at most {}% of that", figure(100.0 * most));
            self.add(
                "Peak memory of the command",
                "the volume + 1.5 × the mesh + 64 MB",
                measured,
                most <= 1.0,
            );
        }
    }
}

pub(super) fn write(page: &mut Document, run: &Run, groups: &Groups) {
    let mut targets = Targets::default();
    targets.against_peers(groups);
    targets.against_ourselves(groups);
    targets.threads(groups);
    targets.growth(groups);
    targets.more_triangles(run, groups);
    targets.memory(run, groups);
    targets.float_masks(groups);
    page.table(
        "Targets. Ratios are geometric means over the patients. A verdict goes by the estimate: where the interval includes \
         the target, this run does not settle it.",
        ["work", "target", "measured", "verdict"],
        targets.0,
    );
}
