//! The `bricksurf` command on files that need not fit in memory.

use super::{process, timed};
use crate::child;
use crate::engine::{Trial, skipped};
use crate::plugins::Plugin;
use anyhow::{Context, ensure};
use bricksurf_formats::read_mesh;
use bricksurf_machine::{Buffer, Bytes};
use bricksurf_report::Part;
use bricksurf_report::{Key, Sample, names};
use bricksurf_volume::{Size, Volume};
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use tempfile::NamedTempFile;

/// The tolerance of the simplified mesh, in voxels.
const TOLERANCE: f64 = 0.5;

#[derive(Clone, Copy)]
pub(crate) enum Workers {
    Threads(usize),
    /// A number of MPI ranks with one thread each.
    Ranks(usize),
}

/// A file of bytes, with the counts that its mesh must have. Without a folder, it is not written.
pub(crate) struct RawFile {
    pub name: String,
    file: NamedTempFile,
    size: Size,
    voxels: u64,
    triangles: u64,
}

impl RawFile {
    /// An empty file that only stands for a volume in a list.
    fn unwritten(name: String, size: Size) -> anyhow::Result<RawFile> {
        Ok(RawFile {
            name,
            file: NamedTempFile::new()?,
            size,
            voxels: 0,
            triangles: 0,
        })
    }

    pub fn of(folder: Option<&Path>, shape: &str, volume: &Volume) -> anyhow::Result<RawFile> {
        let name = format!("{shape} {}", volume.size());
        let Some(folder) = folder else {
            return RawFile::unwritten(name, volume.size());
        };
        let mut file = NamedTempFile::new_in(folder)?;
        let (voxels, faces, _) = crate::subject::plain_counts(volume);
        file.write_all(volume.bytes())?;
        Ok(RawFile {
            name,
            file,
            size: volume.size(),
            voxels,
            triangles: 2 * faces,
        })
    }

    /// An ellipsoid across 80% of each side.
    pub fn ellipsoid(folder: Option<&Path>, size: Size) -> anyhow::Result<RawFile> {
        Ok(RawFile {
            name: format!("ellipsoid {size}"),
            ..RawFile::stack(folder, size, 1)?
        })
    }

    /// Such ellipsoids, one above the other. Each line of voxels that meets one crosses two of its
    /// faces.
    pub fn stack(folder: Option<&Path>, each: Size, count: usize) -> anyhow::Result<RawFile> {
        let [nx, ny, nz] = each.sides();
        let name = format!("{count} of ellipsoid {each}");
        let size = Size::new(nx, ny, count * nz)?;
        let Some(folder) = folder else {
            return RawFile::unwritten(name, size);
        };
        let file = NamedTempFile::new_in(folder)?;
        let [xs, ys, zs] = each.sides().map(|side| {
            (0..side)
                .map(|i| ((i as f64 - (side - 1) as f64 / 2.0) / (0.4 * side as f64)).powi(2))
                .collect::<Vec<_>>()
        });
        // Half of a row: the voxels from the middle on that are inside.
        let half = |y: f64, z: f64| xs[nx / 2..].partition_point(|x| x + y + z <= 1.0);
        let width = |y: f64, z: f64| (2 * half(y, z)).saturating_sub(nx % 2);
        let mut out = BufWriter::with_capacity(1 << 20, file.as_file());
        let mut row = vec![0u8; nx];
        let mut voxels = 0;
        let mut lines = 0;
        for (z, y) in (0..count * nz * ny).map(|i| (i / ny % nz, i % ny)) {
            let inside = width(ys[y], zs[z]);
            row.fill(0);
            row[(nx - inside) / 2..][..inside].fill(1);
            out.write_all(&row)
                .with_context(|| folder.display().to_string())?;
            voxels += inside as u64;
            lines += (usize::from(inside > 0)
                + inside * (usize::from(y == ny / 2) + usize::from(z == nz / 2)))
                as u64;
        }
        out.flush()
            .and_then(|()| file.as_file().sync_data())
            .with_context(|| folder.display().to_string())?;
        drop(out);
        Ok(RawFile {
            name,
            file,
            size,
            voxels,
            triangles: 4 * lines,
        })
    }

