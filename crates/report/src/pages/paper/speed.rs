//! The paper's Figure 6: its times, its test, and ours beside them.

use super::claims::{Claims, Reproduction};
use crate::analysis::curves::Curve;
use crate::analysis::groups::Groups;
use crate::analysis::patients::Ratios;
use crate::analysis::verdict::Verdict;
use crate::document::Document;
use crate::format::{estimate, figure};
use crate::names;
use crate::pages::sections::series;
use crate::pages::{baseline, bricksize};
use crate::plot::{self, Section, Series};
use crate::published::{self, BEST_SIDE, LAR_SURF_SECONDS, MARCHING_CUBES_SECONDS};
use crate::stats::{self, Estimate};

const LAR_SURF: &str = "paper's LAR-SURF (Julia)";
const WHOLE_BLOCK: &str = "the 512³ block, which --quick leaves out";
const MARCHING_CUBES: &str = "paper's marching cubes (Python)";

/// Whether a ratio is the paper's. The machines differ, so half or twice the paper's would do.
pub(super) fn is_near(ours: Estimate, theirs: f64) -> Verdict {
    Verdict::between(ours, theirs / 2.0, theirs * 2.0)
}

/// Whether a curve has the paper's optimum. A flat curve has 64 among its best whatever the program,
/// so only 64 alone is the paper's result.
pub(super) fn is_best_at_64(curve: &Curve) -> Verdict {
    let best = curve.best_sides();
    if !curve.has_intervals() {
        Verdict::TooFewRounds
    } else if best == [BEST_SIDE] {
        Verdict::Shown
    } else if curve.is_flat || !best.contains(&BEST_SIDE) {
        Verdict::Refuted
    } else {
        Verdict::Open
    }
}

pub(super) fn brick_size(claims: &mut Claims, curves: &[Curve]) {
    let find = |is_wanted: fn(&Curve) -> bool| {
        let mut on_the_block = curves
            .iter()
            .filter(|own| own.key.dataset == "block-512" && !own.skips());
        on_the_block.find(|curve| is_wanted(curve))
    };
    let of_the_text = find(|curve| curve.name == names::PAPERS_METHOD);
    let of_the_program = find(|curve| curve.key.contender == names::RELAY);
    for (whose, curve) in [
        ("the text's SpMV", of_the_text),
        ("the program's design", of_the_program),
    ] {
        let what = format!("Figure 6a's best side, for {whose}");
        let Some(curve) = curve else {
            claims.lacks(what, BEST_SIDE, WHOLE_BLOCK);
            continue;
        };
        let verdict = Reproduction::of(is_best_at_64(curve), "another side is as fast or faster");
        claims.add(what, BEST_SIDE, bricksize::best_sides(curve), verdict);
        for (side, theirs) in [
            (8, published::fall_from_8_to_64()),
            (128, published::rise_from_64_to_128()),
        ] {
            let Some(ours) = curve.ratio(side, BEST_SIDE).map(|ratio| ratio.estimate()) else {
                continue;
            };
            claims.add(
                format!("Figure 6a, the time at side {side} over that at 64, for {whose}"),
                figure(theirs),
                estimate(ours),
                Reproduction::of(is_near(ours, theirs), "it is more than a factor of 2 off"),
            );
        }
    }
}

pub(super) fn t_test(claims: &mut Claims) {
    let lar_surf = LAR_SURF_SECONDS.as_flattened();
    let pooled = stats::pooled(lar_surf, &MARCHING_CUBES_SECONDS);
    let Some((pooled, welch)) = pooled
        .ok()
        .zip(stats::welch(lar_surf, &MARCHING_CUBES_SECONDS).ok())
    else {
        return;
    };
    let (t, p) = published::T_TEST;
    claims.add(
        "Figure 6b, the t-test, recomputed from the authors' 60 times",
        format!("t = {t}, p = {p:e}"),
        format!(
            "pooled: t = {:.3}, p = {:.3e}; Welch's: t = {:.1}, p = {}",
            pooled.t,
            pooled.p,
            welch.t,
            figure(welch.p)
        ),
        // No program of ours makes those times, so agreement says only that they are the paper's.
        if (pooled.t - t).abs() < 0.005 && (pooled.p / p - 1.0).abs() < 1e-3 {
            Reproduction::CheckedInput
        } else {
            Reproduction::Differs("the statistic is another".into())
        },
    );
}

