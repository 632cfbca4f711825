//! Simplifying a surface that does not fit in memory.
//!
//! The rounds are those of a mesh in memory, and each is one pass over slabs. A slab changes only the
//! triangles that lie wholly within it, and tests them for crossings against all that come near. Every
//! triangle keeps its drift from round to round, so the bound is that on the original. The cuts move, so
//! no seam stays dense. As the mesh gets smaller, the slabs grow; once one holds it all, it takes all rounds that
//! are left.

mod cuts;
mod deliver;
mod soup;
mod split;

pub(crate) use deliver::deliver;

use crate::Result;
use crate::heights::Heights;
use crate::partition::Partition;
use crate::spread::Spread;
use crate::stored::StoredSurface;
use crate::task::Phase;
use bricksurf_mesh::Rounds;
use cuts::Cutter;
pub(crate) use soup::Simplified;
use soup::{Named, Soup};
use std::io;
use std::ops::Range;

/// The surface that a round of simplifying starts from.
enum RoundInput {
    StoredSurface(Box<StoredSurface>, Spread),
    Soup(Soup),
}

impl RoundInput {
    fn spread(&self) -> &Spread {
        match self {
            RoundInput::StoredSurface(_, spread) | RoundInput::Soup(Soup { spread, .. }) => spread,
        }
    }

    /// The rows that hold every triangle at some planes.
    fn rows(&self, planes: &Range<usize>) -> Range<usize> {
        self.spread().rows(planes)
    }

    fn fetch(&mut self, partition: &Partition, wants: &[Range<usize>]) -> io::Result<()> {
        match self {
            RoundInput::StoredSurface(stored, _) => stored.fetch(partition, wants),
            RoundInput::Soup(soup) => soup.triangles.fetch(partition.team, &soup.owned, wants),
        }
    }

    fn load(&self, partition: &Partition, planes: &Range<usize>) -> Result<Named> {
        match self {
            RoundInput::StoredSurface(stored, _) => stored.load(self.rows(planes)).map(Named::of),
            RoundInput::Soup(soup) => {
                soup.load(self.rows(planes), planes.start, partition.task.has_labels())
            }
        }
    }
}

struct Simplifier<'a> {
    partition: &'a Partition<'a>,
    heights: Heights,
    /// The bytes that every process has for a slab.
    room: u64,
    /// The slabs of the last round.
    slabs: Vec<Range<usize>>,
    bound: f32,
}

impl Simplifier<'_> {
    fn cutter<'s>(&'s self, input: &'s RoundInput) -> Cutter<'s> {
        Cutter {
            partition: self.partition,
            heights: &self.heights,
            spread: input.spread(),
        }
    }

    fn round(&mut self, mut input: RoundInput, rounds: Rounds) -> Result<Soup> {
        let partition = self.partition;
        let task = partition.task;
        self.slabs = self.cutter(&input).slabs(self.room, &self.slabs)?;
        let owned = self.cutter(&input).owned(&self.slabs);
        let wanted = |own: &Range<usize>| match own.is_empty() {
            true => 0..0,
            false => {
                let rows = input.rows(&self.cutter(&input).seen(own));
                rows.start..rows.end + 1
            }
        };
        let wants: Vec<_> = owned.iter().map(wanted).collect();
        input.fetch(partition, &wants)?;

        let cutter = self.cutter(&input);
        let own = &owned[partition.team.place().0];
        let mut triangles = partition.column()?;
        let mut spans = Vec::new();
        let mut bound = self.bound;
        for slab in self.slabs.iter().filter(|slab| own.contains(&slab.start)) {
            let mut named = input.load(partition, &cutter.seen(slab))?;
            let free = cutter.free(slab);
            let is_free = |&corners: &[u32; 3]| {
                named
                    .planes(corners)
                    .iter()
                    .all(|plane| free.contains(plane))
            };
            named.excerpt.is_free = named.excerpt.mesh.triangles().iter().map(is_free).collect();
            named.excerpt.bound = self.bound;
            let left =
                named
                    .excerpt
                    .simplify(rounds, self.slabs.len() == 1, &task.options.cancel)?;
            bound = bound.max(named.excerpt.bound);
            named.put(left, slab.clone(), &mut triangles, &mut spans)?;
            drop(named);
            partition.tidy(cutter.bytes(slab));
            task.report(Phase::Stage, slab.end - own.start, own.len())?;
        }
        triangles.commit();
        self.bound = partition.greatest(bound.into())? as f32;
        let spans = partition.team.gather_values(&spans)?;
        Ok(Soup {
            triangles,
            spread: Spread::new(partition.sheets(), spans.into_iter().flatten()),
            owned,
        })
    }
}

pub(crate) fn run(
    partition: &Partition,
    mut stored: StoredSurface,
    tolerance: f64,
) -> Result<Simplified> {
    let mut spent = 0.0;
    if partition.task.splits_before_simplifying() {
        (stored, spent) = split::run(partition, stored)?;
    }
    let mut simplifier = Simplifier {
        partition,
        heights: Heights::of(partition, &stored.positions)?,
        room: partition
            .all(partition.budget.room())?
            .into_iter()
            .min()
            .unwrap_or(0),
        slabs: Vec::new(),
        bound: 0.0,
    };
    let mut rounds = Rounds::to(tolerance - spent);
    let spread = stored.spread();
    let mut input = RoundInput::StoredSurface(Box::new(stored), spread);
    loop {
        let before = input.spread().total();
        let soup = simplifier.round(input, rounds)?;
        let removed = (before - soup.spread.total()) as f64 / before.max(1) as f64;
        match rounds.after(removed).filter(|_| simplifier.slabs.len() > 1) {
            Some(left) => rounds = left,
            None => {
                return Ok(Simplified {
                    soup,
                    heights: simplifier.heights,
                    bound: f64::from(simplifier.bound) + spent,
                });
            }
        }
        input = RoundInput::Soup(soup);
    }
}
