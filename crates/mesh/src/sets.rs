//! Disjoint sets of numbers.

/// The root of a set is its least number.
#[derive(Default)]
pub struct Sets(Vec<u32>);

impl Sets {
    /// Starts again with `count` items, each in a set of its own.
    pub fn reset(&mut self, count: usize) {
        self.0.clear();
        self.0.extend(0..count as u32);
    }

    /// Adds `count` items, each in a set of its own, and returns the number of the first.
    pub fn grow(&mut self, count: usize) -> u32 {
        let first = self.0.len() as u32;
        self.0.extend(first..first + count as u32);
        first
    }

    /// The least item of an item's set.
    #[inline]
    pub fn root(&mut self, mut item: u32) -> u32 {
        while self.0[item as usize] != item {
            self.0[item as usize] = self.0[self.0[item as usize] as usize];
            item = self.0[item as usize];
        }
        item
    }

    /// Numbers the sets from 0. Returns each item's, and how many there are.
    pub fn numbered(mut self) -> (Vec<u32>, usize) {
        let mut count = 0;
        for item in 0..self.0.len() {
            // An item's parent comes before it, and has its number already.
            let parent = self.0[item] as usize;
            self.0[item] = if parent == item {
                count
            } else {
                self.0[parent]
            };
            count += u32::from(parent == item);
        }
        (self.0, count as usize)
    }

    /// Joins the sets of some items.
    #[inline]
    pub fn join_all<const N: usize>(&mut self, items: [u32; N]) {
        let parents = items.map(|item| self.0[item as usize]);
        let least = parents.into_iter().fold(u32::MAX, u32::min);
        // Most often they are alone, or have the same parent already.
        let is_near = |k: usize| (parents[k] == least) | (parents[k] == items[k]);
        if (0..N).fold(true, |all, k| all & is_near(k)) {
            return items
                .into_iter()
                .for_each(|item| self.0[item as usize] = least);
        }
        let roots = items.map(|item| self.root(item));
        let least = roots.into_iter().fold(u32::MAX, u32::min);
        for member in roots.into_iter().chain(items) {
            self.0[member as usize] = least;
        }
    }

    /// Joins the sets of two items; returns whether they were apart.
    pub fn join(&mut self, a: u32, b: u32) -> bool {
        let a = self.root(a);
        let b = self.root(b);
        self.0[a.max(b) as usize] = a.min(b);
        a != b
    }
}
