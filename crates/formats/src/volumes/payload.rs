//! The voxels that follow a header, plain or compressed.

use super::{Costs, Slices};
use crate::error::{Result, cause, ensure};
use crate::source::{DEFLATE_RATIO, Source, skip};
use bricksurf_machine::{Buffer, Bytes};
use bricksurf_volume::{Size, Volume, VoxelType};
use flate2::{Compression, write::GzEncoder};
use rayon::prelude::*;
use std::io::{self, Read, Write};

const CHUNK: usize = 2 << 20;

/// Where one volume lies in a stream of bytes.
#[derive(Clone, Copy)]
pub(super) struct Payload {
    pub size: Size,
    pub voxel_type: VoxelType,
    pub big_endian: bool,
    /// The bytes before the first volume.
    pub offset: u64,
    /// Which volume is wanted, and how many follow one another.
    pub frame: usize,
    pub frames: usize,
}

impl Payload {
    pub fn new(size: Size, voxel_type: VoxelType, big_endian: bool) -> Payload {
        Payload {
            size,
            voxel_type,
            big_endian,
            offset: 0,
            frame: 0,
            frames: 1,
        }
    }

    pub fn bytes(&self) -> usize {
        self.size.voxels() * self.voxel_type.bytes()
    }

    fn start_of(&self, frame: usize) -> u64 {
        self.offset
            .saturating_add((self.bytes() as u64).saturating_mul(frame as u64))
    }

    /// The offset at which the volumes fill the last of `len` bytes.
    pub fn offset_from_end(&self, len: u64) -> u64 {
        len.saturating_sub(Payload { offset: 0, ..*self }.start_of(self.frames))
    }

    /// Refuses a header that promises more than `most` bytes.
    pub fn ensure_held(&self, most: u64) -> Result<()> {
        let size = self.size;
        let voxel_type = self.voxel_type;
        let promised = Bytes(self.start_of(self.frames));
        ensure!(
            promised.0 <= most,
            "the file is truncated: its header promises {size} voxels of {voxel_type} ({promised}), more than it holds"
        );
        Ok(())
    }

    pub fn allocate(&self) -> Result<Buffer<u8>> {
        Buffer::zeroed(self.bytes())
            .map_err(|error| cause!("a volume of {} {} {error}", self.size, self.voxel_type))
    }

    fn start_of_slice(&self, z: usize) -> u64 {
        self.start_of(self.frame) + (z * self.size.slice_voxels() * self.voxel_type.bytes()) as u64
    }

    fn to_native(self, bytes: &mut [u8]) {
        if self.big_endian != cfg!(target_endian = "big") {
            swap_bytes(bytes, self.voxel_type.bytes());
        }
    }

    /// Opens the voxels from plain or gzip bytes, whichever they are. The source must start with a
    /// header.
    pub fn open(self, source: Source) -> Result<Slices> {
        if source.is_gzip()? {
            self.open_gzip(source)
        } else {
            self.open_plain(source)
        }
    }

    pub fn open_plain(self, source: Source) -> Result<Slices> {
        self.ensure_held(source.remaining())?;
        let stored = Stored {
            payload: self,
            source,
        };
        let slices = {
            let stored = stored.clone();
            Slices::new(
                self.size,
                self.voxel_type,
                Costs::default(),
                move |first, out, _| {
                    let read = |(i, chunk)| stored.read(first, i * CHUNK, chunk);
                    Ok(out.par_chunks_mut(CHUNK).enumerate().try_for_each(read)?)
                },
            )
        };
        Ok(slices.lying_in(stored))
    }

    pub fn open_gzip(self, source: Source) -> Result<Slices> {
        self.open_stream(
            source.remaining().saturating_mul(DEFLATE_RATIO),
            move || source.clone().gunzip(),
        )
    }

