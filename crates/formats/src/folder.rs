//! Folders on disk and inside zip archives. Nothing is ever unpacked to disk.

use crate::error::{Cause, FileError, Result, bail, cause, ensure};
use crate::source::{DEFLATE_RATIO, Source};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};
use std::{cmp::Ordering, fs};
use zip::{CompressionMethod, ZipArchive};

const MOST_FILES: usize = 2_000_000;

/// What a path leads to.
pub(crate) enum Input {
    File(Source),
    Folder(Folder),
}

/// The files in and below a folder, in natural order, without hidden ones.
pub(crate) struct Folder {
    pub entries: Vec<Entry>,
    /// The hidden files of an archive, in which Zarr keeps its metadata.
    pub hidden: Vec<Entry>,
    archive: Option<Archive>,
}

struct Archive {
    index: ZipArchive<Source>,
    bytes: Source,
}

#[derive(Clone)]
pub(crate) struct Entry {
    /// The path from the folder, with `/` between its parts.
    pub name: String,
    pub len: u64,
    place: Place,
}

#[derive(Clone)]
enum Place {
    Disk(PathBuf),
    Archive(usize),
    Open(Source),
    /// What another entry inflates to.
    Gzipped(Box<Entry>),
}

/// Whether a path leads to a file or a folder, also through zip archives.
pub fn exists(path: &Path) -> bool {
    Input::open(path).is_ok()
}

/// Inflates every file of a zip archive, and compares it with its checksum.
pub fn verify_archive(path: &Path) -> Result<(), FileError> {
    let verify = || {
        let folder = Folder::in_archive(Source::open(path)?)?;
        for entry in &folder.entries {
            folder.read(entry, |file| Ok(io::copy(file, &mut io::sink())?))?;
        }
        Ok(())
    };
    verify().map_err(|cause: Cause| cause.at(path))
}

impl Entry {
    /// The path of its folder.
    pub fn folder(&self) -> &str {
        self.name.rsplit_once('/').map_or("", |(folder, _)| folder)
    }

    /// The entry's name within its own folder.
    pub fn own_name(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }
}

/// A file of an archive, whose checksum is tested at its end.
struct Checked {
    file: flate2::CrcReader<Box<dyn Read + Send>>,
    sum: u32,
}

impl Read for Checked {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.file.read(out)? {
            0 if !out.is_empty() && self.file.crc().sum() != self.sum => {
                Err(io::Error::other("its checksum is wrong"))
            }
            count => Ok(count),
        }
    }
}

impl Input {
    /// Follows a path, which may lead through zip archives as if they were folders.
    pub fn open(path: &Path) -> Result<Input> {
        if path.is_dir() {
            return Ok(Input::Folder(Folder::on_disk(path)?));
        }
        let file = path
            .ancestors()
            .find(|ancestor| ancestor.is_file())
            .unwrap_or(path);
        let parts: Vec<_> = path
            .strip_prefix(file)?
            .iter()
            .map(|part| part.to_string_lossy())
            .collect();
        Input::within(Source::open(file)?, &parts.join("/"), 0)
    }

