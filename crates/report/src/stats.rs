//! Intervals and tests. Where the data allow no answer, each says why; none returns NaN.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// A value with its 95% confidence interval, which one sample does not give.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The best guess.
    pub value: f64,
    /// The interval's ends.
    pub interval: Option<(f64, f64)>,
}

impl Estimate {
    /// A value that has no interval: a count, a model's value or a published figure.
    pub(crate) fn exactly(value: f64) -> Estimate {
        Estimate {
            value,
            interval: None,
        }
    }

    /// The estimate under a rising function.
    pub fn map(self, rising: impl Fn(f64) -> f64) -> Estimate {
        Estimate {
            value: rising(self.value),
            interval: self.interval.map(|(low, high)| (rising(low), rising(high))),
        }
    }

    pub(crate) fn around(value: f64, error: f64, freedom: f64) -> Estimate {
        let reach = StudentsT::new(0.0, 1.0, freedom)
            .ok()
            .map(|t| t.inverse_cdf(0.975) * error);
        Estimate {
            value,
            interval: reach
                .filter(|reach| reach.is_finite())
                .map(|reach| (value - reach, value + reach)),
        }
    }
}

/// Why there is no test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoTest {
    /// Fewer than two samples.
    #[error("no test: fewer than two samples")]
    TooFew,
    /// All samples are equal.
    #[error("no test: zero variance")]
    NoVariance,
}

/// A two-sided t-test of the difference `a − b`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TTest {
    /// The t statistic.
    pub t: f64,
    /// The degrees of freedom.
    pub freedom: f64,
    /// The p-value.
    pub p: f64,
    /// Cohen's d: the difference in standard deviations.
    pub effect: f64,
    /// The mean difference.
    pub difference: Estimate,
}

/// The count, the mean and the sample variance.
fn moments(values: &[f64]) -> (f64, f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (
        count,
        mean,
        values
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / (count - 1.0),
    )
}

/// The mean with its confidence interval; `None` if there are no values.
pub fn mean(values: &[f64]) -> Option<Estimate> {
    let (count, mean, variance) = moments(values);
    (!values.is_empty()).then(|| Estimate::around(mean, (variance / count).sqrt(), count - 1.0))
}

/// The natural logarithms.
pub fn logs(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| value.ln()).collect()
}

/// The geometric mean of positive values; `None` of nothing.
pub fn geometric_mean(values: &[f64]) -> Option<Estimate> {
    mean(&logs(values)).map(|estimate| estimate.map(f64::exp))
}

/// `scale` is the size of the values, against which a spread that is only rounding counts as none.
fn t_test(
    difference: f64,
    error: f64,
    freedom: f64,
    deviation: f64,
    scale: f64,
) -> Result<TTest, NoTest> {
    let distribution = StudentsT::new(0.0, 1.0, freedom)
        .ok()
        .filter(|_| deviation > 1e-14 * scale)
        .ok_or(NoTest::NoVariance)?;
    let t = difference / error;
    let p = (2.0 * distribution.sf(t.abs())).min(1.0);
    Ok(TTest {
        t,
        freedom,
        p,
        effect: difference / deviation,
        difference: Estimate::around(difference, error, freedom),
    })
}

fn scale(a: &[f64], b: &[f64]) -> f64 {
    a.iter()
        .chain(b)
        .fold(0.0, |largest, value| value.abs().max(largest))
}

