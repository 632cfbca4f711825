//! The papers' kernels as products, against the direct paths and plain counts.

use bricksurf_backends::algebra::{Semiring, Threads};
use bricksurf_backends::{Backend, Backends, Product};
use bricksurf_extract::kernels::On;
use bricksurf_extract::{Options, extract_labels, multiply_labels};
use bricksurf_lar::{BrickShape, Complex, Sparse};
use bricksurf_volume::{Random, Size, Volume};
use proptest::{prelude::*, test_runner::RngSeed};
use std::sync::Arc;

fn on_the_cpu() -> impl Iterator<Item = Arc<dyn Backend>> {
    ["bitpacked", "bitsliced", "sprs", "faer", "graphblas"]
        .into_iter()
        .map(|name| Backends::builtin().get(name).unwrap())
        .filter(|backend| backend.device().is_ok())
}

/// Calls `check` for each backend that has a product, on one thread and on three.
fn with_each(product: Product, semiring: Semiring, check: impl Fn(On)) {
    let has = |backend: &Arc<dyn Backend>| backend.has(product, semiring);
    let backends: Vec<_> = on_the_cpu().filter(has).collect();
    assert!(!backends.is_empty());
    for backend in &backends {
        for threads in [Threads::Ours(1), Threads::Ours(3)] {
            check(On {
                backend: &**backend,
                threads,
            });
        }
    }
}

fn ones(rows: usize, columns: usize, places: impl IntoIterator<Item = [u32; 2]>) -> Sparse {
    let entries = places.into_iter().map(|[row, column]| (row, column, 1));
    Sparse::from_entries(rows, columns, entries, |a, _| a).unwrap()
}

fn undirected(vertices: usize, edges: &[[u32; 2]]) -> Sparse {
    let both_ways = edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]);
    ones(vertices, vertices, both_ways)
}

#[test]
fn adjacency_joins_the_ends_of_each_edge() {
    let edges = [[0, 1], [1, 2], [0, 2], [2, 4]];
    let ends = (0..)
        .zip(edges)
        .flat_map(|(edge, [a, b])| [[edge, a], [edge, b]]);
    let ev = ones(4, 5, ends);
    with_each(Product::SpMSpM, Semiring::Integers, |on| {
        assert_eq!(on.adjacency(&ev).unwrap(), undirected(5, &edges));
    });
}

#[test]
fn smoothing_moves_a_vertex_towards_its_neighbours_and_leaves_a_lone_one() {
    let vv = undirected(4, &[[0, 1], [1, 2]]);
    let at = |xs: [f32; 4]| xs.map(|x| [x, -x, 1.0]);
    with_each(Product::SpMM, Semiring::Reals, |on| {
        let smooth = |times| on.smooth(&vv, &at([0.0, 8.0, 0.0, 5.0]), 0.25, times);
        assert_eq!(smooth(0).unwrap(), at([0.0, 8.0, 0.0, 5.0]));
        assert_eq!(smooth(1).unwrap(), at([2.0, 6.0, 2.0, 5.0]));
        assert_eq!(smooth(2).unwrap(), at([3.0, 5.0, 3.0, 5.0]));
    });
}

#[test]
fn the_boundary_of_tetrahedra_comes_from_their_vertices() {
    let complex = Complex::simplicial(6, &[[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]).unwrap();
    let pattern = |matrix| Sparse::from(&matrix).map(|_| 1);
    let fv = pattern(complex.characteristic(2));
    let cv = pattern(complex.characteristic(3));
    with_each(Product::SpMSpM, Semiring::Integers, |on| {
        let found = on.boundary(&fv, &cv).unwrap();
        assert_eq!(found.values().len(), 12);
        assert_eq!(found, pattern(complex.boundary(3).unwrap()));
    });
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(16),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_component_is_named_by_its_least_vertex(
        edges in prop::collection::vec([0..200u32, 0..200u32], 0..260),
    ) {
        let mut least: Vec<u32> = (0..200).collect();
        for &[a, b] in &edges {
            let joined = [least[a as usize], least[b as usize]];
            for name in least.iter_mut().filter(|name| joined.contains(name)) {
                *name = joined[0].min(joined[1]);
            }
        }
        let vv = undirected(200, &edges);
        with_each(Product::SpMV, Semiring::MinSecond, |on| {
            assert_eq!(on.components(&vv).unwrap(), least);
        });
    }

    #[test]
    fn labels_by_any_product_are_the_direct_paths(
        [nx, ny, nz] in [1..70usize, 1..9usize, 1..7usize],
        brick in prop::option::of([1..66usize, 1..6usize, 1..5usize]),
        grain in 1..9usize,
        seed: u64,
        skip: bool,
    ) {
        let mut random = Random::new(seed);
        let names = [0, 0, 7, -3, 300];
        let runs: Vec<i16> = (0..nx * ny * nz).map(|_| names[(5.0 * random.unit()) as usize]).collect();
        let voxels: Vec<_> = (0..runs.len()).map(|i| runs[i / grain.pow(2)]).collect();
        let volume = Volume::new(Size::new(nx, ny, nz).unwrap(), voxels).unwrap();
        let expected = extract_labels(&volume, &Options::default()).unwrap();
        for backend in on_the_cpu() {
            for &product in backend.products() {
                let mut options = Options::default();
                options.backend = backend.clone();
                options.product = Some(product);
                options.brick = brick.map(|[x, y, z]| BrickShape::new(x, y, z).unwrap());
                options.skip_uniform = skip;

                let found = multiply_labels(&volume, &options).unwrap();
                prop_assert_eq!(found.mesh(), expected.mesh());
                prop_assert_eq!(found.labels(), expected.labels());
                prop_assert_eq!(found.sides(), expected.sides());
            }
        }
    }
}
