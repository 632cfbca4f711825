//! MetaImage: `.mha`, or `.mhd` with its data beside it.

use super::fields::{self, Fields, vector};
use super::payload::Payload;
use super::{Opened, ReadOptions, unapplied, units};
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use crate::source::{DEFLATE_RATIO, Source};
use bricksurf_volume::{Size, VoxelType};
use std::path::Path;

/// The names under which a header may give the directions of its axes.
const DIRECTIONS: [&str; 3] = ["TransformMatrix", "Rotation", "Orientation"];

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

/// Names the fields that ITK ignores, and that are ignored here to agree with it.
fn unapplied_fields(header: &Fields) -> Vec<String> {
    let mut warnings = Vec::new();
    let has_directions = DIRECTIONS.iter().any(|name| header.get(name).is_some());
    // MetaIO calls the identity `RAI`, and writes question marks where it knows no orientation.
    let is_turned = |letters: &&str| !letters.contains('?') && !"RAI".starts_with(letters);
    if let Some(letters) = header.get("AnatomicalOrientation").filter(is_turned)
        && !has_directions
    {
        let field = format!("`AnatomicalOrientation = {}`", excerpt(letters));
        warnings.push(unapplied::position(field));
    }
    if has_directions && header.is_set("CenterOfRotation", 0.0) {
        warnings.push(unapplied::position("`CenterOfRotation`"));
    }
    if header.is_set("ElementToIntensityFunctionSlope", 1.0)
        || header.is_set("ElementToIntensityFunctionOffset", 0.0)
    {
        warnings.push(unapplied::values("`ElementToIntensityFunction`"));
    }
    warnings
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
    let channels: usize = number(
        header.get("ElementNumberOfChannels").unwrap_or("1"),
        "number of channels",
    )?;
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
        .numbers(&DIRECTIONS, axes * axes)?
        .unwrap_or_else(identity);
    let mut warnings = unapplied_fields(&header);
    let unit = header.get("DistanceUnits").filter(|unit| *unit != "?");
    let unit = units::scale(unit.unwrap_or(""), &mut warnings);
    let steps: Vec<_> = directions
        .chunks(axes)
        .zip(spacing)
        .map(|(direction, length)| vector(direction).map(|d| d * length * unit))
        .collect();
    let geometry = fields::affine(vector(&origin).map(|at| at * unit), &steps)?.in_patient_frame();

    let big_endian = flag("BinaryDataByteOrderMSB")
        .or(flag("ElementByteOrderMSB"))
        .unwrap_or(false);
    let payload = Payload::new(
        Size::new(sizes[0].saturating_mul(channels), sizes[1], sizes[2])?,
        voxel_type(header.require("ElementType")?)?,
        big_endian,
    );
    let frame = options.frame_of(sizes[3].saturating_mul(channels))?;
    let payload = Payload {
        frame: frame / channels,
        frames: sizes[3],
        ..payload
    };
    let mut skip: i64 = number(header.get("HeaderSize").unwrap_or("0"), "HeaderSize")?;
    // MetaIO counts from the start of the file, also where that is the header's own; some other
    // writers count from the header's end.
    let follows_header =
        payload.offset_from_end(source.len()).checked_sub(start) == u64::try_from(skip).ok();
    if files.is_none() && skip >= start as i64 && !follows_header {
        skip -= start as i64;
    }
    let compressed_len = header
        .numbers::<u64>(&["CompressedDataSize"], 1)?
        .map(|len| len[0]);
    let is_binary = flag("BinaryData").unwrap_or(true);
    let is_compressed = flag("CompressedData").unwrap_or(false);
    let decode = move |payload: Payload, source: Source| {
        let source = source.after(match u64::try_from(skip) {
            Ok(skip) => skip,
            Err(_) if is_compressed => {
                compressed_len.map_or(0, |len| source.remaining().saturating_sub(len))
            }
            Err(_) if is_binary => payload.offset_from_end(source.remaining()),
            Err(_) => 0,
        });
        if !is_compressed {
            return match is_binary {
                true => fields::open_plain(payload, source),
                false => Ok(fields::open_text(payload, source)),
            };
        }
        let slices = match source.is_gzip()? {
            true => payload.open_gzip(source),
            false => payload.open_stream(
                source.remaining().saturating_mul(DEFLATE_RATIO),
                move || flate2::read::ZlibDecoder::new(source.clone()),
            ),
        };
        Ok(slices?.into())
    };
    let opened = match files {
        Some(names) => fields::read_detached(path, &names, payload, decode)?,
        None => decode(payload, source.after(start))?,
    };
    let opened = opened.component(frame % channels, channels)?;
    opened.warned(warnings).placed(|_| Ok(geometry))
}
