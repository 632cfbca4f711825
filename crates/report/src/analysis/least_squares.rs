//! Least squares with costs that cannot be negative.

/// `units · costs` should come close to `seconds`.
pub(super) struct Equation<const N: usize> {
    pub units: [f64; N],
    pub seconds: f64,
}

/// Solves the normal equations for the chosen unknowns; `None` if the data cannot tell them apart.
fn solve<const N: usize>(
    products: &[[f64; N]; N],
    moments: &[f64; N],
    chosen: &[usize],
) -> Option<Vec<f64>> {
    let row = |&i: &usize| {
        chosen
            .iter()
            .map(|&j| products[i][j])
            .chain([moments[i]])
            .collect::<Vec<_>>()
    };
    let mut rows: Vec<_> = chosen.iter().map(row).collect();
    for (step, &unknown) in chosen.iter().enumerate() {
        let pivot = rows[step].clone();
        if pivot[step] <= 1e-9 * products[unknown][unknown] {
            return None;
        }
        for (_, row) in rows.iter_mut().enumerate().filter(|(i, _)| *i != step) {
            let factor = row[step] / pivot[step];
            row.iter_mut()
                .zip(&pivot)
                .for_each(|(value, pivot)| *value -= factor * pivot);
        }
    }
    Some(
        rows.iter()
            .enumerate()
            .map(|(i, row)| row[chosen.len()] / row[i])
            .collect(),
    )
}

/// The costs with the least sum of squared errors. There are few, so every choice of zeros is
/// tried.
pub(super) fn non_negative<const N: usize>(equations: &[Equation<N>]) -> [f64; N] {
    let sum = |term: &dyn Fn(&Equation<N>) -> f64| equations.iter().map(term).sum::<f64>();
    let products: [[f64; N]; N] =
        std::array::from_fn(|i| std::array::from_fn(|j| sum(&|own| own.units[i] * own.units[j])));
    let moments: [f64; N] = std::array::from_fn(|i| sum(&|own| own.units[i] * own.seconds));
    let mut best = [0.0; N];
    let mut most_explained = 0.0;
    for choice in 1..1usize << N {
        let chosen: Vec<_> = (0..N).filter(|i| choice >> i & 1 == 1).collect();
        let Some(costs) = solve(&products, &moments, &chosen) else {
            continue;
        };
        let explained: f64 = chosen
            .iter()
            .zip(&costs)
            .map(|(&i, cost)| cost * moments[i])
            .sum();
        if costs.iter().all(|&cost| cost > 0.0) && explained > most_explained * (1.0 + 1e-12) {
            most_explained = explained;
            best = [0.0; N];
            chosen
                .iter()
                .zip(costs)
                .for_each(|(&i, cost)| best[i] = cost);
        }
    }
    best
}

#[test]
fn known_costs_are_found_and_none_is_negative() {
    let equations = |costs: [f64; 3]| {
        [
            [1.0, 1e6, 0.0],
            [8.0, 1e6, 0.0],
            [64.0, 2e6, 5.0],
            [2.0, 3e6, 9.0],
        ]
        .map(|units: [f64; 3]| Equation {
            units,
            seconds: (0..3).map(|i| units[i] * costs[i]).sum(),
        })
    };
    let found = non_negative(&equations([0.5, 2e-6, 3.0]));
    assert!(
        found
            .iter()
            .zip([0.5, 2e-6, 3.0])
            .all(|(found, known)| (found / known - 1.0).abs() < 1e-9)
    );
    assert_eq!(non_negative(&equations([0.5, 2e-6, -0.1]))[2], 0.0);
}
