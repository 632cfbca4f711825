//! NIfTI-1 and NIfTI-2, in one file or as a `.hdr`/`.img` pair, and Analyze 7.5.

use super::payload::Payload;
use super::{Opened, ReadOptions, nifti_labels, rescale};
use crate::endian;
use crate::error::{Result, bail, cause, ensure};
use crate::source::Source;
use bricksurf_volume::{Geometry, Rescale, Size, Volume, VoxelType};
use std::io::Write;
use std::path::{Path, PathBuf};

const TYPES: [(i64, VoxelType); 10] = {
    use VoxelType::*;
    [
        (2, U8),
        (4, I16),
        (8, I32),
        (16, F32),
        (64, F64),
        (256, I8),
        (512, U16),
        (768, U32),
        (1024, I64),
        (1280, U64),
    ]
};

/// A field's offset and the width of one of its values.
type Field = (usize, usize);

/// Where the fields lie in one version's header.
struct Version {
    len: usize,
    magic: usize,
    dim: Field,
    datatype: Field,
    pixdim: Field,
    /// A float in version 1, an integer in version 2.
    vox_offset: Field,
    /// The slope, then the intercept.
    scale: Field,
    units: Field,
    /// The qform's code, then the sform's.
    codes: Field,
    /// Three numbers of the quaternion, three of the offset, then the sform's three rows.
    transforms: Field,
}

const ONE: Version = Version {
    len: 348,
    magic: 344,
    dim: (40, 2),
    datatype: (70, 2),
    pixdim: (76, 4),
    vox_offset: (108, 4),
    scale: (112, 4),
    units: (123, 1),
    codes: (252, 2),
    transforms: (256, 4),
};
const TWO: Version = Version {
    len: 540,
    magic: 4,
    dim: (16, 8),
    datatype: (12, 2),
    pixdim: (104, 8),
    vox_offset: (168, 8),
    scale: (176, 8),
    units: (500, 4),
    codes: (344, 4),
    transforms: (352, 8),
};

/// What a file of version 2 is for, and the codes of those that hold a matrix.
const INTENT: Field = (504, 4);
const CIFTI: std::ops::Range<i64> = 3000..3100;

/// The version and whether it is big-endian, which the header's first number tells.
fn version(head: &[u8]) -> Option<(&'static Version, bool)> {
    let first = *head.first_chunk()?;
    let lens = [
        (u32::from_le_bytes(first), false),
        (u32::from_be_bytes(first), true),
    ];
    lens.into_iter().find_map(|(len, big_endian)| {
        Some((
            [&ONE, &TWO]
                .into_iter()
                .find(|version| version.len == len as usize)?,
            big_endian,
        ))
    })
}

pub(super) fn recognises(head: &[u8]) -> bool {
    version(head).is_some()
}

struct Header<'a> {
    bytes: &'a [u8],
    version: &'static Version,
    big_endian: bool,
}

/// The columns of the rotation matrix of a unit quaternion, whose real part a file leaves out.
fn rotation([b, c, d]: [f64; 3]) -> [[f64; 3]; 3] {
    let square = b * b + c * c + d * d;
    // Near a half turn, rounding in b, c and d would show up much larger in a.
    let [a, b, c, d] = if 1.0 - square < 1e-7 {
        [0.0, b, c, d].map(|q| q / square.sqrt())
    } else {
        [(1.0 - square).sqrt(), b, c, d]
    };
    [
        [
            a * a + b * b - c * c - d * d,
            2.0 * (b * c + a * d),
            2.0 * (b * d - a * c),
        ],
        [
            2.0 * (b * c - a * d),
            a * a + c * c - b * b - d * d,
            2.0 * (c * d + a * b),
        ],
        [
            2.0 * (b * d + a * c),
            2.0 * (c * d - a * b),
            a * a + d * d - b * b - c * c,
        ],
    ]
}

