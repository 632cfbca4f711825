//! The sizes and the data that the paper on LAR-SURF states.

use super::claims::{Claims, Reproduction};
use crate::format::count;
use crate::{Input, Run, published};

const OTHER_MASKS: &str = "these are the paper's patients and grids, but not IRCAD's own masks";

pub(super) fn operator_sizes(claims: &mut Claims, run: &Run) {
    for &[side, rows, columns, entries] in &run.operators {
        // Each follows from the brick's side, so agreement says nothing of a program.
        let mut check = |what: &str, published: u64, ours: u64, erratum: Option<(u64, &str)>| {
            let verdict = match erratum {
                Some((right, why)) if ours == right => {
                    let note = format!(
                        "{what}: {} should be {}, since {why}.",
                        count(published),
                        count(ours)
                    );
                    return claims.misprints.push(note);
                }
                _ if ours == published => Reproduction::ByConstruction,
                _ => Reproduction::Differs("our operator has another size".into()),
            };
            claims.add(what, count(published), count(ours), verdict);
        };
        if side == 4 {
            check("Figure 1, voxels of a 4³ brick", 64, columns, None);
            let erratum = (240, "the paper's own 3n²(n + 1) in section 3.2 gives that");
            check("Figure 1, faces of a 4³ brick", 300, rows, Some(erratum));
            check(
                "Figure 1, entries for each voxel",
                6,
                entries / columns.max(1),
                None,
            );
        } else if side == 64 {
            check(
                "numbers stored in CSC for a 64³ brick",
                3_407_872,
                2 * entries + columns,
                None,
            );
            let erratum = (6 * 64 * 64 * 64, "there are six for each of 64³ voxels");
            check(
                "The draft, entries for a 64³ brick",
                4_792_266,
                entries,
                Some(erratum),
            );
        }
    }
}

fn patients<'r>(run: &'r Run, organ: &str) -> Vec<&'r Input> {
    run.inputs
        .iter()
        .filter(|input| input.patient.is_some() && input.name.starts_with(organ))
        .collect()
}

pub(super) fn data_set(claims: &mut Claims, run: &Run) {
    let livers = patients(run, "liver");
    let columns: [fn(&Input) -> f64; 5] = [
        |v| v.spacing[2],
        |v| v.spacing[0],
        |v| v.voxels as f64,
        |v| v.size[0] as f64,
        |v| v.size[2] as f64,
    ];
    let rounded = |value: f64| {
        if value > 1e4 {
            count(value.round() as u64)
        } else {
            ((value * 1e4).round() / 1e4).to_string()
        }
    };
    let listed = |values: [f64; 4]| values.map(rounded).join("; ");
    for ((name, published), column) in published::TABLE_1.into_iter().zip(columns) {
        let mut values: Vec<_> = livers.iter().map(|liver| column(liver)).collect();
        values.sort_by(f64::total_cmp);
        if values.len() != 20 {
            claims.lacks(
                format!("Table 1, {name}"),
                listed(published),
                "the 20 Ircadb livers",
            );
            continue;
        }
        let ours = [
            values[0],
            values.iter().sum::<f64>() / 20.0,
            (values[9] + values[10]) / 2.0,
            values[19],
        ];
        let verdict = if ours
            .iter()
            .zip(published)
            .all(|(ours, published)| (ours / published - 1.0).abs() < 1e-5)
        {
            Reproduction::CheckedInput
        } else if livers.iter().all(|liver| liver.official) {
            Reproduction::Differs("the data differ from those the authors describe".into())
        } else {
            Reproduction::NotComparable(OTHER_MASKS.into())
        };
        claims.add(
            format!("Table 1, {name}"),
            listed(published),
            listed(ours),
            verdict,
        );
    }
    let what = "Figure 7a, patient 1's portal vein: voxels; vertices; triangles";
    let published = published::PORTAL_VEIN.map(count).join("; ");
    match run
        .inputs
        .iter()
        .find(|input| input.patient == Some(1) && input.official && input.name.contains("vessel"))
    {
        Some(vein) => {
            let ours = [vein.voxels, vein.vertices, vein.triangles];
            let verdict = Reproduction::test(
                ours == published::PORTAL_VEIN,
                "the mask or the mesh is not the authors'",
            );
            claims.add(what, published, ours.map(count).join("; "), verdict);
        }
        None => claims.lacks(what, published, "IRCAD's own masks"),
    }
}
