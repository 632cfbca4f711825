//! NRRD, attached or detached.

use super::fields::{self, Fields};
use super::payload::{self, Payload};
use super::slicer::{flatten, legend, segments};
use super::{Opened, ReadOptions, nrrd_space, unapplied};
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use crate::source::{DEFLATE_RATIO, Source};
use bricksurf_volume::{Size, Volume, VoxelType};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

pub(super) const MAGIC: &[u8] = b"NRRD000";

fn voxel_type(name: &str) -> Result<VoxelType> {
    use VoxelType::*;
    let plain = name
        .to_lowercase()
        .replace("unsigned ", "u")
        .replace("signed ", "")
        .replace(" int", "")
        .replace(' ', "");
    let older = [
        ("char", I8),
        ("uchar", U8),
        ("short", I16),
        ("ushort", U16),
        ("int", I32),
        ("uint", U32),
        ("longlong", I64),
        ("ulonglong", U64),
        ("float", F32),
        ("double", F64),
    ];
    let known = older
        .into_iter()
        .find(|known| known.0 == plain)
        .map(|known| known.1)
        .or(plain.trim_end_matches("_t").parse().ok());
    known.ok_or_else(|| cause!("its type `{}` is no integer or float", excerpt(name)))
}

/// The most that may come before the voxels in a compressed stream, where they are its last bytes.
const LONGEST_SKIP: u64 = 64 << 20;

/// The offset at which a payload fills the end of a stream, which is inflated once to find it.
fn offset_from_end(payload: Payload, stream: impl Read) -> Result<u64> {
    let most = (payload.bytes() as u64)
        .saturating_mul(payload.frames as u64)
        .saturating_add(LONGEST_SKIP);
    let len = io::copy(&mut stream.take(most), &mut io::sink())?;
    ensure!(
        len < most,
        "it inflates to far more than its header says; it is damaged or a decompression bomb"
    );
    Ok(payload.offset_from_end(len))
}

/// Opens voxels whose bytes are written as hexadecimal digits.
fn from_hex(payload: Payload, source: Source) -> Result<super::Slices> {
    let text = source.after(payload.offset).peek(u64::MAX)?;
    let digits: Vec<_> = text
        .into_iter()
        .filter_map(|byte| char::from(byte).to_digit(16).map(|digit| digit as u8))
        .collect();
    Payload {
        offset: 0,
        ..payload
    }
    .open_plain(Source::of(
        digits
            .as_chunks()
            .0
            .iter()
            .map(|[high, low]| high << 4 | low)
            .collect(),
    ))
}

fn decode(header: &Fields, mut payload: Payload, mut source: Source) -> Result<Opened> {
    let mut lines = BufReader::new(source.clone());
    for _ in 0..number::<u16>(header.get("line skip").unwrap_or("0"), "line skip")? {
        source = source.after(lines.skip_until(b'\n')? as u64);
    }
    let encoding = header.require("encoding")?.to_lowercase();
    let skip = number::<i64>(header.get("byte skip").unwrap_or("0"), "byte skip")?;
    payload.offset = match (u64::try_from(skip), &encoding[..]) {
        (Ok(skip), _) => skip,
        (_, "raw") => payload.offset_from_end(source.remaining()),
        (_, "gzip" | "gz") => {
            payload.ensure_held(source.remaining().saturating_mul(DEFLATE_RATIO))?;
            offset_from_end(payload, source.clone().gunzip())?
        }
        (_, "bzip2" | "bz2") => {
            offset_from_end(payload, bzip2::read::MultiBzDecoder::new(source.clone()))?
        }
        _ => bail!("a byte skip of {skip} needs a binary encoding"),
    };
    Ok(match &encoding[..] {
        "raw" => fields::open_plain(payload, source)?,
        "gzip" | "gz" => payload.open_gzip(source)?.into(),
        "bzip2" | "bz2" => payload
            .open_stream(u64::MAX, move || {
                bzip2::read::MultiBzDecoder::new(source.clone())
            })?
            .into(),
        "ascii" | "text" | "txt" => fields::open_text(payload, source),
        "hex" => Opened::whole(fields::AS_TEXT, move || {
            Opened::from(from_hex(payload, source)?).loaded()
        }),
        _ => bail!("its encoding `{}` is unknown", excerpt(&encoding)),
    })
}

fn is_big_endian(
    header: &Fields,
    voxel_type: VoxelType,
    warnings: &mut Vec<String>,
) -> Result<bool> {
    let encoding = header.require("encoding")?.to_lowercase();
    let matters = voxel_type.bytes() > 1 && !["ascii", "text", "txt"].contains(&&encoding[..]);
    match header.get("endian").map(str::to_lowercase).as_deref() {
        Some("big") => return Ok(true),
        Some("little") => {}
        _ if !matters => {}
        Some(other) => bail!(
            "its `endian` is `{}`, neither big nor little",
            excerpt(other)
        ),
        None => warnings.push("it has no `endian`; little is assumed".into()),
    }
    Ok(false)
}

