//! Splits the pinched vertices of a closed triangle mesh that is no longer a boundary of voxels.
//!
//! The rule is the one for quads. Round an edge, each triangle is paired with the next one behind it,
//! so that the two enclose a wedge of the solid. The angles come from the positions as they are.

use super::placing;
use crate::Mesh;
use crate::triangle::point;
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::f64::consts::TAU;

/// A triangle at a vertex: its number, and the vertices after and before.
#[derive(Clone, Copy)]
struct Wedge {
    vertex: u32,
    triangle: u32,
    next: u32,
    previous: u32,
}

/// The edges whose triangles are paired across the space outside the solid, lower vertex first.
type Rejoined = BTreeSet<[u32; 2]>;

fn edge_of(wedge: Wedge) -> [u32; 2] {
    [wedge.vertex.min(wedge.next), wedge.vertex.max(wedge.next)]
}

/// The wedge that continues a fan across the edge by which `own` leaves the vertex.
fn across(mesh: &Mesh, star: &[Wedge], own: Wedge, rejoined: &Rejoined) -> Option<usize> {
    let arm =
        |to: u32| point(mesh.vertices[to as usize]) - point(mesh.vertices[own.vertex as usize]);
    let turn = |&i: &usize| {
        let behind = arm(own.previous).cross(arm(own.next));
        let along = arm(own.next).normalize_or_zero().cross(behind);
        let tip = arm(star[i].next);
        let angle = tip.dot(behind).atan2(tip.dot(along)).rem_euclid(TAU);
        if rejoined.contains(&edge_of(own)) {
            -angle
        } else {
            angle
        }
    };
    let beyond = (0..star.len()).filter(|&i| star[i].previous == own.next);
    beyond.min_by(|i, j| turn(i).total_cmp(&turn(j)))
}

/// The fan that each wedge belongs to. Fans are numbered in the order of their first wedges.
fn fans(mesh: &Mesh, star: &[Wedge], rejoined: &Rejoined) -> Vec<u32> {
    let mut of_wedge = vec![u32::MAX; star.len()];
    let mut count = 0;
    while let Some(start) = of_wedge.iter().position(|&fan| fan == u32::MAX) {
        let mut at = Some(start);
        while let Some(i) = at.filter(|&i| of_wedge[i] == u32::MAX) {
            of_wedge[i] = count;
            at = across(mesh, star, star[i], rejoined);
        }
        count += 1;
    }
    of_wedge
}

/// The edges at a vertex that one fan passes twice.
fn doubled(star: &[Wedge], fans: &[u32]) -> Vec<[u32; 2]> {
    let is_repeated =
        |&i: &usize| (0..i).any(|j| star[j].next == star[i].next && fans[j] == fans[i]);
    (0..star.len())
        .filter(is_repeated)
        .map(|i| edge_of(star[i]))
        .collect()
}

/// Finds the edges that would keep four triangles. Pairing them the other way cuts the fans at both
/// ends in two, so this comes to an end.
fn edges_to_rejoin(mesh: &Mesh, stars: &[&[Wedge]]) -> Rejoined {
    let mut rejoined = Rejoined::new();
    loop {
        let of_star = |star: &&[Wedge]| doubled(star, &fans(mesh, star, &rejoined));
        let mut edges: Vec<_> = stars.iter().flat_map(of_star).collect();
        edges.sort_unstable();
        // Rejoining one edge changes the fans at its ends, so the others there must wait.
        let mut changed = BTreeSet::new();
        for pair in edges.windows(2).filter(|pair| pair[0] == pair[1]) {
            if pair[0].iter().all(|end| !changed.contains(end)) && rejoined.insert(pair[0]) {
                changed.extend(pair[0]);
            }
        }
        if changed.is_empty() {
            return rejoined;
        }
    }
}

/// Makes a closed, oriented mesh a manifold. Returns the vertex that each new one is a copy of.
pub(crate) fn split_triangles(mesh: &mut Mesh) -> Vec<u32> {
    let mut wedges = Vec::with_capacity(3 * mesh.triangles.len());
    for (triangle, &[a, b, c]) in (0..).zip(mesh.triangles()) {
        wedges.extend(
            [[a, b, c], [b, c, a], [c, a, b]].map(|[vertex, next, previous]| Wedge {
                vertex,
                triangle,
                next,
                previous,
            }),
        );
    }
    wedges.par_sort_by_key(|wedge| wedge.vertex);
    let is_pinched = |star: &&[Wedge]| {
        let fans = fans(mesh, star, &Rejoined::new());
        fans.contains(&1) || !doubled(star, &fans).is_empty()
    };
    let stars = wedges.par_chunk_by(|a, b| a.vertex == b.vertex);
    let stars: Vec<_> = stars.filter(is_pinched).collect();
    let rejoined = edges_to_rejoin(mesh, &stars);

    let mut vertices = mesh.vertices.to_vec();
    let mut triangles = mesh.triangles.to_vec();
    let mut originals = Vec::new();
    for star in stars {
        let vertex = star[0].vertex;
        let fans = fans(mesh, star, &rejoined);
        if !fans.contains(&1) {
            continue;
        }
        let corners = star
            .iter()
            .map(|wedge| [vertex, wedge.next, wedge.previous]);
        let own: Vec<_> = fans.iter().copied().zip(corners).collect();
        let places = placing::copies(&mesh.vertices, vertex, &own);
        for (wedge, fan) in star.iter().zip(fans).filter(|&(_, fan)| fan > 0) {
            let copy = vertices.len() as u32 + fan - 1;
            let corners = &mut triangles[wedge.triangle as usize];
            *corners = corners.map(|own| if own == vertex { copy } else { own });
        }
        vertices[vertex as usize] = places[0];
        vertices.extend(&places[1..]);
        originals.extend(std::iter::repeat_n(vertex, places.len() - 1));
    }
    mesh.vertices = vertices.into();
    mesh.triangles = triangles.into();
    originals
}
