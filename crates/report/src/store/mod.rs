//! A run's folder: `run.json`, `samples.csv` and `samples.parquet`.

mod columns;
mod parquet;
mod saved;
mod spreadsheet;

pub(crate) use spreadsheet::values_line;

use crate::{ReportError, Run, Sample, at};
use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

/// The version of all three files. In format 1, all rounds shared a process and had no yardstick.
/// Format 2 did not record how long a run waited for a core.
const FORMAT: u32 = 3;
const FILES: [&str; 3] = ["run.json", "samples.csv", "samples.parquet"];

fn ensure_known(format: u32) -> Result<(), String> {
    if (1..=FORMAT).contains(&format) {
        Ok(())
    } else {
        Err(format!(
            "it has format {format}, and this release reads formats up to {FORMAT}; use a newer one"
        ))
    }
}

/// Writes a file beside its place, then renames it.
pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> Result<(), ReportError> {
    let beside = path.with_added_extension("part");
    fs::write(&beside, bytes)
        .and_then(|()| fs::rename(&beside, path))
        .map_err(|error| {
            let _ = fs::remove_file(&beside);
            at(path)(error)
        })
}

/// A run with its samples.
#[derive(Clone, Debug, PartialEq)]
pub struct Results {
    /// The machine, the build and the settings of the run.
    pub run: Run,
    /// Every timed run.
    pub samples: Vec<Sample>,
    /// The folder, for the pictures in it.
    pub folder: PathBuf,
}

impl Results {
    /// Loads a run's folder, or one file of samples. `run.json` adds detail if it lies beside them.
    pub fn load(path: &Path) -> Result<Results, ReportError> {
        let in_folder = || {
            FILES[1..]
                .iter()
                .map(|name| path.join(name))
                .find(|file| file.exists())
                .unwrap_or_else(|| path.join(FILES[1]))
        };
        let file = if path.is_dir() {
            in_folder()
        } else {
            path.to_owned()
        };
        let bytes = fs::read(&file).map_err(at(&file))?;
        let rows = if bytes.starts_with(b"PAR1") {
            parquet::read(bytes)
        } else {
            spreadsheet::read(&bytes)
        };
        let (from_rows, samples) = rows.and_then(columns::from_rows).map_err(at(&file))?;
        let folder = file.parent().unwrap_or(Path::new("")).to_owned();
        let same_run = |run: &Run| {
            (&run.experiment, &run.commit, run.seed)
                == (&from_rows.experiment, &from_rows.commit, from_rows.seed)
        };
        let run = read_run(&folder)?.filter(same_run).unwrap_or(from_rows);
        Ok(Results {
            run,
            samples,
            folder,
        })
    }
}

fn read_run(folder: &Path) -> Result<Option<Run>, ReportError> {
    let path = folder.join(FILES[0]);
    if !path.exists() {
        return Ok(None);
    }
    let text = saved::text(&fs::read(&path).map_err(at(&path))?).map_err(at(&path))?;
    let run: Run = serde_json::from_str(&text).map_err(at(&path))?;
    ensure_known(run.format).map_err(at(&path))?;
    Ok(Some(run))
}

/// Stores samples as they are measured, so that a killed run loses none.
pub struct Journal {
    results: Results,
    file: File,
    /// Keeps a second run out of the folder. The system releases it, however this process ends.
    _lock: File,
}

fn lock(folder: &Path) -> Result<File, ReportError> {
    // Windows cannot open a folder as a file.
    let opened = match cfg!(unix) {
        true => File::open(folder),
        false => File::create(folder.join("run.lock")),
    };
    let file = opened.map_err(at(folder))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(at(folder)(
            "another run is measuring into this folder; wait for it to end, or use another --out",
        )),
        // Some network file systems have no locks, and must still take a run.
        _ => Ok(file),
    }
}

