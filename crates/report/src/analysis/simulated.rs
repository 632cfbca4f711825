//! The statistics on seeded samples from a simulated machine, whose truth is known.

use super::change::{Comparison, Side, Verdict};
use super::control::{Control, Evidence};
use super::curves::Curve;
use super::error_rates::{ErrorRates, Sweep};
use super::groups::Groups;
use super::impossible::withhold;
use super::league::{Standing, standings};
use super::patients::Ratios;
use crate::{Key, Run, Sample, names};
use fastrand::Rng;

const SIDES: [usize; 6] = [4, 8, 16, 32, 64, 128];
/// A steep curve, one with a near tie, and one that is flat from side 8 on.
const CURVES: [(&str, [f64; 6]); 3] = [
    ("steep", [3.0, 1.5, 1.0, 1.3, 2.0, 4.0]),
    ("tied", [1.4, 1.01, 1.0, 1.2, 1.9, 3.0]),
    ("flat", [1.5, 1.0, 1.0, 1.0, 1.0, 1.0]),
];

#[derive(Clone, Copy)]
struct Machine {
    /// The standard deviation of a lap's logarithm.
    jitter: f64,
    /// The share of laps that a burst of other work makes up to twice as long.
    bursts: f64,
    /// The factor on every time, the yardsticks' too.
    slowness: f64,
    rounds: u64,
}

const QUIET: Machine = Machine {
    jitter: 0.03,
    bursts: 0.0,
    slowness: 1.0,
    rounds: 20,
};
const BURSTY: Machine = Machine {
    bursts: 0.3,
    ..QUIET
};

fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}

fn key(part: &str, contender: &str, brick: usize) -> Key {
    Key {
        part: part.into(),
        dataset: "volume".into(),
        contender: contender.into(),
        brick: brick.to_string(),
        skip: "on".into(),
        threads: 2,
        ..Key::default()
    }
}

fn sample(key: &Key, repeat: u64, seconds: f64) -> Sample {
    Sample {
        key: key.clone(),
        repeat,
        seconds: Some(seconds),
        race: "race".into(),
        ..Sample::default()
    }
}

impl Machine {
    /// A sweep in which what has lost is dropped after two rounds, as the engine drops it.
    fn sweep(self, seed: u64) -> Vec<Sample> {
        let mut random = Rng::with_seed(seed);
        let keys = CURVES.map(|(name, _)| SIDES.map(|side| key(names::SWEEP, name, side)));
        let leagues: Vec<Vec<&Key>> = keys.iter().map(|curve| curve.iter().collect()).collect();
        let control = keys[0][2].as_control();
        let yardsticks = ["arithmetic", "memory"].map(|kind| Key {
            product: kind.into(),
            ..key(names::YARDSTICK, names::YARDSTICK, 0)
        });
        let of_run = 0.015 * normal(&mut random);
        let mut samples = Vec::new();
        for round in 0..self.rounds {
            let standings = standings(&samples, &leagues);
            let mut entered = vec![
                (&control, 1.0),
                (&yardsticks[0], 1.0),
                (&yardsticks[1], 1.0),
            ];
            for (curve, (_, times)) in CURVES.iter().enumerate() {
                let is_in = |&i: &usize| round < 2 || standings[curve][i] != Standing::Lost;
                entered.extend(
                    (0..SIDES.len())
                        .filter(is_in)
                        .map(|i| (&keys[curve][i], times[i])),
                );
            }
            let of_round = of_run + 0.02 * normal(&mut random);
            for (key, time) in entered {
                let of_process = of_round + 0.015 * normal(&mut random);
                for _ in 0..3 {
                    let burst = if random.f64() < self.bursts {
                        1.0 + random.f64()
                    } else {
                        1.0
                    };
                    let noise = (of_process + self.jitter * normal(&mut random)).exp();
                    samples.push(sample(key, round, time * self.slowness * burst * noise));
                }
            }
        }
        samples
    }
}

