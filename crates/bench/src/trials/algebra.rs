//! The papers' kernels as products, and the direct paths beside them. Every result is checked.

use super::Bench;
use super::products::{Entrant, or_skipped};
use crate::engine::{Trial, clock};
use anyhow::ensure;
use bricksurf_backends::algebra::Semiring;
use bricksurf_backends::{BackendError, Product};
use bricksurf_extract::kernels::On;
use bricksurf_extract::{Options, extract_labels, multiply_labels};
use bricksurf_lar::{BrickShape, Grid, Operator, Sparse};
use bricksurf_mesh::graph::{Adjacency, least_connected};
use bricksurf_mesh::{LabelledMesh, Mesh, Smoothing};
use bricksurf_report::Part;
use bricksurf_report::{Key, Sample, names};
use rayon::ThreadPool;

const LAMBDA: f32 = 0.5;
const ITERATIONS: u32 = 10;

/// Where a kernel's trials run, and under which name.
pub(crate) struct Stage<'a> {
    pub dataset: &'a str,
    pub pool: &'a ThreadPool,
    pub entrants: &'a [Entrant],
}

/// Times some work on the pool, and checks its result outside the clock.
fn trial<'a, R: Send>(
    key: Key,
    pool: &'a ThreadPool,
    work: impl Fn() -> anyhow::Result<R> + Sync + 'a,
    is_right: impl Fn(R) -> bool + 'a,
) -> Trial<'a> {
    let run = move || {
        let (result, timing) = clock(pool, &work);
        ensure!(is_right(result?), "the result is wrong");
        Ok(Sample {
            seconds: Some(timing.seconds),
            waited: timing.waited,
            ..Sample::default()
        })
    };
    Trial::new(key, move |_| or_skipped(run()))
}

impl<'a> Stage<'a> {
    fn key(&self, kernel: Part) -> Key {
        Key {
            part: kernel,
            dataset: self.dataset.into(),
            contender: names::DIRECT.into(),
            threads: self.pool.current_num_threads() as u64,
            ..Key::default()
        }
    }

    /// A trial for each entrant that has the product.
    fn products<R: Send>(
        &self,
        kernel: Part,
        (product, semiring): (Product, Semiring),
        work: impl Fn(On) -> Result<R, BackendError> + Sync + Copy + 'a,
        is_right: impl Fn(R) -> bool + Copy + 'a,
    ) -> impl Iterator<Item = Trial<'a>> {
        let has = move |entrant: &&Entrant| entrant.backend.has(product, semiring);
        self.entrants.iter().filter(has).map(move |entrant| {
            let key = entrant.key(Key {
                product: product.to_string(),
                ..self.key(kernel.clone())
            });
            let on = On {
                backend: &*entrant.backend,
                threads: entrant.threads,
            };
            trial(key, self.pool, move || Ok(work(on)?), is_right)
        })
    }

    pub fn adjacency(&self, graph: &'a Graph) -> Vec<Trial<'a>> {
        let is_same = |found: Adjacency| {
            ones(graph.vv.rows(), graph.vv.rows(), found.pairs())
                .is_ok_and(|found| found == graph.vv)
        };
        let direct = trial(
            self.key(Part::Adjacency),
            self.pool,
            || Ok(Adjacency::of(graph.mesh)?),
            is_same,
        );
        let products = self.products(
            Part::Adjacency,
            (Product::SpMSpM, Semiring::Integers),
            |on| on.adjacency(&graph.ev),
            |found| found == graph.vv,
        );
        [direct].into_iter().chain(products).collect()
    }

    pub fn smoothing(&self, graph: &'a Graph) -> Vec<Trial<'a>> {
        let smooth = || {
            let mut mesh = graph.mesh.clone();
            mesh.smooth(Smoothing::Laplacian {
                iterations: ITERATIONS,
                lambda: LAMBDA,
            })?;
            Ok(mesh)
        };
        let direct = trial(self.key(Part::Smoothing), self.pool, smooth, |mesh| {
            graph.is_smoothed(mesh.vertices())
        });
        let multiply = |on: On| on.smooth(&graph.vv, graph.mesh.vertices(), LAMBDA, ITERATIONS);
        let products = self.products(
            Part::Smoothing,
            (Product::SpMM, Semiring::Reals),
            multiply,
            |found| graph.is_smoothed(&found),
        );
        [direct].into_iter().chain(products).collect()
    }

    pub fn components(&self, graph: &'a Graph) -> Vec<Trial<'a>> {
        let is_right = |found: Vec<u32>| found == graph.components;
        let direct = trial(
            self.key(Part::Components),
            self.pool,
            || Ok(least_connected(graph.mesh)),
            is_right,
        );
        let products = self.products(
            Part::Components,
            (Product::SpMV, Semiring::MinSecond),
            |on| on.components(&graph.vv),
            is_right,
        );
        [direct].into_iter().chain(products).collect()
    }

    pub fn boundary(&self, brick: &'a Brick) -> Vec<Trial<'a>> {
        let is_right = |found: Sparse| found == brick.boundary;
        let direct = trial(
            self.key(Part::Boundary),
            self.pool,
            || in_closed_form(brick.shape),
            is_right,
        );
        let products = self.products(
            Part::Boundary,
            (Product::SpMSpM, Semiring::Integers),
            |on| on.boundary(&brick.fv, &brick.cv),
            is_right,
        );
        [direct].into_iter().chain(products).collect()
    }
}

impl<'a> Bench<'a> {
    /// The direct comparison, and each way's product. All must give the mesh of the first.
    pub fn labels_by_products<'t>(
        &'t self,
        expected: &'t LabelledMesh,
        ways: impl Iterator<Item = Options>,
    ) -> Vec<Trial<'t>> {
        let volume = &self.subject.volume;
        let is_right = |found: LabelledMesh| {
            (found.mesh(), found.labels(), found.sides())
                == (expected.mesh(), expected.labels(), expected.sides())
        };
        let direct = trial(
            self.key(names::DIRECT),
            &self.pool,
            || Ok(extract_labels(volume, &Options::default())?),
            is_right,
        );
        let product = |options: Options| {
            let product = options
                .product
                .map(|product| product.to_string())
                .unwrap_or_default();
            let key = Key {
                product,
                ..self.key(options.backend.name())
            };
            let work = move || Ok(multiply_labels(volume, &options)?);
            trial(key, &self.pool, work, is_right)
        };
        [direct].into_iter().chain(ways.map(product)).collect()
    }
}

fn ones(
    rows: usize,
    columns: usize,
    places: impl Iterator<Item = [u32; 2]>,
) -> anyhow::Result<Sparse> {
    Ok(Sparse::from_entries(
        rows,
        columns,
        places.map(|[row, column]| (row, column, 1)),
        |a, _| a,
    )?)
}

/// A mesh of quads as matrices, with what plain loops make of it.
pub(crate) struct Graph<'a> {
    mesh: &'a Mesh,
    ev: Sparse,
    vv: Sparse,
    smoothed: Vec<[f64; 3]>,
    components: Vec<u32>,
}

