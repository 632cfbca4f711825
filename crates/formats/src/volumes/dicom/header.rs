//! A DICOM file up to its pixels.
//!
//! dicom-parser's lazy reader walks the elements, and only short values are kept. So a damaged
//! length allocates nothing.

use super::charset;
use crate::error::{Cause, Result, bail, cause, ensure, number};
use crate::folder::Entry;
use crate::source::skip;
use crate::text::lenient;
use dicom_core::{Tag, VR};
use dicom_dictionary_std::{tags, uids};
use dicom_parser::dataset::{LazyDataToken, lazy_read::LazyDataSetReader};
use dicom_parser::stateful::decode::DynStatefulDecoder;
use dicom_transfer_syntax_registry::entries;
use flate2::read::DeflateDecoder;
use std::io::{self, BufReader, Read};

#[allow(deprecated)]
const BIG_ENDIAN: &str = uids::EXPLICIT_VR_BIG_ENDIAN;

/// Whether bytes start a DICOM file: with its preamble, or with an element of its first groups.
pub(crate) fn recognises(head: &[u8]) -> bool {
    head.get(128..132) == Some(b"DICM")
        || matches!(
            head,
            [2 | 8, 0, 0..=0x20, 0, _, _, _, _, ..]
                | [0, 8, 0, 0..=0x20, b'A'..=b'Z', b'A'..=b'Z', ..]
        )
}

/// The values of one data set, or of one item with all that is nested in it.
#[derive(Default)]
pub(super) struct Values(Vec<(Tag, Vec<u8>)>);

impl Values {
    pub fn bytes(&self, tag: Tag) -> Option<&[u8]> {
        self.0
            .iter()
            .find(|(known, _)| *known == tag)
            .map(|(_, value)| &value[..])
    }

    /// A code, a UID or numbers, which are in ASCII.
    pub fn text(&self, tag: Tag) -> Option<String> {
        trimmed(&lenient(self.bytes(tag)?))
    }

    pub fn whole(&self, tag: Tag) -> Option<i64> {
        self.text(tag)?.parse().ok()
    }

    /// The decimal numbers of a text value. A program that follows its country's custom writes commas.
    pub fn numbers(&self, tag: Tag) -> Result<Option<Vec<f64>>> {
        let is_filled = |text: &String| text.contains(|c| c != '\\' && c != ' ');
        let Some(text) = self.text(tag).filter(is_filled) else {
            return Ok(None);
        };
        let parse = |part: &str| {
            let pointed = part.replace(',', ".").trim().parse();
            pointed.or_else(|_| number(part, &format!("number in {tag}")))
        };
        text.split('\\').map(parse).collect::<Result<_>>().map(Some)
    }
}

fn trimmed(text: &str) -> Option<String> {
    Some(text.trim_matches([' ', '\0']).to_owned()).filter(|text| !text.is_empty())
}

pub(super) struct Header {
    pub entry: Entry,
    pub syntax: String,
    pub top: Values,
    /// The functional groups of a multi-frame image, or the detector of nuclear medicine.
    pub shared: Values,
    pub frames: Vec<Values>,
    pub segments: Vec<Values>,
    pub modality_lut: Values,
    /// Whether a Real World Value Mapping stands anywhere in the file.
    pub has_real_world_values: bool,
    /// Where the data set starts in the file, and the pixels in the data set.
    start: u64,
    pub pixels: Option<Pixels>,
}

#[derive(Clone, Copy)]
pub(super) struct Pixels {
    offset: u64,
    pub tag: Tag,
    /// The length of the pixel data; `None` if the pixels are compressed, in fragments.
    pub len: Option<u32>,
    /// Whether the pixels are stored as words of 16 bits, even if each is a byte.
    pub in_words: bool,
}

struct Counted<R>(R, u64);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&count| self.1 += count as u64)
    }
}

impl Header {
    /// The header, or `None` for a file that is not DICOM.
    pub fn read(entry: &Entry, file: &mut dyn Read) -> Result<Option<Header>> {
        let mut head = Vec::new();
        file.take(4096).read_to_end(&mut head)?;
        if !recognises(&head) {
            return Ok(None);
        }
        let marked = head.get(128..132) == Some(b"DICM");
        let mut header = Header {
            entry: entry.clone(),
            syntax: String::new(),
            top: Values::default(),
            shared: Values::default(),
            modality_lut: Values::default(),
            has_real_world_values: false,
            frames: Vec::new(),
            segments: Vec::new(),
            start: 0,
            pixels: None,
        };
        let parsed = header
            .read_meta(&head, if marked { 132 } else { 0 })
            .and_then(|()| {
                let rest = (&head[header.start as usize..]).chain(file);
                header.read_data_set(header.inflated(rest))
            });
        match parsed {
            // Without the mark, the file was only a guess.
            Err(_) if !marked => Ok(None),
            parsed => parsed.map(|()| Some(header)),
        }
    }

