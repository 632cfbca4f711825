//! Parsers for the values of flags.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::str::FromStr;

pub fn list<T: FromStr>(text: &str) -> Result<Vec<T>, String> {
    text.split([',', 'x'])
        .map(|item| item.trim().parse().map_err(|_| format!("`{item}` is no valid number")))
        .collect()
}

/// `X,Y,Z`, or one number for all three.
pub fn triple<T: FromStr + Copy>(text: &str) -> Result<[T; 3], String> {
    match list(text)?[..] {
        [all] => Ok([all; 3]),
        [x, y, z] => Ok([x, y, z]),
        _ => Err("write one number or X,Y,Z".into()),
    }
}

pub fn finite(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| "it is no finite number".into())
}

pub fn length(text: &str) -> Result<f64, String> {
    Some(finite(text)?).filter(|&length| length >= 0.0).ok_or_else(|| "it must be 0 or more".into())
}

pub fn positive(text: &str) -> Result<f64, String> {
    Some(finite(text)?).filter(|&length| length > 0.0).ok_or_else(|| "it must be above 0".into())
}

/// One of some names, which help and completions list, and of which the nearest to a wrong one is suggested.
pub fn one_of<T: FromStr<Err = String> + Clone + Send + Sync + 'static>(
    names: impl Into<PossibleValuesParser>,
) -> impl TypedValueParser<Value = T> {
    names.into().try_map(|name| name.to_lowercase().parse())
}

pub fn point(text: &str) -> Result<[f64; 3], String> {
    let point = triple::<f64>(text)?;
    if point.iter().all(|value| value.is_finite()) {
        Ok(point)
    } else {
        Err("each number must be finite".into())
    }
}

pub fn spacing(text: &str) -> Result<[f64; 3], String> {
    let spacing = point(text)?;
    if spacing.iter().all(|&length| length > 0.0) {
        Ok(spacing)
    } else {
        Err("each spacing must be above 0".into())
    }
}

pub fn size(text: &str) -> Result<crate::Size, String> {
    let [x, y, z] = triple(text)?;
    crate::Size::new(x, y, z).map_err(|error| error.to_string())
}
