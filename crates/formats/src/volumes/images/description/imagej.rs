//! ImageJ's description: a line for each value.

use super::layout::{First, Layout, axes};
use crate::error::{Result, excerpt, number};
use crate::volumes::{unapplied, units};

pub(super) fn read(first: &First) -> Result<Layout> {
    let value = |key: &str| {
        let mut lines = first.description.lines();
        lines.find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
    };
    let count = |key: &str| {
        value(key)
            .map(|text| number::<usize>(text, key))
            .transpose()
    };
    let mut channels = count("channels")?.unwrap_or(1);
    let times = count("frames")?.unwrap_or(1);
    let images = count("images")?.unwrap_or(first.pages);
    let slices = count("slices")?.unwrap_or(images / channels.saturating_mul(times).max(1));
    // Bio-Formats counts the channels within a page too.
    if channels == first.pixels.channels && slices.saturating_mul(times) == first.pages {
        channels = 1;
    }

    let mut warnings = Vec::new();
    let depth = value("spacing").map(|text| number::<f64>(&text.replace(',', "."), "spacing"));
    let depth = depth.transpose()?.or(value("unit").map(|_| 1.0));
    let is_set = |pixels: &f64| *pixels != 1.0 || depth.is_some();
    let [x, y] = first
        .resolution
        .map(|pixels| pixels.filter(is_set).map(f64::recip));
    let spacing = [(x, "unit"), (y, "yunit"), (depth, "zunit")].map(|(length, key)| {
        let unit = value(key).or(value("unit")).unwrap_or("");
        Some(length?.abs() * units::scale(unit, &mut warnings))
    });
    if value("unit").is_none() && spacing.iter().flatten().any(|&length| length != 1.0) {
        warnings.push(units::NO_UNIT.into());
    }
    // ImageJ stores signed values as unsigned ones, with a straight line that leads back.
    let function = match (value("cf"), value("c0"), value("c1")) {
        (Some("0"), Some(intercept), Some(slope)) => {
            Some(excerpt(&format!("{intercept} + {slope}·x")))
        }
        (kind, ..) => kind.map(|kind| format!("`cf={}`", excerpt(kind))),
    };
    warnings.extend(function.map(|function| unapplied::values(format!("calibration {function}"))));
    // ImageJ gives the pixel at which the position is zero.
    let mut origin = [0.0; 3];
    for (i, key) in ["xorigin", "yorigin", "zorigin"].into_iter().enumerate() {
        if let Some(text) = value(key) {
            origin[i] -= number::<f64>(&text.replace(',', "."), key)? * spacing[i].unwrap_or(1.0);
        }
    }
    Ok(Layout {
        origin,
        axes: axes([('C', channels), ('Z', slices), ('T', times)]),
        spacing,
        warnings,
        ..Layout::default()
    })
}
