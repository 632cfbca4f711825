//! Simplifying a surface that does not fit in memory.
//!
//! The rounds are those of a mesh in memory, and each is one pass over slabs. A slab changes only the
//! triangles that lie wholly within it, and tests them for crossings against all that come near. Every
//! triangle keeps its drift from round to round, so the bound is that on the original. The cuts move, so
//! no seam stays dense. As the mesh thins, the slabs grow; once one holds it all, it takes all rounds that
//! are left.

mod cuts;
mod deliver;
mod soup;
mod split;

pub(crate) use deliver::deliver;

use crate::Result;
use crate::crew::Crew;
use crate::heights::Heights;
use crate::layers::Layers;
use crate::spread::Spread;
use crate::task::Phase;
use bricksurf_mesh::Rounds;
use cuts::Cutter;
use soup::{Named, Simplified, Soup};
use std::io;
use std::ops::Range;

/// What a round starts from.
enum Stock {
    Layers(Box<Layers>, Spread),
    Soup(Soup),
}

impl Stock {
    fn spread(&self) -> &Spread {
        match self {
            Stock::Layers(_, spread) | Stock::Soup(Soup { spread, .. }) => spread,
        }
    }

    /// The rows that hold every triangle at some planes.
    fn rows(&self, planes: &Range<usize>) -> Range<usize> {
        self.spread().rows(planes)
    }

    fn fetch(&mut self, crew: &Crew, wants: &[Range<usize>]) -> io::Result<()> {
        match self {
            Stock::Layers(layers, _) => layers.fetch(crew, wants),
            Stock::Soup(soup) => soup.triangles.fetch(crew.team, &soup.owned, wants),
        }
    }

    fn load(&self, crew: &Crew, planes: &Range<usize>) -> Result<Named> {
        match self {
            Stock::Layers(layers, _) => layers.load(self.rows(planes)).map(Named::of),
            Stock::Soup(soup) => soup.load(self.rows(planes), planes.start, crew.task.all_labels),
        }
    }
}

struct Thinner<'a> {
    crew: &'a Crew<'a>,
    heights: Heights,
    /// The bytes that every process has for a slab.
    room: u64,
    /// Those of the last round.
    slabs: Vec<Range<usize>>,
    bound: f32,
}

impl Thinner<'_> {
    fn cutter<'s>(&'s self, stock: &'s Stock) -> Cutter<'s> {
        Cutter {
            crew: self.crew,
            heights: &self.heights,
            spread: stock.spread(),
        }
    }

    fn round(&mut self, mut stock: Stock, rounds: Rounds) -> Result<Soup> {
        let crew = self.crew;
        let task = crew.task;
        self.slabs = self.cutter(&stock).slabs(self.room, &self.slabs)?;
        let owned = self.cutter(&stock).owned(&self.slabs);
        let wanted = |own: &Range<usize>| match own.is_empty() {
            true => 0..0,
            false => {
                let rows = stock.rows(&self.cutter(&stock).seen(own));
                rows.start..rows.end + 1
            }
        };
        let wants: Vec<_> = owned.iter().map(wanted).collect();
        stock.fetch(crew, &wants)?;

        let cutter = self.cutter(&stock);
        let own = &owned[crew.team.place().0];
        let mut triangles = crew.column()?;
        let mut spans = Vec::new();
        let mut bound = self.bound;
        for slab in self.slabs.iter().filter(|slab| own.contains(&slab.start)) {
            let mut named = stock.load(crew, &cutter.seen(slab))?;
            let free = cutter.free(slab);
            let is_free = |&corners: &[u32; 3]| {
                named
                    .planes(corners)
                    .iter()
                    .all(|plane| free.contains(plane))
            };
            named.excerpt.is_free = named.excerpt.mesh.triangles().iter().map(is_free).collect();
            named.excerpt.bound = self.bound;
            let left = named
                .excerpt
                .thin(rounds, self.slabs.len() == 1, &task.options.cancel)?;
            bound = bound.max(named.excerpt.bound);
            named.put(left, slab.clone(), &mut triangles, &mut spans)?;
            drop(named);
            crew.tidy(cutter.bytes(slab));
            task.report(Phase::Simplifying, slab.end - own.start, own.len())?;
        }
        triangles.commit();
        self.bound = crew.greatest(bound.into())? as f32;
        let spans = crew.team.gather_values(&spans)?;
        Ok(Soup {
            triangles,
            spread: Spread::new(crew.sheets(), spans.into_iter().flatten()),
            owned,
        })
    }
}

pub(crate) fn run(crew: &Crew, mut layers: Layers, tolerance: f64) -> Result<Simplified> {
    let mut spent = 0.0;
    if crew.task.splits_late() {
        (layers, spent) = split::run(crew, layers)?;
    }
    let mut thinner = Thinner {
        crew,
        heights: Heights::of(crew, layers.positions())?,
        room: crew.all(crew.budget.room())?.into_iter().min().unwrap_or(0),
        slabs: Vec::new(),
        bound: 0.0,
    };
    let mut rounds = Rounds::to(tolerance - spent);
    let spread = layers.spread();
    let mut stock = Stock::Layers(Box::new(layers), spread);
    loop {
        let before = stock.spread().total();
        let soup = thinner.round(stock, rounds)?;
        let removed = (before - soup.spread.total()) as f64 / before.max(1) as f64;
        match rounds.after(removed).filter(|_| thinner.slabs.len() > 1) {
            Some(left) => rounds = left,
            None => {
                return Ok(Simplified {
                    soup,
                    heights: thinner.heights,
                    bound: f64::from(thinner.bound) + spent,
                });
            }
        }
        stock = Stock::Soup(soup);
    }
}
