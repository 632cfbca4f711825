//! The passes of remeshing over the whole surface, and their order.

use super::complex::{Complex, Freedom};
use super::edit::Edit;
use super::guard::{Guard, make_unchecked};
use super::nearby::Nearby;
use super::polish::WELL_SHAPED;
use super::reference::Reference;
use crate::triangle::normal;
use bricksurf_machine::{Cancel, Cancelled};
use glam::DVec3;

/// Edges are split above this multiple of the wanted length, and collapsed below the second.
pub(super) const LONG: f64 = 4.0 / 3.0;
const SHORT: f64 = 4.0 / 5.0;
/// No vertex of the original is left further from the new surface than this share of the edge length.
const REACH: f64 = 0.4;
/// The iterations over the whole surface.
const ITERATIONS: usize = 4;
/// The number of times that shorter edges are tried where triangles stay thin.
const MOST_REFINEMENTS: usize = 5;

pub(super) struct Remesher<'a> {
    pub complex: Complex,
    pub guard: Guard,
    pub reference: Reference,
    /// The edge length that the user has asked for.
    pub edge: f64,
    pub cancel: &'a Cancel,
    /// The passes leave alone the vertices whose wanted edge length is at least this.
    settled: f32,
}

impl<'a> Remesher<'a> {
    pub fn new(complex: Complex, edge: f64, cancel: &'a Cancel) -> Remesher<'a> {
        Remesher {
            reference: Reference::of(&complex),
            guard: Guard::new(REACH * edge),
            complex,
            edge,
            cancel,
            settled: f32::INFINITY,
        }
    }

    pub fn run(&mut self) -> Result<(), Cancelled> {
        self.split_long_edges()?;
        let Complex {
            positions,
            around,
            samples,
            ..
        } = &mut self.complex;
        for (&position, faces) in positions.iter().zip(&*around) {
            samples[faces[0] as usize].push(position);
        }
        for _ in 0..ITERATIONS {
            self.even_out()?;
        }
        self.polish()?;
        self.settled = self.edge as f32;
        for _ in 0..MOST_REFINEMENTS {
            if !self.shorten_at_thin_faces() {
                break;
            }
            for _ in 0..2 {
                self.even_out()?;
            }
            self.polish()?;
        }
        Ok(())
    }

    /// Drops what earlier edits have left behind.
    pub fn tidy(&mut self) {
        self.complex.compact();
        self.guard.nearby = Nearby::new(&self.complex, (LONG * self.edge) as f32);
    }

    pub fn try_edit(&mut self, edit: &Edit) -> Result<bool, Cancelled> {
        self.cancel.check()?;
        Ok(self.guard.try_edit(&mut self.complex, edit))
    }

    fn even_out(&mut self) -> Result<(), Cancelled> {
        self.split_long_edges()?;
        self.collapse_short_edges()?;
        self.flip_edges()?;
        self.relax()
    }

    fn is_active(&self, vertex: u32) -> bool {
        self.complex.sizes[vertex as usize] < self.settled
    }

    fn active_edges(&self) -> impl Iterator<Item = [u32; 2]> {
        self.complex.edges_at(|vertex| self.is_active(vertex))
    }

    /// The edges whose stretch is wanted, from the least stretched to the most.
    fn edges_by_stretch(&self, is_wanted: impl Fn(f64) -> bool) -> Vec<[u32; 2]> {
        let all = self
            .active_edges()
            .map(|edge| (self.complex.stretch(edge), edge));
        let mut wanted: Vec<_> = all.filter(|&(stretch, _)| is_wanted(stretch)).collect();
        wanted.sort_by(|a, b| a.0.total_cmp(&b.0));
        wanted.into_iter().map(|(_, edge)| edge).collect()
    }

    fn split_long_edges(&mut self) -> Result<(), Cancelled> {
        loop {
            self.cancel.check()?;
            let long = self.edges_by_stretch(|stretch| stretch > LONG);
            if long.is_empty() {
                self.tidy();
                return Ok(());
            }
            for &edge in long.iter().rev() {
                let edit = self.complex.split(edge);
                make_unchecked(&mut self.complex, &edit);
            }
        }
    }

    /// The ways of collapsing an edge: to its middle if both ends may go, and then to each end.
    pub fn collapses(&mut self, edge @ [from, to]: [u32; 2]) -> Vec<Edit> {
        let complex = &mut self.complex;
        let freedoms = edge.map(|end| complex.freedom(end));
        let may_go = [
            complex.may_collapse([from, to], freedoms[0]),
            complex.may_collapse([to, from], freedoms[1]),
        ];
        let mut edits = Vec::new();
        if may_go == [true; 2] {
            let middle = complex.at(from).midpoint(complex.at(to));
            let middle = self.reference.project(complex, from, freedoms[0], middle);
            let new = complex.vertex_for(&edge, middle);
            edits.push(complex.merge(&edge, new));
        }
        for side in (0..2).filter(|&side| may_go[side]) {
            edits.push(complex.merge(&[edge[side]], edge[1 - side]));
        }
        edits
    }

    /// The greatest stretch of the edges that an edit makes.
    pub fn longest_new_edge(&self, edit: &Edit) -> f64 {
        let edges = edit.new_faces().flat_map(|face| face.edges());
        let new = edges.filter(|&edge| self.complex.along(edge).next().is_none());
        new.map(|edge| self.complex.stretch(edge))
            .fold(0.0, f64::max)
    }

    fn collapse_short_edges(&mut self) -> Result<(), Cancelled> {
        loop {
            let mut collapsed = 0;
            for edge in self.edges_by_stretch(|stretch| stretch < SHORT) {
                if self.complex.along(edge).next().is_none() {
                    continue;
                }
                for edit in self.collapses(edge) {
                    if self.longest_new_edge(&edit) <= LONG && self.try_edit(&edit)? {
                        collapsed += 1;
                        break;
                    }
                }
            }
            self.tidy();
            if 50 * collapsed <= self.complex.faces.len() {
                return Ok(());
            }
        }
    }

    /// Flips each edge where that makes the least angle of its two faces greater.
    fn flip_edges(&mut self) -> Result<(), Cancelled> {
        let mut waiting: Vec<_> = self.active_edges().collect();
        while let Some(edge) = waiting.pop() {
            if let Some(edit) = self.complex.flip(edge)
                && let [before, after] = self.complex.least_sines(&edit)
                && after > before + 1e-3
                && self.try_edit(&edit)?
            {
                waiting.extend(edit.new_faces().flat_map(|face| face.edges()));
            }
        }
        Ok(())
    }

    /// The middle of a vertex's faces, or of its two neighbours on a curve.
    pub fn middle(&self, vertex: u32, freedom: Freedom) -> DVec3 {
        let complex = &self.complex;
        let size = |own: u32| f64::from(complex.sizes[own as usize]);
        if let Freedom::Curve([start, end]) = freedom {
            return complex
                .at(start)
                .lerp(complex.at(end), size(start) / (size(start) + size(end)));
        }
        let mut sum = DVec3::ZERO;
        let mut weights = 0.0;
        for face in complex.faces_at(vertex) {
            let triangle = complex.triangle(face);
            let weight =
                normal(triangle).length() / face.corners.map(size).iter().sum::<f64>().powi(2);
            sum += weight * (triangle.iter().sum::<DVec3>() / 3.0 - complex.at(vertex));
            weights += weight;
        }
        // A third of each face's middle is the vertex itself.
        complex.at(vertex) + 1.5 * sum / weights.max(f64::MIN_POSITIVE)
    }

    /// The edit that moves a vertex to where the original surface is nearest to `goal`.
    pub fn moving(&mut self, vertex: u32, freedom: Freedom, goal: DVec3) -> Edit {
        let position = self.reference.project(&self.complex, vertex, freedom, goal);
        let new = self.complex.vertex_for(&[vertex], position);
        self.complex.merge(&[vertex], new)
    }

    /// Moves each vertex along the surface, towards the middle of its neighbours.
    fn relax(&mut self) -> Result<(), Cancelled> {
        for vertex in 0..self.complex.positions.len() as u32 {
            if !self.is_active(vertex) {
                continue;
            }
            let freedom = self.complex.freedom(vertex);
            if freedom == Freedom::Fixed {
                continue;
            }
            let edit = self.moving(vertex, freedom, self.middle(vertex, freedom));
            let [before, after] = self.complex.least_sines(&edit);
            let shift = self
                .complex
                .at(vertex)
                .distance(self.complex.at(self.complex.positions.len() as u32 - 1));
            if shift > 0.03 * f64::from(self.complex.sizes[vertex as usize])
                && after >= before.min(WELL_SHAPED)
            {
                self.try_edit(&edit)?;
            }
        }
        Ok(())
    }
}
