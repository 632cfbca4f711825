//! Keeps the volume of thin parts, such as vessels, where it is.
//!
//! Bending shrinks a tube, and leaves a wide surface alone. So each thin vertex records the volume
//! that its moves have swept. These volumes are averaged with the neighbours', and each vertex then
//! moves back along its normal by its average. Steps and ripples cancel in the average, so they
//! stay smoothed. A tube's loss is the same all round it, so it is undone.
//!
//! A vertex is *thin* where opposite faces lie near it along the surface. On a terrace all faces
//! lean one way, so the absolute components of their mean normal sum to 1. Round a tube they
//! cancel. With labels, a vertex can be thin in one label's surface and wide in another's.

use super::filter::Filter;
use super::label_surface::LabelSurface;
use super::net::{Streams, Summed, area, at, mean};
use crate::arrays::{CHUNK, chosen, for_places, share_of, tabulate, within, zeros};
use crate::lanes::{narrow, sum, wide};
use crate::lists::Blocks;
use bricksurf_machine::Buffer;
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use wide::f32x4;

/// The filter that averages the normals. Its width decides how thick a part can be and still count
/// as thin.
pub const NORMAL_FILTER: Filter = Filter {
    passes: 5,
    stop: 0.15,
};
/// The sheets on each side that a vertex's thinness depends on.
pub(super) const THINNESS_REACH: usize = NORMAL_FILTER.passes as usize + 1;
/// The sheets on each side that a correction depends on: one for the areas, and the rest for
/// averaging the swept volumes.
pub(super) const RESTORING_REACH: usize = 4;
/// The share of the normals that must cancel for a slot to be thin. Its thinness is the excess.
pub const CANCELLED: f32 = 0.35;
/// The longest correction, in voxels. A vertex whose faces nearly cancel would have to go far, so
/// its neighbours restore the rest.
pub const LONGEST_CORRECTION: f32 = 0.25;
/// How often a gentle update averages the swept volumes.
const GENTLE_DIFFUSIONS: usize = 3;
/// The mean of the corrections round one voxel is a third as long as they are.
const MOST_LENGTHENING: f32 = 3.0;

/// A thin slot.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ThinVertex {
    vertex: u32,
    /// How thin the label is at this vertex: above 0, and below 1.
    thinness: f32,
    /// The fraction of its correction that this label applies. The labels that are thin at a vertex
    /// share one move.
    part: f32,
    padding: u32,
    /// The vertex's position and area at the last update.
    position: f32x4,
    area: f32x4,
}

/// The state of one thin vertex of one label, as it is stored between two windows on the surface.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ThinState {
    place: u32,
    /// The vertex's number in the window.
    pub vertex: u32,
    thinness: f32,
    swept: f32,
    position: [f32; 3],
    area: [f32; 3],
}

/// A quad with a thin corner.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Face {
    vertices: [u32; 4],
    /// Each corner's place among the thin vertices; one past the last for a corner that is not
    /// thin.
    places: [u32; 4],
}

/// The thin vertices of one label.
struct ThinLabel {
    place: u32,
    thin_parts: Buffer<ThinVertex>,
    faces: Buffer<Face>,
    /// The thin vertices in blocks, each with the faces that reach it.
    blocks: Blocks,
    /// The places of the faces that are thin at every corner: those of the even sheets, which share no
    /// vertex, and then those of the odd ones. So pooling reaches only a few sheets far.
    averaged_quads: Buffer<[u32; 4]>,
    swept: Vec<f32>,
    /// Each thin vertex's area vector, which an update then replaces by its correction.
    moves: Vec<f32x4>,
}

pub(super) struct ThinParts {
    labels: Vec<ThinLabel>,
    /// For each vertex, its greatest thinness in any label.
    pub thinness: Buffer<f32>,
    /// Whether the corrections are spread and smoothed further. That leaves a thin part smoother, but it
    /// reaches too far for a window.
    pub is_gentle: bool,
}

