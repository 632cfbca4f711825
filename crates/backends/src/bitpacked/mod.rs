//! The hand-written product: a shift and an XOR for each axis.

mod diagonals;

use crate::backend::{batch_of, brick};
use crate::stencil::Stencil;
use crate::{Backend, BackendError, Footprint, Prepared, Product, Setup, Worker};
use bricksurf_lar::{BrickShape, Chains, bits};
use bricksurf_machine::Isa;

pub(crate) struct Bitpacked;

impl Backend for Bitpacked {
    fn name(&self) -> &str {
        "bitpacked"
    }

    fn products(&self) -> &[Product] {
        &[Product::Shift]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok(format!("CPU, up to {}", Isa::best()))
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        Ok(Box::new(Shifts {
            stencil: Stencil::new(setup)?,
            isa: setup.isa,
            batch: batch_of(1 << 17, setup.operator),
        }))
    }

    /// The brick is one word wide, so that cutting and joining copy whole words. It is thin, so
    /// that a slab stays in the cache.
    fn preferred_brick(&self, _: Product) -> BrickShape {
        brick(64, 64, 4)
    }

    fn footprint(&self, setup: &Setup) -> Footprint {
        Stencil::footprint(setup)
    }
}

struct Shifts {
    stencil: Stencil,
    isa: Isa,
    batch: usize,
}

impl Prepared for Shifts {
    fn batch(&self) -> usize {
        self.batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(Box::new(Shifter {
            shifts: self,
            unaligned: Vec::new(),
        }))
    }
}

struct Shifter<'a> {
    shifts: &'a Shifts,
    /// Low faces on their way to a place that starts inside a word.
    unaligned: Vec<u64>,
}

impl Worker for Shifter<'_> {
    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        let Shifts {
            stencil:
                Stencil {
                    shape,
                    steps,
                    masks,
                },
            isa,
            ..
        } = self.shifts;
        for i in 0..chains.count() {
            let chain = chains.chain(i);
            let faces = boundaries.chain_mut(i);
            for axis in 0..3 {
                let first = shape.low_faces(axis);
                if first.is_multiple_of(64) {
                    diagonals::apply(
                        *isa,
                        chain,
                        steps[axis],
                        &masks[axis],
                        &mut faces[first / 64..][..chain.len()],
                    );
                } else {
                    self.unaligned.resize(chain.len(), 0);
                    diagonals::apply(*isa, chain, steps[axis], &masks[axis], &mut self.unaligned);
                    bits::add_run(faces, first, &self.unaligned, 0, shape.voxels());
                }
            }
            isa.run(
                #[inline(always)]
                || far_walls(*shape, chain, faces),
            );
        }
        Ok(())
    }
}

#[inline(always)]
fn far_walls(shape: BrickShape, chain: &[u64], faces: &mut [u64]) {
    let [a, b, c] = shape.sides();
    for first in (0..b * c).step_by(64) {
        let rows = (b * c - first).min(64);
        let mut wall = 0;
        if a == 64 {
            for (i, word) in chain[first..][..rows].iter().enumerate() {
                wall |= word >> 63 << i;
            }
        } else {
            for i in 0..rows {
                wall |= bits::read(chain, (first + i) * a + a - 1, 1) << i;
            }
        }
        bits::add(faces, shape.far_faces(0) + first, rows, wall);
    }
    for z in 0..c {
        bits::add_run(
            faces,
            shape.far_faces(1) + a * z,
            chain,
            a * (b - 1 + b * z),
            a,
        );
    }
    bits::add_run(faces, shape.far_faces(2), chain, a * b * (c - 1), a * b);
}
