//! Files of several chunks, each with an index of where they lie.

use super::store::Store;
use crate::error::{Result, cause, ensure};
use crate::source::Source;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

/// The shards that stay open, so that an index is not read and tested for each of its chunks.
const KEPT: usize = 8;

struct Shard {
    source: Source,
    /// An offset and a length for each chunk.
    index: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Shards {
    /// Along each axis of one.
    pub chunks: Vec<usize>,
    pub index_first: bool,
    pub index_big_endian: bool,
    pub has_checksum: bool,
    open: Mutex<VecDeque<(String, Arc<Shard>)>>,
}

impl Shards {
    fn with_index(&self, source: Source) -> Result<Shard> {
        let len = 16 * self.chunks.iter().product::<usize>();
        let stored = len as u64 + if self.has_checksum { 4 } else { 0 };
        let end = source
            .len()
            .checked_sub(stored)
            .ok_or_else(|| cause!("the shard is truncated"))?;
        let mut index = source
            .after(if self.index_first { 0 } else { end })
            .peek(stored)?;
        let sum = index.split_off(len);
        ensure!(
            !self.has_checksum || sum == crc32c::crc32c(&index).to_le_bytes(),
            "the checksum of the shard's index is wrong; it is truncated or damaged"
        );
        Ok(Shard { source, index })
    }

    fn shard(&self, store: &Store, name: &str) -> Result<Option<Arc<Shard>>> {
        let mut open = self.open.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, shard)) = open.iter().find(|(known, _)| known == name) {
            return Ok(Some(shard.clone()));
        }
        let Some(source) = store.file(name)? else {
            return Ok(None);
        };
        let shard = Arc::new(self.with_index(source)?);
        open.truncate(KEPT - 1);
        open.push_front((name.into(), shard.clone()));
        Ok(Some(shard))
    }

    /// The coded bytes of the chunk at a place in the array, from the shard of this name.
    pub fn chunk(&self, store: &Store, name: &str, place: &[usize]) -> Result<Option<Vec<u8>>> {
        let Some(shard) = self.shard(store, name)? else {
            return Ok(None);
        };
        let sides = place.iter().zip(&self.chunks);
        let entry = sides.fold(0, |entry, (index, side)| entry * side + index % side);
        let number = if self.index_big_endian {
            u64::from_be_bytes
        } else {
            u64::from_le_bytes
        };
        let [offset, len] = [0, 1].map(|i| number(shard.index.as_chunks().0[2 * entry + i]));
        if [offset, len] == [u64::MAX; 2] {
            return Ok(None);
        }
        let coded = shard.source.after(offset);
        ensure!(len <= coded.remaining(), "the shard is truncated");
        coded.peek(len).map(Some)
    }
}
