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
use super::correction::{MOST_OFFSETS, Measured};
use super::filter::Filter;
use super::label_surface::LabelSurface;
use super::net::{Streams, area};
use super::specks::keep_clear_of_specks;
use super::thin_parts::ThinParts;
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

/// The filter's passes for the least leeway, for each voxel of leeway, and at most.
const FEWEST_PASSES: f32 = 7.0;
const PASSES_PER_VOXEL: f32 = 3.0;
const MOST_PASSES: f32 = 48.0;
/// The filter's passes times the root of its stop. At 3, half a percent of a ridge is left.
const SHARPNESS: f32 = 3.0;
/// A vertex is thin where the filter leaves its normal shorter than this. Its thinness is the difference.
const THIN_NORMAL: f32 = 0.6;
/// The filter does not move a vertex of this thinness at all.
const UNFILTERED: f32 = 0.45;
/// The plate's iterations. Thin parts get their volume back after each, since two in a row can
/// collapse a vessel that is one voxel thick. Only the last two run in a row: the vessel has
/// settled by then, and they round off the tip that restoring draws out.
const ITERATIONS: u32 = 12;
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
        let row_sums = |z: DVec3| {
            [x, y, z].map(|own| [x, y, z].map(|other| own.dot(other).abs()).iter().sum())
        };
        let all = depths.chain([mean]).map(|z| DVec3::from(row_sums(z)));
        let weights = all.fold(DVec3::ZERO, DVec3::max) / (distance * distance);
        Leeway {
            weights: wide(
                weights
                    .clamp(DVec3::splat(1e-12), DVec3::splat(1e12))
                    .as_vec3()
                    .into(),
            ),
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
        let passes = (FEWEST_PASSES + PASSES_PER_VOXEL * self.voxels).min(MOST_PASSES);
        Filter {
            passes: passes as u32,
            stop: (SHARPNESS / passes).powi(2),
        }
    }
}

/// How thin a label is at each slot, on the scale of a filter. A filter shrinks a tube by as much as it
/// shortens the tube's normals.
fn thinness(surface: &LabelSurface, starts: &[f32x4], filter: Filter) -> Buffer<f32> {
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
    tabulate(count, |slot| {
        (THIN_NORMAL - sum(normals[slot] * normals[slot]).sqrt()).max(0.0)
    })
}

/// Filters and bends a surface that lies at `starts`.
fn bend(
    cells: &Cells,
    surfaces: &[LabelSurface],
    starts: &[f32x4],
    filter: Filter,
    cancel: &Cancel,
) -> Result<Buffer<f32x4>, MeshError> {
    let mut thin_parts = ThinParts::by(surfaces, starts, |own| thinness(own, starts, filter));
    thin_parts.is_gentle = true;
    let mut bending = Bending::new(cells, thin_parts)?;
    let plate = &mut bending.plate;
    filter.inflate(&cells.net, starts, &mut plate.positions);
    filter.apply(&cells.net, &mut plate.positions, &mut plate.ahead);
    let thinness = &bending.thin_parts.thinness;
    let both = plate.positions.par_iter_mut().zip(&mut *plate.ahead);
    both.enumerate().for_each(|(vertex, (position, ahead))| {
        let share = (1.0 - thinness[vertex] / UNFILTERED).max(0.0);
        let share = share * share * (3.0 - 2.0 * share);
        *position = cells.clamp(
            vertex,
            starts[vertex] + (*position - starts[vertex]) * share,
        );
        *ahead = *position;
    });
    for iteration in 1..=ITERATIONS {
        bending.take([BendingStep::Bend(iteration)], cancel)?;
        if iteration != ITERATIONS - 1 {
            bending.take([BendingStep::RestoreThinVolume], cancel)?;
        }
    }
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
    /// Moves the components along their normals until their volumes are right.
    fn correct_volumes(&mut self, goals: &mut [f32x4]) {
        let mut are_right = self.volumes.measure(self.cells, goals, Measured::All);
        for _ in 0..MOST_OFFSETS {
            if are_right {
                break;
            }
            self.volumes.offset(self.cells, goals);
            are_right = self.volumes.measure(self.cells, goals, Measured::Wrong);
        }
    }

    /// Moves the surface towards `goals` as far as no triangles intersect, and holds the vertices that
    /// had to stay well short of them.
    fn advance(
        &mut self,
        goals: &[f32x4],
        position_of: &impl Map,
        cancel: &Cancel,
    ) -> Result<(), MeshError> {
        let quads = tabulate(self.cells.is_turned.len(), |face| {
            halves(self.cells.quad(face))
        });
        let mut placed_goals = zeros(goals.len());
        place_all(position_of, goals, &mut placed_goals);
        let advance = Advance {
            triangles: quads.as_flattened(),
            starts: self.placed,
            goals: &placed_goals,
            steps: STEPS_BACK,
            is_gradual: true,
            allows: |_, _| true,
        };
        let advanced = advance.run(cancel)?;
        self.placed.copy_from_slice(&advanced.vertices);
        for (vertex, &steps) in advanced.steps_back.iter().enumerate() {
            let back = self.positions[vertex] - goals[vertex];
            self.positions[vertex] =
                goals[vertex] + back * (f32::from(steps) / f32::from(STEPS_BACK));
            self.cells.is_held[vertex] |= steps > 1;
        }
        Ok(())
    }

    pub fn loosen(
        mut self,
        leeway: Leeway,
        position_of: &impl Map,
        cancel: &Cancel,
    ) -> Result<(), MeshError> {
        self.cells.leeway = Some(leeway);
        self.cells.is_held.fill(false);
        let mut goals = bend(
            self.cells,
            self.surfaces,
            &self.positions,
            leeway.filter(),
            cancel,
        )?;
        keep_clear_of_specks(self.cells, &self.positions, &mut goals);
        for _ in 0..MOST_ROUNDS {
            self.correct_volumes(&mut goals);
            self.advance(&goals, position_of, cancel)?;
            self.volumes
                .measure(self.cells, &self.positions, Measured::All);
            if self.volumes.worst_error() <= VOLUME_ERROR {
                break;
            }
            goals.copy_from_slice(&self.positions);
        }
        Ok(())
    }
}
