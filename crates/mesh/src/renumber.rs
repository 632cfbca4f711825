//! Numbers a few of many vertices from 0 on, in their order.

/// Sixteen consecutive vertices.
#[derive(Clone, Copy, Default)]
struct Group {
    /// A bit for each that is used.
    used: u16,
    /// Where its new numbers start in the table.
    start: u32,
}

/// Replaces the corners by their new numbers, and returns the old number of each new one. It sorts
/// nothing, and takes little memory for the vertices that are not used.
pub fn renumber(corners: &mut [u32]) -> Vec<u32> {
    let low = corners.iter().copied().fold(u32::MAX, u32::min) / 16;
    let high = corners.iter().copied().fold(0, u32::max) / 16;
    let mut groups = vec![Group::default(); high.saturating_sub(low) as usize + 1];
    for corner in corners.iter() {
        groups[(corner / 16 - low) as usize].used |= 1 << (corner % 16);
    }
    let mut old = Vec::new();
    let mut table = Vec::new();
    for (i, group) in groups
        .iter_mut()
        .enumerate()
        .filter(|(_, group)| group.used != 0)
    {
        group.start = table.len() as u32;
        let mut new = [0; 16];
        let mut left = group.used;
        while left != 0 {
            new[left.trailing_zeros() as usize] = old.len() as u32;
            old.push(16 * (low + i as u32) + left.trailing_zeros());
            left &= left - 1;
        }
        table.extend(new);
    }
    for corner in corners {
        *corner = table[(groups[(*corner / 16 - low) as usize].start + *corner % 16) as usize];
    }
    old
}
