//! The surfaces of many labels, as one mesh whose faces know the label on either side.

use crate::arrays::tabulate;
use crate::faithful::LabelSurface;
use crate::renumber::renumber;
use crate::simplify::{Goal, Patches, Simplified, simplified};
use crate::{Arrays, Mesh, MeshError};
use bricksurf_machine::{Buffer, Cancel};
use rayon::prelude::*;
use std::ops::Range;

/// The boundaries of all labels of a volume. Neighbours share their faces and vertices, so they
/// stay coincident however [`mesh_mut`](Self::mesh_mut) is smoothed.
#[derive(Clone, Debug)]
pub struct LabelledMesh {
    pub(crate) mesh: Mesh,
    labels: Vec<i128>,
    pub(crate) sides: Buffer<[u32; 2]>,
    /// The positions before any smoothing, which tell how to split pinched vertices.
    pub(crate) exact: Option<Buffer<[f32; 3]>>,
    /// The last vertices are copies from [`part_labels`](crate::part_labels). This is the vertex that
    /// each is a copy of.
    pub(crate) originals: Vec<u32>,
}

/// One label's closed surface.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Part {
    /// The label's value.
    pub label: i128,
    /// The label's surface, facing outwards.
    pub mesh: Mesh,
}

impl Part {
    /// A label with any surface, to write or to draw.
    pub fn new(label: i128, mesh: Mesh) -> Part {
        Part { label, mesh }
    }
}

/// The arrays that an extractor makes a [`LabelledMesh`] of. They are not checked.
pub struct LabelledArrays {
    /// The shared faces, as [`LabelledMesh::mesh`] returns them.
    pub mesh: Mesh,
    /// The background and the labels, as [`LabelledMesh::labels`] returns them.
    pub labels: Vec<i128>,
    /// The labels on both sides of each face, as [`LabelledMesh::sides`] returns them.
    pub sides: Buffer<[u32; 2]>,
}

impl From<LabelledArrays> for LabelledMesh {
    fn from(
        LabelledArrays {
            mesh,
            labels,
            sides,
        }: LabelledArrays,
    ) -> LabelledMesh {
        LabelledMesh {
            mesh,
            labels,
            sides,
            exact: None,
            originals: Vec::new(),
        }
    }
}

impl LabelledMesh {
    /// Every face between two labels, or between a label and the background, once. The faces are
    /// quads, until the mesh is simplified.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The shared mesh, to smooth. Its faces must stay as they are.
    pub fn mesh_mut(&mut self) -> &mut Mesh {
        self.exact.get_or_insert_with(|| self.mesh.vertices.clone());
        &mut self.mesh
    }

    /// Simplifies the shared mesh as [`Mesh::simplify`] does, so neighbours stay coincident. A
    /// vertex where three labels meet moves only along that curve, and what is pinched stays so.
    pub fn simplify(&mut self, tolerance: f64) -> Result<(), MeshError> {
        simplify_labels(self, Goal::Within(tolerance), &Cancel::default()).map(drop)
    }

    /// The background, which is 0, and then the labels in ascending order.
    pub fn labels(&self) -> &[i128] {
        &self.labels
    }

    /// For each face, the places in [`labels`](Self::labels) of what lies behind it and in front of
    /// it. The first is the greater.
    pub fn sides(&self) -> &[[u32; 2]] {
        &self.sides
    }

    /// Each label's own surface. Before smoothing, it has the bytes that selecting the label alone
    /// gives. With `manifold`, each is split as by [`Mesh::make_manifold`].
    pub fn parts(&self, manifold: bool) -> Result<Vec<Part>, MeshError> {
        map_labels(self, |mut label_mesh| {
            if manifold {
                label_mesh.split(0..u32::MAX)?;
            }
            Ok(Part::new(self.labels[label_mesh.place], label_mesh.mesh))
        })
    }

    /// Takes new triangles, with the labels on both sides of each.
    pub(crate) fn replace(&mut self, mesh: Mesh, sides: Vec<[u32; 2]>) {
        self.mesh = mesh;
        self.sides = sides.into();
        self.exact = None;
        self.originals.clear();
    }

