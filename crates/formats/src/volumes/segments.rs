//! From segments that may overlap to volumes of labels.

use super::{ReadOptions, VolumeFile};
use crate::error::Result;
use crate::legend::Legend;
use bricksurf_machine::Buffer;
use bricksurf_volume::{Size, Volume, Voxel};
use std::ops::Range;

/// A segment's voxels, by their places in the volume.
pub(super) type Runs = Vec<Range<usize>>;

/// The runs of voxels that are inside, counted from `first`.
pub(super) fn runs_of(inside: impl Iterator<Item = bool>, first: usize) -> Runs {
    let mut runs = Runs::new();
    for (place, _) in (first..).zip(inside).filter(|(_, is_inside)| *is_inside) {
        match runs.last_mut() {
            Some(run) if run.end == place => run.end += 1,
            _ => runs.push(place..place + 1),
        }
    }
    runs
}

pub(super) struct Segments<'a> {
    pub size: Size,
    /// Each label with its voxels, in the file's order.
    pub runs: Vec<(i128, Runs)>,
    pub legend: &'a Legend,
}

fn meets<T: Voxel>(labels: &[T], runs: &Runs) -> bool {
    let is_taken = |run: &Range<usize>| {
        labels[run.clone()]
            .iter()
            .any(|label| label.to_f64() != 0.0)
    };
    runs.iter().any(is_taken)
}

fn paint<T: Voxel>(labels: &mut [T], (label, runs): &(i128, Runs)) {
    for run in runs {
        labels[run.clone()].fill(T::from_rank(*label));
    }
}

impl Segments<'_> {
    /// Each segment goes whole into the first layer that has room for it.
    fn layers<T: Voxel>(&self) -> Result<Vec<Volume<'static>>> {
        let mut layers = Vec::<Buffer<T>>::new();
        for segment in &self.runs {
            let free = layers.iter().position(|layer| !meets(layer, &segment.1));
            let place = free.unwrap_or(layers.len());
            if free.is_none() {
                layers.push(Buffer::zeroed(self.size.voxels())?);
            }
            paint(&mut layers[place], segment);
        }
        let volumes = layers
            .into_iter()
            .map(|layer| Volume::new(self.size, layer));
        Ok(volumes.collect::<Result<_, _>>()?)
    }

    /// Labels of an integer type. Where segments overlap, the wanted one lies on top, or else the last.
    pub fn painted<T: Voxel>(mut self, options: &ReadOptions) -> Result<VolumeFile> {
        let name = |label: &i128| self.legend.names.get(label).map_or("", |name| name);
        self.runs
            .sort_by_key(|(label, _)| options.wants(*label, name(label)));
        let mut labels = Buffer::<T>::zeroed(self.size.voxels())?;
        let mut overlap = false;
        for segment in &self.runs {
            overlap = overlap || meets(&labels, &segment.1);
            paint(&mut labels, segment);
        }
        let mut file = VolumeFile::from(Volume::new(self.size, labels)?);
        if overlap && options.layers {
            file.layers = self.layers::<T>()?;
        } else if overlap && options.label.is_none() {
            let warning = "its segments overlap, and the later one lies on top; --label and --all-labels give each whole";
            file.warnings.push(warning.into());
        }
        Ok(file)
    }
}
