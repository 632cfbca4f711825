//! An image in VTK's legacy format: `STRUCTURED_POINTS` or an evenly spaced `RECTILINEAR_GRID`, as
//! text or binary.

use super::payload::{Payload, swap_bytes};
use super::vtk_image::{Grid, Listed, choose};
use super::{Opened, ReadOptions, VolumeFile, fields, rescale};
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use crate::source::Source;
use crate::text::lenient;
use crate::vtk::legacy::{self, kind};
use bricksurf_volume::{Rescale, Volume, Voxel, VoxelType, with_voxel_type};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};

const LONGEST_LINE: u64 = 4096;
const MOST_LINES: usize = 1 << 16;

/// Whether a file is an image in this format, which holds meshes too.
pub(super) fn is_image(source: &Source) -> bool {
    let head = source.peek(1024).unwrap_or_default();
    legacy::recognises(&head) && legacy::is_image(&head)
}

/// Where an array lies.
struct Stored {
    offset: u64,
    voxel_type: VoxelType,
    components: usize,
    /// Whether the values are colours as text, which VTK writes from 0 to 1 in place of bytes.
    are_shares: bool,
}

struct Walk {
    file: BufReader<Source>,
    is_binary: bool,
    grid: Grid,
    /// `None` before the arrays of the points or cells start.
    on_cells: Option<bool>,
    arrays: Vec<Listed<Stored>>,
}

fn parsed<T: std::str::FromStr, const N: usize>(words: &[&str]) -> Result<[T; N]> {
    let numbers = words
        .iter()
        .map(|word| number(word, "number"))
        .collect::<Result<Vec<T>>>()?;
    numbers
        .try_into()
        .map_err(|_| cause!("`{}` is not {N} numbers", excerpt(&words.join(" "))))
}

