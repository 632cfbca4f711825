//! NumPy's `.npy`, versions 1 to 3.

use super::payload::Payload;
use super::{Opened, ReadOptions, transpose::reversed};
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use crate::source::Source;

use bricksurf_volume::{Size, Volume, VoxelType};

use std::io::Write;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

fn code(voxel_type: VoxelType) -> String {
    format!("{}{}", &voxel_type.to_string()[..1], voxel_type.bytes())
}

/// The voxel type of a description such as `<u2`, and whether it is big-endian.
pub(super) fn parse_type(description: &str) -> Result<(VoxelType, bool)> {
    let name = description
        .trim_start_matches(['<', '>', '|', '='])
        .replace("b1", "u1");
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

/// Drops axes of length 1 beyond three, and pads an image to one slice. With four axes left, the
/// first counts volumes. Returns that count and the array's three sides.
pub(super) fn three_axes(shape: &[usize], options: &ReadOptions) -> Result<(usize, [usize; 3])> {
    let mut shape = shape.to_vec();
    while let Some(unit) = [0, shape.len().saturating_sub(1)]
        .into_iter()
        .find(|&i| shape.len() > 3 && shape[i] == 1)
    {
        shape.remove(unit);
    }
    match shape[..] {
        [x, y] if options.axes_xyz => Ok((1, [x, y, 1])),
        [y, x] => Ok((1, [1, y, x])),
        [a, b, c] => Ok((1, [a, b, c])),
        [count, a, b, c] => Ok((count, [a, b, c])),
        _ => bail!("an array of shape {shape:?} is no volume"),
    }
}

pub(super) fn read(source: Source, options: &ReadOptions) -> Result<Opened> {
    let head = source.peek_plain(1 << 16)?;
    let (start, len) = match head[MAGIC.len()..] {
        [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => bail!("its NPY header is truncated or of an unknown version"),
    };
    let header = String::from_utf8_lossy(
        head.get(start..start + len)
            .ok_or_else(|| cause!("its NPY header is truncated"))?,
    )
    .replace('"', "'");
    let value = |key: &str, open: &str, close: char| {
        let after = header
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
    let (frames, [a, b, c]) = three_axes(
        &sides
            .map(|side| number(side, "size"))
            .collect::<Result<Vec<_>>>()?,
        options,
    )?;
    let fortran = value("fortran_order", "", ',')?.starts_with("True");
    let description = value("descr", "'", '\'')?;
    ensure!(
        frames == 1 || !fortran,
        "a 4D array in Fortran order is not supported; save one volume of it"
    );
    let (voxel_type, big_endian) = parse_type(&description.replace("f2", "u2"))?;
    let size = if fortran {
        Size::new(a, b, c)
    } else {
        Size::new(c, b, a)
    }?;
    let offset = (start + len) as u64;
    let frame = options.frame_of(frames)?;
    let mut slices = Payload {
        offset,
        frame,
        frames,
        ..Payload::new(size, voxel_type, big_endian)
    }
    .open(source)?;
    if description.ends_with("f2") {
        slices = slices.into_floats(|_, halves, floats| {
            floats
                .iter_mut()
                .zip(bytemuck::cast_slice(halves))
                .for_each(|(float, &bits)| *float = half::f16::from_bits(bits).to_f32());
        });
    }
    Ok(if fortran == options.axes_xyz {
        slices.into()
    } else {
        reversed(slices)
    })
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
