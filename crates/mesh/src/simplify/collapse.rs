//! Finds the neighbour that a vertex is best collapsed into, if any will do.

use super::block::Block;
use super::drift::{self, Drift, turn};
use super::ranking::Ranking;
use super::star::{Star, Wedge};
use crate::triangle::{normal, point, tangents, unit};
use glam::DVec3;

/// A vertex is given up for now, once so many of its targets have proved too far.
const TRIED: usize = 2;
/// A collapse's error is seldom less than this share of its target's height.
const HOPELESS: f32 = 0.3;
/// A collapse makes no triangle thinner than this, unless it removes one that is: about 1 in 60.
const THINNEST: f64 = 0.01;
/// Nor one that leans more than 75° from the normals that the original has at its corners.
const STEEPEST: f64 = 0.25;
/// Nor does it make a crease where the normals are more than 120° apart, unless it softens one.
pub(super) const SHARPEST: f64 = -0.5;

/// Scratch memory, and the result of the last search.
#[derive(Default)]
pub(super) struct Collapse {
    ranking: Ranking,
    fan: Fan,
    drifts: Vec<(u32, Drift)>,
}

/// One fan of the star, from the target on. Old face `i` lies between points `i` and `i + 1` of the
/// ring; the first vanishes, as does the last of a closed fan, and the others get the target for a
/// corner.
#[derive(Default)]
struct Fan {
    ring: Vec<u32>,
    faces: Vec<u32>,
    /// −1 if the ring runs against the faces' orientation.
    sense: f64,
    /// The ring's offsets from the vertex, and the same in the frame of the projection.
    offsets: Vec<DVec3>,
    seen: Vec<DVec3>,
    old: Vec<Drift>,
    rows: [Vec<f32>; 2],
}

/// The square of twice the area over the sum of the squared sides; 1/12 at best.
#[inline(always)]
fn plumpness(corners @ [a, b, c]: [DVec3; 3]) -> f64 {
    let normal = normal(corners);
    let sides = [b - a, c - b, a - c].map(|side| side.length_squared());
    normal.length_squared() / sides.iter().sum::<f64>().powi(2).max(f64::MIN_POSITIVE)
}

impl Fan {
    #[inline(always)]
    fn load(&mut self, block: &Block, vertex: u32, wedges: &[Wedge], target: u32) {
        self.ring.clear();
        self.faces.clear();
        let start = wedges.iter().position(|wedge| wedge.from == target);
        self.sense = if start.is_some() { 1.0 } else { -1.0 };
        let mut add = |wedge: &Wedge, point: u32| {
            self.faces.push(wedge.face);
            self.ring.push(point);
        };
        match start {
            Some(start) => wedges[start..]
                .iter()
                .chain(&wedges[..start])
                .for_each(|wedge| add(wedge, wedge.from)),
            None => wedges.iter().rev().for_each(|wedge| add(wedge, wedge.to)),
        }
        let first = wedges[0].from;
        let last = wedges[wedges.len() - 1].to;
        self.ring
            .extend((first != last).then_some(first ^ last ^ target));
        let centre = block.position(vertex);
        self.offsets.clear();
        self.offsets.extend(
            self.ring
                .iter()
                .map(|&point| block.position(point) - centre),
        );
    }

    fn is_closed(&self) -> bool {
        self.ring.len() == self.faces.len()
    }

    #[inline(always)]
    fn old_face(&self, i: usize) -> [DVec3; 3] {
        [
            DVec3::ZERO,
            self.offsets[i],
            *self.offsets.get(i + 1).unwrap_or(&self.offsets[0]),
        ]
    }

    #[inline(always)]
    fn new_face(&self, j: usize) -> [DVec3; 3] {
        [self.offsets[0], self.offsets[j], self.offsets[j + 1]]
    }

