//! What a stage must see to do its work. The planner knows nothing else of a stage.

use bricksurf_stream::{Margin, Work};

/// What a stage needs beyond one slab of the volume or of the surface.
pub enum Need {
    /// Nothing that keeps the job from being streamed.
    Nothing,
    /// A margin round the slab. A mesh stage that states one is streamed with no further code.
    Margin(Margin),
    /// Passes of its own over all slabs, such as for a sum over the whole surface.
    Passes(Work),
    /// Every voxel at once. The text names the stage in a message.
    WholeVolume(String),
    /// Every triangle at once. The text names the stage in a message.
    WholeMesh(String),
}

impl Need {
    /// The work that streaming must keep memory for.
    pub fn work(&self) -> Option<Work> {
        match *self {
            Need::Margin(margin) => Some(Work::Local(margin)),
            Need::Passes(work) => Some(work),
            _ => None,
        }
    }

    /// Why slabs cannot meet this need, if they cannot.
    pub fn obstacle(self) -> Option<String> {
        let (stage, whole) = match self {
            Need::WholeVolume(stage) => (stage, "volume"),
            Need::WholeMesh(stage) => (stage, "mesh"),
            _ => return None,
        };
        Some(format!(
            "{stage} cannot be streamed, since it needs the whole {whole}"
        ))
    }
}
