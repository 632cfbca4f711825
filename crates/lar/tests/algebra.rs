//! The operators derived from characteristic matrices against their closed forms and the papers'
//! counts.

use bricksurf_lar::{BrickShape, Chains, Complex, Grid, Matrix, Operator};
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn derived_operators_equal_the_closed_form_and_square_to_zero(sides in vec(1usize..6, 2..=3)) {
        let grid = Grid::new(&sides).unwrap();
        let complex = grid.complex();
        for p in 1..=sides.len() {
            let signed = complex.signed_boundary(p).unwrap();
            prop_assert_eq!(&signed, &grid.signed_boundary(p).unwrap());
            prop_assert_eq!(&signed.mod2(), &complex.boundary(p).unwrap());
            prop_assert_eq!(&signed.transposed(), &complex.signed_coboundary(p - 1).unwrap());
            prop_assert_eq!(&signed.mod2().transposed(), &complex.coboundary(p - 1).unwrap());
            if p > 1 {
                prop_assert_eq!(complex.signed_boundary(p - 1).unwrap().times(&signed).unwrap().entries(), 0);
            }
        }
    }

    #[test]
    fn a_bricks_operator_is_the_derived_one(a in 1usize..6, b in 1usize..6, c in 1usize..6) {
        let derived = Grid::new(&[a, b, c]).unwrap().complex().signed_boundary(3).unwrap();
        let operator = Operator::from(BrickShape::new(a, b, c).unwrap());
        prop_assert_eq!(operator.rows(), (a + 1) * b * c + a * (b + 1) * c + a * b * (c + 1));
        let mut column = 0;
        operator.for_each_column(|rows, signs| {
            assert_eq!((rows, signs), derived.column(column));
            column += 1;
        });
        prop_assert_eq!(column, derived.columns());
    }

    #[test]
    fn the_boundary_of_a_random_chain_is_a_cycle(cells in vec(0usize..60, 1..40)) {
        let mut chain = Chains::new(60, 1);
        cells.iter().for_each(|&cell| chain.add(0, cell));
        let faces = Operator::from(BrickShape::new(5, 4, 3).unwrap()).apply(&chain);
        let edges = Operator::from(Grid::new(&[5, 4, 3]).unwrap().complex().boundary(2).unwrap()).apply(&faces);
        prop_assert_eq!(edges.support(0).count(), 0);
        prop_assert_eq!(faces.support(0).count() == 0, chain.support(0).count() == 0);
    }
}

#[test]
fn sizes_are_those_of_the_paper() {
    let small = Operator::from(BrickShape::cube(4).unwrap());
    assert_eq!((small.rows(), small.columns()), (240, 64));
    assert_eq!(
        Operator::from(BrickShape::cube(64).unwrap()).entries(),
        1_572_864
    );
    assert_eq!(Grid::new(&[10, 10]).unwrap().count(1), 220);
}

#[test]
fn a_tetrahedron_has_the_alternating_signs() {
    let complex = Complex::simplicial(4, &[[2, 0, 3, 1]]).unwrap();
    assert_eq!(
        complex.signed_boundary(3).unwrap().column(0),
        (&[0, 1, 2, 3][..], &[-1, 1, -1, 1][..])
    );
}

#[test]
fn malformed_input_is_named() {
    let message = |lists: &[Vec<Vec<usize>>]| Complex::new(3, lists).unwrap_err().to_string();
    assert!(message(&[vec![vec![0, 3]]]).contains("vertex 3"));
    assert!(message(&[vec![vec![1, 1]]]).contains("1-cell 0"));
    let open = Complex::new(3, &[vec![vec![0, 1], vec![1, 2]], vec![vec![0, 1, 2]]]).unwrap();
    assert!(
        open.signed_boundary(2)
            .unwrap_err()
            .to_string()
            .contains("do not close")
    );
    assert!(open.boundary(3).is_err() && open.boundary(0).is_err());
    assert!(Matrix::from_entries(2, 2, [(2, 0, 1)]).is_err());
    assert!(
        ["0", "4,4", "711", "a"]
            .iter()
            .all(|text| text.parse::<BrickShape>().is_err())
    );
    assert_eq!(
        "64,8,4".parse::<BrickShape>().unwrap().to_string(),
        "64x8x4"
    );
}
