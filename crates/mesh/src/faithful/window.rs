//! The steps of faithful smoothing on a window of a surface, with their state handed in and out.
//!
//! Each step states how many sheets it reaches. Within that distance of the window's ends, its result
//! is wrong. The caller keeps the rest, which equals the result on the whole surface.

use super::bending::{Bending, BendingStep};
use super::cells::{Cells, Map, halves, turned};
use super::component::ComponentVolume;
use super::fixed_sum::FixedSum;
use super::label_surface::LabelSurface;
use super::precision::Precision;
use super::thin_parts::{ThinParts, ThinState};
use super::untangle::{self, Untangler};
use super::volumes::{self, LabelVolumes};
use crate::awake::awake;
use crate::renumber::renumber;
use crate::{GridSurface, Mesh, MeshError};
use bricksurf_machine::{Buffer, Cancel};
use rayon::prelude::*;
use std::ops::Range;

/// A position in voxel indices.
pub type Index = wide::f32x4;

/// The state of the bending after some of its steps.
pub struct Bent {
    /// Each vertex's position.
    pub positions: Buffer<Index>,
    /// Each vertex's position, extrapolated by its momentum.
    pub ahead: Buffer<Index>,
    /// The state of each thin vertex, in any order.
    pub states: Vec<ThinState>,
}

/// The connected parts that a window shows.
pub struct QuadComponents {
    /// For each quad, the component of the label behind it and the component of the label in front
    /// of it. The background has [`QuadComponents::NONE`].
    pub of_quads: Vec<[u32; 2]>,
    /// The number of components.
    pub count: usize,
}

impl QuadComponents {
    /// The number that stands for the background, which has no component.
    pub const NONE: u32 = u32::MAX;
}

/// A window of an exact boundary, prepared for the steps of faithful smoothing.
pub struct FaithfulWindow {
    cells: Cells,
    surfaces: Vec<LabelSurface>,
    /// The labels on both sides of each quad; empty for one segment.
    sides: Vec<[u32; 2]>,
}

/// The connected components that a window shows, with the state of their volumes.
pub struct WindowVolumes {
    labels: Vec<LabelVolumes>,
    /// For each label, the numbers that its components have in the whole surface.
    numbers: Vec<Vec<u32>>,
}

impl WindowVolumes {
    /// Takes the present state of the whole surface's components.
    pub fn update(&mut self, components: &[ComponentVolume]) {
        for (label, numbers) in self.labels.iter_mut().zip(&self.numbers) {
            for (own, &number) in label.components.iter_mut().zip(numbers) {
                *own = components[number as usize];
            }
        }
    }

    fn add_to(&self, sums: &mut [FixedSum], of: impl Fn(&LabelVolumes) -> Vec<FixedSum> + Sync) {
        let found: Vec<_> = self
            .labels
            .par_iter()
            .with_max_len(self.labels.len() / 256 + 1)
            .map(&of)
            .collect();
        for (numbers, found) in self.numbers.iter().zip(found) {
            for (&number, sum) in numbers.iter().zip(found) {
                sums[number as usize] += sum;
            }
        }
    }

    fn find_normals(&mut self, positions: &[Index]) {
        let batch = self.labels.len() / 256 + 1;
        let labels = self.labels.par_iter_mut().with_max_len(batch);
        labels
            .filter(|label| !label.is_kept())
            .for_each(|label| label.find_normals(positions));
    }
}

impl FaithfulWindow {
    /// The sheets that one round of [`untangle`](Self::untangle) reaches over.
    pub const UNTANGLING: usize = 2;

    /// Prepares a window of a voxel boundary, or returns `None` if its corners are not known.
    pub fn of(surface: &GridSurface, precision: Precision) -> Option<FaithfulWindow> {
        let cells = Cells::of(surface.mesh(), surface.corners()?, precision);
        let (surfaces, sides) = match surface.labels() {
            Some(shared) => (shared.label_surfaces(), shared.sides().to_vec()),
            None => (vec![LabelSurface::of_segment(&cells)], Vec::new()),
        };
        Some(FaithfulWindow {
            cells,
            surfaces,
            sides,
        })
    }

    /// Finds the thin vertices. The result depends on [`BendingStep::FINDING_THIN_PARTS`] sheets on
    /// each side.
    pub fn states(&self) -> Vec<ThinState> {
        ThinParts::new(&self.surfaces, &self.cells.centres).states()
    }

    /// Takes some steps. Before the first, the positions are zeros.
    pub fn bend(
        &self,
        steps: &[BendingStep],
        before: Bent,
        cancel: &Cancel,
    ) -> Result<Bent, MeshError> {
        let thin_parts = ThinParts::restored(&self.surfaces, &self.cells.centres, before.states);
        let mut bending = Bending::new(&self.cells, thin_parts)?;
        bending.plate.positions = before.positions;
        bending.plate.ahead = before.ahead;
        awake(|| bending.take(steps.iter().copied(), cancel))?;
        Ok(Bent {
            states: bending.thin_parts.states(),
            positions: bending.plate.positions,
            ahead: bending.plate.ahead,
        })
    }

    /// Returns 0 if the surface's label lies behind a quad, and 1 if it lies in front.
    fn side(&self, surface: &LabelSurface, face: u32) -> usize {
        let sides = self.sides.get(face as usize);
        usize::from(sides.is_some_and(|sides| sides[0] != surface.place))
    }

