//! One point of a sweep.
//!
//! Each run has a new extractor, whose operator is built before the clock starts, so the memory is
//! fresh for all bricks alike. A point is warmed on a small volume, which brings in the backend's
//! code and device.

use super::Bench;
use crate::engine::{Call, Trial};
use bricksurf_extract::{Extractor, Options};
use bricksurf_lar::BrickShape;
use bricksurf_machine::Bytes;
use bricksurf_report::{Key, Sample};
use bricksurf_volume::{Selection, Shape, Size, Synth};

impl<'a> Bench<'a> {
    fn rehearse(&self, options: &Options) -> anyhow::Result<()> {
        let small = Synth::new(Shape::Sphere, Size::new(16, 16, 16)?).volume()?;
        let mut options = options.clone();
        options.selection = Selection::NonZero;
        self.pool
            .install(|| Extractor::new(options).extract(&small))?;
        Ok(())
    }

    /// A trial of the sweep. With `counts_bricks`, its samples also say how much the product had to
    /// do.
    pub fn swept(
        &self,
        key: Key,
        mut options: Options,
        limit: Bytes,
        counts_bricks: bool,
    ) -> Trial<'a> {
        options.selection = self.subject.selection;
        let bench = self.clone();
        Trial::new(key, move |call| {
            let footprint = match bench.footprint(&options, limit) {
                Ok(footprint) => footprint,
                Err(too_large) => return Ok(*too_large),
            };
            if call == Call::WarmUp {
                bench.rehearse(&options)?;
                let input = &bench.subject.input;
                let peak_bytes = Some(
                    footprint.operator + footprint.worker + 12 * (input.vertices + input.triangles),
                );
                return Ok(Sample {
                    peak_bytes,
                    ..bench.sample(0.0)
                });
            }
            let mut sample = bench.with_operator(&mut Extractor::new(options.clone()))?;
            sample.operator_bytes = Some(footprint.operator);
            if let Some(brick) = sample
                .used_brick
                .parse::<BrickShape>()
                .ok()
                .filter(|_| counts_bricks)
            {
                let census = bench.subject.census(brick, options.skip_uniform);
                sample.bricks = Some(census.bricks);
                sample.entries = Some(census.entries);
            }
            Ok(sample)
        })
    }
}