pub(super) fn read(path: &Path, source: Source, options: &ReadOptions) -> Result<Opened> {
    let head = source.peek(1 << 16)?;
    let head = if head.windows(2).any(|pair| pair == b"\n\n") {
        head
    } else {
        source.peek(1 << 24)?
    };
    let mut lines = fields::lines(&head);
    let mut header = Fields::default();
    let mut files = None;
    let mut start = source.len();
    while let Some((line, end)) = lines.next() {
        match line.split_once(':') {
            _ if line.is_empty() => {
                start = end;
                break;
            }
            _ if line.starts_with('#') => {}
            // Anyone may add a pair, with any key.
            Some((key, value)) if value.starts_with('=') => {
                header.add(&format!("{key}:="), &value[1..])
            }
            Some((name, value)) if name.replace(' ', "").eq_ignore_ascii_case("datafile") => {
                let following = lines.by_ref().map(|line| line.0);
                files = Some(fields::data_files(value.trim(), following)?)
            }
            Some((name, value)) => header.add(name, value),
            None => {}
        }
    }
    let axes: usize = number(header.require("dimension")?, "dimension")?;
    ensure!(
        (2..=4).contains(&axes),
        "it has {axes} axes; a volume has 2 to 4"
    );
    let sizes: Vec<usize> = header
        .numbers(&["sizes"], axes)?
        .ok_or_else(|| cause!("its header has no `sizes`"))?;
    let mut warnings = Vec::new();
    let (in_space, geometry) = nrrd_space::read(&header, &sizes, &mut warnings)?;
    if header.is_set("old max", f64::NAN) {
        warnings.push(unapplied::values("range from `old min` to `old max`"));
    }
    let spatial: Vec<_> = (0..axes)
        .filter(|&axis| in_space[axis])
        .map(|axis| sizes[axis])
        .chain([1])
        .collect();
    let (layers, frames) = match in_space[..] {
        [true, true] | [true, true, true] => (1, 1),
        [false, true, true] | [false, true, true, true] => (sizes[0], 1),
        [true, true, false] | [true, true, true, false] => (1, sizes[axes - 1]),
        _ => bail!("its axes in space do not follow one another"),
    };
    let size = Size::new(spatial[0], spatial[1], spatial[2])?;
    let stored = Size::new(spatial[0].saturating_mul(layers), spatial[1], spatial[2])?;
    let frame = if layers > 1 {
        0
    } else {
        options.frame_of(frames)?
    };
    let voxel_type = voxel_type(header.require("type")?)?;
    let payload = Payload {
        frame,
        frames,
        ..Payload::new(
            stored,
            voxel_type,
            is_big_endian(&header, voxel_type, &mut warnings)?,
        )
    };
    let segments = segments(&header, layers)?;
    let opened = match files {
        Some(names) => fields::read_detached(path, &names, payload, move |payload, source| {
            decode(&header, payload, source)
        })?,
        None => decode(&header, payload, source.after(start))?,
    };
    let legend = legend(&segments);
    let options = options.clone();
    let why = "its voxels have several layers; `bricksurf convert` flattens them";
    let opened = if layers == 1 {
        opened.named(legend)
    } else if segments.is_empty() || options.frame.is_some() {
        opened.component(options.frame_of(layers)?, layers)?
    } else {
        opened
            .then(why, move |file| {
                flatten(&file.volume, size, &segments, &options)
            })
            .named(legend)
    };
    opened.warned(warnings).placed(|_| Ok(geometry))
}

pub(super) fn write(mut out: &mut dyn Write, volume: &Volume) -> Result<()> {
    let geometry = volume.geometry();
    let [x, y, z] = volume.size().sides();
    let point = |[x, y, z]: [f64; 3]| format!("({x},{y},{z})");
    let header = format!(
        "NRRD0004\ntype: {}\ndimension: 3\nspace: left-posterior-superior\nsizes: {x} {y} {z}\nspace directions: {}\n\
         kinds: domain domain domain\nendian: {}\nencoding: gzip\nspace origin: {}\n\n",
        volume
            .voxel_type()
            .to_string()
            .replace("float32", "float")
            .replace("float64", "double"),
        geometry.steps().map(point).join(" "),
        if cfg!(target_endian = "big") {
            "big"
        } else {
            "little"
        },
        point(geometry.origin()),
    );
    out.write_all(header.as_bytes())?;
    payload::gzip(&mut out, |out| Ok(out.write_all(volume.bytes())?))
}
