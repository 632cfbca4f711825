//! What is known of one connected part of a skin: its volume, and what it lacks.

use super::fixed_sum::FixedSum;

/// The longest offset, in voxels.
const LONGEST_MOVE: f32 = 0.1;
/// The share by which a volume may be off; and by which that of a label may, which its neighbours
/// press back on.
const TOLERANCE: f64 = 1e-4;
const AMONG_LABELS: f64 = 2e-3;
/// A small body may be off by the larger share, up to so many voxels.
const SPECK: f64 = 0.03;

/// A connected part of a skin.
#[derive(Clone, Copy, Default)]
pub struct ComponentVolume {
    /// In voxels; none for a surface that is not closed.
    wanted: Option<f64>,
    /// What it lacks, if that is more than it may.
    pub(super) lacking: Option<f64>,
    /// How far the next press moves it.
    pub(super) distance: f32,
}

impl ComponentVolume {
    /// A closed one, which is to keep this volume.
    pub fn enclosing(volume: FixedSum) -> ComponentVolume {
        ComponentVolume {
            wanted: Some(volume.value()),
            ..ComponentVolume::default()
        }
    }

    /// Whether it was near enough to that when it was last weighed.
    pub fn is_kept(&self) -> bool {
        self.lacking.is_none()
    }

    /// Compares its present volume. `surfaces` is the number of labels.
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

    /// Sets the next press, from the volume that a move of one voxel would gain.
    pub fn choose_offset(&mut self, gain: FixedSum) {
        let lack = self.lacking.unwrap_or(0.0).abs();
        self.distance = ((lack / gain.value().max(1e-6)) as f32).min(LONGEST_MOVE);
    }
}