fn thinness_of_slots(surface: &LabelSurface, centres: &[f32x4]) -> Buffer<f32> {
    let centres = &*surface.own(centres);
    let mut normals = zeros(centres.len());
    let mut spare = zeros(centres.len());
    let one_face = f32x4::from_array([0.0, 0.0, 0.0, 1.0]);
    surface.net.spread(
        centres,
        Streams::to(&mut normals),
        #[inline(always)]
        |_, corners| area(corners) + one_face,
        #[inline(always)]
        |Summed {
             sums,
             outputs: [normals],
             ..
         }| {
            for (normal, &sum) in normals.iter_mut().zip(sums) {
                *normal = mean(sum);
            }
        },
    );
    NORMAL_FILTER.apply(&surface.net, &mut normals, &mut spare);
    let normals = &*normals;
    tabulate(normals.len(), |slot| {
        (1.0 - sum(normals[slot].abs()) - CANCELLED).max(0.0)
    })
}

/// Lists the faces for [`ThinLabel::averaged_quads`]. `none` is the place of a corner that is not
/// thin.
fn averaged_quads_of(faces: &[Face], none: u32, centres: &[f32x4]) -> Buffer<[u32; 4]> {
    let is_thin = |i: usize| faces[i].places.into_iter().fold(0, u32::max) < none;
    let is_in_even_sheet = |&i: &u32| {
        let [a, _, c, _] = at(centres, faces[i as usize].vertices);
        (a.fast_min(c).to_array()[2] + 0.5) as i32 % 2 == 0
    };
    let thin = chosen(faces.len(), is_thin).into_iter();
    let (even, odd): (Vec<_>, Vec<_>) = thin.partition(is_in_even_sheet);
    for_places(&[even, odd].concat(), |i| faces[i].places)
}

impl ThinLabel {
    /// Collects a label's thin vertices. Their areas are still zero.
    fn of(surface: &LabelSurface, centres: &[f32x4], thinness: &[f32]) -> ThinLabel {
        let thin = chosen(thinness.len(), |slot| thinness[slot] > 0.0);
        let none = thin.len() as u32;
        let mut places = tabulate(thinness.len(), |_| none);
        for (place, &slot) in (0..).zip(&thin) {
            places[slot as usize] = place;
        }
        let places = &*places;
        let vertices = &surface.vertices[..];
        let thin_parts = for_places(&thin, |slot| ThinVertex {
            vertex: vertices[slot],
            thinness: thinness[slot],
            position: centres[vertices[slot] as usize],
            ..ThinVertex::zeroed()
        });
        let quads = surface.net.quads();
        let is_near = |i: usize| at(places, quads[i]).into_iter().fold(none, u32::min) < none;
        let faces = for_places(&chosen(quads.len(), is_near), |i| Face {
            vertices: at(vertices, quads[i]),
            places: at(places, quads[i]),
        });
        let thin_places = |i: usize| {
            let least = faces[i].places.into_iter().fold(none, u32::min);
            faces[i]
                .places
                .map(|place| if place == none { least } else { place })
        };
        ThinLabel {
            place: surface.place,
            blocks: Blocks::new(thin_parts.len(), faces.len(), thin_places),
            swept: vec![0.0; thin_parts.len()],
            moves: vec![f32x4::ZERO; thin_parts.len()],
            averaged_quads: averaged_quads_of(&faces, none, centres),
            thin_parts,
            faces,
        }
    }

    /// Rebuilds a label's thin vertices from its stored `states`, which are sorted by vertex.
    fn restored(surface: &LabelSurface, centres: &[f32x4], states: &[ThinState]) -> ThinLabel {
        let mut left = states.iter().peekable();
        let mut found = Vec::new();
        let thinness = |&vertex: &u32| {
            while left.next_if(|state| state.vertex < vertex).is_some() {}
            let state = left.next_if(|state| state.vertex == vertex);
            found.extend(state);
            state.map_or(0.0, |state| state.thinness)
        };
        let thinness: Vec<_> = surface.vertices.iter().map(thinness).collect();
        let mut label = ThinLabel::of(surface, centres, &thinness);
        let kept = label.thin_parts.iter_mut().zip(&mut label.swept);
        for ((thin, swept), state) in kept.zip::<Vec<&ThinState>>(found) {
            thin.position = wide(state.position);
            thin.area = wide(state.area);
            *swept = state.swept;
        }
        label
    }

    /// The places of the thin vertices among the `count` vertices from number `first` on.
    fn among(&self, first: usize, count: usize) -> std::ops::Range<usize> {
        within(&self.thin_parts, |own| own.vertex, first, count)
    }

