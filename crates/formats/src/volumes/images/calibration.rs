//! What a TIFF file's description says of its pages and their spacing: ImageJ's or OME's.

use crate::error::{Result, ensure, number};
use crate::volumes::{ReadOptions, Slices, fields::millimetres};
use bricksurf_volume::Geometry;

pub(super) struct Calibration {
    /// The axes over the pages, fastest first, by letter and length.
    axes: Vec<(char, usize)>,
    /// In millimetres.
    spacing: [Option<f64>; 3],
}

impl Calibration {
    /// `resolution` is in pixels for each unit, and `unit` is TIFF's code for it.
    pub fn new(
        description: &str,
        resolution: [Option<f64>; 2],
        unit: u16,
        pages: usize,
    ) -> Result<Calibration> {
        let mut calibration = if let Some((_, pixels)) = description
            .split_once("Pixels ")
            .filter(|_| description.contains("OME"))
        {
            Calibration::ome(pixels.split('>').next().unwrap_or(""), description)?
        } else if description.starts_with("ImageJ=") {
            Calibration::imagej(description, resolution, pages)?
        } else {
            // Programs that know no spacing write a screen's resolution.
            let length = |pixels: f64| {
                Some(if unit == 3 { 10.0 } else { 25.4 } / pixels)
                    .filter(|_| unit > 1 && ![1.0, 72.0, 96.0].contains(&pixels))
            };
            Calibration {
                axes: vec![('Z', pages)],
                spacing: [
                    resolution[0].and_then(length),
                    resolution[1].and_then(length),
                    None,
                ],
            }
        };
        let images = calibration
            .axes
            .iter()
            .fold(1usize, |images, axis| images.saturating_mul(axis.1));
        ensure!(
            (1..=1 << 22).contains(&images),
            "its description promises {images} pages"
        );
        // Programs often call the slices of a plain stack time or channels.
        if let [only] = &mut calibration
            .axes
            .iter_mut()
            .filter(|axis| axis.1 > 1)
            .collect::<Vec<_>>()[..]
        {
            only.0 = 'Z';
        }
        Ok(calibration)
    }

    fn imagej(
        description: &str,
        resolution: [Option<f64>; 2],
        pages: usize,
    ) -> Result<Calibration> {
        let value = |key: &str| {
            description
                .lines()
                .find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
        };
        let count = |key: &str| {
            value(key)
                .map(|text| number::<usize>(text, key))
                .transpose()
        };
        let channels = count("channels")?.unwrap_or(1);
        let times = count("frames")?.unwrap_or(1);
        let slices = count("slices")?
            .unwrap_or(count("images")?.unwrap_or(pages) / channels.saturating_mul(times).max(1));
        let unit = |key: &str| {
            value(key)
                .or(value("unit"))
                .and_then(millimetres)
                .unwrap_or(1.0)
        };
        let depth = value("spacing")
            .map(|text| number::<f64>(text, "spacing"))
            .transpose()?
            .or(value("unit").map(|_| 1.0));
        let [x, y] = resolution.map(|pixels| {
            pixels
                .filter(|&pixels| pixels != 1.0 || depth.is_some())
                .map(f64::recip)
        });
        let spacing = [(x, "unit"), (y, "yunit"), (depth, "zunit")]
            .map(|(length, key)| length.map(|length| length.abs() * unit(key)));
        Ok(Calibration {
            axes: vec![('C', channels), ('Z', slices), ('T', times)],
            spacing,
        })
    }

    /// `pixels` holds the attributes of the first `Pixels` element.
    fn ome(pixels: &str, description: &str) -> Result<Calibration> {
        fn attribute<'t>(text: &'t str, key: &str) -> Option<&'t str> {
            let pattern = format!("{key}=");
            let (start, _) = text
                .match_indices(&pattern)
                .find(|(start, _)| !text[..*start].ends_with(char::is_alphanumeric))?;
            text[start + pattern.len()..].split(['"', '\'']).nth(1)
        }
        // The colours of an RGB page count as channels.
        let samples = attribute(description, "SamplesPerPixel")
            .map_or(Ok(1), |text| number::<usize>(text, "SamplesPerPixel"))?
            .max(1);
        let axis = |letter: char| {
            let length = attribute(pixels, &format!("Size{letter}"))
                .map_or(Ok(1), |text| number::<usize>(text, "size"))?;
            Ok((
                letter,
                if letter == 'C' {
                    length / samples
                } else {
                    length
                },
            ))
        };
        let order = attribute(pixels, "DimensionOrder")
            .unwrap_or("XYZCT")
            .chars()
            .filter(|letter| "ZCT".contains(*letter));
        let length = |letter: char| {
            let unit = attribute(pixels, &format!("PhysicalSize{letter}Unit"))
                .map_or(Some(1e-3), millimetres)
                .unwrap_or(1.0);
            attribute(pixels, &format!("PhysicalSize{letter}"))
                .map(|text| number::<f64>(text, "physical size").map(|length| length * unit))
                .transpose()
        };
        Ok(Calibration {
            axes: order.map(axis).collect::<Result<_>>()?,
            spacing: [length('X')?, length('Y')?, length('Z')?],
        })
    }

    pub fn images(&self) -> usize {
        self.axes.iter().map(|axis| axis.1).product()
    }

    /// The volumes: one for each channel and time.
    pub fn frames(&self) -> usize {
        self.axes
            .iter()
            .filter(|axis| axis.0 != 'Z')
            .map(|axis| axis.1)
            .product()
    }

    /// The pages of one volume, in order.
    pub fn pages(&self, frame: usize) -> Vec<usize> {
        let frame_of = |mut page: usize| {
            let mut frame = 0;
            let mut weight = 1;
            for &(letter, length) in &self.axes {
                if letter != 'Z' {
                    frame += page % length * weight;
                    weight *= length;
                }
                page /= length;
            }
            frame
        };
        (0..self.images())
            .filter(|&page| frame_of(page) == frame)
            .collect()
    }

    pub fn place(&self, slices: &mut Slices, options: &ReadOptions) -> Result<()> {
        let spacing = self.spacing.map(|length| length.unwrap_or(1.0));
        if self.spacing[2].is_none()
            && spacing != [1.0; 3]
            && options.spacing.is_none()
            && slices.size.sides()[2] > 1
        {
            slices.warnings.push(format!("its pixels are {} mm wide, but it gives no distance between slices; 1 mm is used (see --spacing)", spacing[0] as f32));
        }
        slices.geometry = Geometry::aligned([0.0; 3], spacing)?;
        Ok(())
    }
}