#[test]
fn the_error_rates_meet_their_targets_on_a_quiet_and_on_a_bursty_machine() {
    for machine in [QUIET, BURSTY] {
        let runs: Vec<_> = (0..16).map(|seed| machine.sweep(seed)).collect();
        let sweeps: Vec<_> = runs.iter().map(|samples| Sweep::of(samples)).collect();
        let rates = ErrorRates::of(&Run::default(), &sweeps, &sweeps);
        let share = |rate: super::error_rates::Rate| rate.share().unwrap();
        assert!(
            share(rates.false_alarms) <= 0.05 && share(rates.found) >= 0.9,
            "{rates:?}"
        );
        assert!(
            share(rates.agreeing) >= 0.95 && share(rates.vague) <= 0.05,
            "{rates:?}"
        );
        assert!(
            share(rates.covering) >= 0.9 && rates.noisy.hits == 0,
            "{rates:?}"
        );
    }
}

#[test]
fn a_best_set_holds_the_truly_fastest_and_no_clear_loser_whose_rounds_were_saved() {
    let mut held = 0;
    for seed in 0..40 {
        let samples = BURSTY.sweep(seed);
        let curves = Curve::all(&Groups::of(&samples));
        let [flat, steep, tied] = &curves[..] else {
            panic!("there are three curves")
        };
        assert_eq!(steep.best_sides(), [16]);
        assert!(!flat.best_sides().contains(&4) && steep.at(128).unwrap().rounds.len() < 8);
        held += usize::from(tied.best_sides().contains(&16));
    }
    assert!(held >= 38, "{held}");
}

#[test]
fn a_slower_machine_is_told_from_a_slower_program() {
    let before = QUIET.sweep(1);
    let verdicts = |after: &[Sample]| {
        let run = &Run::default();
        let groups = [Groups::of(&before), Groups::of(after)];
        let comparison = Comparison::of(groups.each_ref().map(|groups| Side { run, groups }), 0.05);
        comparison
            .contenders
            .iter()
            .map(|change| change.verdict)
            .collect::<Vec<_>>()
    };
    let mut after = Machine {
        slowness: 1.4,
        ..QUIET
    }
    .sweep(2);
    assert_eq!(verdicts(&after), [Verdict::Machine; 3]);

    for sample in after
        .iter_mut()
        .filter(|sample| sample.key.part == names::YARDSTICK)
    {
        sample.seconds = sample.seconds.map(|seconds| seconds / 1.4);
    }
    assert_eq!(verdicts(&after), [Verdict::Slower; 3]);
}

#[test]
fn one_contender_is_not_blamed_when_all_the_others_get_faster() {
    for seed in 0..20 {
        let before = BURSTY.sweep(seed);
        let mut after = BURSTY.sweep(100 + seed);
        for sample in after
            .iter_mut()
            .filter(|sample| ["steep", "tied"].contains(&&sample.key.contender[..]))
        {
            sample.seconds = sample.seconds.map(|seconds| seconds / 1.3);
        }
        let run = &Run::default();
        let groups = [Groups::of(&before), Groups::of(&after)];
        let comparison = Comparison::of(groups.each_ref().map(|groups| Side { run, groups }), 0.05);
        assert_eq!(comparison.with(Verdict::Slower).count(), 0);
        assert_eq!(
            comparison
                .contenders
                .iter()
                .filter(|own| own.verdict == Verdict::Faster)
                .count(),
            2
        );
    }
}

#[test]
fn the_control_tells_a_noisy_machine_and_an_unfair_order() {
    let is_noisy = |samples: &[Sample]| {
        Control::of(&Groups::of(samples), Evidence::EachRace)
            .unwrap()
            .is_noisy
    };
    assert!(is_noisy(
        &Machine {
            jitter: 0.5,
            rounds: 5,
            ..QUIET
        }
        .sweep(1)
    ));
    let mut samples = QUIET.sweep(1);
    assert!(!is_noisy(&samples));
    for sample in samples
        .iter_mut()
        .filter(|sample| sample.key.part.starts_with(names::CONTROL_OF))
    {
        sample.seconds = sample.seconds.map(|seconds| 1.1 * seconds);
    }
    assert!(is_noisy(&samples));
}

