//! Two runs side by side.

use super::sections::settings;
use crate::analysis::change::{Change, Comparison, Shift, Side};
use crate::analysis::groups::Groups;
use crate::analysis::noise::Noise;
use crate::document::Document;
use crate::format::{as_json, estimate, figure, listed, or_none, percent, time};
use crate::plot::{self, Section};
use crate::{ReportError, Results, at, stats};
use serde_json::json;
use std::path::Path;

/// Writes a report on the combinations that two runs share. Returns its finding, and the number of
/// combinations and contenders that are shown to be slower in the second run by more than the share
/// `tolerance`, beyond what the machine explains.
pub fn compare(
    before: &Results,
    after: &Results,
    tolerance: f64,
    folder: &Path,
) -> Result<(String, usize), ReportError> {
    let runs = [before, after];
    let groups = runs.map(|results| Groups::of(&results.samples).on_devices_of(&after.run));
    let sides = [0, 1].map(|i| Side {
        run: &runs[i].run,
        groups: &groups[i],
    });
    let comparison = Comparison::of(sides, tolerance);
    if comparison.combinations.is_empty() {
        let cause = format!(
            "it shares no combination and input with {}",
            before.folder.display()
        );
        return Err(at(&after.folder)(cause));
    }

    let mut page = Document::default();
    page.title = "Two runs compared".into();
    page.finding = finding(&comparison);
    if before.run.machine != after.run.machine {
        page.finding = format!(
            "The runs are from two machines, which `rank` compares; this page only looks for slower code. {}",
            page.finding
        );
    }
    let noises = sides.map(|side| Noise::of(side.groups));
    if noises.iter().any(|noise| noise.is_coarse() == Some(true)) {
        page.text("A run was noisy, so small changes may not show.");
    }
    facts(&mut page, &comparison);
    overview(&mut page, &comparison);
    tables(&mut page, &comparison, runs.map(|own| &own.run.isa[..]));
    page.heading("Method");
    page.text(format!(
        "Combinations are matched by their settings and by the checksum of their input. The two runs did not take \
         turns, so each time is divided by the two yardsticks of its own round. A program is slower if it is shown \
         to be so by more than {} against their mean, and it rose by as much against each and in plain time. On one machine it is also \
         slower if that is shown against the other contenders of its rounds, and the yardsticks put most of the gap \
         down to it. The tests are Welch's, on the trimmed logarithms of the rounds, with Holm's correction; the two tables share a level of 5%.",
        percent(tolerance)
    ));
    let row = |(i, name): (usize, &str)| {
        let run = &runs[i].run;
        let resolution = or_none(noises[i].resolution, percent);
        let facts = [
            &run.machine,
            &run.isa,
            &run.threads.to_string(),
            &run.compiler,
            &run.commit,
            &run.tree,
            &run.date,
        ];
        [name.into()]
            .into_iter()
            .chain(facts.map(String::clone))
            .chain([resolution])
            .collect()
    };
    page.table(
        "The runs.",
        [
            "run",
            "machine",
            "instruction set",
            "threads",
            "compiler",
            "commit",
            "working tree",
            "date",
            "resolved",
        ],
        ["first", "second"].into_iter().enumerate().map(row),
    );
    page.write(folder)?;
    Ok((page.finding, comparison.with(Shift::Slower).count()))
}

fn finding(comparison: &Comparison) -> String {
    let ratios: Vec<_> = comparison
        .combinations
        .iter()
        .map(|change| change.ratio.value.exp())
        .collect();
    let overall = or_none(stats::geometric_mean(&ratios), |mean| figure(mean.value));
    let yardsticks: Vec<_> = comparison
        .yardsticks
        .iter()
        .map(|(_, own)| figure(own.value.exp()))
        .collect();
    let machine = match (yardsticks.is_empty(), comparison.is_corrected) {
        (true, _) => {
            "; a run has no yardstick, so a slower machine cannot be told from a slower program"
                .into()
        }
        (false, true) => format!(
            ", and the machine's yardsticks {} times",
            listed(&yardsticks, "and")
        ),
        (false, false) => {
            format!(
                "; the yardsticks take {} times, too far off to allow for",
                listed(&yardsticks, "and")
            )
        }
    };
    let counted = |verdict| {
        let among = |family: &[Change]| {
            family
                .iter()
                .filter(|change| change.verdict == verdict)
                .count()
        };
        format!(
            "{} combinations and {} whole contenders",
            among(&comparison.combinations),
            among(&comparison.contenders)
        )
    };
    let followed = match comparison.with(Shift::Machine).count() {
        0 => String::new(),
        _ => format!(
            ", and {} changed only as the machine did",
            counted(Shift::Machine)
        ),
    };
    format!(
        "Over {} shared combinations, the second run takes {overall} times as long{machine}; {} are significantly \
         slower, and {} faster{followed}.",
        ratios.len(),
        counted(Shift::Slower),
        counted(Shift::Faster),
    )
}

