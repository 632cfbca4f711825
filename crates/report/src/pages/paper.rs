//! The paper's figures and tables, ours beside the published.

use super::{accuracy, baseline, bricksize, sections, smoothing};
use crate::document::Document;
use crate::format::{count, estimate, figure, time};
use crate::groups::Groups;
use crate::{Input, Results, Run, names, plot, published, stats};

enum Verdict {
    Reproduced,
    Differs(String),
    NeedsData(&'static str),
}

struct Claim {
    what: String,
    published: String,
    ours: String,
    verdict: Verdict,
}

#[derive(Default)]
struct Claims(Vec<Claim>);

impl Claims {
    fn check(
        &mut self,
        what: impl Into<String>,
        published: impl ToString,
        ours: impl ToString,
        same: bool,
        why_not: &str,
    ) {
        let verdict = if same { Verdict::Reproduced } else { Verdict::Differs(why_not.into()) };
        self.0.push(Claim {
            what: what.into(),
            published: published.to_string(),
            ours: ours.to_string(),
            verdict,
        });
    }

    fn lacks(&mut self, what: impl Into<String>, published: impl ToString, data: &'static str) {
        self.0.push(Claim {
            what: what.into(),
            published: published.to_string(),
            ours: crate::format::NONE.into(),
            verdict: Verdict::NeedsData(data),
        });
    }
}

const OTHER_MASKS: &str = "these are the paper's patients and grids, but not IRCAD's own masks";

pub(super) fn page(page: &mut Document, Results { run, folder, .. }: &Results, groups: &Groups) {
    page.title = "The figures of Jirik, DiCarlo, Liska and Paoluzzi, “Algebraic Filtering of Surfaces from 3D Medical Images with Julia”".into();
    let (sweep, races, mut claims) =
        (groups.part(names::SWEEP), groups.part(names::BASELINE), Claims::default());
    operator_sizes(&mut claims, run);
    brick_size(&mut claims, &sweep);
    speed(&mut claims, run, &races);
    data_set(&mut claims, run);
    claims.lacks("Figure 7c, a pig's microvasculature", "544,784 triangles", "the authors' micro-CT");

    smoothed_sphere(&mut claims, run);
    wrapper(&mut claims, run);

    let counted = |kind: fn(&Verdict) -> bool| claims.0.iter().filter(|claim| kind(&claim.verdict)).count();
    page.finding = format!(
        "Of {} published values, {} are reproduced, {} differ for a stated reason and {} need data that is absent.",
        claims.0.len(),
        counted(|verdict| matches!(verdict, Verdict::Reproduced)),
        counted(|verdict| matches!(verdict, Verdict::Differs(_))),
        counted(|verdict| matches!(verdict, Verdict::NeedsData(_))),
    );
    let row = |Claim { what, published, ours, verdict }: Claim| {
        let verdict = match verdict {
            Verdict::Reproduced => "reproduced".into(),
            Verdict::Differs(why) => format!("differs: {why}"),
            Verdict::NeedsData(data) => format!("needs data that is absent: {data}"),
        };
        vec![what, published, ours, verdict]
    };
    page.table(
        "Verdicts. Table 1's rows give the least, mean, median and greatest value.",
        ["what", "published", "ours", "verdict"],
        claims.0.into_iter().map(row),
    );

    page.heading("Figure 1: the operator");
    page.plot(
        plot::pattern(&run.pattern, "faces", "voxels"),
        "The transpose of ∂₃ for a brick of 4×4×4. Numbering the faces otherwise only permutes the columns.",
    );
    let sizes = run.operators.iter().map(|&[side, rows, columns, entries]| {
        [side, rows, columns, entries, 2 * entries + columns].map(count).to_vec()
    });
    page.table(
        "The sizes of ∂₃.",
        ["brick side", "rows", "columns", "entries", "numbers stored in CSC"],
        sizes,
    );
    page.heading("Figure 6a: brick size");
    bricksize::figure_6a(page, &sweep);
    page.heading("Figure 6b: against marching cubes");
    baseline::times_plot(page, &races);
    page.text(baseline::control(&races).1);
    page.heading("Figures 4 and 7: the surfaces");
    for (file, caption) in run.pictures.iter().filter(|(file, _)| !file.contains(['/', '\\'])) {
        match std::fs::read(folder.join(file)) {
            Ok(png) => page.picture(file, png, caption),
            Err(_) => page.text(format!("The picture {file} is not beside the samples.")),
        }
    }
    smoothing::tables(page, run, groups);
    accuracy::approximations(page, run);
    accuracy::simplification(page, run, groups);
    page.heading("Method");
    page.text(sections::METHOD);
    page.text("The paper's method is the sprs backend: a CSC operator times a dense vector for each brick, with the operator built before the clock starts.");
}

fn operator_sizes(claims: &mut Claims, run: &Run) {
    for &[side, rows, columns, entries] in &run.operators {
        let mut check = |what: &str, published: u64, ours: u64, why_not: &str| {
            claims.check(what, count(published), count(ours), published == ours, why_not)
        };
        if side == 4 {
            check("Figure 1, voxels of a 4³ brick", 64, columns, "");
            check(
                "Figure 1, faces of a 4³ brick",
                300,
                rows,
                "the caption's formula is wrong; the paper's own 3n²(n + 1) in section 3.2 gives 240",
            );
            check("Figure 1, entries for each voxel", 6, entries / columns.max(1), "");
        } else if side == 64 {
            check("numbers stored in CSC for a 64³ brick", 3_407_872, 2 * entries + columns, "");
            check(
                "entries for a 64³ brick, in the draft",
                4_792_266,
                entries,
                "the draft is wrong: six entries for each of 64³ voxels",
            );
        }
    }
}

fn brick_size(claims: &mut Claims, sweep: &Groups) {
    let paper_method = sweep.with(|key| key.contender == "sprs");
    let what = "Figure 6a, the best brick side";
    match bricksize::best(&paper_method).filter(|_| paper_method.0[0].key.dataset.ends_with("-512")) {
        Some((brick, seconds)) => claims.check(
            what,
            format!("{} (about 50 s)", published::BEST_BRICK),
            format!("{brick} ({})", time(seconds)),
            brick == published::BEST_BRICK,
            "the best size balances a fixed cost for each brick against the caches. The paper sends each brick to another process; \
             here a brick costs almost nothing to start, so smaller operators, which stay in cache, do as well or better",
        ),
        None => claims.lacks(what, published::BEST_BRICK, "the 512³ block, which --quick leaves out"),
    }
}

fn smoothed_sphere(claims: &mut Claims, run: &Run) {
    let describe = |volume: f64, distance: f64| {
        format!("{} of the volume; distance {distance:.2}", smoothing::percent(volume))
    };
    for (name, volume, distance) in published::SMOOTHED_SPHERE {
        let Some(ours) =
            run.smoothed.iter().find(|row| row.dataset == names::SPHERE && row.contender.ends_with(name))
        else {
            continue;
        };
        claims.check(
            format!("Bade, Konrad and Preim's sphere, {name}"),
            describe(volume, distance),
            describe(ours.of_cubes, ours.distance),
            (ours.of_cubes - volume).abs() <= 0.01 && (ours.distance - distance).abs() <= 0.05,
            "more than 1 point of volume or 0.05 of distance apart. The paper gives neither its sphere's centre nor the order in which it moves vertices; we move all at once",
        );
    }
}

fn wrapper(claims: &mut Claims, run: &Run) {
    let Some(ours) = run.simplified.iter().find(|row| row.contender == names::OURS && row.tolerance == 1.0)
    else {
        return;
    };
    claims.check(
        "Guéziec and Hummel, the most triangles at a vertex",
        format!("at most {}", published::DEGREE),
        ours.degree,
        ours.degree <= published::DEGREE,
        "the quads are split otherwise",
    );
    let gain = |(before, after): (u64, u64)| before as f64 / after as f64;
    let describe = |counts: (u64, u64)| {
        format!("{} to {} triangles, {} times fewer", count(counts.0), count(counts.1), figure(gain(counts)))
    };
    let (what, published, counts) = (
        "Guéziec and Hummel, a skull simplified within 1 mm",
        describe(published::CRANIUM),
        (ours.before, ours.triangles),
    );
    if run.inputs.iter().any(|input| input.name == ours.dataset) {
        claims.check(
            what,
            published,
            describe(counts) + ", on another skull",
            gain(counts) >= gain(published::CRANIUM),
            "ours keeps more triangles",
        );
    } else {
        claims.lacks(what, published, "a CT scan of a skull");
    }
}

fn patients<'r>(run: &'r Run, organ: &str) -> Vec<&'r Input> {
    run.inputs.iter().filter(|input| input.patient.is_some() && input.name.starts_with(organ)).collect()
}

