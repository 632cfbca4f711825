//! Files that appear whole or not at all.

use crate::error::{Cause, FileError, Result, ensure};
use crate::team::{Alone, Team};
use crate::temporary::{OLDER, Temporary, clear_leftovers};

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Finished files beyond this many get a hidden name, so as not to use up the descriptors.
#[cfg(target_os = "linux")]
const HELD_OPEN: usize = 32;

enum Held {
    #[cfg(target_os = "linux")]
    Unnamed(File),
    Named(Temporary),
}

struct Staged {
    path: PathBuf,
    target: PathBuf,
    held: Held,
}

/// The files of one run. None appears, and no older one changes, until all are
/// [committed](Self::commit).
pub struct Outputs<'t> {
    pub(crate) team: &'t dyn Team,
    staged: Mutex<Vec<Staged>>,
}

impl Default for Outputs<'_> {
    fn default() -> Self {
        Outputs::of(&Alone)
    }
}

/// Through a symbolic link, it is the link's target that is replaced.
fn target_of(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

fn parent(target: &Path) -> Result<&Path> {
    let folder = target
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    ensure!(
        folder.is_dir(),
        "the folder {} does not exist",
        folder.display()
    );
    Ok(folder)
}

fn unwritten(path: &Path) -> impl Fn(Cause) -> FileError {
    move |cause| cause.within("cannot write").at(path)
}

/// The folder that an output would go to, if it is there.
pub fn folder_of(path: &Path) -> Result<PathBuf, FileError> {
    parent(&target_of(path))
        .map(Path::to_owned)
        .map_err(unwritten(path))
}

impl Held {
    fn named(self, #[allow(unused_variables)] folder: &Path) -> Result<Temporary> {
        Ok(match self {
            #[cfg(target_os = "linux")]
            Held::Unnamed(file) => Temporary::make(folder, |name| unnamed::link(&file, name))?.0,
            Held::Named(temporary) => temporary,
        })
    }
}

impl<'t> Outputs<'t> {
    /// Files that these processes fill together.
    pub fn of(team: &'t dyn Team) -> Outputs<'t> {
        Outputs {
            team,
            staged: Mutex::default(),
        }
    }

    /// Writes some files and commits them.
    pub(crate) fn at_once(
        write: impl FnOnce(&Outputs) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        let outputs = Outputs::default();
        write(&outputs).and_then(|()| outputs.commit())
    }

    fn staged(&self) -> MutexGuard<'_, Vec<Staged>> {
        self.staged.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A new file, and its name if it needs one.
    fn open(&self, folder: &Path) -> Result<(Option<Temporary>, File)> {
        #[cfg(target_os = "linux")]
        if let Some(file) = (self.staged().len() < HELD_OPEN)
            .then(|| unnamed::open(folder))
            .flatten()
        {
            return Ok((None, file));
        }
        let (temporary, file) = Temporary::make(folder, |name| File::create_new(name))?;
        Ok((Some(temporary), file))
    }

    /// Fills a file that has no final name yet, and keeps it for the commit.
    fn stage_file(&self, path: &Path, fill: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
        let target = target_of(path);
        let folder = parent(&target)?;
        if let (1.., _) = self.team.place() {
            return fill(&mut tempfile::tempfile_in(folder)?);
        }
        let older = fs::metadata(&target).ok();
        ensure!(
            older.as_ref().is_none_or(fs::Metadata::is_file),
            "it exists and is no plain file"
        );
        clear_leftovers(folder);
        let (temporary, mut file) = self.open(folder)?;
        fill(&mut file)?;
        if let Some(older) = older {
            file.set_permissions(older.permissions())?;
        }
        let held = temporary.map(Held::Named);
        #[cfg(target_os = "linux")]
        let held = held.or(Some(Held::Unnamed(file)));
        self.staged().extend(held.map(|held| Staged {
            path: path.to_owned(),
            target,
            held,
        }));
        Ok(())
    }

    /// Fills a file beside `path`. All of a team but the first get a scratch file.
    pub(crate) fn create(
        &self,
        path: &Path,
        fill: impl FnOnce(&mut File) -> Result<()>,
    ) -> Result<(), FileError> {
        self.stage_file(path, fill).map_err(unwritten(path))
    }

    /// Adds a file with these bytes.
    pub fn bytes(&self, path: &Path, bytes: &[u8]) -> Result<(), FileError> {
        self.create(path, |file| Ok(std::io::Write::write_all(file, bytes)?))
    }

    /// Fills a folder that has no final name yet, and keeps it for the commit.
    fn stage_folder(
        &self,
        path: &Path,
        is_ours: impl Fn(&str) -> bool,
        fill: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<()> {
        let target = target_of(path);
        let folder = parent(&target)?;
        let make = || Temporary::make(folder, |name| fs::create_dir(name)).map(|(made, ())| made);
        if let (1.., _) = self.team.place() {
            return fill(make()?.path());
        }
        for entry in target
            .exists()
            .then(|| fs::read_dir(&target))
            .transpose()?
            .into_iter()
            .flatten()
        {
            let name = entry?.file_name().to_string_lossy().into_owned();
            ensure!(
                is_ours(&name),
                "it exists and holds {name}, which would be lost"
            );
        }
        clear_leftovers(folder);
        let temporary = make()?;
        fill(temporary.path())?;
        self.staged().push(Staged {
            path: path.to_owned(),
            target,
            held: Held::Named(temporary),
        });
        Ok(())
    }

    /// Fills a folder beside `path`. An older one is replaced only if `is_ours` holds for all that
    /// it has. All of a team but the first get a scratch folder.
    pub(crate) fn create_folder(
        &self,
        path: &Path,
        is_ours: impl Fn(&str) -> bool,
        fill: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<(), FileError> {
        self.stage_folder(path, is_ours, fill)
            .map_err(unwritten(path))
    }

    /// Gives every file its name.
    pub fn commit(self) -> Result<(), FileError> {
        let mut all = Vec::new();
        for staged in self.staged().drain(..) {
            let path = staged.path.clone();
            all.push(Ready::of(staged).map_err(unwritten(&path))?);
        }
        let rename = |ready: &Ready| ready.rename().map_err(unwritten(&ready.path));
        Temporary::undisturbed(|| all.iter().try_for_each(rename))
    }
}

/// A finished output that only has to be renamed.
struct Ready {
    path: PathBuf,
    target: PathBuf,
    temporary: Temporary,
    /// A folder cannot be renamed over another, so the older moves in here first.
    aside: Option<Temporary>,
}

impl Ready {
    fn of(Staged { path, target, held }: Staged) -> Result<Ready> {
        let folder = parent(&target)?;
        let aside = if target.is_dir() {
            Some(Temporary::make(folder, |name| fs::create_dir(name))?.0)
        } else {
            None
        };
        Ok(Ready {
            temporary: held.named(folder)?,
            aside,
            path,
            target,
        })
    }

    fn rename(&self) -> Result<()> {
        if let Some(aside) = &self.aside {
            fs::rename(&self.target, aside.path().join(OLDER))?;
        }
        Ok(fs::rename(self.temporary.path(), &self.target)?)
    }
}

/// Fills a file beside `path`, then renames it. An older file stays until then.
pub(crate) fn create(
    path: &Path,
    fill: impl FnOnce(&mut File) -> Result<()>,
) -> Result<(), FileError> {
    Outputs::at_once(|outputs| outputs.create(path, fill))
}

/// A file that has no name until it is complete, so that even a kill leaves nothing behind.
#[cfg(target_os = "linux")]
mod unnamed {
    use rustix::fs::{AtFlags, CWD, Mode, OFlags};
    use std::{fs::File, io, os::fd::AsRawFd, path::Path};

    pub fn open(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?;
        Path::new("/proc/self/fd").is_dir().then(|| file.into())
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(
            CWD,
            format!("/proc/self/fd/{}", file.as_raw_fd()),
            CWD,
            name,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::bail;
    use std::io::Write;

    #[test]
    fn a_failed_write_leaves_the_older_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("mesh.obj");
        create(&path, |file| Ok(file.write_all(b"older")?)).unwrap();
        let error = create(&path, |file| {
            file.write_all(b"newer")?;
            bail!("the disk is full")
        });
        assert!(
            error
                .unwrap_err()
                .to_string()
                .ends_with("mesh.obj: cannot write: the disk is full")
        );
        assert_eq!(fs::read(&path).unwrap(), b"older");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn of_many_outputs_all_appear_or_none() {
        let folder = tempfile::tempdir().unwrap();
        for fails in [true, false] {
            let written = Outputs::at_once(|outputs| {
                (0..100).try_for_each(|i| {
                    outputs.create(&folder.path().join(i.to_string()), |_| {
                        if fails && i == 99 {
                            bail!("full")
                        } else {
                            Ok(())
                        }
                    })
                })
            });
            assert_eq!(
                (
                    written.is_err(),
                    fs::read_dir(folder.path()).unwrap().count()
                ),
                (fails, if fails { 0 } else { 100 })
            );
        }
    }
}
