//! One decoded image, and the ways from its channels to one number for each pixel.

use crate::error::{Result, bail, ensure};
use bricksurf_volume::VoxelType;
use std::collections::HashMap;

pub(super) type Palette = Vec<[u8; 3]>;

/// One decoded picture, in this machine's byte order.
pub(super) struct Slice {
    pub size: [usize; 2],
    pub voxel_type: VoxelType,
    /// Side by side in each pixel.
    pub channels: usize,
    pub bytes: Vec<u8>,
    /// The colours that the numbers stand for, if they are indices.
    pub palette: Option<Palette>,
    pub was_coloured: bool,
}

/// Brightness by ITU-R 601. No colour but black becomes zero, so masks keep their voxels.
pub(super) fn grey([red, green, blue]: [u32; 3]) -> u32 {
    ((299 * red + 587 * green + 114 * blue + 500) / 1000).max(u32::from(red + green + blue > 0))
}

/// Spreads rows of 1, 2 or 4 bits a pixel, highest first, to bytes.
pub(super) fn unpack(packed: &[u8], width: usize, bits: usize) -> Vec<u8> {
    let rows = packed.chunks_exact((width * bits).div_ceil(8).max(1));
    rows.flat_map(|row| (0..width).map(move |x| row[x * bits / 8] << (x * bits % 8) >> (8 - bits)))
        .collect()
}

impl Slice {
    pub fn new(
        size: [usize; 2],
        voxel_type: VoxelType,
        channels: usize,
        bytes: Vec<u8>,
    ) -> Result<Slice> {
        ensure!(
            channels > 0 && bytes.len() == size[0] * size[1] * channels * voxel_type.bytes(),
            "its pixels do not fill its size"
        );
        Ok(Slice {
            size,
            voxel_type,
            channels,
            bytes,
            palette: None,
            was_coloured: false,
        })
    }

    /// Each pixel's colour, from grey or RGB, with or without alpha. A transparent pixel is black.
    fn colours(&self) -> Result<impl Iterator<Item = [u32; 3]>> {
        let &Slice {
            channels,
            voxel_type,
            ..
        } = self;
        ensure!(
            channels <= 4 && matches!(voxel_type, VoxelType::U8 | VoxelType::U16),
            "{channels} channels of {voxel_type} are no colours"
        );
        Ok(self
            .bytes
            .chunks_exact(channels * voxel_type.bytes())
            .map(move |pixel| {
                let channel = |i: usize| match voxel_type {
                    VoxelType::U8 => pixel[i].into(),
                    _ => u32::from(u16::from_ne_bytes([pixel[2 * i], pixel[2 * i + 1]])),
                };
                match channels {
                    2 | 4 if channel(channels - 1) == 0 => [0; 3],
                    1 | 2 => [channel(0); 3],
                    _ => [0, 1, 2].map(channel),
                }
            }))
    }

    /// Replaces each colour by its brightness.
    pub fn grey(self) -> Result<Slice> {
        if self.channels == 1 {
            return Ok(self);
        }
        let mut bytes = Vec::with_capacity(self.bytes.len() / self.channels);
        let mut was_coloured = false;
        for colour in self.colours()? {
            was_coloured |= colour != [colour[0]; 3];
            match self.voxel_type {
                VoxelType::U8 => bytes.push(grey(colour) as u8),
                _ => bytes.extend((grey(colour) as u16).to_ne_bytes()),
            }
        }
        Ok(Slice {
            channels: 1,
            bytes,
            was_coloured,
            ..self
        })
    }

    /// Replaces each colour by its label in a table. A grey that the table lacks keeps its own
    /// value.
    pub fn labelled(self, table: &HashMap<[u32; 3], i32>) -> Result<Slice> {
        let mut bytes = Vec::new();
        let mut last = ([0; 3], 0);
        for mut colour in self.colours()? {
            if let Some(palette) = &self.palette {
                colour = palette
                    .get(colour[0] as usize)
                    .map_or([0; 3], |colour| colour.map(u32::from));
            }
            if colour != last.0 {
                let label = match table.get(&colour) {
                    _ if colour == [0; 3] => 0,
                    Some(&label) => label,
                    None if colour == [colour[0]; 3] => colour[0] as i32,
                    None => bail!("the colour {colour:?} is not in the label table"),
                };
                last = (colour, label);
            }
            bytes.extend(last.1.to_ne_bytes());
        }
        Slice::new(self.size, VoxelType::I32, 1, bytes)
    }

    /// Keeps one of `count` channels.
    pub fn channel(self, index: usize, count: usize) -> Result<Slice> {
        ensure!(
            self.channels == count,
            "it has {} channels in place of {count}",
            self.channels
        );
        let width = self.voxel_type.bytes();
        let pixels = self.bytes.chunks_exact(count * width);
        let bytes = pixels
            .flat_map(|pixel| &pixel[index * width..][..width])
            .copied()
            .collect();
        Slice::new(self.size, self.voxel_type, 1, bytes)
    }

    /// Turns the channels into more pixels in each row.
    pub fn spread(self) -> Slice {
        let size = [self.size[0] * self.channels, self.size[1]];
        Slice {
            size,
            channels: 1,
            ..self
        }
    }
}