    /// The labels on both sides of each face, for the stages that work on triangles.
    pub(crate) fn patches(&self) -> Patches<'_> {
        Patches {
            sides: &self.sides,
            are_quads: self.mesh.is_quads(),
        }
    }

    /// The number of vertices that are no copies.
    fn ordered(&self) -> usize {
        self.mesh.vertices().len() - self.originals.len()
    }

    /// Numbers a label's vertices from 0, in the order of the grid. Returns the number that each has
    /// in the shared mesh, and the same with each copy replaced by its original.
    fn renumber_in_grid_order(&self, corners: &mut [u32]) -> [Vec<u32>; 2] {
        let ordered = self.ordered() as u32;
        let mut copies = Vec::new();
        if !self.originals.is_empty() {
            for corner in corners.iter_mut().filter(|corner| **corner >= ordered) {
                let original = self.originals[(*corner - ordered) as usize];
                copies.push([std::mem::replace(corner, original), original]);
            }
        }
        let originals = renumber(corners);
        let mut numbers = originals.clone();
        for [copy, original] in copies {
            numbers[originals.partition_point(|&own| own < original)] = copy;
        }
        [numbers, originals]
    }

    /// The faces of each label that has any, with its place.
    fn faces(&self) -> impl IndexedParallelIterator<Item = (usize, Vec<usize>)> {
        let run = self.sides.len().div_ceil(rayon::current_num_threads());
        let in_run = |(i, sides): (usize, &[[u32; 2]])| {
            let mut counts = vec![0; self.labels.len()];
            for &side in sides.as_flattened() {
                counts[side as usize] += 1;
            }
            counts[0] = 0;
            let mut faces: Vec<_> = counts.into_iter().map(Vec::with_capacity).collect();
            for (face, sides) in (i * run..).zip(sides) {
                for &side in sides.iter().filter(|&&side| side != 0) {
                    faces[side as usize].push(face);
                }
            }
            faces
        };
        let runs = self.sides.par_chunks(run.max(1)).enumerate();
        let mut runs: Vec<_> = runs.map(in_run).collect();
        let lists = |place: usize| {
            let lists = runs.iter_mut().map(|run| std::mem::take(&mut run[place]));
            (place, lists.collect::<Vec<_>>())
        };
        let mut present: Vec<_> = (1..self.labels.len()).map(lists).collect();
        present.retain(|(_, lists)| lists.iter().any(|list| !list.is_empty()));
        let present = present.into_par_iter().with_max_len(1);
        present.map(|(place, lists)| (place, lists.concat()))
    }

    /// A label's quads, facing outwards.
    fn quads(&self, place: u32, faces: &[usize]) -> Buffer<[u32; 4]> {
        let pairs = self.mesh.triangles().as_chunks().0;
        let sides = &*self.sides;
        tabulate(faces.len(), |i| {
            let [[a, b, c], [_, _, d]] = pairs[faces[i]];
            let swap = (b ^ d) * u32::from(sides[faces[i]][0] != place);
            [a, b ^ swap, c, d ^ swap]
        })
    }

    /// Each label's closed surface as quads, for faithful smoothing.
    pub(crate) fn label_surfaces(&self) -> Vec<LabelSurface> {
        let surface = |(place, faces): (usize, Vec<usize>)| {
            let quads = self.quads(place as u32, &faces);
            let faces = faces.iter().map(|&face| face as u32).collect();
            LabelSurface::new(place as u32, self.ordered(), quads, faces)
        };
        self.faces().map(surface).collect()
    }

    /// One label's mesh, and the numbers that its vertices have in the shared one.
    fn part(&self, place: u32, faces: &[usize]) -> (Mesh, Vec<u32>) {
        let is_quads = self.mesh.is_quads();
        let (triangles, [numbers, originals]) = if is_quads {
            let mut quads = self.quads(place, faces);
            let numbers = self.renumber_in_grid_order(quads.as_flattened_mut());
            let pairs: Vec<_> = quads
                .iter()
                .map(|&[a, b, c, d]| [[a, b, c], [a, c, d]])
                .collect();
            (pairs.into_flattened(), numbers)
        } else {
            let triangle = |&face: &usize| {
                let [a, b, c] = self.mesh.triangles()[face];
                if self.sides[face][0] == place {
                    [a, b, c]
                } else {
                    [a, c, b]
                }
            };
            let mut triangles: Vec<_> = faces.iter().map(triangle).collect();
            let numbers = self.renumber_in_grid_order(triangles.as_flattened_mut());
            (triangles, numbers)
        };
        let vertices: Vec<_> = numbers
            .iter()
            .map(|&v| self.mesh.vertices()[v as usize])
            .collect();
        let arrays = Arrays {
            vertices: vertices.into(),
            triangles: triangles.into(),
            quads: is_quads,
        };
        (Mesh::from(arrays).in_space(self.mesh.space()), originals)
    }
}

