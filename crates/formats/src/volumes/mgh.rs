//! FreeSurfer's MGH, and MGZ, which is the same in gzip.

use super::payload::Payload;
use super::words::Words;
use super::{Opened, ReadOptions};
use crate::error::{Result, bail, ensure};
use crate::source::Source;
use bricksurf_volume::{Geometry, Size, VoxelType};
use glam::{DMat3, DVec3};

const HEADER: usize = 284;
const SIDES: usize = 4;
const FRAMES: usize = 16;
const TYPE: usize = 20;
const IS_PLACED: usize = 28;
const SPACING: usize = 30;
const DIRECTIONS: [usize; 3] = [42, 54, 66];
const CENTRE: usize = 78;

fn words(bytes: &[u8]) -> Words<'_> {
    Words {
        bytes,
        big_endian: true,
    }
}

/// The version is 1. FreeSurfer 8 puts what the volume is for in the byte above.
pub(super) fn recognises(head: &[u8]) -> bool {
    let is_side = |side: i32| (1..=1 << 20).contains(&side);
    matches!(head, [0, 0, _, 1, ..])
        && words(head).integers(SIDES).into_iter().all(is_side)
        && (0..=10).contains(&words(head).integer(TYPE))
}

/// The header gives the position of the volume's middle, in the scanner's RAS.
fn geometry(header: Words, warnings: &mut Vec<String>) -> Result<Geometry> {
    let mut steps = [DVec3::NEG_X, DVec3::NEG_Z, DVec3::Y];
    let mut centre = DVec3::ZERO;
    if header.integer(IS_PLACED) >> 16 > 0 {
        let spacing = header.floats(SPACING);
        steps = [0, 1, 2].map(|i| DVec3::from(header.floats(DIRECTIONS[i])) * spacing[i]);
        centre = header.floats(CENTRE).into();
    } else {
        warnings.push("it gives no geometry; FreeSurfer's coronal grid of 1 mm is used".into());
    }
    let middle = DVec3::from(header.integers(SIDES).map(f64::from)) / 2.0;
    let origin = centre - DMat3::from_cols(steps[0], steps[1], steps[2]) * middle;
    let ras = Geometry::affine(origin.into(), steps.map(Into::into))?;
    Ok(ras.half_turned().in_patient_frame())
}

pub(super) fn read(source: Source, head: &[u8], options: &ReadOptions) -> Result<Opened> {
    ensure!(
        head.len() >= HEADER,
        "the file is truncated within its MGH header"
    );
    let header = words(head);
    let voxel_type = match header.integer(TYPE) {
        0 => VoxelType::U8,
        1 => VoxelType::I32,
        3 => VoxelType::F32,
        4 => VoxelType::I16,
        10 => VoxelType::U16,
        code => bail!("its MGH type {code} is not read; convert it with `mri_convert`"),
    };
    let [x, y, z] = header.integers(SIDES).map(|side| side as usize);
    let frames = header.integer(FRAMES).max(0) as usize;
    let payload = Payload {
        offset: HEADER as u64,
        frame: options.frame_of(frames)?,
        frames,
        ..Payload::new(Size::new(x, y, z)?, voxel_type, true)
    };
    let mut slices = payload.open(source)?;
    slices.geometry = geometry(header, &mut slices.warnings)?;
    Ok(slices.into())
}