    /// Opens the voxels from a stream that yields at most `most` bytes. The stream starts again for
    /// a slice that it has passed. The last slice is followed to the stream's end, where its
    /// checksum is.
    pub fn open_stream<R: Read + Send + 'static>(
        self,
        most: u64,
        start: impl Fn() -> R + Send + 'static,
    ) -> Result<Slices> {
        self.ensure_held(most)?;
        let mut stream = start();
        let mut position = 0;
        let costs = Costs {
            in_order: true,
            each_thread: 2 << 20,
            ..Costs::default()
        };
        Ok(Slices::new(
            self.size,
            self.voxel_type,
            costs,
            move |first, out, _| {
                let wanted = self.start_of_slice(first);
                if wanted < position {
                    stream = start();
                    position = 0;
                }
                skip(&mut stream, wanted - position)?;
                inflate(&mut stream, out)?;
                out.par_chunks_mut(CHUNK)
                    .for_each(|chunk| self.to_native(chunk));
                position = wanted + out.len() as u64;
                if position == self.start_of(self.frame + 1) {
                    skip(&mut stream, self.start_of(self.frames) - position)?;
                    // FreeSurfer follows the voxels with a record for each frame.
                    let room = (1 << 20) + ((self.frames as u64) << 16);
                    let excess = match io::copy(&mut (&mut stream).take(room), &mut io::sink()) {
                        // Some writers pad a gzip file after its checksum.
                        Err(error) if error.to_string().contains("invalid gzip header") => 0,
                        excess => excess?,
                    };
                    ensure!(
                        excess < room,
                        "it inflates to far more than its header says; it is damaged or a decompression bomb"
                    );
                }
                Ok(())
            },
        ))
    }

    /// A volume over bytes in this machine's order.
    pub fn volume(&self, bytes: Buffer<u8>) -> Result<Volume<'static>> {
        Ok(bricksurf_volume::from_bytes(
            self.size,
            self.voxel_type,
            bytes,
        )?)
    }
}

/// Voxels that lie in their file as they are.
#[derive(Clone)]
pub(super) struct Stored {
    payload: Payload,
    source: Source,
}

impl Stored {
    pub fn apart(&self) -> Stored {
        Stored {
            payload: self.payload,
            source: self.source.apart(),
        }
    }

    /// Fills `out` from `offset` bytes after the start of slice `z`.
    pub fn read(&self, z: usize, offset: usize, out: &mut [u8]) -> io::Result<()> {
        self.source
            .after(self.payload.start_of_slice(z) + offset as u64)
            .read_exact(out)?;
        self.payload.to_native(out);
        Ok(())
    }
}

/// Inflating is serial, but another thread can take the page faults of the next chunk.
fn inflate(stream: &mut (impl Read + Send), out: &mut [u8]) -> io::Result<()> {
    let mut chunks = out.chunks_mut(2 * CHUNK);
    let mut current = chunks.next();
    rayon::scope(|_| {
        while let Some(chunk) = current {
            current = chunks.next();
            let fill = || {
                chunk
                    .chunks_mut(256 << 10)
                    .try_for_each(|part| stream.read_exact(part))
            };
            let touch = || {
                current
                    .iter_mut()
                    .flat_map(|next| next.iter_mut().step_by(4096))
                    .for_each(|byte| *byte = 0)
            };
            rayon::join(fill, touch).0?;
        }
        Ok(())
    })
}

/// Reverses the bytes of each value of `width` bytes.
pub(super) fn swap_bytes(bytes: &mut [u8], width: usize) {
    fn swap<const N: usize>(bytes: &mut [u8]) {
        bytes
            .as_chunks_mut::<N>()
            .0
            .iter_mut()
            .for_each(|value| value.reverse());
    }
    match width {
        2 => swap::<2>(bytes),
        4 => swap::<4>(bytes),
        8 => swap::<8>(bytes),
        _ => {}
    }
}

pub(super) fn gzip(
    out: &mut impl Write,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let mut encoder = GzEncoder::new(out, Compression::new(2));
    write(&mut encoder)?;
    Ok(encoder.try_finish()?)
}
