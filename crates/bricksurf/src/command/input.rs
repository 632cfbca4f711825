//! Reading volumes and meshes, with progress and warnings on stderr.

use super::{outcome::warn, progress};
use crate::{Context, Event, JobError, Mesh};
use bricksurf_formats::Scene;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

fn listen(event: Event) {
    match event {
        Event::Started(step) => progress::step(progress::doing(step)),
        Event::Slices { step, done, all } => {
            progress::counted(progress::doing(step), "slices", done, all)
        }
        Event::Labels { done, all } => progress::counted("meshing", "labels", done, all),
        Event::Warning(warning) => warn(warning),
    }
}

pub fn context<'a>() -> Context<'a> {
    Context {
        listener: Some(&listen),
        owns_process: true,
        ..Context::default()
    }
}

/// Runs `work` with panic messages held back. A codec's panic comes back as an error, so a panic is
/// printed only if it gets this far.
pub fn quietly<R>(work: impl FnOnce() -> R) -> R {
    let last = Arc::new(Mutex::new(String::new()));
    let noted = last.clone();
    let hook = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        *noted.lock().unwrap_or_else(PoisonError::into_inner) = panic.to_string()
    }));
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    panic::set_hook(hook);
    result.unwrap_or_else(|cause| {
        super::outcome::say(&last.lock().unwrap_or_else(PoisonError::into_inner));
        panic::resume_unwind(cause)
    })
}

pub fn mesh(path: &Path) -> anyhow::Result<Mesh> {
    Ok(scene_as_it_is(path)?.mesh)
}

pub fn scene_as_it_is(path: &Path) -> anyhow::Result<Scene> {
    progress::step("reading");
    Ok(quietly(|| Scene::read(path)).map_err(JobError::unreadable)?)
}

/// A mesh that is to be worked on and written again.
pub fn scene(path: &Path) -> anyhow::Result<Scene> {
    let mut scene = scene_as_it_is(path)?;
    scene.mend();
    for warning in &scene.warnings {
        warn(format_args!("{}: {warning}", path.display()));
    }
    Ok(scene)
}
