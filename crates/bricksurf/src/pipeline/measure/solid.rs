//! The measures of a label that need only its voxels: the volume, the centroid and the Euler numbers.

use crate::Volume;
use glam::DVec3;

/// The Euler numbers of a mask's solid, with its voxels joined by faces and by corners.
///
/// Joined by corners, the solid is the chain complex of the voxels with all their faces, edges and
/// vertices. Joined by faces, it is the dual complex: a vertex for each voxel, an edge for each pair of
/// neighbours, and a face or a cell for each full square or cube of them. Either way, the Euler number
/// is the alternating sum of the cells of each dimension.
///
/// Each corner of the grid counts the eight cells that start at it. Those depend only on the eight
/// voxels round the corner, which are the bits of a pattern.
pub fn euler_numbers(mask: &Volume) -> [i64; 2] {
    let [nx, ny, nz] = mask.size().sides();
    let outside = vec![0; nx];
    let row = |y: usize, z: usize| match (y.wrapping_sub(1), z.wrapping_sub(1)) {
        (y, z) if y < ny && z < nz => &mask.bytes()[nx * (y + ny * z)..][..nx],
        _ => &outside[..],
    };
    let mut corners = [0i64; 256];
    for (y, z) in (0..=nz).flat_map(|z| (0..=ny).map(move |y| (y, z))) {
        let [a, b, c, d] = [row(y + 1, z + 1), row(y, z + 1), row(y + 1, z), row(y, z)];
        let mut before = 0;
        for here in (0..nx)
            .map(|x| a[x] | b[x] << 2 | c[x] << 4 | d[x] << 6)
            .chain([0])
        {
            if here | before != 0 {
                corners[usize::from(here | before << 1)] += 1;
            }
            before = here;
        }
    }
    let mut numbers = [0, 0];
    for (pattern, count) in corners.into_iter().enumerate() {
        // The cell lies between the voxels that are reached by stepping back along these axes.
        for axes in 0..8usize {
            let voxels: usize = (0..8)
                .filter(|steps| steps & !axes == 0)
                .map(|steps| 1 << steps)
                .sum();
            let sign = if axes.count_ones() % 2 == 0 {
                count
            } else {
                -count
            };
            numbers[0] += sign * i64::from(pattern & voxels == voxels);
            numbers[1] -= sign * i64::from(pattern & voxels != 0);
        }
    }
    numbers
}

/// The volume of a mask's voxels, and its centre. Slices may differ in thickness.
pub fn volume_and_centroid(mask: &Volume) -> (f64, [f64; 3]) {
    let [nx, ny, _] = mask.size().sides();
    let grid = mask.geometry();
    let [along, down, _] = grid.steps().map(DVec3::from);
    let (mut volume, mut moment) = (0.0, DVec3::ZERO);
    for (z, slice) in mask.bytes().chunks(nx * ny).enumerate() {
        let [mut count, mut xs, mut ys] = [0u64; 3];
        for (y, row) in (0..).zip(slice.chunks(nx)) {
            let own: u64 = row.iter().map(|&voxel| u64::from(voxel)).sum();
            xs += (0..)
                .zip(row)
                .map(|(x, &voxel)| x * u64::from(voxel))
                .sum::<u64>();
            (count, ys) = (count + own, ys + y * own);
        }
        let [x, y] = [xs, ys].map(|sum| sum as f64 / count.max(1) as f64);
        let [below, above] =
            [-0.5, 0.5].map(|half| DVec3::from(grid.position([x, y, z as f64 + half])));
        let own = count as f64 * along.cross(down).dot(above - below).abs();
        volume += own;
        moment += own * (below + above) / 2.0;
    }
    (volume, (moment / volume).into())
}
