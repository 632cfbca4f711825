//! Triangles that know their neighbours, so that the faces round a vertex come in order with no search.
//!
//! Corner `4·f + k` is corner `k` of face `f`, and stands for the edge from there to the next. Its
//! *twin* is the same edge in the neighbour. An edge has none on a rim, between patches, or where more
//! than two faces meet. Twins join a vertex's faces into *fans*, closed or open.

/// The number that stands for no corner.
pub(super) const NONE: u32 = u32::MAX;
/// While twins are sought: the first edge between two vertices, which still waits for its own.
const WAITING: u32 = NONE - 1;

#[derive(Clone, Copy)]
pub(super) struct Corner {
    pub vertex: u32,
    pub twin: u32,
}

/// One of a vertex's fans.
#[derive(Clone, Copy)]
pub(super) struct Start {
    /// The fan's first corner, which has no twin if the fan is open.
    pub corner: u32,
    /// The place of the vertex's next.
    pub next: u32,
}

#[derive(Default)]
pub(super) struct Corners {
    all: Vec<Corner>,
    /// Each vertex's first, and then the others.
    starts: Vec<Start>,
    /// Scratch memory: lists of each vertex's edges to higher ones.
    heads: Vec<u32>,
    links: Vec<[u32; 2]>,
    is_seen: Vec<bool>,
}

#[inline(always)]
pub(super) fn next(corner: u32) -> u32 {
    corner & !3 | 0b00_10_01 >> (2 * (corner & 3)) & 3
}

#[inline(always)]
pub(super) fn previous(corner: u32) -> u32 {
    corner & !3 | 0b01_00_10 >> (2 * (corner & 3)) & 3
}

impl std::ops::Index<u32> for Corners {
    type Output = Corner;

    #[inline(always)]
    fn index(&self, corner: u32) -> &Corner {
        &self.all[corner as usize]
    }
}

impl Corners {
    pub fn load(&mut self, vertices: usize, faces: &[[u32; 3]], patches: &[[u32; 2]]) {
        let lone = |vertex| Corner { vertex, twin: NONE };
        self.all.clear();
        self.all
            .extend((faces.iter()).flat_map(|&[a, b, c]| [lone(a), lone(b), lone(c), lone(NONE)]));
        self.find_twins(vertices, faces, patches);
        self.find_fans(vertices);
    }

    fn find_twins(&mut self, vertices: usize, faces: &[[u32; 3]], patches: &[[u32; 2]]) {
        self.heads.clear();
        self.heads.resize(vertices, NONE);
        self.links.resize(self.all.len(), [NONE; 2]);
        let all = &mut self.all[..];
        let heads = &mut self.heads[..];
        let links = &mut self.links[..];
        for (face, &[a, b, c]) in faces.iter().enumerate() {
            for (own, [from, to]) in (4 * face..).zip([[a, b], [b, c], [c, a]]) {
                let head = &mut heads[from.min(to) as usize];
                let higher = from.max(to);
                let mut found = *head;
                while found != NONE && links[found as usize][0] != higher {
                    found = links[found as usize][1];
                }
                if found == NONE {
                    links[own] = [higher, std::mem::replace(head, own as u32)];
                    all[own].twin = WAITING;
                    continue;
                }
                let first = all[found as usize];
                let is_alike = patches[found as usize / 4] == patches[face];
                if first.twin == WAITING && first.vertex == to && is_alike {
                    all[found as usize].twin = own as u32;
                    all[own].twin = found;
                } else {
                    all[found as usize].twin = NONE;
                    if first.twin < WAITING {
                        all[first.twin as usize].twin = NONE;
                    }
                }
            }
        }
    }

