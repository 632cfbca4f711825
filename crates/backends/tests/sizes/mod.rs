//! What a backend whose code has no bounds checks must refuse.

use bricksurf_backends::{Backend, Setup};
use bricksurf_lar::{BrickShape, Chains, Operator};

pub fn wrong_ones_are_refused(backend: &dyn Backend) {
    let operator = Operator::from(BrickShape::new(8, 4, 3).unwrap());
    let chains = |count| Chains::new(operator.columns(), count);
    let boundaries = |count| Chains::new(operator.rows(), count);
    for &product in backend.products() {
        let prepared = backend.prepare(&Setup::new(&operator, product)).unwrap();
        let mut worker = prepared.worker().unwrap();
        let mut run = |chains: &Chains, boundaries: &mut Chains| {
            worker.encode(chains)?;
            worker.multiply(chains, boundaries)?;
            worker.decode(boundaries)
        };
        assert!(run(&Chains::new(5000, 2), &mut boundaries(2)).is_err());
        assert!(run(&chains(2), &mut Chains::new(5000, 2)).is_err());
        assert!(run(&chains(2), &mut boundaries(1)).is_err());
        assert!(run(&chains(2), &mut boundaries(3)).is_err());
        assert!(run(&chains(0), &mut boundaries(0)).is_err());
        run(&chains(2), &mut boundaries(2)).unwrap();
    }
}
