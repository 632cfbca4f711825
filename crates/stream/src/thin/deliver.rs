//! From the simplified triangles to the shares. One pass numbers the vertices that are left, in each
//! surface that has them, and a second gives the triangles those numbers.

use super::soup::{Name, Named, Simplified, Soup, first_in, plane_of};
use crate::Result;
use crate::column::Column;
use crate::crew::{Crew, Pass};
use crate::piece::Piece;
use crate::shares::Shares;
use crate::values::{Sight, Values};
use crate::window::labelled;
use crate::work::Work;
use bricksurf_formats::Slices;
use bricksurf_mesh::{Areas, Mesh, carve};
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

/// What an excerpt has of one surface.
struct Part {
    place: usize,
    mesh: Mesh,
    /// Those of its vertices, in order.
    names: Vec<Name>,
    sides: Vec<[u32; 2]>,
}

fn parts(crew: &Crew, Named { excerpt, names }: Named) -> Result<Vec<Part>> {
    let task = crew.task;
    let mut parts = Vec::new();
    if task.all_labels {
        let whole = labelled(
            excerpt.mesh.clone(),
            excerpt.sides.clone().into(),
            &crew.labels,
        );
        parts = carve(&whole, |carved| {
            Ok(Part {
                place: carved.place,
                names: carved
                    .vertices
                    .iter()
                    .map(|&vertex| names[vertex as usize])
                    .collect(),
                mesh: carved.mesh,
                sides: Vec::new(),
            })
        })?;
    }
    if task.shared_faces || !task.all_labels {
        parts.push(Part {
            place: 0,
            mesh: excerpt.mesh,
            names,
            sides: excerpt.sides,
        });
    }
    Ok(parts)
}

fn areas(crew: &Crew, soup: &Soup) -> Result<Areas> {
    let mut areas = Areas::NONE;
    for z in crew.own() {
        soup.triangles
            .for_each(z, |triangle| areas.add(&triangle.positions, &[[0, 1, 2]]))?;
    }
    Ok(areas)
}

/// Adds the own planes' vertices, and returns their numbers among those.
fn add_vertices(
    crew: &Crew,
    simplified: &mut Simplified,
    slices: &mut Slices,
    shares: &mut Shares,
) -> Result<Column<Numbered>> {
    let Simplified { soup, heights, .. } = simplified;
    let sight = Sight::new(crew, || areas(crew, soup))?;
    let planes = |slab: &Range<usize>| sight.planes(slab, &soup.spread, heights);
    let wants = crew.wants(|own| soup.spread.rows(&planes(own)));
    soup.triangles.fetch(crew.team, &soup.owned, &wants)?;
    let mut values = Values::new(crew, sight, heights, slices)?;
    let mut column = crew.column()?;
    let pass = Pass {
        work: Work::Delivering,
        census: &|planes| soup.spread.counts(planes),
        seen: &planes,
    };
    crew.sweep(&pass, crew.own(), |slab| {
        let planes = planes(&slab);
        let named = soup.load(
            soup.spread.rows(&planes),
            planes.start,
            crew.task.all_labels,
        )?;
        let mut rows = vec![Vec::new(); slab.len()];
        for Part {
            place, mesh, names, ..
        } in parts(crew, named)?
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
                dress: values.at(&mesh, &[own])?,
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
    crew: &mut Crew,
    mut simplified: Simplified,
    slices: &mut Slices,
    shares: &mut Shares,
) -> Result<()> {
    crew.owned = simplified.soup.owned.clone();
    let mut numbers = add_vertices(crew, &mut simplified, slices, shares)?;
    shares.agree(crew.team)?;
    for z in crew.own() {
        let mut row = numbers.get(z)?;
        for numbered in &mut row {
            numbered.number += shares.vertices_before(numbered.place as usize);
        }
        numbers.put(z, &[&row])?;
    }
    numbers.commit();
    let soup = &simplified.soup;
    let wants = crew.wants(|own| own.start..soup.spread.reached(own).end);
    numbers.fetch(crew.team, &crew.owned, &wants)?;

    let pass = Pass {
        work: Work::Delivering,
        census: &|planes| soup.spread.counts(planes),
        seen: &Range::clone,
    };
    crew.sweep(&pass, crew.own(), |slab| {
        let named = soup.load(slab.clone(), slab.start, crew.task.all_labels)?;
        let found = look_up(&numbers, &named.names)?;
        for part in parts(crew, named)? {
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
