//! Text in the character set that a file declares: PS3.3 C.12.1.1.2 and PS3.5 6.1.

use crate::text::lenient;
use encoding_rs::*;

const ESCAPE: u8 = 0x1b;

/// Each set's defined term, the escape sequence that switches the upper half to it, and its codec.
static SETS: [(&str, &[u8], &Encoding); 17] = [
    ("IR 100", b"-A", WINDOWS_1252),
    ("IR 101", b"-B", ISO_8859_2),
    ("IR 109", b"-C", ISO_8859_3),
    ("IR 110", b"-D", ISO_8859_4),
    ("IR 144", b"-L", ISO_8859_5),
    ("IR 127", b"-G", ISO_8859_6),
    ("IR 126", b"-F", ISO_8859_7),
    ("IR 138", b"-H", ISO_8859_8),
    ("IR 148", b"-M", WINDOWS_1254),
    ("IR 203", b"-b", ISO_8859_15),
    ("IR 166", b"-T", WINDOWS_874),
    ("IR 13", b")I", SHIFT_JIS),
    ("IR 149", b"$)C", EUC_KR),
    ("IR 58", b"$)A", GBK),
    ("IR 192", b"%G", UTF_8),
    ("GB18030", b"", GB18030),
    ("GBK", b"", GBK),
];

fn plain(bytes: &[u8], upper: Option<&'static Encoding>) -> String {
    match upper {
        // Programs write UTF-8 without saying so, and Latin-1 is hardly ever valid as that.
        Some(set) if set != WINDOWS_1252 => set.decode_without_bom_handling(bytes).0.into(),
        _ => lenient(bytes).into(),
    }
}

/// Pairs of seven bits, which EUC-JP has with the eighth set and after a prefix.
fn japanese(pairs: &[u8], prefix: &[u8]) -> String {
    let mut bytes = Vec::new();
    for pair in pairs.as_chunks::<2>().0 {
        bytes.extend(prefix);
        bytes.extend(pair.map(|byte| byte | 0x80));
    }
    plain(&bytes, Some(EUC_JP))
}

/// `declared` is the value of SpecificCharacterSet.
pub(super) fn decode(bytes: &[u8], declared: &str) -> String {
    let named = |term: &str| SETS.iter().find(|(name, ..)| term.trim().ends_with(name));
    let mut upper = declared.split('\\').find_map(named).map(|(.., set)| *set);
    let mut runs = bytes.split(|&byte| byte == ESCAPE);
    let mut text = plain(runs.next().unwrap_or_default(), upper);
    for run in runs {
        text += &match run {
            [b'$', b'B', pairs @ ..] => japanese(pairs, &[]),
            [b'$', b'(', b'D', pairs @ ..] => japanese(pairs, &[0x8f]),
            [b'(', _, rest @ ..] => plain(rest, upper),
            _ => {
                let switch = SETS.iter().find(|(_, escape, _)| run.starts_with(escape));
                let (_, escape, set) = switch.expect("an empty sequence starts every run");
                upper = if escape.is_empty() { upper } else { Some(set) };
                plain(&run[escape.len()..], upper)
            }
        };
    }
    text
}

#[test]
fn sets_are_declared_or_switched_to() {
    for (bytes, declared, text) in [
        (&b"M\xfcller"[..], "", "Müller"),
        ("Müller".as_bytes(), "ISO_IR 100", "Müller"),
        (b"\xd0\xd8\xb2\xbf", "GB18030", "胸部"),
        (b"\xbb\xee", "ISO_IR 144", "Лю"),
        (b"CT \x1b$B;3ED\x1b(B 2", "\\ISO 2022 IR 87", "CT 山田 2"),
        (b"\x1b$)C\xc8\xab", "\\ISO 2022 IR 149", "홍"),
    ] {
        assert_eq!(decode(bytes, declared), text);
    }
}
