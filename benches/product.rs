//! The product alone, in voxels a second, for each backend, product, brick size and density.

use bricksurf::BrickShape;
use bricksurf::backend::{Backend, Backends, Multiplier, Product, Setup};
use bricksurf::lar::{Chains, Operator};
use bricksurf_volume::Random;
use criterion::{Bencher, BenchmarkId, Criterion, Throughput};
use std::time::{Duration, Instant};

/// One iteration is one brick, though a backend multiplies a batch of them at a time.
fn multiply(
    bencher: &mut Bencher,
    backend: &dyn Backend,
    product: Product,
    brick: BrickShape,
    density: f64,
) {
    let operator = Operator::from(brick);
    let multiplier = Multiplier::new(backend, &Setup::new(&operator, product)).unwrap();
    let count = multiplier.batch().min(512);
    let mut random = Random::new(1);
    let mut one = Chains::new(brick.voxels(), 1);
    (0..brick.voxels())
        .filter(|_| random.unit() < density)
        .for_each(|voxel| one.add(0, voxel));
    let mut chains = Chains::new(brick.voxels(), count);
    (0..count).for_each(|i| chains.chain_mut(i).copy_from_slice(one.chain(0)));
    let mut worker = multiplier.worker().unwrap();
    let mut boundaries = Chains::default();
    bencher.iter_custom(|bricks| {
        let batches = bricks.div_ceil(count as u64);
        let mut spent = Duration::ZERO;
        for _ in 0..batches {
            boundaries.reset(brick.faces(), count);
            worker.encode(&chains).unwrap();
            let start = Instant::now();
            worker.multiply(&chains, &mut boundaries).unwrap();
            spent += start.elapsed();
            worker.decode(&mut boundaries).unwrap();
        }
        spent.mul_f64(bricks as f64 / (batches * count as u64) as f64)
    });
    assert_eq!(boundaries.chain(count - 1), operator.apply(&one).chain(0));
}

fn main() {
    let warm_up = Duration::from_millis(200);
    let measuring = Duration::from_millis(600);
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(warm_up)
        .measurement_time(measuring)
        .configure_from_args();
    for backend in Backends::builtin()
        .iter()
        .filter(|backend| backend.device().is_ok())
    {
        for &product in backend.products() {
            let mut group = criterion.benchmark_group(format!("{}/{product}", backend.name()));
            for brick in [8, 16, 32, 64].map(|side| BrickShape::cube(side).unwrap()) {
                group.throughput(Throughput::Elements(brick.voxels() as u64));
                for density in [0.01, 0.1, 0.5] {
                    group.bench_function(BenchmarkId::new(brick.to_string(), density), |bencher| {
                        multiply(bencher, &**backend, product, brick, density)
                    });
                }
            }
        }
    }
    criterion.final_summary();
}
