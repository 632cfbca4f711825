//! A scratch file with no name, so that nothing is left of it however the process ends.

use bytemuck::Pod;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::marker::PhantomData;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

pub(crate) struct Spool {
    file: Mutex<File>,
    end: u64,
}

/// An array in a spool.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stored<T> {
    start: u64,
    pub len: usize,
    of: PhantomData<T>,
}

impl<T> Stored<T> {
    pub fn part(self, start: usize, len: usize) -> Stored<T> {
        Stored {
            start: self.start + (start * size_of::<T>()) as u64,
            len,
            of: PhantomData,
        }
    }
}

impl Spool {
    pub fn new(folder: &Path) -> io::Result<Spool> {
        Ok(Spool {
            file: Mutex::new(tempfile::tempfile_in(folder)?),
            end: 0,
        })
    }

    pub fn put<T: Pod>(&mut self, values: &[T]) -> io::Result<Stored<T>> {
        let file = self.file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let start = self.end;
        if !values.is_empty() {
            file.seek(SeekFrom::Start(start))?;
            file.write_all(bytemuck::cast_slice(values))?;
        }
        self.end += size_of_val(values) as u64;
        Ok(Stored {
            start,
            len: values.len(),
            of: PhantomData,
        })
    }

    /// Reads into the front of a buffer, which grows if it must.
    pub fn get_in<'b, T: Pod>(
        &self,
        stored: Stored<T>,
        buffer: &'b mut Vec<T>,
    ) -> io::Result<&'b [T]> {
        if buffer.len() < stored.len {
            *buffer = Vec::new();
            *buffer = bytemuck::zeroed_vec(stored.len);
        }
        if stored.len > 0 {
            let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(stored.start))?;
            file.read_exact(bytemuck::cast_slice_mut(&mut buffer[..stored.len]))?;
        }
        Ok(&buffer[..stored.len])
    }

    pub fn get<T: Pod>(&self, stored: Stored<T>) -> io::Result<Vec<T>> {
        let mut values = Vec::new();
        self.get_in(stored, &mut values)?;
        Ok(values)
    }
}
