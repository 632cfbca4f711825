//! OME-TIFF's XML: its images, and the page of each of their planes.

use super::layout::{Axis, First, Layout};
use crate::error::{Result, bail, cause, ensure, some_of};
use crate::volumes::{ReadOptions, unapplied, units};
use crate::xml;
use roxmltree::Node;

pub(super) fn recognises(description: &str) -> bool {
    description.contains("<OME") || description.contains(":OME ")
}

fn size(pixels: Node, letter: char) -> Result<usize> {
    Ok(xml::value(pixels, &format!("Size{letter}"))?.unwrap_or(1))
}

struct Image<'a, 't> {
    name: String,
    pixels: Node<'a, 't>,
    sides: [usize; 3],
}

/// The one that `--dataset` names, or else the only stack, or else the only image at full size.
fn choose(images: &[Image], options: &ReadOptions, warnings: &mut Vec<String>) -> Result<usize> {
    let describe = |(i, image): (usize, &Image)| format!("{i} = {} {:?}", image.name, image.sides);
    let listed = some_of(images.iter().enumerate().map(describe)).unwrap_or_default();
    if let Some(wanted) = &options.dataset {
        let named = images.iter().position(|image| image.name == *wanted);
        let place = named
            .or(wanted.parse().ok())
            .filter(|&place| place < images.len());
        return place.ok_or_else(|| cause!("it has no image `{wanted}`; it has {listed}"));
    }
    let voxels = |place: usize| {
        images[place]
            .sides
            .iter()
            .map(|&side| side as f64)
            .product::<f64>()
    };
    let largest = (0..images.len())
        .max_by(|&a, &b| voxels(a).total_cmp(&voxels(b)))
        .unwrap_or(0);
    let [x, y, z] = images[largest].sides;
    let is_accessory = |Image { sides, .. }: &Image| {
        sides[2] == 1 && z > 1 || sides[0] < x && sides[1] < y && sides[2] == 1
    };
    if images.iter().filter(|image| !is_accessory(image)).count() > 1 {
        bail!("it holds several images; choose one with --dataset: {listed}");
    } else if images.len() > 1 {
        warnings.push(format!("of its images, {largest} is read and the lesser are passed over (see --dataset): {listed}"));
    }
    Ok(largest)
}

fn axes(pixels: Node) -> Result<Vec<Axis>> {
    let channel = xml::children(pixels, "Channel").next();
    let samples = channel
        .map(|channel| xml::value(channel, "SamplesPerPixel"))
        .transpose()?;
    let order = pixels.attribute("DimensionOrder").unwrap_or("XYZCT");
    let axis = |letter| {
        // The samples within a page count as channels.
        let within = if letter == 'C' {
            samples.flatten().unwrap_or(1usize).max(1)
        } else {
            1
        };
        Ok(Axis {
            letter,
            length: size(pixels, letter)?.div_ceil(within),
        })
    };
    order
        .chars()
        .filter(|letter| "ZCT".contains(*letter))
        .take(3)
        .map(axis)
        .collect()
}

/// Each `TiffData` puts a run of planes on a run of pages.
fn numbers(pixels: Node, layout: &Layout, pages: usize) -> Result<Option<Vec<Option<usize>>>> {
    let planes = layout.pages();
    ensure!(planes <= 1 << 22, "its description promises {planes} pages");
    let own = pixels.document().root_element().attribute("UUID");
    let runs: Vec<_> = xml::children(pixels, "TiffData").collect();
    let mut numbers = vec![None; planes];
    let mut left = 2 * planes;
    for &run in &runs {
        let file = xml::children(run, "UUID")
            .next()
            .and_then(|file| file.text());
        if own.zip(file).is_some_and(|(own, file)| own != file.trim()) {
            continue;
        }
        let mut plane = 0usize;
        for axis in layout.axes.iter().rev() {
            let index = xml::value(run, &format!("First{}", axis.letter))?.unwrap_or(0);
            plane = plane.saturating_mul(axis.length).saturating_add(index);
        }
        let page: Option<u32> = xml::value(run, "IFD")?;
        let count = xml::value(run, "PlaneCount")?.or(xml::value(run, "NumPlanes")?);
        let count = count.unwrap_or(if page.is_some() { 1 } else { pages.max(planes) });
        let slots = numbers.iter_mut().skip(plane).take(count);
        left = left
            .checked_sub(slots.len())
            .ok_or_else(|| cause!("its description places planes many times"))?;
        for (slot, number) in slots.zip(page.unwrap_or(0) as usize..) {
            *slot = Some(number);
        }
    }
    Ok((!runs.is_empty()).then_some(numbers))
}

/// `None` if the description is in another file.
pub(super) fn read(first: &First, options: &ReadOptions) -> Result<Option<Layout>> {
    let document = xml::parse(&first.description)?;
    let mut images = Vec::new();
    for image in xml::children(document.root_element(), "Image") {
        let pixels = xml::child(image, "Pixels")?;
        images.push(Image {
            name: image
                .attribute("Name")
                .or(image.attribute("ID"))
                .unwrap_or("")
                .into(),
            sides: [size(pixels, 'X')?, size(pixels, 'Y')?, size(pixels, 'Z')?],
            pixels,
        });
    }
    if images.is_empty() {
        return Ok(None);
    }
    let mut layout = Layout::default();
    let pixels = images[choose(&images, options, &mut layout.warnings)?].pixels;
    layout.axes = axes(pixels)?;
    layout.numbers = numbers(pixels, &layout, first.pages)?;
    for (length, letter) in layout.spacing.iter_mut().zip(['X', 'Y', 'Z']) {
        let unit = pixels
            .attribute(&format!("PhysicalSize{letter}Unit")[..])
            .unwrap_or("µm");
        let stated = xml::value::<f64>(pixels, &format!("PhysicalSize{letter}"))?;
        *length = stated
            .filter(|&stated| stated != 0.0)
            .map(|stated| stated * units::scale(unit, &mut layout.warnings));
    }
    // Each microscope has its own idea of which way its stage's axes point.
    let is_moved = |plane: Node| {
        let positions = ["PositionX", "PositionY", "PositionZ"].map(|key| plane.attribute(key));
        positions
            .into_iter()
            .flatten()
            .any(|text| text.parse::<f64>() != Ok(0.0))
    };
    if options.origin.is_none() && xml::children(pixels, "Plane").next().is_some_and(is_moved) {
        layout.warnings.push(unapplied::position("stage position"));
    }
    Ok(Some(layout))
}
