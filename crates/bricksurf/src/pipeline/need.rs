//! What a stage must see to do its work.

/// What a stage needs beyond a slab. The planner knows nothing else of it.
pub enum Need {
    /// So many slices or sheets round the slab.
    Margin(usize),
    /// Passes of its own over all slabs.
    Passes,
    /// Every voxel at once. The text names the stage, as does that below.
    WholeVolume(String),
    /// Every triangle at once.
    WholeMesh(String),
}

impl Need {
    pub const NOTHING: Need = Need::Margin(0);

    pub fn margin(&self) -> usize {
        match self {
            Need::Margin(margin) => *margin,
            _ => 0,
        }
    }
}
