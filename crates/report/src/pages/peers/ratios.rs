//! The page's two summary tables: our leads over the peers, and what our own options and sizes cost.

use super::{WORKS, leads};
use crate::Part;
use crate::analysis::groups::{Group, Groups};
use crate::analysis::patients::Ratios;
use crate::document::Document;
use crate::format::{estimate, figure, or_none};
use crate::pages::baseline;
use crate::{Run, Sample, names::*};

fn lead(work: String, leads: &Ratios) -> Option<Vec<String>> {
    Some(vec![
        work,
        leads.text()?,
        figure(leads.least()),
        leads.is_above_one().to_string(),
    ])
}

fn against_peers(page: &mut Document, groups: &Groups) {
    let mut rows = Vec::new();
    for work in &WORKS {
        let leads = leads(&groups.part(work.part.clone()));
        rows.extend(lead(
            format!("{}: {}", work.heading, leads.extent()),
            &leads,
        ));
    }
    rows.extend(lead(
        format!("The Wrapper's triangles a second, against {FLYING_EDGES}"),
        &baseline::triangle_rate(groups, WRAPPER, FLYING_EDGES),
    ));
    rows.extend(lead(
        format!("Our marching cubes, against {FLYING_EDGES}"),
        &Ratios::between(groups, FLYING_EDGES, MARCHING_CUBES),
    ));
    page.table(
        "Against the fastest peer. A ratio is the geometric mean over the patients; of two or three volumes, each has its own. The \
         verdict is on the claim that bricksurf is faster.",
        ["work", "times as fast", "least on a volume", "verdict"],
        rows,
    );
}

/// Rows of what was measured, and its figure.
#[derive(Default)]
struct Costs(Vec<Vec<String>>);

impl Costs {
    fn add(&mut self, what: String, measured: Option<String>) {
        self.0.extend(measured.map(|measured| vec![what, measured]));
    }

    fn options(&mut self, groups: &Groups) {
        for work in &WORKS {
            let ratios = Ratios::between(&groups.part(work.part.clone()), MANIFOLD, OURS);
            self.add(
                format!("{}: a manifold's time ÷ the plain time", work.heading),
                ratios.text(),
            );
        }
        self.add(
            "Livers and vessels: the time from Python ÷ that from Rust".into(),
            Ratios::between(&groups.part(Part::Organs), PYTHON, OURS).text(),
        );
        for work in WORKS
            .iter()
            .filter(|work| [Part::Organs, Part::Dense].contains(&work.part))
        {
            let ratios = Ratios::between(&groups.part(work.part.clone()), OURS, FLOOR);
            self.add(
                format!("{}: our time ÷ the floor's", work.heading),
                ratios.text(),
            );
        }
    }

    fn threads(&mut self, groups: &Groups) {
        for (dataset, runs) in groups.part(Part::Threads).by_dataset() {
            for name in [OURS, MARCHING_CUBES, FAITHFUL, SIMPLIFIER, FLOOR] {
                let own = runs.with(|key| key.contender == name);
                let on = |threads: u64| own.0.iter().find(|group| group.key.threads == threads);
                let gain = on(1).zip(on(2)).and_then(|(one, two)| one.over(two));
                self.add(
                    format!("The gain of two threads over one: {name} on {dataset}"),
                    gain.map(|gain| estimate(gain.estimate())),
                );
            }
        }
    }

    fn growth(&mut self, groups: &Groups) {
        let voxels: fn(&Sample) -> Option<u64> = |sample| sample.cells;
        for (part, what, size) in [
            (Part::MoreVoxels, "voxels", voxels),
            (Part::MoreFaces, "faces", |sample| sample.triangles),
        ] {
            let runs = groups.part(part);
            let [small, large] = runs.ranked()[..] else {
                continue;
            };
            let ratio = |field: fn(&Sample) -> Option<u64>| {
                let counts = large.most(field).zip(small.most(field));
                or_none(counts, |(large, small)| figure(large as f64 / small as f64))
            };
            let memory = ratio(|sample| sample.peak_bytes);
            self.add(
                format!("{}× the {what}", ratio(size)),
                large.over(small).map(|time| {
                    format!(
                        "{}× the time, {memory}× the memory",
                        estimate(time.estimate())
                    )
                }),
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
        for (name, runs) in groups.part(Part::MoreTriangles).by_name() {
            let [small, large] = runs.ranked()[..] else {
                continue;
            };
            self.add(
                format!(
                    "{}× the triangles: {name}",
                    figure(triangles(large) / triangles(small))
                ),
                large
                    .over(small)
                    .map(|time| format!("{}× the time", estimate(time.estimate()))),
            );
        }
    }

    fn memory(&mut self, groups: &Groups) {
        for (part, what) in [
            (Part::NiftiToPly, ".nii.gz files"),
            (Part::FloatMask, "float64 masks"),
        ] {
            let commands = groups.with(|key| key.part == part && key.contender == OURS);
            let peaks = commands
                .0
                .iter()
                .filter_map(|own| own.most(|sample| sample.peak_bytes));
            self.add(
                format!("Peak memory of the command on {} {what}", commands.0.len()),
                peaks
                    .max()
                    .map(|most| format!("at most {} MB", figure(most as f64 / 1e6))),
            );
        }
    }
}

pub(super) fn write(page: &mut Document, run: &Run, groups: &Groups) {
    against_peers(page, groups);
    let mut costs = Costs::default();
    costs.options(groups);
    costs.threads(groups);
    costs.growth(groups);
    costs.more_triangles(run, groups);
    costs.memory(groups);
    page.table(
        "What options, threads and size cost.",
        ["what", "measured"],
        costs.0,
    );
}