    /// Finds each vertex's fans. Open fans are found first, since they must start at their ends.
    fn find_fans(&mut self, vertices: usize) {
        let nothing = Start {
            corner: NONE,
            next: NONE,
        };
        self.starts.clear();
        self.starts.resize(vertices, nothing);
        let mut is_seen = std::mem::take(&mut self.is_seen);
        is_seen.clear();
        is_seen.extend((0..self.all.len()).map(|corner| corner % 4 == 3));
        let mut openings = Vec::new();
        for (corner, own) in self.all.iter_mut().enumerate() {
            if (own.twin >= WAITING) & (corner % 4 != 3) {
                own.twin = NONE;
                openings.push(corner as u32);
            }
        }
        for corner in openings {
            self.add_fan(corner, &mut is_seen);
        }
        for corner in 0..self.all.len() {
            if !is_seen[corner] {
                self.add_fan(corner as u32, &mut is_seen);
            }
        }
        self.is_seen = is_seen;
    }

    #[inline(always)]
    fn add_fan(&mut self, corner: u32, is_seen: &mut [bool]) {
        self.walk(corner, |at| is_seen[at as usize] = true);
        let vertex = self[corner].vertex as usize;
        let first = self.starts[vertex];
        let mut next = NONE;
        if first.corner != NONE {
            next = self.starts.len() as u32;
            self.starts.push(first);
        }
        self.starts[vertex] = Start { corner, next };
    }

    /// The corner at the same vertex in the next face round it.
    #[inline(always)]
    pub fn after(&self, corner: u32) -> u32 {
        self[previous(corner)].twin
    }

    /// Visits a fan's corners in order.
    #[inline(always)]
    pub fn walk(&self, first: u32, mut visit: impl FnMut(u32)) {
        let mut corner = first;
        loop {
            visit(corner);
            corner = self.after(corner);
            if (corner == first) | (corner == NONE) {
                return;
            }
        }
    }

    /// The fan at a place; a vertex's first is at its own number.
    #[inline(always)]
    pub fn start(&self, place: u32) -> Start {
        self.starts[place as usize]
    }

    /// Visits the two other vertices of each face at a vertex.
    #[inline(always)]
    pub fn for_each_far_edge(&self, vertex: u32, mut visit: impl FnMut([u32; 2])) {
        let mut place = vertex;
        while place != NONE {
            let start = self.start(place);
            self.walk(
                start.corner,
                #[inline(always)]
                |corner| visit([self[next(corner)].vertex, self[previous(corner)].vertex]),
            );
            place = start.next;
        }
    }

    /// A face's vertices, if it is still there.
    pub fn face(&self, face: usize) -> Option<[u32; 3]> {
        let own = &self.all[4 * face..4 * face + 3];
        (own[0].vertex != NONE).then(|| [own[0].vertex, own[1].vertex, own[2].vertex])
    }

    #[inline(always)]
    pub fn rename(&mut self, corner: u32, vertex: u32) {
        self.all[corner as usize].vertex = vertex;
    }

    /// Removes a face whose edge from `shrunk` has no length left, and joins what lies beyond its
    /// other two. `heir` is a corner that stays in the fan at that edge.
    #[inline(always)]
    pub fn remove(&mut self, shrunk: u32, heir: u32) {
        let to_tip = next(shrunk);
        let from_tip = previous(shrunk);
        let inward = self[to_tip].twin;
        let outward = self[from_tip].twin;
        for [own, twin] in [[inward, outward], [outward, inward]] {
            if own != NONE {
                self.all[own as usize].twin = twin;
            }
        }
        let target = self[heir].vertex;
        self.restart(target, to_tip, outward);
        self.restart(target, shrunk, heir);
        // Round the tip, the face after this one starts with `inward`.
        self.restart(self[from_tip].vertex, from_tip, inward);
        self.all[(shrunk & !3) as usize].vertex = NONE;
    }

    #[inline(always)]
    fn restart(&mut self, vertex: u32, old: u32, new: u32) {
        let mut place = vertex;
        while place != NONE {
            let start = &mut self.starts[place as usize];
            start.corner = if start.corner == old {
                new
            } else {
                start.corner
            };
            place = start.next;
        }
    }
}
