//! Against other people's extractors, and against the machine's own limits.

use crate::catalog::{BONE, Catalog, Entry};
use crate::session::{Repeats, Session, Trial};
use crate::settings::Settings;
use crate::subject::{Subject, label_faces};
use crate::trials::{Bench, extraction, peer::Peers};
use bricksurf::{Isa, Options, Rescale, Shape, Size, Smoothing, Synth, WriteOptions};
use bricksurf_report::{Results, names::*};
use serde_json::json;
use std::{path::PathBuf, time::Duration};

const THREADED: [&str; 3] = ["vtkFlyingEdges3D", "vtkSurfaceNets3D", "vtkDiscreteFlyingEdges3D"];
const ON_GREY_VALUES: [&str; 3] = ["vtkFlyingEdges3D", "scikit-image", "PyMCubes"];
const SERIAL: [&str; 3] = ["zmesh", "scikit-image", "PyMCubes"];
const REPEATS: Repeats = Repeats { least: 1, most: 9, seconds: 0.4 };
const LONG_REPEATS: Repeats = Repeats { least: 1, most: 11, seconds: 5.0 };

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    pub settings: Settings,

    /// The virtual environment for the peers; it is made if need be
    #[arg(long, value_name = "DIR", env = "BRICKSURF_VENV", default_value = "target/venv")]
    venv: PathBuf,

    /// Seconds after which a peer's run is given up, and shown as skipped
    #[arg(long, value_name = "SECONDS", default_value_t = 20)]
    patience: u32,
}

impl Args {
    pub fn peers(&self) -> anyhow::Result<Peers> {
        Peers::new(&self.venv, Duration::from_secs(self.patience.into()))
    }
}

struct Race<'a> {
    session: Session,
    settings: &'a Settings,
    peers: &'a Peers,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<Results> {
    let settings = &args.settings;
    let (catalog, side, most) =
        (Catalog::new(settings), settings.side(), if settings.quick { 1 } else { 20 });
    let organs = catalog.or_default(settings, || {
        Ok([catalog.livers_or_trees(most)?, catalog.organs("vessel", most - usize::from(settings.quick))]
            .concat())
    })?;
    let synthetic = settings.volumes.is_empty();
    let dense = [Shape::Foam, Shape::Noise]
        .into_iter()
        .filter(|_| synthetic)
        .map(|shape| catalog.synthetic(shape, side))
        .collect::<Result<Vec<_>, _>>()?;
    let scans = if synthetic { catalog.scans()?.into_iter().take(most).collect() } else { Vec::new() };
    let labelled = if synthetic { catalog.labelled()?.into_iter().take(most).collect() } else { Vec::new() };
    let (in_full, is_liver) = (organs.len().min(3), |entry: &Entry| entry.name.starts_with("liver"));
    let steps = organs.len()
        + organs.iter().filter(|entry| is_liver(entry)).count()
        + 3 * in_full
        + 2 * dense.len()
        + scans.len()
        + labelled.len()
        + 3;

    let peers = &args.peers()?;
    let mut race = Race {
        session: Session::start(
            "peers",
            settings,
            "",
            &[&organs[..], &dense, &scans, &labelled].concat(),
            steps,
        )?,
        settings,
        peers,
    };
    race.session.note(catalog.advice())?;
    let everyone = [THREADED, SERIAL].concat();
    for (i, entry) in organs.iter().enumerate() {
        let subject = race.session.load(entry)?;
        race.in_memory(ORGANS, &subject.as_bytes()?, &everyone, REPEATS)?;
        if is_liver(entry) {
            race.in_memory(AS_STORED, &subject, &THREADED[..2], REPEATS)?;
        }
        if i < in_full {
            race.smoothing(&subject)?;
            race.file_to_file(&subject)?;
        }
        if i == 0 {
            race.threads(&subject.as_bytes()?)?;
        }
    }
    for entry in &labelled {
        let subject = race.session.load(entry)?;
        race.labels(&subject)?;
    }
    for (entries, part, names) in [(&scans, GREY, &ON_GREY_VALUES[..]), (&dense, DENSE, &everyone)] {
        for entry in entries {
            peers.rest();
            let subject = race.session.load(entry)?;
            race.in_memory(
                part,
                &subject,
                names,
                if part == DENSE { LONG_REPEATS } else { Repeats { seconds: 2.0, ..REPEATS } },
            )?;
            if part == DENSE {
                race.threads(&subject)?;
            }
        }
    }
    peers.rest();
    race.scaling(&catalog)?;
    peers.record_versions(&mut race.session)?;
    race.session.finish()
}

