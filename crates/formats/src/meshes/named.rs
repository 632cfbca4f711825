//! The name and the colour that a viewer shows a surface with.

use super::surface::Surface;
use crate::colours;
use std::collections::BTreeMap;

pub(super) struct Named<'m> {
    pub name: String,
    pub colour: [u8; 3],
    pub mesh: &'m dyn Surface,
}

impl Named<'_> {
    pub fn plain(mesh: &dyn Surface) -> Named<'_> {
        Named {
            name: "surface".into(),
            colour: colours::PLAIN,
            mesh,
        }
    }
}

pub(crate) fn label_name(names: &BTreeMap<i128, String>, label: i128) -> String {
    names
        .get(&label)
        .cloned()
        .unwrap_or_else(|| format!("label_{label}"))
}
