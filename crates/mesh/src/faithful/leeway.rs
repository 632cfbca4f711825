//! The last part of faithful smoothing, if the user lets the surface leave its cells by a *leeway*.
//!
//! Real masks are drawn slice by slice, so their voxel centres are not the truth. A surface that keeps
//! every centre on its side keeps the ridges between the slices too.
//!
//! ```text
//! start       from the faithful surface, which has no self-intersections
//! filter      a wide low-pass filter moves the wide parts, and fades out towards the thin ones
//! plate       minimise the bending, with each vertex within the leeway of its box
//! volumes     give each connected component its volume back                         ┐ in turns
//! advance     go back towards the start wherever triangles intersect                ┘
//! ```
//!
//! Outside the cells, the envelopes prove nothing. So intersections are searched for over the whole
//! surface, which is why a leeway cannot be streamed.

use super::bending::{Bending, BendingStep};
use super::cells::{Cells, Map, halves};
use super::correction::{Corrector, Measured, offset_until_right};
use super::filter::Filter;
use super::label_surface::LabelSurface;
use super::net::{Streams, area};
use super::specks::keep_clear_of_specks;
use super::thin_parts::{ThinParts, thinness_of_slots};
use super::untangle::place_all;
use super::volumes::Volumes;
use crate::MeshError;
use crate::arrays::{tabulate, zeros};
use crate::crossings::Advance;
use crate::lanes::{direction, sum, wide};
use bricksurf_machine::{Buffer, Cancel};
use bricksurf_volume::Geometry;
use glam::DVec3;
use rayon::prelude::*;
use wide::f32x4;

pub(crate) fn knob(name: &str, default: f32) -> f32 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// The steps in which a vertex goes back to the faithful surface.
const STEPS_BACK: u8 = 4;
/// Going back costs volume. The correction is repeated while a label is off by more than this share.
const VOLUME_ERROR: f64 = 0.005;
const MOST_ROUNDS: usize = 4;

/// The distance by which a vertex may leave its box.
#[derive(Clone, Copy)]
pub(crate) struct Leeway {
    /// An offset in voxel indices is within the leeway if its squares, times these, sum to at most 1.
    weights: f32x4,
    /// The leeway in units of the finest spacing.
    voxels: f32,
}

impl Leeway {
    /// A leeway of some millimetres. On a sheared or uneven grid it errs on the safe side.
    pub fn of(distance: f64, geometry: &Geometry) -> Leeway {
        let [x, y, mean] = geometry.steps().map(DVec3::from);
        let slices = geometry.uneven_slices().unwrap_or_default().windows(2);
        let depths = slices.map(|pair| DVec3::from(pair[1]) - DVec3::from(pair[0]));
        // By Gershgorin's theorem, the absolute row sums of the grid's metric bound it.
        let row_sums = |z: DVec3| [x, y, z].map(|own| [x, y, z].map(|other| own.dot(other).abs()).iter().sum());
        let all = depths.chain([mean]).map(|z| DVec3::from(row_sums(z)));
        let weights = all.fold(DVec3::ZERO, DVec3::max) / (distance * distance);
        Leeway {
            weights: wide(weights.clamp(DVec3::splat(1e-12), DVec3::splat(1e12)).as_vec3().into()),
            voxels: weights.min_element().sqrt().recip() as f32,
        }
    }

    /// Shortens an offset to the leeway.
    #[inline(always)]
    pub fn limit(self, offset: f32x4) -> f32x4 {
        offset / f32x4::splat(sum(offset * offset * self.weights).max(1.0).sqrt())
    }

    /// The filter, which is wider for a greater leeway.
    fn filter(self) -> Filter {
        let passes = (knob("P0", 10.0) + knob("P1", 6.0) * self.voxels).min(MOST_PASSES);
        Filter {
            passes: passes as u32,
            stop: (knob("SHARP", 3.0) / passes).powi(2),
        }
    }
}

const MOST_PASSES: f32 = 48.0;

/// How thin a label is at each slot, on the scale of a filter. A filter shrinks a tube by as much as it
/// shortens the tube's normals.
fn thinness(surface: &LabelSurface, centres: &[f32x4], starts: &[f32x4], filter: Filter) -> Buffer<f32> {
    let count = surface.vertices.len();
    let [mut normals, mut spare] = [zeros(count), zeros(count)];
    surface.net.spread(
        &surface.own(starts),
        Streams::to(&mut normals),
        #[inline(always)]
        |_, corners| area(corners),
        #[inline(always)]
        |summed| {
            for (normal, &sum) in summed.outputs.into_iter().flatten().zip(summed.sums) {
                *normal = direction(sum);
            }
        },
    );
    filter.apply(&surface.net, &mut normals, &mut spare);
    let fine = thinness_of_slots(surface, centres);
    let [low, high] = [knob("T0", 0.5), knob("T1", 1.0)]; let ff = knob("FINE", 0.0);
    tabulate(count, |slot| {
        let length = sum(normals[slot] * normals[slot]).sqrt();
        ((low - length) * high).max(fine[slot] * ff)
    })
}

