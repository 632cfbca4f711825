//! The experiments of Bade, Konrad and Preim, at their own counts of iterations.

use super::claims::{Claims, Reproduction};
use crate::pages::smoothing::percent;
use crate::published::{REPLICATIONS, Replication};
use crate::{Run, Smoothed, names};

/// The share by which the lost volume and the distance may differ from the published ones. It is a
/// share of the effect, so a mesh that was left alone is off by all of it.
const TOLERANCE: f64 = 0.25;

fn agrees(published: &Replication, ours: &Smoothed) -> bool {
    let is_near = |ours: f64, theirs: f64| (ours / theirs - 1.0).abs() <= TOLERANCE;
    is_near(ours.distance, published.distance)
        && published
            .kept
            .is_none_or(|kept| is_near(1.0 - ours.of_cubes, 1.0 - kept))
}

fn describe(kept: Option<f64>, distance: f64) -> String {
    let volume = kept.map(|kept| format!("{} of the volume; ", percent(kept)));
    format!("{}distance {distance:.2}", volume.unwrap_or_default())
}

pub(super) fn claims(claims: &mut Claims, run: &Run) {
    for published in &REPLICATIONS {
        let Replication {
            volume,
            smoothing,
            iterations,
            kept,
            distance,
        } = *published;
        let what =
            format!("Bade, Konrad and Preim's {volume}, {smoothing}, {iterations} iterations");
        let is_same = |row: &&Smoothed| row.contender == smoothing && row.iterations == iterations;
        let Some(ours) = run.replicated.iter().find(is_same) else {
            claims.lacks(what, describe(kept, distance), "a run at that count");
            continue;
        };
        let verdict = if ours.dataset == names::SPHERE {
            let why = "the lost volume or the distance is more than a quarter off. The paper gives neither its sphere's centre nor the \
                       order in which it moves vertices; we move all at once, nine tenths of the way";
            Reproduction::test(agrees(published, ours), why)
        } else {
            Reproduction::NotComparable(format!("ours is another volume, {}", ours.dataset))
        };
        let volume = kept.map(|_| ours.of_cubes);
        claims.add(
            what,
            describe(kept, distance),
            describe(volume, ours.distance),
            verdict,
        );
    }
}

#[test]
fn a_mesh_that_was_not_smoothed_or_was_smoothed_otherwise_fails() {
    let spheres = || {
        REPLICATIONS
            .iter()
            .filter(|published| published.volume == "sphere")
    };
    let mesh = |of_cubes: f64, distance: f64| Smoothed {
        of_cubes,
        distance,
        ..Smoothed::default()
    };
    for published in spheres() {
        // Marching cubes as it is, and the exact boundary as it is.
        assert!(!agrees(published, &mesh(1.0, 0.0)) && !agrees(published, &mesh(1.0005, 0.33)));
        for other in spheres() {
            let is_own = other.smoothing == published.smoothing;
            assert_eq!(
                agrees(published, &mesh(other.kept.unwrap(), other.distance)),
                is_own
            );
        }
    }
}