impl Header<'_> {
    fn integer(&self, (offset, width): Field, index: usize) -> i64 {
        let bytes = &self.bytes[offset + index * width..][..width];
        let value = endian::unsigned(bytes, self.big_endian) as i64;
        value << (64 - 8 * width) >> (64 - 8 * width)
    }

    fn float(&self, field: Field, index: usize) -> f64 {
        let bits = self.integer(field, index);
        if field.1 == 4 {
            f32::from_bits(bits as u32).into()
        } else {
            f64::from_bits(bits as u64)
        }
    }

    fn magic(&self) -> &[u8] {
        &self.bytes[self.version.magic..][..4]
    }

    fn is_analyze(&self) -> bool {
        !matches!(self.magic(), [b'n', b'+' | b'i', b'1' | b'2', 0])
    }

    /// The sform if it is set, else the qform, else the spacing alone.
    fn geometry(&self, axes: usize, warnings: &mut Vec<String>) -> Result<Geometry> {
        let Version {
            pixdim,
            units,
            codes,
            transforms,
            ..
        } = *self.version;
        let millimetres = match self.integer(units, 0) & 7 {
            1 if !self.is_analyze() => 1e3,
            3 if !self.is_analyze() => 1e-3,
            _ => 1.0,
        };
        let spacing = [1, 2, 3].map(|axis| match self.float(pixdim, axis).abs() {
            unset if axis > axes && !(unset > 0.0 && unset.is_finite()) => 1.0,
            length => length,
        });
        let [has_qform, has_sform] =
            [0, 1].map(|i| self.integer(codes, i) > 0 && !self.is_analyze());
        let value = |i: usize| self.float(transforms, i);
        let lps = |origin: [f64; 3], steps: [[f64; 3]; 3]| {
            let scaled = |vector: [f64; 3]| vector.map(|length| length * millimetres);
            Geometry::affine(scaled(origin), steps.map(scaled))
                .map(|ras| ras.half_turned().in_patient_frame())
        };
        let qform = || {
            let columns = rotation([0, 1, 2].map(value));
            let signs = [
                1.0,
                1.0,
                if self.float(pixdim, 0) < 0.0 {
                    -1.0
                } else {
                    1.0
                },
            ];
            lps(
                [3, 4, 5].map(value),
                [0, 1, 2].map(|axis| columns[axis].map(|r| r * spacing[axis] * signs[axis])),
            )
        };
        if !has_sform && !has_qform {
            warnings.push(
                "it gives no orientation, so the mesh is on the voxels' axes and may be mirrored"
                    .into(),
            );
        }
        if !has_sform {
            return Ok(if has_qform {
                qform()
            } else {
                Geometry::aligned([0.0; 3], spacing.map(|length| length * millimetres))
            }?);
        }
        let column = |axis: usize| [0, 1, 2].map(|row| value(6 + 4 * row + axis));
        let sform = lps(column(3), [0, 1, 2].map(column))?;
        let apart = |qform: Geometry| {
            let probes = [
                [0.0; 3],
                [10.0, 0.0, 0.0],
                [0.0, 10.0, 0.0],
                [0.0, 0.0, 10.0],
            ];
            probes.iter().any(|&index| {
                (0..3).any(|i| {
                    (qform.position(index)[i] - sform.position(index)[i]).abs()
                        > 0.5 * sform.spacing()[0]
                })
            })
        };
        if has_qform && qform().is_ok_and(apart) {
            warnings.push("its sform and qform differ; the sform is used".into());
        }
        Ok(sform)
    }
}

/// The other file of a pair, in the same case, compressed or not.
pub(super) fn partner(path: &Path, extension: &str) -> Option<PathBuf> {
    let stem = if super::has_suffix(path, ".gz") {
        path.with_extension("")
    } else {
        path.to_owned()
    };
    let names = [extension.to_owned(), format!("{extension}.gz")]
        .into_iter()
        .flat_map(|name| [name.to_uppercase(), name]);
    names
        .map(|name| stem.with_extension(name))
        .find(|partner| partner.is_file())
}

