//! Many inputs in one job.

use super::Job;
use super::placeholders::{self, NAME, is_for_each_label, sanitised};
use crate::MeshFormat;
use crate::error::{JobError, Result, usage};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

fn is_pattern(path: &Path) -> bool {
    placeholders::has(path, NAME)
}

/// An input's name without its folder and suffixes. A dot in a folder's name is part of it.
fn name(input: &Path) -> String {
    let name = input.file_name().unwrap_or_default().to_string_lossy();
    let is_suffix = |suffix: &str| !input.is_dir() || suffix.eq_ignore_ascii_case("zarr");
    let mut stem = name
        .rsplit_once('.')
        .filter(|(_, suffix)| is_suffix(suffix))
        .map_or(&*name, |(stem, _)| stem);
    if let Some((inner, "nii" | "npy" | "raw" | "img" | "hdr" | "seg" | "ome" | "NII")) =
        stem.rsplit_once('.')
    {
        stem = inner;
    }
    sanitised(stem)
}

/// Each input's name; where two share one, each has as many folders in front as tell all apart.
pub(crate) fn names(inputs: &[PathBuf]) -> Result<Vec<String>> {
    let mut clash = String::new();
    for folders in 0..inputs
        .iter()
        .map(|input| input.components().count())
        .max()
        .unwrap_or(1)
    {
        let longer = |input: &PathBuf| {
            let above = input
                .ancestors()
                .skip(1)
                .take(folders)
                .filter_map(Path::file_name);
            above.fold(name(input), |name, folder| {
                sanitised(&format!("{}-{name}", folder.display()))
            })
        };
        let names: Vec<_> = inputs.iter().map(longer).collect();
        let mut seen = HashMap::new();
        let Some((first, second)) = names
            .iter()
            .zip(inputs)
            .find_map(|(name, input)| Some((seen.insert(name, input)?, input)))
        else {
            return Ok(names);
        };
        clash = format!(
            "{} and {} would be written to the same file",
            first.display(),
            second.display()
        );
    }
    Err(usage(clash))
}

impl Job {
    /// A job for each input, with `{name}` in its outputs replaced by the input's name without its
    /// suffixes. Where names clash, their folders go in front.
    pub fn each(&self) -> Result<Vec<Job>, JobError> {
        let plain = self.outputs().find(|path| !is_pattern(path));
        if let Some(plain) = plain.filter(|_| self.input.len() > 1) {
            return Err(usage(format_args!(
                "with several inputs, put {NAME} in the name, or write one scene as GLB, OBJ or 3MF"
            ))
            .about(plain));
        }
        let own = |(input, name): (&PathBuf, String)| {
            let mut own = Job {
                input: vec![input.clone()],
                ..self.clone()
            };
            let outputs = [&mut own.output, &mut own.preview, &mut own.save_mask];
            for path in outputs
                .into_iter()
                .flatten()
                .filter(|path| is_pattern(path))
            {
                *path = path.to_string_lossy().replace(NAME, &name).into();
            }
            own
        };
        Ok(self
            .input
            .iter()
            .zip(names(&self.input)?)
            .map(own)
            .collect())
    }

    fn outputs(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.output, &self.preview, &self.save_mask]
            .into_iter()
            .flatten()
    }

    /// Whether the job's results are listed by input, even if there is only one input.
    pub(crate) fn is_batch(&self) -> bool {
        (self.input.len() > 1 && !self.is_scene()) || self.output.as_deref().is_some_and(is_pattern)
    }

    /// Whether several inputs go into one file.
    #[doc(hidden)]
    pub fn is_scene(&self) -> bool {
        use MeshFormat::{Glb, Obj, ThreeMf};
        let holds_all = |output: &Path| {
            !is_for_each_label(output) && matches!(MeshFormat::of(output), Ok(Glb | Obj | ThreeMf))
        };
        self.input.len() > 1
            && self.output.as_deref().is_some_and(holds_all)
            && !self.outputs().any(|own| is_pattern(own))
    }
}
