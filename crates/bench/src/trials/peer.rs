//! Other people's extractors, each in a Python process of its own.

use super::Bench;
use crate::engine::{Call, Round, Trial, skipped};
use anyhow::{Context, ensure};
use bricksurf_mesh::Mesh;
use bricksurf_report::Part;
use bricksurf_report::Sample;
use bricksurf_volume::{Rescale, Volume};
use serde_json::{Value, json};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::{fs, time::Duration};

const REQUIREMENTS: &str = include_str!("../../peers/requirements.txt");
const SCRIPTS: [(&str, &str); 9] = [
    ("jobs.py", include_str!("../../peers/jobs.py")),
    ("vtk_classes.py", include_str!("../../peers/vtk_classes.py")),
    ("resident.py", include_str!("../../peers/resident.py")),
    ("kept.py", include_str!("../../peers/kept.py")),
    (
        "meshoptimizer.py",
        include_str!("../../peers/meshoptimizer.py"),
    ),
    ("itk_files.py", include_str!("../../peers/itk_files.py")),
    ("worker.py", include_str!("../../peers/worker.py")),
    ("contenders.py", include_str!("../../peers/contenders.py")),
    (
        "dicom_series.py",
        include_str!("../../peers/dicom_series.py"),
    ),
];

fn rows<T: bytemuck::Pod>(bytes: &[u8]) -> Vec<T> {
    let each = bytes.chunks_exact(size_of::<T>());
    each.map(bytemuck::pod_read_unaligned).collect()
}

struct Worker {
    process: Child,
    answers: mpsc::Receiver<String>,
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

/// The virtual environment, its running workers, and a folder for the files they read.
pub(crate) struct Peers {
    python: PathBuf,
    pub folder: tempfile::TempDir,
    patience: Duration,
    workers: RefCell<BTreeMap<String, Worker>>,
    versions: RefCell<BTreeMap<String, String>>,
}

impl Peers {
    /// Makes the environment with the pinned versions, unless it has them already.
    pub fn new(environment: &Path, patience: Duration) -> anyhow::Result<Peers> {
        let python = environment.join(if cfg!(windows) {
            "Scripts/python.exe"
        } else {
            "bin/python"
        });
        let stamp = environment.join("peers.txt");
        if fs::read_to_string(&stamp).ok().as_deref() != Some(REQUIREMENTS) {
            crate::terminal::tell(format_args!(
                "Installing the peers into {}.",
                environment.display()
            ));
            let succeeds = |command: &mut Command| {
                command
                    .stdout(std::io::stderr())
                    .status()
                    .is_ok_and(|status| status.success())
            };
            let made = python.exists()
                || succeeds(
                    Command::new("python3")
                        .args(["-m", "venv"])
                        .arg(environment),
                );
            ensure!(
                made,
                "{}: cannot make it; install Python 3.11 or later with its venv module",
                environment.display()
            );
            let installed = succeeds(
                Command::new(&python)
                    .args(["-m", "pip", "install", "--quiet"])
                    .args(REQUIREMENTS.lines()),
            );
            ensure!(
                installed,
                "{}: pip could not install the peers",
                environment.display()
            );
            fs::write(&stamp, REQUIREMENTS).with_context(|| stamp.display().to_string())?;
        }
        Peers::of(python, patience)
    }

    /// The peers that a Python already has. The others are skipped.
    pub fn of(python: PathBuf, patience: Duration) -> anyhow::Result<Peers> {
        let folder = tempfile::tempdir()?;
        SCRIPTS
            .iter()
            .try_for_each(|(name, text)| fs::write(folder.path().join(name), text))?;
        Ok(Peers {
            python,
            folder,
            patience,
            workers: RefCell::default(),
            versions: RefCell::default(),
        })
    }

