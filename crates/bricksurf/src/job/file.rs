//! A job as a JSON or TOML file, whose keys are the command's flags.

use super::Job;
use super::keys::{Form, KEYS, Key};
use crate::error::{Fault, JobError, Result, suggestion, usage};
use bricksurf_formats::text::{decode, line_of};
use serde_json::{Map, Value};
use std::ffi::OsString;
use std::fmt::Display;
use std::path::{Path, PathBuf};

const FORMAT: i64 = 1;

/// A key of a job file, with its value.
pub struct Entry {
    /// The key as it is spelt in the file.
    pub key: String,
    value: Value,
    file: PathBuf,
    line: usize,
}

impl Entry {
    pub fn refuse(&self, cause: impl Display) -> JobError {
        usage(format_args!("line {}: `{}` {cause}", self.line, self.key)).about(&self.file)
    }

    /// The refusal of a key that is none of those that are known.
    pub fn unknown(&self, known: impl Iterator<Item = String>) -> JobError {
        if self.key == "plugin" {
            return self
                .refuse("would load code, which a file cannot; give --plugin on the command line");
        }
        match suggestion(&self.key, known) {
            near if near.is_empty() => self.refuse("is no flag of this command; see --help"),
            near => self.refuse(format_args!("is no flag of this command{near}")),
        }
    }

    /// The texts that the value stands for, as they would be typed. Relative paths start at the
    /// file.
    pub fn texts(&self, form: Form) -> Result<Vec<OsString>> {
        let values = match (&self.value, form) {
            (Value::Array(inputs), Form::Inputs) => inputs,
            (value, _) => std::slice::from_ref(value),
        };
        let folder = self.file.parent().unwrap_or(Path::new(""));
        let text = |value: &Value| match (value, form) {
            (Value::Bool(_), Form::Switch) => Ok(value.to_string().into()),
            (_, Form::Switch) => Err(self.refuse("takes true or false")),
            (Value::Object(_) | Value::Bool(_), _) => {
                Err(self.refuse("takes a number, a text or a list"))
            }
            (_, Form::Path(_) | Form::Inputs) => Ok(folder.join(typed(value, ",")).into()),
            _ => Ok(typed(value, ",").into()),
        };
        values
            .iter()
            .filter(|value| !value.is_null())
            .map(text)
            .collect()
    }
}

/// A value as it would be typed: a list has commas, and a list within it colons.
fn typed(value: &Value, separator: &str) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items
            .iter()
            .map(|item| typed(item, ":"))
            .collect::<Vec<_>>()
            .join(separator),
        other => other.to_string(),
    }
}

fn parse(text: &str) -> Result<Map<String, Value>, String> {
    let hint = if text.contains('\\') {
        "; in a path, write / or \\\\ for \\"
    } else {
        ""
    };
    let mut lines = text.lines().map(str::trim);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with('#'));
    if first.is_some_and(|line| line.starts_with(['{', '/'])) {
        if !text.trim_start().starts_with('{') {
            return Err(
                "it starts with a comment, and JSON has none; remove it, or write the job in TOML"
                    .into(),
            );
        }
        return serde_json::from_str(text).map_err(|error| format!("{error}{hint}"));
    }
    toml::from_str(text).map_err(|error| {
        let line = line_of(text, error.span().map_or(0, |span| span.start));
        format!("line {line}: {}{hint}", error.message())
    })
}

fn line_of_key(text: &str, key: &str) -> usize {
    let is_key = |&start: &usize| {
        text[start + key.len()..]
            .trim_start_matches(['"', '\'', ' ', '\t'])
            .starts_with([':', '=', ']'])
    };
    line_of(
        text,
        text.match_indices(key)
            .map(|(start, _)| start)
            .find(is_key)
            .unwrap_or(0),
    )
}

/// The keys of a job file, without its format.
pub fn entries(path: &Path) -> Result<Vec<Entry>> {
    let bytes = std::fs::read(path).map_err(|error| {
        let fault = if path.exists() {
            Fault::File
        } else {
            Fault::Absent
        };
        JobError::new(fault, format_args!("{}: {error}", path.display()))
    })?;
    let refuse = |cause: String| usage(cause).about(path);
    let text = decode(&bytes).map_err(refuse)?;
    let mut entries = Vec::new();
    for (key, value) in parse(&text).map_err(refuse)? {
        let entry = Entry {
            line: line_of_key(&text, &key),
            key,
            value,
            file: path.to_owned(),
        };
        if entry.key != "format" {
            entries.push(entry);
        } else if entry.value != FORMAT {
            return Err(entry.refuse(format_args!(
                "is not {FORMAT}, the format that this release reads"
            )));
        }
    }
    Ok(entries)
}

/// A value as it is written to a job file. A number is written as a number if it reads back as it
/// was typed.
fn stored(text: String, form: Form) -> toml::Value {
    let whole = text
        .parse::<i64>()
        .ok()
        .filter(|number| number.to_string() == text);
    let fraction = text
        .parse::<f64>()
        .ok()
        .filter(|number| format!("{number:?}") == text && number.is_finite());
    match (form, whole, fraction) {
        (Form::Switch, ..) => (text == "true").into(),
        (Form::Value(_) | Form::Choice(..), Some(number), _) => number.into(),
        (Form::Value(_), _, Some(number)) => number.into(),
        _ => text.into(),
    }
}

impl Job {
    /// Reads a job file, in JSON or TOML. Relative paths start at its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Job, JobError> {
        let mut job = Job::default();
        for entry in entries(path.as_ref())? {
            let key = Key::find(&entry.key)
                .ok_or_else(|| entry.unknown(Job::keys().map(String::from)))?;
            for text in entry.texts(key.form)? {
                (key.set)(&mut job, &text).map_err(|cause| {
                    entry.refuse(format_args!(
                        "has an invalid value '{}': {cause}",
                        text.display()
                    ))
                })?;
            }
        }
        Ok(job)
    }

    /// The job file that [reads](Self::read) as this job, in TOML, with the keys that are not at
    /// their default. Paths are written as they are, and must be UTF-8.
    pub fn to_toml(&self) -> Result<String, JobError> {
        let mut file = format!("format = {FORMAT}\n");
        for key in KEYS.iter().filter(|key| key.is_given(self)) {
            let mut values = Vec::new();
            for text in (key.get)(self) {
                let text = text
                    .into_string()
                    .map_err(|path| usage("its name is not UTF-8").about(path.as_ref()))?;
                values.push(stored(text, key.form));
            }
            let value = if values.len() == 1 {
                values.remove(0)
            } else {
                values.into()
            };
            file += &format!("{} = {value}\n", key.name.replace('_', "-"));
        }
        Ok(file)
    }
}
