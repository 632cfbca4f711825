//! How our own time changes with the work and with the threads.

use super::kept::FAITHFULLY;
use crate::catalog::{Catalog, Entry};
use crate::engine::{Race, Round, Trial};
use crate::settings::Settings;
use crate::subject::{Subject, exact_surface};
use crate::trials::Bench;
use bricksurf_extract::Options;
use bricksurf_mesh::Mesh;
use bricksurf_report::Part;
use bricksurf_report::names::*;
use bricksurf_volume::{Shape, Size, Synth};

/// A segment's surface after each stage.
pub(super) struct Meshes {
    exact: Mesh,
    smooth: Mesh,
    simple: Mesh,
    tolerance: f64,
}

impl Meshes {
    pub fn of(subject: &Subject) -> anyhow::Result<Meshes> {
        let mut exact = exact_surface(&subject.mask)?;
        exact.make_manifold()?;
        let mut smooth = exact.clone();
        FAITHFULLY.apply(&mut smooth, subject.mask.geometry())?;
        let tolerance = subject.input.spacing[0] / 2.0;
        let mut simple = smooth.clone();
        simple.simplify(tolerance)?;
        Ok(Meshes {
            exact,
            smooth,
            simple,
            tolerance,
        })
    }

    pub fn trials<'a>(&'a self, bench: &Bench<'a>) -> [Trial<'a>; 2] {
        let grid = bench.subject.mask.geometry();
        let smooth = move |mesh: &mut Mesh| Ok(FAITHFULLY.apply(mesh, grid).map(drop)?);
        let simplifying = bench.simplifying(&self.smooth, self.tolerance, self.simple.clone());
        [
            bench.smoothing(&self.exact, smooth).named(FAITHFUL),
            simplifying.named(SIMPLIFIER),
        ]
    }
}

/// Two threads against one. With `finishes`, for smoothing and simplifying too.
pub(super) fn threads(round: &mut Round, subject: &Subject, finishes: bool) -> anyhow::Result<()> {
    let meshes = finishes.then(|| Meshes::of(subject)).transpose()?;
    let benches = [
        Bench::new(Part::Threads, subject, 2)?,
        Bench::new(Part::Threads, subject, 1)?,
    ];
    let mut trials = Vec::new();
    for bench in &benches {
        trials.extend([
            bench.first_call(Options::default()).named(OURS),
            bench.marching_cubes(),
            bench.floor(),
        ]);
        trials.extend(meshes.iter().flat_map(|meshes| meshes.trials(bench)));
    }
    round.race(benches[0].race(trials))
}

/// Ten times the slices of a foam, and ten times the faces of noise in one volume.
pub(super) fn sizes(
    round: &mut Round,
    settings: &Settings,
    catalog: &Catalog,
) -> anyhow::Result<()> {
    let side = settings.side();
    let foam = |across: usize, depth: usize| {
        anyhow::Ok(Entry::synthetic(
            format!("foam-{across}x{across}x{depth}"),
            Synth::new(Shape::Foam, Size::new(across, across, depth)?),
        ))
    };
    let noise = |density: f64| {
        let mut synth = catalog.recipe(Shape::Noise, side)?;
        synth.density = density;
        anyhow::Ok(Entry::synthetic(format!("noise-{side}-{density}"), synth))
    };
    let narrow = side / 4;
    for (part, entries) in [
        (
            Part::MoreVoxels,
            [foam(side, side / 10)?, foam(side, side / 10 * 10)?],
        ),
        (Part::MoreFaces, [noise(0.002)?, noise(0.0204)?]),
        (
            Part::MoreTriangles,
            [foam(narrow, narrow / 2)?, foam(narrow, narrow / 2 * 10)?],
        ),
    ] {
        let mut subjects = Vec::new();
        for entry in &entries {
            subjects.extend(round.load(entry)?);
        }
        let finished = subjects.iter().filter(|_| part == Part::MoreTriangles);
        let meshes = finished.map(Meshes::of).collect::<Result<Vec<_>, _>>()?;
        let mut trials = Vec::new();
        for (i, subject) in subjects.iter().enumerate() {
            let bench = Bench::new(part.clone(), subject, settings.threads())?;
            match meshes.get(i) {
                Some(meshes) => trials.extend(meshes.trials(&bench)),
                None => trials.push(bench.first_call(Options::default()).named(OURS)),
            }
        }
        round.race(Race::new(part, "", trials))?;
    }
    Ok(())
}
