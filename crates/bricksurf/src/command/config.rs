//! `--config`: a job in a JSON or TOML file, whose keys are the command's flags.

use super::outcome::usage;
use clap::{Arg, ArgMatches, Command, ValueHint, parser::ValueSource};
use serde_json::{Map, Value};
use std::ffi::OsString;
use std::path::Path;

fn parse(text: &str) -> Result<Map<String, Value>, String> {
    let hint = if text.contains('\\') { "; in a path, write / or \\\\ for \\" } else { "" };
    if text.trim_start().starts_with('{') {
        return serde_json::from_str(text).map_err(|error| format!("{error}{hint}"));
    }
    let line =
        |error: &toml::de::Error| bricksurf_text::line_of(text, error.span().map_or(0, |span| span.start));
    toml::from_str(text).map_err(|error| format!("line {}: {}{hint}", line(&error), error.message()))
}

/// A value as it would be typed: a list has commas, and a list within it colons.
fn typed(value: &Value, separator: &str) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(|item| typed(item, ":")).collect::<Vec<_>>().join(separator),
        other => other.to_string(),
    }
}

/// The argument that a key and its value stand for, if any.
fn argument(flag: &Arg, value: &Value, folder: &Path) -> Result<Option<OsString>, String> {
    let name = flag.get_long().map(|long| format!("--{long}"));
    match (value, flag.get_action().takes_values()) {
        (Value::Null, _) | (Value::Bool(false), false) => return Ok(None),
        (Value::Bool(true), false) => return Ok(name.map(OsString::from)),
        (_, false) => return Err("takes true or false".into()),
        (Value::Object(_) | Value::Bool(_), true) => return Err("takes a number, a text or a list".into()),
        _ => {}
    }
    let text = typed(value, ",");
    let text: OsString =
        if flag.get_value_hint() == ValueHint::AnyPath { folder.join(text).into() } else { text.into() };
    let alone = Command::new("")
        .no_binary_name(true)
        .disable_help_flag(true)
        .arg(Arg::new("value").allow_hyphen_values(true).value_parser(flag.get_value_parser().clone()));
    alone.try_get_matches_from([&text]).map_err(|error| {
        let message = error.to_string();
        let cause =
            message.split("\n\n").next().unwrap_or("").split_whitespace().collect::<Vec<_>>().join(" ");
        format!("has an {}", cause.trim_start_matches("error: ").replace(" for '[value]'", ""))
    })?;
    let mut argument = OsString::from(name.map_or(String::new(), |name| name + "="));
    argument.push(text);
    Ok(Some(argument))
}

/// The arguments that a job's file adds to those given. A flag overrides its key, and any key that it
/// conflicts with. Relative paths start at the file.
pub fn arguments(path: &Path, command: &Command, given: &ArgMatches) -> anyhow::Result<Vec<OsString>> {
    let bytes = std::fs::read(path).map_err(|error| anyhow::anyhow!("{}: {error}", path.display()))?;
    let refuse = |cause: String| usage(format!("{}: {cause}", path.display()));
    let text = bricksurf_text::decode(&bytes).map_err(refuse)?;
    let is_given = |flag: &Arg| given.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine);
    let conflict = |a: &Arg, b: &Arg| {
        command.get_arg_conflicts_with(a).contains(&b) || command.get_arg_conflicts_with(b).contains(&a)
    };
    let flags =
        || command.get_arguments().filter(|flag| !["help", "config"].contains(&flag.get_id().as_str()));
    let mut arguments = Vec::new();
    for (key, value) in parse(&text).map_err(refuse)? {
        let start = text.match_indices(&key).find(|(start, _)| {
            text[start + key.len()..].trim_start_matches(['"', '\'', ' ', '\t']).starts_with([':', '=', ']'])
        });
        let refuse = |cause: &str| {
            refuse(format!(
                "line {}: `{key}` {cause}",
                bricksurf_text::line_of(&text, start.map_or(0, |start| start.0))
            ))
        };
        match flags().find(|flag| flag.get_id() == &key.replace('-', "_")) {
            None if key == "format" && value == 1 => {}
            None if key == "format" => return Err(refuse("is not 1, the format that this release reads")),
            None => return Err(refuse("is no flag of this command; see --help")),
            Some(flag) if is_given(flag) || flags().any(|other| is_given(other) && conflict(flag, other)) => {
            }
            Some(flag) => {
                // A list of inputs is several arguments.
                for value in value
                    .as_array()
                    .filter(|_| flag.is_positional())
                    .map_or(std::slice::from_ref(&value), |items| items)
                {
                    arguments.extend(
                        argument(flag, value, path.parent().unwrap_or(Path::new("")))
                            .map_err(|cause| refuse(&cause))?,
                    );
                }
            }
        }
    }
    Ok(arguments)
}
