//! LAR-SURF against marching cubes.

use super::sections::{self, in_milliseconds, series};
use crate::document::Document;
use crate::format::{estimate, figure, milliseconds, or_none};
use crate::groups::{Group, Groups};
use crate::stats::{self, Estimate, NoTest, TTest};
use crate::{names, plot};

/// Two contenders' times on the volumes that both ran.
pub(super) struct Pairs {
    pub name: String,
    pub ours: Vec<f64>,
    pub theirs: Vec<f64>,
}

impl Pairs {
    pub fn of(groups: &Groups, name: &str, against: &str) -> Pairs {
        let time = |runs: &Groups, name: &str| {
            runs.0.iter().find(|group| group.name() == name).and_then(Group::seconds)
        };
        let (ours, theirs) = groups
            .by_dataset()
            .iter()
            .filter_map(|(_, runs)| time(runs, name).zip(time(runs, against)))
            .unzip();
        Pairs { name: name.into(), ours, theirs }
    }

    /// How many times as fast the first is.
    pub fn speedup(&self) -> Option<Estimate> {
        stats::geometric_mean(
            &self.theirs.iter().zip(&self.ours).map(|(theirs, ours)| theirs / ours).collect::<Vec<_>>(),
        )
    }

    pub fn test(&self) -> Result<TTest, NoTest> {
        stats::paired(&stats::logs(&self.ours), &stats::logs(&self.theirs))
    }
}

fn t_test(test: Result<TTest, NoTest>) -> String {
    test.map_or_else(
        |cause| cause.to_string(),
        |test| {
            format!(
                "t = {}, df = {}, p = {}, d = {}",
                figure(test.t),
                figure(test.freedom),
                figure(test.p),
                figure(test.effect)
            )
        },
    )
}

pub(super) fn times_plot(page: &mut Document, groups: &Groups) {
    let times = series(groups, |group| Some((group.key.dataset.clone(), in_milliseconds(group)?)));
    page.plot(plot::dots("time (ms)", &times), "From voxels to mesh, for each volume.");
}

pub(super) fn against_marching_cubes(groups: &Groups) -> Vec<Pairs> {
    let contenders = groups
        .with(|key| ![names::MARCHING_CUBES, names::WRAPPER, names::CONTROL].contains(&&key.contender[..]))
        .by_name();
    contenders.iter().map(|(name, _)| Pairs::of(groups, name, names::MARCHING_CUBES)).collect()
}

/// How many times as many triangles a second one contender makes as another, over the volumes of each part.
pub(super) fn triangle_rate(groups: &Groups, name: &str, against: &str) -> Option<Estimate> {
    let rate = |runs: &Groups, name: &str| {
        runs.contender(name)
            .and_then(|group| Some(group.most(|sample| sample.triangles)? as f64 / group.seconds()?))
    };
    let races = groups.by(|group| (&group.key.part, &group.key.dataset));
    stats::geometric_mean(
        &races
            .iter()
            .filter_map(|(_, runs)| Some(rate(runs, name)? / rate(runs, against)?))
            .collect::<Vec<_>>(),
    )
}

/// Says whether one contender differed from itself.
pub(super) fn control(groups: &Groups) -> (bool, String) {
    let twin = groups
        .contender(names::CONTROL)
        .and_then(|_| groups.contender("bitpacked").or(groups.contender(names::OURS)));
    let pairs = Pairs::of(groups, names::CONTROL, &twin.map(Group::name).unwrap_or_default());
    let noisy = pairs.test().is_ok_and(|test| test.p < 0.05);
    let verdict = match pairs.test() {
        Ok(_) if noisy => {
            "It differs from itself, so the machine was too noisy: distrust ratios this close to 1."
        }
        Ok(_) => "It shows no difference, as it should.",
        Err(_) => "So nothing is known of the noise.",
    };
    (
        noisy,
        format!(
            "Control: bricksurf against itself has the ratio {} ({}). {verdict}",
            or_none(pairs.speedup(), estimate),
            t_test(pairs.test())
        ),
    )
}