/// The surfaces of several layers of labels, which share no label and no vertex, as one.
pub fn join_layers(layers: &[LabelledMesh]) -> Result<LabelledMesh, MeshError> {
    let mut labels: Vec<_> = layers
        .iter()
        .flat_map(|layer| &layer.labels[1..])
        .copied()
        .collect();
    labels.sort_unstable();
    labels.insert(0, 0);
    let quads = layers.iter().all(|layer| layer.mesh.is_quads());
    let mut vertices = Vec::new();
    let mut triangles = Vec::new();
    let mut sides = Vec::new();
    for layer in layers {
        let first = vertices.len() as u32;
        vertices.extend(layer.mesh.vertices());
        if vertices.len() > u32::MAX as usize {
            return Err(MeshError::Malformed(
                "the labels have more than 2³² − 1 vertices".into(),
            ));
        }
        triangles.extend(
            layer
                .mesh
                .triangles()
                .iter()
                .map(|triangle| triangle.map(|vertex| first + vertex)),
        );
        let place = |own: u32| {
            labels[1..]
                .binary_search(&layer.labels[own as usize])
                .map_or(0, |place| place as u32 + 1)
        };
        let copies = 1 + usize::from(layer.mesh.is_quads() && !quads);
        sides.extend(
            layer
                .sides
                .iter()
                .flat_map(|own| std::iter::repeat_n(own.map(place), copies)),
        );
    }
    let arrays = Arrays {
        vertices: vertices.into(),
        triangles: triangles.into(),
        quads,
    };
    let mesh = Mesh::from(arrays).in_space(layers.first().and_then(|layer| layer.mesh.space()));
    Ok(LabelledArrays {
        mesh,
        labels,
        sides: sides.into(),
    }
    .into())
}

/// Simplifies the faces that labels share. A triangle count is that of all the labels' own surfaces
/// together.
pub(crate) fn simplify_labels(
    whole: &mut LabelledMesh,
    goal: Goal,
    cancel: &Cancel,
) -> Result<f64, MeshError> {
    goal.check()?;
    let Simplified { mesh, sides, bound } = simplified(&whole.mesh, goal, whole.patches(), cancel)?;
    whole.replace(mesh, sides);
    Ok(bound)
}

/// Declares that the last vertices of the shared mesh are copies of these `originals`, as
/// [`part_labels`](crate::part_labels) has returned them.
pub fn with_label_copies(whole: LabelledMesh, originals: Vec<u32>) -> LabelledMesh {
    LabelledMesh { originals, ..whole }
}

/// The labels' surfaces as manifolds, with the harm that splitting them has done.
pub struct ManifoldParts {
    /// Each label's surface.
    pub parts: Vec<Part>,
    /// The self-intersections among the triangles at the split vertices.
    pub crossings: u64,
    /// The share of the labels' volume that moving the split vertices has cost.
    pub volume_error: f64,
}