    /// Reads group 2, which is always explicit and little-endian, and finds the transfer syntax.
    fn read_meta(&mut self, head: &[u8], mut at: usize) -> Result<()> {
        let cut = || cause!("the file is truncated or damaged within its DICOM header");
        while let &[2, 0, e0, e1, v0, v1, l0, l1, ref rest @ ..] = &head[at..] {
            let (skip, len) = match &[v0, v1] {
                b"OB" | b"OW" | b"UN" | b"UR" | b"UT" | b"SQ" => (
                    4,
                    u32::from_le_bytes(*rest.first_chunk().ok_or_else(cut)?) as usize,
                ),
                _ => (0, u16::from_le_bytes([l0, l1]).into()),
            };
            self.top.0.push((
                Tag(2, u16::from_le_bytes([e0, e1])),
                rest.get(skip..skip + len).ok_or_else(cut)?.to_vec(),
            ));
            at += 8 + skip + len;
        }
        self.start = at as u64;
        let guess = match head[at..] {
            [0, _, _, _, b'A'..=b'Z', b'A'..=b'Z', ..] => BIG_ENDIAN,
            [_, _, _, _, b'A'..=b'Z', b'A'..=b'Z', ..] => uids::EXPLICIT_VR_LITTLE_ENDIAN,
            [_, _, _, _, _, _, ..] => uids::IMPLICIT_VR_LITTLE_ENDIAN,
            _ => return Err(cut()),
        };
        self.syntax = self
            .top
            .text(tags::TRANSFER_SYNTAX_UID)
            .unwrap_or_else(|| guess.into());
        Ok(())
    }

    pub fn is_deflated(&self) -> bool {
        self.syntax == uids::DEFLATED_EXPLICIT_VR_LITTLE_ENDIAN
    }

    pub fn is_big_endian(&self) -> bool {
        self.syntax == BIG_ENDIAN
    }