#[test]
fn a_mean_over_many_volumes_stands_where_each_alone_is_too_noisy() {
    let mut samples = Vec::new();
    for volume in 0..20 {
        for mut sample in (Machine {
            jitter: 0.4,
            rounds: 4,
            ..QUIET
        })
        .sweep(volume)
        {
            sample.race = format!("liver-{volume}");
            sample.key.dataset = sample.race.clone();
            samples.push(sample);
        }
    }
    let groups = Groups::of(&samples);
    let is_noisy = |evidence| Control::of(&groups, evidence).unwrap().is_noisy;
    assert!(is_noisy(Evidence::EachRace) && !is_noisy(Evidence::AllRaces));
}

#[test]
fn a_gain_beyond_the_threads_and_a_time_below_reading_are_withheld() {
    let on = |contender: &str, threads: u64, seconds: f64| {
        sample(
            &Key {
                threads,
                ..key(names::THREADS, contender, 8)
            },
            0,
            seconds,
        )
    };
    let samples = [
        on("a", 1, 3.2),
        on("a", 2, 1.0),
        on("b", 1, 1.9),
        on("b", 2, 1.0),
        on(names::READING, 2, 0.5),
        on("c", 2, 0.3),
    ];
    let mut groups = Groups::of(&samples);
    let withheld: Vec<_> = withhold(&mut groups)
        .iter()
        .map(|found| found.key.contender.clone())
        .collect();
    assert_eq!(withheld, ["a", "a", "c"]);
    assert_eq!(groups.0.len(), 3);
}

#[test]
fn a_liver_and_its_vessels_count_as_one_patient() {
    let mut samples = Vec::new();
    for (dataset, ratio) in [("liver-1", 2.0), ("vessel-1", 8.0), ("liver-2", 16.0)] {
        for (contender, seconds) in [("peer", ratio), ("ours", 1.0)] {
            samples.push(sample(
                &Key {
                    dataset: dataset.into(),
                    ..key(names::ORGANS, contender, 8)
                },
                0,
                seconds,
            ));
        }
    }
    let ratios = Ratios::between(&Groups::of(&samples), "peer", "ours");
    assert_eq!(
        (&ratios.extent()[..], ratios.test().unwrap().freedom),
        ("3 volumes of 2 patients", 1.0)
    );
    assert!((ratios.mean().unwrap().value - 8.0).abs() < 1e-9);
}

#[test]
fn only_the_leaders_of_a_large_league_go_on_with_the_one_in_question() {
    let keys: Vec<_> = (0..20).map(|brick| key(names::SWEEP, "a", brick)).collect();
    let mut samples = Vec::new();
    for (place, key) in keys.iter().enumerate() {
        let seconds = 1.0 - 0.001 * place as f64;
        let swing = if place % 2 == 0 { 1.2 } else { 1.0 / 1.2 };
        samples.extend([
            sample(key, 0, seconds * swing),
            sample(key, 1, seconds / swing),
        ]);
    }
    let standings = &standings(&samples, &[keys.iter().collect()])[0];
    let left: Vec<_> = (0..20)
        .filter(|&place| standings[place] != Standing::Lost)
        .collect();
    assert_eq!(left, [0, 12, 13, 14, 15, 16, 17, 18, 19]);
}

#[test]
fn what_was_dropped_after_one_round_is_called_back_if_that_cannot_show_it_slower() {
    let keys = [8, 16].map(|brick| key(names::SWEEP, "a", brick));
    let standing = |samples: &[Sample]| standings(samples, &[keys.iter().collect()])[0][1];
    let first = [sample(&keys[0], 0, 1.0), sample(&keys[1], 0, 3.5)];
    assert_eq!(standing(&first), Standing::Lost);
    for (swing, expected) in [(1.02, Standing::Lost), (2.0, Standing::Contested)] {
        let later = [sample(&keys[0], 1, swing), sample(&keys[0], 2, 1.0 / swing)];
        assert_eq!(standing(&[first.clone(), later].concat()), expected);
    }
}
