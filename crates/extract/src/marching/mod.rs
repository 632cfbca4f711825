//! Marching cubes and the Wrapper on the bit mask: count, allocate once, and write in parallel.
//!
//! They are the dual of the voxel boundary. They have a vertex for each boundary face, and a cube
//! for each corner, whose eight voxels choose its triangles. The Wrapper also has vertices on the
//! cubes' diagonals. Vertices are numbered by z, kind of edge, y, x.

mod case;
mod certificate;
pub(crate) mod crossing;
pub(crate) mod cubes;
mod layer;
mod tetrahedra;

use crate::planes::{Layout, count_ones, hull};
use crate::slab::VoxelSlab;
use crate::{ExtractError, Method, Options, Stage, Stages};
use bricksurf_machine::{Buffer, ensure_memory};
use bricksurf_mesh::{Arrays, Mesh};
use bricksurf_volume::Segment;
use crossing::Crossing;
use layer::{Count, Layer, Part};
use rayon::prelude::*;
use std::ops::Range;

/// A slab that is packed and counted. Layer z lies between its slices z − 1 and z, with nothing beyond
/// them; so the first and the last are right only at the volume's ends.
pub struct March<'a> {
    slab: VoxelSlab<'a>,
    options: &'a Options,
    stages: &'a Stages,
    layout: Layout,
    /// An empty slice on either side closes the surface.
    mask: Buffer<u64>,
    /// For each slice, the rows that hold selected voxels. `voxels` has their number.
    rows: Vec<Range<usize>>,
    voxels: Vec<u64>,
    counts: Vec<Count>,
}

impl<'a> March<'a> {
    /// Prepares the method that the options name. `segment` is the selection of `slab`, which gives
    /// the grey values.
    pub fn new(
        segment: &Segment,
        slab: VoxelSlab<'a>,
        options: &'a Options,
        stages: &'a Stages,
    ) -> Result<March<'a>, ExtractError> {
        let isa = options.isa;
        let layout = Layout::of(segment);
        let nz = layout.sides[2];
        let mut mask = Buffer::<u64>::zeroed((nz + 2) * layout.words())?;
        let pack = |(i, plane): (usize, &mut [u64])| {
            stages.time(Stage::Pack, || {
                let rows = if (1..=nz).contains(&i) {
                    segment.pack_slice(i - 1, &mut plane[layout.row(0)..])
                } else {
                    0..0
                };
                let voxels = isa.run(
                    #[inline(always)]
                    || count_ones(&plane[layout.span(&rows)]),
                );
                (voxels as u64, rows)
            })
        };
        let planes = mask.par_chunks_mut(layout.words());
        let (voxels, rows) = planes.enumerate().map(pack).unzip();
        let mut march = March {
            slab,
            options,
            stages,
            layout,
            mask,
            rows,
            voxels,
            counts: Vec::new(),
        };
        let count = |z| {
            stages.time(Stage::Number, || match options.method {
                Method::Wrapper => isa.run(
                    #[inline(always)]
                    || march.layer(z).count::<true>(),
                ),
                _ => isa.run(
                    #[inline(always)]
                    || march.layer(z).count::<false>(),
                ),
            })
        };
        march.counts = (0..nz + 1)
            .into_par_iter()
            .with_max_len(1)
            .map(count)
            .collect();
        Ok(march)
    }

    #[inline(always)]
    fn layer(&self, z: usize) -> Layer<'_> {
        let layout = self.layout;
        let words = layout.words();
        Layer {
            layout,
            z,
            first: self.slab.first,
            below: &self.mask[z * words..][..words],
            here: &self.mask[(z + 1) * words..][..words],
            words: layout.span(&layout.with_next(&hull(&self.rows[z], &self.rows[z + 1]))),
        }
    }

    /// The number of selected voxels in some slices.
    pub fn voxels(&self, slices: Range<usize>) -> u64 {
        self.voxels[1..][slices].iter().sum()
    }

    /// The number of vertices in some layers of cubes.
    pub fn vertices(&self, layers: Range<usize>) -> usize {
        self.counts[layers]
            .iter()
            .flat_map(|count| count.vertices)
            .sum()
    }

    /// The number of triangles in some layers of cubes.
    pub fn triangles(&self, layers: Range<usize>) -> usize {
        self.counts[layers]
            .iter()
            .map(|count| count.triangles)
            .sum()
    }

    /// The mesh of some layers. Triangles also name vertices of the layer below, so those of the first
    /// are of no use unless it is layer 0.
    pub fn mesh(&self, layers: Range<usize>) -> Result<Mesh, ExtractError> {
        let vertex_count = self.vertices(layers.clone());
        let triangle_count = self.triangles(layers.clone());
        if vertex_count > u32::MAX as usize {
            return Err(ExtractError::TooManyVertices);
        }
        ensure_memory(12 * (vertex_count + triangle_count) as u64)?;
        let mut arrays = Arrays {
            vertices: Buffer::zeroed(vertex_count)?,
            triangles: Buffer::zeroed(triangle_count)?,
            quads: false,
        };
        let mut parts = Vec::new();
        let mut vertices_left = &mut *arrays.vertices;
        let mut triangles_left = &mut *arrays.triangles;
        let mut below = [0; 6];
        let mut next = 0;
        for z in layers {
            let kinds = self.counts[z].vertices;
            let here =
                std::array::from_fn(|kind| (next + kinds[..kind].iter().sum::<usize>()) as u32);
            let own = vertices_left
                .split_off_mut(..kinds.iter().sum())
                .zip(triangles_left.split_off_mut(..self.counts[z].triangles));
            let (vertices, triangles) = own.expect("the arrays have the size that was counted");
            next += vertices.len();
            parts.push(Part {
                layer: self.layer(z),
                first: [below, here],
                vertices,
                triangles,
            });
            below = here;
        }
        let options = self.options;
        let crossing = Crossing::new(self.slab, options);
        parts.into_par_iter().with_max_len(8).try_for_each(|part| {
            self.stages.time(Stage::Emit, || match options.method {
                Method::Wrapper => options.isa.run(
                    #[inline(always)]
                    || part.write::<true>(&crossing, self.slab.grid),
                ),
                _ => options.isa.run(
                    #[inline(always)]
                    || part.write::<false>(&crossing, self.slab.grid),
                ),
            });
            options.cancel.check()
        })?;
        Ok(arrays.into())
    }
}
