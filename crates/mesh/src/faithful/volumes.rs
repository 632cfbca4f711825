//! Gives each connected component of a label's surface its own volume back, by moving all its
//! vertices the same distance along their normals.

use super::cells::{Cells, turned};
use super::component::{ComponentVolume, volume_error};
use super::correction::Measured;
use super::fixed_sum::{FixedSum, sums};
use super::label_surface::LabelSurface;
use super::net::{Streams, area, at};
use super::prisms::{BATCH, Prisms};
use crate::arrays::{CHUNK, chosen, for_places, share_of, within, zeros};
use crate::lanes::sum;
use crate::sets::Sets;
use crate::weld::scrambled;
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use std::sync::Arc;
use wide::f32x4;

/// The length of the trial move that tells how far a vertex's box lets it go, in voxels.
pub const TRIAL: f32 = 0.01;

/// The connected components of one label's surface.
#[derive(Clone)]
pub(super) struct LabelVolumes {
    pub surface: LabelSurface,
    /// The component that each slot belongs to.
    pub members: Arc<Vec<u32>>,
    pub components: Vec<ComponentVolume>,
    /// Each slot's area vector, pointing the way that the next offset moves it.
    areas: Buffer<f32x4>,
}

/// The connected components of all labels.
pub(super) struct Volumes {
    all: Vec<LabelVolumes>,
    /// The labels with a component whose volume is wrong, cut down to such components.
    wrong: Vec<LabelVolumes>,
}

#[inline(always)]
fn unit(area: f32x4) -> f32x4 {
    area * sum(area * area).sqrt().max(1e-6).recip()
}

/// Returns the connected component of each slot, numbered from 0, and the number of components.
pub(super) fn parts_of(surface: &LabelSurface) -> (Vec<u32>, usize) {
    let mut sets = Sets::default();
    sets.reset(surface.vertices.len());
    for &quad in surface.net.quads() {
        sets.join_all(quad);
    }
    sets.numbered()
}

impl LabelVolumes {
    pub fn of(
        surface: &LabelSurface,
        members: Vec<u32>,
        components: Vec<ComponentVolume>,
    ) -> LabelVolumes {
        LabelVolumes {
            surface: surface.clone(),
            members: members.into(),
            components,
            areas: Buffer::default(),
        }
    }

    fn new(surface: &LabelSurface, centres: &[f32x4]) -> LabelVolumes {
        let (members, count) = parts_of(surface);
        let mut label = LabelVolumes::of(surface, members, vec![ComponentVolume::default(); count]);
        let exact = label.volumes(centres, |_| false, |_, _| true);
        label.components = exact.into_iter().map(ComponentVolume::enclosing).collect();
        // Each edge adds a number that its opposite takes away again, so a closed surface has none.
        let quads = surface.net.quads();
        let members = &label.members[..];
        let rims = sums(
            count,
            quads.len(),
            #[inline(always)]
            |own, runs| {
                for &[a, b, c, d] in &quads[own] {
                    let across = |from: u32, to: u32| u64::from(from).wrapping_sub(to.into());
                    let mixed = |from: u32, to: u32| scrambled(from).wrapping_sub(scrambled(to));
                    let first = across(a, c).wrapping_mul(mixed(b, d));
                    let second = across(b, d).wrapping_mul(mixed(a, c));
                    runs.add(
                        members[a as usize],
                        FixedSum::of_bits(first.wrapping_sub(second)),
                    );
                }
            },
        );
        for (component, rim) in label.components.iter_mut().zip(rims) {
            if !rim.is_zero() {
                *component = ComponentVolume::default();
            }
        }
        label
    }

    /// The volume of each component. `is_turned` tells whether a shared quad has its other
    /// diagonal, and `counts` whether the quad is to be included.
    pub fn volumes(
        &self,
        positions: &[f32x4],
        is_turned: impl Fn(usize) -> bool + Sync,
        counts: impl Fn(usize, &ComponentVolume) -> bool + Sync,
    ) -> Vec<FixedSum> {
        let quads = self.surface.net.quads();
        let positions = &*self.surface.own(positions);
        let members = &self.members[..];
        let faces = &self.surface.faces[..];
        let components = &self.components[..];
        sums(
            self.components.len(),
            quads.len(),
            #[inline(always)]
            |own, runs| {
                let mut prisms = Prisms::default();
                for (quads, faces) in quads[own.clone()]
                    .chunks(BATCH)
                    .zip(faces[own].chunks(BATCH))
                {
                    for (&quad, &face) in quads.iter().zip(faces) {
                        let member = members[quad[0] as usize];
                        if counts(face as usize, &components[member as usize]) {
                            prisms.push(member, turned(quad, is_turned(face as usize)));
                        }
                    }
                    prisms.drain(positions, runs);
                }
            },
        )
    }

