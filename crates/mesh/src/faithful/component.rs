//! The volume of one connected component of a label's surface: what it should be, and how far it is
//! off.

use super::fixed_sum::FixedSum;

/// The longest offset, in voxels.
const LONGEST_MOVE: f32 = 0.1;
/// The relative error that a volume may have. A label among others gets the larger tolerance, since
/// its neighbours push back on it.
const TOLERANCE: f64 = 1e-4;
const AMONG_LABELS: f64 = 2e-3;
/// A small component may be off by the larger tolerance, up to this number of voxels.
const SPECK: f64 = 0.03;

/// The state of the volume correction for one connected component.
#[derive(Clone, Copy, Default)]
pub struct ComponentVolume {
    /// The volume to keep, in voxels; `None` for a surface that is not closed.
    wanted: Option<f64>,
    /// The volume that the component lacks, if that exceeds the tolerance. An excess is negative.
    pub(super) lacking: Option<f64>,
    /// The distance by which the next offset moves the component's vertices.
    pub(super) distance: f32,
}

impl ComponentVolume {
    /// A closed component that is to keep this volume.
    pub fn enclosing(volume: FixedSum) -> ComponentVolume {
        ComponentVolume {
            wanted: Some(volume.value()),
            ..ComponentVolume::default()
        }
    }

    /// Whether the volume was within the tolerance when it was last measured.
    pub fn is_kept(&self) -> bool {
        self.lacking.is_none()
    }

    /// Compares the present volume with the wanted one. `surfaces` is the number of labels.
    pub fn measure(&mut self, volume: FixedSum, surfaces: usize) {
        if let Some(wanted) = self.wanted {
            let tolerance = if surfaces > 1 {
                AMONG_LABELS
            } else {
                TOLERANCE
            };
            let allowed = tolerance * wanted.abs() + SPECK.min(AMONG_LABELS * wanted.abs());
            self.lacking = Some(wanted - volume.value()).filter(|lack| lack.abs() > allowed);
        }
    }

    /// The next offset's direction along the normals, which is 1, −1 or 0, and its distance.
    pub fn offset(&self) -> [f32; 2] {
        let direction = self.lacking.map_or(0.0, |lack| lack.signum() as f32);
        [direction, self.distance]
    }

    /// Chooses the next offset's distance, given the volume that an offset of one voxel would gain.
    pub fn choose_offset(&mut self, gain: FixedSum) {
        let lack = self.lacking.unwrap_or(0.0).abs();
        self.distance = ((lack / gain.value().max(1e-6)) as f32).min(LONGEST_MOVE);
    }
}

/// The share of their volume by which some components were off, together, when they were last measured.
pub fn volume_error<'c>(components: impl Iterator<Item = &'c ComponentVolume>) -> f64 {
    let [mut off, mut all] = [0.0; 2];
    for component in components {
        off += component.lacking.unwrap_or(0.0).abs();
        all += component.wanted.unwrap_or(0.0).abs();
    }
    off / all.max(f64::MIN_POSITIVE)
}
