//! One `DataArray` of VTK's XML: as text, in Base64 or appended; plain or compressed.

use super::document::Document;
use super::streams::{Block, Compressor, from_base64};
use crate::endian;
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use crate::source::{DEFLATE_RATIO, Source};
use crate::xml;
use bricksurf_volume::VoxelType;
use roxmltree::Node;
use std::io::{self, BufReader, Read};

const MOST_BLOCKS: u64 = 1 << 22;

#[derive(Clone, Copy, PartialEq)]
enum Coding {
    Text,
    Base64,
    Raw,
}

#[derive(Clone)]
pub(crate) struct Array {
    pub voxel_type: VoxelType,
    pub components: usize,
    pub big_endian: bool,
    source: Source,
    coding: Coding,
    compressor: Option<Compressor>,
    /// The bytes of each number in the header.
    word: usize,
}

/// An array's bytes, and how many its header promises.
pub(crate) struct Bytes {
    pub len: u64,
    pub stream: Box<dyn Read + Send>,
}

impl Array {
    pub fn of(document: &Document, element: Node) -> Result<Array> {
        let root = element.document().root_element();
        let inline = || {
            let texts = element
                .children()
                .filter(Node::is_text)
                .filter_map(|text| text.text());
            Source::of(texts.collect::<String>().into())
        };
        let (source, coding) = match element.attribute("format") {
            Some("appended") => {
                let data = document
                    .appended
                    .as_ref()
                    .ok_or_else(|| cause!("the file is truncated: it has no appended data"))?;
                let is_raw = xml::child(root, "AppendedData")?.attribute("encoding") == Some("raw");
                let source = data.after(xml::value(element, "offset")?.unwrap_or(0));
                (source, if is_raw { Coding::Raw } else { Coding::Base64 })
            }
            Some("binary") => (inline(), Coding::Base64),
            _ => (inline(), Coding::Text),
        };
        let compressor = match root
            .attribute("compressor")
            .filter(|_| coding != Coding::Text)
        {
            None | Some("") => None,
            Some("vtkZLibDataCompressor") => Some(Compressor::Zlib),
            Some("vtkLZ4DataCompressor") => Some(Compressor::Lz4),
            Some(other) => bail!(
                "its compressor {} is not read; save it with ZLib or LZ4",
                excerpt(other)
            ),
        };
        let kind = element.attribute("type").unwrap_or("");
        let voxel_type = kind.to_lowercase().replace("string", "int8").parse();
        Ok(Array {
            voxel_type: voxel_type
                .map_err(|_| cause!("its type `{}` is no integer or float", excerpt(kind)))?,
            components: xml::value(element, "NumberOfComponents")?.unwrap_or(1),
            big_endian: root.attribute("byte_order") == Some("BigEndian"),
            source,
            coding,
            compressor,
            word: if root.attribute("header_type") == Some("UInt64") {
                8
            } else {
                4
            },
        })
    }

    /// The array's numbers as decimal text, if the file has them so.
    pub fn text(&self) -> Option<Source> {
        (self.coding == Coding::Text).then(|| self.source.clone())
    }

    /// The array's bytes, if they lie in the file unencoded.
    pub fn plain(&self) -> Option<Source> {
        (self.coding == Coding::Raw && self.compressor.is_none())
            .then(|| self.source.after(self.word as u64))
    }

    fn unsigned(&self, bytes: &[u8]) -> u64 {
        endian::unsigned(bytes, self.big_endian)
    }

    pub fn bytes(&self) -> Result<Bytes> {
        let mut stream: Box<dyn Read + Send> = match self.coding {
            Coding::Base64 => Box::new(from_base64(self.source.clone())),
            _ => Box::new(BufReader::new(self.source.clone())),
        };
        let mut word = || -> io::Result<u64> {
            let bytes = &mut [0; 8][..self.word];
            stream.read_exact(bytes)?;
            Ok(self.unsigned(bytes))
        };
        let held = self.source.remaining();
        let lies =
            || cause!("the file is truncated: an array's header promises more than it holds");
        let Some(compressor) = self.compressor else {
            let len = Some(word()?).filter(|&len| len <= held).ok_or_else(lies)?;
            let stream = Box::new(stream.take(len));
            return Ok(Bytes { len, stream });
        };
        let [count, full, last] = [word()?, word()?, word()?];
        ensure!(count <= MOST_BLOCKS, "an array has more than 2²² blocks");
        let mut blocks = Vec::new();
        let mut coded_len = 0u64;
        for i in 1..=count {
            let block = Block {
                coded: word()?,
                plain: if i == count && last > 0 { last } else { full },
            };
            coded_len = coded_len.saturating_add(block.coded);
            if coded_len > held || block.plain > block.coded * DEFLATE_RATIO {
                return Err(lies());
            }
            blocks.push(block);
        }
        Ok(Bytes {
            len: blocks.iter().map(|block| block.plain).sum(),
            stream: Box::new(compressor.inflated(stream, blocks)),
        })
    }

    /// Converts all the array's numbers, through `float` or `integer` according to their type.
    fn each<T>(
        &self,
        float: impl Fn(f64) -> Result<T>,
        integer: impl Fn(i128) -> Result<T>,
    ) -> Result<Vec<T>> {
        let kind = self.voxel_type;
        if let Some(text) = self.text() {
            let text = text.peek(u64::MAX)?;
            let parse = |word: &str| match kind.is_float() {
                true => float(number(word, "number")?),
                false => integer(number(word, "whole number")?),
            };
            return String::from_utf8_lossy(&text)
                .split_whitespace()
                .map(parse)
                .collect();
        }
        let Bytes { len, mut stream } = self.bytes()?;
        let width = kind.bytes();
        bricksurf_machine::ensure_memory(2 * len + 2 * len / width as u64 * size_of::<T>() as u64)?;
        let mut bytes = vec![0; len as usize];
        stream.read_exact(&mut bytes)?;
        let unused = 128 - 8 * width;
        let is_signed = kind.to_string().starts_with('i');
        let value = |bytes: &[u8]| match (kind, self.unsigned(bytes)) {
            (VoxelType::F32, bits) => float(f32::from_bits(bits as u32).into()),
            (VoxelType::F64, bits) => float(f64::from_bits(bits)),
            (_, bits) if is_signed => integer(i128::from(bits) << unused >> unused),
            (_, bits) => integer(bits.into()),
        };
        bytes.chunks_exact(width).map(value).collect()
    }

    pub fn floats(&self) -> Result<Vec<f32>> {
        self.each(|value| Ok(value as f32), |value| Ok(value as f32))
    }

    pub fn integers<T: TryFrom<i128>>(&self) -> Result<Vec<T>> {
        let integer = |value: i128| {
            T::try_from(value).map_err(|_| cause!("{value} is no valid index or label"))
        };
        let float = |value: f64| match value.fract() {
            0.0 => integer(value as i128),
            _ => bail!("{value} is no whole number"),
        };
        self.each(float, integer)
    }

    /// VTK writes texts as their character codes, with a zero after each.
    pub fn texts(&self) -> Result<Vec<String>> {
        let codes = self.each(|code| Ok(code as u8), |code| Ok(code as u8))?;
        let texts = codes.split_inclusive(|&code| code == 0);
        Ok(texts
            .map(|text| crate::text::lenient(text).trim_end_matches('\0').into())
            .collect())
    }
}