    pub fn is_kept(&self) -> bool {
        self.components.iter().all(ComponentVolume::is_kept)
    }

    fn measure(&mut self, cells: &Cells, positions: &[f32x4], surfaces: usize, all: bool) {
        let counts = |_, component: &ComponentVolume| all || !component.is_kept();
        let volumes = self.volumes(positions, |face| cells.is_turned[face], counts);
        for (component, volume) in self.components.iter_mut().zip(volumes) {
            if all || !component.is_kept() {
                component.measure(volume, surfaces);
            }
        }
    }

    fn lack(&self, slot: usize) -> Option<f64> {
        self.components[self.members[slot] as usize].lacking
    }

    /// Drops the components whose volume is right, if they have most of the vertices. Later offsets
    /// then visit fewer quads.
    fn narrow(&mut self) {
        let members = &self.members[..];
        let is_lacking = |member: &u32| !self.components[*member as usize].is_kept();
        let in_chunk = |members: &[u32]| members.iter().copied().filter(is_lacking).count();
        let lacking = || members.par_chunks(4 * CHUNK).map(in_chunk).sum::<usize>();
        if !self.components.iter().any(ComponentVolume::is_kept) || 2 * lacking() > members.len() {
            return;
        }
        let surface = &self.surface;
        let old = surface.net.quads();
        let left = chosen(old.len(), |i| is_lacking(&members[old[i][0] as usize]));
        let quads = for_places(&left, |i| at(&surface.vertices, old[i]));
        let faces = left.iter().map(|&i| surface.faces[i as usize]).collect();
        let first_copy = surface.vertices.get(surface.net.route.ordered);
        let ordered = first_copy.map_or(usize::MAX, |&vertex| vertex as usize);
        self.surface = LabelSurface::new(surface.place, ordered, quads, faces);
        self.members = Arc::new(members.iter().copied().filter(is_lacking).collect());
    }

    /// Finds the direction in which the next offset moves each slot.
    pub fn find_normals(&mut self, positions: &[f32x4]) {
        let mut areas = std::mem::take(&mut self.areas);
        if areas.len() < self.members.len() {
            areas = zeros(self.members.len());
        }
        areas.truncate(self.members.len());
        let positions = &*self.surface.own(positions);
        self.surface.net.spread(
            positions,
            Streams::to(&mut areas),
            #[inline(always)]
            |quad, corners| match self.lack(quad[0] as usize) {
                Some(lack) => area(corners) * 0.25f32.copysign(lack as f32),
                None => f32x4::ZERO,
            },
            #[inline(always)]
            |summed| summed.outputs[0].copy_from_slice(summed.sums),
        );
        self.areas = areas;
    }

    /// The volume that an offset of one voxel would gain for each component. Only a vertex that
    /// `counts`, and that its box lets move, adds to it.
    pub fn gains(
        &self,
        cells: &Cells,
        positions: &[f32x4],
        counts: impl Fn(usize) -> bool + Sync,
    ) -> Vec<FixedSum> {
        let vertices = &self.surface.vertices[..];
        let areas = &self.areas[..];
        sums(
            self.components.len(),
            areas.len(),
            #[inline(always)]
            |slots, runs| {
                for slot in slots {
                    let vertex = vertices[slot] as usize;
                    if self.lack(slot).is_some() && counts(vertex) {
                        let area = areas[slot];
                        let moved = cells.moved(vertex, positions[vertex], unit(area) * TRIAL);
                        let gain = sum(area * (moved - positions[vertex])) / TRIAL;
                        runs.add(self.members[slot], FixedSum::of(gain.into()));
                    }
                }
            },
        )
    }

    /// Visits the slots of the components whose volume is wrong, among the `count` vertices from
    /// number `first` on.
    #[inline(always)]
    fn for_each_offset(&self, first: usize, count: usize, mut visit: impl FnMut(usize, usize)) {
        let vertices = &self.surface.vertices[..];
        for slot in within(vertices, |&vertex| vertex, first, count) {
            if self.lack(slot).is_some() {
                visit(slot, vertices[slot] as usize);
            }
        }
    }
}

