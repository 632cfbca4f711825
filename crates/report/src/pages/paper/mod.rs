//! The papers' figures and tables, ours beside the published.

mod bade;
mod causes;
mod claims;
mod lar_surf;
mod speed;
mod topology;
mod workflow;

use super::{accuracy, bricksize, sections, smoothing};
use crate::Part;
use crate::analysis::curves::Curve;
use crate::analysis::groups::Groups;
use crate::analysis::intervention::WithCost;
use crate::document::Document;
use crate::format::{count, figure};
use crate::{Results, Run, names, plot, published};
use claims::{Claims, Reproduction};

pub(super) fn page(page: &mut Document, Results { run, folder, .. }: &Results, groups: &Groups) {
    page.title = "The figures of Jirik, DiCarlo, Liska and Paoluzzi, “Algebraic Filtering of Surfaces from 3D Medical Images with Julia”, and of the papers round it".into();
    let curves = Curve::all(groups);
    let races = groups.part(Part::Baseline);
    let mut claims = Claims::default();
    lar_surf::operator_sizes(&mut claims, run);
    let costs = WithCost::all(groups);
    speed::brick_size(&mut claims, &curves);
    causes::claims(&mut claims, run, groups, &costs);
    workflow::claims(&mut claims, run, groups, &curves);
    speed::t_test(&mut claims);
    let against_cubes = speed::against_marching_cubes(&mut claims, &races);
    lar_surf::data_set(&mut claims, run);
    claims.lacks(
        "Figure 7c, a pig's microvasculature",
        "544,784 triangles",
        "the authors' micro-CT",
    );
    bade::claims(&mut claims, run);
    topology::claims(&mut claims, run);
    wrapper(&mut claims, run);
    claims.write(page);
    if let Some(sentence) = against_cubes {
        page.text_first(sentence);
    }

    page.heading("Figure 1: the operator");
    page.plot(
        plot::pattern(&run.pattern, "faces", "voxels"),
        "The transpose of ∂₃ for a brick of 4×4×4. Numbering the faces otherwise only permutes the columns.",
    );
    let sizes = run.operators.iter().map(|&[side, rows, columns, entries]| {
        [side, rows, columns, entries, 2 * entries + columns]
            .map(count)
            .to_vec()
    });
    page.table(
        "The sizes of ∂₃.",
        [
            "brick side",
            "rows",
            "columns",
            "entries",
            "numbers stored in CSC",
        ],
        sizes,
    );
    page.heading("Figure 6a: brick size");
    bricksize::beside_the_paper(page, &curves);
    causes::added_costs(page, &costs);
    causes::caches(page, run, groups);
    page.heading("Figure 6b: against marching cubes");
    speed::figure_6b(page, &races);
    page.heading("Figures 4 and 7: the surfaces");
    sections::pictures(page, run, folder);
    topology::tables(page, run);
    page.heading("Smoothing");
    smoothing::tables(page, run, groups);
    page.text(
        "Cell-size, cell-edge and diamond start from marching cubes, and the others from the exact boundary. The time of \
         vtkSurfaceNets3D includes its extraction. Its smoothed surface opens where voxels touch only along an edge, so its volume is \
         approximate there.",
    );
    accuracy::approximations(page, run);
    accuracy::simplification(page, run, groups);
    page.heading("Method");
    page.text("The paper's method is sprs spmv: a CSC operator times a dense vector for each brick, with the operator built before the clock starts. In Figure 6b it skips empty and full bricks, which the paper's program does not. scikit-image gets the mask as bytes, and also computes normals.");
}

fn wrapper(claims: &mut Claims, run: &Run) {
    let Some(ours) = run
        .simplified
        .iter()
        .find(|row| row.contender == names::OURS && row.tolerance == 1.0)
    else {
        return;
    };
    let verdict = match ours.degree {
        ..=published::DEGREE => Reproduction::ByConstruction,
        _ => Reproduction::Differs("the quads are split otherwise".into()),
    };
    let what = "Guéziec and Hummel, the most triangles at a vertex";
    claims.add(
        what,
        format!("at most {}", published::DEGREE),
        ours.degree,
        verdict,
    );
    let describe = |(before, after): (u64, u64)| {
        format!(
            "{} to {} triangles, {} times fewer",
            count(before),
            count(after),
            figure(before as f64 / after as f64)
        )
    };
    claims.add(
        "Guéziec and Hummel, a skull simplified within 1 mm",
        describe(published::CRANIUM),
        describe((ours.before, ours.triangles)),
        Reproduction::NotComparable(format!("ours is another volume, {}", ours.dataset)),
    );
}
