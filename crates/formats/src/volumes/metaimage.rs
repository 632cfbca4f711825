//! MetaImage: `.mha`, or `.mhd` with its data beside it.

use super::fields::{self, Fields, vector};
use super::payload::Payload;
use super::{Opened, ReadOptions};
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use crate::source::{DEFLATE_RATIO, Source};
use bricksurf_volume::{Size, VoxelType};
use std::path::Path;

pub(super) fn recognises(head: &[u8]) -> bool {
    fields::lines(head).any(|(line, _)| {
        line.split_once('=')
            .is_some_and(|(name, _)| ["ObjectType", "NDims"].contains(&name.trim()))
    })
}

fn voxel_type(name: &str) -> Result<VoxelType> {
    use VoxelType::*;
    Ok(match name.trim_start_matches("MET_") {
        "CHAR" => I8,
        "UCHAR" => U8,
        "SHORT" => I16,
        "USHORT" => U16,
        // MetaIO's long has 32 bits on every system.
        "INT" | "LONG" => I32,
        "UINT" | "ULONG" => U32,
        "LONG_LONG" => I64,
        "ULONG_LONG" => U64,
        "FLOAT" => F32,
        "DOUBLE" => F64,
        _ => bail!("its type `{}` is no integer or float", excerpt(name)),
    })
}

pub(super) fn read(path: &Path, source: Source, options: &ReadOptions) -> Result<Opened> {
    let head = source.peek(1 << 20)?;
    let mut lines = fields::lines(&head);
    let mut header = Fields::default();
    let (files, start) = loop {
        let (line, end) = lines
            .next()
            .ok_or_else(|| cause!("its header is truncated: it has no `ElementDataFile`"))?;
        match line
            .split_once('=')
            .map(|(name, value)| (name.trim(), value.trim()))
        {
            Some(("ElementDataFile", local)) if local.eq_ignore_ascii_case("local") => {
                break (None, end);
            }
            Some(("ElementDataFile", value)) => {
                break (
                    Some(fields::data_files(value, lines.map(|line| line.0))?),
                    end,
                );
            }
            Some((name, value)) => header.add(name, value),
            None => {}
        }
    };
    let flag = |name: &str| {
        header
            .get(name)
            .map(|value| value.starts_with(['T', 't', '1']))
    };
    let axes: usize = number(header.require("NDims")?, "NDims")?;
    ensure!(
        (2..=4).contains(&axes),
        "it has {axes} axes; a volume has 2 to 4"
    );
    ensure!(
        header
            .get("ElementNumberOfChannels")
            .is_none_or(|count| count == "1"),
        "its voxels have several channels; only one is supported"
    );
    let mut sizes: Vec<usize> = header
        .numbers(&["DimSize"], axes)?
        .ok_or_else(|| cause!("its header has no `DimSize`"))?;
    sizes.resize(4, 1);

    let spacing = header
        .numbers(&["ElementSpacing", "ElementSize"], axes)?
        .unwrap_or(vec![1.0; axes]);
    let origin = header
        .numbers(&["Offset", "Position", "Origin"], axes)?
        .unwrap_or_default();
    let identity = || {
        (0..axes * axes)
            .map(|i| f64::from(i % (axes + 1) == 0))
            .collect()
    };
    let directions: Vec<f64> = header
        .numbers(&["TransformMatrix", "Rotation", "Orientation"], axes * axes)?
        .unwrap_or_else(identity);
    let steps: Vec<_> = directions
        .chunks(axes)
        .zip(spacing)
        .map(|(direction, length)| vector(direction).map(|d| d * length))
        .collect();
    let geometry = fields::affine(vector(&origin), &steps)?.in_patient_frame();

    let big_endian = flag("BinaryDataByteOrderMSB")
        .or(flag("ElementByteOrderMSB"))
        .unwrap_or(false);
    let payload = Payload::new(
        Size::new(sizes[0], sizes[1], sizes[2])?,
        voxel_type(header.require("ElementType")?)?,
        big_endian,
    );
    let payload = Payload {
        frame: options.frame_of(sizes[3])?,
        frames: sizes[3],
        ..payload
    };
    let skip: i64 = number(header.get("HeaderSize").unwrap_or("0"), "HeaderSize")?;
    let encoding = (flag("BinaryData"), flag("CompressedData"));
    let decode = move |payload: Payload, source: Source| {
        let source = source.after(
            u64::try_from(skip).unwrap_or_else(|_| payload.offset_from_end(source.remaining())),
        );
        let slices = match encoding {
            (_, Some(true)) if source.is_gzip()? => payload.open_gzip(source),
            (_, Some(true)) => payload.open_stream(
                source.remaining().saturating_mul(DEFLATE_RATIO),
                move || flate2::read::ZlibDecoder::new(source.clone()),
            ),
            (Some(false), _) => return Ok(fields::open_text(payload, source)),
            _ => payload.open_plain(source),
        };
        Ok(slices?.into())
    };
    let opened = match files {
        Some(names) => fields::read_detached(path, &names, payload, decode)?,
        None => decode(payload, source.after(start))?,
    };
    opened.placed(|_| Ok(geometry))
}
