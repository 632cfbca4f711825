//! MRC and CCP4 maps, by Cheng et al., "MRC2014: Extensions to the MRC format header for electron
//! cryo-microscopy and tomography".

use super::payload::Payload;
use super::words::Words;
use super::{Opened, ReadOptions, has_suffix};
use crate::error::{Result, bail, cause, ensure};
use crate::source::Source;
use bricksurf_volume::{Geometry, Size, VoxelType};
use glam::DVec3;
use std::path::Path;

const HEADER: usize = 1024;
const SIDES: usize = 0;
const MODE: usize = 12;
const FIRST_INDEX: usize = 16;
const SAMPLES: usize = 28;
const CELL: usize = 40;
const ANGLES: usize = 52;
const AXES: usize = 64;
const GREATEST: usize = 80;
const SPACE_GROUP: usize = 88;
const EXTENDED: usize = 92;
const VERSION: usize = 108;
const IMOD_STAMP: usize = 152;
const IMOD_FLAGS: usize = 156;
const ORIGIN: usize = 196;

/// The bits of IMOD's flags.
const SIGNED_BYTES: i32 = 1;
const STANDARD_ORIGIN: i32 = 4;
const PACKED_NIBBLES: i32 = 16;

const HALVES: i32 = 12;
const ANGSTROM: f64 = 1e-7;

pub(super) fn is_marked(head: &[u8]) -> bool {
    head.get(208..211) == Some(b"MAP") && header(head).is_some()
}

/// Older files have no mark.
pub(super) fn is_named(path: &Path) -> bool {
    let ends_in =
        |suffix: &str| has_suffix(path, suffix) || has_suffix(path, &format!("{suffix}.gz"));
    [
        ".mrc", ".mrcs", ".map", ".ccp4", ".rec", ".st", ".ali", ".preali",
    ]
    .into_iter()
    .any(ends_in)
}

/// The machine stamp is often wrong or absent, but only one order gives sizes and a mode that can be.
fn header(head: &[u8]) -> Option<Words<'_>> {
    let is_sound = |header: &Words| {
        let sides = header.integers(SIDES);
        sides.iter().all(|side| (1..=1 << 20).contains(side))
            && (0..=101).contains(&header.integer(MODE))
    };
    let says_big = head.get(212) == Some(&0x11);
    let orders = [says_big, !says_big].map(|big_endian| Words {
        bytes: head,
        big_endian,
    });
    orders.into_iter().find(is_sound)
}

/// `None` if IMOD did not write the file.
fn imod_flags(header: Words) -> Option<i32> {
    (header.integer(IMOD_STAMP) == 1_146_047_817).then(|| header.integer(IMOD_FLAGS))
}

fn has_imod_flag(header: Words, flag: i32) -> bool {
    imod_flags(header).is_some_and(|flags| flags & flag != 0)
}

fn voxel_type(header: Words) -> Result<VoxelType> {
    // IMOD's bytes always stand for 0 to 255, however it stores them.
    let is_unsigned = imod_flags(header).is_some() || header.float(GREATEST) > 127.0;
    Ok(match header.integer(MODE) {
        0 if has_imod_flag(header, PACKED_NIBBLES) => {
            bail!("it packs two voxels into a byte; convert it with IMOD's `newstack -mode 0`")
        }
        0 if is_unsigned => VoxelType::U8,
        0 => VoxelType::I8,
        1 => VoxelType::I16,
        2 => VoxelType::F32,
        6 | HALVES => VoxelType::U16,
        mode => bail!("its MRC mode {mode} is not read; convert it with IMOD's `newstack -mode 2`"),
    })
}

/// The directions of a crystal's cell: a along x, and b in the plane of x and y.
fn cell_axes(angles: [f64; 3]) -> [DVec3; 3] {
    if angles.iter().all(|&angle| angle == 90.0)
        || !angles.iter().all(|angle| (1.0..179.0).contains(angle))
    {
        return DVec3::AXES;
    }
    let [alpha, beta, gamma] = angles.map(f64::to_radians);
    let y = (alpha.cos() - beta.cos() * gamma.cos()) / gamma.sin();
    let z = (beta.sin().powi(2) - y * y).sqrt();
    [
        DVec3::X,
        DVec3::new(gamma.cos(), gamma.sin(), 0.0),
        DVec3::new(beta.cos(), y, z),
    ]
}

