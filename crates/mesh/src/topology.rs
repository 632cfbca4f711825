//! A mesh's topology: its components, its Euler number, and whether it is closed and a manifold.

use crate::lists::{Lists, map_links};
use crate::sets::Sets;
use crate::{Mesh, MeshError};

/// The connectivity of a surface. Vertices that no triangle uses do not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Topology {
    /// The number of edges.
    pub edges: usize,
    /// The number of parts that share no vertex.
    pub components: usize,
    /// Vertices − edges + triangles.
    pub euler: i64,
    /// Whether every edge has an even number of triangles, so that the surface has no rim.
    pub closed: bool,
    /// Whether the triangles at every shared edge run along it in opposite directions, in equal
    /// numbers.
    pub oriented: bool,
    /// Whether no edge has more than two triangles and the triangles at each vertex form one fan.
    pub manifold: bool,
}

/// The topological counts of a block of vertices.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub vertices: usize,
    pub edge_ends: usize,
    pub open: bool,
    pub twisted: bool,
    pub pinched: bool,
}

impl Tally {
    pub fn add(&mut self, other: Tally) {
        self.vertices += other.vertices;
        self.edge_ends += other.edge_ends;
        self.open |= other.open;
        self.twisted |= other.twisted;
        self.pinched |= other.pinched;
    }
}

/// Scratch memory for the edges round one vertex.
#[derive(Default)]
pub(crate) struct Star {
    /// For each end of each triangle's far edge: the vertex, the triangle, and which end it is.
    spokes: Vec<(u32, u32, bool)>,
    fans: Sets,
}

impl Star {
    pub fn add_to(&mut self, tally: &mut Tally, vertex: u32, link: &[[u32; 2]]) {
        if is_plain_fan(vertex, link) {
            tally.vertices += 1;
            tally.edge_ends += link.len();
            return;
        }
        self.spokes.clear();
        self.spokes.extend(
            (0..)
                .zip(link)
                .flat_map(|(i, &[next, previous])| [(next, i, true), (previous, i, false)]),
        );
        self.spokes.sort_unstable_by_key(|spoke| spoke.0);
        self.fans.reset(link.len());
        let mut fans = link.len();
        for edge in self.spokes.chunk_by(|a, b| a.0 == b.0) {
            if edge[0].0 == vertex {
                tally.pinched = true;
                continue;
            }
            let outward = edge.iter().filter(|spoke| spoke.2).count();
            tally.edge_ends += 1;
            tally.open |= edge.len() % 2 == 1;
            tally.twisted |= outward.abs_diff(edge.len() - outward) > 1;
            tally.pinched |= edge.len() > 2;
            fans -= usize::from(edge.len() == 2 && self.fans.join(edge[0].1, edge[1].1));
        }
        tally.vertices += usize::from(!link.is_empty());
        tally.pinched |= fans > 1;
    }
}

/// Whether a vertex's triangles are one closed fan that runs one way round, as most are. If not,
/// nothing is known.
fn is_plain_fan(vertex: u32, link: &[[u32; 2]]) -> bool {
    if !(3..=16).contains(&link.len()) {
        return false;
    }
    let mut at = 0;
    for step in 1..=link.len() {
        let mut followers = 0u32;
        for (i, &[next, _]) in link.iter().enumerate() {
            followers |= u32::from(next == link[at][1]) << i;
        }
        at = followers.trailing_zeros() as usize;
        if !followers.is_power_of_two()
            || link[at][0] == vertex
            || (at == 0) != (step == link.len())
        {
            return false;
        }
    }
    true
}

impl Mesh {
    /// The topological counts of each block of vertices.
    fn tallies(&self) -> Result<Vec<Tally>, MeshError> {
        let triangles = self.triangles();
        let in_block = |links: Lists<[u32; 2]>| {
            let mut tally = Tally::default();
            let mut star = Star::default();
            for i in 0..links.len() {
                star.add_to(&mut tally, (links.first + i) as u32, links.list(i));
            }
            tally
        };
        map_links(
            self.vertices().len(),
            triangles.len(),
            |i| triangles[i],
            in_block,
        )
    }

    /// Whether the mesh is a manifold, as [`Topology::manifold`] defines it.
    pub(crate) fn is_manifold(&self) -> Result<bool, MeshError> {
        Ok(!self.tallies()?.iter().any(|tally| tally.pinched))
    }

    /// Examines every edge and vertex, in parallel.
    pub fn topology(&self) -> Result<Topology, MeshError> {
        let count = self.vertices().len();
        let triangles = self.triangles();
        let joins = || {
            let mut parts = Sets::default();
            parts.reset(count);
            triangles
                .iter()
                .map(|&[a, b, c]| usize::from(parts.join(a, b)) + usize::from(parts.join(a, c)))
                .sum::<usize>()
        };
        let (tallies, joins) = rayon::join(|| self.tallies(), joins);
        let tallies = tallies?;
        let vertices: usize = tallies.iter().map(|tally| tally.vertices).sum();
        let edges = tallies.iter().map(|tally| tally.edge_ends).sum::<usize>() / 2;
        Ok(Topology {
            edges,
            components: vertices - joins,
            euler: (vertices + triangles.len()) as i64 - edges as i64,
            closed: !tallies.iter().any(|tally| tally.open),
            oriented: !tallies.iter().any(|tally| tally.twisted),
            manifold: !tallies.iter().any(|tally| tally.pinched),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tetrahedron([a, b, c, d]: [u32; 4]) -> Vec<[u32; 3]> {
        vec![[a, c, b], [a, b, d], [b, c, d], [a, d, c]]
    }

    /// Components, Euler characteristic, closed, oriented, manifold.
    fn examine(triangles: Vec<[u32; 3]>) -> (usize, i64, bool, bool, bool) {
        let t = Mesh::new(vec![[0.0; 3]; 9], triangles)
            .unwrap()
            .topology()
            .unwrap();
        (t.components, t.euler, t.closed, t.oriented, t.manifold)
    }

    #[test]
    fn each_defect_is_told_apart() {
        let first = tetrahedron([0, 1, 2, 3]);
        let with = |second| [first.clone(), tetrahedron(second)].concat();
        assert_eq!(examine(vec![]), (0, 0, true, true, true));
        assert_eq!(examine(first.clone()), (1, 2, true, true, true));
        assert_eq!(examine(first[1..].to_vec()), (1, 1, false, true, true));
        assert_eq!(
            examine([&first[1..], &[[0, 1, 2]]].concat()),
            (1, 2, true, false, true)
        );
        assert_eq!(examine(with([4, 5, 6, 7])), (2, 4, true, true, true));
        assert_eq!(examine(with([3, 5, 6, 7])), (1, 3, true, true, false));
        assert_eq!(examine(with([2, 3, 6, 7])), (1, 3, true, true, false));
    }
}
