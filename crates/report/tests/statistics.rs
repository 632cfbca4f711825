//! The statistics against SciPy 1.17's `ttest_rel`, `ttest_ind`, `wilcoxon` and `t.interval`.

use bricksurf_report::stats::{self, NoTest, TTest};

fn values(count: u32, formula: impl Fn(f64) -> f64) -> Vec<f64> {
    (0..count).map(|i| formula(i.into())).collect()
}

fn fast(i: f64) -> f64 {
    14.0 + i * 7.0 % 5.0 * 0.9 + i * 0.1
}

fn slow() -> Vec<f64> {
    values(20, |i| 324.0 + i * 11.0 % 7.0 * 9.5 - i)
}

fn near() -> Vec<f64> {
    values(20, |i| fast(i) + (i * 3.0 % 8.0 - 3.0) * 0.25 + i * 0.001)
}

fn assert_close(found: &[f64], expected: &[f64]) {
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found - expected).abs() <= 1e-8 * expected.abs()),
        "{found:?} {expected:?}"
    );
}

#[test]
fn t_tests_match_scipy_far_into_the_tail() {
    let fields = |test: Result<TTest, NoTest>| {
        let TTest {
            t,
            freedom,
            p,
            difference,
            ..
        } = test.unwrap();
        [
            t,
            freedom,
            p,
            difference.interval.unwrap().0,
            difference.interval.unwrap().1,
        ]
    };
    let fast = values(20, fast);
    let few = values(9, |i| 15.0 + i * 5.0 % 4.0 * 1.7);
    assert_close(
        &fields(stats::paired(&fast, &slow())),
        &[
            -72.1587677052765,
            19.0,
            1.2111709832702444e-24,
            -335.7131479924896,
            -316.7868520075104,
        ],
    );
    assert_close(
        &fields(stats::paired(&fast, &near())),
        &[
            -0.6332295440152073,
            19.0,
            0.5341323113601949,
            -0.3637992434876896,
            0.19479924348768968,
        ],
    );
    assert_close(
        &fields(stats::welch(&fast, &slow())),
        &[
            -73.48227035317295,
            19.217594905594847,
            5.147303276346946e-25,
            -335.53558914746174,
            -316.96441085253826,
        ],
    );
    assert_close(
        &fields(stats::welch(&fast, &few)),
        &[
            -0.6704285462780678,
            11.890812828542856,
            0.5153949917498774,
            -2.1974833558420928,
            1.164150022508761,
        ],
    );
    assert_close(
        &<[f64; 2]>::from(stats::mean(&fast).unwrap().interval.unwrap()),
        &<[f64; 2]>::from((16.048799949001054, 17.451200050998946)),
    );
    assert_close(
        &[stats::paired(&[1.0, 2.0, 3.0], &[0.0; 3]).unwrap().effect],
        &[2.0],
    );
}

#[test]
fn wilcoxon_matches_scipy_exactly_and_approximately() {
    let tied = values(60, |i| i * 7.0 % 11.0);
    let others = values(60, |i| i * 5.0 % 9.0 + 0.5);
    let cases = [
        (
            stats::wilcoxon(&values(20, fast), &slow()),
            (0.0, 1.9073486328125e-06),
        ),
        (
            stats::wilcoxon(&values(20, fast), &near()),
            (78.0, 0.3299827575683594),
        ),
        (stats::wilcoxon(&tied, &others), (784.5, 0.3354514592635238)),
        (
            stats::wilcoxon(&tied[..12], &others[..12]),
            (33.5, 0.70361328125),
        ),
    ];
    for (found, expected) in cases {
        assert_close(
            &<[f64; 2]>::from(found.unwrap()),
            &<[f64; 2]>::from(expected),
        );
    }
}

#[test]
fn holm_steps_down_and_never_falls() {
    let corrected = stats::holm(&[Some(0.04), None, Some(0.01), Some(0.03), Some(0.9)]);
    assert_close(
        &corrected.iter().flatten().copied().collect::<Vec<_>>(),
        &[0.09, 0.04, 0.09, 0.9],
    );
    assert_eq!(corrected[1], None);
}

#[test]
fn too_little_data_gives_no_test_and_no_nan() {
    assert_eq!(stats::paired(&[1.0], &[2.0]), Err(NoTest::TooFew));
    assert_eq!(stats::welch(&[1.0], &[2.0, 3.0]), Err(NoTest::TooFew));
    assert_eq!(
        stats::paired(&[0.1, 0.2, 0.7], &[0.4, 0.5, 1.0]),
        Err(NoTest::NoVariance)
    );
    assert_eq!(stats::welch(&[0.1; 3], &[0.3; 7]), Err(NoTest::NoVariance));
    assert_eq!(
        stats::wilcoxon(&[1.0, 2.0], &[1.0, 2.0]),
        Err(NoTest::NoVariance)
    );
    assert_eq!(
        (stats::mean(&[]), stats::mean(&[3.0]).unwrap().interval),
        (None, None)
    );
}
