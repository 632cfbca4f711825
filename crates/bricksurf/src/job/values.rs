//! The value of a key, from its text and back. A parser also says which values the key may have.

use super::choices::{Axes, CurvatureFrom, Smooth, Threshold, Up};
use crate::backend::Product;
use crate::{
    AutoThreshold, BrickShape, Connectivity, Interpolation, Isa, Method, Offload, Size, Space,
    VoxelType,
};
use std::fmt::Display;
use std::ops::{Range, RangeInclusive};
use std::str::FromStr;

/// Parses any value of the type.
pub fn any<T: FromStr<Err: Display>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: T::Err| error.to_string())
}

/// Parses any value of the type, or `auto` as `None`.
pub fn or_auto<T: FromStr<Err: Display>>(text: &str) -> Result<Option<T>, String> {
    if text == "auto" {
        Ok(None)
    } else {
        any(text).map(Some)
    }
}

pub fn switch(text: &str) -> Result<bool, String> {
    text.parse().map_err(|_| "write true or false".into())
}

pub fn list<T: FromStr>(text: &str) -> Result<Vec<T>, String> {
    text.split([',', 'x'])
        .map(|item| {
            item.trim()
                .parse()
                .map_err(|_| format!("`{item}` is no valid number"))
        })
        .collect()
}

pub fn words(text: &str) -> Result<Vec<String>, String> {
    let words: Vec<_> = text.split(',').map(|word| word.trim().to_owned()).collect();
    if words.iter().any(String::is_empty) {
        return Err("write values or names with commas between them".into());
    }
    Ok(words)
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
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| "it is no finite number".into())
}

pub fn length(text: &str) -> Result<f64, String> {
    Some(finite(text)?)
        .filter(|&length| length >= 0.0)
        .ok_or_else(|| "it must be 0 or more".into())
}

pub fn positive(text: &str) -> Result<f64, String> {
    Some(finite(text)?)
        .filter(|&length| length > 0.0)
        .ok_or_else(|| "it must be above 0".into())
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

pub fn size(text: &str) -> Result<Size, String> {
    let [x, y, z] = triple(text)?;
    Size::new(x, y, z).map_err(|error| error.to_string())
}

pub fn window(text: &str) -> Result<[usize; 3], String> {
    let sides: [usize; 3] = triple(text)?;
    if sides.iter().all(|side| (1..=15).contains(side)) {
        Ok(sides)
    } else {
        Err("a side runs from 1 to 15".into())
    }
}

pub fn threads(text: &str) -> Result<usize, String> {
    let count = text.parse().ok().filter(|count| (1..=4096).contains(count));
    count.ok_or_else(|| "threads run from 1 to 4096".into())
}

pub fn budget(text: &str) -> Result<u64, String> {
    let count = text.parse().ok().filter(|&count| count > 0);
    count.ok_or_else(|| "write a whole number above 0".into())
}

pub fn bytes(text: &str) -> Result<u64, String> {
    any(text).map(|bricksurf_machine::Bytes(bytes)| bytes)
}

pub fn threshold(text: &str) -> Result<Threshold, String> {
    match text {
        "otsu" => Ok(Threshold::Found(AutoThreshold::Otsu)),
        "2-means" | "kmeans" => Ok(Threshold::Found(AutoThreshold::TwoMeans)),
        number => finite(number)
            .map(Threshold::Value)
            .map_err(|_| "write a number, otsu or 2-means".into()),
    }
}

pub fn range(text: &str) -> Result<RangeInclusive<f64>, String> {
    match list(text)?[..] {
        [low, high] if low <= high => Ok(low..=high),
        _ => Err("write LOW,HIGH with the lower first".into()),
    }
}

pub fn crop(text: &str) -> Result<[Range<usize>; 3], String> {
    let end = |word: &str, open: usize| match word.trim() {
        "" => Some(open),
        number => number.parse().ok(),
    };
    let axis = |text: &str| {
        let (from, to) = text.split_once(':')?;
        Some(end(from, 0)?..end(to, usize::MAX)?)
    };
    let axes: Option<Vec<_>> = text.split(',').map(axis).collect();
    axes.and_then(|axes| axes.try_into().ok())
        .ok_or_else(|| "write X0:X1,Y0:Y1,Z0:Z1, counted from 0; an end may be left out".into())
}

/// A choice among names.
pub trait Named: Copy + PartialEq + 'static {
    /// A value's first name is the one that is shown; any other is only understood.
    const NAMES: &[(&str, Self)];

    fn name(self) -> &'static str {
        let known = Self::NAMES.iter().find(|(_, value)| *value == self);
        known.expect("every choice has a name").0
    }

    fn names() -> Vec<Name> {
        let name = |&(text, value): &(&'static str, Self)| Name {
            text,
            is_shown: value.name() == text,
        };
        Self::NAMES.iter().map(name).collect()
    }
}

