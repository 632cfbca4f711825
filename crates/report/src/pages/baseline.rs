//! LAR-SURF against marching cubes.

use super::sections::{in_milliseconds, series};
use crate::analysis::groups::{Group, Groups};
use crate::analysis::patients::Ratios;
use crate::analysis::verdict::Verdict;
use crate::document::Document;
use crate::format::{as_json, estimate, figure, listed, milliseconds, or_none};
use crate::stats::{self, Estimate, NoTest, TTest};
use crate::{names, plot};
use serde_json::json;

/// A way of computing the exact boundary, against marching cubes.
pub(super) struct Lead<'s> {
    pub name: String,
    backend: &'s str,
    pub ratios: Ratios<'s>,
    pub mean: Estimate,
}

/// Every way, fastest first.
pub(super) fn against_marching_cubes<'s>(groups: &Groups<'s>) -> Vec<Lead<'s>> {
    let ways = groups.with(|key| {
        ![names::MARCHING_CUBES, names::WRAPPER, names::SCIKIT_IMAGE].contains(&&key.contender[..])
    });
    let lead = |(name, own): (String, Groups<'s>)| {
        let ratios = Ratios::between(groups, names::MARCHING_CUBES, &name);
        Some(Lead {
            mean: ratios.mean()?,
            backend: &own.0[0].key.contender,
            name,
            ratios,
        })
    };
    let mut leads: Vec<_> = ways.by_name().into_iter().filter_map(lead).collect();
    leads.sort_by(|a, b| b.mean.value.total_cmp(&a.mean.value));
    leads
}

/// Whether this is its backend's best product, among leads that are sorted.
pub(super) fn is_best(leads: &[Lead], lead: &Lead) -> bool {
    leads
        .iter()
        .find(|other| other.backend == lead.backend)
        .is_some_and(|best| best.name == lead.name)
}

pub(super) fn t_test(test: Result<TTest, NoTest>) -> String {
    let described = |TTest {
                         t,
                         freedom,
                         p,
                         effect,
                         ..
                     }| {
        format!(
            "t = {}, df = {}, p = {}, d = {}",
            figure(t),
            figure(freedom),
            figure(p),
            figure(effect)
        )
    };
    test.map_or_else(|cause| cause.to_string(), described)
}

/// One contender's time on each volume.
pub(super) fn times(groups: &Groups, name: &str) -> Vec<f64> {
    groups
        .0
        .iter()
        .filter(|group| group.name() == name)
        .filter_map(Group::seconds)
        .collect()
}

/// How many times as many triangles a second one contender makes as another.
pub(super) fn triangle_rate<'s>(groups: &Groups<'s>, name: &str, against: &str) -> Ratios<'s> {
    let mut ratios = Vec::new();
    for ((_, dataset), runs) in groups.by(|group| (&group.key.part, &group.key.dataset)) {
        let Some((own, other)) = runs.contender(name).zip(runs.contender(against)) else {
            continue;
        };
        let triangles = |group: &Group| {
            group
                .most(|sample| sample.triangles)
                .map(|count| (count as f64).ln())
        };
        if let Some((mut lead, (more, fewer))) =
            other.over(own).zip(triangles(own).zip(triangles(other)))
        {
            lead.value += more - fewer;
            ratios.push((&dataset[..], lead));
        }
    }
    Ratios(ratios)
}

/// A contender's row in the table of tests. `p` is its p-value after Holm's correction.
fn test_row(groups: &Groups, lead: &Lead, p: Option<f64>) -> Vec<String> {
    let patients = lead.ratios.by_patient();
    let wilcoxon = stats::wilcoxon(&patients, &vec![0.0; patients.len()]);
    vec![
        lead.name.clone(),
        lead.ratios.text().unwrap_or_default(),
        lead.ratios.is_above_one().to_string(),
        t_test(lead.ratios.test()),
        or_none(p, figure),
        wilcoxon.map_or_else(
            |cause| cause.to_string(),
            |(sum, p)| format!("W = {sum}, p = {}", figure(p)),
        ),
        t_test(stats::welch(
            &times(groups, &lead.name),
            &times(groups, names::MARCHING_CUBES),
        )),
    ]
}