    fn states(&self) -> impl Iterator<Item = ThinState> {
        let state = |(thin, &swept): (&ThinVertex, &f32)| ThinState {
            place: self.place,
            vertex: thin.vertex,
            thinness: thin.thinness,
            swept,
            position: narrow(thin.position),
            area: narrow(thin.area),
        };
        self.thin_parts.iter().zip(&self.swept).map(state)
    }

    fn new(surface: &LabelSurface, centres: &[f32x4], thinness: &[f32]) -> ThinLabel {
        let mut label = ThinLabel::of(surface, centres, thinness);
        label.measure_areas(centres);
        for (thin, &area) in label.thin_parts.iter_mut().zip(&label.moves) {
            thin.area = area;
        }
        label
    }

    /// Each thread adds up the areas of a block of thin vertices.
    fn measure_areas(&mut self, positions: &[f32x4]) {
        let parts = self.moves.par_chunks_mut(self.blocks.len());
        parts.zip(self.blocks.all()).for_each(|(areas, block)| {
            areas.fill(f32x4::ZERO);
            let mut elsewhere = f32x4::ZERO;
            for face in block.runs().flat_map(|run| &self.faces[run]) {
                let own = face
                    .places
                    .map(|place| (place as usize).wrapping_sub(block.vertices.start));
                if own.into_iter().fold(usize::MAX, usize::min) < areas.len() {
                    let quarter = area(at(positions, face.vertices)) * 0.25;
                    for place in own {
                        *areas.get_mut(place).unwrap_or(&mut elsewhere) += quarter;
                    }
                }
            }
        });
    }

    /// Averages the swept volumes over the corners of each face, forwards and then backwards. Their
    /// total stays the same.
    fn diffuse(&mut self) {
        let swept = &mut self.swept[..];
        let mut average = |&places: &[u32; 4]| {
            let [a, b, c, d] = at(swept, places);
            for place in places {
                swept[place as usize] = ((a + b) + (c + d)) / 4.0;
            }
        };
        self.averaged_quads.iter().for_each(&mut average);
        self.averaged_quads.iter().rev().for_each(&mut average);
    }

    /// Replaces each correction by the mean round its faces, since the normals of a thin part are noisy.
    /// The means are shorter, so they are lengthened until they sweep the same volume.
    fn smooth_corrections(&mut self) {
        let four_corners = f32x4::from_array([0.0, 0.0, 0.0, 4.0]);
        let sums = self.sum_round_faces(&self.moves, four_corners);
        let means: Vec<_> = sums.into_iter().map(mean).collect();
        let swept = |((thin, &own), &mean): ((&ThinVertex, &f32x4), &f32x4)| {
            wide([sum(thin.area * own).abs(), sum(thin.area * mean).abs(), 0.0])
        };
        let swept: Vec<_> = self
            .thin_parts
            .iter()
            .zip(&self.moves)
            .zip(&means)
            .map(swept)
            .collect();
        let pooled = self.sum_round_faces(&swept, f32x4::ZERO);
        for ((correction, mean), pooled) in self.moves.iter_mut().zip(means).zip(pooled) {
            let [before, after, _] = narrow(pooled);
            *correction = mean * (before / after.max(1e-9)).min(MOST_LENGTHENING);
        }
    }

    /// For each thin vertex, the sum over its faces of the values at their corners, and of `each_face`.
    fn sum_round_faces(&self, values: &[f32x4], each_face: f32x4) -> Vec<f32x4> {
        let mut sums = vec![f32x4::ZERO; values.len() + 1];
        for face in self.faces.iter() {
            let [a, b, c, d] = face
                .places
                .map(|place| values.get(place as usize).copied().unwrap_or_default());
            for place in face.places {
                sums[place as usize] += (a + b) + (c + d) + each_face;
            }
        }
        sums
    }

