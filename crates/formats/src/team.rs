//! Processes that make one file together.

use std::io;

/// The processes of one job. All must make the same calls in the same order, one at a time.
pub trait Team: Sync {
    /// This process's rank, and the number of processes.
    fn place(&self) -> (usize, usize);

    /// Every process's bytes, in order. It fails if another process has.
    fn gather(&self, own: &[u8]) -> io::Result<Vec<Vec<u8>>>;

    /// Sends each process's bytes to the first process, which gets them one after the other. The
    /// others get nothing.
    fn send_to_first(&self, own: &[u8]) -> io::Result<Vec<u8>>;

    /// Sends each process its part, and returns what all have sent to this one, one after the other.
    fn deal(&self, parts: &[&[u8]]) -> io::Result<Vec<u8>>;
}

/// The [`Team`] of a run that has only one process.
pub struct Alone;

impl Team for Alone {
    fn place(&self) -> (usize, usize) {
        (0, 1)
    }

    fn gather(&self, own: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        Ok(vec![own.to_vec()])
    }

    fn send_to_first(&self, own: &[u8]) -> io::Result<Vec<u8>> {
        Ok(own.to_vec())
    }

    fn deal(&self, parts: &[&[u8]]) -> io::Result<Vec<u8>> {
        Ok(parts.concat())
    }
}

impl dyn Team + '_ {
    /// Every process's values, in order.
    pub fn gather_values<T: bytemuck::Pod>(&self, own: &[T]) -> io::Result<Vec<Vec<T>>> {
        let values = |bytes: Vec<u8>| {
            bytes
                .chunks_exact(size_of::<T>())
                .map(bytemuck::pod_read_unaligned)
                .collect()
        };
        Ok(self
            .gather(bytemuck::cast_slice(own))?
            .into_iter()
            .map(values)
            .collect())
    }
}
