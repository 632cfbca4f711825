//! What a TIFF file says of its pages and their spacing. Each writer has a way of its own.

mod imagej;
mod layout;
mod ome;
mod shaped;

pub(super) use layout::{Array, Layout, Plane};

use super::directory::Page;
use super::tiff::Pixels;
use crate::error::{Result, ensure};
use crate::text::lenient;
use crate::volumes::{ReadOptions, unapplied};
use layout::{First, axes};
use tiff::tags::Tag;

const ZEISS_LSM: u16 = 34412;
/// MetaMorph's tag, which has an item for each plane.
const METAMORPH_PLANES: u16 = 33629;

const X_POSITION: u16 = 286;
const Y_POSITION: u16 = 287;
/// GeoTIFF's tags for a pixel's size, for a point on the map, and for a whole transform.
const GEOTIFF: [u16; 3] = [33550, 33922, 34264];

/// Writers whose pages may be channels and times too, by a tag or by words in the description.
const UNREAD: [(&str, u16, &str); 4] = [
    ("MetaMorph", METAMORPH_PLANES, "<MetaData>"),
    ("Olympus FluoView", 34361, "[Acquisition Parameters]"),
    ("Micro-Manager", 51123, "MicroManager"),
    ("ScanImage", 0, "frameNumbers"),
];

/// Every page is a slice.
fn plain(first: &First) -> Layout {
    // Programs that know no spacing write a screen's resolution.
    let resolution = first
        .resolution
        .map(|pixels| pixels.filter(|pixels| ![1.0, 72.0, 96.0].contains(pixels)));
    let [x, y] = resolution.map(|pixels| Some(first.unit? / pixels?));
    let unused = resolution[0].filter(|_| x.is_none());
    let warning = unused.map(|pixels| {
        format!(
            "its resolution of {} has no unit, and is not used; give --spacing",
            pixels as f32
        )
    });
    Layout {
        axes: axes([('Z', first.pages)]),
        spacing: [x, y, None],
        warnings: warning.into_iter().collect(),
        ..Layout::default()
    }
}

/// Zeiss's record has the sizes from byte 8 on, and the spacing in metres from byte 40.
fn lsm(record: &[u8]) -> Result<Layout> {
    ensure!(record.len() >= 64, "its LSM record is truncated");
    let size = |i: usize| u32::from_le_bytes(record[8..].as_chunks().0[i]) as usize;
    let length = |i: usize| f64::from_le_bytes(record[40..].as_chunks().0[i]) * 1e3;
    Ok(Layout {
        axes: axes([('Z', size(2)), ('T', size(4))]),
        spacing: [0, 1, 2].map(|i| Some(length(i)).filter(|&length| length > 0.0)),
        ..Layout::default()
    })
}

fn foreign(page: &Page, first: &First) -> Layout {
    let mut layout = plain(first);
    if let Some(planes) = page.entry(METAMORPH_PLANES).filter(|_| first.pages == 1) {
        layout.axes = axes([('Z', planes.count as usize)]);
    }
    let has_written = |(_, tag, words): &&(&str, u16, &str)| {
        page.entry(*tag).is_some() || first.description.contains(words)
    };
    let writer = UNREAD.iter().find(has_written).map(|(writer, ..)| *writer);
    if let Some(writer) =
        writer.or(ome::recognises(&first.description).then_some("OME, in another file,"))
    {
        layout.warnings.push(format!(
            "the description by {writer} is not read, so every page is taken for a slice; Bio-Formats' `bfconvert` makes OME-TIFF of it"
        ));
    }
    layout
}

/// Names the tags that turn or move a page, and which ImageJ and tifffile ignore too.
fn unapplied_tags(page: &Page) -> impl Iterator<Item = String> {
    let is_turned = matches!(page.number(Tag::Orientation.to_u16()), Some(2..=8));
    let is_moved = page
        .fraction(X_POSITION)
        .or(page.fraction(Y_POSITION))
        .is_some();
    let is_on_map = GEOTIFF.into_iter().any(|tag| page.entry(tag).is_some());
    [
        is_turned.then_some("tag `Orientation`"),
        is_moved.then_some("tag `XPosition` or `YPosition`"),
        is_on_map.then_some("GeoTIFF transform"),
    ]
    .into_iter()
    .flatten()
    .map(unapplied::position)
}

/// Reads the layout from the first of a file's `pages`.
pub(super) fn read(page: &Page, pages: usize, options: &ReadOptions) -> Result<Layout> {
    let description = page
        .bytes(Tag::ImageDescription.to_u16())?
        .unwrap_or_default();
    let description = description
        .split(|&byte| byte == 0)
        .next()
        .unwrap_or_default();
    let mut first = First {
        description: lenient(description).trim().into(),
        resolution: [Tag::XResolution, Tag::YResolution].map(|tag| page.fraction(tag.to_u16())),
        unit: match page.number(Tag::ResolutionUnit.to_u16()).unwrap_or(2) {
            2 => Some(25.4),
            3 => Some(10.0),
            // tifffile's additions.
            4 => Some(1.0),
            5 => Some(1e-3),
            _ => None,
        },
        pixels: Pixels::of(page)?,
        pages,
    };
    let layout = if let Some(record) = page.bytes(ZEISS_LSM)? {
        first.pixels.is_colour = false;
        Some(lsm(&record)?)
    } else if ome::recognises(&first.description) {
        ome::read(&first, options)?
    } else if first.description.starts_with("ImageJ=") || first.description.starts_with("SCIFIO=") {
        Some(imagej::read(&first)?)
    } else if let Some(described) = shaped::parse(&first.description) {
        Some(shaped::read(described, &first, plain(&first), options)?)
    } else {
        None
    };
    let mut layout = layout.unwrap_or_else(|| foreign(page, &first));
    layout.warnings.extend(unapplied_tags(page));
    layout.finished(first.pixels)
}
