//! The two codings of an array in VTK's XML: Base64, and compressed blocks.

use base64::{Engine, engine::general_purpose::STANDARD};
use std::collections::VecDeque;
use std::io::{self, Read};

/// A stream whose bytes are made some at a time; `None` ends it.
struct InPieces<F> {
    next: F,
    piece: VecDeque<u8>,
}

impl<F: FnMut() -> io::Result<Option<Vec<u8>>>> Read for InPieces<F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.piece.is_empty() {
            match (self.next)()? {
                Some(piece) => self.piece = piece.into(),
                None => break,
            }
        }
        self.piece.read(out)
    }
}

fn in_pieces(next: impl FnMut() -> io::Result<Option<Vec<u8>>> + Send) -> impl Read + Send {
    InPieces {
        next,
        piece: VecDeque::new(),
    }
}

/// Up to the next tag. VTK codes a header and its data apart, so padding may come anywhere.
pub(super) fn from_base64(mut text: impl Read + Send) -> impl Read + Send {
    let mut letters = Vec::new();
    let mut has_ended = false;
    in_pieces(move || {
        let mut more = Vec::new();
        if has_ended || (&mut text).take(1 << 16).read_to_end(&mut more)? == 0 {
            return Ok(None);
        }
        has_ended = more.contains(&b'<');
        let own = more.into_iter().take_while(|&letter| letter != b'<');
        letters.extend(own.filter(|letter| !letter.is_ascii_whitespace()));
        let (fours, rest) = letters.as_chunks::<4>();
        let mut bytes = Vec::new();
        for run in fours.split_inclusive(|four| four[3] == b'=') {
            let decoded = STANDARD.decode_vec(run.as_flattened(), &mut bytes);
            decoded.map_err(|_| io::Error::other("its Base64 is damaged"))?;
        }
        letters = rest.to_vec();
        Ok(Some(bytes))
    })
}

#[derive(Clone, Copy)]
pub(super) enum Compressor {
    Zlib,
    Lz4,
}

#[derive(Clone, Copy)]
pub(super) struct Block {
    pub coded: u64,
    pub plain: u64,
}

impl Compressor {
    fn inflate(self, coded: &[u8], len: u64) -> io::Result<Vec<u8>> {
        let damaged = || io::Error::other("a compressed block is damaged");
        bricksurf_machine::ensure_memory(2 * len).map_err(|_| damaged())?;
        let mut plain = Vec::new();
        match self {
            Compressor::Zlib => {
                flate2::bufread::ZlibDecoder::new(coded)
                    .take(len + 1)
                    .read_to_end(&mut plain)?;
            }
            Compressor::Lz4 => {
                plain.resize(len as usize, 0);
                let written = lz4_flex::block::decompress_into(coded, &mut plain);
                plain.truncate(written.map_err(|_| damaged())?);
            }
        }
        (plain.len() as u64 == len)
            .then_some(plain)
            .ok_or_else(damaged)
    }

    pub fn inflated(self, mut stream: impl Read + Send, blocks: Vec<Block>) -> impl Read + Send {
        let mut blocks = blocks.into_iter();
        in_pieces(move || {
            let Some(block) = blocks.next() else {
                return Ok(None);
            };
            let mut coded = Vec::new();
            if ((&mut stream).take(block.coded).read_to_end(&mut coded)? as u64) < block.coded {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            self.inflate(&coded, block.plain).map(Some)
        })
    }
}
