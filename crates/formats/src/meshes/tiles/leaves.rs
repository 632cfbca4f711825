//! Triangles that wait in a file, by the leaf that they belong to.

use crate::meshes::surface::Surface;
use bricksurf_mesh::triangle::point;
use glam::DVec3;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

/// The side of a tile in cells.
pub(super) const SIDE: f64 = 64.0;
/// Levels below the root that a leaf's key has room for.
pub(super) const DEEPEST: u32 = 20;

pub(super) type Triangle = [[f32; 3]; 3];

/// The cells of the leaves.
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    pub low: DVec3,
    pub cell: f64,
}

impl Lattice {
    /// The cube that a point lies in, among cubes that are `cells` cells wide.
    pub fn cube_of(&self, vertex: [f32; 3], cells: f64) -> [u32; 3] {
        let place = (point(vertex) - self.low) / (cells * self.cell);
        place.to_array().map(|part| part as u32)
    }
}

/// Some triangles in the file.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    start: u64,
    pub len: usize,
}

pub(super) struct Leaves {
    file: File,
    /// Each leaf's batches, by the leaf's path from the root, which takes three bits for each
    /// level.
    pub batches: BTreeMap<u64, Vec<Batch>>,
}

impl Leaves {
    /// This process's triangles, each in the leaf of its first corner.
    pub fn sorted(surface: &dyn Surface, lattice: Lattice, folder: &Path) -> io::Result<Leaves> {
        let mut leaves = Leaves {
            file: tempfile::tempfile_in(folder)?,
            batches: BTreeMap::new(),
        };
        surface.face_runs(true, &mut |run| {
            for part in run.triangles.chunks(1 << 16) {
                let mut by_leaf = BTreeMap::<[u32; 3], Vec<Triangle>>::new();
                for triangle in part {
                    let corners = triangle.map(|vertex| run.vertices[vertex as usize]);
                    let leaf = lattice.cube_of(corners[0], SIDE);
                    by_leaf.entry(leaf).or_default().push(corners);
                }
                for (place, triangles) in by_leaf {
                    let bit = |bit: usize| u64::from(place[bit % 3] >> (bit / 3) & 1) << bit;
                    leaves.add((0..3 * DEEPEST as usize).map(bit).sum(), &triangles)?;
                }
            }
            Ok(())
        })?;
        Ok(leaves)
    }

    /// Puts triangles in the file, for no leaf.
    pub fn put(&mut self, triangles: &[Triangle]) -> io::Result<Batch> {
        let start = self.file.seek(SeekFrom::End(0))?;
        self.file.write_all(bytemuck::cast_slice(triangles))?;
        Ok(Batch {
            start,
            len: triangles.len(),
        })
    }

    pub fn get(&mut self, batches: &[Batch]) -> io::Result<Vec<Triangle>> {
        let mut triangles = vec![Triangle::default(); batches.iter().map(|batch| batch.len).sum()];
        let mut done = 0;
        for batch in batches {
            self.file.seek(SeekFrom::Start(batch.start))?;
            self.file.read_exact(bytemuck::cast_slice_mut(
                &mut triangles[done..][..batch.len],
            ))?;
            done += batch.len;
        }
        Ok(triangles)
    }

    pub fn add(&mut self, key: u64, triangles: &[Triangle]) -> io::Result<()> {
        let batch = self.put(triangles)?;
        self.batches.entry(key).or_default().push(batch);
        Ok(())
    }

    /// Empties a leaf.
    pub fn take(&mut self, key: u64) -> io::Result<Vec<Triangle>> {
        let batches = self.batches.remove(&key).unwrap_or_default();
        self.get(&batches)
    }
}
