//! Hidden files and folders that are removed on an error, on a signal, or else by the next run.
//!
//! A process that has any in a folder holds the lock of one more file there, whose name theirs
//! start with. The system frees a lock however its holder ends, so a free one marks leftovers.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};

const LOCK: &str = ".lock";
/// Where a folder that is being replaced waits, within a temporary one.
pub(crate) const OLDER: &str = "older";

static LIVING: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
/// Each folder that has been cleared, with this process's claim on it.
static CLAIMS: Mutex<BTreeMap<PathBuf, Weak<Claim>>> = Mutex::new(BTreeMap::new());

/// The start of every temporary name. The prefix tells hosts apart, since a cluster's file system
/// may keep each host's locks to itself.
static PREFIX: LazyLock<String> = LazyLock::new(|| {
    let host = fs::read("/proc/sys/kernel/hostname").unwrap_or_default();
    format!(".bricksurf-{:08x}-", crc32c::crc32c(&host))
});

fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

fn remove(path: &Path) {
    // Another thread may add a file to a folder while it goes.
    let _ = (0..3).any(|_| {
        fs::remove_file(path)
            .or_else(|_| fs::remove_dir_all(path))
            .is_ok()
            || !path.exists()
    });
}

/// Removes every unfinished output and calls `exit`. No output appears in between.
pub fn abandon_outputs(exit: impl FnOnce()) {
    let living = locked(&LIVING);
    living.iter().for_each(|path| remove(path));
    exit();
}

/// Removes what killed processes of this host have left in a folder.
fn clear(folder: &Path) {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
    let hidden: Vec<_> = names.filter(|name| name.starts_with(&*PREFIX)).collect();
    for stem in hidden.iter().filter_map(|name| name.strip_suffix(LOCK)) {
        let lock = folder.join(format!("{stem}{LOCK}"));
        let file = File::options().write(true).open(&lock);
        if file.as_ref().is_ok_and(|file| file.try_lock().is_ok()) {
            let own = hidden
                .iter()
                .filter(|name| name.starts_with(&format!("{stem}-")));
            let paths = own.map(|name| folder.join(name));
            paths
                .filter(|path| !path.join(OLDER).exists())
                .for_each(|path| remove(&path));
            remove(&lock);
        }
    }
}

/// A path that is removed with this value.
struct Living(PathBuf);

impl Living {
    fn make<R>(
        folder: &Path,
        name: [&str; 2],
        make: impl FnMut(&Path) -> io::Result<R>,
    ) -> io::Result<(Living, R)> {
        let mut living = locked(&LIVING);
        let [prefix, suffix] = name;
        let made = tempfile::Builder::new()
            .prefix(prefix)
            .suffix(suffix)
            .disable_cleanup(true)
            .make_in(folder, make)?;
        let (made, path) = made.into_parts();
        living.insert(path.to_path_buf());
        Ok((Living(path.to_path_buf()), made))
    }
}

impl Drop for Living {
    fn drop(&mut self) {
        let mut living = locked(&LIVING);
        remove(&self.0);
        living.remove(&self.0);
    }
}

/// The lock that keeps this process's temporaries in a folder from being cleared.
struct Claim {
    _file: File,
    lock: Living,
}

impl Claim {
    fn on(folder: &Path) -> io::Result<Arc<Claim>> {
        let mut claims = locked(&CLAIMS);
        if let Some(claim) = claims.get(folder).and_then(Weak::upgrade) {
            return Ok(claim);
        }
        let (lock, file) = Living::make(folder, [&PREFIX, LOCK], |name| File::create_new(name))?;
        // Where there are no locks, nobody can take this one and clear the files either.
        let _ = file.lock();
        let claim = Arc::new(Claim { _file: file, lock });
        claims.insert(folder.to_owned(), Arc::downgrade(&claim));
        Ok(claim)
    }
}

/// Clears a folder before this process first writes there.
pub(crate) fn clear_leftovers(folder: &Path) {
    locked(&CLAIMS).entry(folder.to_owned()).or_insert_with(|| {
        clear(folder);
        Weak::new()
    });
}

pub(crate) struct Temporary {
    path: Living,
    _claim: Arc<Claim>,
}

impl Temporary {
    /// Has `make` put something at a new name in a folder.
    pub fn make<R>(
        folder: &Path,
        make: impl FnMut(&Path) -> io::Result<R>,
    ) -> io::Result<(Temporary, R)> {
        let claim = Claim::on(folder)?;
        let stem = claim.lock.0.file_stem().unwrap_or_default();
        let (path, made) = Living::make(folder, [&format!("{}-", stem.display()), ""], make)?;
        Ok((
            Temporary {
                path,
                _claim: claim,
            },
            made,
        ))
    }

    pub fn path(&self) -> &Path {
        &self.path.0
    }

    /// Runs work that no signal interrupts.
    pub fn undisturbed<R>(work: impl FnOnce() -> R) -> R {
        let _living = locked(&LIVING);
        work()
    }
}

#[test]
fn only_what_nobody_holds_is_cleared() {
    let folder = tempfile::tempdir().unwrap();
    let (held, ()) = Temporary::make(folder.path(), |name| fs::create_dir(name)).unwrap();
    let dead = |end: &str| folder.path().join(format!("{}dead00{end}", *PREFIX));
    let of_another_host = folder.path().join(".bricksurf-0000000x-dead00.lock");
    for path in [&dead(LOCK), &dead("-mesh"), &of_another_host] {
        fs::write(path, "").unwrap();
    }
    fs::create_dir_all(dead("-aside").join(OLDER)).unwrap();
    clear(folder.path());
    let left = [
        held.path(),
        &of_another_host,
        &dead("-aside"),
        &dead(LOCK),
        &dead("-mesh"),
    ];
    assert_eq!(left.map(Path::exists), [true, true, true, false, false]);
}
