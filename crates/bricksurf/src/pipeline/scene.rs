//! Several inputs, each on a grid of its own, as the parts of one file.

use super::context::{Context, Step};
use super::execution::Execution;
use super::outcome::{Labels, Outcome};
use super::report::LabelReport;
use super::sink::Sink;
use crate::error::{Result, usage};
use crate::job::batch::names;
use crate::{Job, Legend, Part};
use bricksurf_mesh::join_parts;
use std::collections::BTreeSet;

/// Extracts each input as the job says, and writes all surfaces together. The parts are numbered from 1.
pub fn run(job: &Job, context: &Context) -> Result<Outcome> {
    if job.save_mask.is_some() || job.curvature.is_some() || context.is_shared() {
        return Err(usage(
            "a scene of several inputs takes no --save-mask, --curvature or MPI; put {name} in the outputs",
        ));
    }
    let sink = Sink::of(job)?;
    let mut run = Execution::new(job, context);
    let (mut parts, mut reports, mut legend) = (Vec::new(), Vec::new(), Legend::default());
    let mut taken = BTreeSet::new();
    for (input, input_name) in job.input.iter().zip(names(&job.input)?) {
        let own = Job {
            input: vec![input.clone()],
            output: None,
            preview: None,
            json: true,
            ..job.clone()
        };
        let Outcome {
            mesh,
            labels,
            report,
            look,
            ..
        } = own.run_as_given(context)?;
        let mut found = Vec::from_iter(mesh.map(|mesh| (look, mesh, report.voxels)));
        if let Some(Labels { parts, legend, .. }) = labels {
            let each = parts.into_iter().zip(report.labels.iter().flatten());
            found.extend(
                each.map(|(part, own)| {
                    (legend.look_alone(part.label), part.mesh, Some(own.voxels))
                }),
            );
        }
        for (look, mesh, voxels) in found {
            let name = match look.segment.clone() {
                Some((_, Some(name))) if taken.insert(name.clone()) => name,
                Some((_, Some(name))) => format!("{input_name} {name}"),
                Some((label, None)) if job.all_labels => format!("{input_name} {label}"),
                _ => input_name.clone(),
            };
            let part = Part::new(parts.len() as i128 + 1, mesh);
            legend.names.insert(part.label, name);
            legend.paint(part.label, &look);
            reports.push(LabelReport::of(&part, &legend, voxels.unwrap_or(0))?);
            parts.push(part);
        }
        run.report.absorb(report);
    }
    if parts
        .iter()
        .any(|part| part.mesh.space() != parts[0].mesh.space())
    {
        run.warn("only some of the inputs have a patient frame, so their surfaces may not line up");
    }
    run.report.set_labels(reports);
    if job.open {
        let voxels = run
            .report
            .labels
            .iter()
            .flatten()
            .map(|own| (own.label, own.voxels));
        run.report.set_open(voxels.collect());
    }
    let labels = Labels {
        shared: join_parts(&parts)?,
        parts,
        legend,
    };
    run.step(Step::Write, |run| sink.labels(&labels, &run.outputs))?;
    let outcome = Outcome {
        labels: Some(labels),
        ..Outcome::default()
    };
    super::warn_unless_printable(&outcome, &mut run)?;
    Ok(Outcome {
        report: run.commit()?,
        ..outcome
    })
}
