//! What all commands that write one mesh share.

use super::flags::{Flags, Groups};
use super::outcome::{Outcome, warn};
use super::progress;
use crate::job::keys::Group;
use crate::pipeline::sink::Sink;
use crate::{Curvature, Job};
use bricksurf_formats::{Outputs, Scene};
use serde_json::json;
use std::path::Path;

pub struct Keys;

impl Groups for Keys {
    const GROUPS: &[Group] = &[Group::Writing];
}

pub type Args = Flags<Keys>;

/// The files that a command writes: a mesh and its preview, whose names have been checked.
pub struct Target(Job);

impl Target {
    /// Refuses names that cannot be written, before any work.
    pub fn new(job: Job, output: &Path) -> anyhow::Result<Target> {
        let job = Job {
            output: Some(output.to_owned()),
            ..job
        };
        job.check_outputs()?;
        Sink::of(&job)?;
        Ok(Target(job))
    }

    /// Writes the mesh and its preview, and says so.
    pub fn write(&self, scene: &Scene, curvature: Option<&[Curvature]>) -> anyhow::Result<Outcome> {
        progress::step("writing");
        let output = self.0.output.clone().unwrap_or_default();
        let outputs = Outputs::default();
        if !Sink::of(&self.0)?.scene(scene, curvature, &outputs)? {
            warn(format_args!(
                "{}: names and colours are left out; OBJ, GLB and VTP hold those of parts, and PLY those of vertices",
                output.display()
            ));
        }
        outputs.commit()?;
        let mesh = &scene.mesh;
        let vertices = mesh.vertices().len();
        let triangles = mesh.triangles().len();
        Ok(Outcome {
            text: format!(
                "{}: {vertices} vertices and {triangles} triangles",
                output.display()
            ),
            json: json!({ "vertices": vertices, "triangles": triangles }),
        })
    }
}
