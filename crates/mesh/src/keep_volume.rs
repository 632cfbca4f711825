//! Gives each label its volume back after its triangles have been replaced by fewer.
//!
//! A chord lies inside a convex surface, so a coarser mesh encloses less. Guéziec ("Surface
//! Simplification Inside a Tolerance Volume") and Lindstrom and Turk ("Fast and Memory Efficient
//! Polygonal Simplification") place each new vertex so that the volume stays. Here the vertices that
//! are left are placed all at once, at the end:
//!
//! ```text
//! each label has a pressure p
//! a vertex moves by   its mobility × Σ p × (the label's area vector at the vertex)
//! ```
//!
//! The volumes are nearly linear in the pressures, so a small linear system gives them. A vertex between
//! two labels feels the difference of their pressures. A move that closes a wedge, or that the caller does
//! not allow, is taken back, and the other vertices make up for it.

use crate::Mesh;
use crate::crossings::Advance;
use crate::simplify::Patches;
use crate::triangle::{corners, normal, point};
use crate::wedges::TurnLimits;
use crate::weld::scrambled;
use bricksurf_machine::{Cancel, Cancelled};
use glam::{DVec3, Vec3};
use rayon::prelude::*;
use smallvec::SmallVec;

/// Avoiding intersections takes some moves back, so a round aims at this share of the tolerance.
const AIM: f64 = 0.2;
const MOST_ROUNDS: usize = 3;
/// The pushes in one round, and the greatest pressure in one push.
const MOST_PUSHES: usize = 8;
const MOST_PRESSURE: f64 = 0.5;
/// The sweeps of Gauss and Seidel's method that find the pressures.
const SWEEPS: usize = 30;

/// The places of the labels behind and in front of a triangle, with the sign that its volume has for
/// each. One segment has the place 1, and the background is left out.
pub(crate) fn signed_places([behind, front]: [u32; 2]) -> impl Iterator<Item = (usize, f64)> {
    let both = [(behind.max(1) as usize, 1.0), (front as usize, -1.0)];
    both.into_iter().filter(|&(place, _)| place > 0)
}

/// The volume of each of `count` places, measured from `apex`.
fn volumes(
    vertices: &[[f32; 3]],
    triangles: &[[u32; 3]],
    patches: Patches,
    apex: DVec3,
    count: usize,
) -> Vec<f64> {
    let chunk = (1 << 14).max(4 * count);
    let in_chunk = |(number, triangles): (usize, &[[u32; 3]])| {
        let mut sums = vec![0.0; count];
        for (i, &triangle) in (number * chunk..).zip(triangles) {
            let own = corners(vertices, triangle);
            let volume = (own[0] - apex).dot(normal(own)) / 6.0;
            signed_places(patches.of(i)).for_each(|(place, sign)| sums[place] += sign * volume);
        }
        sums
    };
    let parts: Vec<_> = triangles
        .par_chunks(chunk)
        .enumerate()
        .map(in_chunk)
        .collect();
    (0..count)
        .map(|place| parts.iter().map(|sums| sums[place]).sum())
        .collect()
}

/// The volumes that an original mesh encloses.
pub(crate) struct WantedVolumes {
    apex: DVec3,
    volumes: Vec<f64>,
}

impl WantedVolumes {
    /// The number of places: the background, and the labels.
    pub fn places(&self) -> usize {
        self.volumes.len()
    }

    pub fn of(mesh: &Mesh, patches: Patches) -> WantedVolumes {
        let apex = mesh.vertices().first().copied().map_or(DVec3::ZERO, point);
        let count = 1 + patches
            .sides
            .as_flattened()
            .iter()
            .copied()
            .fold(1, u32::max) as usize;
        WantedVolumes {
            apex,
            volumes: volumes(mesh.vertices(), mesh.triangles(), patches, apex, count),
        }
    }
}

/// A label's area vector at a vertex: the volume that the label gains for each unit of the vertex's move.
#[derive(Clone, Copy)]
struct Gradient {
    place: u32,
    area: Vec3,
}

