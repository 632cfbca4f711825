//! A job's keys as flags. They only fill in a [`Job`].

use crate::Job;
use crate::job::keys::{Form, Group, KEYS, Key};
use clap::builder::{PossibleValue, PossibleValuesParser};
use clap::{Arg, ArgAction, ArgMatches, Command, error::ErrorKind, value_parser};
use std::marker::PhantomData;
use std::path::PathBuf;

/// The keys that a command takes.
pub trait Groups {
    const GROUPS: &[Group];
}

/// A job with the keys of some groups filled in.
pub struct Flags<G> {
    pub job: Job,
    groups: PhantomData<G>,
}

fn keys<G: Groups>() -> impl Iterator<Item = &'static Key> {
    KEYS.iter().filter(|key| G::GROUPS.contains(&key.group))
}

fn heading(group: Group) -> Option<&'static str> {
    match group {
        Group::Surface | Group::Writing | Group::Process => None,
        Group::Reading => Some("Reading"),
        Group::Segment => Some("The segment (steps apply in this order)"),
        Group::Smoothing => Some("Smoothing"),
        Group::Speed => Some("Speed (the mesh stays the same)"),
    }
}

fn flag(key: &'static Key) -> Arg {
    let argument = Arg::new(key.name)
        .help(key.help)
        .help_heading(heading(key.group));
    let named = argument.clone().long(key.name.replace('_', "-"));
    let flag = match key.form {
        Form::Inputs => argument
            .value_name("INPUT")
            .action(ArgAction::Append)
            .num_args(1..)
            .value_parser(value_parser!(PathBuf)),
        Form::Switch => named.action(ArgAction::SetTrue),
        Form::Path(shown) => named.value_name(shown).value_parser(value_parser!(PathBuf)),
        Form::Value(shown) => {
            let parse = |text: &str| (key.set)(&mut Job::default(), text.as_ref());
            named
                .value_name(shown)
                .allow_negative_numbers(true)
                .value_parser(parse)
        }
        Form::Choice(shown, names) => {
            let values = names()
                .into_iter()
                .map(|name| PossibleValue::new(name.text).hide(!name.is_shown));
            named
                .value_name(shown)
                .ignore_case(true)
                .value_parser(PossibleValuesParser::new(values))
        }
    };
    match key.name {
        "input" => flag.required(true),
        "output" => flag.required(true).short('o'),
        // A list that starts with a negative number looks like a flag.
        "origin" | "range" => flag.allow_hyphen_values(true),
        "isa" => flag.env("BRICKSURF_ISA"),
        _ => flag,
    }
}

impl<G: Groups> clap::Args for Flags<G> {
    fn augment_args(command: Command) -> Command {
        command.args(keys::<G>().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<G: Groups> clap::FromArgMatches for Flags<G> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Flags {
            job: Job::default(),
            groups: PhantomData,
        };
        flags.update_from_arg_matches(matches)?;
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for key in keys::<G>() {
            for text in matches.get_raw(key.name).into_iter().flatten() {
                key.fill(&mut self.job, text)
                    .map_err(|error| clap::Error::raw(ErrorKind::InvalidValue, error))?;
            }
        }
        Ok(())
    }
}
