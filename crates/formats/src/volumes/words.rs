//! The 32-bit fields of a binary header.

#[derive(Clone, Copy)]
pub(super) struct Words<'a> {
    pub bytes: &'a [u8],
    pub big_endian: bool,
}

impl Words<'_> {
    /// The integer at a byte offset; 0 past the end.
    pub fn integer(self, offset: usize) -> i32 {
        let bytes = self.bytes.get(offset..).and_then(<[u8]>::first_chunk);
        match bytes {
            Some(&bytes) if self.big_endian => i32::from_be_bytes(bytes),
            Some(&bytes) => i32::from_le_bytes(bytes),
            None => 0,
        }
    }

    pub fn float(self, offset: usize) -> f64 {
        f32::from_bits(self.integer(offset) as u32).into()
    }

    pub fn integers(self, offset: usize) -> [i32; 3] {
        [0, 4, 8].map(|step| self.integer(offset + step))
    }

    pub fn floats(self, offset: usize) -> [f64; 3] {
        [0, 4, 8].map(|step| self.float(offset + step))
    }
}