fn speed(claims: &mut Claims, run: &Run, races: &Groups) {
    let ((lar, cubes), (t, p)) = (published::FIGURE_6B, published::T_TEST);
    let published = format!("about {}× as fast; t = {t}, p = {p:e}", cubes / lar);
    if patients(run, "liver").len() < 20 {
        return claims.lacks("Figure 6b, LAR-SURF against marching cubes", published, "the 20 Ircadb livers");
    }
    for pairs in baseline::against_marching_cubes(races) {
        let Some((speedup, welch)) = pairs.speedup().zip(stats::welch(&pairs.ours, &pairs.theirs).ok())
        else {
            continue;
        };
        let ours = format!(
            "{}× as fast; unpaired t = {}, p = {}",
            estimate(speedup),
            figure(welch.t),
            figure(welch.p)
        );
        let direction =
            if speedup.value > 1.0 { "LAR-SURF is faster, but by less" } else { "marching cubes is faster" };
        let why = format!(
            "{direction}; the paper's marching cubes is pure Python, and ours is compiled, parallel and tuned"
        );
        claims.check(
            format!("Figure 6b, {} against marching cubes", pairs.name),
            &published,
            ours,
            speedup.value >= 0.5 * cubes / lar,
            &why,
        );
    }
}

fn data_set(claims: &mut Claims, run: &Run) {
    let livers = patients(run, "liver");
    let columns: [fn(&Input) -> f64; 5] =
        [|v| v.spacing[2], |v| v.spacing[0], |v| v.voxels as f64, |v| v.size[0] as f64, |v| v.size[2] as f64];
    let listed = |values: [f64; 4]| {
        values
            .map(|value| {
                if value > 1e4 {
                    count(value.round() as u64)
                } else {
                    ((value * 1e4).round() / 1e4).to_string()
                }
            })
            .join("; ")
    };
    for ((name, published), column) in published::TABLE_1.into_iter().zip(columns) {
        let mut values: Vec<_> = livers.iter().map(|liver| column(liver)).collect();
        values.sort_by(f64::total_cmp);
        if values.len() != 20 {
            claims.lacks(format!("Table 1, {name}"), listed(published), "the 20 Ircadb livers");
            continue;
        }
        let ours = [values[0], values.iter().sum::<f64>() / 20.0, (values[9] + values[10]) / 2.0, values[19]];
        let same = ours.iter().zip(published).all(|(ours, published)| (ours / published - 1.0).abs() < 1e-5);
        let why = if livers.iter().all(|liver| liver.official) {
            "the data differ from those the authors describe"
        } else {
            OTHER_MASKS
        };
        claims.check(format!("Table 1, {name}"), listed(published), listed(ours), same, why);
    }
    let (what, published) = (
        "patient 1's portal vein: voxels; vertices; triangles",
        published::PORTAL_VEIN.map(count).join("; "),
    );
    match patients(run, "vessel").into_iter().find(|vessel| vessel.patient == Some(1) && vessel.official) {
        Some(vein) => {
            let ours = [vein.voxels, vein.vertices, vein.triangles];
            claims.check(
                what,
                published,
                ours.map(count).join("; "),
                ours == published::PORTAL_VEIN,
                "the mask differs from the authors'",
            );
        }
        None => claims.lacks(what, published, "IRCAD's own masks"),
    }
}