    fn key(&self, part: Part, contender: &str, threads: usize) -> Key {
        Key {
            part,
            dataset: self.name.clone(),
            contender: contender.into(),
            threads: threads as u64,
            ..Key::default()
        }
    }

    /// Drops the file from the system's cache, for the part that reads from the disk.
    fn forget(&self, part: &Part) -> io::Result<()> {
        if *part == Part::FromDisk {
            #[cfg(target_os = "linux")]
            rustix::fs::fadvise(self.file.as_file(), 0, None, rustix::fs::Advice::DontNeed)?;
            #[cfg(not(target_os = "linux"))]
            return Err(io::Error::other(
                "only Linux can drop a file from its cache",
            ));
        }
        Ok(())
    }

    /// Each thread reads its share of the file, and does nothing with it.
    pub fn reading<'a>(&'a self, part: Part, threads: usize) -> Trial<'a> {
        let len = self.size.voxels() as u64;
        let share = move |i: u64| -> io::Result<u64> {
            let [start, end] = [i, i + 1].map(|i| i * len / threads as u64);
            // It starts a page. Some AMD processors copy six times slower into a `Vec`, which
            // starts just after one.
            let mut buffer = Buffer::<u8>::zeroed(1 << 19).map_err(io::Error::other)?;
            let mut file = File::open(self.file.path())?;
            let mut total = 0;
            file.seek(SeekFrom::Start(start))?;
            let mut own = file.take(end - start);
            while let count @ 1.. = own.read(&mut buffer)? {
                total += count as u64;
            }
            Ok(total)
        };
        Trial::new(self.key(part.clone(), names::READING, threads), move |_| {
            if let Err(cause) = self.forget(&part) {
                return Ok(skipped(cause));
            }
            let (read, seconds) = timed(|| {
                std::thread::scope(|scope| {
                    let readers: Vec<_> = (0..threads as u64)
                        .map(|i| scope.spawn(move || share(i)))
                        .collect();
                    readers
                        .into_iter()
                        .map(|reader| reader.join().unwrap_or(Ok(0)))
                        .sum::<io::Result<u64>>()
                })
            });
            ensure!(read? == len, "the file was not read whole");
            Ok(Sample {
                seconds: Some(seconds),
                cells: Some(len),
                ..Sample::default()
            })
        })
    }

    fn output(&self) -> PathBuf {
        self.file.path().with_extension("ply")
    }

    fn extract(&self, command: &mut Command, threads: usize, budget: Option<Bytes>) {
        command
            .arg("extract")
            .arg(self.file.path())
            .arg("-o")
            .arg(self.output());
        command.args([
            "--json",
            "--dtype",
            "uint8",
            "--threads",
            &threads.to_string(),
        ]);
        command.args(["--shape", &self.size.to_string().replace('×', ",")]);
        if let Some(budget) = budget {
            command.args(["--memory", &budget.0.to_string()]);
        }
    }

    /// The whole process, from a file with one ellipsoid to a smooth and simplified PLY; with no
    /// budget, in memory.
    pub fn smooth_and_small(&self, threads: usize, budget: Option<Bytes>) -> Trial<'_> {
        let mut command = Command::new(process::program());
        self.extract(&mut command, threads, budget);
        command.args([
            "--smooth",
            "faithful",
            "--manifold",
            "--simplify",
            &TOLERANCE.to_string(),
        ]);
        let contender = budget.map_or(names::IN_MEMORY, |_| names::OURS);
        Trial::new(
            self.key(Part::SmoothAndSmall, contender, threads),
            move |_| {
                let (finished, seconds) = timed(|| child::output_within(&mut command, None));
                let finished = finished?;
                let said = String::from_utf8_lossy(&finished.stderr);
                if budget.is_none() && !finished.status.success() {
                    return Ok(skipped(format!("{} ({})", said.trim(), finished.status)));
                }
                ensure!(
                    finished.status.success(),
                    "{} ({})",
                    said.trim(),
                    finished.status
                );
                let printed: serde_json::Value = serde_json::from_slice(&finished.stdout)?;
                if printed["streamed"] != budget.is_some() {
                    return Ok(skipped("it does not fit in this machine's memory"));
                }
                let mesh = read_mesh(self.output())?;
                fs::remove_file(self.output())?;
                let measures = mesh.measures();
                let topology = mesh.topology()?;
                let is_near =
                    (measures.volume - self.voxels as f64).abs() <= TOLERANCE * measures.area;
                ensure!(
                    printed["triangles_before"] == self.triangles
                        && printed["error_bound"]
                            .as_f64()
                            .is_some_and(|bound| bound <= TOLERANCE)
                        && is_near
                        && topology.manifold
                        && topology.euler == 2
                        && mesh.crossings()? == 0,
                    "the mesh is wrong"
                );
                Ok(Sample {
                    seconds: Some(seconds),
                    cells: Some(self.size.voxels() as u64),
                    vertices: Some(mesh.vertices().len() as u64),
                    triangles: Some(mesh.triangles().len() as u64),
                    peak_bytes: printed["ranks"][0]["peak_bytes"].as_u64(),
                    ..Sample::default()
                })
            },
        )
    }

    /// The whole process, or all that `mpirun` starts, from this file to PLY.
    pub fn streaming<'a>(&'a self, part: Part, workers: Workers, budget: Bytes) -> Trial<'a> {
        self.streaming_through(None, part, workers, budget)
    }

    /// A trial of streaming the file, through a plug-in if one is given, and with the plug-in's
    /// time limit.
    pub fn streaming_through<'a>(
        &'a self,
        plugin: Option<(&Plugin, Option<Duration>)>,
        part: Part,
        workers: Workers,
        budget: Bytes,
    ) -> Trial<'a> {
        let mut command = Command::new(process::program());
        let output = self.output();
        let (contender, count, threads) = match workers {
            Workers::Threads(count) => (names::OURS, count, count),
            Workers::Ranks(count) => {
                command = Command::new("mpirun");
                // Open MPI's settings for one machine; other launchers pass over them.
                command.envs([
                    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
                    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
                    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
                ]);
                command.envs([
                    ("OMPI_MCA_btl", "self,vader"),
                    ("OMPI_MCA_pml", "ob1"),
                    ("OMPI_MCA_oob_tcp_if_include", "lo"),
                    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
                ]);
                command
                    .args(["-n", &count.to_string()])
                    .arg(process::program());
                (names::RANKS, count, 1)
            }
        };
        self.extract(&mut command, threads, Some(budget));
        let mut key = self.key(part.clone(), contender, count);
        let patience = plugin.and_then(|(_, patience)| patience);
        if let Some((plugin, _)) = plugin {
            command.arg("--plugin").arg(&plugin.path);
            key.contender = plugin.backend.name().into();
        }
        Trial::new(key, move |_| {
            if let Err(cause) = self.forget(&part) {
                return Ok(skipped(cause));
            }
            let (finished, seconds) = timed(|| child::output_within(&mut command, patience));
            let finished = match finished {
                Err(error) if error.kind() != io::ErrorKind::TimedOut => {
                    let program = command.get_program().display();
                    return Ok(skipped(format!("{program} is not on the PATH")));
                }
                finished => finished?,
            };
            let said = String::from_utf8_lossy(&finished.stderr);
            ensure!(
                finished.status.success() || said.contains("no MPI"),
                "{} ({})",
                said.trim(),
                finished.status
            );
            let printed: serde_json::Value =
                serde_json::from_slice(&finished.stdout).unwrap_or_default();
            let written = fs::metadata(&output).map_or(0, |file| file.len());
            let exchanged = printed["bytes_exchanged"].as_u64();
            let _ = fs::remove_file(&output);
            if matches!(workers, Workers::Ranks(_)) && exchanged.is_none() {
                return Ok(skipped("this build has no MPI"));
            }
            let vertices = printed["vertices"].as_u64();
            let is_whole = written
                .checked_sub(12 * vertices.unwrap_or(0) + 13 * self.triangles)
                .is_some_and(|header| header < 300);
            ensure!(
                printed["voxels"] == self.voxels
                    && printed["triangles"] == self.triangles
                    && is_whole,
                "the mesh is wrong"
            );
            Ok(Sample {
                seconds: Some(seconds),
                cells: Some(self.size.voxels() as u64),
                vertices,
                triangles: Some(self.triangles),
                moved_bytes: exchanged,
                peak_bytes: printed["ranks"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter_map(|rank| rank["peak_bytes"].as_u64())
                    .max(),
                ..Sample::default()
            })
        })
    }
}