impl Race<'_> {
    fn measure(&mut self, bench: &Bench, repeats: Repeats, trials: Vec<Trial>) -> anyhow::Result<()> {
        let input = &bench.subject.input;
        self.session.measure(&format!("{}: {}", bench.part, input.name), &input.sha256, repeats, trials)
    }

    fn in_memory(
        &mut self,
        part: &str,
        subject: &Subject,
        names: &[&str],
        repeats: Repeats,
    ) -> anyhow::Result<()> {
        let (bench, Rescale { slope, intercept }) =
            (Bench::new(part, subject, self.settings.threads())?, subject.volume.rescale());
        let task = json!({ "input": self.peers.store(&subject.volume)?, "level": if part == GREY { (BONE - intercept) / slope } else { 0.5 } });
        let mut trials = vec![bench.first_call(Options::default()).named(OURS), bench.floor()];
        trials.extend(names.iter().map(|name| bench.peer(self.peers, name, task.clone())));
        if part == ORGANS {
            trials.push(bench.peer(
                self.peers,
                PYTHON,
                json!({ "input": task["input"], "spacing": subject.input.spacing }),
            ));
        }
        if [ORGANS, GREY].contains(&part) {
            trials.push(bench.wrapper());
        }
        if part != AS_STORED {
            let mut manifold = Options::default();
            manifold.manifold = true;
            trials.push(bench.first_call(manifold).named(MANIFOLD));
            trials.push(bench.marching_cubes());
            trials.push(bench.first_call(Options::default()).named(CONTROL));
            trials.push(
                bench
                    .prepared(Options::default(), extraction::default_memory_limit())
                    .named(&format!("{OURS} reused")),
            );
            for isa in Isa::available().into_iter().filter(|&isa| isa != Isa::best()) {
                let mut options = Options::default();
                options.isa = isa;
                trials.push(bench.first_call(options).named(&format!("{OURS} {isa}")));
            }
        }
        self.measure(&bench, repeats, trials)
    }

    fn labels(&mut self, subject: &Subject) -> anyhow::Result<()> {
        // zmesh takes only integers, so labels that are stored as floats become such for everyone.
        let whole = subject
            .volume
            .voxels::<f32>()
            .map(|labels| labels.iter().map(|&label| label as u16).collect::<Vec<_>>());
        let whole = whole
            .map(|labels| {
                Subject::of(
                    bricksurf::Volume::new(subject.volume.size(), labels)?,
                    subject.selection,
                    subject.input.clone(),
                )
            })
            .transpose()?;
        let subject = whole.as_ref().unwrap_or(subject);
        let (bench, faces) =
            (Bench::new(LABELS, subject, self.settings.threads())?, label_faces(&subject.volume));
        let task = json!({ "input": self.peers.store(&subject.volume)?, "faces": faces });
        let mut trials = vec![bench.labels(faces, false), bench.labels(faces, true)];
        trials.extend(["vtkSurfaceNets3D", "zmesh"].map(|name| bench.peer(self.peers, name, task.clone())));
        self.measure(&bench, Repeats { seconds: 1.5, ..REPEATS }, trials)
    }

    fn smoothing(&mut self, subject: &Subject) -> anyhow::Result<()> {
        let (bench, mesh) =
            (Bench::new(SMOOTHING, subject, self.settings.threads())?, bricksurf::extract(&subject.mask)?);
        let (path, mut writing) = (self.peers.folder.path().join("quads.ply"), WriteOptions::default());
        writing.quads = true;
        bricksurf::write_mesh(&path, &mesh, &writing)?;
        let sinc =
            bench.peer(self.peers, "vtkWindowedSincPolyDataFilter", json!({ "input": path, "passes": 80 }));
        self.measure(
            &bench,
            Repeats { seconds: 2.5, ..REPEATS },
            vec![bench.smoothing(&mesh, |mesh| Ok(mesh.smooth(Smoothing::TAUBIN)?)), sinc],
        )
    }

    fn file_to_file(&mut self, subject: &Subject) -> anyhow::Result<()> {
        let folder = tempfile::tempdir()?;
        let (nifti, dicom) = (folder.path().join("mask.nii.gz"), folder.path().join("liver"));
        let evenly_spaced = subject.volume.geometry().with_spacing(subject.input.spacing)?;
        bricksurf::write_volume(&nifti, &subject.volume.clone().with_geometry(evenly_spaced)?)?;
        self.peers.write_dicom(&self.peers.store(&subject.mask)?, subject.input.spacing, &dicom)?;
        for (part, input, output) in [(NIFTI_TO_PLY, &nifti, "mesh.ply"), (DICOM_TO_OBJ, &dicom, "mesh.obj")]
        {
            let (bench, output) =
                (Bench::new(part, subject, self.settings.threads())?, folder.path().join(output));
            let script = |name| bench.peer(self.peers, name, json!({ "input": input, "output": output }));
            let trials =
                vec![script("vtk script"), script("SimpleITK script"), bench.command(input, output.clone())];
            self.measure(&bench, Repeats { seconds: 1.5, ..REPEATS }, trials)?;
        }
        Ok(())
    }

    fn threads(&mut self, subject: &Subject) -> anyhow::Result<()> {
        let benches = [Bench::new(THREADS, subject, 1)?, Bench::new(THREADS, subject, 2)?];
        let trials = benches.iter().flat_map(|bench| {
            [bench.first_call(Options::default()).named(OURS), bench.marching_cubes(), bench.floor()]
        });
        self.measure(&benches[0], Repeats { least: 5, most: 25, seconds: 1.5 }, trials.collect())
    }

    /// Ten times the slices of a foam, and ten times the faces of noise in one volume.
    fn scaling(&mut self, catalog: &Catalog) -> anyhow::Result<()> {
        let side = self.settings.side();
        let foam = |depth: usize| {
            anyhow::Ok(Entry::synthetic(
                format!("foam-{side}x{side}x{depth}"),
                Synth::new(Shape::Foam, Size::new(side, side, depth)?),
            ))
        };
        let noise = |density: f64| {
            let mut synth = catalog.recipe(Shape::Noise, side)?;
            synth.density = density;
            anyhow::Ok(Entry::synthetic(format!("noise-{side}-{density}"), synth))
        };
        for (part, entries) in [
            (MORE_VOXELS, [foam(side / 10)?, foam(side / 10 * 10)?]),
            (MORE_FACES, [noise(0.002)?, noise(0.0204)?]),
        ] {
            let subjects = [self.session.load(&entries[0])?, self.session.load(&entries[1])?];
            let benches = subjects
                .iter()
                .map(|subject| Bench::new(part, subject, self.settings.threads()))
                .collect::<Result<Vec<_>, _>>()?;
            let trials =
                benches.iter().map(|bench| bench.first_call(Options::default()).named(OURS)).collect();
            self.session.measure(part, "", Repeats { least: 3, most: 9, seconds: 1.0 }, trials)?;
        }
        Ok(())
    }
}
