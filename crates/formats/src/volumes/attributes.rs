//! What the attributes of an array in HDF5 or Zarr say of its axes and spacing. No standard does;
//! these are the customs of ilastik, Fiji, xarray and the tools of connectomics.

use super::axes::Axes;
use super::units::millimetres;
use super::{ReadOptions, unapplied};
use crate::error::{Result, excerpt};
use bricksurf_volume::Geometry;
use serde_json::{Map, Value};

/// The names of attributes that give a spacing: in lower case, without `_` and without a unit at
/// the end.
const SPACINGS: [&str; 11] = [
    "elementsize",
    "voxelsize",
    "voxelspacing",
    "pixelsize",
    "pixelspacing",
    "pixelresolution",
    "resolution",
    "spacing",
    "voxeldimensions",
    "sampling",
    "scale",
];

/// The names of attributes that could move an array, spelt as [`SPACINGS`] are. Their order and unit
/// differ from tool to tool.
const POSITIONS: [&str; 9] = [
    "offset",
    "voxeloffset",
    "origin",
    "translate",
    "translation",
    "direction",
    "affine",
    "transform",
    "coordinatetransformations",
];

/// The attributes of an array, completed by those of the groups round it.
#[derive(Default)]
pub(super) struct Attributes(Map<String, Value>);

/// The unit that the name of a spacing ends in, which may be none; `None` for any other name.
pub(super) fn spacing_unit(name: &str) -> Option<String> {
    let name = name.to_lowercase().replace(['_', ' '], "");
    let mut units = SPACINGS.iter().filter_map(|start| name.strip_prefix(start));
    let is_unit = |unit: &&str| {
        ["", "x", "y", "z", "zyx", "xyz"].contains(unit) || millimetres(unit).is_some()
    };
    units.find(is_unit).map(String::from)
}

/// The capital letter that stands for an axis's name; `?` if the name is not known.
fn letter(name: &str) -> char {
    match name.trim_end_matches('^').to_lowercase().trim() {
        "x" => 'X',
        "y" => 'Y',
        "z" | "depth" => 'Z',
        "c" | "ch" | "channel" | "channels" => 'C',
        "t" | "time" => 'T',
        _ => '?',
    }
}

/// The axes in `"zyx"`, `["z", "y", "x"]`, OME's `[{"name": "z"}, …]` or VIGRA's `{"axes": [{"key": "z"}, …]}`.
pub(super) fn letters(names: &Value) -> Option<String> {
    let name = |axis: &Value| {
        let name = [axis, &axis["name"], &axis["key"]]
            .into_iter()
            .find_map(Value::as_str);
        name.map_or('?', letter)
    };
    match names {
        Value::String(text) => match serde_json::from_str(text) {
            Ok(parsed @ (Value::Array(_) | Value::Object(_))) => letters(&parsed),
            _ => Some(text.to_uppercase().replace([',', ' '], "")),
        },
        Value::Array(axes) => Some(axes.iter().map(name).collect()),
        Value::Object(tags) => letters(tags.get("axes").filter(|axes| axes.is_array())?),
        _ => None,
    }
}

impl Attributes {
    /// Adds the attributes of an outer group, which do not replace any that are there.
    pub fn add(&mut self, outer: Value) {
        if let Value::Object(outer) = outer {
            for (name, value) in outer {
                self.0.entry(name).or_insert(value);
            }
        }
    }

    pub fn numbers(&self, name: &str) -> Vec<f64> {
        match self.0.get(name) {
            Some(Value::Array(items)) => items.iter().filter_map(Value::as_f64).collect(),
            other => other.and_then(Value::as_f64).into_iter().collect(),
        }
    }

    /// A capital for each axis.
    pub fn letters(&self) -> Option<String> {
        let keys = [
            "axistags",
            "dimension_names",
            "_ARRAY_DIMENSIONS",
            "DIMENSION_LABELS",
            "axis_names",
            "axis_order",
            "axes",
        ];
        let mut named = keys.into_iter().filter_map(|key| letters(self.0.get(key)?));
        named.find(|letters| letters.contains('X') && letters.contains('Y'))
    }

