//! The kinds of work on a window of the surface, with the margin and the memory that each takes.

use crate::counts::Counts;
use crate::task::Task;
use bricksurf_mesh::faithful::BendingStep;

/// What a stage states if it moves each vertex by looking only at its neighbourhood. That is all
/// that [`Streaming::move_vertices`](crate::Streaming::move_vertices) needs to stream the stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Margin {
    /// The sheets on each side that one repetition depends on. One edge reaches one sheet.
    pub sheets: usize,
    /// How often the stage repeats its step. The repetitions may be spread over several passes.
    pub repetitions: usize,
    /// The memory that the stage takes besides the mesh, for each vertex.
    pub bytes_per_vertex: u64,
    /// The memory that the stage takes besides the mesh, for each pair of triangles.
    pub bytes_per_quad: u64,
}

/// Where the curvature comes from, with its scale unless the scale is the default.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CurvatureSource {
    /// A quadric that is fitted to the mesh.
    OfMesh(Option<f64>),
    /// The image's derivatives.
    OfImage(Option<f64>),
}

/// A kind of pass over the surface. The first four are stages, and the crate adds the others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Work {
    /// A stage that states a margin.
    Local(Margin),
    /// Faithful smoothing with so many iterations. Its first pass, which finds the thin parts,
    /// takes the most memory.
    Faithful(u32),
    /// A round of simplifying.
    Simplifying,
    /// Finding the curvature, which is done while the surface is delivered.
    Curvature(CurvatureSource),
    /// Making the mesh from the survey's records.
    Assembling,
    /// Making the mesh by marching cubes or the Wrapper.
    Marching,
    /// The later passes of faithful smoothing.
    Bending,
    /// Splitting pinched vertices before simplifying.
    Splitting,
    /// Cutting out the pieces that are written, with their normals and curvature.
    Delivering,
}

/// The edges from a vertex within which a curvature fit finds its fewest points, whatever its radius.
pub(crate) const FIT_HOPS: usize = 5;
/// The sheets on each side that splitting depends on. How a vertex is split can depend on how its
/// neighbour is.
pub(crate) const SPLITTING: usize = 2;

impl Work {
    /// All the work of a task after its voxels have been read.
    pub(crate) fn all(task: &Task) -> impl Iterator<Item = Work> {
        let added = [
            (!task.marches()).then_some(Work::Assembling),
            task.splits_before_simplifying().then_some(Work::Splitting),
            task.stores_mesh().then_some(Work::Delivering),
        ];
        added.into_iter().flatten().chain(task.stages.clone())
    }

    /// The fewest sheets in a slab. In a thinner one, simplifying would find few triangles that the
    /// slab's two cuts do not hold in place.
    pub(crate) fn least_depth(self) -> usize {
        if self == Work::Simplifying { 8 } else { 1 }
    }

    /// The fewest sheets that a window needs on each side of its slab.
    pub(crate) fn least_margin(self, task: &Task) -> usize {
        match self {
            Work::Assembling => task.extraction_margin(),
            Work::Splitting | Work::Simplifying => SPLITTING,
            Work::Faithful(_) | Work::Bending => BendingStep::FINDING_THIN_PARTS,
            Work::Local(margin) => margin.sheets,
            Work::Delivering if matches!(task.curvature(), Some(CurvatureSource::OfMesh(_))) => {
                FIT_HOPS + 3
            }
            Work::Delivering if task.has_labels() && task.options.manifold => {
                SPLITTING + usize::from(task.output.normals)
            }
            Work::Delivering | Work::Marching | Work::Curvature(_) => 1,
        }
    }

    /// An upper bound on the memory for a window with these counts. The densest surfaces come near it.
    pub(crate) fn bytes(self, task: &Task, counts: Counts) -> u64 {
        let Counts {
            vertices,
            quads,
            words,
            thin,
        } = counts;
        let has_labels = task.has_labels();
        let mesh = 12 * vertices + 24 * quads;
        let corners = when(task.has_corners(), 12 * vertices);
        // A face between two labels belongs to the surfaces of both.
        let surfaces = 1 + u64::from(has_labels);
        let labels = when(has_labels, 2 * mesh + 100 * quads);
        // A vertex that may be pinched has six of the quads' corners, and each of its copies has three.
        let stars = surfaces * (4 * vertices + 84 * quads);
        match self {
            Work::Assembling => {
                96 * words + 2 * (mesh + corners) + labels + when(task.options.manifold, stars)
            }
            Work::Marching => 2 * mesh,
            Work::Splitting => 3 * mesh + corners + stars,
            Work::Local(margin) => {
                mesh + corners + margin.bytes_per_vertex * vertices + margin.bytes_per_quad * quads
            }
            Work::Faithful(_) if has_labels => 110 * vertices + 570 * quads,
            Work::Faithful(_) => 260 * vertices + 125 * quads,
            Work::Bending => {
                let known = 110 * vertices + (60 + when(has_labels, 140)) * quads + 270 * thin;
                known.min(Work::Faithful(0).bytes(task, counts))
            }
            Work::Simplifying => 100 * vertices + 440 * quads,
            Work::Curvature(_) => 0,
            Work::Delivering => {
                let attributes = when(task.output.normals, 50 * surfaces)
                    + when(task.curvature().is_some(), 160);
                let soup = when(task.simplifies(), 60 * vertices + 200 * quads);
                let splits = when(has_labels && task.options.manifold, stars);
                2 * mesh + (12 + attributes) * vertices + labels + splits + soup
            }
        }
    }
}

fn when(is_needed: bool, bytes: u64) -> u64 {
    u64::from(is_needed) * bytes
}
