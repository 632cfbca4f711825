//! Reading a file into memory.

use super::Bench;
use super::peer::Peers;
use crate::engine::Trial;
use bricksurf_report::{Sample, names};
use bricksurf_volume::{Voxel, with_voxel_type};
use rayon::prelude::*;
use serde_json::{Value, json};
use std::path::Path;

const PEER: &str = "SimpleITK";

/// `sum` is that of the voxels that were written, which each reader must find again.
fn ensure_same(found: Option<f64>, sum: f64) -> anyhow::Result<()> {
    anyhow::ensure!(
        found.is_some_and(|found| (found - sum).abs() <= 1e-9 * sum.abs()),
        "the voxels add up to {found:?} in place of {sum}"
    );
    Ok(())
}

impl<'a> Bench<'a> {
    pub fn reading(&self, path: &'a Path, sum: f64) -> Trial<'a> {
        let bench = self.clone();
        Trial::new(self.key(names::OURS), move |_| {
            let (file, timing) =
                bench.clock(|| bricksurf_formats::read_volume(path, &Default::default()));
            let volume = file?.volume;
            let found = with_voxel_type!(volume.voxel_type(), T => volume.voxels::<T>().map(|voxels| voxels.par_iter().map(|voxel| voxel.to_f64()).sum()));
            ensure_same(found, sum)?;
            Ok(Sample {
                seconds: Some(timing.seconds),
                waited: timing.waited,
                peak_bytes: Some(volume.bytes().len() as u64),
                ..Sample::default()
            })
        })
    }

    pub fn reading_with_itk(&self, peers: &'a Peers, mut request: Value, sum: f64) -> Trial<'a> {
        request["do"] = json!("read");
        Trial::new(self.key(PEER), move |_| {
            let answer = peers.insist(PEER, request.clone())?;
            ensure_same(answer["sum"].as_f64(), sum)?;
            Ok(Sample {
                seconds: answer["seconds"].as_f64(),
                peak_bytes: answer["bytes"].as_u64(),
                ..Sample::default()
            })
        })
    }
}