impl<'a> Graph<'a> {
    pub fn of(mesh: &'a Mesh) -> anyhow::Result<Graph<'a>> {
        let count = mesh.vertices().len();
        let sides = |&[[a, b, c], [_, _, d]]: &[[u32; 3]; 2]| [[a, b], [b, c], [c, d], [d, a]];
        let pairs = mesh
            .triangles()
            .as_chunks()
            .0
            .iter()
            .flat_map(sides)
            .flat_map(|[a, b]| [[a, b], [b, a]]);
        let vv = ones(count, count, pairs)?;
        let edges = vv.entries().filter(|(a, b, _)| a < b);
        let ev = ones(
            vv.values().len() / 2,
            count,
            (0..)
                .zip(edges)
                .flat_map(|(edge, (a, b, _))| [[edge, a], [edge, b]]),
        )?;
        Ok(Graph {
            mesh,
            smoothed: smoothed(&vv, mesh),
            components: flooded(&vv),
            ev,
            vv,
        })
    }

    /// Whether vertices equal the smoothed reference, within the rounding of the sums in `f32`.
    fn is_smoothed(&self, vertices: &[[f32; 3]]) -> bool {
        let known = self.smoothed.as_flattened();
        let furthest = known
            .iter()
            .fold(0.0, |most: f64, coordinate| most.max(coordinate.abs()));
        let slack = f64::from(4.0 * ITERATIONS as f32 * f32::EPSILON) * furthest;
        let is_near = |(&found, known): (&f32, &f64)| (f64::from(found) - known).abs() <= slack;
        vertices.len() == self.smoothed.len()
            && vertices.as_flattened().iter().zip(known).all(is_near)
    }
}

fn smoothed(vv: &Sparse, mesh: &Mesh) -> Vec<[f64; 3]> {
    let mut positions: Vec<_> = mesh
        .vertices()
        .iter()
        .map(|vertex| vertex.map(f64::from))
        .collect();
    for _ in 0..ITERATIONS {
        let moved = |(vertex, here): (usize, &[f64; 3])| {
            let ring = vv.row(vertex);
            let mean = |i: usize| {
                ring.clone()
                    .map(|(other, _)| positions[other as usize][i])
                    .sum::<f64>()
                    / ring.len() as f64
            };
            [0, 1, 2].map(|i| here[i] + f64::from(LAMBDA) * (mean(i) - here[i]))
        };
        positions = positions.iter().enumerate().map(moved).collect();
    }
    positions
}

/// For each vertex, the least vertex that a flood reaches it from.
fn flooded(vv: &Sparse) -> Vec<u32> {
    let mut sources = vec![u32::MAX; vv.rows()];
    let mut front = Vec::new();
    for source in 0..vv.rows() as u32 {
        front.push(source);
        while let Some(vertex) = front.pop() {
            if sources[vertex as usize] == u32::MAX {
                sources[vertex as usize] = source;
                front.extend(vv.row(vertex as usize).map(|(other, _)| other));
            }
        }
    }
    sources
}

/// A brick's characteristic matrices, and its ∂₃ from the grid's own formula.
pub(crate) struct Brick {
    shape: BrickShape,
    fv: Sparse,
    cv: Sparse,
    boundary: Sparse,
}

impl Brick {
    pub fn new(shape: BrickShape) -> anyhow::Result<Brick> {
        let grid = Grid::new(&shape.sides())?;
        let complex = grid.complex();
        let pattern = |matrix| Sparse::from(&matrix).map(|_| 1);
        Ok(Brick {
            shape,
            fv: pattern(complex.characteristic(2)),
            cv: pattern(complex.characteristic(3)),
            boundary: pattern(grid.signed_boundary(3)?),
        })
    }
}

/// A brick's ∂₃ from its closed form, the way that every backend builds it.
fn in_closed_form(shape: BrickShape) -> anyhow::Result<Sparse> {
    let operator = Operator::from(shape);
    let mut starts = vec![0];
    let mut faces = Vec::with_capacity(operator.entries());
    operator.for_each_column(|rows, _| {
        faces.extend_from_slice(rows);
        starts.push(faces.len() as u32);
    });
    Ok(Sparse::new(operator.rows(), starts, faces, vec![1; operator.entries()])?.transposed())
}
