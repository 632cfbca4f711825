//! Gives each connected part of a skin its own volume back, by an even pressure on all of it.

use super::cells::Cells;
use super::skin::Skin;
use crate::lanes::{narrow, sum};
use crate::sets::Sets;
use crate::triangle::point;
use rayon::prelude::*;
use wide::f32x4;

/// Boxes hold some vertices back, and neighbours press on each other, so it takes several.
const MOST_PRESSES: usize = 16;
const LONGEST_MOVE: f32 = 0.1;
const TRIAL: f32 = 0.01;

/// A body's push on one of its vertices.
struct Push {
    vertex: usize,
    body: usize,
    direction: f32x4,
    /// The volume for each unit of the way.
    gain: f32,
}

/// How far a volume may be off, in voxels.
fn tolerance(volume: f64) -> f64 {
    1e-4 * volume.abs() + 0.03f64.min(2e-3 * volume.abs())
}

pub(super) struct Bodies<'a> {
    skin: &'a Skin,
    /// Each slot's body.
    bodies: Vec<u32>,
    /// Each body's volume in voxels; none for a surface that is not closed.
    wanted: Vec<Option<f64>>,
}

impl<'a> Bodies<'a> {
    pub fn new(skin: &'a Skin, cells: &Cells) -> Bodies<'a> {
        let slots = skin.vertices.len();
        let mut sets = Sets::default();
        sets.reset(slots);
        for &[a, b, c, d] in &skin.quads {
            for other in [b, c, d] {
                sets.join(a, other);
            }
        }
        // A set's root is its least member.
        let mut bodies = Vec::with_capacity(slots);
        let mut wanted = Vec::new();
        for slot in 0..slots {
            let root = sets.root(slot as u32) as usize;
            if root == slot {
                bodies.push(wanted.len() as u32);
                wanted.push(Some(0.0));
            } else {
                bodies.push(bodies[root]);
            }
            // Round a slot of a closed surface, each neighbour comes as often after it as before.
            let balance = |total: u32, &[next, previous]: &[u32; 2]| {
                total.wrapping_add(next).wrapping_sub(previous)
            };
            if skin.link(slot).iter().fold(0, balance) != 0 {
                wanted[bodies[slot] as usize] = None;
            }
        }
        let mut all = Bodies {
            skin,
            bodies,
            wanted,
        };
        let exact = all.volumes(cells, &cells.centres);
        for (wanted, exact) in all.wanted.iter_mut().zip(exact) {
            *wanted = wanted.and(Some(exact));
        }
        all
    }

    fn volumes(&self, cells: &Cells, positions: &[f32x4]) -> Vec<f64> {
        let apex = point(narrow(cells.centres[0]));
        let cone = |quad: &[u32; 4]| {
            let [a, b, c, d] = quad.map(|vertex| point(narrow(positions[vertex as usize])));
            (a - apex).dot((c - a).cross(d - b)) / 6.0
        };
        let cones: Vec<_> = cells.quads.par_iter().map(cone).collect();
        let mut volumes = vec![0.0; self.wanted.len()];
        for (side, quad) in self.skin.sides.iter().zip(&self.skin.quads) {
            let cone = cones[side.quad as usize];
            volumes[self.bodies[quad[0] as usize] as usize] +=
                if side.is_turned { -cone } else { cone };
        }
        volumes
    }

    /// What each body lacks, if that is more than it may.
    fn lacking(&self, cells: &Cells, positions: &[f32x4]) -> Vec<Option<f64>> {
        let lack = |(wanted, volume): (&Option<f64>, f64)| {
            wanted
                .filter(|&wanted| (wanted - volume).abs() > tolerance(wanted))
                .map(|wanted| wanted - volume)
        };
        self.wanted
            .iter()
            .zip(self.volumes(cells, positions))
            .map(lack)
            .collect()
    }

    pub fn are_kept(&self, cells: &Cells, positions: &[f32x4]) -> bool {
        self.lacking(cells, positions).iter().all(Option::is_none)
    }

    pub fn press(&self, cells: &Cells, positions: &mut [f32x4]) {
        for _ in 0..MOST_PRESSES {
            let lacking = self.lacking(cells, positions);
            let push = |slot: usize| {
                let body = self.bodies[slot] as usize;
                let sense = lacking[body]?.signum() as f32;
                let vertex = self.skin.vertices[slot] as usize;
                let gradient = self.skin.gradient(slot, |vertex| positions[vertex]);
                let area = sum(gradient * gradient).sqrt().max(1e-6);
                let direction = gradient * f32x4::splat(sense / area);
                // What a short move gains, where the box allows one.
                let trial = cells.regions[vertex]
                    .clamp(positions[vertex] + direction * f32x4::splat(TRIAL));
                let gain = sense * sum(gradient * (trial - positions[vertex])) / TRIAL;
                Some(Push {
                    vertex,
                    body,
                    direction,
                    gain,
                })
            };
            let pushes: Vec<_> = (0..self.bodies.len())
                .into_par_iter()
                .filter_map(push)
                .collect();
            if pushes.is_empty() {
                return;
            }
            let mut gains = vec![0.0; lacking.len()];
            let mut pushers = vec![0u8; positions.len()];
            for push in &pushes {
                gains[push.body] += f64::from(push.gain);
                pushers[push.vertex] += 1;
            }
            for Push {
                vertex,
                body,
                direction,
                ..
            } in pushes
            {
                let distance = lacking[body].unwrap_or(0.0).abs() / gains[body].max(1e-6);
                let distance = (distance as f32).min(LONGEST_MOVE) / f32::from(pushers[vertex]);
                positions[vertex] = cells.regions[vertex]
                    .clamp(positions[vertex] + direction * f32x4::splat(distance));
            }
        }
    }
}
