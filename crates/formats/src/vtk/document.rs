//! A file in VTK's XML, whose data may be appended as bytes that are no XML.

use crate::error::{Result, cause, ensure, excerpt};
use crate::source::Source;
use crate::text::lenient;
use crate::xml;
use roxmltree::Node;

const APPENDED: &[u8] = b"<AppendedData";

fn find(bytes: &[u8], text: &[u8]) -> Option<usize> {
    bytes.windows(text.len()).position(|window| window == text)
}

pub(crate) fn recognises(head: &[u8]) -> bool {
    find(head, b"<VTKFile").is_some()
}

pub(crate) struct Document {
    /// The XML text, without the appended data.
    pub text: String,
    pub(super) appended: Option<Source>,
}

impl Document {
    pub fn open(source: Source) -> Result<Document> {
        let mut len = 1 << 16;
        loop {
            bricksurf_machine::ensure_memory(4 * source.len().min(len))?;
            let head = source.peek(len)?;
            let tag = find(&head, APPENDED);
            if let Some(mark) = tag.and_then(|tag| Some(tag + find(&head[tag..], b"_")?)) {
                return Ok(Document {
                    text: lenient(&head[..mark]).into_owned() + "</AppendedData></VTKFile>",
                    appended: Some(source.after(mark as u64 + 1)),
                });
            } else if len >= source.len() {
                return Ok(Document {
                    text: lenient(&head).into(),
                    appended: None,
                });
            }
            len *= 16;
        }
    }
}

/// The element that holds the data set, which must be of this type.
pub(crate) fn data_set<'a, 't>(root: Node<'a, 't>, kind: &'static str) -> Result<Node<'a, 't>> {
    let own = root
        .attribute("type")
        .ok_or_else(|| cause!("it is no file of VTK"))?;
    ensure!(
        own == kind,
        "it holds VTK's {}, and not {kind}",
        excerpt(own)
    );
    xml::child(root, kind)
}
