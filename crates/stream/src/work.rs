//! The kinds of work on a window of the surface, and the memory that each takes.

use crate::counts::Counts;
use crate::task::{Bending, Smoothing, Task};
use bricksurf_mesh::faithful::Step;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Work {
    /// From the survey's records to a mesh.
    Assembling,
    Marching,
    /// Of pinched vertices, before they are simplified.
    Splitting,
    /// Laplacian or Taubin smoothing.
    Relaxing,
    /// The first pass of faithful smoothing, which finds the thin parts.
    Opening,
    Faithful,
    Thinning,
    /// Cutting the shares out, with their normals and curvature.
    Delivering,
}

/// The edges from a vertex within which a fit finds its fewest points, whatever its radius.
pub(crate) const FIT_HOPS: usize = 5;
/// The sheets on each side that splitting depends on.
pub(crate) const SPLITTING: usize = 2;

impl Work {
    /// A task's, after its voxels have been read.
    pub fn all(task: &Task) -> impl Iterator<Item = Work> {
        let smoothing = task.smoothing.map(|smoothing| match smoothing {
            Smoothing::Free(_) => Work::Relaxing,
            Smoothing::Faithful(_) => Work::Opening,
        });
        let all = [
            (!task.marches()).then_some(Work::Assembling),
            smoothing,
            task.splits_late().then_some(Work::Splitting),
            task.simplify.map(|_| Work::Thinning),
            task.needs_layers().then_some(Work::Delivering),
        ];
        all.into_iter().flatten()
    }

    /// With thinner slabs, simplifying would find little that is not held by their edges.
    pub fn least_depth(self) -> usize {
        if self == Work::Thinning { 8 } else { 1 }
    }

    pub fn least_margin(self, task: &Task) -> usize {
        match (self, task.smoothing) {
            (Work::Assembling, _) => task.margins.surface,
            (Work::Splitting | Work::Thinning, _) => SPLITTING,
            (Work::Opening | Work::Faithful, _) => Step::OPENING,
            (Work::Relaxing, Some(Smoothing::Free(smoothing))) => smoothing.reach().1,
            (Work::Delivering, _) if matches!(task.curvature, Some(Bending::OfMesh(_))) => {
                FIT_HOPS + 3
            }
            // A label's vertices in a plane are those that the faces on both sides of it touch.
            (Work::Delivering, _) if task.all_labels && task.options.manifold => {
                SPLITTING + usize::from(task.normals)
            }
            _ => 1,
        }
    }

    /// A bound, which the densest surfaces come near.
    pub fn bytes(self, task: &Task, counts: Counts) -> u64 {
        let Counts {
            vertices,
            quads,
            words,
            thin,
        } = counts;
        let when = |wanted: bool, bytes: u64| u64::from(wanted) * bytes;
        let mesh = 12 * vertices + 24 * quads;
        let skins = 1 + u64::from(task.all_labels);
        let labels = when(task.all_labels, 2 * mesh + 100 * quads);
        // A vertex that may be pinched has six of the quads' corners, and each of its copies has three.
        let stars = skins * (4 * vertices + 84 * quads);
        match self {
            Work::Assembling => 96 * words + 2 * mesh + labels + when(task.options.manifold, stars),
            Work::Marching => 2 * mesh,
            Work::Splitting => 3 * mesh + stars,
            Work::Relaxing => mesh + 60 * vertices + 72 * quads,
            Work::Opening if task.all_labels => 110 * vertices + 570 * quads,
            Work::Opening => 260 * vertices + 125 * quads,
            Work::Faithful => {
                let known = 110 * vertices + (60 + when(task.all_labels, 140)) * quads + 270 * thin;
                known.min(Work::Opening.bytes(task, counts))
            }
            Work::Thinning => 100 * vertices + 440 * quads,
            Work::Delivering => {
                let values = when(task.normals, 50 * skins) + when(task.curvature.is_some(), 160);
                let soup = when(task.simplify.is_some(), 60 * vertices + 200 * quads);
                let splits = when(task.all_labels && task.options.manifold, stars);
                2 * mesh + (12 + values) * vertices + labels + splits + soup
            }
        }
    }
}
