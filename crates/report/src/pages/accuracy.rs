//! How close each method comes to a known shape, and what simplification gains.

use crate::Part;
use crate::analysis::groups::Groups;
use crate::document::Document;
use crate::format::{count, figure, or_none, time};
use crate::plot::{self, Scale, Series};
use crate::stats::Estimate;
use crate::{Approximation, Run, Simplified, names, published};

pub(super) fn approximations(page: &mut Document, run: &Run) {
    for rows in run.approximations.chunk_by(|a, b| a.shape == b.shape) {
        let finest: Vec<_> = rows
            .iter()
            .filter(|row| row.across == rows[rows.len() - 1].across)
            .collect();
        let curve = |last: &&Approximation| {
            let own = rows.iter().filter(|row| row.contender == last.contender);
            Series {
                name: last.contender.clone(),
                points: own
                    .map(|row| (row.across as f64, Estimate::exactly(100.0 * row.mean)))
                    .collect(),
            }
        };
        page.heading(format!("The error against a {}", rows[0].shape));
        page.plot(
            plot::lines(("voxels across", Scale::Doublings), "mean distance (% of the radius)", &finest.iter().map(curve).collect::<Vec<_>>(), &[]),
            "From the mesh to the true surface, as the grid is refined. The grey values are blurred over a few voxels, as in a scan, and the mask is their sign. These are computed, and so have no intervals.",
        );
        let row = |row: &&Approximation| {
            let [mean, greatest] =
                [row.mean, row.greatest].map(|distance| figure(distance * row.across as f64 / 2.0));
            vec![row.contender.clone(), count(row.triangles), mean, greatest]
        };
        page.table(
            format!(
                "At {} voxels across. Distances are in voxels.",
                finest[0].across
            ),
            ["method", "triangles", "mean distance", "greatest distance"],
            finest.iter().map(row),
        );
    }
}

pub(super) fn simplification(page: &mut Document, run: &Run, groups: &Groups) {
    let ours = || {
        run.simplified
            .iter()
            .filter(|row| row.contender == names::OURS)
    };
    let Some(first) = ours().next() else { return };
    page.heading("Simplification");
    let (before, after) = published::CRANIUM;
    let series = [
        Series {
            name: format!("{} on {}", names::OURS, first.dataset),
            points: ours()
                .map(|row| (row.tolerance, Estimate::exactly(row.triangles as f64 / 1e3)))
                .collect(),
        },
        Series {
            name: "paper's cranium".into(),
            points: vec![(1.0, Estimate::exactly(after as f64 / 1e3))],
        },
    ];
    let levels = [
        ("ours before".into(), first.before as f64 / 1e3),
        ("paper's before".into(), before as f64 / 1e3),
    ];
    page.plot(
        plot::lines(("tolerance (mm)", Scale::Decades), "triangles (thousands)", &series, &levels),
        format!(
            "A Wrapper surface, beside that of Guéziec and Hummel, “The Wrapper Algorithm for Surface Extraction in Volumetric Data”. \
             Their cortex went from {} to {} triangles, at a tolerance that they do not give.",
            count(published::CORTEX.0),
            count(published::CORTEX.1)
        ),
    );
    let timed = groups.part(Part::Simplifying);
    let seconds = |row: &Simplified| {
        timed
            .contender(&row.contender)
            .filter(|_| row.tolerance == 1.0)?
            .seconds()
    };
    let row = |row: &Simplified| {
        let tolerance = or_none(
            (row.contender == names::OURS).then_some(row.tolerance),
            |length| length.to_string(),
        );
        vec![
            row.contender.clone(),
            tolerance,
            count(row.triangles),
            figure(row.before as f64 / row.triangles as f64),
            figure(row.error),
            or_none(seconds(row), time),
        ]
    };
    page.table(
        format!("{}, from {} triangles. The error is the symmetric Hausdorff distance. VTK reduces to our count at 1 mm, on the one thread that it can use.", first.dataset, count(first.before)),
        ["contender", "tolerance (mm)", "triangles", "times fewer", "greatest error (mm)", "time"],
        run.simplified.iter().map(row),
    );
    let at = |name: &str| {
        run.simplified
            .iter()
            .find(|row| row.contender == name && row.tolerance == 1.0)
    };
    if let Some((ours, theirs)) = at(names::OURS).zip(at(names::DECIMATION))
        && let Some(lead) = seconds(theirs)
            .zip(seconds(ours))
            .map(|(theirs, ours)| theirs / ours)
    {
        page.text(format!(
            "At that count of triangles, bricksurf is {} times as fast as {}, and its greatest error is {} mm against {}.",
            figure(lead),
            theirs.contender,
            figure(ours.error),
            figure(theirs.error)
        ));
    }
}
