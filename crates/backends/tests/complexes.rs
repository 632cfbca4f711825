//! The general backends on complexes that are no brick.

use bricksurf_backends::{Backends, Multiplier, Product, Setup};
use bricksurf_lar::{Chains, Complex, Grid, Matrix, Operator};

/// The image of a set of cells, on which every general backend and product that runs here must
/// agree.
fn image(matrix: Matrix, cells: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut chain = Chains::new(matrix.columns(), 1);
    cells.into_iter().for_each(|cell| chain.add(0, cell));
    let operator = Operator::from(matrix);
    let mut results = Vec::new();
    for backend in Backends::builtin()
        .iter()
        .filter(|backend| backend.products() != [Product::Shift] && backend.device().is_ok())
    {
        for &product in backend
            .products()
            .iter()
            .filter(|product| product.takes_any_operator())
        {
            results.push(
                Multiplier::new(&**backend, &Setup::new(&operator, product))
                    .unwrap()
                    .apply(&chain)
                    .unwrap(),
            );
        }
    }
    assert!(results.len() >= 6 && results.iter().all(|result| *result == results[0]));
    results[0].support(0).collect()
}

#[test]
fn the_nine_relations_count_shared_vertices_or_edges() {
    let complex = Complex::simplicial(5, &[[0, 1, 2], [1, 2, 3], [2, 3, 4]]).unwrap();
    let edges: Vec<_> = (0..complex.count(1))
        .map(|edge| complex.vertices_of(1, edge))
        .collect();
    for (to, from) in (0..3).flat_map(|to| (0..3).map(move |from| (to, from))) {
        let relation = complex.incidence(to, from).unwrap();
        for j in 0..complex.count(from) {
            let shared = |i: usize| match (to, from) {
                (0, 0) => edges
                    .iter()
                    .filter(|edge| edge.contains(&(i as u32)) && edge.contains(&(j as u32)))
                    .count(),
                _ => complex
                    .vertices_of(to, i)
                    .iter()
                    .filter(|v| complex.vertices_of(from, j).contains(v))
                    .count(),
            };
            let (rows, counts): (Vec<_>, Vec<_>) = (0..complex.count(to))
                .map(|i| (i as u32, shared(i) as i32))
                .filter(|entry| entry.1 > 0)
                .unzip();
            assert_eq!(relation.column(j), (&rows[..], &counts[..]));
            assert_eq!(
                image(relation.clone(), [j]),
                (0..complex.count(to))
                    .filter(|&i| shared(i) % 2 == 1)
                    .collect::<Vec<_>>()
            );
        }
    }
}

#[test]
fn the_drafts_example_has_22_outer_faces() {
    let complex = Grid::new(&[3, 2, 1]).unwrap().complex();
    let outer = image(complex.boundary(3).unwrap(), 0..6);
    assert_eq!(outer.len(), 22);
    assert_eq!(image(complex.boundary(2).unwrap(), outer), []);
}

#[test]
fn a_region_of_tetrahedra_is_bounded_by_its_unshared_triangles() {
    let complex = Complex::simplicial(
        8,
        &[
            [1, 2, 4, 7],
            [0, 1, 2, 4],
            [3, 1, 2, 7],
            [5, 1, 4, 7],
            [6, 2, 4, 7],
        ],
    )
    .unwrap();
    let region = image(complex.signed_boundary(3).unwrap(), [0, 1]);
    let triangles: Vec<_> = region
        .iter()
        .map(|&face| complex.vertices_of(2, face))
        .collect();
    assert_eq!(
        triangles,
        [
            [0, 1, 2],
            [0, 1, 4],
            [0, 2, 4],
            [1, 2, 7],
            [1, 4, 7],
            [2, 4, 7]
        ]
    );
    assert_eq!(image(complex.boundary(3).unwrap(), 0..5).len(), 12);
}

#[test]
fn a_ring_of_pixels_has_an_outer_and_an_inner_outline() {
    let ring = [6, 7, 8, 11, 13, 16, 17, 18];
    assert_eq!(
        image(
            Grid::new(&[5, 4]).unwrap().complex().boundary(2).unwrap(),
            ring
        )
        .len(),
        12 + 4
    );
}

#[test]
fn a_grid_only_product_refuses_other_operators() {
    let operator = Operator::from(Matrix::from_entries(2, 2, [(0, 0, 1)]).unwrap());
    let error = Multiplier::new(
        &*Backends::fastest(),
        &Setup::new(&operator, Product::Shift),
    )
    .err()
    .unwrap();
    assert!(error.to_string().contains("only a brick's operator"));
}
