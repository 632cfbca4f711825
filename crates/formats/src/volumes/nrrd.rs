//! NRRD, attached or detached.

use super::fields::{self, Fields, vector};
use super::payload::{self, Payload};
use super::slicer::{flatten, layer, legend, segments};
use super::{Opened, ReadOptions};
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use crate::source::Source;

use bricksurf_volume::{Geometry, Size, Volume, VoxelType};

use std::io::{BufRead, BufReader, Write};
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

/// `(1,0,0) none (0,1,0)` as a vector or nothing for each axis.
fn vectors(text: &str) -> Result<Vec<Option<[f64; 3]>>> {
    let items = text.replace("none", "()").replace(' ', "");
    let parse = |item: &str| match item.trim_start_matches('(') {
        "" => Ok(None),
        list => Ok(Some(vector(
            &list
                .split(',')
                .map(|word| number(word, "coordinate"))
                .collect::<Result<Vec<_>>>()?,
        ))),
    };
    items.split_terminator(')').map(parse).collect()
}

/// Each axis's step if it is in space, and the geometry of those that are.
fn geometry(header: &Fields, axes: usize) -> Result<(Vec<bool>, Geometry)> {
    let kinds: Vec<_> = header
        .get("kinds")
        .unwrap_or("")
        .split_whitespace()
        .collect();
    let units = header
        .get("space units")
        .or(header.get("units"))
        .unwrap_or("")
        .split('"')
        .find_map(fields::millimetres)
        .unwrap_or(1.0);
    let (mut steps, origin) = match header.get("space directions") {
        Some(directions) => (
            vectors(directions)?,
            vectors(header.get("space origin").unwrap_or(""))?
                .into_iter()
                .flatten()
                .next()
                .unwrap_or_default(),
        ),
        None => {
            let spacings = header
                .numbers(&["spacings"], axes)?
                .unwrap_or(vec![f64::NAN; axes]);
            let mins = header
                .numbers(&["axis mins"], axes)?
                .unwrap_or(vec![f64::NAN; axes]);
            let centres: Vec<_> = header
                .get("centers")
                .or(header.get("centerings"))
                .unwrap_or("")
                .split_whitespace()
                .collect();
            let in_space = (0..axes).filter(|&axis| {
                kinds
                    .get(axis)
                    .is_none_or(|kind| ["domain", "space", "???", "none"].contains(kind))
            });
            let mut steps = vec![None; axes];
            let mut origin = [0.0; 3];
            for (i, axis) in (0..3).zip(in_space) {
                let spacing = if spacings[axis].is_nan() {
                    1.0
                } else {
                    spacings[axis]
                };
                steps[axis] = Some([0, 1, 2].map(|j| if i == j { spacing } else { 0.0 }));
                origin[i] = if mins[axis].is_nan() {
                    0.0
                } else {
                    mins[axis]
                        + if centres.get(axis) == Some(&"node") {
                            0.0
                        } else {
                            spacing / 2.0
                        }
                };
            }
            (steps, origin)
        }
    };
    ensure!(
        steps.len() == axes,
        "`space directions` has {} entries for {axes} axes",
        steps.len()
    );
    steps
        .iter_mut()
        .filter(|step| step.is_some())
        .skip(3)
        .for_each(|time| *time = None);
    let space = header.get("space").unwrap_or("").to_lowercase();
    let signs = [
        ("right-anterior", "ras", [-1.0, -1.0, 1.0]),
        ("left-anterior", "las", [1.0, -1.0, 1.0]),
        ("left-posterior", "lps", [1.0; 3]),
    ];
    let signs = signs
        .into_iter()
        .find(|(long, short, _)| space.starts_with(long) || space.starts_with(short))
        .map(|known| known.2);
    let to_lps = |point: [f64; 3]| {
        [0, 1, 2].map(|i| point[i] * units * signs.map_or(1.0, |signs| signs[i]) + 0.0)
    };
    let geometry = fields::affine(
        to_lps(origin),
        &steps
            .iter()
            .flatten()
            .map(|&step| to_lps(step))
            .collect::<Vec<_>>(),
    )?;
    Ok((
        steps.iter().map(Option::is_some).collect(),
        if signs.is_some() {
            geometry.in_patient_frame()
        } else {
            geometry
        },
    ))
}

fn decode(header: &Fields, mut payload: Payload, mut source: Source) -> Result<Opened> {
    let mut lines = BufReader::new(source.clone());
    for _ in 0..number::<u16>(header.get("line skip").unwrap_or("0"), "line skip")? {
        source = source.after(lines.skip_until(b'\n')? as u64);
    }
    let encoding = header.require("encoding")?.to_lowercase();
    let skip = number::<i64>(header.get("byte skip").unwrap_or("0"), "byte skip")?;
    ensure!(
        skip >= 0 || encoding == "raw",
        "a byte skip of {skip} needs the raw encoding"
    );
    payload.offset =
        u64::try_from(skip).unwrap_or_else(|_| payload.offset_from_end(source.remaining()));
    let from_hex = move |source: Source| {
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
    };
    Ok(match &encoding[..] {
        "raw" => payload.open_plain(source)?.into(),
        "gzip" | "gz" => payload.open_gzip(source)?.into(),
        "bzip2" | "bz2" => payload
            .open_stream(u64::MAX, move || {
                bzip2::read::MultiBzDecoder::new(source.clone())
            })?
            .into(),
        "ascii" | "text" | "txt" => fields::open_text(payload, source),
        "hex" => Opened::whole(fields::AS_TEXT, move || {
            Opened::from(from_hex(source)?).loaded()
        }),
        _ => bail!("its encoding `{}` is unknown", excerpt(&encoding)),
    })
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
        match line
            .split_once(':')
            .map(|(name, value)| (name, value.trim_start_matches('=')))
        {
            _ if line.is_empty() => {
                start = end;
                break;
            }
            Some(("data file" | "datafile", value)) => {
                files = Some(fields::data_files(
                    value.trim(),
                    lines.by_ref().map(|line| line.0),
                )?)
            }
            Some((name, value)) if !name.starts_with('#') => header.add(name, value),
            _ => {}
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
    let (in_space, geometry) = geometry(&header, axes)?;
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
    let payload = Payload {
        frame,
        frames,
        ..Payload::new(
            stored,
            voxel_type(header.require("type")?)?,
            header.get("endian") == Some("big"),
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
        let wanted = options.frame_of(layers)?;
        opened.then(why, move |file| {
            Ok(layer(&file.volume, size, wanted)?.into())
        })
    } else {
        opened
            .then(why, move |file| {
                flatten(&file.volume, size, segments, &options)
            })
            .named(legend)
    };
    opened.placed(|_| Ok(geometry))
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