impl Journal {
    /// Resumes the folder's run if it is unfinished and has the same settings, build and machine.
    /// Otherwise that run's files move to `previous/`, and a new one starts. A folder that another
    /// run is using is refused.
    pub fn open(folder: &Path, run: Run) -> Result<Journal, ReportError> {
        fs::create_dir_all(folder).map_err(at(folder))?;
        let _lock = lock(folder)?;
        let path = folder.join(FILES[1]);
        let identity = |run: &Run| {
            [
                &run.experiment,
                &run.settings,
                &run.machine,
                &run.compiler,
                &run.commit,
                &run.build,
            ]
            .map(String::clone)
        };
        let unfinished = read_run(folder)
            .ok()
            .flatten()
            .filter(|old| !old.complete && identity(old) == identity(&run));
        let kept = unfinished.and_then(|old| {
            // A kill can cut the last row short.
            let bytes = fs::read(&path).ok()?;
            let rows = spreadsheet::read(&bytes[..=bytes.iter().rposition(|&byte| byte == b'\n')?]);
            let (_, samples) = rows.and_then(columns::from_rows).ok()?;
            // The first round describes the run, so one that was cut short does that again.
            let described = match old.rounds {
                0 => Run {
                    date: old.date,
                    inputs: old.inputs,
                    ..run.clone()
                },
                _ => old,
            };
            Some((described, samples))
        });
        if kept.is_none() && path.exists() {
            let previous = folder.join("previous");
            fs::create_dir_all(&previous).map_err(at(&previous))?;
            for name in FILES {
                let _ = fs::remove_file(previous.join(name));
                if folder.join(name).exists() {
                    fs::rename(folder.join(name), previous.join(name)).map_err(at(&previous))?;
                }
            }
        }
        let (run, samples) = kept.unwrap_or((run, Vec::new()));
        let tree = if run.tree.is_empty() {
            "unknown".into()
        } else {
            run.tree.clone()
        };
        let run = Run {
            format: FORMAT,
            tree,
            ..run
        };
        let rows = samples
            .iter()
            .map(|sample| spreadsheet::line(&columns::to_row(&run, sample)));
        write_whole(
            &path,
            &std::iter::once(spreadsheet::header())
                .chain(rows)
                .collect::<Vec<_>>()
                .concat(),
        )?;
        let file = File::options()
            .append(true)
            .open(&path)
            .map_err(at(&path))?;
        let mut journal = Journal {
            results: Results {
                run,
                samples,
                folder: folder.to_owned(),
            },
            file,
            _lock,
        };
        journal.describe(|_| ())?;
        Ok(journal)
    }

    /// The run and its samples so far.
    pub fn results(&self) -> &Results {
        &self.results
    }

    /// Changes what is stored about the run.
    pub fn describe(&mut self, change: impl FnOnce(&mut Run)) -> Result<(), ReportError> {
        change(&mut self.results.run);
        let path = self.results.folder.join(FILES[0]);
        write_whole(
            &path,
            &serde_json::to_vec_pretty(&self.results.run).map_err(at(&path))?,
        )
    }

    /// Stores one sample.
    pub fn append(&mut self, sample: Sample) -> Result<(), ReportError> {
        let line = spreadsheet::line(&columns::to_row(&self.results.run, &sample));
        self.file
            .write_all(&line)
            .map_err(at(&self.results.folder.join(FILES[1])))?;
        self.results.samples.push(sample);
        Ok(())
    }

    /// Writes the Parquet file and marks the run complete.
    pub fn finish(mut self) -> Result<Results, ReportError> {
        let Results {
            run,
            samples,
            folder,
        } = &self.results;
        let path = folder.join(FILES[2]);
        let rows = samples
            .iter()
            .map(|sample| columns::to_row(run, sample))
            .collect::<Vec<_>>();
        write_whole(&path, &parquet::write(&rows).map_err(at(&path))?)?;
        self.describe(|run| run.complete = true)?;
        Ok(self.results)
    }
}
