//! Text files as editors and spreadsheets save them.
//!
//! ```
//! assert_eq!(bricksurf_formats::text::decode(b"\xff\xfea\0\n\0").unwrap(), "a\n");
//! assert_eq!(bricksurf_formats::text::line_of("a\nb", 2), 2);
//! ```

/// Text in UTF-8 or UTF-16, with or without a byte-order mark. A legacy code page is refused, since
/// nothing says which it is.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let unmarked = match bytes {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    match unmarked.decode(bytes) {
        (text, _, false) if !text.contains('\0') => {
            Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
        }
        _ => Err("it is not text in UTF-8 or UTF-16; save it again with the encoding UTF-8".into()),
    }
}

/// A header's text, in UTF-8 or else in Latin-1, which older programs write.
pub(crate) fn lenient(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => {
            encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(bytes)
                .0
        }
    }
}

/// The line, from 1, that a byte of a text is in.
pub fn line_of(text: &str, offset: usize) -> usize {
    text.bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
        + 1
}
