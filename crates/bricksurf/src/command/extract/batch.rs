//! Many inputs in one call.

use super::Args;
use crate::command::outcome::{Outcome, complain, usage};
use bricksurf_formats::Team;
use serde_json::json;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

const PATTERN: &str = "{name}";

fn is_pattern(path: &Path) -> bool {
    path.to_string_lossy().contains(PATTERN)
}

pub fn is_wanted(args: &Args) -> bool {
    args.input.len() > 1 || is_pattern(&args.output)
}

/// An input's name without its folder and suffixes. A dot in a folder's name is part of it.
fn name(input: &Path) -> String {
    let name = input.file_name().unwrap_or_default().to_string_lossy();
    let is_suffix = |suffix: &str| !input.is_dir() || suffix.eq_ignore_ascii_case("zarr");
    let mut stem =
        name.rsplit_once('.').filter(|(_, suffix)| is_suffix(suffix)).map_or(&*name, |(stem, _)| stem);
    if let Some((inner, "nii" | "npy" | "raw" | "img" | "hdr" | "seg" | "ome" | "NII")) =
        stem.rsplit_once('.')
    {
        stem = inner;
    }
    stem.into()
}

/// Each input's name; where two share one, each has as many folders in front as tell all apart.
fn names(inputs: &[PathBuf]) -> anyhow::Result<Vec<String>> {
    let mut clash = String::new();
    for folders in 0..inputs.iter().map(|input| input.components().count()).max().unwrap_or(1) {
        let longer = |input: &PathBuf| {
            let above = input.ancestors().skip(1).take(folders).filter_map(Path::file_name);
            above.fold(name(input), |name, folder| format!("{}-{name}", folder.display()))
        };
        let (names, mut seen): (Vec<_>, _) = (inputs.iter().map(longer).collect(), HashMap::new());
        let Some((first, second)) =
            names.iter().zip(inputs).find_map(|(name, input)| Some((seen.insert(name, input)?, input)))
        else {
            return Ok(names);
        };
        clash = format!("{} and {} would be written to the same file", first.display(), second.display());
    }
    Err(usage(clash))
}

pub fn run(args: &Args, team: &dyn Team) -> anyhow::Result<(Outcome, Option<anyhow::Error>)> {
    let checked = args.check()?;
    let outputs = [Some(&args.output), args.writing.preview.as_ref(), args.save_mask.as_ref()];
    if let Some(plain) = outputs.into_iter().flatten().find(|path| args.input.len() > 1 && !is_pattern(path))
    {
        return Err(usage(format!("{}: with several inputs, put {PATTERN} in the name", plain.display())));
    }
    let (mut lines, mut results, mut failed) = (Vec::new(), Vec::new(), Vec::new());
    for (input, name) in args.input.iter().zip(names(&args.input)?) {
        let mut own = Args { input: vec![input.clone()], ..args.clone() };
        for path in [Some(&mut own.output), own.writing.preview.as_mut(), own.save_mask.as_mut()]
            .into_iter()
            .flatten()
        {
            *path = path.to_string_lossy().replace(PATTERN, &name).into();
        }
        match own.one(&checked, team) {
            Ok(Outcome { text, mut json }) => {
                (json["input"], json["output"]) =
                    (json!(input.to_string_lossy()), json!(own.output.to_string_lossy()));
                lines.push(text);
                results.push(json);
            }
            // Ranks cannot go on once one has left their exchanges.
            Err(error) if team.place().1 > 1 => return Err(error),
            Err(error) => {
                complain(&error);
                failed.push(json!({ "input": input.to_string_lossy(), "error": format!("{error:#}") }));
            }
        }
    }
    let listed: Vec<_> = failed.iter().filter_map(|failure| failure["input"].as_str()).collect();
    let failure = (!listed.is_empty()).then(|| {
        anyhow::anyhow!("{} of {} inputs failed: {}", listed.len(), args.input.len(), listed.join(", "))
    });
    Ok((Outcome { text: lines.join("\n"), json: json!({ "results": results, "failed": failed }) }, failure))
}
