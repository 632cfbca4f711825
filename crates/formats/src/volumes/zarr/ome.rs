//! OME-Zarr: which array of a group is the image, and where its voxels lie.

use super::array::Array;
use super::metadata::items;
use super::{Store, own_attributes};
use crate::error::{Result, excerpt, some_of};
use crate::volumes::attributes::letters;
use crate::volumes::axes::Axes;
use crate::volumes::{Opened, ReadOptions, units};
use bricksurf_volume::Geometry;
use serde_json::Value;

/// One of OME's attributes of a group. Since version 0.5 they lie under `ome`.
fn attribute(group: &Store, key: &str) -> Result<Value> {
    let attributes = own_attributes(group)?;
    let found = attributes["ome"].get(key).or(attributes.get(key));
    Ok(found.cloned().unwrap_or_default())
}

/// The finest level of a group's first image, if it has one. Its other images get a warning.
pub(super) fn finest_level(group: &Store, warnings: &mut Vec<String>) -> Result<Option<Store>> {
    let mut others = Vec::new();
    let mut prefix = "";
    // bioformats2raw puts each image into a numbered group.
    if !attribute(group, "bioformats2raw.layout")?.is_null() {
        prefix = "0/";
        let numbers = (1..).map(|number: usize| number.to_string());
        others.extend(numbers.take_while(|number| group.at(number).is_node()));
    }
    let group = group.at(prefix);
    let images = attribute(&group, "multiscales")?;
    let mut paths = items(&images)
        .iter()
        .filter_map(|image| image["datasets"][0]["path"].as_str());
    let Some(finest) = paths.next() else {
        return Ok(None);
    };
    others.extend(paths.map(|path| format!("{prefix}{path}")));
    warnings.extend(
        some_of(others.into_iter())
            .map(|names| format!("its first image is read; --dataset chooses another: {names}")),
    );
    let labels = group.at("labels");
    if labels.is_node() {
        let names = labels
            .names()?
            .into_iter()
            .filter(|name| labels.at(name).is_node());
        let paths = names.map(|name| format!("{prefix}labels/{name}"));
        warnings.extend(some_of(paths).map(|names| {
            format!("its picture is read; --dataset chooses one of its label images: {names}")
        }));
    }
    Ok(Some(group.at(finest)))
}

/// An array's description as a level of an image.
pub(super) struct Level {
    image: Value,
    own: Value,
}

/// A position for each index: along each of the array's axes, a scale and then a shift.
struct Placement {
    scales: Vec<f64>,
    shifts: Vec<f64>,
}

impl Placement {
    /// Applies transforms in their order, and warns of each that it cannot apply.
    fn apply(&mut self, transforms: &Value, warnings: &mut Vec<String>) {
        for transform in items(transforms) {
            // Without a type, the key of the numbers says what they are.
            let implied = ["scale", "translation"]
                .into_iter()
                .find(|key| transform[key].is_array());
            let kind = transform["type"].as_str().or(implied).unwrap_or("");
            let numbers: Vec<_> = items(&transform[kind])
                .iter()
                .map_while(Value::as_f64)
                .collect();
            let has_numbers = numbers.len() == self.scales.len();
            match kind {
                "identity" => {}
                "sequence" => self.apply(&transform["transformations"], warnings),
                "scale" if has_numbers => {
                    for (axis, scale) in numbers.into_iter().enumerate() {
                        self.scales[axis] *= scale;
                        self.shifts[axis] *= scale;
                    }
                }
                "translation" if has_numbers => {
                    for (axis, shift) in numbers.into_iter().enumerate() {
                        self.shifts[axis] += shift;
                    }
                }
                _ => warnings.push(format!(
                    "its transform `{}` is not applied: only a scale or a translation that lists a number for each axis is, and none given by `path` (see --spacing and --origin)",
                    excerpt(kind)
                )),
            }
        }
    }
}

impl Level {
    /// What a group says of an array; `None` if the array is no level of its images.
    pub fn of(array: &Store, group: &Store) -> Result<Option<Level>> {
        let is_own = |level: &&Value| {
            let path = level["path"].as_str();
            path.is_some_and(|path| group.at(path).is(array))
        };
        Ok(items(&attribute(group, "multiscales")?)
            .iter()
            .find_map(|image| {
                Some(Level {
                    own: items(&image["datasets"]).iter().find(is_own)?.clone(),
                    image: image.clone(),
                })
            }))
    }

    /// Since version 0.6, the axes are those of the coordinate system that the level leads to.
    fn axes(&self) -> &Value {
        let output = &self.own["coordinateTransformations"][0]["output"];
        let name = output.get("name").unwrap_or(output);
        let systems = items(&self.image["coordinateSystems"]);
        let named = systems.iter().find(|system| system["name"] == *name);
        &named.or(systems.first()).unwrap_or(&self.image)["axes"]
    }

    fn placement(&self, axes: usize, warnings: &mut Vec<String>) -> Placement {
        let mut placement = Placement {
            scales: vec![1.0; axes],
            shifts: vec![0.0; axes],
        };
        placement.apply(&self.own["coordinateTransformations"], warnings);
        let of_image = &self.image["coordinateTransformations"];
        if self.image["coordinateSystems"].is_null() {
            placement.apply(of_image, warnings);
        } else if !items(of_image).is_empty() {
            warnings.push("it is placed in its own coordinate system; its transforms to others are not applied".into());
        }
        placement
    }

    /// OME names the axes, and scales and then moves the centres of the voxels.
    pub fn read(&self, array: Array, options: &ReadOptions) -> Result<Opened> {
        let shape = array.described.shape.clone();
        let letters = letters(self.axes()).filter(|letters| letters.len() == shape.len());
        let named = ['X', 'Y', 'Z'].map(|letter| letters.as_ref()?.find(letter));
        let places = match named {
            [Some(_), Some(_), _] => named,
            _ => [1, 2, 3].map(|back| shape.len().checked_sub(back)),
        };
        let mut warnings = Vec::new();
        let placement = self.placement(shape.len(), &mut warnings);
        let mut spacing = [1.0; 3];
        let mut origin = [0.0; 3];
        let mut lacks_unit = false;
        for (i, axis) in (0..3).filter_map(|i| Some((i, places[i]?))) {
            let unit = self.axes()[axis]["unit"].as_str();
            lacks_unit |= unit.is_none();
            let unit = units::scale(unit.unwrap_or(""), &mut warnings);
            spacing[i] = placement.scales[axis] * unit;
            origin[i] = placement.shifts[axis] * unit;
        }
        if lacks_unit && spacing != [1.0; 3] && options.spacing.is_none() {
            warnings.push(units::NO_UNIT.into());
        }
        let axes = Axes {
            shape,
            places,
            warnings,
        };
        let mut slices = array.slices(&axes, options)?;
        slices.geometry = Geometry::aligned(origin, spacing)?;
        slices.warnings = axes.warnings;
        Ok(slices.into())
    }
}
