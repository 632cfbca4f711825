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
#[derive(Clone, Copy)]
pub(crate) struct Stored<T> {
    start: u64,
    pub len: usize,
    of: PhantomData<T>,
}

impl<T> Default for Stored<T> {
    fn default() -> Self {
        Stored {
            start: 0,
            len: 0,
            of: PhantomData,
        }
    }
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

    /// Reserves space for `len` values.
    pub fn reserve<T>(&mut self, len: usize) -> Stored<T> {
        let start = self.end;
        self.end += (len * size_of::<T>()) as u64;
        Stored {
            start,
            len,
            of: PhantomData,
        }
    }

    /// Writes to the front of a place.
    pub fn write<T: Pod>(&mut self, place: Stored<T>, values: &[T]) -> io::Result<()> {
        let file = self.file.get_mut().unwrap_or_else(PoisonError::into_inner);
        if !values.is_empty() {
            file.seek(SeekFrom::Start(place.start))?;
            file.write_all(bytemuck::cast_slice(values))?;
        }
        Ok(())
    }

    pub fn put<T: Pod>(&mut self, values: &[T]) -> io::Result<Stored<T>> {
        let place = self.reserve(values.len());
        self.write(place, values).map(|()| place)
    }

    /// Reads the front of a place.
    pub fn read<T: Pod>(&self, place: Stored<T>, out: &mut [T]) -> io::Result<()> {
        if !out.is_empty() {
            let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(place.start))?;
            file.read_exact(bytemuck::cast_slice_mut(out))?;
        }
        Ok(())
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
        self.read(stored, &mut buffer[..stored.len])?;
        Ok(&buffer[..stored.len])
    }

    pub fn get<T: Pod>(&self, stored: Stored<T>) -> io::Result<Vec<T>> {
        let mut values = Vec::new();
        self.get_in(stored, &mut values)?;
        Ok(values)
    }
}
