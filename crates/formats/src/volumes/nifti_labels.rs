//! The names and colours in a NIfTI extension: Connectome Workbench's label table, which
//! TotalSegmentator writes too.

use super::words::Words;
use crate::error::Result;
use crate::legend::Legend;
use crate::source::Source;
use crate::text::lenient;
use crate::{colours, xml};

/// No more of the extensions is looked at.
const LONGEST: u64 = 16 << 20;

/// Where the extensions lie in a file, once it is inflated.
pub(super) struct Extensions {
    /// The place of the four bytes that say whether there are any extensions.
    pub start: usize,
    pub end: u64,
    pub big_endian: bool,
}

fn table(text: &str) -> Result<Legend> {
    let document = xml::parse(text)?;
    let mut legend = Legend::default();
    for label in xml::children(document.root_element(), "Label") {
        let Some(key) = xml::value::<i128>(label, "Key")?.filter(|&key| key != 0) else {
            continue;
        };
        let name = label.text().unwrap_or("").trim();
        legend
            .names
            .extend((!name.is_empty()).then(|| (key, name.into())));
        let [red, green, blue] = ["Red", "Green", "Blue"].map(|channel| xml::value(label, channel));
        if let (Some(red), Some(green), Some(blue)) = (red?, green?, blue?) {
            legend
                .colours
                .insert(key, [red, green, blue].map(colours::of_share));
        }
    }
    Ok(legend)
}

impl Extensions {
    /// The legend of the first label table. A damaged table only gives a warning.
    pub fn legend(
        &self,
        source: &Source,
        head: &[u8],
        warnings: &mut Vec<String>,
    ) -> Result<Legend> {
        if head.get(self.start).is_none_or(|&flag| flag == 0) {
            return Ok(Legend::default());
        }
        let all = source.peek_plain(self.end.min(LONGEST))?;
        let mut rest = all.get(self.start + 4..).unwrap_or_default();
        loop {
            let len = Words {
                bytes: rest,
                big_endian: self.big_endian,
            }
            .integer(0);
            let Some(extension) = rest
                .split_off(..len as usize)
                .and_then(|whole| whole.get(8..))
            else {
                return Ok(Legend::default());
            };
            let text = lenient(extension);
            if let Some(start) = text.find("<LabelTable")
                && let Some((labels, _)) = text[start..].split_once("</LabelTable>")
            {
                return table(&format!("{labels}</LabelTable>")).or_else(|cause| {
                    warnings.push(format!("its names of labels are passed over: {}", cause.0));
                    Ok(Legend::default())
                });
            }
        }
    }
}
