//! What a brick leaves for the product to do, counted from the voxels for the cost model.

use bricksurf_lar::BrickShape;
use bricksurf_volume::Volume;
use rayon::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Census {
    /// The bricks that go through the product.
    pub bricks: u64,
    /// The number of the segment's voxels in the bricks that are counted.
    pub entries: u64,
}

/// Counts the bricks of a mask of 0 and 1. With `skips`, only the bricks that are neither empty nor
/// full count.
pub(crate) fn of(mask: &Volume, brick: BrickShape, skips: bool) -> Census {
    let [nx, ny, _] = mask.size().sides();
    let [a, b, c] = brick.sides();
    let across = nx.div_ceil(a);
    let of_layer = |layer: &[u8]| {
        let mut counts = vec![0u64; across * ny.div_ceil(b)];
        for (i, row) in layer
            .chunks(nx)
            .enumerate()
            .filter(|(_, row)| row.contains(&1))
        {
            for (count, run) in counts[i % ny / b * across..].iter_mut().zip(row.chunks(a)) {
                *count += run.iter().map(|&voxel| u64::from(voxel)).sum::<u64>();
            }
        }
        counts.retain(|&count| !skips || (1..brick.voxels() as u64).contains(&count));
        Census {
            bricks: counts.len() as u64,
            entries: counts.iter().sum(),
        }
    };
    let layers: Vec<_> = mask.bytes().par_chunks(nx * ny * c).map(of_layer).collect();
    Census {
        bricks: layers.iter().map(|own| own.bricks).sum(),
        entries: layers.iter().map(|own| own.entries).sum(),
    }
}

#[test]
fn a_brick_that_passes_the_border_is_never_full() {
    // All is set but the first voxel. Of the 3×2×2 bricks, four lie within the volume, and three of
    // those are full.
    let voxels: Vec<_> = (0..5 * 4 * 3).map(|i| u8::from(i > 0)).collect();
    let mask = Volume::new(bricksurf_volume::Size::new(5, 4, 3).unwrap(), voxels).unwrap();
    let brick = BrickShape::cube(2).unwrap();
    assert_eq!(
        of(&mask, brick, false),
        Census {
            bricks: 12,
            entries: 59
        }
    );
    assert_eq!(
        of(&mask, brick, true),
        Census {
            bricks: 9,
            entries: 35
        }
    );
}