pub(super) fn page(page: &mut Document, groups: &Groups) {
    page.title = "LAR-SURF against marching cubes".into();
    let (comparisons, volumes, (noisy, control)) =
        (against_marching_cubes(groups), groups.by_dataset(), control(groups));
    let corrected = stats::holm(
        &comparisons.iter().map(|pairs| pairs.test().ok().map(|test| test.p)).collect::<Vec<_>>(),
    );
    let phrase = |(pairs, p): (&Pairs, &Option<f64>)| {
        let doubt = if p.is_some_and(|p| p < 0.05) { "" } else { " (not significant)" };
        Some(format!("{}× on {}{doubt}", estimate(pairs.speedup()?), pairs.name))
    };
    let phrases: Vec<_> = comparisons.iter().zip(&corrected).filter_map(phrase).collect();
    if !phrases.is_empty() {
        let warning = if noisy { " The control shows that the machine was too noisy." } else { "" };
        page.finding = format!(
            "Over {} volumes, LAR-SURF's speed against a tuned marching cubes is {}.{warning}",
            volumes.len(),
            phrases.join(" and ")
        );
    }
    times_plot(page, groups);

    page.heading("Tests");
    let row = |(pairs, p): (&Pairs, &Option<f64>)| {
        let wilcoxon = stats::wilcoxon(&stats::logs(&pairs.ours), &stats::logs(&pairs.theirs));
        let wilcoxon = wilcoxon
            .map_or_else(|cause| cause.to_string(), |(sum, p)| format!("W = {sum}, p = {}", figure(p)));
        let welch = t_test(stats::welch(&pairs.ours, &pairs.theirs));
        vec![
            pairs.name.clone(),
            or_none(pairs.speedup(), estimate),
            t_test(pairs.test()),
            or_none(*p, figure),
            wilcoxon,
            welch,
        ]
    };
    page.table(
        "Against marching cubes. The conclusion rests on the paired test; Wilcoxon's checks it without assuming normality, and \
         Welch's unpaired test on plain times is there to compare with the paper's. d is Cohen's effect size.",
        ["contender", "times as fast", "paired, on log times", "p after Holm", "Wilcoxon", "Welch"],
        comparisons.iter().zip(&corrected).map(row),
    );
    page.text(control);
    if let Some((rate, speed)) = triangle_rate(groups, names::WRAPPER, names::MARCHING_CUBES)
        .zip(Pairs::of(groups, names::MARCHING_CUBES, names::WRAPPER).speedup())
    {
        page.text(format!("The Wrapper takes {} times as long as marching cubes, and makes {} times as many triangles a second.", estimate(speed), estimate(rate)));
    }

    page.heading("Times");
    let contenders = groups.by_name();
    let cell = |runs: &Groups, name: &str| {
        or_none(runs.0.iter().find(|group| group.name() == name).and_then(Group::time), milliseconds)
    };
    let rows = volumes.iter().map(|(volume, runs)| {
        std::iter::once((*volume).into()).chain(contenders.iter().map(|(name, _)| cell(runs, name))).collect()
    });
    let mean = |runs: &Groups| {
        or_none(stats::mean(&runs.0.iter().filter_map(Group::seconds).collect::<Vec<_>>()), milliseconds)
    };
    let means = std::iter::once("arithmetic mean".into())
        .chain(contenders.iter().map(|(_, runs)| mean(runs)))
        .collect();
    page.table(
        "Milliseconds.",
        std::iter::once("volume").chain(contenders.iter().map(|(name, _)| &name[..])),
        rows.chain([means]),
    );

    page.heading("Method");
    page.text(sections::METHOD);
    page.text(
        "The clock runs from the voxels in memory, as stored, to an indexed mesh in fresh memory, on the same threads. sprs is the \
         paper's kind of backend, at the paper's brick of 64, with its operator already built. The marching cubes is ours: it is \
         parallel, shares vertices and packs voxels with the same kernels. The two methods make different surfaces of about the same size.",
    );
}