/// The correction of one mesh's volumes.
pub(crate) struct VolumeKeeper<'a, Rule> {
    pub triangles: &'a [[u32; 3]],
    /// The labels on both sides of each triangle.
    pub sides: &'a [[u32; 2]],
    pub wanted: &'a WantedVolumes,
    /// The distance that each vertex moves under one unit of pressure.
    pub mobility: Vec<f32>,
    /// The share by which a volume may be off in the end.
    pub tolerance: f64,
    /// The cosine of the narrowest wedge that a move may close between two triangles.
    pub crease: f64,
    /// Whether the triangle with some number may have these corners.
    pub allows: Rule,
}

impl<Rule: Fn(usize, [[f32; 3]; 3]) -> bool + Sync> VolumeKeeper<'_, Rule> {
    /// Whether each label's surface is closed. Each edge adds a number that its opposite takes away.
    fn are_closed(&self) -> Vec<bool> {
        let mut sums = vec![0u64; self.wanted.volumes.len()];
        let edge = |from: u32, to: u32| {
            let [a, b] = [scrambled(from), scrambled(to)];
            a.rotate_left(17)
                .wrapping_mul(b)
                .wrapping_sub(b.rotate_left(17).wrapping_mul(a))
        };
        for (&[a, b, c], &sides) in self.triangles.iter().zip(self.sides) {
            let rim = edge(a, b).wrapping_add(edge(b, c)).wrapping_add(edge(c, a));
            for (place, sign) in signed_places(sides) {
                sums[place] = sums[place].wrapping_add(rim.wrapping_mul(sign as i64 as u64));
            }
        }
        sums.into_iter().map(|sum| sum == 0).collect()
    }

    /// The volume that each closed label lacks, and the greatest share that any is off by.
    fn lacking(&self, vertices: &[[f32; 3]], are_closed: &[bool]) -> (Vec<f64>, f64) {
        let WantedVolumes {
            apex,
            volumes: wanted,
        } = self.wanted;
        let patches = Patches {
            sides: self.sides,
            are_quads: false,
        };
        let mut lacking = volumes(vertices, self.triangles, patches, *apex, wanted.len());
        let mut worst = 0f64;
        for ((lack, &wanted), &is_closed) in lacking.iter_mut().zip(wanted).zip(are_closed) {
            *lack = if is_closed { wanted - *lack } else { 0.0 };
            worst = worst.max(lack.abs() / wanted.abs().max(f64::MIN_POSITIVE));
        }
        (lacking, worst)
    }

    /// Each vertex's gradients, and the area round it.
    fn gradients(&self, vertices: &[[f32; 3]]) -> Vec<(SmallVec<[Gradient; 2]>, f32)> {
        let mut all = vec![(SmallVec::<[Gradient; 2]>::new(), 0.0); vertices.len()];
        for (&triangle, &sides) in self.triangles.iter().zip(self.sides) {
            let third = (normal(corners(vertices, triangle)) / 6.0).as_vec3();
            let size = third.length();
            for vertex in triangle {
                let (gradients, total) = &mut all[vertex as usize];
                *total += size;
                for (place, sign) in signed_places(sides) {
                    let (place, area) = (place as u32, third * sign as f32);
                    match gradients.iter_mut().find(|own| own.place == place) {
                        Some(own) => own.area += area,
                        None => gradients.push(Gradient { place, area }),
                    }
                }
            }
        }
        all
    }

    /// The pressures that make up for the `lacking` volumes.
    fn pressures(&self, gradients: &[(SmallVec<[Gradient; 2]>, f32)], lacking: &[f64]) -> Vec<f64> {
        let mut diagonal = vec![0.0; lacking.len()];
        let mut couplings = vec![Vec::<(u32, f64)>::new(); lacking.len()];
        for ((gradients, area), &mobility) in gradients.iter().zip(&self.mobility) {
            let weight = f64::from(mobility / area.max(f32::MIN_POSITIVE));
            for (own, other) in gradients
                .iter()
                .flat_map(|own| gradients.iter().map(move |other| (own, other)))
            {
                let gain = weight * own.area.as_dvec3().dot(other.area.as_dvec3());
                let row = &mut couplings[own.place as usize];
                if own.place == other.place {
                    diagonal[own.place as usize] += gain;
                } else if let Some((_, sum)) =
                    row.iter_mut().rfind(|(place, _)| *place == other.place)
                {
                    *sum += gain;
                } else {
                    row.push((other.place, gain));
                }
            }
        }
        let mut pressures = vec![0.0; lacking.len()];
        for _ in 0..SWEEPS {
            for place in (0..lacking.len()).filter(|&place| diagonal[place] > 0.0) {
                let others = couplings[place]
                    .iter()
                    .map(|&(other, gain)| gain * pressures[other as usize]);
                pressures[place] = ((lacking[place] - others.sum::<f64>()) / diagonal[place])
                    .clamp(-MOST_PRESSURE, MOST_PRESSURE);
            }
        }
        pressures
    }

    /// Moves the vertices, and returns the share of each place's volume that is still off.
    pub fn restore(
        mut self,
        vertices: &mut [[f32; 3]],
        cancel: &Cancel,
    ) -> Result<Vec<f64>, Cancelled> {
        let are_closed = self.are_closed();
        let (mut lacking, mut worst) = self.lacking(vertices, &are_closed);
        for round in 0..MOST_ROUNDS {
            if worst <= self.tolerance * if round == 0 { AIM } else { 1.0 } {
                break;
            }
            let starts = vertices.to_vec();
            let turns = TurnLimits::of(&starts, self.triangles, self.crease);
            let allows = |i: usize, new: [[f32; 3]; 3]| {
                new == self.triangles[i].map(|own| starts[own as usize])
                    || turns.allows(i, normal(new.map(point))) && (self.allows)(i, new)
            };
            let gradients = self.gradients(vertices);
            let mut goals = vertices.to_vec();
            for _ in 0..MOST_PUSHES {
                let pressures = self.pressures(&gradients, &lacking);
                let each = goals.par_iter().zip(&gradients).zip(&self.mobility);
                let pushed =
                    each.with_min_len(1 << 12)
                        .map(|((&goal, (gradients, area)), &mobility)| {
                            let force = gradients
                                .iter()
                                .map(|own| own.area * pressures[own.place as usize] as f32);
                            (Vec3::from(goal)
                                + force.sum::<Vec3>() * (mobility / area.max(f32::MIN_POSITIVE)))
                            .into()
                        });
                let pushed = pushed.collect();
                take_allowed(
                    self.triangles,
                    &allows,
                    &mut self.mobility,
                    &mut goals,
                    pushed,
                );
                (lacking, worst) = self.lacking(&goals, &are_closed);
                if worst <= self.tolerance * AIM {
                    break;
                }
            }
            let advance = Advance {
                triangles: self.triangles,
                starts: &starts,
                goals: &goals,
                steps: 2,
                is_gradual: false,
                allows,
            };
            let advanced = advance.run(cancel)?;
            vertices.copy_from_slice(&advanced.vertices);
            for (mobility, steps) in self.mobility.iter_mut().zip(advanced.steps_back) {
                *mobility = if steps > 0 { 0.0 } else { *mobility };
            }
            (lacking, worst) = self.lacking(vertices, &are_closed);
        }
        let both = lacking.iter().zip(&self.wanted.volumes);
        Ok(both
            .map(|(lack, wanted)| lack.abs() / wanted.abs().max(f64::MIN_POSITIVE))
            .collect())
    }
}

/// Moves the vertices to `goals`, but for those of the triangles that are not allowed there. Those
/// vertices become less mobile.
fn take_allowed(
    triangles: &[[u32; 3]],
    allows: &(impl Fn(usize, [[f32; 3]; 3]) -> bool + Sync),
    mobility: &mut [f32],
    vertices: &mut Vec<[f32; 3]>,
    mut goals: Vec<[f32; 3]>,
) {
    let mut is_new = vec![true; goals.len()];
    loop {
        let forbidden = crate::arrays::chosen(triangles.len(), |i| {
            let own = triangles[i].map(|vertex| vertex as usize);
            own.iter().any(|&vertex| is_new[vertex]) && !allows(i, own.map(|vertex| goals[vertex]))
        });
        if forbidden.is_empty() {
            *vertices = goals;
            return;
        }
        is_new.fill(false);
        for vertex in forbidden.iter().flat_map(|&i| triangles[i as usize]) {
            let vertex = vertex as usize;
            if std::mem::replace(&mut goals[vertex], vertices[vertex]) != vertices[vertex] {
                is_new[vertex] = true;
                mobility[vertex] *= 0.25;
            }
        }
    }
}
