//! Any number of machines side by side, from their runs of the sweep or of the suite.

use super::bricksize::SIDE;
use super::sections::in_milliseconds;
use super::suite;
use crate::analysis::curves;
use crate::analysis::groups::Groups;
use crate::analysis::impossible;
use crate::analysis::level::Level;
use crate::analysis::scores::{Kind, Problem, SUITE, SWEEP, Score};
use crate::document::Document;
use crate::format::{NONE, as_json, bytes, estimate, listed, milliseconds, or_none};
use crate::plot::{self, Series};
use crate::{ReportError, Results, Run, at, names};
use serde_json::json;
use std::collections::BTreeSet;
use std::path::Path;

/// How far one machine's speed moves between two runs, as a standard deviation of the logarithm. The
/// rounds of one run do not show it.
const DRIFT: f64 = 0.05;

struct Machine<'s> {
    name: String,
    run: &'s Run,
    /// The problems that every machine has, in one order.
    problems: Vec<Problem<'s>>,
    scores: Vec<Score>,
    overall: Level,
}

impl Machine<'_> {
    /// How many times as fast this machine is as another.
    fn over(&self, other: &Machine) -> Level {
        self.overall
            .widened(DRIFT)
            .minus(other.overall.widened(DRIFT))
    }
}

/// A run's name, or else its folder's. Names that are alike get the run's place as well.
fn names(runs: &[Results]) -> Vec<String> {
    let plain = |results: &Results| match &results.run.name[..] {
        "" => {
            let folder = std::path::absolute(results.folder.join(".")).unwrap_or_default();
            folder
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        }
        name => name.into(),
    };
    let all = Vec::from_iter(runs.iter().map(plain));
    let distinct =
        |(place, name): (usize, &String)| match all.iter().filter(|own| *own == name).count() {
            1 => name.clone(),
            _ => format!("{name} ({})", place + 1),
        };
    all.iter().enumerate().map(distinct).collect()
}

fn kinds(runs: &[Results]) -> Result<&'static [Kind], ReportError> {
    let first = &runs[0];
    for Results { run, folder, .. } in runs {
        let refuse = |cause: String| Err(at(folder)(cause));
        let other = first.folder.display();
        if !["bricksize", "suite"].contains(&&run.experiment[..]) {
            return refuse(format!(
                "it is a run of `{}`, and only runs of `bricksize` or of `suite` are ranked",
                run.experiment
            ));
        }
        if run.experiment != first.run.experiment {
            return refuse(format!(
                "it is a run of `{}`, and {other} is one of `{}`",
                run.experiment, first.run.experiment
            ));
        }
        if suite::version(run)
            .zip(suite::version(&first.run))
            .is_some_and(|(a, b)| a != b)
        {
            return refuse(format!("it has another version of the suite than {other}"));
        }
    }
    Ok(if first.run.experiment == "suite" {
        &SUITE
    } else {
        &SWEEP
    })
}

/// The machines, fastest first, and the names of the problems that only some of them have.
fn machines(runs: &[Results]) -> Result<(Vec<Machine<'_>>, BTreeSet<String>), ReportError> {
    let kinds = kinds(runs)?;
    let mut all = Vec::new();
    for Results { run, samples, .. } in runs {
        let mut groups = Groups::of(samples).on_devices_of(run).contenders();
        impossible::withhold(&mut groups);
        all.push(Problem::all(&groups, kinds));
    }
    let is_shared = |problem: &Problem| {
        all.iter()
            .all(|own| own.iter().any(|own| own.is_like(problem)))
    };
    let shared = Vec::from_iter(
        all.iter()
            .map(|own| Vec::from_iter(own.iter().map(is_shared))),
    );
    let mut unshared = BTreeSet::new();
    let mut machines = Vec::new();
    for ((results, name), (own, is_shared)) in runs
        .iter()
        .zip(names(runs))
        .zip(all.into_iter().zip(shared))
    {
        let mut problems = Vec::new();
        for (problem, is_shared) in own.into_iter().zip(is_shared) {
            match is_shared {
                true => problems.push(problem),
                false => _ = unshared.insert(problem.name),
            }
        }
        problems.sort_by_key(|own| (own.kind.part.clone(), own.name.clone()));
        let scores = Score::all(&problems, kinds);
        let overall = Score::overall(&scores).ok_or_else(|| {
            at(&results.folder)("it has no input in common with all the other runs, so nothing compares; run each with the same flags")
        })?;
        machines.push(Machine {
            name,
            run: &results.run,
            problems,
            scores,
            overall,
        });
    }
    machines.sort_by(|a, b| b.overall.value.total_cmp(&a.overall.value));
    Ok((machines, unshared))
}

