//! The statistics on seeded samples from a simulated machine, whose truth is known.

use super::change::{Comparison, Shift, Side};
use super::curves::Curve;
use super::error_rates::{ErrorRates, Rate, Sweep};
use super::groups::Groups;
use super::impossible::withhold;
use super::intervention::{CacheSteps, WithCost};
use super::noise::Noise;
use super::patients::Ratios;
use super::questions::{Question, Standing, standings};
use super::verdict;
use crate::Part;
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
    /// The standard deviation of the logarithm of one run's time.
    jitter: f64,
    /// The share of runs that a burst of other work makes up to twice as long. The system reports
    /// most of that as waiting.
    bursts: f64,
    /// The share of blocks in which the host is half as fast, which the system does not report.
    spells: f64,
    /// The factor on every time, the yardsticks' too.
    slowness: f64,
    /// The curve that takes a fifth longer.
    slowed: Option<&'static str>,
    rounds: u64,
}

const QUIET: Machine = Machine {
    jitter: 0.03,
    bursts: 0.0,
    spells: 0.0,
    slowness: 1.0,
    slowed: None,
    rounds: 12,
};
const BURSTY: Machine = Machine {
    bursts: 0.3,
    spells: 0.2,
    ..QUIET
};

fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}

fn key(part: Part, contender: &str, brick: usize) -> Key {
    Key {
        part,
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
    /// The blocks of one race's round. Each entrant comes with its true time.
    fn visit(
        self,
        random: &mut Rng,
        entrants: &[(&Key, f64)],
        race: &str,
        round: u64,
    ) -> Vec<Sample> {
        let of_round = self.slowness * (0.03 * normal(random)).exp();
        let layouts: Vec<_> = entrants.iter().map(|_| 0.015 * normal(random)).collect();
        let mut samples = Vec::new();
        for block in 0..5 {
            let spell = if random.f64() < self.spells { 2.0 } else { 1.0 };
            for (&(key, time), layout) in entrants.iter().zip(&layouts) {
                let lost = f64::from(random.f64() < self.bursts) * random.f64();
                let noise = (layout + self.jitter * normal(random)).exp();
                samples.push(Sample {
                    race: race.into(),
                    block,
                    waited: Some(0.8 * lost / (1.0 + lost)),
                    ..sample(key, round, time * of_round * spell * (1.0 + lost) * noise)
                });
            }
        }
        samples
    }

    /// A sweep with a race for each curve, in which what has lost is dropped, as the engine drops it.
    fn sweep(self, seed: u64) -> Vec<Sample> {
        let mut random = Rng::with_seed(seed);
        let mut all = Vec::new();
        for (name, times) in CURVES {
            let factor = if self.slowed == Some(name) {
                names::SLOWDOWN
            } else {
                1.0
            };
            let keys = SIDES.map(|side| key(Part::Sweep, name, side));
            let question = [Question::Optimum {
                points: keys.to_vec(),
                first: 0..SIDES.len(),
            }];
            let control = keys[2].as_control();
            let yardsticks = ["arithmetic", "memory"].map(|kind| Key {
                dataset: name.into(),
                product: kind.into(),
                ..key(Part::Yardstick, names::YARDSTICK, 0)
            });
            let mut samples = Vec::new();
            for round in 0..self.rounds {
                let standings = standings(&samples, &question, &keys.each_ref());
                let mut entrants = vec![(&control, factor * times[2])];
                entrants.extend(yardsticks.iter().map(|key| (key, 1.0)));
                for place in (0..SIDES.len()).filter(|&place| standings[place] > Standing::Dropped)
                {
                    entrants.push((&keys[place], factor * times[place]));
                }
                samples.extend(self.visit(&mut random, &entrants, name, round));
            }
            all.extend(samples);
        }
        all
    }
}

#[test]
fn the_error_rates_are_low_on_a_quiet_and_on_a_bursty_machine() {
    for (machine, least_power) in [(QUIET, 0.9), (BURSTY, 0.8)] {
        let slowed = |seed: usize| CURVES.get(seed).map(|curve| curve.0);
        let runs: Vec<_> = (0..13)
            .map(|seed| {
                Machine {
                    slowed: slowed(seed),
                    ..machine
                }
                .sweep(seed as u64)
            })
            .collect();
        let sweeps: Vec<_> = (0..13)
            .map(|seed| Sweep::of(&runs[seed], slowed(seed)))
            .collect();
        let rates = ErrorRates::of(&Run::default(), &sweeps, &sweeps);
        let share = |rate: Rate| rate.share().unwrap();
        assert!(
            share(rates.false_alarms) <= 0.05 && share(rates.agreeing) >= 0.95,
            "{rates:?}"
        );
        assert!(
            share(rates.found) >= least_power && share(rates.narrow) >= least_power,
            "{rates:?}"
        );
        assert!(share(rates.covering) >= 0.9, "{rates:?}");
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
        assert!(!flat.best_sides().contains(&4) && steep.at(128).unwrap().rounds.len() < 4);
        held += usize::from(tied.best_sides().contains(&16));
    }
    assert!(held >= 38, "{held}");
}

#[test]
fn a_steep_curve_has_its_answer_however_noisy_the_machine_is_for_a_flat_one() {
    let samples = Machine {
        jitter: 0.4,
        ..BURSTY
    }
    .sweep(1);
    let groups = Groups::of(&samples);
    let curves = Curve::all(&groups);
    let [flat, steep, _] = &curves[..] else {
        panic!("there are three curves")
    };
    assert_eq!(Noise::of(&groups).is_coarse(), Some(true));
    assert!(steep.is_narrowed_to(2) && steep.best_sides().contains(&16) && !flat.is_flat);
}

#[test]
fn a_side_that_ran_only_in_a_slow_spell_gets_a_time_that_compares() {
    let [small, large] = [8, 16].map(|side| key(Part::Sweep, "a", side));
    let mut samples = vec![sample(&small, 0, 2.0), sample(&large, 0, 3.0)];
    samples.extend((1..10).map(|round| sample(&small, round, 1.0)));
    let seconds = Groups::of(&samples).get(&large).unwrap().seconds().unwrap();
    assert!((seconds - 1.5).abs() < 1e-9, "{seconds}");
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
    assert_eq!(verdicts(&after), [Shift::Machine; 3]);

    for sample in after
        .iter_mut()
        .filter(|sample| sample.key.part == Part::Yardstick)
    {
        sample.seconds = sample.seconds.map(|seconds| seconds / 1.4);
    }
    assert_eq!(verdicts(&after), [Shift::Slower; 3]);
}

#[test]
fn one_contender_is_not_blamed_when_all_the_others_get_faster() {
    for seed in 0..20 {
        let machine = Machine {
            spells: 0.0,
            ..BURSTY
        };
        let before = machine.sweep(seed);
        let mut after = machine.sweep(100 + seed);
        for sample in after
            .iter_mut()
            .filter(|sample| ["steep", "tied"].contains(&&sample.key.contender[..]))
        {
            sample.seconds = sample.seconds.map(|seconds| seconds / 1.3);
        }
        let run = &Run::default();
        let groups = [Groups::of(&before), Groups::of(&after)];
        let comparison = Comparison::of(groups.each_ref().map(|groups| Side { run, groups }), 0.05);
        assert_eq!(comparison.with(Shift::Slower).count(), 0);
        assert_eq!(
            comparison
                .contenders
                .iter()
                .filter(|own| own.verdict == Shift::Faster)
                .count(),
            2
        );
    }
}

#[test]
fn the_control_shows_an_unfair_order() {
    let is_unfair = |samples: &[Sample]| {
        let control = Noise::of(&Groups::of(samples)).control.unwrap();
        verdict::Verdict::above(control, 1.0) == verdict::Verdict::Shown
    };
    let mut samples = QUIET.sweep(1);
    assert!(!is_unfair(&samples));
    for sample in samples.iter_mut().filter(|sample| sample.key.is_control()) {
        sample.seconds = sample.seconds.map(|seconds| 1.1 * seconds);
    }
    assert!(is_unfair(&samples));
}

#[test]
fn a_gain_beyond_the_threads_and_a_time_below_reading_are_withheld() {
    let on = |contender: &str, threads: u64, seconds: f64| {
        sample(
            &Key {
                threads,
                ..key(Part::Threads, contender, 8)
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
                    ..key(Part::Organs, contender, 8)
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
fn each_of_two_volumes_has_its_own_interval_from_its_rounds() {
    let mut samples = Vec::new();
    for (dataset, ratio) in [("phantom", 18.0), ("head", 8.0)] {
        for (round, noise) in (0..).zip([1.0, 1.02, 0.98]) {
            for (contender, seconds) in [("peer", ratio * noise), ("ours", 1.0)] {
                let key = Key {
                    dataset: dataset.into(),
                    ..key(Part::Grey, contender, 8)
                };
                samples.push(Sample {
                    race: dataset.into(),
                    ..sample(&key, round, seconds)
                });
            }
        }
    }
    let ratios = Ratios::between(&Groups::of(&samples), "peer", "ours");
    let expected = "18.0 [17.1, 18.9] on phantom; 8.00 [7.61, 8.41] on head";
    assert_eq!(ratios.text().unwrap(), expected);
    assert_eq!(ratios.is_above_one(), verdict::Verdict::Shown);
}

#[test]
fn only_the_leaders_of_a_survey_go_on_and_it_is_never_open() {
    let keys: Vec<_> = (0..20).map(|brick| key(Part::Sweep, "a", brick)).collect();
    let mut samples = Vec::new();
    for (place, key) in keys.iter().enumerate() {
        let seconds = 1.0 - 0.001 * place as f64;
        let swing = if place % 2 == 0 { 1.2 } else { 1.0 / 1.2 };
        samples.extend([
            sample(key, 0, seconds * swing),
            sample(key, 1, seconds / swing),
        ]);
    }
    let survey = [Question::Survey {
        among: keys.clone(),
    }];
    let mut expected = [Standing::Dropped; 20];
    expected[14..].fill(Standing::Answered);
    assert_eq!(
        standings(&samples, &survey, &Vec::from_iter(&keys)),
        expected
    );
}

#[test]
fn what_was_dropped_after_one_round_is_called_back_if_that_cannot_show_it_slower() {
    let keys = [8, 16, 32].map(|brick| key(Part::Sweep, "a", brick));
    let question = [Question::Fastest {
        among: keys.to_vec(),
        against: None,
    }];
    let standing = |samples: &[Sample]| standings(samples, &question, &keys.each_ref())[2];
    let first = [(0, 1.0), (1, 1.0), (2, 3.5)].map(|(place, time)| sample(&keys[place], 0, time));
    assert_eq!(standing(&first), Standing::Dropped);
    for (swing, expected) in [(1.02, Standing::Dropped), (2.0, Standing::Open)] {
        let mut samples = first.to_vec();
        for (round, time) in [(1, swing), (2, 1.0 / swing)] {
            samples.extend([sample(&keys[0], round, 1.0), sample(&keys[1], round, time)]);
        }
        assert_eq!(standing(&samples), expected);
    }
}

#[test]
fn the_prediction_for_an_added_cost_uses_no_time_that_was_measured_with_it() {
    let mut samples = Vec::new();
    for (side, bricks, plain, measured) in
        [(8, 512, 1.0, 9.0), (16, 64, 1.2, 9.0), (32, 8, 2.0, 1.04)]
    {
        for (cost, seconds) in [(0.0, plain), (0.01, measured)] {
            let key = Key {
                brick_cost: Some(cost),
                ..key(Part::AddedCost, "a", side)
            };
            samples.push(Sample {
                bricks: Some(bricks),
                ..sample(&key, 0, seconds)
            });
        }
    }
    let costs = WithCost::all(&Groups::of(&samples));
    // The predictions are 6.12, 1.84 and 2.08.
    assert_eq!(costs[1].predicted_side(), Some(16));
    assert!((costs[1].greatest_miss().unwrap() - (9.0 / 1.84 - 1.0)).abs() < 1e-9);
}

#[test]
fn a_step_at_the_cache_is_told_from_one_within_it() {
    let run = Run {
        caches: vec![("L3".into(), 1600)],
        ..Run::default()
    };
    let samples = [(100, 1.0), (800, 1.5), (6400, 6.0)].map(|(bytes, each)| Sample {
        operator_bytes: Some(bytes),
        cells: Some(bytes),
        ..sample(
            &key(Part::Cache, "a", bytes as usize),
            0,
            each * bytes as f64,
        )
    });
    let CacheSteps { across, within } = CacheSteps::of(&run, &Groups::of(&samples)).unwrap();
    assert!((across.value - 4.0).abs() < 1e-9 && (within.unwrap().value - 1.5).abs() < 1e-9);
}

#[test]
fn the_hosts_waiting_is_not_taken_off_a_devices_own_time() {
    let mut run = sample(&key(Part::EndToEnd, "a", 8), 0, 4.0);
    run.waited = Some(0.5);
    run.stages.device_kernel = Some(1.0);
    let groups = Groups::of([&run]);
    let on_the_device = groups
        .clone()
        .timed_on_the_device_by(|own| own.stages.device_kernel);
    assert_eq!(
        [groups, on_the_device].map(|own| own.0[0].seconds()),
        [Some(2.0), Some(1.0)]
    );
}
