//! What a user says of a file, and choosing by it.

use super::RawLayout;
use crate::error::{Result, bail, cause, ensure};
use crate::legend::{Legend, items_spelling};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The choices that a volume's file leaves open.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Replaces the voxel spacing.
    pub spacing: Option<[f64; 3]>,
    /// Replaces the position of the first voxel's centre.
    pub origin: Option<[f64; 3]>,
    /// Reads an array of shape (a, b, c) as (x, y, z) and not as (z, y, x).
    pub axes_xyz: bool,
    /// Chooses one of several DICOM series: by its number in the list, its UID, its description or
    /// its folder.
    pub series: Option<String>,
    /// Chooses a DICOM series by its SeriesNumber.
    pub series_number: Option<i64>,
    /// Chooses one of several arrays or images in a file, by its name or path.
    pub dataset: Option<String>,
    /// Reads the file as bare voxels in this layout.
    pub raw: Option<RawLayout>,
    /// Chooses one of several volumes along a fourth axis, counted from 0.
    pub frame: Option<usize>,
    /// The value or the name of the label that is wanted. Where segments overlap, it is put on top.
    pub label: Option<String>,
    /// More labels that are wanted, likewise.
    pub labels: Vec<String>,
    /// Gives segments that overlap as [`layers`](super::VolumeFile::layers) too.
    pub layers: bool,
    /// Names and colours that replace the file's own.
    pub legend: Legend,
    /// Where a reader notes how many frames there are, for [`Frames`](super::Frames).
    pub(crate) frame_count: Option<Arc<AtomicUsize>>,
}

impl ReadOptions {
    /// The index of the wanted one of `count` volumes.
    pub(crate) fn frame_of(&self, count: usize) -> Result<usize> {
        ensure!(count > 0, "it holds no volume");
        if let Some(noted) = &self.frame_count {
            noted.fetch_max(count, Relaxed);
        }
        match self.frame {
            None if count > 1 => {
                bail!(
                    "it holds {count} volumes; choose one with --frame 0 to {}",
                    count - 1
                )
            }
            Some(frame) if frame >= count => {
                bail!(
                    "there is no frame {frame}; it holds frames 0 to {}",
                    count - 1
                )
            }
            frame => Ok(frame.unwrap_or(0)),
        }
    }

    /// The place of the wanted one of some arrays, by their names and shapes. Without a wish it is
    /// the only volume, or else the only image.
    pub(super) fn dataset_of(&self, arrays: &[(&str, &[usize])]) -> Result<usize> {
        let describe = |(name, shape): &(&str, &[usize])| format!("{name} {shape:?}");
        let listed = || arrays.iter().map(describe).collect::<Vec<_>>().join(", ");
        if let Some(wanted) = &self.dataset {
            let is_named = |name: &str| name.trim_matches('/') == wanted.trim_matches('/');
            let place = arrays.iter().position(|(name, _)| is_named(name));
            return place
                .ok_or_else(|| cause!("it has no dataset `{wanted}`; it has {}", listed()));
        }
        let with_axes = |least| (0..arrays.len()).filter(move |&i| arrays[i].1.len() >= least);
        let least = if with_axes(3).next().is_some() { 3 } else { 2 };
        match with_axes(least).collect::<Vec<_>>()[..] {
            [] => bail!("it holds no array of two or more axes"),
            [only] => Ok(only),
            _ => bail!(
                "it holds several arrays; choose one with --dataset: {}",
                listed()
            ),
        }
    }

    pub(super) fn wants(&self, label: i128, own_name: &str) -> bool {
        let name = self.legend.names.get(&label).map_or(own_name, |name| name);
        let means = |wanted: &String| {
            wanted
                .parse()
                .map_or(wanted == name, |value: i128| value == label)
        };
        let spells = |first: usize| items_spelling(name, &self.labels[first..]).is_some();
        self.label.iter().chain(&self.labels).any(means) || (0..self.labels.len()).any(spells)
    }
}