/// The header's origin in millimetres, or `None` if it has none that can be used.
fn stated_origin(header: Words, step: f64, warnings: &mut Vec<String>) -> Option<DVec3> {
    let origin = DVec3::from(header.floats(ORIGIN)) * ANGSTROM;
    let voxels_away = origin.length() / step;
    // RELION 2 never sets these bytes.
    if !(0.0..1e6).contains(&voxels_away) {
        warnings.push("its origin is no plausible position, and is not used (see --origin)".into());
        return None;
    }
    let is_reversed = imod_flags(header).is_some_and(|flags| flags & STANDARD_ORIGIN == 0)
        && !(20140..30000).contains(&header.integer(VERSION));
    (voxels_away > 1e-9).then_some(if is_reversed { -origin } else { origin })
}

/// The geometry of an MRC file. The origin is the header's, or else that of the first indices, as
/// in ChimeraX.
fn geometry(header: Words, warnings: &mut Vec<String>) -> Result<Geometry> {
    let mut order = header
        .integers(AXES)
        .map(|axis| (axis as usize).wrapping_sub(1));
    if !(0..3).all(|axis| order.contains(&axis)) {
        warnings.push("it does not say which axis is which; they are taken as x, y and z".into());
        order = [0, 1, 2];
    }
    let cell = header.floats(CELL);
    let samples = header.integers(SAMPLES);
    let spacing = [0, 1, 2].map(|i| cell[i] / f64::from(samples[i]) * ANGSTROM);
    let has_spacing = spacing
        .iter()
        .all(|length| length.is_normal() && *length > 0.0);
    if !has_spacing {
        warnings.push("it gives no voxel size; 1 mm is used (see --spacing)".into());
    }
    let directions = cell_axes(header.floats(ANGLES));
    let steps = order.map(|axis| directions[axis] * if has_spacing { spacing[axis] } else { 1.0 });
    let stated = has_spacing.then(|| stated_origin(header, spacing[0], warnings));
    let origin = stated.flatten().unwrap_or_else(|| {
        let first = header.integers(FIRST_INDEX);
        (0..3).map(|i| steps[i] * f64::from(first[i])).sum()
    });
    Ok(Geometry::affine(origin.into(), steps.map(Into::into))?)
}

pub(super) fn read(source: Source, head: &[u8], options: &ReadOptions) -> Result<Opened> {
    ensure!(
        head.len() >= HEADER,
        "the file is truncated within its MRC header"
    );
    let header = header(head).ok_or_else(|| cause!("its MRC header has no valid size and mode"))?;
    let [x, y, sections] = header.integers(SIDES).map(|side| side as usize);
    let depth = match header.integer(SPACE_GROUP) {
        401..=630 => header.integers(SAMPLES)[2].max(1) as usize,
        _ => sections,
    };
    ensure!(
        sections.is_multiple_of(depth),
        "its {sections} sections make no volumes of {depth}"
    );
    let extended = u32::try_from(header.integer(EXTENDED));
    let extended = extended.map_err(|_| cause!("its extended header has a negative length"))?;
    let payload = Payload {
        offset: HEADER as u64 + u64::from(extended),
        frame: options.frame_of(sections / depth)?,
        frames: sections / depth,
        ..Payload::new(
            Size::new(x, y, depth)?,
            voxel_type(header)?,
            header.big_endian,
        )
    };
    let mut slices = payload.open(source)?;
    slices.geometry = geometry(header, &mut slices.warnings)?;
    if header.integer(MODE) == HALVES {
        slices = slices.of_halves();
    } else if header.integer(MODE) == 0 && has_imod_flag(header, SIGNED_BYTES) {
        let size = slices.size;
        slices = slices.mapped(size, VoxelType::U8, |_, stored, shown| {
            for (shown, stored) in shown.iter_mut().zip(stored) {
                *shown = stored.wrapping_add(128);
            }
        });
    }
    Ok(slices.into())
}
