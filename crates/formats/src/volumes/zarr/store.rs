//! A place in a tree of Zarr groups, on disk or in a zip archive.

use crate::error::{Cause, Result};
use crate::folder::{Entry, Folder};
use crate::source::Source;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const METADATA: [&str; 3] = ["zarr.json", ".zarray", ".zgroup"];

struct Archive {
    folder: Arc<Folder>,
    entries: BTreeMap<PathBuf, Entry>,
}

#[derive(Clone)]
pub(in crate::volumes) struct Store {
    archive: Option<Arc<Archive>>,
    path: PathBuf,
}

/// Python writes `NaN` and `Infinity` bare, which JSON forbids. Zarr spells them as strings.
fn quote_non_finite(mut rest: &[u8]) -> Vec<u8> {
    let mut json = Vec::with_capacity(rest.len());
    let mut in_string = false;
    while let Some(&byte) = rest.first() {
        let mut words = ["NaN", "Infinity", "-Infinity"].into_iter();
        if let Some(word) = words.find(|word| !in_string && rest.starts_with(word.as_bytes())) {
            json.extend(format!("\"{word}\"").bytes());
            rest = &rest[word.len()..];
            continue;
        }
        in_string ^= byte == b'"';
        let (taken, after) = rest.split_at(rest.len().min(1 + usize::from(byte == b'\\')));
        json.extend(taken);
        rest = after;
    }
    json
}

impl Store {
    pub fn on_disk(path: &Path) -> Option<Store> {
        let store = Store {
            archive: None,
            path: path.to_owned(),
        };
        store.is_node().then_some(store)
    }

    /// The store at an archive's top, or in the one folder that was zipped.
    pub fn in_archive(folder: &Arc<Folder>) -> Option<Store> {
        let all = || folder.entries.iter().chain(&folder.hidden);
        let is_metadata =
            |entry: &&Entry| folder.is_archive() && METADATA.contains(&entry.own_name());
        let mut nodes = all()
            .filter(is_metadata)
            .map(|entry| Path::new(entry.folder()));
        let mut top = nodes.next()?;
        for node in nodes {
            top = top.ancestors().find(|outer| node.starts_with(outer))?;
        }
        let archive = Archive {
            folder: folder.clone(),
            entries: all()
                .map(|entry| (entry.name.clone().into(), entry.clone()))
                .collect(),
        };
        Some(Store {
            archive: Some(archive.into()),
            path: top.to_owned(),
        })
    }

    pub fn at(&self, name: &str) -> Store {
        Store {
            archive: self.archive.clone(),
            path: self
                .path
                .join(name.trim_start_matches("./").trim_matches('/')),
        }
    }

    /// The path with links, `.` and `..` resolved.
    fn resolved(&self) -> PathBuf {
        let on_disk = self
            .archive
            .is_none()
            .then(|| self.path.canonicalize().ok());
        on_disk.flatten().unwrap_or_else(|| self.path.clone())
    }

    /// The three nearest places that this one lies in: by the path that led here, and then by where
    /// it really is.
    pub fn outer_groups(&self) -> Vec<Store> {
        let given = self
            .archive
            .is_none()
            .then(|| std::path::absolute(&self.path).ok());
        let paths = [given.flatten().unwrap_or_default(), self.resolved()];
        let outer = paths
            .iter()
            .flat_map(|path| path.ancestors().skip(1).take(3));
        let place = |path: &Path| Store {
            archive: self.archive.clone(),
            path: path.to_owned(),
        };
        outer.map(place).collect()
    }

    pub fn is(&self, other: &Store) -> bool {
        self.resolved() == other.resolved()
    }

    pub fn has(&self, name: &str) -> bool {
        let path = self.path.join(name);
        match &self.archive {
            Some(archive) => archive.entries.contains_key(&path),
            None => path.is_file(),
        }
    }

    /// Whether the store's root is a Zarr group or array.
    pub fn is_node(&self) -> bool {
        METADATA.iter().any(|name| self.has(name))
    }

    /// `None` if there is no such file.
    pub fn file(&self, name: &str) -> Result<Option<Source>> {
        let path = self.path.join(name);
        let source = match &self.archive {
            Some(archive) => archive
                .entries
                .get(&path)
                .map(|entry| archive.folder.source(entry)),
            None => path.try_exists()?.then(|| Source::open(&path)),
        };
        source.transpose()
    }

    /// A file of metadata; null if there is none.
    pub fn metadata(&self, name: &str) -> Result<Value> {
        let Some(source) = self
            .has(name)
            .then(|| self.file(name))
            .transpose()?
            .flatten()
        else {
            return Ok(Value::Null);
        };
        serde_json::from_slice(&quote_non_finite(&source.peek(1 << 26)?))
            .map_err(|error| Cause::from(error).within(name))
    }

    /// The names of what lies directly in it.
    pub fn names(&self) -> Result<BTreeSet<String>> {
        let Some(archive) = &self.archive else {
            let items = std::fs::read_dir(&self.path)?;
            return items
                .map(|item| Ok(item?.file_name().to_string_lossy().into()))
                .collect();
        };
        let below = archive
            .entries
            .range(self.path.clone()..)
            .map_while(|(path, _)| path.strip_prefix(&self.path).ok());
        Ok(below
            .filter_map(|path| Some(path.iter().next()?.to_string_lossy().into()))
            .collect())
    }
}
