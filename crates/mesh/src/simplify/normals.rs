//! The normals of the original surface, which later triangles must not turn against.

use super::faces::Patches;
use crate::Mesh;
use crate::arrays::zeros;
use crate::lanes::{cross, direction, narrow, wide};
use crate::lists::{Block, Blocks};
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use wide::f32x4;

/// The sums over a vertex's faces.
#[derive(Clone, Copy)]
struct Sum {
    normals: f32x4,
    /// The bits that the patches of all the faces have. `any` has the bits that some face's patch
    /// has.
    all: u64,
    any: u64,
}

/// Weighted by area, and zero where patches meet. `scale` keeps the areas within the range of floats.
pub(super) fn original_normals(mesh: &Mesh, patches: Patches, scale: f32) -> Buffer<[f32; 3]> {
    let triangles = mesh.triangles();
    let positions = mesh.vertices();
    let nothing = Sum {
        normals: f32x4::ZERO,
        all: u64::MAX,
        any: 0,
    };
    let in_block = |sums: &mut Vec<Sum>, (normals, block): (&mut [[f32; 3]], Block)| {
        sums.clear();
        sums.resize(normals.len(), nothing);
        block.for_each_face(|i| {
            let [a, b, c] = triangles[i];
            let at = |vertex: u32| wide(positions[vertex as usize]) * scale;
            let normal = cross(at(b) - at(a), at(c) - at(a));
            let patch: u64 = bytemuck::cast(patches.of(i));
            for vertex in [a, b, c] {
                let place = (vertex as usize).wrapping_sub(block.vertices.start);
                if let Some(sum) = sums.get_mut(place) {
                    sum.normals += normal;
                    sum.all &= patch;
                    sum.any |= patch;
                }
            }
        });
        for (normal, sum) in normals.iter_mut().zip(&*sums) {
            *normal = narrow(direction(sum.normals) * f32::from(u8::from(sum.all == sum.any)));
        }
    };
    let blocks = Blocks::new(positions.len(), triangles.len(), |i| triangles[i]);
    let mut normals = zeros(positions.len());
    let parts = normals.par_chunks_mut(blocks.len()).zip(blocks.all());
    parts.for_each_init(Vec::new, in_block);
    normals
}