/// Makes each label's surface a manifold, and checks the result.
pub fn manifold_parts(whole: &LabelledMesh) -> Result<ManifoldParts, MeshError> {
    let found = map_labels(whole, |mut label_mesh| {
        let before = label_mesh.mesh.measures().volume;
        let originals = label_mesh.split(0..u32::MAX)?;
        let part = Part::new(whole.labels[label_mesh.place], label_mesh.mesh);
        let mut is_split = vec![false; part.mesh.vertices().len()];
        is_split[label_mesh.vertices.len()..].fill(true);
        originals
            .iter()
            .for_each(|&own| is_split[own as usize] = true);
        let is_near = |own: &[u32; 3]| own.iter().any(|&vertex| is_split[vertex as usize]);
        let near = part
            .mesh
            .triangles()
            .iter()
            .copied()
            .filter(is_near)
            .collect();
        let mut crossings = part.mesh.with_triangles(near, false).crossings()?;
        // Sheets that cross along an edge which they share cannot be paired up there.
        crossings += u64::from(!part.mesh.is_quads() && !part.mesh.is_manifold()?);
        let lost = (before - part.mesh.measures().volume).abs();
        Ok((part, crossings, [lost, before]))
    })?;
    let [lost, all] = [0, 1].map(|k| found.iter().map(|(.., volumes)| volumes[k]).sum::<f64>());
    Ok(ManifoldParts {
        crossings: found.iter().map(|&(_, own, _)| own).sum(),
        volume_error: lost / all.max(f64::MIN_POSITIVE),
        parts: found.into_iter().map(|(part, ..)| part).collect(),
    })
}

/// Labels that were meshed one by one, as one mesh. Each face has the background in front of it.
pub fn join_parts(parts: &[Part]) -> Result<LabelledMesh, MeshError> {
    let alone = |Part { label, mesh }: &Part| {
        let faces = mesh.triangles().len() >> u8::from(mesh.is_quads());
        LabelledMesh::from(LabelledArrays {
            mesh: mesh.clone(),
            labels: vec![0, *label],
            sides: vec![[1, 0]; faces].into(),
        })
    };
    bricksurf_machine::ensure_memory(
        parts
            .iter()
            .map(|part| 52 * part.mesh.triangles().len() as u64)
            .sum(),
    )?;
    join_layers(&parts.iter().map(alone).collect::<Vec<_>>())
}

/// One label's surface, with where it came from in the shared mesh.
pub struct LabelMesh<'a> {
    /// The label's place in [`LabelledMesh::labels`].
    pub place: usize,
    /// The label's surface, facing outwards.
    pub mesh: Mesh,
    /// The numbers that its faces have in the shared mesh, ascending.
    pub faces: &'a [usize],
    /// The numbers that the label's vertices have in the shared mesh, ascending. A copy counts as its
    /// original.
    pub vertices: Vec<u32>,
    exact: Option<&'a [[f32; 3]]>,
}

impl LabelMesh<'_> {
    /// Splits the label's pinched vertices; see [`split`](crate::split).
    pub fn split(&mut self, complete: Range<u32>) -> Result<Vec<u32>, MeshError> {
        if !self.mesh.is_quads() {
            return Ok(crate::manifold::split_triangles(&mut self.mesh));
        }
        let own = |all: &[[f32; 3]]| {
            self.vertices
                .iter()
                .map(|&v| all[v as usize])
                .collect::<Vec<_>>()
        };
        let exact = self.exact.map(own);
        crate::split(&mut self.mesh, exact.as_deref(), complete)
    }
}

/// Works on the surface of each label that has one, in parallel.
pub fn map_labels<R: Send>(
    whole: &LabelledMesh,
    work: impl Fn(LabelMesh) -> Result<R, MeshError> + Sync,
) -> Result<Vec<R>, MeshError> {
    bricksurf_machine::ensure_memory(100 * whole.sides.len() as u64)?;
    let map_one = |(place, faces): (usize, Vec<usize>)| {
        let (mesh, vertices) = whole.part(place as u32, &faces);
        work(LabelMesh {
            place,
            mesh,
            faces: &faces,
            vertices,
            exact: whole.exact.as_deref(),
        })
    };
    whole.faces().map(map_one).collect()
}