pub(super) fn page(page: &mut Document, groups: &Groups) {
    page.title = "LAR-SURF against marching cubes".into();
    let leads = against_marching_cubes(groups);
    let p_values: Vec<_> = leads
        .iter()
        .map(|lead| lead.ratios.test().ok().map(|test| test.p))
        .collect();
    let corrected = stats::holm(&p_values);
    let phrase = |lead: &Lead| {
        let doubt = match lead.ratios.is_above_one() {
            Verdict::Shown | Verdict::Refuted => String::new(),
            open => format!(" ({open})"),
        };
        format!("{}× on {}{doubt}", estimate(lead.mean), lead.name)
    };
    let is_headline = |lead: &Lead| is_best(&leads, lead) && lead.name != names::PAPERS_SETTING;
    let phrases: Vec<_> = leads
        .iter()
        .filter(|lead| is_headline(lead))
        .map(phrase)
        .collect();
    if let Some(first) = leads.first() {
        page.finding = format!(
            "Over {}, with each backend's best product, LAR-SURF's speed against a tuned marching cubes is {}.",
            first.ratios.extent(),
            listed(&phrases, "and")
        );
    }
    let facts = leads
        .iter()
        .zip(&corrected)
        .map(|(lead, p)| json!({ "of": lead.name, "times_as_fast": as_json(lead.mean), "p": p }));
    page.fact("against_marching_cubes", facts.collect::<Vec<_>>());
    let mut plotted = series(groups, |group| {
        Some((group.key.dataset.clone(), in_milliseconds(group)?))
    });
    plotted.retain(|series| {
        leads
            .iter()
            .all(|lead| lead.name != series.name || is_best(&leads, lead))
    });
    page.plot(
        plot::dots("time (ms)", &plotted),
        "From voxels to mesh, for each volume.",
    );

    page.heading("Tests");
    page.table(
        "Against marching cubes. The conclusion rests on the paired test over the patients; Wilcoxon's checks it without assuming \
         normality, and Welch's unpaired test on plain times is there to compare with the paper's. d is Cohen's effect size.",
        ["contender", "times as fast", "faster", "paired, on log times", "p after Holm", "Wilcoxon", "Welch"],
        leads.iter().zip(&corrected).map(|(lead, &p)| test_row(groups, lead, p)),
    );
    let wrapper = Ratios::between(groups, names::WRAPPER, names::MARCHING_CUBES).mean();
    if let Some((time, rate)) =
        wrapper.zip(triangle_rate(groups, names::WRAPPER, names::MARCHING_CUBES).mean())
    {
        page.text(format!(
            "The Wrapper takes {} times as long as marching cubes, and makes {} times as many triangles a second.",
            estimate(time),
            estimate(rate)
        ));
    }
    table_of_times(page, groups);

    page.heading("Method");
    page.text(
        "The clock runs from the voxels in memory, as stored, to an indexed mesh in fresh memory, on the same threads. sprs is the \
         paper's kind of backend, with its operator already built. It runs each of its products at its own choice of brick, and SpMV \
         at the paper's 64 too. The marching cubes is ours: it is parallel, shares vertices and packs voxels with the same kernels. \
         The two methods make different surfaces of about the same size.",
    );
}

fn table_of_times(page: &mut Document, groups: &Groups) {
    page.heading("Times");
    let names: Vec<_> = groups.by_name().into_iter().map(|(name, _)| name).collect();
    let row = |(volume, runs): (&str, Groups)| {
        let cell = |name: &String| {
            or_none(
                runs.0
                    .iter()
                    .find(|group| group.name() == *name)
                    .and_then(Group::time),
                milliseconds,
            )
        };
        [volume.into()]
            .into_iter()
            .chain(names.iter().map(cell))
            .collect()
    };
    let means = names
        .iter()
        .map(|name| or_none(stats::mean(&times(groups, name)), milliseconds));
    let means = ["arithmetic mean".into()]
        .into_iter()
        .chain(means)
        .collect();
    page.table(
        "Milliseconds.",
        ["volume"]
            .into_iter()
            .chain(names.iter().map(String::as_str)),
        groups.by_dataset().into_iter().map(row).chain([means]),
    );
}