/// Writes a report that ranks the machines of some runs of the sweep, or of the suite, and returns
/// its finding.
pub fn rank(runs: &[Results], folder: &Path) -> Result<String, ReportError> {
    if runs.is_empty() {
        return Err(at(folder)("there are no runs to rank"));
    }
    if folder.join("run.json").exists() {
        return Err(at(folder)(
            "it holds a run, whose report would be replaced; use another --out",
        ));
    }
    let (machines, unshared) = machines(runs)?;
    let is_suite = runs[0].run.experiment == "suite";
    let mut page = Document::default();
    page.title = format!(
        "Machines ranked by {}",
        if is_suite { "the suite" } else { "the sweep" }
    );
    page.finding = finding(&machines);
    page.fact("experiment", runs[0].run.experiment.clone());
    standings(&mut page, &machines, is_suite);
    if !unshared.is_empty() {
        let names = listed(&Vec::from_iter(&unshared), "and");
        page.text(format!(
            "Not every run has these with the same checksum, so they do not count: {names}."
        ));
    }
    page.fact("left_out", json!(unshared));
    differences(&mut page, &machines);
    if is_suite {
        scores(&mut page, &machines);
    }
    each_problem(&mut page, &machines, is_suite);
    page.heading("Method");
    page.text(format!(
        "Each problem counts a machine's fastest contender, on inputs with the same checksum. {} Brackets are 95% confidence \
         intervals over a run's rounds. Two runs did not take turns, so the interval of a ratio between machines also allows each to \
         drift by {}%. A virtual machine with busy neighbours can drift further.",
        match is_suite {
            true => "The score is the geometric mean of the suite's scores.",
            false => "The score is the geometric mean of their rates, in 10⁹ voxels a second.",
        },
        100.0 * DRIFT
    ));
    page.write(folder)?;
    Ok(page.finding)
}

fn finding(machines: &[Machine]) -> String {
    let first = &machines[0];
    let Some(second) = machines.get(1) else {
        return format!(
            "{} is the only machine, and scores {}.",
            first.name,
            estimate(first.overall.estimate())
        );
    };
    let lead = first.over(second).estimate();
    let verdict = match lead.interval {
        Some((low, _)) if low > 1.0 => "is the fastest",
        _ => "leads, but is not shown to be the fastest",
    };
    format!(
        "Of {} machines, {} {verdict}: it is {} times as fast as the next, {}.",
        machines.len(),
        first.name,
        estimate(lead),
        second.name
    )
}

/// The backend and the brick with which a machine extracts its first volume fastest.
fn best_way<'m>(machine: &'m Machine) -> Option<&'m Problem<'m>> {
    let extractions = machine
        .problems
        .iter()
        .filter(|own| own.kind.name == "extraction");
    extractions.min_by_key(|own| own.best.key.skip == "off")
}

fn standings(page: &mut Document, machines: &[Machine], is_suite: bool) {
    let departures = |machine: &Machine| match is_suite {
        true => suite::departures(machine.run),
        false => Vec::from_iter((!machine.run.complete).then_some("it is unfinished")),
    };
    let behind = |place: usize| (place > 0).then(|| machines[0].over(&machines[place]).estimate());
    let row = |(place, machine): (usize, &Machine)| {
        vec![
            (place + 1).to_string(),
            machine.name.clone(),
            estimate(machine.overall.estimate()),
            or_none(behind(place), estimate),
            or_none(best_way(machine), |own| {
                format!("{}, on {}", own.winner(), own.name)
            }),
            or_none(
                Some(departures(machine)).filter(|own| !own.is_empty()),
                |own| listed(&own, "and"),
            ),
        ]
    };
    page.table(
        "The machines, fastest first.",
        [
            "rank",
            "machine",
            "score",
            "time over the first's",
            "best backend and brick",
            "caveats",
        ],
        machines.iter().enumerate().map(row),
    );
    let fact = |(place, machine): (usize, &Machine)| {
        let overall = machine.overall.estimate();
        let best = best_way(machine).map(|own| &own.best);
        json!({
            "name": machine.name,
            "score": overall.value,
            "interval": overall.interval,
            "time_over_the_first": behind(place).map(as_json),
            "backend": best.map(|own| &own.key.contender),
            "product": best.map(|own| &own.key.product),
            "brick": best.map(|own| &own.samples[0].used_brick),
            "scores": Vec::from_iter(machine.scores.iter().map(suite::as_fact)),
            "caveats": departures(machine),
        })
    };
    page.fact(
        "machines",
        Vec::from_iter(machines.iter().enumerate().map(fact)),
    );
}