fn verdict(change: &Change) -> &'static str {
    match change.verdict {
        Shift::Slower => "slower",
        Shift::Faster => "faster",
        Shift::Machine => "the machine changed",
        Shift::NotShown if change.ratio.error.is_infinite() => "no test: one round",
        Shift::NotShown => "no difference shown",
    }
}

fn facts(page: &mut Document, comparison: &Comparison) {
    let describe = |subject: serde_json::Value, change: &Change| json!({ "of": subject, "ratio": as_json(change.ratio.estimate()), "p": change.p, "verdict": verdict(change) });
    let yardsticks = comparison
        .yardsticks
        .iter()
        .map(|(kind, own)| ((*kind).into(), as_json(own.estimate())));
    let contenders = comparison
        .contenders
        .iter()
        .map(|change| describe(change.group.name().into(), change));
    let combinations = comparison
        .combinations
        .iter()
        .map(|change| describe(json!(change.group.key), change));
    page.fact("slower", comparison.with(Shift::Slower).count());
    page.fact("yardsticks", yardsticks.collect::<serde_json::Map<_, _>>());
    page.fact("contenders", contenders.collect::<Vec<_>>());
    page.fact("combinations", combinations.collect::<Vec<_>>());
}

fn overview(page: &mut Document, comparison: &Comparison) {
    let is_alone = |change: &&Change| {
        comparison
            .contenders
            .iter()
            .all(|own| own.group.name() != change.group.name())
    };
    let contenders = comparison
        .contenders
        .iter()
        .chain(comparison.combinations.iter().filter(is_alone));
    let yardsticks = comparison
        .yardsticks
        .iter()
        .map(|(kind, own)| (format!("yardstick: {kind}"), own.estimate()));
    let sections = [
        Section {
            heading: "The machine".into(),
            rows: yardsticks.collect(),
        },
        Section {
            heading: "The contenders".into(),
            rows: contenders
                .map(|change| (change.group.name(), change.ratio.estimate()))
                .collect(),
        },
    ];
    page.plot(
        plot::sections(
            "second run's time ÷ first run's",
            &sections,
            Some(("no change", 1.0)),
        ),
        "Each contender over all its combinations. Above 1 is slower.",
    );
}

/// `widest` are the widest instruction sets of the two runs, which are matched with each other.
fn tables(page: &mut Document, comparison: &Comparison, widest: [&str; 2]) {
    let judged = |change: &Change| {
        let corrected: Vec<_> = change
            .corrected
            .iter()
            .map(|own| figure(own.value.exp()))
            .collect();
        let corrected = or_none(comparison.is_corrected.then_some(corrected), |ratios| {
            ratios.join("; ")
        });
        let gap = or_none(change.against_others, |gap| figure(gap.value.exp()));
        [
            estimate(change.ratio.estimate()),
            corrected,
            gap,
            figure(change.p),
            verdict(change).into(),
        ]
    };
    let judgement = [
        "ratio",
        "against each yardstick",
        "against the others",
        "p",
        "verdict",
    ];
    let contender = |change: &Change| {
        [change.group.name(), change.combinations.to_string()]
            .into_iter()
            .chain(judged(change))
            .collect()
    };
    page.table(
        "Each contender as a whole.",
        ["contender", "combinations"].into_iter().chain(judgement),
        comparison.contenders.iter().map(contender),
    );
    let combination = |change: &Change| {
        let key = &mut change.group.key.clone();
        if key.isa == widest[1] && widest[0] != widest[1] {
            key.isa = format!("{} then {}", widest[0], widest[1]);
        }
        let second = change.group.seconds();
        let first = second.map(|seconds| seconds / change.ratio.value.exp());
        let cells = [
            format!("{}: {}", key.part, key.dataset),
            settings(key),
            or_none(first, time),
            or_none(second, time),
        ];
        cells.into_iter().chain(judged(change)).collect()
    };
    page.table(
        "Each combination.",
        ["volume", "combination", "first", "second"]
            .into_iter()
            .chain(judgement),
        comparison.combinations.iter().map(combination),
    );
}