/// The surface while its volumes are corrected.
struct Loosened<'a> {
    cells: &'a mut Cells,
    positions: Buffer<f32x4>,
    volumes: &'a mut Volumes,
}

impl Corrector for Loosened<'_> {
    type Error = MeshError;

    fn measure(&mut self, measured: Measured) -> Result<bool, MeshError> {
        Ok(self.volumes.measure(self.cells, &self.positions, measured))
    }

    fn offset(&mut self) -> Result<(), MeshError> {
        self.volumes.offset(self.cells, &mut self.positions);
        Ok(())
    }

    fn untangle(&mut self) -> Result<(), MeshError> {
        Ok(())
    }
}

/// Filters and bends a surface that lies at `starts`.
fn bend(
    cells: &Cells,
    surfaces: &[LabelSurface],
    starts: &[f32x4],
    filter: Filter,
    cancel: &Cancel,
) -> Result<Buffer<f32x4>, MeshError> {
    let thin_parts = ThinParts::by(surfaces, starts, |own| thinness(own, &cells.centres, starts, filter));
    let mut bending = Bending::new(cells, thin_parts)?;
    let plate = &mut bending.plate;
    filter.inflate(&cells.net, starts, &mut plate.positions);
    filter.apply(&cells.net, &mut plate.positions, &mut plate.ahead);
    let thinness = &bending.thin_parts.thinness;
    let fade = knob("FADE", 4.0);
    let both = plate.positions.par_iter_mut().zip(&mut *plate.ahead);
    both.enumerate().for_each(|(vertex, (position, ahead))| {
        let share = (1.0 - fade * thinness[vertex]).max(0.0);
        let share = share * share * (3.0 - 2.0 * share);
        *position = cells.clamp(vertex, starts[vertex] + (*position - starts[vertex]) * share);
        *ahead = *position;
    });
    let steps = BendingStep::all(knob("IT", 12.0) as u32);
    bending.take(steps.filter(|step| !matches!(step, BendingStep::Guess(_))), cancel)?;
    Ok(bending.plate.positions)
}

/// A faithful surface, which a leeway is to make smoother.
pub(super) struct Faithful<'a> {
    pub cells: &'a mut Cells,
    pub surfaces: &'a [LabelSurface],
    pub volumes: &'a mut Volumes,
    /// The vertices in voxel indices.
    pub positions: Buffer<f32x4>,
    /// The vertices in millimetres.
    pub placed: &'a mut [[f32; 3]],
}

impl Faithful<'_> {
    pub fn loosen(mut self, leeway: Leeway, position_of: &impl Map, cancel: &Cancel) -> Result<(), MeshError> {
        self.cells.leeway = Some(leeway);
        self.cells.is_held.fill(false);
        let mut positions = bend(self.cells, self.surfaces, &self.positions, leeway.filter(), cancel)?;
        if knob("SPECK", 1.0) > 0.0 { keep_clear_of_specks(self.cells, &self.positions, &mut positions, leeway.voxels); }
        let quads = tabulate(self.cells.is_turned.len(), |face| halves(self.cells.quad(face)));
        let mut surface = Loosened {
            cells: self.cells,
            positions,
            volumes: self.volumes,
        };
        let mut goals = vec![[0.0; 3]; self.placed.len()];
        surface.measure(Measured::All)?;
        for _ in 0..MOST_ROUNDS {
            offset_until_right(&mut surface)?;
            place_all(position_of, &surface.positions, &mut goals);
            let advance = Advance {
                triangles: quads.as_flattened(),
                starts: self.placed,
                goals: &goals,
                steps: STEPS_BACK,
                is_gradual: true,
                allows: |_, _| true,
            };
            let advanced = advance.run(cancel)?;
            if knob("SAY", 0.0) > 0.0 { eprintln!("back {:?}", [1,2,3,4].map(|k| advanced.steps_back.iter().filter(|&&s| s == k).count())); }
            if knob("NOADV", 0.0) > 0.0 { self.placed.copy_from_slice(&goals); break; }
            self.placed.copy_from_slice(&advanced.vertices);
            for (vertex, &steps) in advanced.steps_back.iter().enumerate() {
                let back = self.positions[vertex] - surface.positions[vertex];
                surface.positions[vertex] += back * (f32::from(steps) / f32::from(STEPS_BACK));
                surface.cells.is_held[vertex] |= steps > 1;
            }
            surface.measure(Measured::All)?;
            if surface.volumes.worst_error() <= VOLUME_ERROR {
                break;
            }
            self.positions.copy_from_slice(&surface.positions);
        }
        Ok(())
    }
}
