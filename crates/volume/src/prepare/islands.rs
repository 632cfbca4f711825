//! Drops the small connected components, the *islands*, of every label at once.

use super::Sets;
use super::labels::stored;
use crate::label_runs::{LabelRun, LabelRuns};
use crate::{Connectivity, Keep, Volume, VolumeError, from_bytes, with_voxel_type};
use bricksurf_machine::{Buffer, ensure_memory};
use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// What the voxels of a dropped island become.
#[derive(Clone, Copy, PartialEq)]
pub enum Refill {
    /// The island becomes background.
    Background,
    /// The island joins the label, or the background, that it shares the most faces with.
    Neighbour,
    /// As `Neighbour`, and each piece of background that the labels enclose is an island too.
    NeighbourAndCavities,
}

/// The runs of a volume, numbered through, and sorted into connected components. A component is
/// named by its first run.
struct Components {
    runs: LabelRuns,
    /// The number of each slice's first run, and one past the last.
    firsts: Vec<usize>,
    sets: Sets,
}

/// A run with its number.
type Numbered = (usize, LabelRun);

impl Components {
    fn of(runs: LabelRuns, connectivity: Connectivity) -> Result<Components, VolumeError> {
        let mut firsts = vec![0];
        for (z, slice) in runs.slices.iter().enumerate() {
            firsts.push(firsts[z] + slice.runs.len());
        }
        let count = firsts[firsts.len() - 1];
        ensure_memory(32 * count as u64)?;
        let components = Components {
            runs,
            firsts,
            sets: Sets::new(count),
        };
        (0..components.runs.slices.len())
            .into_par_iter()
            .for_each(|z| {
                components.for_each_touching(z, connectivity, |(i, own), (j, other), _| {
                    if own.place == other.place && own.place > 0 {
                        components.sets.join(i, j);
                    }
                });
            });
        Ok(components)
    }

    fn row(&self, y: usize, z: usize) -> (usize, &[LabelRun]) {
        let slice = &self.runs.slices[z];
        (self.firsts[z] + slice.rows[y], slice.row(y))
    }

    fn all_runs(&self) -> impl Iterator<Item = (usize, &LabelRun)> {
        let slices = self.runs.slices.iter();
        slices.flat_map(|slice| &slice.runs).enumerate()
    }

    /// Visits each run of slice `z` with each earlier run that it touches. If voxels are connected by
    /// faces, the last argument is the number of faces between the two.
    fn for_each_touching(
        &self,
        z: usize,
        connectivity: Connectivity,
        mut visit: impl FnMut(Numbered, Numbered, u32),
    ) {
        let rows = self.runs.size.sides()[1];
        let steps = connectivity as u32 + 1;
        for y in 0..rows {
            let (first, runs) = self.row(y, z);
            for (i, pair) in (first..).zip(runs.windows(2)) {
                visit((i + 1, pair[1]), (i, pair[0]), 1);
            }
            for (dy, dz, taken) in [(-1, 0, 1), (0, 1, 1), (-1, 1, 2), (1, 1, 2)] {
                let row = y
                    .checked_add_signed(dy)
                    .filter(|&row| row < rows && taken <= steps);
                let Some((row, slice)) = row.zip(z.checked_sub(dz)) else {
                    continue;
                };
                // A step that is left over can go along x.
                let slack = u32::from(taken < steps);
                let (other_first, others) = self.row(row, slice);
                let mut passed = 0;
                for (i, &own) in (first..).zip(runs) {
                    while others[passed].end + slack <= own.start {
                        passed += 1;
                    }
                    let ahead = (other_first + passed..).zip(&others[passed..]);
                    for (j, &other) in ahead.take_while(|(_, other)| other.start < own.end + slack)
                    {
                        let faces = own.end.min(other.end) - own.start.max(other.start);
                        visit((i, own), (j, other), faces);
                    }
                }
            }
        }
    }

    /// The number of voxels in each component, at the number of its first run.
    fn sizes(&self) -> Vec<u64> {
        let mut sizes = vec![0; self.firsts[self.firsts.len() - 1]];
        for (i, run) in self.all_runs() {
            sizes[self.sets.root(i)] += u64::from(run.end - run.start);
        }
        sizes
    }

