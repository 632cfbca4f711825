//! A TIFF file as a volume: a page for each slice, and for each channel and time.

use super::description::{self, Array, Layout, Plane};
use super::directory::Tiff;
use super::slice::Slice;
use super::stack::stack;
use super::tiff::Pixels;
use crate::error::{Result, bail, ensure};
use crate::source::Source;
use crate::volumes::axes::Axes;
use crate::volumes::{Opened, ReadOptions, Slices};

/// Decodes a page, by its place among those that the layout counts.
type Decoder = Box<dyn Fn(usize) -> Result<Slice> + Send + Sync>;

pub(super) struct Pages {
    pub tiff: Tiff,
    /// The place in the file of each page.
    all: Vec<u64>,
    /// The places of the pages that are not thumbnails.
    pub images: Vec<u64>,
}

impl Pages {
    pub fn open(source: Source) -> Result<Pages> {
        let tiff = Tiff::open(source)?;
        let pages = tiff.pages()?;
        let images: Vec<_> = pages
            .iter()
            .filter(|(_, is_thumbnail)| !is_thumbnail)
            .map(|(place, _)| *place)
            .collect();
        ensure!(!images.is_empty(), "it holds no image");
        Ok(Pages {
            tiff,
            all: pages.into_iter().map(|(place, _)| place).collect(),
            images,
        })
    }

    pub fn layout(&self, options: &ReadOptions) -> Result<Layout> {
        description::read(&self.tiff.page(self.images[0])?, self.images.len(), options)
    }

    pub fn pixels(&self, place: u64) -> Result<Pixels> {
        Pixels::of(&self.tiff.page(place)?)
    }

    /// The place in the file of a page of the layout; `None` if the page is not listed.
    fn place(&self, layout: &Layout, page: usize) -> Option<u64> {
        match &layout.numbers {
            Some(numbers) => self.all.get(numbers[page]?).copied(),
            None => self.images.get(page).copied(),
        }
    }

    /// A decoder of some planes, which must all be in the file.
    fn decoder(&self, layout: &Layout, planes: &[Plane]) -> Result<Decoder> {
        let promised = layout.pages();
        let held = self.images.len();
        if let Some(numbers) = &layout.numbers {
            ensure!(
                planes.iter().all(|plane| numbers[plane.page].is_some()),
                "some of its slices are missing or in other files; name their folder, or join them with Bio-Formats' `bfconvert`"
            );
        } else if held == 1
            && promised > 1
            && let Some(page) = self.tiff.contiguous(self.images[0], promised)?
        {
            return Ok(Box::new(page));
        }
        let places: Vec<_> = (0..promised).map(|page| self.place(layout, page)).collect();
        let is_whole = planes.iter().all(|plane| places[plane.page].is_some());
        if !is_whole || layout.numbers.is_none() && promised != held {
            bail!("its description promises {promised} pages and it holds {held}");
        }
        let tiff = self.tiff.clone();
        Ok(Box::new(move |page| {
            let slice = tiff.decode(places[page].unwrap_or_default());
            slice.map_err(|cause| cause.within(format_args!("page {}", page + 1)))
        }))
    }

    fn slices(&self, layout: &Layout, planes: Vec<Plane>, options: &ReadOptions) -> Result<Slices> {
        let decode = self.decoder(layout, &planes)?;
        let pixels = self.pixels(self.place(layout, planes[0].page).unwrap_or(self.images[0]))?;
        let samples = layout.samples;
        let is_array = layout.array.is_some();
        ensure!(
            !(is_array && pixels.is_planar),
            "its axes are in an order that is not read; save it as z, y, x"
        );
        let names: Vec<_> = planes.iter().map(|plane| plane.page + 1).collect();
        let name = move |z: usize| format!("page {}", names[z]);
        let count = planes.len();
        let plane = move |z: usize| {
            let slice = decode(planes[z].page)?;
            match samples {
                _ if is_array => Ok(slice.spread()),
                Some(samples) => slice.channel(planes[z].sample, samples.length),
                None => Ok(slice),
            }
        };
        let slices = stack(count, name, plane, &options.legend)?;
        Ok(if pixels.is_half {
            slices.of_halves()
        } else {
            slices
        })
    }
}

pub(in crate::volumes) fn read(source: Source, options: &ReadOptions) -> Result<Opened> {
    let pages = Pages::open(source)?;
    let mut layout = pages.layout(options)?;
    let mut warnings = std::mem::take(&mut layout.warnings);
    let (opened, depth) = if let Some(Array { shape, letters }) = &layout.array {
        let axes = Axes::of(shape, letters.as_deref(), options)?;
        axes.frame(options)?;
        let depth = axes.places[2].map_or(1, |axis| shape[axis]);
        let all = (0..layout.pages()).map(|page| Plane { page, sample: 0 });
        (
            axes.picked(
                pages.slices(&layout, all.collect(), options)?.into(),
                options,
            )?,
            depth,
        )
    } else {
        let planes = layout.planes(options)?;
        let depth = planes.len();
        (pages.slices(&layout, planes, options)?.into(), depth)
    };
    let geometry = layout.geometry(depth, options, &mut warnings)?;
    opened.warned(warnings).placed(|_| Ok(geometry))
}
