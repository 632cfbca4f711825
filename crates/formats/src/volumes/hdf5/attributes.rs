//! The attributes of an object in HDF5, as JSON.

use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Attribute, H5Type, Location};
use serde_json::Value;

/// Longer texts are cut, and longer lists are passed over.
const LONGEST: usize = 4096;

fn texts<T: H5Type + AsRef<[u8]>>(attribute: &Attribute) -> Option<Vec<Vec<u8>>> {
    let texts = attribute.read_raw::<T>().ok()?;
    Some(texts.iter().map(|text| text.as_ref().to_vec()).collect())
}

fn value(attribute: &Attribute) -> Option<Value> {
    if attribute.size() > LONGEST {
        return None;
    }
    let texts = match attribute.dtype().ok()?.to_descriptor().ok()? {
        // Imaris writes a text as a list of letters.
        TypeDescriptor::FixedAscii(1) => vec![texts::<FixedAscii<1>>(attribute)?.concat()],
        TypeDescriptor::FixedAscii(_) => texts::<FixedAscii<LONGEST>>(attribute)?,
        TypeDescriptor::FixedUnicode(_) => texts::<FixedUnicode<LONGEST>>(attribute)?,
        TypeDescriptor::VarLenAscii => texts::<VarLenAscii>(attribute)?,
        TypeDescriptor::VarLenUnicode => texts::<VarLenUnicode>(attribute)?,
        _ => return Some(attribute.read_raw::<f64>().ok()?.into()),
    };
    let text = |bytes: &Vec<u8>| Value::from(crate::text::lenient(bytes));
    Some(match &texts[..] {
        [only] => text(only),
        several => several.iter().map(text).collect(),
    })
}

/// An object's attributes that are texts or numbers.
pub(super) fn of(object: &Location) -> Value {
    let read = |name: String| {
        let value = value(&object.attr(&name).ok()?)?;
        Some((name, value))
    };
    object
        .attr_names()
        .unwrap_or_default()
        .into_iter()
        .filter_map(read)
        .collect()
}