    /// The label's place for each component that is kept, and `None` for each island.
    fn kept(&self, sizes: &[u64], keep: Keep) -> Vec<Option<u32>> {
        let mut largest = vec![(0, 0); self.runs.labels.len()];
        for (i, run) in self.all_runs() {
            if sizes[i] > largest[run.place as usize].0 {
                largest[run.place as usize] = (sizes[i], i);
            }
        }
        let decide = |(i, run): (usize, &LabelRun)| {
            let root = self.sets.root(i);
            let is_largest = largest[run.place as usize].1 == root;
            let is_kept = sizes[root] >= keep.at_least && (is_largest || !keep.largest);
            (is_kept || run.place == 0).then_some(run.place)
        };
        self.all_runs().map(decide).collect()
    }

    /// Makes an island of each piece of background that no path through faces links to the border.
    fn mark_cavities(&self, places: &mut [Option<u32>]) {
        let [nx, ny, nz] = self.runs.size.sides();
        (0..nz).into_par_iter().for_each(|z| {
            self.for_each_touching(z, Connectivity::Faces, |(i, own), (j, other), _| {
                if own.place == 0 && other.place == 0 {
                    self.sets.join(i, j);
                }
            });
        });
        let mut is_outside = vec![false; places.len()];
        for (y, z) in (0..nz).flat_map(|z| (0..ny).map(move |y| (y, z))) {
            let is_border = [0, ny - 1].contains(&y) || [0, nz - 1].contains(&z);
            let (first, runs) = self.row(y, z);
            for (i, run) in (first..).zip(runs) {
                is_outside[self.sets.root(i)] |=
                    is_border || run.start == 0 || run.end == nx as u32;
            }
        }
        for (i, run) in self.all_runs() {
            if run.place == 0 && !is_outside[self.sets.root(i)] {
                places[i] = None;
            }
        }
    }

    /// Gives each island the place of the neighbour that it touches most. Larger islands choose
    /// first, and then count as part of what they have joined.
    fn join_neighbours(&self, sizes: &[u64], places: &mut [Option<u32>]) {
        let mut contacts = BTreeMap::<usize, Vec<(usize, u32)>>::new();
        for z in 0..self.runs.slices.len() {
            self.for_each_touching(z, Connectivity::Faces, |(i, own), (j, other), faces| {
                for (island, neighbour) in [(i, j), (j, i)] {
                    if places[island].is_none() && own.place != other.place {
                        let list = contacts.entry(self.sets.root(island)).or_default();
                        list.push((self.sets.root(neighbour), faces));
                    }
                }
            });
        }
        let mut waiting: Vec<_> = contacts.into_iter().collect();
        waiting.sort_by_key(|&(island, _)| Reverse(sizes[island]));
        let mut before = usize::MAX;
        while waiting.len() < before {
            before = waiting.len();
            waiting.retain(|(island, contacts)| {
                places[*island] = most_touched(contacts, places);
                places[*island].is_none()
            });
        }
    }
}

/// The number of connected components that each label has.
pub fn count_components(
    volume: &Volume,
    connectivity: Connectivity,
) -> Result<BTreeMap<i128, u64>, VolumeError> {
    let components = Components::of(LabelRuns::of(volume)?, connectivity)?;
    let mut counts = BTreeMap::new();
    for (i, run) in components.all_runs() {
        if run.place > 0 && components.sets.root(i) == i {
            *counts
                .entry(components.runs.labels[run.place as usize])
                .or_default() += 1;
        }
    }
    Ok(counts)
}

/// The place with the most faces, among the neighbouring components that have one.
fn most_touched(contacts: &[(usize, u32)], places: &[Option<u32>]) -> Option<u32> {
    let mut totals = BTreeMap::<u32, u64>::new();
    for &(neighbour, faces) in contacts {
        if let Some(place) = places[neighbour] {
            *totals.entry(place).or_default() += u64::from(faces);
        }
    }
    let most = totals.into_iter().max_by_key(|&(_, faces)| faces);
    most.map(|(place, _)| place)
}

/// The bytes of a voxel with this label.
fn bytes_of(label: i128, volume: &Volume) -> Result<Vec<u8>, VolumeError> {
    let bytes = with_voxel_type!(volume.voxel_type(), T => {
        stored::<T>(label, volume.rescale()).map(|range| bytemuck::bytes_of(range.start()).to_vec())
    });
    bytes.ok_or_else(|| {
        VolumeError::Parameter(format!(
            "with its rescale, no voxel can be {label}; extract each --label alone"
        ))
    })
}

