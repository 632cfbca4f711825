//! Samples a volume to tell whether it has surface everywhere, for `--brick auto`.

use crate::planes::Layout;
use bricksurf_lar::bits;
use bricksurf_volume::Segment;

/// The tiles that are looked at: about the cross-section of a small brick.
const WIDTH: usize = 16;
const HEIGHT: usize = 8;

/// Whether the surface passes through most tiles of two slices, so that small bricks would skip
/// little.
pub(crate) fn has_surface_everywhere(segment: &Segment) -> bool {
    let layout = Layout::of(segment);
    let [nx, ny, nz] = layout.sides;
    let mut slice = vec![0; layout.words()];
    let mut is_mostly_mixed = |z: usize| {
        segment.pack_slice(z, &mut slice);
        let mut mixed = 0;
        for band in slice[..ny * layout.stride].chunks(HEIGHT * layout.stride) {
            for x in (0..nx).step_by(WIDTH) {
                let rows = band.chunks(layout.stride);
                let set: u32 = rows.map(|row| bits::read(row, x, WIDTH).count_ones()).sum();
                mixed += usize::from(set > 0 && (set as usize) < WIDTH * HEIGHT);
            }
        }
        2 * mixed > nx.div_ceil(WIDTH) * ny.div_ceil(HEIGHT)
    };
    is_mostly_mixed(nz / 3) && is_mostly_mixed(2 * nz / 3)
}
