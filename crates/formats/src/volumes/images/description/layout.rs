//! What a TIFF file's planes are, and how far apart.

use crate::error::{Result, ensure};
use crate::volumes::ReadOptions;
use crate::volumes::axes::taken_for_depth;
use crate::volumes::images::tiff::Pixels;
use bricksurf_volume::Geometry;

/// What the first page says, in a writer's own way or in TIFF's.
pub(super) struct First {
    pub description: String,
    /// The resolution along x and y, in pixels for each unit.
    pub resolution: [Option<f64>; 2],
    /// Millimetres in TIFF's unit, if it names one.
    pub unit: Option<f64>,
    pub pixels: Pixels,
    /// The number of pages in the file, without thumbnails.
    pub pages: usize,
}

#[derive(Clone, Copy)]
pub(in crate::volumes::images) struct Axis {
    /// `Z` for depth, `C` for channels and `T` for times.
    pub letter: char,
    pub length: usize,
}

/// An array whose last axes are not those of a picture.
pub(in crate::volumes::images) struct Array {
    pub shape: Vec<usize>,
    pub letters: Option<String>,
}

#[derive(Default)]
pub(in crate::volumes::images) struct Layout {
    /// The axis over a page's channels, unless they are one colour.
    pub samples: Option<Axis>,
    /// The axes over the pages, fastest first.
    pub axes: Vec<Axis>,
    /// The number that each page has in the file, thumbnails counted, unless the pages follow one
    /// another. `None` is a page in another file.
    pub numbers: Option<Vec<Option<usize>>>,
    /// The array that the pages hold, if it is described in place of the axes.
    pub array: Option<Array>,
    /// The spacing along x, y and z, in millimetres.
    pub spacing: [Option<f64>; 3],
    /// The position of the first voxel, in millimetres.
    pub origin: [f64; 3],
    pub warnings: Vec<String>,
}

/// One channel of one page.
#[derive(Clone, Copy)]
pub(in crate::volumes::images) struct Plane {
    pub page: usize,
    pub sample: usize,
}

pub(super) fn axes<const N: usize>(lengths: [(char, usize); N]) -> Vec<Axis> {
    lengths
        .map(|(letter, length)| Axis { letter, length })
        .into()
}

fn product<'a>(axes: impl IntoIterator<Item = &'a Axis>) -> usize {
    axes.into_iter()
        .fold(1, |count, axis| count.saturating_mul(axis.length))
}

impl Layout {
    pub fn pages(&self) -> usize {
        product(&self.axes)
    }

    /// Makes channels that are no colour an axis, and a lone axis over the pages the depth.
    pub(super) fn finished(mut self, pixels: Pixels) -> Result<Layout> {
        if pixels.channels > 1 && !pixels.is_colour {
            self.samples.get_or_insert(Axis {
                letter: 'C',
                length: pixels.channels,
            });
        }
        let planes = product(self.samples.iter().chain(&self.axes));
        ensure!(
            (1..=1 << 22).contains(&planes),
            "its description promises {planes} pages"
        );
        let mut long = self.axes.iter_mut().filter(|axis| axis.length > 1);
        if let (Some(only), None) = (long.next(), long.next())
            && self.samples.is_none_or(|samples| samples.letter != 'Z')
        {
            self.warnings
                .extend(taken_for_depth(only.letter, only.length));
            only.letter = 'Z';
        }
        Ok(self)
    }

    /// The planes of the wanted volume, in order. There is one volume for each channel and time.
    pub fn planes(&self, options: &ReadOptions) -> Result<Vec<Plane>> {
        let axes = || self.samples.iter().chain(&self.axes);
        let wanted = options.frame_of(product(axes().filter(|axis| axis.letter != 'Z')))?;
        let frame_of = |mut plane: usize| {
            let mut frame = 0;
            let mut weight = 1;
            for axis in axes() {
                if axis.letter != 'Z' {
                    frame += plane % axis.length * weight;
                    weight *= axis.length;
                }
                plane /= axis.length;
            }
            frame
        };
        let samples = product(&self.samples);
        let planes = (0..product(axes())).filter(|&plane| frame_of(plane) == wanted);
        Ok(planes
            .map(|plane| Plane {
                page: plane / samples,
                sample: plane % samples,
            })
            .collect())
    }

    /// The geometry of a volume with this layout and this number of slices.
    pub fn geometry(
        &self,
        depth: usize,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Geometry> {
        let spacing = self.spacing.map(|length| length.unwrap_or(1.0));
        if self.spacing[2].is_none()
            && spacing != [1.0; 3]
            && options.spacing.is_none()
            && depth > 1
        {
            warnings.push(format!(
                "its pixels are {} mm wide, but it gives no distance between slices; 1 mm is used (see --spacing)",
                spacing[0] as f32
            ));
        }
        Ok(Geometry::aligned(self.origin, spacing)?)
    }
}