    /// Millimetres in the one unit that all axes have.
    fn unit(&self, spacing: &str) -> Option<f64> {
        let keys = [
            &format!("{spacing}_unit")[..],
            &format!("{spacing}_units"),
            "unit",
            "units",
        ];
        match keys.into_iter().find_map(|key| self.0.get(key))? {
            Value::Array(units) if units.iter().all(|unit| *unit == units[0]) => {
                millimetres(units.first()?.as_str()?)
            }
            unit => millimetres(unit.as_str()?),
        }
    }

    /// Names a spacing that is there, for a reader that cannot use it.
    pub fn unused_spacing(&self) -> Option<String> {
        let (name, value) = self
            .0
            .iter()
            .find(|(name, _)| spacing_unit(name).is_some())?;
        Some(format!(
            "its attribute `{}` = {} is not used, as its unit or its order is not known; give --spacing",
            excerpt(name),
            excerpt(&value.to_string())
        ))
    }

    /// Names the attributes that could move the array or scale its values.
    fn unapplied(&self, options: &ReadOptions) -> Vec<String> {
        let is_unset = |name: &str, unset: f64| {
            let numbers = self.numbers(name);
            !numbers.is_empty() && numbers.iter().all(|&number| number == unset)
        };
        let mut warnings = Vec::new();
        for name in self.0.keys() {
            let attribute = format!("attribute `{}`", excerpt(name));
            match &name.to_lowercase().replace(['_', ' '], "")[..] {
                // The CF conventions of NetCDF and xarray pack values with these two.
                "scalefactor" if !is_unset(name, 1.0) => {
                    warnings.push(unapplied::values(attribute))
                }
                "addoffset" if !is_unset(name, 0.0) => warnings.push(unapplied::values(attribute)),
                key if POSITIONS.contains(&key)
                    && !is_unset(name, 0.0)
                    && options.origin.is_none() =>
                {
                    warnings.push(unapplied::position(attribute))
                }
                _ => {}
            }
        }
        warnings
    }

    /// A spacing is used if it has a unit and a length for each axis in space.
    pub fn geometry(
        &self,
        axes: &Axes,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Geometry> {
        let mut spatial: Vec<_> = axes.places.into_iter().flatten().collect();
        spatial.sort_unstable();
        let usable = |name: &String| {
            let unit = millimetres(&spacing_unit(name)?).or_else(|| self.unit(name))?;
            let lengths = self.numbers(name);
            let length = |place: Option<usize>| match (place, lengths.len()) {
                (None, _) => Some(1.0),
                (Some(axis), count) if count == axes.shape.len() => Some(lengths[axis] * unit),
                (Some(axis), count) if count == spatial.len() => {
                    Some(lengths[spatial.binary_search(&axis).ok()?] * unit)
                }
                _ => None,
            };
            let [x, y, z] = axes.places.map(length);
            let is_in_order = !name.to_lowercase().ends_with("xyz");
            is_in_order.then_some((name.clone(), [x?, y?, z?]))
        };
        let told = |warning: Option<String>| warning.filter(|_| options.spacing.is_none());
        let spacing = match self.numbers("element_size_um")[..] {
            // Fiji's order is z, y, x, whatever the array's.
            [z, y, x] if !options.axes_xyz => [x, y, z].map(|length| length / 1e3),
            [x, y, z] => [x, y, z].map(|length| length / 1e3),
            _ => match self.0.keys().find_map(usable) {
                Some((name, spacing)) => {
                    let warning = format!(
                        "its spacing is taken from the attribute `{name}`, in the order of the array's axes (see --spacing)"
                    );
                    warnings.extend(told(Some(warning)));
                    spacing
                }
                None => {
                    warnings.extend(told(
                        self.unused_spacing().or_else(|| self.tagged_resolution()),
                    ));
                    [1.0; 3]
                }
            },
        };
        warnings.extend(self.unapplied(options));
        Ok(Geometry::aligned([0.0; 3], spacing)?)
    }

    /// VIGRA's tags have a resolution, but no unit.
    fn tagged_resolution(&self) -> Option<String> {
        let tags: Value = serde_json::from_str(self.0.get("axistags")?.as_str()?).ok()?;
        let is_set = |axis: &Value| {
            axis["resolution"]
                .as_f64()
                .is_some_and(|length| length != 0.0 && length != 1.0)
        };
        let warning =
            "the resolution in its `axistags` is not used, as it has no unit; give --spacing";
        tags["axes"]
            .as_array()?
            .iter()
            .any(is_set)
            .then(|| warning.into())
    }
}
