//! A backend on its own, without the pipeline.

use crate::engine::{Trial, timed};
use bricksurf_backends::{Backend, Multiplier, Product, Setup};
use bricksurf_lar::{BrickShape, Chains, Operator};
use bricksurf_machine::Isa;
use bricksurf_report::Part;
use bricksurf_report::{Key, Sample};
use bricksurf_volume::Random;
use std::sync::Arc;

/// The volume's name in the samples.
pub(crate) const DATASET: &str = "random bricks";

/// Bricks of random voxels with their true boundaries. A batch repeats them.
pub(crate) struct Bricks {
    operator: Operator,
    density: f64,
    chains: Chains,
    boundaries: Chains,
}

impl Bricks {
    pub fn random(shape: BrickShape, density: f64, seed: u32) -> Bricks {
        let operator = Operator::from(shape);
        let mut chains = Chains::new(shape.voxels(), 4);
        let mut random = Random::new(seed.into());
        for (chain, cell) in
            (0..4).flat_map(|chain| (0..shape.voxels()).map(move |cell| (chain, cell)))
        {
            if random.unit() < density {
                chains.add(chain, cell);
            }
        }
        Bricks {
            boundaries: operator.apply(&chains),
            operator,
            density,
            chains,
        }
    }

    /// The bits of the bricks.
    pub fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(self.chains.words())
    }

    /// The bytes of one brick's voxels and faces, as bits.
    pub fn least_bytes(&self) -> usize {
        8 * (self.chains.stride() + self.boundaries.stride())
    }

    /// The time for one brick. In the part `density` encoding and decoding count too, and otherwise
    /// it is the product alone.
    pub fn trial<'a>(
        &'a self,
        part: Part,
        backend: Arc<dyn Backend>,
        product: Product,
        isa: Option<Isa>,
    ) -> Trial<'a> {
        let mut setup = Setup::new(&self.operator, product);
        setup.isa = isa.unwrap_or_default();
        let key = Key {
            part: part.clone(),
            dataset: DATASET.into(),
            contender: backend.name().into(),
            product: product.to_string(),
            brick: self
                .operator
                .brick()
                .map(|brick| brick.to_string())
                .unwrap_or_default(),
            isa: isa.map(|isa| isa.to_string()).unwrap_or_default(),
            threads: 1,
            density: Some(self.density),
            ..Key::default()
        };
        let mut kept = None;
        Trial::new(key, move |_| {
            let batch = match &mut kept {
                Some(batch) => batch,
                None => kept.insert(self.batch(&*backend, &setup)?),
            };
            batch.time(&part)
        })
    }

    fn batch(&self, backend: &dyn Backend, setup: &Setup) -> anyhow::Result<Batch> {
        let product = setup.product;
        let multiplier = Multiplier::new(backend, setup)?;
        let footprint = backend.footprint(setup);
        let count = multiplier.batch().min(512);
        let repeated = move |source: &Chains| {
            let mut batch = Chains::new(source.cells(), count);
            (0..count).for_each(|i| {
                batch
                    .chain_mut(i)
                    .copy_from_slice(source.chain(i % source.count()))
            });
            batch
        };
        let chains = repeated(&self.chains);
        let expected = repeated(&self.boundaries);
        // SpMV and SpMSpV read the operator once for each chain; the others once for a batch.
        let readers = if matches!(product, Product::SpMM | Product::SpMSpM) {
            count as u64
        } else {
            1
        };
        let vectors = if product == Product::Shift {
            8 * (chains.stride() + expected.stride()) as u64
        } else {
            footprint.worker / multiplier.batch() as u64
        };
        Ok(Batch {
            operator_bytes: footprint.operator,
            moved_bytes: footprint.operator / readers + vectors,
            multiplier,
            chains,
            expected,
        })
    }
}

/// A prepared backend, with as many bricks as it takes at once.
struct Batch {
    multiplier: Multiplier,
    chains: Chains,
    expected: Chains,
    operator_bytes: u64,
    /// The bytes that the product reads and writes for one brick.
    moved_bytes: u64,
}

impl Batch {
    fn time(&self, part: &Part) -> anyhow::Result<Sample> {
        let Batch {
            multiplier,
            chains,
            expected,
            ..
        } = self;
        let count = chains.count();
        let mut worker = multiplier.worker()?;
        let mut boundaries = Chains::default();
        let mut spent = 0.0;
        let mut rounds = -1;
        // The first round only faults the vectors in.
        while rounds < 1 || (spent < 0.01 && rounds < 500) {
            boundaries.reset(expected.cells(), count);
            let (encoded, encode) = timed(|| worker.encode(chains));
            let (multiplied, multiply) =
                encoded.map(|()| timed(|| worker.multiply(chains, &mut boundaries)))?;
            let (decoded, decode) =
                multiplied.map(|()| timed(|| worker.decode(&mut boundaries)))?;
            decoded?;
            if rounds >= 0 {
                spent += if *part == Part::Density {
                    encode + multiply + decode
                } else {
                    multiply
                };
            }
            rounds += 1;
        }
        anyhow::ensure!(boundaries == *expected, "the product is wrong");
        Ok(Sample {
            seconds: Some(spent / f64::from(rounds) / count as f64),
            cells: Some(chains.cells() as u64),
            operator_bytes: Some(self.operator_bytes),
            moved_bytes: Some(self.moved_bytes),
            ..Sample::default()
        })
    }
}
