//! Numbers as readers want them.

use crate::stats::Estimate;

/// Three significant digits.
pub(crate) fn figure(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if !size.is_finite() => NONE.into(),
        size if !(1e-3..1e7).contains(&size) => format!("{value:.1e}"),
        size => format!(
            "{value:.*}",
            (2.0 - (size * 1.0005).log10().floor()).max(0.0) as usize
        ),
    }
}

/// The text for a value that was not measured.
pub(crate) const NONE: &str = "–";

/// A time in the unit that suits it.
pub(crate) fn time(seconds: f64) -> String {
    let (scale, unit) = [(1.0, "s"), (1e3, "ms"), (1e6, "µs")]
        .into_iter()
        .find(|(scale, _)| seconds * scale >= 1.0)
        .unwrap_or((1e9, "ns"));
    format!("{} {unit}", figure(seconds * scale))
}

/// A value, with its interval in brackets if it has one.
pub(crate) fn estimate(estimate: Estimate) -> String {
    let interval = estimate
        .interval
        .map(|(low, high)| format!(" [{}, {}]", figure(low), figure(high)));
    figure(estimate.value) + &interval.unwrap_or_default()
}

pub(crate) fn milliseconds(seconds: Estimate) -> String {
    estimate(seconds.map(|seconds| 1e3 * seconds))
}

pub(crate) fn bytes(bytes: u64) -> String {
    bricksurf_machine::Bytes(bytes).to_string()
}

pub(crate) fn count(count: u64) -> String {
    let digits: Vec<char> = count.to_string().chars().collect();
    digits
        .rchunks(3)
        .rev()
        .map(String::from_iter)
        .collect::<Vec<_>>()
        .join(",")
}

pub(crate) fn or_none<T>(value: Option<T>, format: impl FnOnce(T) -> String) -> String {
    value.map_or(NONE.into(), format)
}

/// A share as a percentage with two digits.
pub(crate) fn percent(share: f64) -> String {
    format!("{:.*}%", usize::from(share.abs() < 0.0995), 100.0 * share)
}

/// Such as "4, 8 or 16".
pub(crate) fn listed<T: ToString>(items: &[T], last: &str) -> String {
    let words: Vec<_> = items.iter().map(T::to_string).collect();
    match &words[..] {
        [front @ .., end] if !front.is_empty() => format!("{} {last} {end}", front.join(", ")),
        _ => words.concat(),
    }
}

/// An estimate for `findings.json`.
pub(crate) fn as_json(estimate: Estimate) -> serde_json::Value {
    serde_json::json!({ "value": estimate.value, "interval": estimate.interval })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_digits() {
        assert_eq!(
            [0.012345, 9.9996, 1234.6, -16.667, 8.735e-24, f64::NAN].map(figure),
            ["0.0123", "10.0", "1235", "-16.7", "8.7e-24", NONE]
        );
        assert_eq!([time(0.0042), count(1_572_864)], ["4.20 ms", "1,572,864"]);
    }
}