/// Everything about a run that could explain its speed, by name.
fn traits(run: &Run) -> Vec<(String, String)> {
    let caches = run
        .caches
        .iter()
        .map(|(name, size)| format!("{name} {}", bytes(*size)));
    let settings = run
        .settings
        .split("; ")
        .filter(|own| !own.ends_with(" threads") && !own.starts_with("plug-in "));
    let plain = [
        ("processor", run.machine.clone()),
        ("caches", Vec::from_iter(caches).join(", ")),
        ("instruction set", run.isa.clone()),
        ("threads", run.threads.to_string()),
        ("commit", run.commit.clone()),
        ("working tree", run.tree.clone()),
        ("compiler", run.compiler.clone()),
        ("settings", Vec::from_iter(settings).join("; ")),
    ];
    let mut traits = Vec::from_iter(plain.map(|(name, value)| (name.into(), value)));
    let devices = run.devices.iter().filter(|own| own.available);
    traits.extend(devices.map(|own| (format!("device of {}", own.name), own.description.clone())));
    traits.extend(
        run.plugins()
            .map(|(name, checksum)| (format!("plug-in {name}"), checksum.into())),
    );
    traits
}

fn differences(page: &mut Document, machines: &[Machine]) {
    let all = Vec::from_iter(machines.iter().map(|own| traits(own.run)));
    let mut seen = BTreeSet::new();
    let (mut different, mut alike) = (Vec::new(), Vec::new());
    for (name, _) in all.iter().flatten().filter(|(name, _)| seen.insert(name)) {
        let value = |own: &Vec<(String, String)>| {
            let found = own
                .iter()
                .find(|(known, value)| known == name && !value.is_empty());
            found.map_or(NONE.into(), |(_, value)| value.clone())
        };
        let values: Vec<String> = all.iter().map(value).collect();
        match values.iter().all(|own| *own == values[0]) {
            true => alike.push(vec![name.clone(), values[0].clone()]),
            false => different.push([vec![name.clone()], values].concat()),
        }
    }
    page.heading("What differs");
    page.fact(
        "differs",
        Vec::from_iter(different.iter().map(|row| row[0].clone())),
    );
    let header = ["what"]
        .into_iter()
        .chain(machines.iter().map(|own| &own.name[..]));
    page.table("What differs between the runs.", header, different);
    page.table("What all the runs share.", ["what", "value"], alike);
}

fn scores(page: &mut Document, machines: &[Machine]) {
    page.heading("The scores");
    let label = |score: &Score| format!("{} ({})", score.kind.name, score.kind.unit);
    let series = |machine: &Machine| Series {
        name: machine.name.clone(),
        points: machine
            .scores
            .iter()
            .map(|own| (label(own), own.rate.level().estimate()))
            .collect(),
    };
    page.plot(
        plot::dots("rate", &Vec::from_iter(machines.iter().map(series))),
        "Each machine's scores.",
    );
    let row = |machine: &Machine| {
        let cell = |score: &Score| {
            let share = or_none(score.share.as_ref(), |own| {
                format!("{:.0}%", suite::in_percent(own).value)
            });
            format!("{}; {share}", estimate(score.rate.level().estimate()))
        };
        [machine.name.clone()]
            .into_iter()
            .chain(machine.scores.iter().map(cell))
            .collect()
    };
    page.table(
        "Each score, and its share of that machine's own limit.",
        ["machine".into()]
            .into_iter()
            .chain(machines[0].scores.iter().map(label)),
        machines.iter().map(row),
    );
}

/// Overlays each machine's curve of one backend and product.
fn overlay(
    page: &mut Document,
    machines: &[Machine],
    place: usize,
    way: impl Fn(&Problem) -> String,
    caption: String,
) {
    let curve = |machine: &Machine| {
        let problem = &machine.problems[place];
        let own = problem
            .rivals
            .0
            .iter()
            .filter(|group| group.name() == way(problem));
        let points = own
            .filter_map(|group| Some((curves::side(group.key)? as f64, in_milliseconds(group)?)));
        Series {
            name: machine.name.clone(),
            points: points.collect(),
        }
    };
    page.plot(
        plot::lines(
            SIDE,
            "time (ms)",
            &Vec::from_iter(machines.iter().map(curve)),
            &[],
        ),
        caption,
    );
}

fn each_problem(page: &mut Document, machines: &[Machine], is_suite: bool) {
    page.heading("Each problem");
    let mut rows = Vec::new();
    for (place, Problem { name, kind, .. }) in machines[0].problems.iter().enumerate() {
        if !is_suite {
            let caption = format!("Each machine's fastest backend and product on {name}.");
            overlay(page, machines, place, |own| own.best.name(), caption);
            let caption = format!("The paper's method, {}, on {name}.", names::PAPERS_METHOD);
            overlay(
                page,
                machines,
                place,
                |_| names::PAPERS_METHOD.into(),
                caption,
            );
        }
        for machine in machines {
            let own = &machine.problems[place];
            rows.push(vec![
                format!("{}: {name}", kind.name),
                machine.name.clone(),
                own.winner(),
                or_none(own.best.time(), milliseconds),
            ]);
        }
    }
    page.table(
        "Each machine's best.",
        ["problem", "machine", "backend and brick", "time (ms)"],
        rows,
    );
}
