//! The conformance suite on every backend, and on wrong ones.

use bricksurf_backends::algebra::{Algebra, Kernel, Request, Semiring};
use bricksurf_backends::{
    Backend, BackendError, Backends, Prepared, Product, Setup, Worker, conformance,
};
use bricksurf_lar::{Chains, Operator, Sparse};
use bricksurf_machine::Isa;

mod sizes;

/// Runs the suite, unless the backend cannot run here and `BRICKSURF_REQUIRE` does not name it.
fn conforms(name: &str, isas: Vec<Isa>) {
    let backend = Backends::builtin().get(name).unwrap();
    let required = std::env::var("BRICKSURF_REQUIRE")
        .is_ok_and(|list| list.split(',').any(|item| item == name));
    match backend.device() {
        Err(cause) if !required => return eprintln!("skipped {name}: {cause}"),
        device => println!("{name} runs on {}", device.unwrap()),
    }
    for isa in isas {
        assert!(conformance::check_with(&*backend, isa).unwrap() > 1000);
    }
    if !backend.devices().is_empty() {
        sizes::wrong_ones_are_refused(&*backend);
    }
}

macro_rules! suite {
    ($($name:ident: $isas:expr),*) => {$(
        #[test]
        fn $name() {
            conforms(stringify!($name), $isas);
        }
    )*};
}
suite!(bitpacked: Isa::available(), bitsliced: Isa::available(), sprs: Isa::available(), faer: Isa::available(),
    graphblas: vec![Isa::best()], cuda: vec![Isa::best()], wgpu: vec![Isa::best()]);

/// The reference product, followed by a fault.
#[derive(Clone)]
struct Faulty {
    fault: fn(&Operator, &Chains, &mut Chains),
    operator: Option<Operator>,
}

impl Backend for Faulty {
    fn name(&self) -> &str {
        "faulty"
    }

    fn products(&self) -> &[Product] {
        &[Product::SpMV]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok("CPU".into())
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        Ok(Box::new(Faulty {
            operator: Some(setup.operator.clone()),
            ..*self
        }))
    }
}

impl Prepared for Faulty {
    fn batch(&self) -> usize {
        1000
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(Box::new(self.clone()))
    }
}

impl Worker for Faulty {
    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        let operator = self.operator.as_ref().unwrap();
        *boundaries = operator.apply(chains);
        (self.fault)(operator, chains, boundaries);
        Ok(())
    }
}

#[test]
fn wrong_backends_are_rejected() {
    let verdict = |fault| {
        conformance::check(&Faulty {
            fault,
            operator: None,
        })
        .map_err(|failure| failure.to_string())
    };
    assert!(verdict(|_, _, _| ()).is_ok());

    let past_a_word = verdict(|operator, chains, boundaries| {
        if operator.brick().is_some_and(|brick| brick.sides()[0] == 65) && chains.contains(0, 63) {
            boundaries.add(0, 64);
        }
    });
    assert!(past_a_word.unwrap_err().contains("a brick of 65×3×2"));

    let long_batch = verdict(|_, chains, boundaries| {
        (512..chains.count()).for_each(|i| boundaries.chain_mut(i).fill(0))
    });
    assert!(long_batch.unwrap_err().contains("result 512 of 513 lacks"));

    let dirty_padding =
        verdict(|_, _, boundaries| *boundaries.words_mut().last_mut().unwrap() |= 1 << 63);
    assert!(
        dirty_padding
            .unwrap_err()
            .contains("wrongly has cell 63 of 36")
    );

    let grids_only = verdict(|operator, _, boundaries| {
        operator
            .brick()
            .map_or_else(|| boundaries.words_mut().fill(0), drop)
    });
    assert!(grids_only.unwrap_err().contains("pixels"));
}

/// `sprs`, which is handed another left factor than the one asked for.
struct Misled(fn(&Request) -> Sparse);

impl Backend for Misled {
    fn name(&self) -> &str {
        "misled"
    }

    fn products(&self) -> &[Product] {
        &[Product::SpMM]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok("CPU".into())
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        Backends::builtin().get("bitsliced").unwrap().prepare(setup)
    }

    fn algebra(&self) -> Option<&dyn Algebra> {
        Some(self)
    }
}

impl Algebra for Misled {
    fn has(&self, _: Product, _: Semiring) -> bool {
        true
    }

    fn prepare(&self, request: &Request) -> Result<Box<dyn Kernel>, BackendError> {
        let matrix = self.0(request);
        let sprs = Backends::builtin().get("sprs").unwrap();
        let request = Request::new(&matrix, request.product, request.semiring);
        sprs.algebra().unwrap().prepare(&request)
    }
}

#[test]
fn wrong_products_over_a_semiring_are_rejected() {
    let verdict = |left| conformance::check(&Misled(left)).map_err(|failure| failure.to_string());
    assert!(verdict(|request| request.matrix.clone()).is_ok());

    let narrowed = verdict(|request| match request.semiring {
        Semiring::Integers => request
            .matrix
            .map(|value| value.cast_signed() as i16 as u32),
        _ => request.matrix.clone(),
    });
    assert!(narrowed.unwrap_err().contains("over plus-times-i32"));

    // An entry whose value is zero still counts for min-second.
    let without_zeros = verdict(|request| {
        let keep = |_, _, value| (value != 0).then_some(value);
        request.matrix.filter_map(keep)
    });
    assert!(without_zeros.unwrap_err().contains("over min-second"));
}