    /// Finds the connected parts.
    pub fn parts(&self) -> QuadComponents {
        let each = self.surfaces.par_iter().with_max_len(1);
        let found: Vec<_> = each.map(volumes::parts_of).collect();
        let mut parts = QuadComponents {
            of_quads: vec![[QuadComponents::NONE; 2]; self.cells.is_turned.len()],
            count: 0,
        };
        for (surface, (members, count)) in self.surfaces.iter().zip(found) {
            for (quad, &face) in surface.net.quads().iter().zip(surface.faces.iter()) {
                let part = parts.count as u32 + members[quad[0] as usize];
                parts.of_quads[face as usize][self.side(surface, face)] = part;
            }
            parts.count += count;
        }
        parts
    }

    /// Sorts one label's vertices into components. Returns them with their numbers in the whole surface.
    fn label_volumes(
        &self,
        surface: &LabelSurface,
        of_quads: &[[u32; 2]],
        components: &[ComponentVolume],
    ) -> Option<(LabelVolumes, Vec<u32>)> {
        let component = |&face: &u32| {
            Some(of_quads[face as usize][self.side(surface, face)])
                .filter(|&component| component != QuadComponents::NONE)
        };
        let any = surface.faces.iter().find_map(component)?;
        let mut members = vec![any; surface.vertices.len()];
        for (quad, face) in surface.net.quads().iter().zip(surface.faces.iter()) {
            if let Some(component) = component(face) {
                quad.iter()
                    .for_each(|&slot| members[slot as usize] = component);
            }
        }
        let numbers = renumber(&mut members);
        let own = numbers.iter().map(|&number| components[number as usize]);
        Some((LabelVolumes::of(surface, members, own.collect()), numbers))
    }

    /// Sorts the window's vertices into the `components` of the whole surface. `of_quads` has the
    /// form of [`QuadComponents::of_quads`]. Only a quad that has a component there can be measured
    /// or moved.
    pub fn volumes_here(
        &self,
        of_quads: &[[u32; 2]],
        components: &[ComponentVolume],
    ) -> WindowVolumes {
        let (labels, numbers) = self
            .surfaces
            .par_iter()
            .with_max_len(1)
            .filter_map(|surface| self.label_volumes(surface, of_quads, components))
            .unzip();
        WindowVolumes { labels, numbers }
    }

    /// Adds the volume under some quads to their components' `volumes`. Without `positions`, the
    /// unsmoothed surface is measured.
    pub fn measure(
        &self,
        volumes_here: &WindowVolumes,
        positions: Option<&[Index]>,
        quads: Range<usize>,
        volumes: &mut [FixedSum],
    ) {
        let positions = positions.unwrap_or(&self.cells.centres);
        let is_turned = |face: usize| self.cells.is_turned[face];
        volumes_here.add_to(volumes, |label| {
            label.volumes(positions, is_turned, |face, _| quads.contains(&face))
        });
    }

    /// Adds the volume that an offset of some vertices would gain to their components' `gains`. The
    /// result depends on one sheet on each side.
    pub fn offset_gains(
        &self,
        volumes_here: &mut WindowVolumes,
        positions: &[Index],
        vertices: &[Range<usize>],
        gains: &mut [FixedSum],
    ) {
        let counts = |vertex: usize| vertices.iter().any(|own| own.contains(&vertex));
        volumes_here.find_normals(positions);
        volumes_here.add_to(gains, |label| match label.is_kept() {
            true => Vec::new(),
            false => label.gains(&self.cells, positions, counts),
        });
    }

    /// Moves each component by its [chosen offset](ComponentVolume::choose_offset). The result
    /// depends on one sheet on each side.
    pub fn offset(&self, volumes_here: &mut WindowVolumes, positions: &mut [Index]) {
        volumes_here.find_normals(positions);
        volumes::push(&volumes_here.labels, &self.cells, positions);
    }

    /// Splits each quad along its shorter diagonal.
    pub fn turn(&mut self, positions: &[Index], position_of: &impl Map) {
        let mut placed = vec![[0.0; 3]; positions.len()];
        untangle::place_all(position_of, positions, &mut placed);
        untangle::turn(&mut self.cells, &placed);
    }

    /// Whether each quad has its other diagonal.
    pub fn turns(&mut self) -> &mut [bool] {
        &mut self.cells.is_turned
    }

    /// Holds the vertices that have stepped back.
    pub fn hold(&mut self, steps_back: &[u8]) {
        for (is_held, &steps) in self.cells.is_held.iter_mut().zip(steps_back) {
            *is_held = steps > 0;
        }
    }

    /// Tests the quads and steps vertices back, at most `rounds` times. Returns which vertices
    /// moved in the last round.
    pub fn untangle(
        &mut self,
        positions: &mut [Index],
        steps_back: &mut [u8],
        rounds: usize,
        position_of: &impl Map,
    ) -> Vec<bool> {
        let mut placed = vec![[0.0; 3]; positions.len()];
        let mut untangler = Untangler::new(&self.cells, position_of, &mut placed);
        untangler.steps_taken.copy_from_slice(steps_back);
        let has_moved = awake(|| untangler.run(&mut self.cells, positions, rounds));
        steps_back.copy_from_slice(&untangler.steps_taken);
        has_moved
    }
}

/// Gives an exact boundary its smooth positions, and each quad that is turned its other diagonal.
pub fn finish(mesh: &mut Mesh, positions: &[Index], turns: &[u8], position_of: &impl Map) {
    untangle::place_all(position_of, positions, &mut mesh.vertices);
    let pairs = mesh.triangles.as_chunks_mut().0.par_iter_mut();
    pairs.zip(turns).for_each(|(pair, &turns)| {
        let [[a, b, c], [_, _, d]] = *pair;
        *pair = halves(turned([a, b, c, d], turns != 0));
    });
}
