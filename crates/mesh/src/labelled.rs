//! The surfaces of many labels, as one mesh whose faces know the label on either side.

use crate::{Cut, Mesh, MeshError, Piece};
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use std::ops::Range;

/// The boundaries of all labels of a volume. Neighbours share their faces and vertices, so they stay
/// coincident however [`mesh_mut`](Self::mesh_mut) is smoothed.
#[derive(Clone, Debug)]
pub struct LabelledMesh {
    mesh: Mesh,
    labels: Vec<i128>,
    sides: Buffer<[u32; 2]>,
    /// The positions before any smoothing, which tell how to split pinched vertices.
    exact: Option<Vec<[f32; 3]>>,
}

/// One label's closed surface.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Part {
    /// The label.
    pub label: i128,
    /// Its surface, facing outwards.
    pub mesh: Mesh,
}

impl LabelledMesh {
    /// From an extractor, unchecked.
    #[doc(hidden)]
    pub fn assembled(mesh: Mesh, labels: Vec<i128>, sides: Buffer<[u32; 2]>) -> LabelledMesh {
        LabelledMesh { mesh, labels, sides, exact: None }
    }

    /// Every face between two labels, or between a label and the background, once. The faces are quads, until the
    /// mesh is simplified.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The shared mesh, to smooth. Its faces must stay as they are.
    pub fn mesh_mut(&mut self) -> &mut Mesh {
        self.exact.get_or_insert_with(|| self.mesh.vertices().to_vec());
        &mut self.mesh
    }

    /// Simplifies the shared mesh as [`Mesh::simplify`] does, so neighbours stay coincident. A vertex where
    /// three labels meet moves only along that curve, and what is pinched stays so.
    pub fn simplify(&mut self, tolerance: f64) -> Result<(), MeshError> {
        crate::simplify::check(tolerance)?;
        let (mut pairs, halves) = (self.sides.to_vec(), u8::from(self.mesh.is_quads()));
        pairs.par_sort_unstable();
        pairs.dedup();
        let patch =
            |triangle: usize| pairs.partition_point(|pair| *pair < self.sides[triangle >> halves]) as u32;
        let (mesh, patches) = self.mesh.simplified(tolerance, patch)?;
        let sides: Vec<_> = patches.into_iter().map(|patch| pairs[patch as usize]).collect();
        (self.mesh, self.sides, self.exact) = (mesh, sides.into(), None);
        Ok(())
    }

    /// The background, which is 0, and then the labels in ascending order.
    pub fn labels(&self) -> &[i128] {
        &self.labels
    }

    /// For each face, the places in [`labels`](Self::labels) of what lies behind it and in front of it.
    /// The first is the greater.
    pub fn sides(&self) -> &[[u32; 2]] {
        &self.sides
    }

    /// Each label's own surface. Before smoothing, it has the bytes that selecting the label alone gives.
    /// With `manifold`, each is split as by [`Mesh::make_manifold`], which is an error once they are simplified.
    pub fn parts(&self, manifold: bool) -> Result<Vec<Part>, MeshError> {
        self.map_parts(|place, faces| {
            let (mut mesh, numbers) = self.part(place as u32, faces);
            if manifold {
                self.split(&mut mesh, &numbers, 0..u32::MAX)?;
            }
            Ok(Part { label: self.labels[place], mesh })
        })
    }

    /// One slab's piece of each label that the mesh has, with the label's place.
    #[doc(hidden)]
    pub fn pieces(&self, manifold: bool, cut: &Cut) -> Result<Vec<(usize, Piece)>, MeshError> {
        self.map_parts(|place, faces| {
            let (mut mesh, numbers) = self.part(place as u32, faces);
            let vertex = |shared: u32| numbers.partition_point(|&number| number < shared) as u32;
            let quad = |shared: usize| faces.partition_point(|&face| face < shared);
            let complete = vertex(cut.complete.start)..vertex(cut.complete.end);
            let originals =
                if manifold { self.split(&mut mesh, &numbers, complete.clone())? } else { Vec::new() };
            let own = Cut {
                vertices: cut.vertices.map(vertex),
                quads: quad(cut.quads.start)..quad(cut.quads.end),
                complete,
            };
            Ok((place, mesh.piece(&own, &originals)))
        })
    }

    /// Works on the faces of each label that has any, in parallel.
    fn map_parts<R: Send>(
        &self,
        work: impl Fn(usize, &[usize]) -> Result<R, MeshError> + Sync,
    ) -> Result<Vec<R>, MeshError> {
        bricksurf_machine::ensure_memory(100 * self.sides.len() as u64)?;
        let mut faces = vec![Vec::new(); self.labels.len()];
        for (face, sides) in self.sides.iter().enumerate() {
            sides.iter().filter(|&&side| side > 0).for_each(|&side| faces[side as usize].push(face));
        }
        faces
            .into_par_iter()
            .enumerate()
            .filter(|(_, faces)| !faces.is_empty())
            .map(|(place, faces)| work(place, &faces))
            .collect()
    }

    fn split(&self, part: &mut Mesh, numbers: &[u32], complete: Range<u32>) -> Result<Vec<u32>, MeshError> {
        let exact =
            self.exact.as_ref().map(|exact| numbers.iter().map(|&v| exact[v as usize]).collect::<Vec<_>>());
        part.split_within(exact.as_deref(), complete)
    }

    /// One label's mesh, and the numbers that its vertices have in the shared one.
    fn part(&self, place: u32, faces: &[usize]) -> (Mesh, Vec<u32>) {
        let (all, is_quads) = (self.mesh.triangles(), self.mesh.is_quads());
        let mut triangles = Vec::with_capacity(faces.len() << u8::from(is_quads));
        for &face in faces {
            let turned = |[a, b, c]: [u32; 3]| [a, c, b];
            match (is_quads, self.sides[face][0] == place) {
                (true, true) => triangles.extend_from_slice(&all[2 * face..][..2]),
                (true, false) => triangles.extend([all[2 * face + 1], all[2 * face]].map(turned)),
                (false, true) => triangles.push(all[face]),
                (false, false) => triangles.push(turned(all[face])),
            }
        }
        // Ranks in a set of bits keep the vertices in order, with no sorting.
        let corners = triangles.as_flattened_mut();
        let (low, high) = corners.iter().fold((u32::MAX, 0), |(low, high), &v| (low.min(v), high.max(v)));
        let mut used = vec![(0u64, 0u32); high.saturating_sub(low) as usize / 64 + 1];
        corners.iter().for_each(|v| used[(v - low) as usize / 64].0 |= 1 << ((v - low) % 64));
        let mut numbers = Vec::new();
        for (word, (bits, rank)) in used.iter_mut().enumerate().filter(|(_, (bits, _))| *bits != 0) {
            *rank = numbers.len() as u32;
            numbers
                .extend((0..64).filter(|bit| *bits >> bit & 1 == 1).map(|bit| low + 64 * word as u32 + bit));
        }
        for corner in corners {
            let (bits, rank) = used[(*corner - low) as usize / 64];
            *corner = rank + (bits & !(u64::MAX << ((*corner - low) % 64))).count_ones();
        }
        let vertices: Vec<_> = numbers.iter().map(|&v| self.mesh.vertices()[v as usize]).collect();
        (Mesh::assembled(vertices.into(), triangles.into(), is_quads).in_space(self.mesh.space()), numbers)
    }
}
