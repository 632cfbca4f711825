//! Cell complexes given as lists of vertices.

use crate::{LarError, Matrix};
use std::collections::{BTreeMap, BTreeSet};

/// A complex of convex cells, each given by its vertices: the paper's `EV`, `FV` and `CV`.
///
/// A dimension `p` above [`dimension`](Self::dimension) makes [`count`](Self::count) and
/// [`characteristic`](Self::characteristic) panic, like an index out of range.
#[derive(Clone, Debug)]
pub struct Complex {
    /// The transposed characteristic matrices: column `i` of entry `p` lists the vertices of p-cell
    /// `i`.
    cells: Vec<Matrix>,
}

impl Complex {
    /// A complex from its number of vertices and its lists of edges, faces and so on upwards.
    pub fn new(vertices: usize, lists: &[Vec<Vec<usize>>]) -> Result<Complex, LarError> {
        let mut cells = vec![Matrix::from_entries(
            vertices,
            vertices,
            (0..vertices).map(|v| (v, v, 1)),
        )?];
        for (p, list) in (1..).zip(lists) {
            for (i, cell) in list.iter().enumerate() {
                let distinct = cell.iter().collect::<BTreeSet<_>>().len();
                if distinct != cell.len() || distinct <= p || (p == 1 && distinct != 2) {
                    return Err(LarError::Cells(format!(
                        "{p}-cell {i} cannot have the vertices {cell:?}"
                    )));
                }
                if let Some(v) = cell.iter().find(|&&v| v >= vertices) {
                    return Err(LarError::Cells(format!(
                        "{p}-cell {i} names vertex {v} of {vertices}"
                    )));
                }
            }
            let entries = list
                .iter()
                .enumerate()
                .flat_map(|(i, cell)| cell.iter().map(move |&v| (v, i, 1)));
            cells.push(Matrix::from_entries(vertices, list.len(), entries)?);
        }
        Ok(Complex { cells })
    }

    /// The complex of triangles or tetrahedra with all their faces, which are numbered in the order
    /// of their sorted vertex lists.
    pub fn simplicial<const N: usize>(
        vertices: usize,
        simplices: &[[usize; N]],
    ) -> Result<Complex, LarError> {
        let mut lists = vec![
            simplices
                .iter()
                .map(|simplex| simplex.to_vec())
                .collect::<Vec<_>>(),
        ];
        for _ in 2..N {
            let mut facets = BTreeSet::new();
            for cell in &lists[0] {
                for omitted in 0..cell.len() {
                    let mut facet = cell.clone();
                    facet.remove(omitted);
                    facet.sort_unstable();
                    facets.insert(facet);
                }
            }
            lists.insert(0, facets.into_iter().collect());
        }
        Complex::new(vertices, &lists)
    }

    /// The dimension of the highest cells.
    pub fn dimension(&self) -> usize {
        self.cells.len() - 1
    }

    /// The number of p-cells.
    pub fn count(&self, p: usize) -> usize {
        self.cells[p].columns()
    }

    /// The vertices of a p-cell, ascending.
    pub fn vertices_of(&self, p: usize, cell: usize) -> &[u32] {
        self.cells[p].column(cell).0
    }

    /// The characteristic matrix Mₚ: a row for each p-cell, with a one for each of its vertices.
    pub fn characteristic(&self, p: usize) -> Matrix {
        self.cells[p].transposed()
    }

    /// The incidence relation from cells of dimension `from` to cells of dimension `to`: entry (i,
    /// j) counts the vertices that the two cells share. Between vertices it counts the edges they
    /// share.
    pub fn incidence(&self, to: usize, from: usize) -> Result<Matrix, LarError> {
        let highest = to.max(from).max(1);
        if highest > self.dimension() {
            return Err(LarError::Cells(format!(
                "the complex has no cells of dimension {highest}"
            )));
        }
        match (to, from) {
            (0, 0) => self.cells[1].times(&self.characteristic(1)),
            _ => self.characteristic(to).times(&self.cells[from]),
        }
    }

    /// ∂ₚ mod 2: the entries of Mₚ₋₁·Mₚᵀ where a cell holds every vertex of a facet.
    pub fn boundary(&self, p: usize) -> Result<Matrix, LarError> {
        let below = p
            .checked_sub(1)
            .ok_or_else(|| LarError::Cells("vertices have no boundary".into()))?;
        let shared = self.incidence(below, p)?;
        Ok(shared.map(|facet, _, count| {
            i32::from(count as usize == self.vertices_of(below, facet).len())
        }))
    }

    /// δₚ mod 2, from p-chains to (p+1)-chains.
    pub fn coboundary(&self, p: usize) -> Result<Matrix, LarError> {
        Ok(self.boundary(p + 1)?.transposed())
    }

    /// ∂ₚ with signs.
    ///
    /// A cell's facet with the smallest vertex list gets the sign (−1)ᵖ, and ∂∂ = 0 decides the
    /// rest. That is the usual orientation of both simplices and cubes.
    pub fn signed_boundary(&self, p: usize) -> Result<Matrix, LarError> {
        let unsigned = self.boundary(p)?;
        if p == 1 {
            return Ok(unsigned.map(|v, edge, _| {
                if v as u32 == self.vertices_of(1, edge)[0] {
                    -1
                } else {
                    1
                }
            }));
        }
        let below = self.signed_boundary(p - 1)?;
        let mut signs = Vec::with_capacity(unsigned.entries());
        for cell in 0..unsigned.columns() {
            signs.extend(
                self.orient(p, unsigned.column(cell).0, &below)
                    .ok_or_else(|| {
                        LarError::Cells(format!(
                            "the facets of {p}-cell {cell} do not close; is one missing?"
                        ))
                    })?,
            );
        }
        let mut signs = signs.into_iter();
        Ok(unsigned.map(|_, _, _| signs.next().unwrap_or(0)))
    }

    /// δₚ with signs.
    pub fn signed_coboundary(&self, p: usize) -> Result<Matrix, LarError> {
        Ok(self.signed_boundary(p + 1)?.transposed())
    }

    /// Signs for one cell's facets under which every ridge between two of them cancels.
    fn orient(&self, p: usize, facets: &[u32], below: &Matrix) -> Option<Vec<i32>> {
        let mut ridges = BTreeMap::<u32, Vec<(usize, i32)>>::new();
        for (i, &facet) in facets.iter().enumerate() {
            let (rows, values) = below.column(facet as usize);
            rows.iter()
                .zip(values)
                .for_each(|(&ridge, &sign)| ridges.entry(ridge).or_default().push((i, sign)));
        }
        let seed =
            (0..facets.len()).min_by_key(|&i| self.vertices_of(p - 1, facets[i] as usize))?;
        let mut signs = vec![0; facets.len()];
        signs[seed] = if p.is_multiple_of(2) { 1 } else { -1 };
        let mut reached = vec![seed];
        while let Some(i) = reached.pop() {
            for ridge in below.column(facets[i] as usize).0 {
                let &[(a, sign_a), (b, sign_b)] = &ridges[ridge][..] else {
                    return None;
                };
                let other = a + b - i;
                let sign = -signs[i] * sign_a * sign_b;
                if signs[other] == 0 {
                    signs[other] = sign;
                    reached.push(other);
                } else if signs[other] != sign {
                    return None;
                }
            }
        }
        (!signs.contains(&0)).then_some(signs)
    }
}
