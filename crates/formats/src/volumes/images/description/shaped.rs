//! The description that tifffile writes: the shape of the array, and maybe its axes.

use super::layout::{Array, Axis, First, Layout};
use crate::error::Result;
use crate::volumes::ReadOptions;
use crate::volumes::attributes::Attributes;
use crate::volumes::axes::Axes;
use serde_json::{Value, json};

/// Parses a description that is JSON, or has the older form `shape=(6,10,12)`.
pub(super) fn parse(description: &str) -> Option<Value> {
    if let Some(sides) = description.strip_prefix("shape=(") {
        let sides = sides
            .trim_end_matches([')', ','])
            .split(',')
            .map(|side| side.trim().parse::<u64>().ok());
        return Some(json!({ "shape": sides.collect::<Option<Vec<_>>>()? }));
    }
    serde_json::from_str(description)
        .ok()
        .filter(|value: &Value| value["shape"].is_array())
}

/// The array's axes without those of length 1, slowest first. `Q` is one that has no name.
fn long_axes(shape: &[usize], letters: Option<&str>) -> Vec<Axis> {
    let letters = letters.unwrap_or("").chars().chain(std::iter::repeat('Q'));
    let axes = letters
        .zip(shape)
        .map(|(letter, &length)| Axis { letter, length });
    axes.filter(|axis| axis.length > 1).collect()
}

/// Takes the axes of a page from the end of the array's axes, and returns the axis of the page's
/// channels. Returns `None` if they are not the picture's y and x.
fn without_page(axes: &mut Vec<Axis>, first: &First) -> Option<Option<Axis>> {
    let pixels = first.pixels;
    let mut take = |length: usize, letters: &str| match length {
        1 => Some(None),
        _ => axes
            .pop()
            .filter(|axis| {
                axis.length == length && (letters.is_empty() || letters.contains(axis.letter))
            })
            .map(Some),
    };
    let side_by_side = if pixels.is_planar {
        None
    } else {
        take(pixels.channels, "QSCT")?
    };
    take(pixels.size[0], "QX")?;
    take(pixels.size[1], "QY")?;
    if pixels.is_planar {
        take(pixels.channels, "")
    } else {
        Some(side_by_side)
    }
}

/// Gives `plain`, in which the pages are one stack, the array's axes.
pub(super) fn read(
    described: Value,
    first: &First,
    mut plain: Layout,
    options: &ReadOptions,
) -> Result<Layout> {
    let sides = described["shape"].as_array().into_iter().flatten();
    let shape: Vec<_> = sides
        .map(|side| side.as_u64().unwrap_or(0) as usize)
        .collect();
    let letters = described["axes"]
        .as_str()
        .map(str::to_uppercase)
        .filter(|letters| letters.len() == shape.len());
    let pixels = first.pixels;
    let page_len = pixels.size[0] * pixels.size[1] * pixels.channels;
    let len = shape
        .iter()
        .fold(1usize, |len, &side| len.saturating_mul(side));
    let is_truncated = described["truncated"] == true;
    let mut attributes = Attributes::default();
    attributes.add(described);
    plain.warnings.extend(
        attributes
            .unused_spacing()
            .filter(|_| options.spacing.is_none()),
    );

    if len != page_len.saturating_mul(first.pages) && !(is_truncated && first.pages == 1) {
        // Slices that were appended one by one each describe themselves.
        if len != page_len {
            plain.warnings.push(format!(
                "it describes an array of shape {shape:?} and holds {} pages, which are all stacked as slices",
                first.pages
            ));
        }
        return Ok(plain);
    }
    let mut axes = long_axes(&shape, letters.as_deref());
    let is_picture = letters.is_some() || pixels.channels > 1 || {
        let guessed = Axes::of(&shape, None, &ReadOptions::default())?;
        let is_side =
            |i: usize| guessed.places[i].is_some_and(|axis| shape[axis] == pixels.size[i]);
        plain
            .warnings
            .extend(guessed.warnings.iter().filter(|_| is_side(0)).cloned());
        axes.len() < 4 || is_side(0)
    };
    let Some(samples) = without_page(&mut axes, first).filter(|_| is_picture) else {
        plain.axes = vec![Axis {
            letter: 'Z',
            length: len / page_len,
        }];
        plain.array = Some(Array { shape, letters });
        return Ok(plain);
    };
    axes.reverse();
    let has_depth = axes.iter().chain(&samples).any(|axis| axis.letter == 'Z');
    if let Some(unnamed) = axes
        .iter_mut()
        .find(|axis| "QI".contains(axis.letter) && !has_depth)
    {
        unnamed.letter = 'Z';
    }
    plain.samples = samples.filter(|samples| !"QS".contains(samples.letter));
    // tifffile takes an array of three or four slices for the colours of one picture.
    if let Some(Axis {
        letter: 'Q',
        length,
    }) = samples.filter(|_| pixels.is_planar && axes.is_empty())
    {
        plain.samples = Some(Axis {
            letter: 'Z',
            length,
        });
        plain.warnings.push(format!(
            "its {length} planes are marked as colours; they are stacked as slices"
        ));
    }
    plain.axes = axes;
    Ok(plain)
}