    fn update(&mut self, positions: &[f32x4], is_gentle: bool) {
        self.measure_areas(positions);
        let all = (&mut *self.thin_parts, &mut self.swept, &mut self.moves).into_par_iter();
        all.with_min_len(CHUNK).for_each(|(thin, swept, area)| {
            let position = positions[thin.vertex as usize];
            *area = (*area + std::mem::replace(&mut thin.area, *area)) * f32x4::HALF;
            *swept += sum(*area * (position - thin.position));
            thin.position = position;
        });
        (0..if is_gentle { GENTLE_DIFFUSIONS } else { 1 }).for_each(|_| self.diffuse());
        let all = (&*self.thin_parts, &self.swept, &mut self.moves).into_par_iter();
        all.with_min_len(CHUNK).for_each(|(thin, swept, area)| {
            let inverse = sum(*area * *area).sqrt().max(1e-3).recip();
            let distance =
                (thin.part * swept * inverse).clamp(-LONGEST_CORRECTION, LONGEST_CORRECTION);
            *area *= f32x4::splat(-distance * inverse);
        });
        if is_gentle {
            self.smooth_corrections();
        }
    }
}

impl ThinParts {
    /// Finds the thin vertices. Swept volumes are counted from the `centres`, which enclose the
    /// voxels exactly.
    pub fn new(surfaces: &[LabelSurface], centres: &[f32x4]) -> ThinParts {
        ThinParts::by(surfaces, centres, |surface| {
            thinness_of_slots(surface, centres)
        })
    }

    /// Takes the thinness of each label's slots from a function, and counts swept volumes from `starts`.
    pub fn by(
        surfaces: &[LabelSurface],
        starts: &[f32x4],
        thinness: impl Fn(&LabelSurface) -> Buffer<f32> + Sync,
    ) -> ThinParts {
        let each = surfaces.par_iter().with_max_len(1);
        let labels = each.map(|surface| ThinLabel::new(surface, starts, &thinness(surface)));
        ThinParts::of(labels.collect(), starts.len())
    }

    /// Rebuilds the thin vertices of a window from the [`states`](Self::states) that earlier
    /// windows have stored.
    pub fn restored(
        surfaces: &[LabelSurface],
        centres: &[f32x4],
        mut states: Vec<ThinState>,
    ) -> ThinParts {
        states.par_sort_unstable_by_key(|state| (state.place, state.vertex));
        let first = |place: u32| states.partition_point(|state| state.place < place);
        let label = |surface: &LabelSurface| {
            let own = &states[first(surface.place)..first(surface.place + 1)];
            ThinLabel::restored(surface, centres, own)
        };
        let labels = surfaces.par_iter().with_max_len(1).map(label);
        ThinParts::of(labels.collect(), centres.len())
    }

    pub fn states(&self) -> Vec<ThinState> {
        self.labels.iter().flat_map(ThinLabel::states).collect()
    }

    fn of(mut labels: Vec<ThinLabel>, vertices: usize) -> ThinParts {
        let mut totals = zeros::<f32>(vertices);
        let mut thinness = zeros::<f32>(vertices);
        let share = share_of(vertices);
        let parts = totals
            .par_chunks_mut(share)
            .zip(thinness.par_chunks_mut(share));
        parts.enumerate().for_each(|(i, (totals, thinness))| {
            for label in &labels {
                for own in &label.thin_parts[label.among(i * share, totals.len())] {
                    let vertex = own.vertex as usize - i * share;
                    totals[vertex] += own.thinness;
                    thinness[vertex] = own.thinness.max(thinness[vertex]);
                }
            }
        });
        labels.par_iter_mut().for_each(|label| {
            for own in label.thin_parts.iter_mut() {
                own.part = own.thinness / totals[own.vertex as usize].max(1.0);
            }
        });
        ThinParts {
            labels,
            thinness,
            is_gentle: false,
        }
    }

    /// Adds the volume swept since the last update, corrections included, and computes new
    /// corrections.
    pub fn update(&mut self, positions: &[f32x4]) {
        let labels = self.labels.par_iter_mut().with_max_len(1);
        labels.for_each(|label| label.update(positions, self.is_gentle));
    }

    /// The corrections of the last update, for the `count` vertices from number `first` on.
    pub fn corrections(&self, first: usize, count: usize) -> impl Iterator<Item = (u32, f32x4)> {
        self.labels.iter().flat_map(move |label| {
            let own = label.among(first, count);
            let vertices = label.thin_parts[own.clone()].iter().map(|own| own.vertex);
            vertices.zip(label.moves[own].iter().copied())
        })
    }
}