impl Walk {
    /// `None` at the end of the file.
    fn line(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        (&mut self.file)
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line)?;
        Ok((!line.is_empty()).then(|| lenient(&line).trim().to_owned()))
    }

    fn skip(&mut self, count: u64, voxel_type: VoxelType) -> Result<()> {
        if self.is_binary {
            let end = self
                .file
                .stream_position()?
                .saturating_add(count.saturating_mul(voxel_type.bytes() as u64));
            self.file.seek(SeekFrom::Start(end))?;
            return Ok(());
        }
        let mut left = count;
        let mut in_word = false;
        let mut bytes = (&mut self.file).bytes();
        while left > 0
            && let Some(byte) = bytes.next()
        {
            let is_space = byte?.is_ascii_whitespace();
            left -= u64::from(in_word && is_space);
            in_word = !is_space;
        }
        Ok(())
    }

    /// Passes an array of strings. As text each has a line. In binary each follows its length, whose
    /// first two bits say how many bytes the length has.
    fn skip_strings(&mut self, count: u64) -> Result<()> {
        for _ in 0..count {
            if !self.is_binary {
                ensure!(self.file.skip_until(b'\n')? > 0, "the file is truncated");
                continue;
            }
            let mut bytes = [0; 8];
            self.file.read_exact(&mut bytes[..1])?;
            let width = 8 >> (bytes[0] >> 6);
            bytes[0] &= 0x3f;
            self.file.read_exact(&mut bytes[1..width])?;
            self.skip(u64::from_be_bytes(bytes) >> (64 - 8 * width), VoxelType::U8)?;
        }
        Ok(())
    }

    fn numbers(&mut self, count: usize, voxel_type: VoxelType) -> Result<Vec<f64>> {
        let start = self.file.stream_position()?;
        self.skip(count as u64, voxel_type)?;
        let len = self.file.stream_position()? - start;
        self.file.seek(SeekFrom::Start(start))?;
        let mut bytes = Vec::new();
        (&mut self.file).take(len).read_to_end(&mut bytes)?;
        if !self.is_binary {
            let text = lenient(&bytes);
            return text
                .split_whitespace()
                .map(|word| number(word, "coordinate"))
                .collect();
        }
        ensure!(bytes.len() as u64 == len, "the file is truncated");
        if cfg!(target_endian = "little") {
            swap_bytes(&mut bytes, voxel_type.bytes());
        }
        let each = bytes.chunks_exact(voxel_type.bytes());
        Ok(
            with_voxel_type!(voxel_type, T => each.map(|own| bytemuck::pod_read_unaligned::<T>(own).to_f64()).collect()),
        )
    }

    /// Takes the origin and the spacing along one axis from a rectilinear grid's coordinates.
    fn coordinates(&mut self, keyword: &str, count: usize, voxel_type: VoxelType) -> Result<()> {
        let axis = usize::from(keyword.as_bytes()[0] - b'X');
        let places = self.numbers(count, voxel_type)?;
        ensure!(
            count > 0 && places.len() == count && count == self.grid.points[axis],
            "its {keyword} do not match its DIMENSIONS"
        );
        let step = (places[count - 1] - places[0]) / (count - 1).max(1) as f64;
        let is_in_step =
            |i: usize| (places[0] + step * i as f64 - places[i]).abs() <= 0.01 * step.abs();
        ensure!(
            (0..count).all(is_in_step),
            "its {keyword} are not evenly spaced; resample it to an image"
        );
        self.grid.origin[axis] = places[0];
        self.grid.spacing[axis] = step;
        Ok(())
    }

    /// Notes an array that starts here, and passes it.
    fn array(
        &mut self,
        name: &str,
        is_active: bool,
        mut data: Stored,
        tuples: Option<u64>,
    ) -> Result<()> {
        let sides = self.grid.sides(self.on_cells == Some(true));
        let voxels = sides
            .iter()
            .fold(1u64, |count, &side| count.saturating_mul(side as u64));
        data.offset = self.file.stream_position()?;
        self.skip(
            tuples
                .unwrap_or(voxels)
                .saturating_mul(data.components as u64),
            data.voxel_type,
        )?;
        if let Some(on_cells) = self
            .on_cells
            .filter(|_| tuples.is_none_or(|tuples| tuples == voxels))
        {
            let name = name.replace("%20", " ");
            self.arrays.push(Listed {
                name,
                is_active,
                on_cells,
                data,
            });
        }
        Ok(())
    }

    fn record(&mut self, keyword: &str, words: &[&str]) -> Result<()> {
        let of = |voxel_type, components| Stored {
            offset: 0,
            voxel_type,
            components,
            are_shares: false,
        };
        match (keyword, words) {
            ("", _) | ("ASCII", []) | ("FIELD", [_, _]) => {}
            ("BINARY", []) => self.is_binary = true,
            ("DATASET", [kind]) => ensure!(
                legacy::IMAGE_KINDS.contains(&&*kind.to_uppercase()),
                "it holds VTK's {}, which is no image",
                excerpt(kind)
            ),
            ("DIMENSIONS", _) => self.grid.points = parsed(words)?,
            ("EXTENT", _) => {
                let ends: [i32; 6] = parsed(words)?;
                self.grid.first = [0, 2, 4].map(|i| ends[i].into());
                self.grid.points = [0, 2, 4].map(|i| ends[i + 1].abs_diff(ends[i]) as usize + 1);
            }
            ("SPACING" | "ASPECT_RATIO", _) => self.grid.spacing = parsed(words)?,
            ("X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES", [count, kind_name]) => {
                self.coordinates(keyword, number(count, "count")?, kind(kind_name)?)?
            }
            ("ORIGIN", _) => self.grid.origin = parsed(words)?,
            ("DIRECTION", _) => self.grid.direction = parsed(words)?,
            ("POINT_DATA" | "CELL_DATA", [_]) => self.on_cells = Some(keyword == "CELL_DATA"),
            ("METADATA", []) => while self.line()?.is_some_and(|line| !line.is_empty()) {},
            ("SCALARS", [name, kind_name, rest @ ..]) => {
                let components = number(rest.first().unwrap_or(&"1"), "number of components")?;
                let start = self.file.stream_position()?;
                let mut next = self.line()?;
                if next.as_deref() == Some("") {
                    next = self.line()?;
                }
                if !next.is_some_and(|line| line.to_uppercase().starts_with("LOOKUP_TABLE")) {
                    self.file.seek(SeekFrom::Start(start))?;
                }
                self.array(name, true, of(kind(kind_name)?, components), None)?;
            }
            ("COLOR_SCALARS", [name, components]) => {
                let voxel_type = if self.is_binary {
                    VoxelType::U8
                } else {
                    VoxelType::F32
                };
                let data = Stored {
                    are_shares: !self.is_binary,
                    ..of(voxel_type, number(components, "number of components")?)
                };
                self.array(name, true, data, None)?;
            }
            ("LOOKUP_TABLE", [_, count]) => self.skip(
                number::<u64>(count, "count")?.saturating_mul(4),
                VoxelType::U8,
            )?,
            ("VECTORS" | "NORMALS", [name, kind_name]) => {
                self.array(name, false, of(kind(kind_name)?, 3), None)?
            }
            ("TENSORS", [name, kind_name]) => {
                self.array(name, false, of(kind(kind_name)?, 9), None)?
            }
            _ => bail!("`{}` does not belong in a VTK image", excerpt(keyword)),
        }
        Ok(())
    }

    fn all(&mut self) -> Result<()> {
        for _ in 0..MOST_LINES {
            let Some(line) = self.line()? else {
                return Ok(());
            };
            let words: Vec<_> = line.split_whitespace().collect();
            let is_count = |word: &str| word.parse::<u64>().is_ok();
            match words[..] {
                [_, components, tuples, "string" | "utf8_string"] => {
                    let tuples: u64 = number(tuples, "count")?;
                    self.skip_strings(tuples.saturating_mul(number(components, "count")?))?;
                }
                // An array of a FIELD.
                [name, components, tuples, kind_name]
                    if is_count(components) && is_count(tuples) && kind(kind_name).is_ok() =>
                {
                    let data = Stored {
                        offset: 0,
                        voxel_type: kind(kind_name)?,
                        components: number(components, "count")?,
                        are_shares: false,
                    };
                    self.array(name, false, data, Some(number(tuples, "count")?))?;
                }
                [keyword, ref rest @ ..] => self.record(&keyword.to_uppercase(), rest)?,
                [] => {}
            }
        }
        bail!("its header has more than {MOST_LINES} lines")
    }
}

