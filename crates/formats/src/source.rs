//! Bytes that many threads can read at once, each from its own place.

use crate::error::{Result, ensure};
use flate2::bufread::MultiGzDecoder;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::{path::Path, sync::Arc};

/// Deflate cannot expand a byte to more than this.
pub(crate) const DEFLATE_RATIO: u64 = 1032;

enum Store {
    File(File),
    Memory(Vec<u8>),
}

/// A file or some bytes in memory, with a position. Clones share the bytes.
#[derive(Clone)]
pub(crate) struct Source {
    store: Arc<Store>,
    len: u64,
    position: u64,
}

impl Source {
    pub fn open(path: &Path) -> Result<Source> {
        ensure!(path.metadata()?.is_file(), "it is no plain file");
        let file = File::open(path)?;
        Ok(Source {
            len: file.metadata()?.len(),
            store: Arc::new(Store::File(file)),
            position: 0,
        })
    }

    pub fn of(bytes: Vec<u8>) -> Source {
        Source {
            len: bytes.len() as u64,
            store: Arc::new(Store::Memory(bytes)),
            position: 0,
        }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn remaining(&self) -> u64 {
        self.len.saturating_sub(self.position)
    }

    /// A source that starts `offset` bytes further on in the same bytes.
    pub fn after(&self, offset: u64) -> Source {
        Source {
            position: self.position.saturating_add(offset),
            ..self.clone()
        }
    }

    /// Opens the file a second time, where that can be done safely. The system reads ahead for each
    /// open file, and does so badly for one that threads read in several places.
    pub fn apart(&self) -> Source {
        #[cfg(target_os = "linux")]
        if let Store::File(file) = &*self.store
            && let Ok(again) = File::open(format!(
                "/proc/self/fd/{}",
                std::os::fd::AsRawFd::as_raw_fd(file)
            ))
        {
            return Source {
                store: Arc::new(Store::File(again)),
                ..*self
            };
        }
        self.clone()
    }

    /// Up to `count` bytes from the position on.
    pub fn peek(&self, count: u64) -> Result<Vec<u8>> {
        let count = count.min(self.remaining());
        bricksurf_machine::ensure_memory(count)?;
        let mut bytes = vec![0; count as usize];
        self.clone().read_exact(&mut bytes)?;
        Ok(bytes)
    }

    pub fn is_gzip(&self) -> Result<bool> {
        Ok(self.peek(2)? == [0x1f, 0x8b])
    }

    pub fn gunzip(self) -> impl Read + Send {
        MultiGzDecoder::new(BufReader::with_capacity(1 << 16, self))
    }

    /// Up to `count` bytes from the position on, inflated if they are gzip.
    pub fn peek_plain(&self, count: u64) -> Result<Vec<u8>> {
        if !self.is_gzip()? {
            return self.peek(count);
        }
        let mut bytes = Vec::new();
        self.clone().gunzip().take(count).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

impl Read for Source {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = match &*self.store {
            _ if self.remaining() == 0 => 0,
            Store::Memory(bytes) => (&bytes[self.position as usize..]).read(out)?,
            #[cfg(unix)]
            Store::File(file) => std::os::unix::fs::FileExt::read_at(file, out, self.position)?,
            #[cfg(windows)]
            Store::File(file) => {
                std::os::windows::fs::FileExt::seek_read(file, out, self.position)?
            }
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Source {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.len.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// Reads past `count` bytes of a stream.
pub(crate) fn skip(stream: &mut (impl Read + ?Sized), count: u64) -> io::Result<()> {
    if io::copy(&mut stream.take(count), &mut io::sink())? == count {
        Ok(())
    } else {
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}
