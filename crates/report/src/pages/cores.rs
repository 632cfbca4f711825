//! The gain from more threads, ours and VTK's.

use super::sections::series;
use crate::analysis::groups::{Group, Groups};
use crate::document::Document;
use crate::format::{as_json, estimate, listed, milliseconds, or_none};
use crate::names::*;
use crate::plot::{self, Scale};
use crate::stats::Estimate;
use serde_json::json;

/// Our contenders that the finding names, with what each does.
const STAGES: [(&str, &str); 3] = [
    (OURS, "extracting"),
    (FAITHFUL, "smoothing"),
    (SIMPLIFIER, "simplifying"),
];

fn ratio(of: Option<&Group>, to: Option<&Group>) -> Option<Estimate> {
    Some(of?.over(to?)?.estimate())
}

/// The time of the same contender on one thread, divided by this group's.
fn gain(runs: &Groups, group: &Group) -> Option<Estimate> {
    let alone = runs.with(|key| key.threads == 1);
    let gain = ratio(alone.contender(&group.key.contender), Some(group))?;
    Some(Estimate {
        interval: gain.interval.filter(|_| group.key.threads > 1),
        ..gain
    })
}

pub(super) fn page(page: &mut Document, groups: &Groups) {
    page.title = "More threads".into();
    let mut sentences = Vec::new();
    let (mut gains, mut leads) = (Vec::new(), Vec::new());
    for (dataset, runs) in groups.by_dataset() {
        page.heading(dataset);
        let curves = series(&runs, |group| {
            Some((group.key.threads as f64, gain(&runs, group)?))
        });
        page.plot(
            plot::lines(
                ("threads", Scale::Doublings),
                "times as fast as one thread",
                &curves,
                &[],
            ),
            format!("{dataset}: each contender's gain over its own time on one thread."),
        );
        let mut counts = runs.by(|group| group.key.threads);
        counts.sort_by_key(|&(threads, _)| threads);
        let Some((most, on_most)) = counts.last() else {
            continue;
        };

        let mut rows = Vec::new();
        for (name, own) in runs.by_name() {
            let time_on = |threads: u64| {
                own.0
                    .iter()
                    .find(|group| group.key.threads == threads)?
                    .time()
            };
            let gain = on_most
                .contender(&name)
                .and_then(|group| gain(&runs, group));
            gains.push(json!({ "volume": dataset, "contender": name, "threads": most, "gain": gain.map(as_json) }));
            let times = [1, *most].map(|threads| or_none(time_on(threads), milliseconds));
            rows.push([vec![name], times.into(), vec![or_none(gain, estimate)]].concat());
        }
        page.table(
            format!("From one thread to {most}."),
            ["contender", "one thread (ms)", "all threads (ms)", "gain"],
            rows,
        );

        let mut rows = Vec::new();
        for (threads, race) in &counts {
            let vtk = race.with(|key| EXACT_BY_VTK.contains(&&key.contender[..]));
            let over_floor = ratio(race.contender(OURS), race.contender(FLOOR));
            // A lead over only the slower of the two would flatter us.
            let fastest = vtk
                .fastest()
                .filter(|_| vtk.ranked().len() == EXACT_BY_VTK.len());
            let exact = ratio(fastest, race.contender(OURS));
            let smooth = ratio(race.contender(NETS), race.contender(SMOOTH));
            leads.push(json!({
                "volume": dataset, "threads": threads, "over_the_floor": over_floor.map(as_json),
                "exact": exact.map(as_json), "smooth": smooth.map(as_json),
            }));
            let ratios = [over_floor, exact, smooth].map(|own| or_none(own, estimate));
            rows.push([vec![threads.to_string()], ratios.into()].concat());
        }
        page.table(
            "On equal numbers of threads. A lead is VTK's time divided by ours.",
            [
                "threads",
                "exact, over the floor",
                "lead, exact",
                "lead, smooth",
            ],
            rows,
        );

        let in_words = |(name, stage)| {
            Some(format!(
                "{stage} {}",
                estimate(gain(&runs, on_most.contender(name)?)?)
            ))
        };
        let words: Vec<_> = STAGES.into_iter().filter_map(in_words).collect();
        if !words.is_empty() {
            sentences.push(format!(
                "On {dataset}, {most} threads make {} times as fast.",
                listed(&words, "and")
            ));
        }
    }
    if !sentences.is_empty() {
        page.finding = sentences.join(" ");
    }
    page.fact("gains", gains);
    page.fact("leads", leads);
    page.heading("Method");
    page.text(
        "The floor reads the voxels once and fills new arrays of the mesh's size, on the same threads. The exact boundary is held \
         against the faster of Flying Edges and SurfaceNets. “bricksurf faithful” and “bricksurf simplify” start from a mesh. \
         “bricksurf smooth” starts from the voxels, in Python, as VTK's smoothed SurfaceNets do. \
         Those two smooth meshes differ, and so does that of Flying Edges; the report on the peers compares their errors.",
    );
}