fn differences(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The t-test on pairs.
pub fn paired(a: &[f64], b: &[f64]) -> Result<TTest, NoTest> {
    let (count, mean, variance) = moments(&differences(a, b));
    if count < 2.0 {
        return Err(NoTest::TooFew);
    }
    t_test(
        mean,
        (variance / count).sqrt(),
        count - 1.0,
        variance.sqrt(),
        scale(a, b),
    )
}

/// Welch's t-test on two groups, which may differ in size and variance.
pub fn welch(a: &[f64], b: &[f64]) -> Result<TTest, NoTest> {
    if a.len().min(b.len()) < 2 {
        return Err(NoTest::TooFew);
    }
    let (n, mean_a, variance_a) = moments(a);
    let (m, mean_b, variance_b) = moments(b);
    let u = variance_a / n;
    let v = variance_b / m;
    let freedom = (u + v).powi(2) / (u * u / (n - 1.0) + v * v / (m - 1.0));
    t_test(
        mean_a - mean_b,
        (u + v).sqrt(),
        freedom,
        ((variance_a + variance_b) / 2.0).sqrt(),
        scale(a, b),
    )
}

/// Student's t-test on two groups, which takes their variances to be equal.
pub fn pooled(a: &[f64], b: &[f64]) -> Result<TTest, NoTest> {
    if a.len().min(b.len()) < 2 {
        return Err(NoTest::TooFew);
    }
    let (n, mean_a, variance_a) = moments(a);
    let (m, mean_b, variance_b) = moments(b);
    let freedom = n + m - 2.0;
    let deviation = (((n - 1.0) * variance_a + (m - 1.0) * variance_b) / freedom).sqrt();
    t_test(
        mean_a - mean_b,
        deviation * (1.0 / n + 1.0 / m).sqrt(),
        freedom,
        deviation,
        scale(a, b),
    )
}

/// The middle value, or the mean of the two in the middle; `None` of nothing.
pub fn median(values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    Some((sorted.get(values.len() / 2)? + sorted[(values.len() - 1) / 2]) / 2.0)
}

/// Wilcoxon's signed-rank test on pairs: the smaller rank sum and the two-sided p-value. Equal
/// pairs are dropped. It is exact up to 50 pairs, with ties too, and uses the normal approximation
/// above.
pub fn wilcoxon(a: &[f64], b: &[f64]) -> Result<(f64, f64), NoTest> {
    let mut differences = differences(a, b);
    if differences.len() < 2 {
        return Err(NoTest::TooFew);
    }
    differences.retain(|&difference| difference != 0.0);
    differences.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    // Doubled, the mean rank of a tie is a whole number.
    let mut ranks = Vec::new();
    for tie in differences.chunk_by(|a, b| a.abs() == b.abs()) {
        ranks.extend(std::iter::repeat_n(
            2 * ranks.len() + tie.len() + 1,
            tie.len(),
        ));
    }
    let total: usize = ranks.iter().sum();
    let positive: usize = ranks
        .iter()
        .zip(&differences)
        .filter(|(_, difference)| **difference > 0.0)
        .map(|(rank, _)| rank)
        .sum();
    let smaller = positive.min(total - positive);
    let tail = match ranks.len() {
        0 => return Err(NoTest::NoVariance),
        1..=50 => {
            let mut chance = vec![0.0; smaller + 1];
            chance[0] = 1.0;
            for &rank in &ranks {
                (0..=smaller).rev().for_each(|sum| {
                    chance[sum] =
                        (chance[sum] + sum.checked_sub(rank).map_or(0.0, |rest| chance[rest])) / 2.0
                });
            }
            chance.iter().sum()
        }
        _ => {
            let deviation = ranks
                .iter()
                .map(|&rank| (rank * rank) as f64 / 4.0)
                .sum::<f64>()
                .sqrt();
            Normal::standard().cdf((smaller as f64 - total as f64 / 2.0) / deviation)
        }
    };
    Ok((smaller as f64 / 2.0, (2.0 * tail).min(1.0)))
}

/// Holm's correction of a family of p-values. Tests that could not be made stay out of the family.
pub fn holm(p: &[Option<f64>]) -> Vec<Option<f64>> {
    let mut order: Vec<_> = p
        .iter()
        .enumerate()
        .filter_map(|(i, p)| Some((i, (*p)?)))
        .collect();
    order.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut corrected = vec![None; p.len()];
    let mut floor = 0f64;
    for (rank, &(i, p)) in order.iter().enumerate() {
        floor = floor.max((order.len() - rank) as f64 * p).min(1.0);
        corrected[i] = Some(floor);
    }
    corrected
}
