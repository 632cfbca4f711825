//! The meshes that people keep, the smooth and the small one, against the peers. All are called from
//! Python, ours too.

use super::accuracy::surface;
use super::surfaces::roughness;
use crate::engine::Round;
use crate::subject::Subject;
use crate::trials::{Bench, peer::Peers};
use anyhow::Context;
use bricksurf_extract::{Method, Options, Smoother, extract_labels};
use bricksurf_machine::Cancel;
use bricksurf_mesh::{Constraint, Mesh};
use bricksurf_mesh::{Goal, GridSurface, SurfaceMesh, simplify_surface};
use bricksurf_report::Part;
use bricksurf_report::{Kept, Key, names::*};
use bricksurf_volume::{Geometry, Volume};
use rayon::prelude::*;
use serde_json::{Value, json};
use std::collections::BTreeMap;

pub(super) const FAITHFULLY: Smoother = Smoother::InGrid(Constraint::Faithful, None);
/// The skull's tolerance, in millimetres. That of labels is their finest spacing.
const TOLERANCE: f64 = 1.0;
/// A smaller label's volume is not judged.
const FEWEST_VOXELS: f64 = 30.0;
/// The fraction by which a peer's triangle count may differ from ours, where it is given one to reach.
const SLACK: f64 = 0.05;
/// A slack that allows any count up to twice the exact boundary's, for peers that stop by their own rule.
const FREE_COUNT: f64 = 1.0;
/// The label of a mesh that is alone.
const ALONE: i128 = 1;

type Parts = BTreeMap<i128, Mesh>;

/// One race: our contender in the worker, and the peers.
struct Contest<'a> {
    part: Part,
    subject: &'a Subject,
    ours: &'a str,
    rivals: &'a [&'a str],
    task: Value,
    threads: usize,
    /// The fraction by which a peer's triangle count may differ from the task's.
    slack: f64,
    /// The surfaces that the contenders' meshes are compared with; `None` if they are only timed.
    reference: Option<&'a Parts>,
}

