//! From the simplified triangles to the shares. One pass numbers the vertices that are left, in each
//! surface that has them, and a second gives the triangles those numbers.

use super::soup::{Name, Named, Simplified, Soup, first_in, plane_of};
use crate::Result;
use crate::attributes::{AttributeFinder, Neighbourhood};
use crate::column::Column;
use crate::partition::{Partition, Pass};
use crate::piece::Piece;
use crate::shares::Shares;
use crate::window::labelled;
use crate::work::Work;
use bricksurf_formats::Slices;
use bricksurf_mesh::{Areas, Mesh, map_labels};
use bytemuck::{Pod, Zeroable};
use std::io;
use std::ops::Range;

/// A vertex's number in one surface.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Numbered {
    place: u64,
    name: Name,
    number: u64,
}

/// The triangles of a window that belong to one surface.
struct Part {
    place: usize,
    mesh: Mesh,
    /// The name of each vertex of `mesh`, in order.
    names: Vec<Name>,
    sides: Vec<[u32; 2]>,
}

fn parts(partition: &Partition, Named { excerpt, names }: Named) -> Result<Vec<Part>> {
    let task = partition.task;
    let mut parts = Vec::new();
    if task.has_labels() {
        let whole = labelled(
            excerpt.mesh.clone(),
            excerpt.sides.clone().into(),
            &partition.labels,
            Vec::new(),
        );
        parts = map_labels(&whole, |label_mesh| {
            Ok(Part {
                place: label_mesh.place,
                names: label_mesh
                    .vertices
                    .iter()
                    .map(|&vertex| names[vertex as usize])
                    .collect(),
                mesh: label_mesh.mesh,
                sides: Vec::new(),
            })
        })?;
    }
    if task.output.shared_faces || !task.has_labels() {
        parts.push(Part {
            place: 0,
            mesh: excerpt.mesh,
            names,
            sides: excerpt.sides,
        });
    }
    Ok(parts)
}

fn areas(partition: &Partition, soup: &Soup) -> Result<Areas> {
    let mut areas = Areas::NONE;
    for z in partition.own() {
        soup.triangles
            .for_each(z, |triangle| areas.add(&triangle.positions, &[[0, 1, 2]]))?;
    }
    Ok(areas)
}

/// Adds the vertices of this process's planes to the shares, and returns the number that each has
/// there.
fn add_vertices(
    partition: &Partition,
    simplified: &mut Simplified,
    slices: &mut Slices,
    shares: &mut Shares,
) -> Result<Column<Numbered>> {
    let Simplified { soup, heights, .. } = simplified;
    let neighbourhood = Neighbourhood::new(partition, || areas(partition, soup))?;
    let planes = |slab: &Range<usize>| neighbourhood.planes(slab, &soup.spread, heights);
    let wants = partition.wants(|own| soup.spread.rows(&planes(own)));
    soup.triangles.fetch(partition.team, &soup.owned, &wants)?;
    let mut values = AttributeFinder::new(partition, neighbourhood, heights, slices)?;
    let mut column = partition.column()?;
    let pass = Pass {
        work: Work::Delivering,
        counts_of: &|planes| soup.spread.counts(planes),
        seen: &planes,
    };
    partition.sweep(&pass, partition.own(), |slab| {
        let planes = planes(&slab);
        let named = soup.load(
            soup.spread.rows(&planes),
            planes.start,
            partition.task.has_labels(),
        )?;
        let mut rows = vec![Vec::new(); slab.len()];
        for Part {
            place, mesh, names, ..
        } in parts(partition, named)?
        {
            let first = |plane: usize| names.partition_point(|&name| name < first_in(plane));
            let own = first(slab.start)..first(slab.end);
            for (&name, number) in names[own.clone()].iter().zip(shares.own_vertices(place)..) {
                let place = place as u64;
                rows[plane_of(name) - slab.start].push(Numbered {
                    place,
                    name,
                    number,
                });
            }
            let piece = Piece {
                vertices: mesh.vertices()[own.clone()].to_vec(),
                own: [own.len() as u32, 0],
                attributes: values.at(&mesh, &[own])?,
                ..Piece::default()
            };
            shares.add(place, &piece, &[])?;
        }
        Ok(slab
            .zip(rows)
            .try_for_each(|(z, row)| column.put(z, &[&row]))?)
    })?;
    column.commit();
    Ok(column)
}

/// The numbers of some vertices in every surface, in order.
fn look_up(column: &Column<Numbered>, names: &[Name]) -> io::Result<Vec<Numbered>> {
    let mut found = Vec::new();
    for alike in names.chunk_by(|&a, &b| plane_of(a) == plane_of(b)) {
        column.for_each(plane_of(alike[0]), |numbered| {
            found.extend(
                alike
                    .binary_search(&numbered.name)
                    .is_ok()
                    .then_some(*numbered),
            );
        })?;
    }
    found.sort_unstable();
    Ok(found)
}

pub(crate) fn deliver(
    partition: &mut Partition,
    mut simplified: Simplified,
    slices: &mut Slices,
    shares: &mut Shares,
) -> Result<()> {
    partition.owned = simplified.soup.owned.clone();
    let mut numbers = add_vertices(partition, &mut simplified, slices, shares)?;
    shares.agree(partition.team)?;
    for z in partition.own() {
        let mut row = numbers.get(z)?;
        for numbered in &mut row {
            numbered.number += shares.vertices_before(numbered.place as usize);
        }
        numbers.put(z, &[&row])?;
    }
    numbers.commit();
    let soup = &simplified.soup;
    let wants = partition.wants(|own| own.start..soup.spread.reached(own).end);
    numbers.fetch(partition.team, &partition.owned, &wants)?;

    let pass = Pass {
        work: Work::Delivering,
        counts_of: &|planes| soup.spread.counts(planes),
        seen: &Range::clone,
    };
    partition.sweep(&pass, partition.own(), |slab| {
        let named = soup.load(slab.clone(), slab.start, partition.task.has_labels())?;
        let found = look_up(&numbers, &named.names)?;
        for part in parts(partition, named)? {
            let number = |&name: &Name| {
                let is_before =
                    |other: &Numbered| (other.place, other.name) < (part.place as u64, name);
                found[found.partition_point(is_before)].number
            };
            let piece = Piece {
                vertices: part.mesh.vertices().to_vec(),
                triangles: part.mesh.triangles().to_vec(),
                numbers: part.names.iter().map(number).collect(),
                ..Piece::default()
            };
            shares.add(part.place, &piece, &part.sides)?;
        }
        Ok(())
    })
}