    pub fn within(source: Source, inner: &str, depth: usize) -> Result<Input> {
        if !matches!(&source.peek(4)?[..], b"PK\x03\x04" | b"PK\x05\x06") {
            ensure!(
                inner.is_empty(),
                "the path leads through a file that is no zip archive"
            );
            return Ok(Input::File(source));
        }
        ensure!(depth < 4, "the zip archives are nested too deep");
        let mut folder = Folder::in_archive(source)?;
        let below = |entry: &Entry| {
            inner
                .strip_prefix(&entry.name)
                .filter(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        if let Some((entry, rest)) = folder
            .entries
            .iter()
            .find_map(|entry| Some((entry, below(entry)?)))
        {
            return Input::within(
                folder.source(entry)?,
                rest.trim_start_matches('/'),
                depth + 1,
            );
        }
        if !inner.is_empty() {
            let prefix = format!("{inner}/");
            for entries in [&mut folder.entries, &mut folder.hidden] {
                entries.retain(|entry| entry.name.starts_with(&prefix));
                for entry in entries {
                    entry.name.replace_range(..prefix.len(), "");
                }
            }
            ensure!(
                folder.entries.len() + folder.hidden.len() > 0,
                "the zip archive holds no `{inner}`"
            );
        }
        Ok(Input::Folder(folder))
    }
}

impl Folder {
    /// A folder that holds only one file.
    pub fn single(source: Source) -> Folder {
        Folder {
            entries: vec![Entry {
                name: String::new(),
                len: source.len(),
                place: Place::Open(source),
            }],
            hidden: Vec::new(),
            archive: None,
        }
    }

    fn sorted(mut entries: Vec<Entry>, archive: Option<Archive>) -> Folder {
        entries.sort_by(|a, b| natural_order(&a.name, &b.name));
        let (hidden, entries) = entries
            .into_iter()
            .partition(|entry| is_hidden(&entry.name));
        Folder {
            entries,
            hidden,
            archive,
        }
    }

    fn on_disk(root: &Path) -> Result<Folder> {
        let mut entries = Vec::new();
        let mut folders = vec![(root.to_owned(), String::new())];
        let mut seen = std::collections::HashSet::new();
        while let Some((folder, prefix)) = folders.pop() {
            // Links can lead in a circle.
            if !seen.insert(fs::canonicalize(&folder)?) {
                continue;
            }
            for item in fs::read_dir(folder)? {
                let path = item?.path();
                let name = format!(
                    "{prefix}{}",
                    path.file_name().unwrap_or_default().to_string_lossy()
                );
                match path.metadata() {
                    _ if is_hidden(&name) => {}
                    Ok(kind) if kind.is_dir() => folders.push((path, name + "/")),
                    Ok(kind) if kind.is_file() => entries.push(Entry {
                        name,
                        len: kind.len(),
                        place: Place::Disk(path),
                    }),
                    Ok(_) => {}
                    Err(error) => return Err(Cause::from(error).within(name)),
                }
                ensure!(
                    entries.len() <= MOST_FILES,
                    "the folder holds more than {MOST_FILES} files"
                );
            }
        }
        Ok(Folder::sorted(entries, None))
    }

    fn in_archive(source: Source) -> Result<Folder> {
        let most = source.len().saturating_mul(16 * DEFLATE_RATIO);
        let mut archive = ZipArchive::new(source.clone())
            .map_err(|error| cause!("the zip archive is truncated or damaged: {error}"))?;
        let mut entries = Vec::new();
        let mut total = 0u64;
        for index in 0..archive.len() {
            let file = archive.by_index_raw(index)?;
            let name = file.name()?.replace('\\', "/");
            let escapes = name.starts_with('/') || name.split('/').any(|part| part == "..");
            ensure!(!escapes, "the zip entry `{name}` escapes the archive");
            total = total.saturating_add(file.size());
            ensure!(
                total <= most,
                "the zip archive promises more than it can hold; it is damaged or a decompression bomb"
            );
            let name = name.trim_start_matches("./").to_owned();
            if !file.is_dir() {
                entries.push(Entry {
                    name,
                    len: file.size(),
                    place: Place::Archive(index),
                });
            }
        }
        let archive = Archive {
            index: archive,
            bytes: source,
        };
        Ok(Folder::sorted(entries, Some(archive)))
    }

    /// Streams one file. An error gains the file's name.
    pub fn read<R>(
        &self,
        entry: &Entry,
        read: impl FnOnce(&mut dyn Read) -> Result<R>,
    ) -> Result<R> {
        let (stored, is_gzipped) = match &entry.place {
            Place::Gzipped(stored) => (&**stored, true),
            _ => (entry, false),
        };
        let read = |file: &mut dyn Read| match is_gzipped {
            true => read(&mut BufReader::new(flate2::read::MultiGzDecoder::new(file))),
            false => read(file),
        };
        let result = || match (&stored.place, &self.archive) {
            (Place::Disk(path), _) => read(&mut BufReader::new(fs::File::open(path)?)),
            (Place::Open(source), _) => read(&mut BufReader::new(source.clone())),
            (&Place::Archive(index), Some(archive)) => read(&mut BufReader::new(
                archive.index.clone().by_index(index)?.take(stored.len + 1),
            )),
            (Place::Archive(_), None) => unreachable!("only an archive lists such entries"),
            (Place::Gzipped(_), _) => bail!("it is gzipped twice"),
        };
        result().map_err(|cause| {
            if entry.name.is_empty() {
                cause
            } else {
                cause.within(&entry.name)
            }
        })
    }

    /// A way to stream a file of an archive as often as is needed.
    pub fn streams(
        &self,
        entry: &Entry,
    ) -> Result<impl Fn() -> Box<dyn Read + Send> + Send + use<>> {
        let (Place::Archive(place), Some(archive)) = (&entry.place, &self.archive) else {
            bail!("it is in no archive");
        };
        let mut index = archive.index.clone();
        let file = index.by_index(*place)?;
        let method = file.compression();
        ensure!(
            [CompressionMethod::Stored, CompressionMethod::Deflated].contains(&method),
            "it is compressed with {method}; zip it again with Deflate"
        );
        let start = file
            .data_start()
            .ok_or_else(|| cause!("the zip archive is damaged"))?;
        let bytes = archive.bytes.after(start);
        let len = file.compressed_size();
        let sum = file.crc32();
        Ok(move || -> Box<dyn Read + Send> {
            let stored = BufReader::with_capacity(1 << 16, bytes.clone().take(len));
            let file = flate2::CrcReader::new(match method {
                CompressionMethod::Stored => Box::new(stored) as Box<dyn Read + Send>,
                _ => Box::new(flate2::bufread::DeflateDecoder::new(stored)),
            });
            Box::new(Checked { file, sum })
        })
    }

    /// The entry for what a gzipped file inflates to, if `is_wanted` accepts the start of that.
    pub fn gunzipped(&self, entry: &Entry, is_wanted: fn(&[u8]) -> bool) -> Result<Option<Entry>> {
        let mut inflated = Entry {
            place: Place::Gzipped(entry.clone().into()),
            ..entry.clone()
        };
        let mut head = Vec::new();
        let is_gzip = self.read(&inflated, |file| {
            Ok(file.take(1024).read_to_end(&mut head)?)
        });
        if is_gzip.is_err() || !is_wanted(&head) {
            return Ok(None);
        }
        inflated.len = self.read(&inflated, |file| {
            Ok(std::io::copy(file, &mut std::io::sink())?)
        })?;
        Ok(Some(inflated))
    }

    pub fn is_archive(&self) -> bool {
        self.archive.is_some()
    }

    /// Opens one file of the folder, to be read in any order. A file in an archive is inflated into
    /// memory.
    pub fn source(&self, entry: &Entry) -> Result<Source> {
        match &entry.place {
            Place::Disk(path) => Source::open(path).map_err(|cause| cause.within(&entry.name)),
            Place::Open(source) => Ok(source.clone()),
            Place::Archive(_) | Place::Gzipped(_) => self.read(entry, |file| {
                bricksurf_machine::ensure_memory(entry.len)
                    .map_err(|error| cause!("inflating it {error}"))?;
                let mut bytes = Vec::with_capacity(entry.len as usize + 1);
                file.read_to_end(&mut bytes)?;
                Ok(Source::of(bytes))
            }),
        }
    }
}

fn is_hidden(name: &str) -> bool {
    name.split('/')
        .any(|part| part.starts_with('.') || part == "__MACOSX")
}

/// Compares runs of digits by value, so that 2 comes before 10, and letters without regard to case.
fn natural_order(a: &str, b: &str) -> Ordering {
    fn runs(name: &str) -> impl Iterator<Item = (bool, usize, Vec<u8>)> {
        name.as_bytes()
            .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
            .map(|run| {
                let zeros = run.iter().take_while(|&&byte| byte == b'0').count();
                let is_text = !run[0].is_ascii_digit();
                (
                    is_text,
                    if is_text { 0 } else { run.len() - zeros },
                    run[zeros..].to_ascii_lowercase(),
                )
            })
    }
    runs(a).cmp(runs(b)).then_with(|| a.cmp(b))
}

#[cfg(test)]
mod tests {
    #[test]
    fn two_comes_before_ten() {
        let mut names = ["s10.png", "S2.png", "s001.png", "s10a.png", "9.png"];
        names.sort_by(|a, b| super::natural_order(a, b));
        assert_eq!(
            names,
            ["9.png", "s001.png", "S2.png", "s10.png", "s10a.png"]
        );
    }
}
