//! What went wrong with which file.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// A file that cannot be read or written. It prints as one line: the file, then the cause.
#[derive(Debug)]
pub struct FileError {
    path: PathBuf,
    cause: String,
}

impl FileError {
    /// The file or folder that was asked for.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.path.display(), self.cause)
    }
}

impl std::error::Error for FileError {}

/// An error that does not know its file yet.
#[derive(Debug)]
pub(crate) struct Cause(pub String);

pub(crate) type Result<T, E = Cause> = std::result::Result<T, E>;

impl Cause {
    pub fn at(self, path: &Path) -> FileError {
        // Causes quote bytes from damaged files.
        FileError {
            path: path.to_owned(),
            cause: self.0.replace(char::is_control, " "),
        }
    }

    /// This cause with the name of a part, such as one slice, in front.
    pub fn within(self, part: impl fmt::Display) -> Cause {
        Cause(format!("{part}: {}", self.0))
    }
}

impl<E: std::error::Error + 'static> From<E> for Cause {
    fn from(error: E) -> Cause {
        let mut chain = std::iter::successors(
            Some(&error as &(dyn std::error::Error + 'static)),
            |error| error.source(),
        );
        match chain
            .find_map(|error| error.downcast_ref::<io::Error>())
            .map(io::Error::kind)
        {
            Some(io::ErrorKind::UnexpectedEof) => {
                Cause("the file is truncated: it ends before its data does".into())
            }
            _ => Cause(error.to_string()),
        }
    }
}

macro_rules! cause {
    ($($text:tt)*) => { $crate::error::Cause(format!($($text)*)) };
}

macro_rules! bail {
    ($($text:tt)*) => { return Err($crate::error::cause!($($text)*)) };
}

macro_rules! ensure {
    ($condition:expr, $($text:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            $crate::error::bail!($($text)*);
        }
    }};
}

pub(crate) use {bail, cause, ensure};

/// The start of a text from a file, short enough to quote.
pub(crate) fn excerpt(text: &str) -> String {
    text.chars().take(60).collect()
}

/// Parses one number of a text format; `what` names it in the error.
pub(crate) fn number<T: std::str::FromStr>(text: &str, what: &str) -> Result<T> {
    text.trim()
        .parse()
        .map_err(|_| cause!("`{}` is no valid {what}", excerpt(text)))
}

/// The first few of a list and the count of the rest; `None` if it is empty.
pub(crate) fn some_of(mut items: impl Iterator<Item = String>) -> Option<String> {
    let shown: Vec<_> = items.by_ref().take(8).collect();
    let list = shown.join(", ");
    match items.count() {
        _ if shown.is_empty() => None,
        0 => Some(list),
        more => Some(format!("{list} and {more} more")),
    }
}
