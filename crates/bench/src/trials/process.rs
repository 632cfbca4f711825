//! The `bricksurf` command, from file to file.

use super::{Bench, timed};
use crate::engine::{Call, Trial, skipped};
use bricksurf_report::{Sample, names};
use std::path::{Path, PathBuf};
use std::process::Command;

/// The command beside this program, or else on the PATH.
pub(super) fn program() -> PathBuf {
    let name = format!("bricksurf{}", std::env::consts::EXE_SUFFIX);
    let beside = std::env::current_exe()
        .ok()
        .map(|own| own.with_file_name(&name));
    beside.filter(|path| path.is_file()).unwrap_or(name.into())
}

impl<'a> Bench<'a> {
    /// The whole process, from its start to its exit.
    pub fn command(&self, input: &'a Path, output: PathBuf) -> Trial<'a> {
        let bench = self.clone();
        let mut command = Command::new(program());
        command
            .arg("extract")
            .arg(input)
            .arg("-o")
            .arg(&output)
            .args([
                "--json",
                "--threads",
                &self.pool.current_num_threads().to_string(),
            ]);
        Trial::new(self.key(names::OURS), move |call| {
            let _ = std::fs::remove_file(&output);
            let (Ok(finished), seconds) = timed(|| command.output()) else {
                return Ok(skipped(
                    "the bricksurf command is neither beside this program nor on the PATH",
                ));
            };
            anyhow::ensure!(
                finished.status.success(),
                "{}",
                String::from_utf8_lossy(&finished.stderr).trim()
            );
            if call == Call::WarmUp {
                let mesh = bricksurf_formats::read_mesh(&output)?;
                let right = mesh.triangles().len() as u64 == bench.subject.input.triangles
                    && mesh.topology()?.closed;
                anyhow::ensure!(right && mesh.measures().volume > 0.0, "the mesh is wrong");
            }
            let printed: serde_json::Value = serde_json::from_slice(&finished.stdout)?;
            Ok(Sample {
                peak_bytes: printed["peak_bytes"].as_u64(),
                ..bench.sample(seconds)
            })
        })
    }
}
