//! Stored files that a spreadsheet or an editor has saved again.

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

/// The text, with `\n` between its lines. A byte-order mark names the encoding; without one, the
/// zero beside a first ASCII letter tells UTF-16.
pub(super) fn text(bytes: &[u8]) -> Result<String, String> {
    let encoding = match bytes.iter().take(2).position(|&byte| byte == 0) {
        Some(0) => UTF_16BE,
        Some(_) => UTF_16LE,
        None => UTF_8,
    };
    let (text, _, is_damaged) = encoding.decode(bytes);
    if is_damaged || text.contains('\0') {
        return Err(
            "it is not text in UTF-8 or UTF-16; save it again with the encoding UTF-8".into(),
        );
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
