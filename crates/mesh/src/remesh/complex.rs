//! The triangles while they are remeshed. Any number of them can meet at an edge, so each vertex simply
//! lists its own.
//!
//! No vertex and no triangle is ever changed. An edit adds new ones and unlinks the old, and
//! [`Complex::compact`] drops those between the passes.

use crate::triangle::{corners, least_sine, point};
use crate::{Arrays, Mesh, renumber};
use glam::DVec3;
use smallvec::SmallVec;

/// The numbers of a few vertices or faces.
pub(super) type Few = SmallVec<[u32; 12]>;

#[derive(Clone, Copy)]
pub(super) struct Face {
    pub corners: [u32; 3],
    /// The labels behind and in front of the face.
    pub sides: [u32; 2],
}

impl Face {
    pub fn has(&self, vertex: u32) -> bool {
        self.corners.contains(&vertex)
    }

    /// The corners after one of the face's own, in order.
    pub fn after(&self, vertex: u32) -> [u32; 2] {
        let [a, b, c] = self.corners;
        match vertex {
            _ if vertex == a => [b, c],
            _ if vertex == b => [c, a],
            _ => [a, b],
        }
    }

    /// The corner opposite one of the face's edges.
    pub fn tip(&self, [from, to]: [u32; 2]) -> u32 {
        self.corners[0] ^ self.corners[1] ^ self.corners[2] ^ from ^ to
    }

    pub fn edges(&self) -> [[u32; 2]; 3] {
        let [a, b, c] = self.corners;
        [[a, b], [b, c], [c, a]]
    }

    /// This face with one vertex in place of some others.
    pub fn renamed(self, old: &[u32], new: u32) -> Face {
        let corners = self
            .corners
            .map(|own| if old.contains(&own) { new } else { own });
        Face { corners, ..self }
    }
}

/// How a vertex may move.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Freedom {
    /// The vertex has one closed fan of faces between the same two labels.
    Surface,
    /// The vertex lies on a curve, between these two neighbours.
    Curve([u32; 2]),
    /// Curves meet at the vertex, or the surface is pinched there.
    Fixed,
}

/// The triangles once the edits are over.
pub(super) struct Evened {
    pub mesh: Mesh,
    /// The labels on both sides of each triangle.
    pub sides: Vec<[u32; 2]>,
    /// The edge length that was wanted at each vertex.
    pub sizes: Vec<f32>,
}

#[derive(Default)]
pub(super) struct Complex {
    pub positions: Vec<[f32; 3]>,
    /// The edge length that is wanted at each vertex.
    pub sizes: Vec<f32>,
    /// The faces at each vertex.
    pub around: Vec<Few>,
    pub faces: Vec<Face>,
    pub is_alive: Vec<bool>,
    /// For each face, the points of the original surface that it must stay near.
    pub samples: Vec<Vec<[f32; 3]>>,
}

impl Complex {
    /// A triangle that names a vertex twice is left out.
    pub fn of(mesh: &Mesh, sides: &[[u32; 2]], sizes: &[f32]) -> Complex {
        let mut complex = Complex::default();
        for (&position, &size) in mesh.vertices().iter().zip(sizes) {
            complex.add_vertex(position, size);
        }
        for (&corners @ [a, b, c], &sides) in mesh.triangles().iter().zip(sides) {
            if a != b && b != c && c != a {
                complex.add_face(Face { corners, sides }, Vec::new());
            }
        }
        complex
    }

    pub fn add_vertex(&mut self, position: [f32; 3], size: f32) -> u32 {
        self.positions.push(position);
        self.sizes.push(size);
        self.around.push(Few::new());
        self.positions.len() as u32 - 1
    }

    pub fn add_face(&mut self, face: Face, samples: Vec<[f32; 3]>) -> u32 {
        let number = self.faces.len() as u32;
        for vertex in face.corners {
            self.around[vertex as usize].push(number);
        }
        self.faces.push(face);
        self.is_alive.push(true);
        self.samples.push(samples);
        number
    }

    pub fn remove_face(&mut self, number: u32) {
        self.is_alive[number as usize] = false;
        self.samples[number as usize] = Vec::new();
        for vertex in self.face(number).corners {
            self.around[vertex as usize].retain(|own| *own != number);
        }
    }

    /// Drops the faces that were removed, and the vertices that have no face.
    pub fn compact(&mut self) {
        let old = std::mem::take(self);
        let all = old.faces.into_iter().zip(old.samples).zip(old.is_alive);
        let alive: Vec<_> = all
            .filter_map(|(own, is_alive)| is_alive.then_some(own))
            .collect();
        let mut triangles: Vec<_> = alive.iter().map(|(face, _)| face.corners).collect();
        for vertex in renumber(triangles.as_flattened_mut()) {
            self.add_vertex(old.positions[vertex as usize], old.sizes[vertex as usize]);
        }
        for ((face, samples), corners) in alive.into_iter().zip(triangles) {
            self.add_face(Face { corners, ..face }, samples);
        }
    }

