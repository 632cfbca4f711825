//! What labels are called, and their colours.

use crate::colours;
use std::collections::BTreeMap;

/// The names and colours of labels. One that has none is `label_N`, in a colour of its own.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Legend {
    /// The name of each label that has one.
    pub names: BTreeMap<i128, String>,
    /// Red, green and blue, in sRGB.
    pub colours: BTreeMap<i128, [u8; 3]>,
    /// The opacity of each label that is not opaque, from 0 to 255.
    pub opacities: BTreeMap<i128, u8>,
}

/// The name and the colour that a viewer shows a surface with.
#[derive(Clone, Debug, PartialEq)]
pub struct Look {
    pub(crate) name: String,
    pub(crate) colour: [u8; 3],
    pub(crate) opacity: u8,
    /// The label that the surface is of, with the name that the label was given.
    pub segment: Option<(i128, Option<String>)>,
}

/// The look of a surface that has no label.
impl Default for Look {
    fn default() -> Look {
        Look {
            name: "surface".into(),
            colour: colours::PLAIN,
            opacity: u8::MAX,
            segment: None,
        }
    }
}

/// How many of a list's first items spell a name, which may have commas itself.
pub(crate) fn items_spelling(name: &str, items: &[String]) -> Option<usize> {
    let count = name.split(',').count();
    let parts = name.split(',').map(str::trim);
    parts.eq(items.get(..count)?).then_some(count)
}

impl Legend {
    /// A legend from a table of names and a table of colours.
    pub fn new(names: BTreeMap<i128, String>, colours: BTreeMap<i128, [u8; 3]>) -> Legend {
        Legend {
            names,
            colours,
            opacities: BTreeMap::new(),
        }
    }

    /// This legend, overridden by `other` wherever `other` has a name or a colour.
    pub fn under(mut self, other: Legend) -> Legend {
        self.names.extend(other.names);
        self.colours.extend(other.colours);
        self.opacities.extend(other.opacities);
        self
    }

    /// A label's look among others.
    pub(crate) fn look(&self, label: i128) -> Look {
        let name = self.names.get(&label).cloned();
        let colour = self.colours.get(&label).copied();
        Look {
            opacity: self.opacities.get(&label).copied().unwrap_or(u8::MAX),
            segment: Some((label, name.clone())),
            name: name.unwrap_or_else(|| format!("label_{label}")),
            colour: colour.unwrap_or_else(|| colours::of_label(label)),
        }
    }

    /// A label's look on its own: a plain surface's, unless it has been given a colour.
    pub fn look_alone(&self, label: i128) -> Look {
        if self.colours.contains_key(&label) {
            self.look(label)
        } else {
            Look {
                segment: self.look(label).segment,
                ..Look::default()
            }
        }
    }

    /// Gives a label the colour and the opacity of a look, unless that is the plain one.
    #[doc(hidden)]
    pub fn paint(&mut self, label: i128, look: &Look) {
        if look.colour != colours::PLAIN {
            self.colours.insert(label, look.colour);
        }
        self.opacities
            .extend((look.opacity < u8::MAX).then_some((label, look.opacity)));
    }

    /// The labels that a list of values and names means, in ascending order. A name means every label
    /// that has it. The error is the item that means none.
    pub fn find<'i>(&self, mut items: &'i [String]) -> Result<Vec<i128>, &'i str> {
        let mut labels = Vec::new();
        while let [first, ..] = items {
            let spelt = |name: &String| items_spelling(name, items);
            let longest = self.names.values().filter_map(spelt).max();
            match (first.parse(), longest) {
                (Ok(value), None | Some(1)) => labels.push(value),
                (Err(_), None) => return Err(first),
                _ => {
                    let named = self.names.iter().filter(|(_, name)| spelt(name) == longest);
                    labels.extend(named.map(|(label, _)| label));
                }
            }
            items = &items[longest.unwrap_or(1)..];
        }
        labels.sort_unstable();
        labels.dedup();
        Ok(labels)
    }
}

#[test]
fn a_list_finds_values_repeated_names_and_names_with_commas() {
    let names = [
        (1, "liver"),
        (2, "liver, left"),
        (3, "rib"),
        (4, "rib"),
        (5, "7"),
    ];
    let legend = Legend::new(
        names.map(|(label, name)| (label, name.into())).into(),
        BTreeMap::new(),
    );
    let find = |text: &str| {
        let items: Vec<_> = text.split(',').map(String::from).collect();
        legend.find(&items).map_err(String::from)
    };
    assert_eq!(find("9,liver,9"), Ok(vec![1, 9]));
    assert_eq!(find("liver,left,rib,7"), Ok(vec![2, 3, 4, 7]));
    assert_eq!(find("rib,left"), Err("left".into()));
}