pub(super) fn read(
    path: &Path,
    source: Source,
    head: &[u8],
    options: &ReadOptions,
) -> Result<Opened> {
    let Some((version, big_endian)) =
        version(head).filter(|(version, _)| head.len() >= version.len)
    else {
        bail!("the file is truncated within its NIfTI header");
    };
    let header = Header {
        bytes: head,
        version,
        big_endian,
    };
    let axes = header.integer(version.dim, 0);
    ensure!((1..=7).contains(&axes), "its header gives {axes} axes");
    let sides = (1..=axes as usize).map(|axis| {
        let side = header.integer(version.dim, axis);
        usize::try_from(side).map_err(|_| cause!("its header gives a size of {side}"))
    });
    let mut sides = sides.collect::<Result<Vec<_>>>()?;
    sides.resize(7, 1);
    let frames = sides[3..]
        .iter()
        .fold(1usize, |frames, &side| frames.saturating_mul(side));
    let code = header.integer(version.datatype, 0);
    let Some(&(_, voxel_type)) = TYPES.iter().find(|known| known.0 == code) else {
        bail!(
            "its data type {code} is no plain integer or float; colour and complex voxels are not supported"
        );
    };
    ensure!(
        version.len == ONE.len || !CIFTI.contains(&header.integer(INTENT, 0)),
        "it is CIFTI, a matrix and no volume; take one out with `wb_command -cifti-separate`"
    );
    let mut warnings = Vec::new();
    let geometry = header.geometry(axes as usize, &mut warnings)?;

    let offset = if version.len == ONE.len {
        header.float(version.vox_offset, 0) as u64
    } else {
        header.integer(version.vox_offset, 0) as u64
    };
    let size = Size::new(sides[0], sides[1], sides[2])?;
    let payload = Payload {
        offset,
        frame: options.frame_of(frames)?,
        frames,
        ..Payload::new(size, voxel_type, big_endian)
    };
    let is_one_file = header.magic().starts_with(b"n+");
    let extensions = nifti_labels::Extensions {
        start: version.len,
        end: if is_one_file { offset } else { u64::MAX },
        big_endian,
    };
    let legend = extensions.legend(&source, head, &mut warnings)?;
    let (mut slices, image) = if is_one_file {
        (
            Payload {
                offset: offset.max(version.len as u64 + 4),
                ..payload
            }
            .open(source)?,
            None,
        )
    } else {
        let image = partner(path, "img")
            .ok_or_else(|| cause!("it is a header, and its .img file is not beside it"))?;
        let voxels = Source::open(&image)?;
        let read = if super::has_suffix(&image, ".gz") {
            payload.open_gzip(voxels)
        } else {
            payload.open_plain(voxels)
        };
        (
            read.map_err(|cause| cause.within(image.display()))?,
            Some(image.display().to_string()),
        )
    };
    let [slope, intercept] = [0, 1].map(|i| {
        Some(header.float(version.scale, i))
            .filter(|value| value.is_finite())
            .unwrap_or(0.0)
    });
    slices.rescale = if slope == 0.0 {
        Rescale::NONE
    } else {
        Rescale { slope, intercept }
    };
    slices.geometry = geometry;
    slices.warnings = warnings;
    let opened = Opened::from(rescale::with_whole_labels(slices)?).named(legend);
    Ok(image.into_iter().fold(opened, Opened::within))
}

/// Writes NIfTI-1 with an sform, or NIfTI-2 where a side needs more than 16 bits.
pub(super) fn write(out: &mut dyn Write, volume: &Volume) -> Result<()> {
    let [x, y, z] = volume.size().sides().map(|side| side as i64);
    let (version, magic) = if x.max(y).max(z) <= i16::MAX.into() {
        (&ONE, &b"n+1\0"[..])
    } else {
        (&TWO, &b"n+2\0\r\n\x1a\n"[..])
    };
    let mut header = vec![0; version.len + 4];
    header[version.magic..][..magic.len()].copy_from_slice(magic);
    let mut integers = |(offset, width): Field, values: &[i64]| {
        for (field, value) in header[offset..].chunks_mut(width).zip(values) {
            field.copy_from_slice(
                &value.to_ne_bytes()[if cfg!(target_endian = "big") {
                    8 - width
                } else {
                    0
                }..][..width],
            );
        }
    };
    let bits = |value: f64| {
        if version.len == ONE.len {
            (value as f32).to_bits().into()
        } else {
            value.to_bits() as i64
        }
    };
    let code = TYPES
        .iter()
        .find(|known| known.1 == volume.voxel_type())
        .map_or(0, |known| known.0);
    let ras = volume.geometry().half_turned();
    let Rescale { slope, intercept } = volume.rescale();
    let spacing = ras.spacing();
    let steps = ras.steps();
    integers((0, 4), &[version.len as i64]);
    integers(version.dim, &[3, x, y, z, 1, 1, 1, 1]);
    integers(
        version.datatype,
        &[code, 8 * volume.voxel_type().bytes() as i64],
    );
    integers(
        version.pixdim,
        &[1.0, spacing[0], spacing[1], spacing[2]].map(bits),
    );
    integers(
        version.vox_offset,
        &[if version.len == ONE.len {
            bits(352.0)
        } else {
            544
        }],
    );
    integers(version.scale, &[slope, intercept].map(bits));
    integers(version.units, &[2]);
    integers(version.codes, &[0, 1]);
    let rows = [0, 1, 2].map(|row| {
        [
            steps[0][row],
            steps[1][row],
            steps[2][row],
            ras.origin()[row],
        ]
        .map(bits)
    });
    integers(version.transforms, &[&[0; 6], rows.as_flattened()].concat());
    out.write_all(&header)?;
    Ok(out.write_all(volume.bytes())?)
}