/// A label volume in which each label has only the components that are kept.
pub fn drop_islands(
    volume: &Volume,
    keep: Keep,
    refill: Refill,
) -> Result<Volume<'static>, VolumeError> {
    let components = Components::of(LabelRuns::of(volume)?, keep.connectivity)?;
    let sizes = components.sizes();
    let mut places = components.kept(&sizes, keep);
    if refill == Refill::NeighbourAndCavities {
        components.mark_cavities(&mut places);
    }
    if refill != Refill::Background {
        components.join_neighbours(&sizes, &mut places);
    }
    let width = volume.voxel_type().bytes();
    let [nx, ny, _] = volume.size().sides();
    let mut bytes = Buffer::<u8>::zeroed(volume.bytes().len())?;
    let rows = (bytes.par_chunks_mut(nx * width)).zip(volume.bytes().par_chunks(nx * width));
    rows.enumerate().try_for_each(|(row, (new, old))| {
        new.copy_from_slice(old);
        let (first, runs) = components.row(row % ny, row / ny);
        for (i, run) in (first..).zip(runs) {
            let place = places[components.sets.root(i)].unwrap_or(0);
            if place != run.place {
                let paint = bytes_of(components.runs.labels[place as usize], volume)?;
                let voxels = &mut new[run.start as usize * width..run.end as usize * width];
                voxels
                    .chunks_mut(width)
                    .for_each(|voxel| voxel.copy_from_slice(&paint));
            }
        }
        Ok::<(), VolumeError>(())
    })?;
    from_bytes(volume.size(), volume.voxel_type(), bytes)?
        .with_geometry(volume.geometry().clone())?
        .with_rescale(volume.rescale())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Random, Selection, Size};

    #[test]
    fn each_label_keeps_what_it_would_keep_alone() {
        let mut random = Random::new(7);
        for case in 0..120 {
            let voxels: Vec<_> = (0..9 * 5 * 4)
                .map(|_| (random.word() % 7) as i16 - 2)
                .collect();
            let volume = Volume::new(Size::new(9, 5, 4).unwrap(), voxels).unwrap();
            let keep = Keep {
                at_least: case % 4,
                largest: case % 5 < 2,
                connectivity: [
                    Connectivity::Faces,
                    Connectivity::Edges,
                    Connectivity::Corners,
                ][case as usize % 3],
            };
            let together = drop_islands(&volume, keep, Refill::Background).unwrap();
            for selection in [-2, -1, 1, 4].map(Selection::Label) {
                let (alone, _) = volume.keep_components(selection, keep).unwrap();
                let [found, wanted] = [&together, &alone].map(|own| own.mask(selection).unwrap());
                assert_eq!(found.bytes(), wanted.bytes(), "{case}");
            }
        }
    }

    #[test]
    fn only_enclosed_background_is_a_cavity() {
        let mut voxels = vec![4u8; 5 * 3 * 3];
        voxels[20..25].copy_from_slice(&[2, 0, 2, 0, 0]);
        let volume = Volume::new(Size::new(5, 3, 3).unwrap(), voxels).unwrap();
        let row = |refill| {
            drop_islands(&volume, Keep::default(), refill)
                .unwrap()
                .bytes()[20..25]
                .to_vec()
        };
        assert_eq!(row(Refill::Neighbour), [2, 0, 2, 0, 0]);
        assert_eq!(row(Refill::NeighbourAndCavities), [2, 4, 2, 0, 0]);
    }

    #[test]
    fn an_island_joins_the_neighbour_that_it_touches_most() {
        #[rustfmt::skip]
        let voxels: Vec<u8> = vec![
            1, 1, 1, 2, 0, 0, 0, 3, 3,
            1, 3, 3, 2, 0, 1, 0, 3, 3,
            1, 1, 1, 2, 0, 0, 0, 3, 3,
        ];
        let volume = Volume::new(Size::new(9, 3, 1).unwrap(), voxels).unwrap();
        let keep = Keep {
            largest: true,
            ..Keep::default()
        };
        let joined = drop_islands(&volume, keep, Refill::Neighbour).unwrap();
        assert_eq!(joined.bytes()[9..18], [1, 1, 1, 2, 0, 0, 0, 3, 3]);
    }
}
