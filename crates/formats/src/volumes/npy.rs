//! NumPy's `.npy`, versions 1 to 3.

use super::axes::Axes;
use super::payload::Payload;
use super::{Opened, ReadOptions, Slices};
use crate::error::{Result, bail, cause, excerpt, number};
use crate::source::Source;
use bricksurf_volume::{Size, Volume, VoxelType};
use std::io::Write;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
pub(super) const LONGEST_HEADER: u64 = 1 << 16;

fn code(voxel_type: VoxelType) -> String {
    format!("{}{}", &voxel_type.to_string()[..1], voxel_type.bytes())
}

/// The voxel type of a description such as `<u2`, and whether it is big-endian. Floats of 16
/// bits are given as integers.
pub(super) fn parse_type(description: &str) -> Result<(VoxelType, bool)> {
    let name = description
        .trim_start_matches(['<', '>', '|', '='])
        .replace("b1", "u1")
        .replace("f2", "u2");
    let voxel_type = VoxelType::ALL
        .into_iter()
        .find(|&known| code(known) == name);
    let voxel_type = voxel_type.ok_or_else(|| {
        cause!(
            "the type `{}` is no boolean, integer or float",
            excerpt(description)
        )
    })?;
    Ok((voxel_type, description.starts_with('>')))
}

pub(super) struct Header {
    pub shape: Vec<usize>,
    is_fortran: bool,
    /// Such as `<u2`; an array of records has none.
    description: String,
    len: u64,
}

impl Header {
    pub fn parse(head: &[u8]) -> Result<Header> {
        let (start, len) = match head.strip_prefix(MAGIC) {
            Some(&[1, _, a, b, ..]) => (10, usize::from(u16::from_le_bytes([a, b]))),
            Some(&[2 | 3, _, a, b, c, d, ..]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            _ => bail!("its NPY header is truncated or of an unknown version"),
        };
        let text = head
            .get(start..start + len)
            .ok_or_else(|| cause!("its NPY header is truncated"))?;
        let text = String::from_utf8_lossy(text).replace('"', "'");
        let value = |key: &str, open: &str, close: char| {
            let after = text
                .split_once(&format!("'{key}'"))
                .and_then(|(_, rest)| rest.split_once(':'))
                .map(|(_, rest)| rest.trim_start());
            after
                .and_then(|rest| rest.strip_prefix(open)?.split(close).next())
                .ok_or_else(|| cause!("its NPY header has no plain `{key}`"))
        };
        let sides = value("shape", "(", ')')?
            .split(',')
            .map(|side| side.trim().trim_end_matches('L'))
            .filter(|side| !side.is_empty());
        Ok(Header {
            shape: sides
                .map(|side| number(side, "size"))
                .collect::<Result<_>>()?,
            is_fortran: value("fortran_order", "", ',')?.starts_with("True"),
            description: value("descr", "'", '\'').unwrap_or("record").into(),
            len: (start + len) as u64,
        })
    }

    /// `open` finds a payload in the file's bytes.
    pub fn open(
        &self,
        options: &ReadOptions,
        open: impl FnOnce(Payload) -> Result<Slices>,
    ) -> Result<Opened> {
        let (voxel_type, big_endian) = parse_type(&self.description)?;
        let mut axes = Axes::of(&self.shape, None, options)?;
        let mut indices = axes.frame(options)?;
        if self.is_fortran {
            let last = self.shape.len() - 1;
            axes.shape.reverse();
            axes.places = axes.places.map(|place| place.map(|axis| last - axis));
            indices.reverse();
        }
        // The other axes are whole volumes before those in space, and components after them.
        let count = |range: std::ops::Range<usize>| {
            let others = range.filter(|&axis| !axes.is_spatial(axis));
            others.fold((0usize, 1usize), |(index, count), axis| {
                let side = axes.shape[axis];
                (
                    index.saturating_mul(side).saturating_add(indices[axis]),
                    count.saturating_mul(side),
                )
            })
        };
        let fastest = axes.stored()[0].unwrap_or(0);
        let (frame, frames) = count(0..fastest);
        let (component, components) = count(fastest..axes.shape.len());
        let [a, b, c] = axes.stored_size()?.sides();
        let size = Size::new(a.saturating_mul(components), b, c)?;
        let payload = Payload {
            offset: self.len,
            frame,
            frames,
            ..Payload::new(size, voxel_type, big_endian)
        };
        let mut slices = open(payload)?.component(component, components)?;
        if self.description.ends_with("f2") {
            slices = slices.of_halves();
        }
        Ok(axes.arranged(slices))
    }
}

pub(super) fn read(source: Source, options: &ReadOptions) -> Result<Opened> {
    let header = Header::parse(&source.peek_plain(LONGEST_HEADER)?)?;
    header.open(options, |payload| payload.open(source))
}

pub(super) fn write(out: &mut dyn Write, volume: &Volume) -> Result<()> {
    let [x, y, z] = volume.size().sides();
    let order = if cfg!(target_endian = "big") {
        '>'
    } else {
        '<'
    };
    let header = format!(
        "{{'descr': '{order}{}', 'fortran_order': False, 'shape': ({z}, {y}, {x}), }}",
        code(volume.voxel_type())
    );
    let header = format!("{header:<117}\n");
    out.write_all(
        &[
            MAGIC,
            &[1, 0],
            &(header.len() as u16).to_le_bytes(),
            header.as_bytes(),
        ]
        .concat(),
    )?;
    Ok(out.write_all(volume.bytes())?)
}