    fn inflated<'r>(&self, data_set: impl Read + 'r) -> Box<dyn Read + 'r> {
        if self.is_deflated() {
            Box::new(BufReader::new(DeflateDecoder::new(data_set)))
        } else {
            Box::new(data_set)
        }
    }

    fn read_data_set(&mut self, data_set: impl Read) -> Result<()> {
        let syntax = match &self.syntax[..] {
            uids::IMPLICIT_VR_LITTLE_ENDIAN => entries::IMPLICIT_VR_LITTLE_ENDIAN.erased(),
            BIG_ENDIAN => entries::EXPLICIT_VR_BIG_ENDIAN.erased(),
            _ => entries::EXPLICIT_VR_LITTLE_ENDIAN.erased(),
        };
        // No real header is this long, and a deflated one could go on for ever.
        let mut counted = Counted(data_set.take(1 << 28), 0);
        let mut reader =
            LazyDataSetReader::new(DynStatefulDecoder::new_with_ts(&mut counted, &syntax, 0)?);
        let damaged = |error: dicom_parser::dataset::lazy_read::Error| {
            Cause::from(error).within("damaged DICOM")
        };
        let mut path = Vec::new();
        let mut pixels = None;
        let mut depth = 0;
        while let Some(token) = reader.advance().transpose().map_err(damaged)? {
            // The parser would panic at an item that follows such an end.
            match token {
                LazyDataToken::SequenceStart { .. }
                | LazyDataToken::PixelSequenceStart
                | LazyDataToken::ItemStart { .. } => depth += 1,
                LazyDataToken::ItemEnd if depth < 2 => {
                    bail!("damaged DICOM: an item ends outside any sequence")
                }
                LazyDataToken::ItemEnd | LazyDataToken::SequenceEnd => depth -= 1,
                _ => {}
            }
            match token {
                LazyDataToken::ElementHeader(element)
                    if path.is_empty()
                        && matches!(
                            element.tag,
                            tags::PIXEL_DATA
                                | tags::FLOAT_PIXEL_DATA
                                | tags::DOUBLE_FLOAT_PIXEL_DATA
                        ) =>
                {
                    pixels = Some((element.tag, element.len.get(), element.vr == VR::OW));
                    break;
                }
                LazyDataToken::PixelSequenceStart if path.is_empty() => {
                    pixels = Some((tags::PIXEL_DATA, None, false));
                    break;
                }
                LazyDataToken::PixelSequenceStart => path.push(tags::PIXEL_DATA),
                LazyDataToken::SequenceStart { tag, .. } => {
                    self.has_real_world_values |= tag == tags::REAL_WORLD_VALUE_MAPPING_SEQUENCE;
                    path.push(tag)
                }
                LazyDataToken::SequenceEnd => drop(path.pop()),
                LazyDataToken::ItemStart { .. } => match path[..] {
                    [tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE] => {
                        self.frames.push(Values::default())
                    }
                    [tags::SEGMENT_SEQUENCE] => self.segments.push(Values::default()),
                    _ => {}
                },
                LazyDataToken::LazyValue { header, .. } => {
                    let values = match path.first() {
                        _ if !is_needed(header.tag) || header.len.0 > 1 << 17 => None,
                        None => Some(&mut self.top),
                        Some(&tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE) => Some(&mut self.shared),
                        Some(&tags::DETECTOR_INFORMATION_SEQUENCE) if header.tag.0 == 0x0020 => {
                            Some(&mut self.shared)
                        }
                        Some(&tags::MODALITY_LUT_SEQUENCE) => Some(&mut self.modality_lut),
                        Some(&tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE) => self.frames.last_mut(),
                        Some(&tags::SEGMENT_SEQUENCE) => self.segments.last_mut(),
                        Some(_) => None,
                    };
                    let Some(values) = values.filter(|values| values.bytes(header.tag).is_none())
                    else {
                        token.skip()?;
                        continue;
                    };
                    let mut value = Vec::new();
                    token.read_value_into(&mut value)?;
                    values.0.push((header.tag, value));
                }
                token => token.skip()?,
            }
            ensure!(
                path.len() < 64 && self.frames.len().max(self.segments.len()) <= 1 << 20,
                "its sequences are nested too deep or too long"
            );
        }
        drop(reader);
        self.pixels = pixels.map(|(tag, len, in_words)| Pixels {
            in_words,
            offset: counted.1,
            tag,
            len,
        });
        Ok(())
    }

    /// Moves a stream of the whole file to its pixels.
    pub fn pixel_stream<'r>(&self, file: &'r mut dyn Read) -> Result<Box<dyn Read + 'r>> {
        let Some(pixels) = self.pixels else {
            bail!("it holds no pixels")
        };
        skip(file, self.start)?;
        let mut stream = self.inflated(file);
        skip(&mut stream, pixels.offset)?;
        Ok(stream)
    }

    /// A binary value of 16 bits.
    pub fn short(&self, values: &Values, tag: Tag) -> Option<usize> {
        self.shorts(values, tag).map(|[first]| first.into())
    }

    /// The first of several.
    pub fn shorts<const N: usize>(&self, values: &Values, tag: Tag) -> Option<[u16; N]> {
        let pairs = values.bytes(tag)?.as_chunks().0.first_chunk()?;
        Some(pairs.map(|pair| self.ordered(pair)))
    }

    /// The 16-bit value at `index` of an element that has several.
    pub fn short_at(&self, values: &Values, tag: Tag, index: usize) -> Option<u16> {
        Some(self.ordered(*values.bytes(tag)?.as_chunks().0.get(index)?))
    }

    fn ordered(&self, pair: [u8; 2]) -> u16 {
        if self.is_big_endian() {
            u16::from_be_bytes(pair)
        } else {
            u16::from_le_bytes(pair)
        }
    }

    /// The text of an element that a person has typed, decoded from the file's character set.
    pub fn words(&self, values: &Values, tag: Tag) -> Option<String> {
        let declared = self.top.text(tags::SPECIFIC_CHARACTER_SET);
        trimmed(&charset::decode(
            values.bytes(tag)?,
            &declared.unwrap_or_default(),
        ))
    }

    pub fn has_decimal_commas(&self) -> bool {
        let decimal = [
            tags::PIXEL_SPACING,
            tags::IMAGE_POSITION_PATIENT,
            tags::IMAGE_ORIENTATION_PATIENT,
            tags::SLICE_THICKNESS,
            tags::RESCALE_SLOPE,
            tags::RESCALE_INTERCEPT,
        ];
        let mut texts = decimal.into_iter().filter_map(|tag| self.top.bytes(tag));
        texts.any(|text| text.contains(&b','))
    }

    pub fn frame_count(&self) -> Result<usize> {
        self.top.text(tags::NUMBER_OF_FRAMES).map_or(Ok(1), |text| {
            number::<usize>(&text, "number of frames").map(|count| count.max(1))
        })
    }

    /// A cause, said of this file.
    pub fn blame(&self, cause: Cause) -> Cause {
        if self.entry.name.is_empty() {
            cause
        } else {
            cause.within(&self.entry.name)
        }
    }
}

/// The groups of identity, acquisition, position, pixels, segments and dose grids; and the
/// slice of each frame in nuclear medicine.
fn is_needed(tag: Tag) -> bool {
    matches!(tag.0, 0x0008 | 0x0018 | 0x0020 | 0x0028 | 0x0062 | 0x3004)
        || tag == tags::SLICE_VECTOR
}