    /// Adds the new faces' drifts, and returns their greatest error if that is below `bound`.
    #[inline(always)]
    fn map(&mut self, block: &Block, bound: f32, out: &mut Vec<(u32, Drift)>) -> Option<f32> {
        let first = self.offsets[0];
        let last = self.ring.len() - 1;
        let closed = self.is_closed();
        self.old.clear();
        self.old.extend(
            self.faces
                .iter()
                .map(|&face| block.faces[face as usize].drift),
        );
        // The vertex of an open fan first moves onto the new edge.
        let chord = self.offsets[last] - first;
        let along = if closed {
            0.0
        } else {
            (-first.dot(chord) / chord.length_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
        };
        let centre = if closed {
            DVec3::ZERO
        } else {
            first + chord * along
        };
        let up = unit((1..last).fold(DVec3::ZERO, |sum, j| sum + normal(self.new_face(j))));
        let [across, down] = tangents(up);
        self.seen.clear();
        self.seen.extend(self.offsets.iter().map(|&offset| {
            DVec3::from([across, down, up].map(|axis| (offset - centre).dot(axis)))
        }));
        let seen = &self.seen[..];
        let edges =
            || (0..self.faces.len()).map(|i| (seen[i], *seen.get(i + 1).unwrap_or(&seen[0])));
        let turns_once = if closed {
            edges().filter(|(a, b)| a.y < 0.0 && b.y >= 0.0).count() == 1
        } else {
            (1..last).all(|j| turn(seen[0], seen[j]) > 0.0)
        };

        let mut worst = 0f32;
        let mut faces = self.faces[1..].iter();
        let mut take = |drift: Drift| {
            worst = worst.max(drift.error());
            out.extend(faces.next().map(|&face| (face, drift)));
            worst < bound
        };
        let within = if turns_once && edges().all(|(a, b)| turn(a, b) > 0.0) {
            if !closed {
                self.old
                    .iter_mut()
                    .for_each(|drift| *drift = drift.shifted(centre, [-1.0, 0.0]));
            }
            (1..last).all(|j| turn(seen[j] - seen[0], seen[j + 1] - seen[0]) > 0.0)
                && drift::project(seen, &self.old, up, &mut self.rows, take)
        } else {
            // With no direction to project along, the vertex slides along its edge and drags its
            // faces.
            (1..last).all(|j| {
                let beside = [
                    if j == 1 { 0 } else { j },
                    if closed && j == last - 1 { last } else { j },
                ];
                let drift = beside
                    .into_iter()
                    .fold(self.old[j], |drift, i| drift.hull(self.old[i]));
                normal(self.old_face(j)).dot(normal(self.new_face(j))) >= 0.0
                    && take(drift.shifted(first, [-1.0, 0.0]))
            })
        };
        within.then_some(worst)
    }

    /// Whether no new edge or face is there already, or might be in another block.
    fn keeps_topology(&self, block: &Block, vertex: u32) -> bool {
        let ring = &self.ring[..];
        let is_shared = |point: &u32| block.vertices[*point as usize].shared;
        let others = || {
            block
                .faces_at(ring[0])
                .map(|(_, ends)| ends)
                .filter(|ends| !ends.contains(&vertex))
        };
        match &ring[2..ring.len() - usize::from(self.is_closed())] {
            [] => {
                !ring.iter().all(is_shared)
                    && !others().any(|ends| ends.iter().all(|end| ring.contains(end)))
            }
            joined => {
                let may_be_elsewhere = is_shared(&ring[0]) && joined.iter().any(is_shared);
                !may_be_elsewhere
                    && !block
                        .faces_at(ring[0])
                        .any(|(_, ends)| ends.iter().any(|end| joined.contains(end)))
            }
        }
    }

    /// Whether the new faces are plump enough, face as the original does there, and fold over no
    /// neighbour.
    fn keeps_shape(&self, block: &Block) -> bool {
        let last = self.ring.len() - 1;
        let facing = |corners| unit(normal(corners)) * self.sense;
        let thinnest = || {
            (0..self.faces.len())
                .map(|i| plumpness(self.old_face(i)))
                .fold(f64::INFINITY, f64::min)
        };
        let mut before = None;
        (1..last).all(|j| {
            let plump = plumpness(self.new_face(j));
            let new = facing(self.new_face(j));
            let normals =
                [0, j, j + 1].map(|i| point(block.vertices[self.ring[i] as usize].normal));
            let original: DVec3 = normals.into_iter().sum();
            let is_same = || new.dot(facing(self.old_face(j))) > 0.9999;
            let softens = |other: DVec3, [i, k]: [usize; 2]| {
                new.dot(other) >= facing(self.old_face(i)).dot(facing(self.old_face(k)))
                    && is_same()
            };
            let edges = usize::from(j > 1) * j..=if j == last - 1 {
                self.faces.len() - 1
            } else {
                j
            };
            plump > 0.0
                && (plump >= THINNEST * THINNEST || plump >= thinnest())
                && (new.dot(original) >= STEEPEST * original.length() || is_same())
                && before
                    .replace(new)
                    .is_none_or(|other| new.dot(other) > SHARPEST || softens(other, [j - 1, j]))
                && edges.into_iter().all(|i| self.meets_gently(block, i, new))
        })
    }

    /// Whether a new face meets what lies beyond the ring's edge `i` gently enough.
    fn meets_gently(&self, block: &Block, i: usize, new: DVec3) -> bool {
        let mut from = self.ring[i];
        let mut to = *self.ring.get(i + 1).unwrap_or(&self.ring[0]);
        if self.sense < 0.0 {
            (from, to) = (to, from);
        }
        let patch = block.faces[self.faces[i] as usize].patch;
        let beyond = block
            .faces_at(to)
            .find(|&(face, [next, _])| next == from && block.faces[face as usize].patch == patch);
        let Some((_, [_, tip])) = beyond else {
            return !(block.vertices[from as usize].shared && block.vertices[to as usize].shared);
        };
        let [to, from, tip] = [to, from, tip].map(|point| block.position(point));
        let other = unit((from - to).cross(tip - to));
        new.dot(other) > SHARPEST
            || new.dot(other) >= self.sense * unit(normal(self.old_face(i))).dot(other)
    }
}

impl Collapse {
    /// The first target in the ranking that stays within the limit, or else the limit at which to try
    /// again.
    pub fn best(
        &mut self,
        block: &Block,
        vertex: u32,
        star: &Star,
        limit: f32,
    ) -> Result<u32, f32> {
        self.ranking.load(block, vertex, star, limit);
        let mut least = f32::INFINITY;
        let mut too_far = 0;
        while too_far < TRIED
            && let Some(target) = self.ranking.take_best()
        {
            if target.height * HOPELESS > limit {
                return Err(least.min(target.height * HOPELESS));
            }
            self.drifts.clear();
            let mut error = 0f32;
            let works = star.fans.iter().all(|fan| {
                self.fan
                    .load(block, vertex, &star.wedges[fan.clone()], target.vertex);
                let Some(own) = self.fan.map(block, least, &mut self.drifts) else {
                    return false;
                };
                error = error.max(own);
                error > limit
                    || (self.fan.keeps_topology(block, vertex) && self.fan.keeps_shape(block))
            });
            if works && error <= limit {
                return Ok(target.vertex);
            } else if works {
                least = error;
            }
            too_far += usize::from(least.is_finite());
        }
        Err(least)
    }

    /// The faces that the best collapse leaves, with their drifts.
    pub fn drifts(&self) -> &[(u32, Drift)] {
        &self.drifts
    }
}