/// Moves each component by its chosen distance along its normals. The labels that share a vertex
/// share its move.
pub(super) fn push(labels: &[LabelVolumes], cells: &Cells, positions: &mut [f32x4]) {
    let share = share_of(positions.len());
    let parts = positions.par_chunks_mut(share).enumerate();
    parts.for_each(|(i, positions)| {
        let first = i * share;
        let count = positions.len();
        let is_alone = labels.len() == 1;
        let mut pushers = vec![u8::from(is_alone); count];
        if !is_alone {
            for label in labels {
                label.for_each_offset(first, count, |_, vertex| pushers[vertex - first] += 1);
            }
        }
        for label in labels {
            let areas = &label.areas[..];
            label.for_each_offset(first, count, |slot, vertex| {
                let distance = label.components[label.members[slot] as usize].distance;
                let share = f32::from(pushers[vertex - first]).recip();
                let position = &mut positions[vertex - first];
                *position = cells.moved(vertex, *position, unit(areas[slot]) * distance * share);
            });
        }
    });
}

impl Volumes {
    pub fn new(surfaces: &[LabelSurface], centres: &[f32x4]) -> Volumes {
        let each = surfaces.par_iter().with_max_len(1);
        Volumes {
            all: each.map(|own| LabelVolumes::new(own, centres)).collect(),
            wrong: Vec::new(),
        }
    }

    /// Measures the volumes of some components, and returns whether all are right.
    pub fn measure(&mut self, cells: &Cells, positions: &[f32x4], measured: Measured) -> bool {
        let count = self.all.len();
        let all = measured == Measured::All;
        let labels = if all { &mut self.all } else { &mut self.wrong };
        let each = labels.par_iter_mut().with_max_len(1);
        each.for_each(|label| label.measure(cells, positions, count, all));
        if all {
            self.wrong = self.all.clone();
        }
        for label in &self.wrong {
            let place = self
                .all
                .partition_point(|own| own.surface.place < label.surface.place);
            self.all[place].components.clone_from(&label.components);
        }
        self.wrong.retain(|label| !label.is_kept());
        self.wrong.is_empty()
    }

    /// The share of the volume that was off when it was last measured, over all labels together.
    pub fn error(&self) -> f64 {
        volume_error(self.all.iter().flat_map(|label| &label.components))
    }

    /// The greatest such share of any one label.
    pub fn worst_error(&self) -> f64 {
        let each = self
            .all
            .iter()
            .map(|label| volume_error(label.components.iter()));
        each.fold(0.0, f64::max)
    }

    /// Moves the components whose volume is wrong along their normals.
    pub fn offset(&mut self, cells: &Cells, positions: &mut [f32x4]) {
        let each = self.wrong.par_iter_mut().with_max_len(1);
        each.for_each(|label| {
            label.narrow();
            label.find_normals(positions);
            let gains = label.gains(cells, positions, |_| true);
            for (component, gain) in label.components.iter_mut().zip(gains) {
                component.choose_offset(gain);
            }
        });
        push(&self.wrong, cells, positions);
    }
}

#[test]
fn only_a_closed_surface_has_a_volume_to_keep() {
    let corner = |i: u32| crate::lanes::wide([i & 1, i >> 1 & 1, i >> 2].map(|c| c as f32));
    let corners: Vec<_> = (0..8).map(corner).collect();
    let grown: Vec<_> = corners.iter().map(|&corner| corner * 2.0).collect();
    let cube = [
        [0, 1, 5, 4],
        [1, 3, 7, 5],
        [3, 2, 6, 7],
        [2, 0, 4, 6],
        [0, 2, 3, 1],
        [4, 5, 7, 6],
    ];
    // Of a tube's two rims, one is the other moved along.
    for faces in [4, 5, 6] {
        let surface = LabelSurface::new(
            0,
            8,
            cube[..faces].to_vec().into(),
            (0..faces as u32).collect(),
        );
        let mut label = LabelVolumes::new(&surface, &corners);
        let volume = label.volumes(&grown, |_| false, |_, _| true)[0];
        label.components[0].measure(volume, 1);
        let lacking = label.components[0].lacking.map(f64::round);
        assert_eq!(lacking, (faces == 6).then_some(-7.0));
    }
}