    pub fn into_mesh(mut self) -> Evened {
        self.compact();
        let (triangles, sides): (Vec<_>, _) = self
            .faces
            .iter()
            .map(|own| (own.corners, own.sides))
            .unzip();
        let arrays = Arrays {
            vertices: self.positions.into(),
            triangles: triangles.into(),
            quads: false,
        };
        Evened {
            mesh: arrays.into(),
            sides,
            sizes: self.sizes,
        }
    }

    pub fn face(&self, number: u32) -> Face {
        self.faces[number as usize]
    }

    pub fn at(&self, vertex: u32) -> DVec3 {
        point(self.positions[vertex as usize])
    }

    pub fn triangle(&self, face: Face) -> [DVec3; 3] {
        corners(&self.positions, face.corners)
    }

    /// The sine of the least angle in some faces.
    pub fn least_sine(&self, faces: impl Iterator<Item = Face>) -> f64 {
        faces
            .map(|face| least_sine(self.triangle(face)))
            .fold(1.0, f64::min)
    }

    /// An edge's length as a multiple of the length that is wanted there.
    pub fn stretch(&self, [from, to]: [u32; 2]) -> f64 {
        let size = self.sizes[from as usize].midpoint(self.sizes[to as usize]);
        self.at(from).distance(self.at(to)) / f64::from(size)
    }

    pub fn faces_at(&self, vertex: u32) -> impl Iterator<Item = Face> + Clone {
        self.around[vertex as usize]
            .iter()
            .map(|&own| self.face(own))
    }

    /// The numbers of the faces at an edge.
    pub fn along(&self, [from, to]: [u32; 2]) -> impl Iterator<Item = u32> {
        let around = self.around[from as usize].iter().copied();
        around.filter(move |&own| self.face(own).has(to))
    }

    pub fn neighbours(&self, vertex: u32) -> Few {
        let mut found: Few = self
            .faces_at(vertex)
            .flat_map(|face| face.after(vertex))
            .collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Every edge of some vertices, once.
    pub fn edges_at(
        &self,
        is_wanted: impl Fn(u32) -> bool + Copy,
    ) -> impl Iterator<Item = [u32; 2]> {
        let wanted = (0..self.positions.len() as u32).filter(move |&own| is_wanted(own));
        wanted.flat_map(move |from| {
            let ends = self.neighbours(from).into_iter();
            ends.filter(move |&to| to > from || !is_wanted(to))
                .map(move |to| [from, to])
        })
    }

    /// The two faces of an edge that is on no curve. The first runs along the edge.
    pub fn plain_edge(&self, edge @ [from, to]: [u32; 2]) -> Option<[u32; 2]> {
        let mut faces = self.along(edge);
        let (Some(first), Some(second), None) = (faces.next(), faces.next(), faces.next()) else {
            return None;
        };
        let [one, other] = [first, second].map(|own| self.face(own));
        let runs_along = [one, other].map(|own| own.after(from)[0] == to);
        (one.sides == other.sides && runs_along[0] != runs_along[1]).then_some(if runs_along[0] {
            [first, second]
        } else {
            [second, first]
        })
    }

    /// Walks round a vertex from its edge to `start`, through one face and on across plain edges. Returns
    /// the neighbour at which the walk ends, and the number of faces passed.
    fn walk(&self, vertex: u32, start: u32, mut face: u32) -> (u32, usize) {
        let mut reached = start;
        for passed in 1.. {
            reached = self.face(face).tip([vertex, reached]);
            match self.plain_edge([vertex, reached]) {
                Some([one, other]) if reached != start => face ^= one ^ other,
                _ => return (reached, passed),
            }
        }
        unreachable!("a walk ends where it started, at the latest")
    }

    pub fn freedom(&self, vertex: u32) -> Freedom {
        let around = &self.around[vertex as usize];
        let mut ends = self.neighbours(vertex);
        ends.retain(|end| self.plain_edge([vertex, *end]).is_none());
        match (&ends[..], around.first()) {
            ([], Some(&face)) => {
                let (_, passed) = self.walk(vertex, self.face(face).after(vertex)[0], face);
                if passed == around.len() {
                    Freedom::Surface
                } else {
                    Freedom::Fixed
                }
            }
            (&[start, end], _) => {
                let walks = self
                    .along([vertex, start])
                    .map(|face| self.walk(vertex, start, face));
                let passed = walks.map(|(reached, passed)| (reached == end).then_some(passed));
                match passed.sum::<Option<usize>>() == Some(around.len()) {
                    true => Freedom::Curve([start, end]),
                    false => Freedom::Fixed,
                }
            }
            _ => Freedom::Fixed,
        }
    }
}