pub struct Name {
    pub text: &'static str,
    pub is_shown: bool,
}

/// A choice by its name, in any case.
pub fn named<T: Named>(text: &str) -> Result<T, String> {
    let known = T::NAMES
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text));
    known.map(|&(_, value)| value).ok_or_else(|| {
        let shown: Vec<_> = T::names()
            .into_iter()
            .filter(|name| name.is_shown)
            .map(|name| name.text)
            .collect();
        format!("it is none of {}", shown.join(", "))
    })
}

impl Named for Axes {
    const NAMES: &[(&str, Axes)] = &[("zyx", Axes::Zyx), ("xyz", Axes::Xyz)];
}

impl Named for Up {
    const NAMES: &[(&str, Up)] = &[("z", Up::Z), ("y", Up::Y)];
}

impl Named for Connectivity {
    const NAMES: &[(&str, Connectivity)] = &[
        ("6", Connectivity::Faces),
        ("18", Connectivity::Edges),
        ("26", Connectivity::Corners),
    ];
}

impl Named for Method {
    const NAMES: &[(&str, Method)] = &[
        ("lar", Method::Lar),
        ("marching-cubes", Method::MarchingCubes),
        ("wrapper", Method::Wrapper),
    ];
}

impl Named for Interpolation {
    const NAMES: &[(&str, Interpolation)] = &[
        ("bilinear", Interpolation::Bilinear),
        ("linear", Interpolation::Linear),
    ];
}

impl Named for Offload {
    const NAMES: &[(&str, Offload)] = &[("product", Offload::Product), ("all", Offload::All)];
}

impl Named for Space {
    const NAMES: &[(&str, Space)] = &[
        ("lps", Space::Lps),
        ("ras", Space::Ras),
        ("index", Space::Index),
    ];
}

impl Named for CurvatureFrom {
    const NAMES: &[(&str, CurvatureFrom)] = &[
        ("image", CurvatureFrom::Image),
        ("mesh", CurvatureFrom::Mesh),
    ];
}

impl Named for Smooth {
    const NAMES: &[(&str, Smooth)] = &[
        ("none", Smooth::None),
        ("faithful", Smooth::Faithful),
        ("laplacian", Smooth::Laplacian),
        ("taubin", Smooth::Taubin),
        ("cell-size", Smooth::CellSize),
        ("cell-centre", Smooth::CellCentre),
        ("cell-center", Smooth::CellCentre),
        ("cell-edge", Smooth::CellEdge),
        ("diamond", Smooth::Diamond),
        ("cesn", Smooth::Cesn),
    ];
}

/// A value as it would be typed.
pub trait Typed {
    /// `None` for a value that stands for leaving the key out.
    fn typed(&self) -> Option<String>;
}

impl<T: Typed> Typed for Option<T> {
    fn typed(&self) -> Option<String> {
        self.as_ref()?.typed()
    }
}

impl<T: Named> Typed for T {
    fn typed(&self) -> Option<String> {
        Some(self.name().into())
    }
}

macro_rules! typed_as_displayed {
    ($($type:ty),*) => {$(
        impl Typed for $type {
            fn typed(&self) -> Option<String> {
                Some(self.to_string())
            }
        }
    )*};
}
typed_as_displayed!(
    bool, i64, u32, u64, usize, f32, f64, String, BrickShape, Isa, Product, VoxelType
);

impl<T: Typed> Typed for [T; 3] {
    fn typed(&self) -> Option<String> {
        let items: Option<Vec<_>> = self.iter().map(Typed::typed).collect();
        Some(items?.join(","))
    }
}

impl Typed for Vec<String> {
    fn typed(&self) -> Option<String> {
        Some(self.join(","))
    }
}

impl Typed for Size {
    fn typed(&self) -> Option<String> {
        self.sides().typed()
    }
}

impl Typed for Range<usize> {
    fn typed(&self) -> Option<String> {
        Some(match self.end {
            usize::MAX => format!("{}:", self.start),
            end => format!("{}:{end}", self.start),
        })
    }
}

impl Typed for RangeInclusive<f64> {
    fn typed(&self) -> Option<String> {
        Some(format!("{},{}", self.start(), self.end()))
    }
}

impl Typed for Threshold {
    fn typed(&self) -> Option<String> {
        match self {
            Threshold::Value(value) => value.typed(),
            Threshold::Found(AutoThreshold::Otsu) => Some("otsu".into()),
            Threshold::Found(_) => Some("2-means".into()),
        }
    }
}