    fn spawn(&self) -> anyhow::Result<Worker> {
        let mut command = Command::new(&self.python);
        // An idle BLAS thread spins, and would take a core from the next contender.
        command
            .arg(self.folder.path().join("worker.py"))
            .env("OPENBLAS_NUM_THREADS", "1");
        // The package that was built with this program; else the environment's own, if it has one.
        command.envs(
            std::env::current_exe()
                .ok()
                .map(|own| ("PYTHONPATH", own.with_file_name("python"))),
        );
        let mut process = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .with_context(|| self.python.display().to_string())?;
        let output = process.stdout.take().context("the worker has no output")?;
        let (sender, answers) = mpsc::channel();
        std::thread::spawn(move || {
            BufReader::new(output)
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        Ok(Worker { process, answers })
    }

    /// A worker's answer, or why it gave none. A worker that gives none is stopped.
    fn ask(
        &self,
        peer: &str,
        request: Value,
        patience: Duration,
    ) -> anyhow::Result<Result<Value, String>> {
        let kept = self.workers.borrow_mut().remove(peer);
        let mut worker = kept.map_or_else(|| self.spawn(), Ok)?;
        writeln!(
            worker
                .process
                .stdin
                .as_ref()
                .context("the worker has no input")?,
            "{request}"
        )?;
        match worker.answers.recv_timeout(patience) {
            Ok(answer) => {
                self.workers.borrow_mut().insert(peer.into(), worker);
                Ok(Ok(serde_json::from_str(&answer)?))
            }
            Err(RecvTimeoutError::Timeout) => {
                Ok(Err(format!("it took more than {} s", patience.as_secs())))
            }
            Err(RecvTimeoutError::Disconnected) => match worker.process.wait()?.code() {
                None => Ok(Err(
                    "the system stopped it, perhaps for want of memory".into()
                )),
                Some(code) => anyhow::bail!("the Python worker failed with exit code {code}"),
            },
        }
    }

    /// A worker's answer, which it must give.
    pub fn insist(&self, peer: &str, request: Value) -> anyhow::Result<Value> {
        let answer = self
            .ask(peer, request, Duration::from_secs(600))?
            .map_err(anyhow::Error::msg)?;
        self.versions.borrow_mut().extend(
            answer["version"]
                .as_str()
                .map(|version| (peer.into(), version.into())),
        );
        Ok(answer)
    }

    pub fn record_versions(&self, round: &mut Round) -> anyhow::Result<()> {
        self.versions
            .borrow()
            .iter()
            .try_for_each(|(name, version)| round.record_device(name, Ok(version.clone())))
    }

    /// Writes the stored numbers alone, for NumPy.
    pub fn store(&self, volume: &Volume) -> anyhow::Result<PathBuf> {
        let path = self.folder.path().join("voxels.npy");
        bricksurf_formats::write_volume(
            &path,
            &volume
                .clone()
                .with_rescale(Rescale::NONE)?
                .with_geometry(Default::default())?,
        )?;
        Ok(path)
    }

    /// Has SimpleITK write stored voxels. Returns the file or folder, and the sum of the voxels in
    /// it.
    pub fn write_with_itk(
        &self,
        stored: &Path,
        target: &Path,
        compress: bool,
    ) -> anyhow::Result<(PathBuf, f64)> {
        let answer = self.insist(
            "SimpleITK",
            json!({ "do": "write", "from": stored, "to": target, "compress": compress }),
        )?;
        answer["path"]
            .as_str()
            .map(PathBuf::from)
            .zip(answer["sum"].as_f64())
            .context("SimpleITK wrote nothing")
    }

    /// Runs a peer once, and has it write its mesh as PLY.
    pub fn save(&self, peer: &str, task: Value, path: &Path) -> anyhow::Result<()> {
        self.insist(peer, json!({ "do": "load", "peer": peer, "task": task }))?;
        self.insist(peer, json!({ "do": "save", "to": path }))
            .map(drop)
    }

    /// Runs a peer once, and returns each label's mesh; none if it is not installed.
    pub fn parts(&self, peer: &str, task: Value) -> anyhow::Result<Option<BTreeMap<i128, Mesh>>> {
        let loaded = self.insist(peer, json!({ "do": "load", "peer": peer, "task": task }))?;
        if !loaded["skipped"].is_null() {
            return Ok(None);
        }
        let folder = tempfile::tempdir()?;
        let saved = self.insist(peer, json!({ "do": "save-parts", "to": folder.path() }))?;
        let read = |label: i64| {
            let bytes = |kind: &str| fs::read(folder.path().join(format!("{label}.{kind}")));
            let mesh = Mesh::new(rows(&bytes("vertices")?), rows(&bytes("triangles")?))?;
            anyhow::Ok((label.into(), mesh))
        };
        let labels: Vec<i64> = serde_json::from_value(saved["labels"].clone())?;
        labels
            .into_iter()
            .map(read)
            .collect::<Result<_, _>>()
            .map(Some)
    }

    /// Has pydicom write a mask as a series.
    pub fn write_dicom(&self, mask: &Path, spacing: [f64; 3], folder: &Path) -> anyhow::Result<()> {
        self.insist(
            "pydicom",
            json!({ "do": "write-dicom", "from": mask, "spacing": spacing, "to": folder }),
        )
        .map(drop)
    }

    /// Stops all workers, so that they free their memory.
    pub fn rest(&self) {
        self.workers.borrow_mut().clear();
    }
}

impl<'a> Bench<'a> {
    /// Adds the threads and the padding to the other fields of `Task` in `contenders.py`.
    pub fn task(&self, mut task: Value) -> Value {
        task["threads"] = self.pool.current_num_threads().into();
        task["pad"] = self.subject.at_border.into();
        task
    }

    /// A trial of a peer. If the task is to extract all labels, its `faces` are those between all
    /// labels.
    pub fn peer(&self, peers: &'a Peers, name: &'a str, task: Value) -> Trial<'a> {
        let bench = self.clone();
        let task = self.task(task);
        Trial::new(self.key(name), move |call| {
            let first = call == Call::WarmUp;
            if first
                && let Some(reason) = peers
                    .insist(name, json!({ "do": "load", "peer": name, "task": task }))?["skipped"]
                    .as_str()
            {
                return Ok(skipped(reason));
            }
            let _ = task["output"].as_str().map(fs::remove_file);
            let answer =
                match peers.ask(name, json!({ "do": "run", "first": first }), peers.patience)? {
                    Ok(answer) => answer,
                    Err(reason) => return Ok(skipped(reason)),
                };
            let Some(seconds) = answer["seconds"].as_f64() else {
                return Ok(skipped(
                    answer["skipped"].as_str().unwrap_or("it gave no time"),
                ));
            };
            let vertices = answer["vertices"].as_u64();
            let triangles = answer["triangles"].as_u64();
            let faces = bench.subject.faces();
            // Some marching cubes add a vertex inside an ambiguous cube.
            let complete = triangles == Some(2 * faces)
                || vertices
                    .is_some_and(|vertices| (faces..=faces + faces / 10).contains(&vertices));
            // Shared faces are as many as ours, and meshes for each label have more.
            let complete = task["faces"].as_u64().map_or(complete, |faces| {
                (2 * faces..=5 * faces).contains(&(triangles.unwrap_or(0) + faces / 50))
            });
            // A decimation must come near the count that it was given, and need not stay closed.
            let slack = task["slack"].as_f64().unwrap_or(0.01);
            let complete = task["triangles"].as_u64().map_or(complete, |wanted| {
                wanted.abs_diff(triangles.unwrap_or(0)) <= (wanted as f64 * slack) as u64 + 4
            });
            // vtkSurfaceNets3D splits pinched corners, and its smoothing pulls them apart.
            let may_be_open = !task["faces"].is_null()
                || !task["triangles"].is_null()
                || bench.key(name).part == Part::Smoothing;
            if !complete || (answer["closed"] == false && !may_be_open) {
                return Ok(skipped(if complete {
                    "its mesh is not closed"
                } else {
                    "its mesh does not match the segment's faces"
                }));
            }
            Ok(Sample {
                vertices,
                triangles,
                peak_bytes: answer["peak_bytes"].as_u64(),
                ..bench.sample(seconds)
            })
        })
    }
}
