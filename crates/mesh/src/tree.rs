//! A balanced tree of boxes, in an array.

use crate::Bounds;

const LEAF: usize = 4;
/// A node with fewer items is not worth a task.
const TASK: usize = 1 << 11;

pub(crate) trait Boxed: Send + Sync {
    fn bounds(&self) -> Bounds;
}

pub(crate) struct Tree<T> {
    pub items: Vec<T>,
    /// A node's left child follows it, and halves its items with the right.
    boxes: Vec<Bounds>,
}

/// A subtree.
pub(crate) struct Node<'t, T> {
    pub items: &'t [T],
    /// The place of its first among all.
    pub first: usize,
    boxes: &'t [Bounds],
}

impl<T> Clone for Node<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Node<'_, T> {}

/// The items in a node's left child, and its boxes.
fn left_part(items: usize) -> (usize, usize) {
    let leaves = items.div_ceil(LEAF) / 2;
    (LEAF * leaves, 2 * leaves - 1)
}

/// Returns the box round the items.
fn build<T: Boxed>(items: &mut [T], boxes: &mut [Bounds]) -> Bounds {
    if items.len() <= LEAF {
        boxes[0] = items
            .iter()
            .map(T::bounds)
            .fold(Bounds::NONE, Bounds::union);
        return boxes[0];
    }
    // A sample tells the longest side well enough.
    let sample = items.iter().step_by(items.len().div_ceil(64));
    let Bounds { low, high } = sample.map(T::bounds).fold(Bounds::NONE, Bounds::union);
    let longest = (0..3).max_by(|&i, &j| (high[i] - low[i]).total_cmp(&(high[j] - low[j])));
    let axis = longest.unwrap_or(0);
    let along = |item: &T| item.bounds().low[axis] + item.bounds().high[axis];
    let (count, box_count) = left_part(items.len());
    items.select_nth_unstable_by(count, |a, b| along(a).total_cmp(&along(b)));
    let (left, right) = items.split_at_mut(count);
    let (left_boxes, right_boxes) = boxes[1..].split_at_mut(box_count);
    let (left, right) = if count < TASK {
        (build(left, left_boxes), build(right, right_boxes))
    } else {
        rayon::join(|| build(left, left_boxes), || build(right, right_boxes))
    };
    boxes[0] = left.union(right);
    boxes[0]
}

impl<T: Boxed> Tree<T> {
    pub fn new(mut items: Vec<T>) -> Tree<T> {
        let mut boxes = vec![Bounds::NONE; 2 * items.len().div_ceil(LEAF).max(1) - 1];
        build(&mut items, &mut boxes);
        Tree { items, boxes }
    }

    pub fn root(&self) -> Node<'_, T> {
        Node {
            items: &self.items,
            first: 0,
            boxes: &self.boxes,
        }
    }
}

impl<'t, T: Boxed> Node<'t, T> {
    #[inline]
    pub fn bounds(self) -> Bounds {
        self.boxes[0]
    }

    /// A leaf has none.
    #[inline]
    pub fn children(self) -> Option<[Node<'t, T>; 2]> {
        let (count, boxes) = (self.items.len() > LEAF).then(|| left_part(self.items.len()))?;
        let left = Node {
            items: &self.items[..count],
            first: self.first,
            boxes: &self.boxes[1..],
        };
        let right = Node {
            items: &self.items[count..],
            first: self.first + count,
            boxes: &self.boxes[1 + boxes..],
        };
        Some([left, right])
    }
}