fn as_bytes(file: VolumeFile) -> Result<VolumeFile> {
    let scaled = file.volume.with_rescale(Rescale {
        slope: 255.0,
        intercept: 0.0,
    })?;
    let values = rescale::rescaled(&scaled)?;
    let values = values.voxels::<f32>().unwrap_or_default();
    let bytes: Vec<_> = values.iter().map(|value| value.round() as u8).collect();
    Ok(Volume::new(scaled.size(), bytes)?.into())
}

pub(super) fn read(source: Source, options: &ReadOptions) -> Result<Opened> {
    let mut walk = Walk {
        file: BufReader::new(source.clone()),
        is_binary: false,
        grid: Grid::default(),
        on_cells: None,
        arrays: Vec::new(),
    };
    walk.line()?;
    let title = walk.line()?.unwrap_or_default();
    walk.all()?;
    let mut warnings = Vec::new();
    let Listed { on_cells, data, .. } = choose(walk.arrays, options, &mut warnings)?;
    let component = options.frame_of(data.components)?;
    let payload = Payload {
        offset: data.offset,
        ..Payload::new(
            walk.grid.stored_size(on_cells, data.components)?,
            data.voxel_type,
            true,
        )
    };
    let mut opened = match walk.is_binary {
        true => payload.open_plain(source)?.into(),
        false => fields::open_text(payload, source),
    };
    if data.are_shares {
        opened = opened.then(fields::AS_TEXT, as_bytes);
    }
    let mut geometry = walk.grid.geometry(on_cells)?;
    if title.contains("(ITK)") || title.contains("SPACE=LPS") {
        geometry = geometry.in_patient_frame();
    }
    opened
        .component(component, data.components)?
        .warned(warnings)
        .placed(|_| Ok(geometry))
}
