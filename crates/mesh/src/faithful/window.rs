//! The steps of the smoothing on some sheets of a surface, with their state handed in and out.
//!
//! Near the window's edges the results are wrong, as far as the steps reach. The caller keeps the rest.

use super::accounts::{Accounts, Entry};
use super::bending::{Bending, Step};
use super::bodies::{self, Family};
use super::body::Body;
use super::cells::{Cells, Map, Precision, halves, turned};
use super::skin::Skin;
use super::tally::Tally;
use super::untangle::{self, Untangler};
use crate::awake::awake;
use crate::renumber::renumber;
use crate::{LabelledMesh, Mesh, MeshError};
use bricksurf_machine::{Buffer, Cancel};
use rayon::prelude::*;
use std::ops::Range;

/// A position in voxel indices.
pub type Index = wide::f32x4;

/// What the bending has reached.
pub struct Bent {
    /// Each vertex's position.
    pub positions: Buffer<Index>,
    /// Where its momentum carries it.
    pub ahead: Buffer<Index>,
    /// The accounts of the thin parts, in any order.
    pub entries: Vec<Entry>,
}

/// The connected parts that a window shows.
pub struct Parts {
    /// For each quad, the part of the label behind it and that of the label in front, or else
    /// [`Parts::NONE`].
    pub of_quads: Vec<[u32; 2]>,
    /// Their number.
    pub count: usize,
}

impl Parts {
    /// The background's.
    pub const NONE: u32 = u32::MAX;
}

/// Some sheets of an exact boundary.
pub struct Window<'a> {
    cells: Cells,
    skins: Vec<Skin>,
    /// None for one segment.
    sides: &'a [[u32; 2]],
}

/// The bodies that a window shows.
pub struct Kin {
    families: Vec<Family>,
    /// The caller's numbers of each family's.
    numbers: Vec<Vec<u32>>,
}

impl Kin {
    fn add_to(&self, tallies: &mut [Tally], of: impl Fn(&Family) -> Vec<Tally> + Sync) {
        let found: Vec<_> = self.families.par_iter().with_max_len(1).map(&of).collect();
        for (&number, tally) in self.numbers.iter().flatten().zip(found.concat()) {
            tallies[number as usize] += tally;
        }
    }

    fn face(&mut self, positions: &[Index]) {
        let families = self.families.par_iter_mut().with_max_len(1);
        families.for_each(|family| family.face(positions));
    }
}

impl<'a> Window<'a> {
    /// The sheets that one round of [`untangle`](Self::untangle) reaches over.
    pub const UNTANGLING: usize = 2;

    /// Of one segment.
    pub fn of(mesh: &Mesh, precision: Precision, index_of: &impl Map) -> Result<Self, MeshError> {
        let cells = Cells::of(mesh, precision, index_of)?;
        Ok(Window {
            skins: vec![Skin::of_segment(cells.centres.len(), cells.net.clone())],
            cells,
            sides: &[],
        })
    }

    /// Of the faces that labels share.
    pub fn of_labels(
        labels: &'a LabelledMesh,
        precision: Precision,
        index_of: &impl Map,
    ) -> Result<Self, MeshError> {
        Ok(Window {
            cells: Cells::of(labels.mesh(), precision, index_of)?,
            skins: labels.skins(),
            sides: labels.sides(),
        })
    }

    /// Opens the accounts of the thin parts. It reaches [`Step::OPENING`] sheets.
    pub fn entries(&self) -> Vec<Entry> {
        Accounts::new(&self.skins, &self.cells.centres).entries()
    }

    /// Takes some steps. Before the first, the positions are zeros.
    pub fn bend(&self, steps: &[Step], before: Bent, cancel: &Cancel) -> Result<Bent, MeshError> {
        let accounts = Accounts::restored(&self.skins, &self.cells.centres, before.entries);
        let mut bending = Bending::new(&self.cells, accounts)?;
        bending.plate.positions = before.positions;
        bending.plate.ahead = before.ahead;
        awake(|| bending.take(steps.iter().copied(), cancel))?;
        Ok(Bent {
            entries: bending.accounts.entries(),
            positions: bending.plate.positions,
            ahead: bending.plate.ahead,
        })
    }

    /// 0 if the skin's label lies behind a quad, and 1 if in front.
    fn side(&self, skin: &Skin, face: u32) -> usize {
        let sides = self.sides.get(face as usize);
        usize::from(sides.is_some_and(|sides| sides[0] != skin.place))
    }

    /// Finds the connected parts.
    pub fn parts(&self) -> Parts {
        let each = self.skins.par_iter().with_max_len(1);
        let found: Vec<_> = each.map(bodies::parts_of).collect();
        let mut parts = Parts {
            of_quads: vec![[Parts::NONE; 2]; self.cells.is_turned.len()],
            count: 0,
        };
        for (skin, (members, count)) in self.skins.iter().zip(found) {
            for (quad, &face) in skin.net.quads().iter().zip(skin.faces.iter()) {
                let part = parts.count as u32 + members[quad[0] as usize];
                parts.of_quads[face as usize][self.side(skin, face)] = part;
            }
            parts.count += count;
        }
        parts
    }

    /// `of_quads` are like those of [`Parts`], but name whole `bodies`. Only the quads that have any may
    /// be weighed or pressed.
    pub fn kin(&self, of_quads: &[[u32; 2]], bodies: &[Body]) -> Kin {
        let family = |skin: &Skin| {
            let body = |&face: &u32| {
                Some(of_quads[face as usize][self.side(skin, face)])
                    .filter(|&body| body != Parts::NONE)
            };
            let any = skin.faces.iter().find_map(body)?;
            let mut members = vec![any; skin.vertices.len()];
            for (quad, face) in skin.net.quads().iter().zip(skin.faces.iter()) {
                if let Some(body) = body(face) {
                    quad.iter().for_each(|&slot| members[slot as usize] = body);
                }
            }
            let numbers = renumber(&mut members);
            let own = numbers.iter().map(|&number| bodies[number as usize]);
            Some((Family::of(skin, members, own.collect()), numbers))
        };
        let (families, numbers) = self
            .skins
            .par_iter()
            .with_max_len(1)
            .filter_map(family)
            .unzip();
        Kin { families, numbers }
    }

    /// Adds what some quads enclose to the volumes of their bodies; with no `positions`, unsmoothed.
    pub fn weigh(
        &self,
        kin: &Kin,
        positions: Option<&[Index]>,
        quads: Range<usize>,
        volumes: &mut [Tally],
    ) {
        let positions = positions.unwrap_or(&self.cells.centres);
        let is_turned = |face: usize| self.cells.is_turned[face];
        kin.add_to(volumes, |family| {
            family.volumes(positions, is_turned, |face, _| quads.contains(&face))
        });
    }

    /// Adds what pressing some vertices would gain for their bodies. It reaches one sheet.
    pub fn try_pressing(
        &self,
        kin: &mut Kin,
        positions: &[Index],
        vertices: &[Range<usize>],
        gains: &mut [Tally],
    ) {
        let counts = |vertex: usize| vertices.iter().any(|own| own.contains(&vertex));
        kin.face(positions);
        kin.add_to(gains, |family| family.gains(&self.cells, positions, counts));
    }

    /// Presses the bodies as they are [aimed](Body::aim). It reaches one sheet.
    pub fn press(&self, kin: &mut Kin, positions: &mut [Index]) {
        kin.face(positions);
        bodies::push(&kin.families, &self.cells, positions);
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

    /// Takes so many rounds of testing and stepping back, and returns which vertices moved in the last.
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
