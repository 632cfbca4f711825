//! Why a job failed.

use bricksurf_backends::BackendError;
use bricksurf_extract::ExtractError;
use bricksurf_formats::FileError;
use bricksurf_machine::Cancelled;
use bricksurf_mesh::MeshError;
use bricksurf_stream::StreamError;
use bricksurf_volume::VolumeError;
use std::{fmt, path::Path};

/// A job that was refused, or that failed. It prints as one line, which names the file and the
/// cause.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct JobError {
    fault: Fault,
    message: String,
    /// Whether a backend had too little memory, or too few numbers, for the job.
    pub(crate) is_too_large_for_backend: bool,
}

/// The kind of cause behind a [`JobError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The job asks for what cannot be done.
    Usage,
    /// An input is not there.
    Absent,
    /// A file cannot be read or written.
    File,
    /// The voxels or the surface do not suit a stage.
    Data,
    /// The machine, or the budget, has too little memory.
    Memory,
    /// The machine lacks something else: a backend, threads, or room for scratch files.
    Machine,
    /// The caller cancelled the job.
    Cancelled,
}

pub(crate) type Result<T, E = JobError> = std::result::Result<T, E>;

impl JobError {
    /// The kind of cause, for a caller that handles some kinds differently.
    pub fn fault(&self) -> Fault {
        self.fault
    }

    pub(crate) fn new(fault: Fault, cause: impl fmt::Display) -> JobError {
        JobError {
            fault,
            message: cause.to_string(),
            is_too_large_for_backend: false,
        }
    }

    /// Puts the input's name in front of the message, unless the message names a file already.
    pub(crate) fn about(self, input: &Path) -> JobError {
        self.within(input.display())
    }

    /// Puts the name of what was worked on in front of the message, unless the message names a file.
    pub(crate) fn within(self, name: impl fmt::Display) -> JobError {
        match self.fault {
            Fault::Absent | Fault::File => self,
            _ => JobError {
                message: format!("{name}: {self}"),
                ..self
            },
        }
    }

    /// The error for a file that cannot be read. If the file is absent, the message suggests a
    /// similar name in the same folder.
    pub(crate) fn unreadable(error: FileError) -> JobError {
        let path = error.path();
        if path.exists() || bricksurf_formats::exists(path) {
            return error.into();
        }
        let folder = Path::new(".").join(path.parent().unwrap_or(path));
        let beside = folder
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .take(10_000);
        let names = beside.map(|entry| entry.file_name().to_string_lossy().into_owned());
        let near = suggestion(
            &path.file_name().unwrap_or_default().to_string_lossy(),
            names,
        );
        JobError::new(Fault::Absent, format_args!("{error}{near}"))
    }
}

pub(crate) fn usage(cause: impl fmt::Display) -> JobError {
    JobError::new(Fault::Usage, cause)
}

/// Words to add to an error, if one of the known names is close to the one that was typed.
pub(crate) fn suggestion(typed: &str, known: impl Iterator<Item = String>) -> String {
    let distances = known.map(|name| {
        (
            strsim::damerau_levenshtein(&typed.to_lowercase(), &name.to_lowercase()),
            name,
        )
    });
    let closest = distances
        .min()
        .filter(|(distance, name)| *distance <= 3.min(name.len() / 4) && name != typed);
    closest.map_or(String::new(), |(_, name)| {
        format!("; did you mean `{name}`?")
    })
}

impl From<FileError> for JobError {
    fn from(error: FileError) -> JobError {
        JobError::new(Fault::File, error)
    }
}

impl From<Cancelled> for JobError {
    fn from(error: Cancelled) -> JobError {
        JobError::new(Fault::Cancelled, error)
    }
}

impl From<MeshError> for JobError {
    fn from(error: MeshError) -> JobError {
        match error {
            MeshError::Memory(_) => JobError::new(Fault::Memory, error),
            MeshError::Cancelled(error) => error.into(),
            _ => JobError::new(Fault::Data, error),
        }
    }
}

impl From<VolumeError> for JobError {
    fn from(error: VolumeError) -> JobError {
        match error {
            VolumeError::Memory(_) => JobError::new(Fault::Memory, error),
            VolumeError::Cancelled(error) => error.into(),
            _ => JobError::new(Fault::Data, error),
        }
    }
}

impl From<ExtractError> for JobError {
    fn from(error: ExtractError) -> JobError {
        match error {
            ExtractError::Mesh(error) => error.into(),
            ExtractError::Volume(error) => error.into(),
            ExtractError::Cancelled(error) => error.into(),
            ExtractError::Memory(_) => JobError::new(Fault::Memory, error),
            ExtractError::Backend(BackendError::TooLarge(_)) => JobError {
                is_too_large_for_backend: true,
                ..JobError::new(Fault::Machine, error)
            },
            ExtractError::Backend(_) => JobError::new(Fault::Machine, error),
            _ => JobError::new(Fault::Data, error),
        }
    }
}

/// A plain function, since the crate that streams is no part of the public interface.
pub(crate) fn of_stream(error: StreamError) -> JobError {
    match error {
        StreamError::File(error) => error.into(),
        StreamError::Extract(error) => error.into(),
        StreamError::Mesh(error) => error.into(),
        StreamError::Volume(error) => error.into(),
        StreamError::Cancelled(error) => error.into(),
        StreamError::Budget(_) | StreamError::Memory(_) => JobError::new(Fault::Memory, error),
        StreamError::Order => JobError::new(Fault::Usage, error),
        StreamError::Scratch(_) => JobError::new(Fault::Machine, error),
    }
}
