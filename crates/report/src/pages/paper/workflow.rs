//! What the paper says of its workflow: the critical stage, the better product, threads and GPUs.

use super::claims::{Claims, Reproduction};
use crate::Part;
use crate::analysis::curves::Curve;
use crate::analysis::groups::{Group, Groups};
use crate::analysis::verdict::Verdict;
use crate::format::{estimate, figure, percent};
use crate::pages::bricksize::best_sides;
use crate::pages::sections::{STAGES, stage_of};
use crate::published::BEST_SIDE;
use crate::{Run, Sample, names};

/// The share of the ideal speed-up that we call good. The paper gives no figure.
const GOOD_EFFICIENCY: f64 = 0.75;

fn seconds_in(sample: &Sample, is_wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = f64> {
    (0..STAGES.len())
        .filter(move |&stage| is_wanted(STAGES[stage]))
        .filter_map(|stage| stage_of(sample, stage))
}

/// The product is the critical stage if it takes longer than any other.
fn critical_stage(claims: &mut Claims, group: &Group) -> Option<()> {
    let timed_by = |field: fn(&Sample) -> Option<f64>| Groups(vec![group.clone()]).timed_by(field);
    let product = timed_by(|sample| sample.stages.multiply);
    let all = timed_by(|sample| Some(seconds_in(sample, |_| true).sum()));
    let longest_other =
        timed_by(|sample| seconds_in(sample, |stage| stage != "multiply").reduce(f64::max));
    let share = product.0[0].over(&all.0[0])?.estimate();
    let lead = product.0[0].over(&longest_other.0[0])?.estimate();
    claims.add(
        format!(
            "The product is the critical stage: {} on {}",
            group.name(),
            group.key.dataset
        ),
        "the critical one of the whole workflow",
        format!(
            "{} of the time, {} times the longest other stage",
            percent(share.value),
            estimate(lead)
        ),
        Reproduction::of(Verdict::above(lead, 1.0), "another stage takes longer"),
    );
    Some(())
}

fn dense_against_sparse(claims: &mut Claims, dense: &Group, sparse: &Group) -> Option<()> {
    let lead = sparse.over(dense)?.estimate();
    claims.add(
        format!(
            "SpMV beats SpMSpV: {} on {}, every brick of {BEST_SIDE} multiplied",
            dense.key.contender, dense.key.dataset
        ),
        "more convenient",
        format!("{} times as fast", estimate(lead)),
        Reproduction::of(Verdict::above(lead, 1.0), "SpMSpV is faster"),
    );
    Some(())
}

fn threads(claims: &mut Claims, all: &Group, one: Option<&Group>) {
    let what = format!(
        "The speed-up with threads is good: {} on {}",
        all.name(),
        all.key.dataset
    );
    let published = format!(
        "no figure; we ask for {} of the ideal",
        percent(GOOD_EFFICIENCY)
    );
    let Some(gain) = one
        .and_then(|one| one.over(all))
        .map(|gain| gain.estimate())
    else {
        return claims.leave_open(what, published, "it needs more than one thread");
    };
    let least = GOOD_EFFICIENCY * all.key.threads as f64;
    claims.add(
        what,
        published,
        format!("{} times on {} threads", estimate(gain), all.key.threads),
        Reproduction::of(
            Verdict::above(gain, least),
            &format!("it is under {}", figure(least)),
        ),
    );
}

/// The claim that a GPU's best bricks are smaller than the paper's default.
fn prefers_smaller_bricks(best: &[usize]) -> Verdict {
    match best.iter().filter(|&&side| side < BEST_SIDE).count() {
        0 => Verdict::Refuted,
        count if count == best.len() => Verdict::Shown,
        _ => Verdict::Open,
    }
}

fn gpus(claims: &mut Claims, run: &Run, curves: &[Curve]) {
    let what = "A GPU prefers smaller bricks";
    let published = format!("smaller than {BEST_SIDE}");
    let is_on_a_gpu = |curve: &&Curve| {
        let mut devices = run.devices.iter().filter(|device| device.available);
        ["cuda", "wgpu"].contains(&&curve.key.contender[..])
            && devices.any(|device| device.name == curve.key.contender && !device.is_software())
            && curve.fastest().is_some()
    };
    let on_gpus: Vec<_> = curves.iter().filter(is_on_a_gpu).collect();
    if on_gpus.is_empty() {
        claims.leave_open(what, &published, "there is no GPU here");
    }
    for curve in on_gpus {
        claims.add(
            format!("{what}: {}", curve.name),
            &published,
            best_sides(curve),
            Reproduction::of(
                prefers_smaller_bricks(&curve.best_sides()),
                "no smaller side is as fast",
            ),
        );
    }
}

pub(super) fn claims(claims: &mut Claims, run: &Run, groups: &Groups, curves: &[Curve]) {
    let race = groups.part(Part::PapersClaims);
    let find = |name: &str, threads: usize| {
        let mut all = race.0.iter();
        all.find(|group| group.name() == name && group.key.threads == threads as u64)
    };
    let dense = find(names::PAPERS_METHOD, run.threads);
    let sparse = find("sprs spmspv", run.threads);
    for group in [dense, sparse, race.contender("bitpacked")]
        .into_iter()
        .flatten()
    {
        critical_stage(claims, group);
    }
    if let Some((dense, sparse)) = dense.zip(sparse) {
        dense_against_sparse(claims, dense, sparse);
        threads(
            claims,
            dense,
            find(names::PAPERS_METHOD, 1).filter(|_| run.threads > 1),
        );
    }
    gpus(claims, run, curves);
}

#[test]
fn the_claim_about_gpus_can_come_out_each_way() {
    let verdicts = [&[8, 16][..], &[32, 64], &[64, 128]].map(prefers_smaller_bricks);
    assert_eq!(verdicts, [Verdict::Shown, Verdict::Open, Verdict::Refuted]);
}
