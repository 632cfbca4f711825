//! The paper's Figure 6: its times, its test, and ours beside them.

use super::claims::{Claims, Verdict};
use crate::analysis::curves::Curve;
use crate::analysis::groups::Groups;
use crate::document::Document;
use crate::format::{estimate, figure};
use crate::pages::sections::{exactly, series};
use crate::pages::{baseline, bricksize};
use crate::plot::{self, Section, Series};
use crate::published::{self, LAR_SURF_SECONDS, MARCHING_CUBES_SECONDS};
use crate::stats;

const LAR_SURF: &str = "paper's LAR-SURF (Julia)";
const WHOLE_BLOCK: &str = "the 512³ block, which --quick leaves out";
const MARCHING_CUBES: &str = "paper's marching cubes (Python)";

/// How much longer side 8 takes than the best. The machines differ, so half or twice the paper's
/// would do.
fn fall(claims: &mut Claims, curve: Option<&Curve>) {
    let what = "Figure 6a, the time at side 8 over that at 64";
    let theirs = published::fall_from_8_to_64();
    let Some(ours) = curve.and_then(|curve| curve.at(8)?.over(curve.at(published::BEST_SIDE)?))
    else {
        return claims.lacks(what, figure(theirs), WHOLE_BLOCK);
    };
    let is_near = (ours.value - theirs.ln()).abs() < std::f64::consts::LN_2;
    let verdict = Verdict::test(
        is_near,
        "a brick costs the paper milliseconds before any voxel, and is a plain call here",
    );
    claims.add(what, figure(theirs), estimate(ours.estimate()), verdict);
}

pub(super) fn brick_size(claims: &mut Claims, curves: &[Curve], is_noisy: bool) {
    let what = "Figure 6a, the best brick side";
    let is_papers = |curve: &&Curve| {
        curve.name == "sprs spmv" && curve.key.dataset == "block-512" && !curve.skips()
    };
    let papers = curves.iter().find(is_papers);
    fall(claims, papers);
    match papers {
        None => claims.lacks(what, published::BEST_SIDE, WHOLE_BLOCK),
        Some(curve)
            if is_noisy
                || (!curve.is_decided() && curve.best_sides().contains(&published::BEST_SIDE)) =>
        {
            claims.lacks(what, published::BEST_SIDE, "a quieter machine")
        }
        // A flat curve has 64 among its best whatever the program, so only 64 alone would be the
        // paper's result.
        Some(curve) => {
            let why = "the paper's 64 is where a fixed cost of milliseconds for each brick meets the cache, and a brick here has no such cost";
            let verdict = Verdict::test(curve.best_sides() == [published::BEST_SIDE], why);
            claims.add(
                what,
                published::BEST_SIDE,
                bricksize::best_sides(curve),
                verdict,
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
        Verdict::test(
            (pooled.t - t).abs() < 0.005 && (pooled.p / p - 1.0).abs() < 1e-3,
            "the statistic is another",
        ),
    );
}

/// The logarithm of each patient's ratio, with the two runs of LAR-SURF as one.
fn papers_leads() -> Vec<f64> {
    let [first, second] = LAR_SURF_SECONDS;
    (0..first.len())
        .map(|i| (MARCHING_CUBES_SECONDS[i] / (first[i] * second[i]).sqrt()).ln())
        .collect()
}

pub(super) fn against_marching_cubes(claims: &mut Claims, races: &Groups) {
    let Some(theirs) = stats::mean(&papers_leads()) else {
        return;
    };
    let published = format!("{}× as fast", estimate(theirs.map(f64::exp)));
    let leads = baseline::against_marching_cubes(races);
    for lead in leads.iter().filter(|lead| baseline::is_best(&leads, lead)) {
        claims.add(
            format!("Figure 6b, {} against marching cubes", lead.name),
            &published,
            format!("{}× as fast, over {}", estimate(lead.mean), lead.ratios.extent()),
            Verdict::NotComparable(
                "the paper's marching cubes is pure Python, and ours is compiled, parallel and tuned".into(),
            ),
        );
    }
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
        let point = |(i, &seconds): (usize, &f64)| (format!("liver-{}", i + 1), exactly(seconds));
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
