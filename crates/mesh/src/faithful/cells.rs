//! A boundary of voxels as quads, with the box that each vertex may move in.

use crate::lanes::{Region, cross, narrow, sum, wide};
use crate::{Mesh, MeshError};
use rayon::prelude::*;
use wide::f32x4;

/// How far a vertex may go from the middle of its cell. The last hundredths matter: at 0.45, the
/// normals of a ball are twice as far off.
const REACH: f32 = 0.495;
/// The copies of a split vertex start this far from the middle, each towards its own faces, and
/// come no nearer than the gap.
const HOME: f32 = 0.125;
const GAP: f32 = 0.04;

/// From a voxel index to a position, or back.
pub(crate) trait Map: Fn([f64; 3]) -> [f64; 3] + Sync {}

impl<F: Fn([f64; 3]) -> [f64; 3] + Sync> Map for F {}

pub(super) struct Cells {
    /// Each is the triangles a b c and a c d.
    pub quads: Vec<[u32; 4]>,
    /// The middle of each vertex's cell.
    pub centres: Vec<f32x4>,
    /// Positions at which no triangles cross.
    pub homes: Vec<f32x4>,
    pub regions: Vec<Region>,
    /// For each vertex, the first one in its cell, and whether there are several.
    pub firsts: Vec<u32>,
    pub is_split: Vec<bool>,
    /// The spacing of 32-bit floats at the furthest coordinate.
    pub rounding: f64,
}

fn foreign() -> MeshError {
    MeshError::Parameter(
        "this smoothing needs the exact boundary of the voxels, unsmoothed and on its own grid"
            .into(),
    )
}

/// A face's normal, if its corners are those of a voxel's side.
pub(super) fn normal_of(centres: &[f32x4], quad: [u32; 4]) -> Option<f32x4> {
    let [a, b, c, d] = quad.map(|vertex| centres[vertex as usize]);
    let normal = cross(b - a, d - a);
    let is_square =
        [b - a, d - a, normal].map(|side| sum(side.abs())) == [1.0; 3] && c - b == d - a;
    is_square.then_some(normal)
}

/// Joins each triangle to the one across its diagonal, whatever their order.
fn quads_of(mesh: &Mesh, centres: &[f32x4]) -> Option<Vec<[u32; 4]>> {
    let (pairs, []) = mesh.triangles().as_chunks::<2>() else {
        return None;
    };
    let joined = |&[[a, b, c], [first, third, d]]: &[[u32; 3]; 2]| {
        let quad = [a, b, c, d];
        ([a, c] == [first, third] && normal_of(centres, quad).is_some()).then_some(quad)
    };
    if let Some(quads) = pairs.par_iter().map(joined).collect() {
        return Some(quads);
    }
    let ending_in_diagonal = |&[a, b, c]: &[u32; 3]| {
        let steps = |from: u32, to: u32| sum((centres[from as usize] - centres[to as usize]).abs());
        [[a, b, c], [b, c, a], [c, a, b]]
            .into_iter()
            .find(|&[a, _, c]| steps(a, c) == 2.0)
    };
    let mut halves: Vec<_> = mesh
        .triangles()
        .par_iter()
        .map(ending_in_diagonal)
        .collect::<Option<_>>()?;
    halves.par_sort_unstable_by_key(|&[a, _, c]| [a.min(c), a.max(c), a]);
    let pairs = halves.as_chunks::<2>().0.par_iter();
    pairs
        .map(|&[first, [c, d, a]]| joined(&[first, [a, c, d]]))
        .collect()
}

/// For each vertex, the first one with the same centre. An extractor's vertices are two sorted runs,
/// which a stable sort only merges.
fn firsts_of(centres: &[f32x4]) -> Vec<u32> {
    let key = |vertex: &u32| {
        let [x, y, z] = narrow(centres[*vertex as usize]);
        [z, y, x].map(|index| (2.0 * index) as i32)
    };
    let mut order: Vec<_> = (0..centres.len() as u32).collect();
    order.sort_by_key(key);
    let mut firsts = vec![0; centres.len()];
    for copies in order.chunk_by(|a, b| key(a) == key(b)) {
        copies
            .iter()
            .for_each(|&copy| firsts[copy as usize] = copies[0]);
    }
    firsts
}

impl Cells {
    pub fn of(mesh: &Mesh, index_of: &impl Map) -> Result<Cells, MeshError> {
        let centre = |vertex: &[f32; 3]| {
            let index = index_of(vertex.map(f64::from));
            let is_inside = index.iter().all(|i| (i - i.round()).abs() >= 5e-4);
            is_inside.then(|| wide(index.map(|i| i.floor() as f32 + 0.5)))
        };
        let centres: Option<Vec<_>> = mesh.vertices().par_iter().map(centre).collect();
        let centres = centres.ok_or_else(foreign)?;
        let firsts = firsts_of(&centres);
        let mut is_split = vec![false; centres.len()];
        for (vertex, &first) in firsts
            .iter()
            .enumerate()
            .filter(|&(i, &first)| first as usize != i)
        {
            is_split[vertex] = true;
            is_split[first as usize] = true;
        }
        let furthest = mesh
            .bounds()
            .unwrap_or_default()
            .as_flattened()
            .iter()
            .fold(0f32, |most, c| most.max(c.abs()));
        let mut cells = Cells {
            quads: quads_of(mesh, &centres).ok_or_else(foreign)?,
            homes: Vec::new(),
            regions: Vec::new(),
            rounding: f64::from(furthest.next_up() - furthest),
            centres,
            firsts,
            is_split,
        };
        cells.give_boxes(cells.reach(mesh, index_of));
        Ok(cells)
    }

    /// Far from the origin, rounding must not carry a vertex out of its cell.
    fn reach(&self, mesh: &Mesh, index_of: &impl Map) -> f32 {
        let slip = |vertex: &[f32; 3]| {
            let here = vertex.map(f64::from);
            let index = index_of(here);
            let along = |axis: usize| {
                let mut moved = here;
                moved[axis] += self.rounding;
                let moved = index_of(moved);
                (0..3)
                    .map(|i| (moved[i] - index[i]).abs() + index[i].abs() * 2e-8)
                    .sum::<f64>()
            };
            (0..3).map(along).sum::<f64>() as f32
        };
        let sample = mesh
            .vertices()
            .iter()
            .step_by(mesh.vertices().len().div_ceil(1024));
        (0.5 - 2.0 * sample.map(slip).fold(0.0, f32::max)).clamp(2.0 * HOME, REACH)
    }

    fn give_boxes(&mut self, reach: f32) {
        let mut pulls = vec![f32x4::ZERO; self.centres.len()];
        for quad in &self.quads {
            for k in (0..4).filter(|&k| self.is_split[quad[k] as usize]) {
                let [own, next] = [k, (k + 1) % 4].map(|k| quad[k] as usize);
                pulls[own] += self.centres[next] - self.centres[own];
            }
        }
        let place = |(&centre, pull): (&f32x4, f32x4)| {
            let towards = pull.fast_max(-f32x4::ONE).fast_min(f32x4::ONE);
            let taken = f32x4::splat((reach + GAP) / 2.0);
            let region = Region {
                centre: centre + towards * taken,
                reach: wide([reach; 3]) - towards.abs() * taken,
            };
            (centre + towards * f32x4::splat(HOME), region)
        };
        (self.homes, self.regions) = self.centres.par_iter().zip(pulls).map(place).unzip();
    }
}
