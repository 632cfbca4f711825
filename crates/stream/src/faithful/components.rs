//! The connected components of a streamed surface: which one each quad belongs to, and sums over
//! each.
//!
//! A process numbers the components of its own sheets and of one more sheet on each side. Where two
//! processes see the same quad, their two numbers name the same component. Only the sums of such
//! components pass between processes.

use crate::Result;
use crate::column::Column;
use crate::partition::Partition;
use crate::window::Layout;
use bricksurf_mesh::Sets;
use bricksurf_mesh::faithful::{ComponentVolume, FixedSum, QuadComponents};
use bytemuck::{Pod, Zeroable};
use std::collections::BTreeSet;
use std::io;
use std::ops::Range;

/// A component's number on one process.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Name {
    rank: u32,
    number: u32,
}

/// One of this process's components that other processes see too.
struct Link {
    number: usize,
    /// The number that all processes use for the component.
    shared: usize,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Contribution {
    shared: u64,
    sum: FixedSum,
}

pub(super) struct ComponentIndex {
    /// Each quad's two components within its slab, as in [`QuadComponents::of_quads`]. These parts
    /// are numbered through all slabs.
    parts: Column<[u32; 2]>,
    /// The whole component that each slab's part belongs to.
    numbers: Vec<u32>,
    count: usize,
    links: Vec<Link>,
    /// The number of components that several processes see.
    shared: usize,
}

fn present(of_quads: &mut [[u32; 2]]) -> impl Iterator<Item = &mut u32> {
    of_quads
        .as_flattened_mut()
        .iter_mut()
        .filter(|part| **part != QuadComponents::NONE)
}

/// The components of the slabs so far, and which of them are joined across slabs.
pub(super) struct Numbering {
    parts: Column<[u32; 2]>,
    sets: Sets,
}

impl Numbering {
    pub fn new(partition: &Partition) -> io::Result<Numbering> {
        Ok(Numbering {
            parts: partition.column()?,
            sets: Sets::default(),
        })
    }

    /// Numbers the next slab's parts after the earlier ones, and joins them to those of the sheet below.
    pub fn add(
        &mut self,
        layout: &Layout,
        slab: Range<usize>,
        mut parts: QuadComponents,
    ) -> io::Result<()> {
        let mut numbers = vec![None; parts.count];
        if slab.start > 0 {
            let below = parts.of_quads[layout.quads(slab.start - 1..slab.start)].as_flattened();
            for (&part, earlier) in below
                .iter()
                .zip(self.parts.get(slab.start - 1)?.into_flattened())
            {
                if part != QuadComponents::NONE {
                    self.sets
                        .join(*numbers[part as usize].get_or_insert(earlier), earlier);
                }
            }
        }
        for part in present(&mut parts.of_quads[layout.quads(slab.clone())]) {
            *part = *numbers[*part as usize].get_or_insert_with(|| self.sets.grow(1));
        }
        layout.put_quads(&mut self.parts, slab, &parts.of_quads)?;
        self.parts.commit();
        Ok(())
    }

    pub fn into_index(self, partition: &Partition) -> io::Result<ComponentIndex> {
        let (numbers, count) = self.sets.numbered();
        let mut index = ComponentIndex {
            parts: self.parts,
            numbers,
            count,
            links: Vec::new(),
            shared: 0,
        };
        index.link(partition)?;
        Ok(index)
    }
}

impl ComponentIndex {
    fn number(&self, of_quads: &mut [[u32; 2]]) {
        present(of_quads).for_each(|part| *part = self.numbers[*part as usize]);
    }

    fn row(&self, z: usize) -> io::Result<Vec<[u32; 2]>> {
        let mut row = self.parts.get(z)?;
        self.number(&mut row);
        Ok(row)
    }

    /// For the quads next to this process's sheets, the pairs of their component's name here and
    /// its name on the process that owns the quad.
    fn synonyms(&self, partition: &Partition) -> io::Result<Vec<[Name; 2]>> {
        let own = partition.own();
        let mut theirs = partition.column()?;
        for z in own.clone().filter(|&z| z == own.start || z + 1 == own.end) {
            theirs.put(z, &[&self.row(z)?])?;
        }
        theirs.commit();
        partition.fetch(&mut theirs, 1)?;
        let mut pairs = BTreeSet::new();
        for z in partition.around(&own, 1).filter(|z| !own.contains(z)) {
            let ranks = [
                partition.team.place().0,
                partition.owned.partition_point(|sheets| sheets.end <= z),
            ];
            let rows = [self.row(z)?, theirs.get(z)?].map(Vec::into_flattened);
            let name = |side: usize, i: usize| Name {
                rank: ranks[side] as u32,
                number: rows[side][i],
            };
            let places = (0..rows[0].len()).filter(|&i| rows[0][i] != QuadComponents::NONE);
            pairs.extend(places.map(|i| [name(0, i), name(1, i)]));
        }
        Ok(pairs.into_iter().collect())
    }

    fn link(&mut self, partition: &Partition) -> io::Result<()> {
        let pairs = partition
            .team
            .gather_values(&self.synonyms(partition)?)?
            .concat();
        let mut names = pairs.concat();
        names.sort_unstable();
        names.dedup();
        let mut sets = Sets::default();
        sets.reset(names.len());
        for pair in pairs {
            sets.join_all(pair.map(|name| names.partition_point(|&other| other < name) as u32));
        }
        let (numbers, shared) = sets.numbered();
        let rank = partition.team.place().0 as u32;
        let own = names
            .iter()
            .zip(numbers)
            .filter(|(name, _)| name.rank == rank);
        let link = |(name, shared): (&Name, u32)| Link {
            number: name.number as usize,
            shared: shared as usize,
        };
        self.links = own.map(link).collect();
        self.shared = shared;
        Ok(())
    }

    /// The memory that the index takes, with a volume and four sums for each component.
    pub fn bytes(&self) -> usize {
        4 * self.numbers.len()
            + (size_of::<ComponentVolume>() + 4 * size_of::<FixedSum>()) * self.count
            + 96 * self.shared
    }

    /// A zero sum for each component.
    pub fn sums(&self) -> Vec<FixedSum> {
        vec![FixedSum::default(); self.count]
    }

    /// The components on both sides of each quad of a window. Quads outside `sheets` get none.
    pub fn read(&self, layout: &Layout, sheets: Range<usize>) -> Result<Vec<[u32; 2]>> {
        let mut of_quads = vec![[QuadComponents::NONE; 2]; layout.quads(layout.sheets.clone()).end];
        for z in sheets {
            self.parts
                .read(z, 0, &mut of_quads[layout.quads(z..z + 1)])?;
        }
        self.number(&mut of_quads);
        Ok(of_quads)
    }

    /// Adds to each component's sum what the other processes have summed for the same component.
    pub fn complete(&self, partition: &Partition, sums: &mut [FixedSum]) -> io::Result<()> {
        let own: Vec<_> = (self.links.iter())
            .map(|link| Contribution {
                shared: link.shared as u64,
                sum: sums[link.number],
            })
            .collect();
        let mut totals = vec![FixedSum::default(); self.shared];
        for theirs in partition.team.gather_values(&own)?.into_iter().flatten() {
            totals[theirs.shared as usize] += theirs.sum;
        }
        for link in &self.links {
            sums[link.number] = totals[link.shared];
        }
        Ok(())
    }
}