/// The logarithm of each patient's ratio, with the two runs of LAR-SURF as one.
fn papers_leads() -> Vec<f64> {
    let [first, second] = LAR_SURF_SECONDS;
    (0..first.len())
        .map(|i| (MARCHING_CUBES_SECONDS[i] / (first[i] * second[i]).sqrt()).ln())
        .collect()
}

/// Adds the rows of Figure 6b, and returns a sentence on the paper's method against a compiled
/// marching cubes.
pub(super) fn against_marching_cubes(claims: &mut Claims, races: &Groups) -> Option<String> {
    let theirs = stats::mean(&papers_leads())?;
    let published = format!(
        "{} times as fast as one in pure Python",
        estimate(theirs.map(f64::exp))
    );
    for (rival, whose) in [
        (names::SCIKIT_IMAGE, "scikit-image's, on one thread"),
        (
            names::MARCHING_CUBES,
            "ours, compiled and on the same threads",
        ),
    ] {
        let leads = Ratios::between(races, rival, names::PAPERS_SETTING);
        let Some(text) = leads.text() else { continue };
        claims.add(
            format!("Figure 6b, the paper's method at 64 beats marching cubes: {whose}"),
            &published,
            format!("{text} times as fast, over {}", leads.extent()),
            Reproduction::of(leads.is_above_one(), "marching cubes is faster"),
        );
    }
    let speed = Ratios::between(races, names::MARCHING_CUBES, names::PAPERS_SETTING).mean()?;
    Some(format!(
        "The paper's method at side 64 runs at {} times the speed of a compiled marching cubes.",
        estimate(speed)
    ))
}

pub(super) fn figure_6b(page: &mut Document, races: &Groups) {
    let leads = baseline::against_marching_cubes(races);
    let mut ours = series(races, |group| {
        Some((group.key.dataset.clone(), group.time()?))
    });
    ours.retain(|series| {
        leads
            .iter()
            .all(|lead| lead.name != series.name || baseline::is_best(&leads, lead))
    });

    let mean = |name: &str, times: &[f64]| Some((name.to_owned(), stats::mean(times)?));
    let theirs = [
        mean(LAR_SURF, LAR_SURF_SECONDS.as_flattened()),
        mean(MARCHING_CUBES, &MARCHING_CUBES_SECONDS),
    ];
    let own = ours
        .iter()
        .filter_map(|series| mean(&series.name, &baseline::times(races, &series.name)));
    let sections = [
        Section {
            heading: "The authors' times, on their machine".into(),
            rows: theirs.into_iter().flatten().collect(),
        },
        Section {
            heading: "Ours, on this one".into(),
            rows: own.collect(),
        },
    ];
    page.plot(
        plot::sections("time for a volume (s)", &sections, None),
        "Figure 6b: arithmetic means over the volumes, with 95% confidence intervals. The authors' times are those of Jirik et al. in \
         LarSurf.jl. The machines differ, so only the ratios within a group compare.",
    );

    let published = |name: &str, runs: &[[f64; 20]]| {
        let point =
            |(i, &seconds): (usize, &f64)| (format!("liver-{}", i + 1), Estimate::exactly(seconds));
        Series {
            name: name.into(),
            points: runs
                .iter()
                .flat_map(|run| run.iter().enumerate().map(point))
                .collect(),
        }
    };
    ours.extend([
        published(LAR_SURF, &LAR_SURF_SECONDS),
        published(MARCHING_CUBES, &[MARCHING_CUBES_SECONDS]),
    ]);
    page.plot(
        plot::dots("time (s)", &ours),
        "The same for each volume. The authors' points are single runs, and so have no interval.",
    );
    let patients = papers_leads();
    page.text(format!(
        "The paper's test pools two runs on each of 20 patients as 40 independent times, and takes the two variances to be equal. With \
         the patient as the unit, the paired test on the authors' log times gives {}. The conclusion stands under all three tests.",
        baseline::t_test(stats::paired(&patients, &vec![0.0; patients.len()]))
    ));
}

#[test]
fn the_papers_t_is_the_pooled_one() {
    let pooled = stats::pooled(LAR_SURF_SECONDS.as_flattened(), &MARCHING_CUBES_SECONDS).unwrap();
    let welch = stats::welch(LAR_SURF_SECONDS.as_flattened(), &MARCHING_CUBES_SECONDS).unwrap();
    assert_eq!(
        format!(
            "{:.3} {:.2e} {} {:.1}",
            pooled.t, pooled.p, pooled.freedom, welch.t
        ),
        "-16.667 8.73e-24 58 -11.7"
    );
}