/// VTK's image starts at the origin, so all run on the spacing alone.
fn at_origin(volume: &Volume<'static>, subject: &Subject) -> anyhow::Result<Volume<'static>> {
    let grid = Geometry::aligned([0.0; 3], subject.input.spacing)?;
    Ok(volume.clone().with_geometry(grid)?)
}

fn parts_of(labels: &bricksurf_mesh::LabelledMesh) -> anyhow::Result<Parts> {
    let parts = labels.parts(false)?.into_iter();
    Ok(parts.map(|part| (part.label, part.mesh)).collect())
}

fn finest_spacing(subject: &Subject) -> f64 {
    subject
        .input
        .spacing
        .into_iter()
        .fold(f64::INFINITY, f64::min)
}

fn triangles(parts: &Parts) -> usize {
    parts.values().map(|mesh| mesh.triangles().len()).sum()
}

/// The race for a smooth mesh of one segment.
pub(super) fn segment(
    round: &mut Round,
    subject: &Subject,
    peers: &Peers,
    is_judged: bool,
) -> anyhow::Result<()> {
    let mask = at_origin(&subject.mask, subject)?;
    let exact = Parts::from([(ALONE, crate::subject::exact_surface(&mask)?)]);
    let task = json!({
        "input": peers.store(&mask)?, "spacing": subject.input.spacing, "triangles": triangles(&exact)
    });
    Contest {
        part: Part::Smooth,
        subject,
        ours: SMOOTH,
        rivals: if is_judged {
            &[NETS, SERRA, SERRA_FAIRED]
        } else {
            &[NETS, SERRA_FAIRED]
        },
        task,
        threads: round.run().threads,
        slack: SLACK,
        reference: is_judged.then_some(&exact),
    }
    .run(round, peers)
}

/// A mesh for each label, smooth; and then also small.
pub(super) fn labels(round: &mut Round, subject: &Subject, peers: &Peers) -> anyhow::Result<()> {
    let volume = at_origin(&subject.volume, subject)?;
    let spacing = subject.input.spacing;
    let shared = extract_labels(&volume, &Options::default())?;
    let exact = parts_of(&shared)?;
    let input = peers.store(&volume)?;
    let smooth = Contest {
        part: Part::SmoothLabels,
        subject,
        ours: "bricksurf smooth labels",
        rivals: &["vtkSurfaceNetsAtlas", SERRA, SERRA_FAIRED],
        task: json!({ "input": input, "spacing": spacing, "triangles": triangles(&exact) }),
        threads: round.run().threads,
        slack: SLACK,
        reference: Some(&exact),
    };
    smooth.run(round, peers)?;

    let tolerance = finest_spacing(subject);
    let faces = SurfaceMesh::Labels(shared);
    let mut surface = GridSurface::new(faces, None, volume.geometry().clone());
    surface.part_labels()?;
    bricksurf_extract::smooth(&mut surface, FAITHFULLY, 0.0, &Cancel::default())?;
    simplify_surface(&mut surface, Goal::Within(tolerance), &Cancel::default())?;
    let shared = surface.labels().expect("a surface of labels stays one");
    let wanted = triangles(&parts_of(shared)?);
    Contest {
        part: Part::SmallLabels,
        rivals: &["vtkSurfaceNetsAtlas + meshoptimizer", "serra + meshoptimizer"],
        task: json!({ "input": input, "spacing": spacing, "tolerance": tolerance, "triangles": wanted }),
        ..smooth
    }
    .run(round, peers)
}

/// A smooth and small mesh of each label alone, as people make of neurons.
pub(super) fn separate(round: &mut Round, subject: &Subject, peers: &Peers) -> anyhow::Result<()> {
    let volume = at_origin(&subject.volume, subject)?;
    let exact = parts_of(&extract_labels(&volume, &Options::default())?)?;
    Contest {
        part: Part::SeparateLabels,
        subject,
        ours: "bricksurf separate",
        rivals: &["zmesh simplified", "serra simplified"],
        task: json!({
            "input": peers.store(&volume)?, "spacing": subject.input.spacing,
            "tolerance": finest_spacing(subject), "triangles": triangles(&exact)
        }),
        threads: 1,
        slack: FREE_COUNT,
        reference: Some(&exact),
    }
    .run(round, peers)
}

/// A mesh of each label alone, smoothed with a leeway of one voxel.
pub(super) fn leeway(round: &mut Round, subject: &Subject, peers: &Peers) -> anyhow::Result<()> {
    let volume = at_origin(&subject.volume, subject)?;
    let exact = parts_of(&extract_labels(&volume, &Options::default())?)?;
    Contest {
        part: Part::Leeway,
        subject,
        ours: "bricksurf leeway",
        rivals: &["Flying Edges + sinc"],
        task: json!({
            "input": peers.store(&volume)?, "spacing": subject.input.spacing,
            "leeway": finest_spacing(subject), "triangles": triangles(&exact)
        }),
        threads: round.run().threads,
        slack: SLACK,
        reference: Some(&exact),
    }
    .run(round, peers)
}

/// The Wrapper's surface of a scan, small.
pub(super) fn scan(round: &mut Round, subject: &Subject, peers: &Peers) -> anyhow::Result<()> {
    let mesh = surface(&subject.volume, Method::Wrapper, subject.selection)?;
    let input = peers.folder.path().join("wrapped.ply");
    bricksurf_formats::write_mesh(&input, &mesh, &Default::default())?;
    let mut simple = mesh.clone();
    simple.simplify(TOLERANCE)?;
    Contest {
        part: Part::Small,
        subject,
        ours: "bricksurf simplify",
        rivals: &["meshoptimizer"],
        task: json!({ "input": input, "tolerance": TOLERANCE, "triangles": simple.triangles().len() }),
        threads: round.run().threads,
        slack: SLACK,
        reference: Some(&Parts::from([(ALONE, mesh)])),
    }
    .run(round, peers)
}

/// Compares one label's mesh with its exact boundary. `voxel` is the volume of one voxel.
fn judge_label(mesh: Option<&Mesh>, exact: &Mesh, voxel: f64) -> anyhow::Result<Kept> {
    let Some(mesh) = mesh.filter(|mesh| !mesh.triangles().is_empty()) else {
        return Ok(Kept {
            lost: 1,
            ..Kept::default()
        });
    };
    let wanted = exact.measures().volume;
    let off = (mesh.measures().volume.abs() / wanted - 1.0).abs();
    Ok(Kept {
        triangles: mesh.triangles().len() as u64,
        distance: mesh.distance(exact)?.hausdorff,
        volume: if wanted >= FEWEST_VOXELS * voxel {
            off
        } else {
            0.0
        },
        roughness: roughness(mesh),
        crossings: mesh.crossings()?,
        ..Kept::default()
    })
}

impl Contest<'_> {
    fn run(&self, round: &mut Round, peers: &Peers) -> anyhow::Result<()> {
        let bench = Bench::new(self.part.clone(), self.subject, self.threads)?;
        let mut task = self.task.clone();
        task["slack"] = self.slack.into();
        let mut trials = Vec::new();
        for &name in [self.ours].iter().chain(self.rivals) {
            let is_ours = name == self.ours;
            let contender = if is_ours { OURS } else { name };
            if let Some(reference) = self.reference.filter(|_| round.is_first())
                && let Some(parts) = peers.parts(name, bench.task(task.clone()))?
            {
                let row = self.judge(contender, &parts, reference)?;
                anyhow::ensure!(!is_ours || row.crossings == 0, "the mesh is wrong");
                round.describe(|run| run.kept.push(row))?;
            }
            trials.push(bench.peer(peers, name, task.clone()).named(contender));
        }
        // serra without smoothing does less work, so no peer may be dropped for losing to it.
        let is_rival = |key: &Key| ![OURS, SERRA].contains(&&key.contender[..]);
        round.race(bench.race(trials).fastest_among(is_rival))
    }

    fn judge(&self, contender: &str, parts: &Parts, reference: &Parts) -> anyhow::Result<Kept> {
        let voxel: f64 = self.subject.input.spacing.iter().product();
        let each = reference
            .par_iter()
            .map(|(label, exact)| judge_label(parts.get(label), exact, voxel));
        let each: Vec<_> = each
            .collect::<Result<_, _>>()
            .context(contender.to_owned())?;
        let triangles: u64 = each.iter().map(|label| label.triangles).sum();
        let most = |field: fn(&Kept) -> f64| each.iter().map(field).fold(0.0, f64::max);
        let squares = each
            .iter()
            .map(|label| label.triangles as f64 * label.roughness.powi(2));
        Ok(Kept {
            part: self.part.clone(),
            dataset: self.subject.input.name.clone(),
            contender: contender.into(),
            triangles,
            distance: most(|label| label.distance),
            volume: most(|label| label.volume),
            roughness: (squares.sum::<f64>() / triangles.max(1) as f64).sqrt(),
            crossings: each.iter().map(|label| label.crossings).sum(),
            lost: each.iter().map(|label| label.lost).sum(),
        })
    }
}
