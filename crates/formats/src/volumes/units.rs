//! Units of length, as people and programs spell them.

use crate::error::excerpt;

/// Replaces escapes such as `\u00B5`, `&#181;` and `&#xB5;` by the characters that they stand for.
fn unescaped(mut text: &str) -> String {
    let escape = |text: &'_ str| {
        let (digits, radix, len) = match text.get(..2)? {
            "\\u" => (text.get(2..6)?, 16, 6),
            "\\x" => (text.get(2..4)?, 16, 4),
            "&#" => match text[2..].split_once(';')?.0 {
                code if code.starts_with(['x', 'X']) => (&code[1..], 16, code.len() + 3),
                code => (code, 10, code.len() + 3),
            },
            _ => return None,
        };
        Some((
            char::from_u32(u32::from_str_radix(digits, radix).ok()?)?,
            len,
        ))
    };
    let mut plain = String::new();
    while let Some(first) = text.chars().next() {
        let (character, len) = escape(text).unwrap_or((first, first.len_utf8()));
        plain.push(character);
        text = &text[len..];
    }
    plain
}

/// A unit's name in lower-case ASCII, if the unit is a known one.
fn folded(unit: &str) -> String {
    // The first three are UTF-8 that has been taken for Latin-1; the fourth is a lost µ.
    let spellings = [
        ("Âµ", "u"),
        ("Î¼", "u"),
        ("Ã…", "a"),
        ("\u{fffd}m", "um"),
        ("Ã\u{85}", "a"),
    ];
    let mended = spellings
        .iter()
        .fold(unescaped(unit), |text, (from, to)| text.replace(from, to));
    let fold = |letter: char| match letter {
        'µ' | 'μ' => Some('u'),
        'å' => Some('a'),
        'ö' | 'ø' => Some('o'),
        ' ' | '-' | '_' | '.' | '\u{300}'..='\u{36f}' => None,
        _ => Some(letter),
    };
    let letters: String = mended.to_lowercase().chars().filter_map(fold).collect();
    letters.replace("metre", "meter").replace("mikro", "micro")
}

/// Millimetres in a unit of length.
pub(super) fn millimetres(unit: &str) -> Option<f64> {
    match folded(unit).trim_end_matches('s') {
        "km" | "kilometer" => Some(1e6),
        "m" | "meter" => Some(1e3),
        "ft" | "foot" | "feet" => Some(304.8),
        "dm" | "decimeter" => Some(100.0),
        "inch" | "inche" | "in" => Some(25.4),
        "cm" | "centimeter" => Some(10.0),
        "mm" | "millimeter" => Some(1.0),
        "um" | "u" | "mum" | "micron" | "microm" | "micrometer" | "umeter" => Some(1e-3),
        "nm" | "nanometer" => Some(1e-6),
        "a" | "ang" | "angstrom" | "angstroem" | "aangstroem" => Some(1e-7),
        "pm" | "picometer" => Some(1e-9),
        _ => None,
    }
}

/// The millimetres in a file's unit. An absent or unknown unit counts as 1, and an unknown one gets
/// a warning.
pub(super) fn scale(unit: &str, warnings: &mut Vec<String>) -> f64 {
    let known = millimetres(unit);
    let is_none = ["", "pixel", "px", "voxel", "???"].contains(&folded(unit).trim_end_matches('s'));
    let warning = format!(
        "its unit `{}` is no length that is known, and is taken for mm (see --spacing)",
        excerpt(unit)
    );
    if known.is_none() && !is_none && !warnings.contains(&warning) {
        warnings.push(warning);
    }
    known.unwrap_or(1.0)
}

/// The warning for lengths that come with no unit.
pub(super) const NO_UNIT: &str = "its spacing has no unit, and is taken as mm (see --spacing)";

#[test]
fn every_spelling_is_one_unit() {
    for micrometre in [
        "µm",
        "μm",
        "\\u00B5m",
        "&#181;m",
        "&#x3bc;m",
        "Âµm",
        "Microns",
        "micro metres",
        "UM",
    ] {
        assert_eq!(millimetres(micrometre), Some(1e-3), "{micrometre}");
    }
    for angstrom in [
        "Å",
        "\u{212b}",
        "A\u{30a}",
        "\\u00C5",
        "\\u212B",
        "Ångström",
        "angstroms",
        "Ã…",
        "A",
    ] {
        assert_eq!(millimetres(angstrom), Some(1e-7), "{angstrom}");
    }
    let mut warnings = Vec::new();
    let scales = ["cm", "pixels", "", "furlong", "furlong"].map(|unit| scale(unit, &mut warnings));
    assert_eq!(scales, [10.0, 1.0, 1.0, 1.0, 1.0]);
    assert!(matches!(&warnings[..], [only] if only.contains("furlong")));
}
