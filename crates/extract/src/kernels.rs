//! The papers' kernels as products, on any backend that has the semiring. The tuned direct paths
//! are the default everywhere; these are measured beside them.

use bricksurf_backends::algebra::{
    Dense, Mask, Multiplication, Operand, Request, Semiring, Threads,
};
use bricksurf_backends::{Backend, BackendError, Product};
use bricksurf_lar::Sparse;

type Result<T> = std::result::Result<T, BackendError>;

/// A backend, and who shares out its work.
#[derive(Clone, Copy)]
pub struct On<'a> {
    /// The backend that computes the products.
    pub backend: &'a dyn Backend,
    /// The threads that the backend may use.
    pub threads: Threads,
}

impl On<'_> {
    fn prepare(
        self,
        matrix: &Sparse,
        product: Product,
        semiring: Semiring,
    ) -> Result<Multiplication> {
        let mut request = Request::new(matrix, product, semiring);
        request.threads = self.threads;
        Multiplication::new(self.backend, &request)
    }

    /// `left · right` over the integers.
    fn times(self, left: &Sparse, right: Sparse, mask: Option<&Mask>) -> Result<Sparse> {
        match self
            .prepare(left, Product::SpMSpM, Semiring::Integers)?
            .apply(&Operand::Sparse(right), mask)?
        {
            Operand::Sparse(product) => Ok(product),
            Operand::Dense(_) => unreachable!("a multiplication checks the kind of its result"),
        }
    }

    /// `VV⟨¬I⟩ = EVᵀ·EV`: for two vertices, the edges between them. `EV` has a one for each end of
    /// each edge.
    pub fn adjacency(self, ev: &Sparse) -> Result<Sparse> {
        let off_diagonal = Mask {
            places: identity(ev.columns())?,
            is_complement: true,
        };
        self.times(&ev.transposed(), ev.clone(), Some(&off_diagonal))
    }

    /// `V ← W·V`, so many times, where `W = (1 − λ)·I + λ·D⁻¹·VV` moves each vertex a share of the
    /// way to the mean of its neighbours: Laplacian smoothing, as in Salvati's thesis.
    pub fn smooth(
        self,
        vv: &Sparse,
        vertices: &[[f32; 3]],
        lambda: f32,
        iterations: u32,
    ) -> Result<Vec<[f32; 3]>> {
        let mut w = self.prepare(&weights(vv, lambda)?, Product::SpMM, Semiring::Reals)?;
        let mut v = Operand::Dense(Dense {
            columns: 3,
            values: bytemuck::cast_slice(vertices).to_vec(),
        });
        if iterations > 0 {
            w.load(&v, None)?;
            w.multiply()?;
            for _ in 1..iterations {
                w.feed_back()?;
                w.multiply()?;
            }
            v = w.result()?;
        }
        Ok(bytemuck::cast_slice(v.values()).to_vec())
    }

    /// `∂ = [FV·CVᵀ = |f|]` mod 2: a face bounds the cells that have all its vertices. `FV` and
    /// `CV` are the characteristic matrices.
    pub fn boundary(self, fv: &Sparse, cv: &Sparse) -> Result<Sparse> {
        let shared = self.times(fv, cv.transposed(), None)?;
        Ok(shared.filter_map(|face, _, count| {
            (count as usize == fv.row(face as usize).len()).then_some(1)
        }))
    }

    /// For each vertex, the least vertex of its component, by repeating `m = VV min.second g`,
    /// where `g` is each vertex's grandparent. Hooking and shortcutting between the products are
    /// those of Zhang, Azad and Hu, "FastSV: A Distributed-Memory Connected Component Algorithm
    /// with Fast Convergence".
    pub fn components(self, vv: &Sparse) -> Result<Vec<u32>> {
        let mut least_neighbour = self.prepare(vv, Product::SpMV, Semiring::MinSecond)?;
        let mut parents: Vec<u32> = (0..vv.rows() as u32).collect();
        let mut grandparents = parents.clone();
        loop {
            let least = least_neighbour
                .apply(&Operand::Dense(Dense::vector(grandparents.clone())), None)?;
            let mut next = grandparents.clone();
            for (vertex, (&parent, &least)) in parents.iter().zip(least.values()).enumerate() {
                for hooked in [parent as usize, vertex] {
                    next[hooked] = next[hooked].min(least);
                }
            }
            let further: Vec<_> = next.iter().map(|&parent| next[parent as usize]).collect();
            if further == grandparents {
                return Ok(further);
            }
            parents = next;
            grandparents = further;
        }
    }
}

fn identity(size: usize) -> Result<Sparse<()>> {
    let size = size as u32;
    Ok(Sparse::new(
        size as usize,
        (0..=size).collect(),
        (0..size).collect(),
        vec![(); size as usize],
    )?)
}

/// `(1 − λ)·I + λ·D⁻¹·VV`. A vertex with no neighbours stays.
fn weights(vv: &Sparse, lambda: f32) -> Result<Sparse> {
    let mut starts = vec![0];
    let mut columns = Vec::with_capacity(vv.indices().len() + vv.rows());
    let mut values = Vec::with_capacity(columns.capacity());
    for vertex in 0..vv.rows() as u32 {
        let neighbours = vv.row(vertex as usize).map(|(other, _)| other);
        let degree = neighbours.len();
        let first = columns.len();
        columns.extend(neighbours);
        let own = first + columns[first..].partition_point(|&other| other < vertex);
        columns.insert(own, vertex);
        values.resize(columns.len(), (lambda / degree as f32).to_bits());
        values[own] = if degree == 0 { 1f32 } else { 1.0 - lambda }.to_bits();
        starts.push(columns.len() as u32);
    }
    Ok(Sparse::new(vv.columns(), starts, columns, values)?)
}
