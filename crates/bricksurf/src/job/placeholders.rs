//! The placeholders in an output's name, and the texts that may safely stand for them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

pub const NAME: &str = "{name}";
pub const LABEL: &str = "{label}";
pub const SEGMENT: &str = "{segment}";

/// The most bytes of a label's name that go into a file's, which may have 255.
const LONGEST: usize = 120;

pub fn has(path: &Path, placeholder: &str) -> bool {
    path.to_string_lossy().contains(placeholder)
}

pub fn is_for_each_label(output: &Path) -> bool {
    has(output, LABEL) || has(output, SEGMENT)
}

/// A text that holds no placeholder, and cannot lead to another folder.
pub fn sanitised(text: &str) -> String {
    if text.chars().all(|sign| sign == '.') {
        return format!("_{text}");
    }
    let in_brackets = |text: String, placeholder: &str| {
        text.replace(
            placeholder,
            &placeholder.replace('{', "(").replace('}', ")"),
        )
    };
    [NAME, LABEL, SEGMENT]
        .into_iter()
        .fold(text.into(), in_brackets)
}

/// A label's name as every system takes it in a file's: not hidden, no flag, and none of Windows's devices.
fn portable(name: &str) -> String {
    let plain = name.replace(
        |sign: char| sign.is_control() || "/\\:*?\"<>|".contains(sign),
        "_",
    );
    let plain = plain[..plain.floor_char_boundary(LONGEST)]
        .trim_start_matches(['.', '-', ' '])
        .trim_end_matches(['.', ' ']);
    let stem = plain.split('.').next().unwrap_or_default().to_uppercase();
    let is_device = ["CON", "PRN", "AUX", "NUL", "COM", "LPT"]
        .contains(&stem.trim_end_matches(|own: char| own.is_ascii_digit()));
    if is_device {
        format!("_{plain}")
    } else {
        plain.into()
    }
}

/// The text that replaces `{segment}`, for each label that has a usable name. The texts are distinct
/// even if case is ignored, and none is the number of a label without a name.
pub fn segments(names: &BTreeMap<i128, String>) -> BTreeMap<i128, String> {
    let mut taken = BTreeSet::new();
    let mut segments = BTreeMap::new();
    for (&label, name) in names {
        let name = portable(name);
        if name.is_empty() {
            continue;
        }
        let mut name = sanitised(&name);
        while name.parse::<i128>().is_ok_and(|own| own != label)
            || !taken.insert(name.to_lowercase())
        {
            name += &format!("-{label}");
        }
        segments.insert(label, name);
    }
    segments
}

/// An output's name for one label.
pub fn path_of(output: &Path, label: i128, segments: &BTreeMap<i128, String>) -> PathBuf {
    let number = label.to_string();
    let named = output.to_string_lossy().replace(LABEL, &number);
    named
        .replace(SEGMENT, segments.get(&label).unwrap_or(&number))
        .into()
}

#[test]
fn any_names_give_distinct_files_in_the_outputs_folder() {
    let names = [
        "liver", "../../x", "Liver", "9", "..", "con.1", "{label}", "a\nb", "liver-3",
    ];
    let segments = segments(&(1..).zip(names.map(String::from)).collect());
    let paths = Vec::from_iter(
        (1..=10).map(|label| path_of(Path::new("out/{segment}.stl"), label, &segments)),
    );
    let stems = [
        "liver",
        "_.._x",
        "Liver-3",
        "9-4",
        "5",
        "_con.1",
        "(label)",
        "a_b",
        "liver-3-9",
        "10",
    ];
    assert_eq!(
        paths,
        stems.map(|stem| PathBuf::from(format!("out/{stem}.stl")))
    );
}
