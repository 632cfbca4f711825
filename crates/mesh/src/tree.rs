//! A balanced tree of boxes, in an array.

use crate::Bounds;
use rayon::prelude::*;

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

    /// Subtrees that share out the items, for threads.
    pub fn parts(&self) -> impl IndexedParallelIterator<Item = Node<'_, T>> {
        let mut parts = Vec::new();
        let mut waiting = vec![self.root()];
        while let Some(node) = waiting.pop() {
            match node.children().filter(|_| node.items.len() > TASK) {
                Some(children) => waiting.extend(children),
                None => parts.push(node),
            }
        }
        parts.into_par_iter().with_max_len(1)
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

    /// Visits each item whose box touches this one.
    pub fn for_each_near(self, bounds: Bounds, visit: &mut impl FnMut(&T)) {
        if !self.bounds().touches(bounds) {
            return;
        }
        match self.children() {
            Some(children) => children
                .into_iter()
                .for_each(|child| child.for_each_near(bounds, visit)),
            None => self
                .items
                .iter()
                .filter(|item| item.bounds().touches(bounds))
                .for_each(visit),
        }
    }

    /// Visits each of its items with each later one of `other` whose box touches its own. Both are
    /// of one tree.
    pub fn for_each_pair(self, other: Node<'t, T>, visit: &mut impl FnMut(&T, &T)) {
        if other.first + other.items.len() <= self.first || !self.bounds().touches(other.bounds()) {
            return;
        }
        if let Some(children) = other
            .children()
            .filter(|_| other.items.len() >= self.items.len())
        {
            return children
                .into_iter()
                .for_each(|child| self.for_each_pair(child, visit));
        }
        if let Some(children) = self.children() {
            return children
                .into_iter()
                .for_each(|child| child.for_each_pair(other, visit));
        }
        for (place, own) in (self.first..).zip(self.items) {
            let later = &other.items[(place + 1).saturating_sub(other.first)..];
            for theirs in later
                .iter()
                .filter(|theirs| own.bounds().touches(theirs.bounds()))
            {
                visit(own, theirs);
            }
        }
    }
}
