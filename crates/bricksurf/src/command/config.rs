//! `--config`: a job file's keys as further arguments.

use crate::job::file::{Entry, entries};
use crate::job::keys::{Form, conflict};
use clap::{Arg, ArgMatches, Command, ValueHint, parser::ValueSource};
use std::ffi::{OsStr, OsString};
use std::path::Path;

fn form(flag: &Arg) -> Form {
    match flag.get_value_hint() {
        _ if !flag.get_action().takes_values() => Form::Switch,
        ValueHint::AnyPath if flag.is_positional() => Form::Inputs,
        ValueHint::AnyPath => Form::Path(""),
        _ => Form::Value(""),
    }
}

/// Parses a value by itself, so that a refusal can name its line.
fn check(flag: &Arg, text: &OsStr) -> Result<(), String> {
    let value = Arg::new("value")
        .allow_hyphen_values(true)
        .ignore_case(flag.is_ignore_case_set())
        .value_parser(flag.get_value_parser().clone());
    let alone = Command::new("")
        .no_binary_name(true)
        .disable_help_flag(true)
        .arg(value);
    alone
        .try_get_matches_from([text])
        .map(drop)
        .map_err(|error| {
            let message = error.to_string();
            let words: Vec<_> = message
                .split("\n\n")
                .next()
                .unwrap_or("")
                .split_whitespace()
                .collect();
            words
                .join(" ")
                .trim_start_matches("error: ")
                .replace(" for '[value]'", "")
        })
}

/// The command-line arguments that a job file's key and its value stand for.
fn spelt(flag: &Arg, entry: &Entry) -> anyhow::Result<Vec<OsString>> {
    let name = flag.get_long().map(|long| format!("--{long}"));
    let mut arguments = Vec::new();
    for text in entry.texts(form(flag))? {
        if flag.get_action().takes_values() {
            check(flag, &text).map_err(|cause| match text.is_empty() {
                true => entry.refuse("is empty"),
                false => entry.refuse(format_args!("has an {cause}")),
            })?;
            let mut argument =
                OsString::from(name.clone().map_or(String::new(), |name| name + "="));
            argument.push(text);
            arguments.push(argument);
        } else if text == "true" {
            arguments.extend(name.clone().map(OsString::from));
        }
    }
    Ok(arguments)
}

/// The arguments that a job file adds to those given. A flag overrides its key, and any key that it
/// conflicts with.
pub fn arguments(
    path: &Path,
    command: &Command,
    given: &ArgMatches,
) -> anyhow::Result<Vec<OsString>> {
    let flags = || {
        command
            .get_arguments()
            .filter(|flag| !["help", "config", "plugin"].contains(&flag.get_id().as_str()))
    };
    let is_given =
        |flag: &&Arg| given.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine);
    let overrides = |a: &Arg, b: &Arg| {
        a == b
            || conflict(a.get_id().as_str(), b.get_id().as_str())
            || command.get_arg_conflicts_with(a).contains(&b)
            || command.get_arg_conflicts_with(b).contains(&a)
    };
    let mut arguments = Vec::new();
    for entry in entries(path)? {
        let flag = flags().find(|flag| flag.get_id() == &entry.key.replace('-', "_"));
        let flag =
            flag.ok_or_else(|| entry.unknown(flags().map(|flag| flag.get_id().to_string())))?;
        if !flags().filter(is_given).any(|other| overrides(other, flag)) {
            arguments.extend(spelt(flag, &entry)?);
        }
    }
    Ok(arguments)
}
