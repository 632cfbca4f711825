//! Against other people's extractors, and against the machine's own limits.

use super::{Outcome, Way, accuracy, growth, kept, smoothing};
use crate::catalog::{BONE, Catalog, Entry, Voxels};
use crate::engine::{Experiment, Round, Schedule};
use crate::settings::Settings;
use crate::subject::{Subject, label_faces};
use crate::trials::{Bench, extraction, peer::Peers};
use bricksurf_extract::Options;
use bricksurf_machine::Isa;
use bricksurf_report::Part;
use bricksurf_report::names::*;
use bricksurf_volume::{Rescale, Shape, VoxelType};
use serde_json::json;
use std::path::{Path, PathBuf};
use std::time::Duration;

const THREADED: [&str; 3] = [
    "vtkFlyingEdges3D",
    "vtkSurfaceNets3D",
    "vtkDiscreteFlyingEdges3D",
];
const ON_GREY_VALUES: [&str; 3] = ["vtkFlyingEdges3D", "scikit-image", "PyMCubes"];
const SERIAL: [&str; 3] = ["zmesh", "scikit-image", "PyMCubes"];
/// Most ratios are means over many volumes, so each needs few rounds.
const SCHEDULE: Schedule = Schedule::new(1, 4, 6).within(1800.0);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    pub settings: Settings,

    /// The virtual environment for the peers; it is made if need be
    #[arg(
        long,
        value_name = "DIR",
        env = "BRICKSURF_VENV",
        default_value = "target/venv"
    )]
    venv: PathBuf,

    /// A Python to use as it is, in place of --venv; the peers that it lacks are skipped
    #[arg(long, value_name = "PROGRAM")]
    python: Option<PathBuf>,

    /// Only the races for the meshes of labels, simplified meshes, and smoothing with a leeway
    #[arg(long)]
    meshes: bool,

    /// Seconds after which a peer's run is given up, and shown as skipped
    #[arg(long, value_name = "SECONDS", default_value_t = 20)]
    patience: u32,
}

impl Args {
    pub fn peers(&self) -> anyhow::Result<Peers> {
        let patience = Duration::from_secs(self.patience.into());
        match &self.python {
            Some(python) => Peers::of(python.clone(), patience),
            None => Peers::new(&self.venv, patience),
        }
    }
}

struct Volumes {
    organs: Vec<Entry>,
    dense: Vec<Entry>,
    scans: Vec<Entry>,
    labelled: Vec<Entry>,
    /// The volumes whose labels are meshed one by one, and those that are smoothed with a leeway.
    separate: Vec<Entry>,
    loosened: Vec<Entry>,
}

impl Volumes {
    fn new(settings: &Settings, catalog: &Catalog) -> anyhow::Result<Volumes> {
        let most = if settings.quick { 1 } else { 20 };
        let organs = catalog.or_default(settings, || {
            Ok([
                catalog.livers_or_trees(most)?,
                catalog.organs("vessel", most - usize::from(settings.quick)),
            ]
            .concat())
        })?;
        if !settings.volumes.is_empty() {
            return Ok(Volumes {
                organs,
                dense: Vec::new(),
                scans: Vec::new(),
                labelled: Vec::new(),
                separate: Vec::new(),
                loosened: Vec::new(),
            });
        }
        let cells = || anyhow::Ok(vec![catalog.synthetic(Shape::Cells, settings.side() / 4)?]);
        let neurons = catalog
            .labels("neurons", "nrrd")
            .filter(|_| !settings.quick);
        // The leeway was tuned on livers of the first half.
        let mut loosened: Vec<_> = catalog.organs("liver", most).into_iter().skip(10).collect();
        loosened.extend(
            catalog
                .labels("organs", "nii.gz")
                .filter(|_| !settings.quick),
        );
        Ok(Volumes {
            separate: neurons.map_or_else(cells, |neurons| Ok(vec![neurons]))?,
            loosened: if loosened.is_empty() {
                cells()?
            } else {
                loosened
            },
            organs,
            dense: vec![
                catalog.synthetic(Shape::Foam, settings.side())?,
                catalog.synthetic(Shape::Noise, settings.side())?,
            ],
            scans: catalog.scans()?.into_iter().take(most).collect(),
            labelled: catalog.labelled()?.into_iter().take(most).collect(),
        })
    }
}

impl Volumes {
    /// Drops the volumes that only the races for exact boundaries and plain smoothing need.
    fn keep_only_meshes(&mut self) {
        self.organs.clear();
        self.dense.clear();
        self.scans.clear();
        let count = self.labelled.len();
        self.labelled.retain(|entry| is_judged(entry, count));
    }
}

/// Judging every label of every mesh is slow, so one of `count` volumes stands for all.
fn is_judged(entry: &Entry, count: usize) -> bool {
    count == 1 || entry.name.contains("atlas")
}

/// The middle of a volume, with at most this many voxels a side. zmesh needs minutes for all neurons.
const SEPARATE_SIDE: i64 = 128;

fn middle_of(subject: &Subject) -> anyhow::Result<Subject> {
    let sides = subject.volume.size().sides().map(|side| side as i64);
    let range = |side: i64| (side - SEPARATE_SIDE).max(0) / 2..(side + SEPARATE_SIDE.min(side)) / 2;
    let middle = subject.volume.region(sides.map(range))?;
    Subject::of(middle, subject.selection, subject.input.clone())
}

struct Races<'a> {
    round: &'a mut Round,
    settings: &'a Settings,
    peers: &'a Peers,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let settings = &args.settings;
    let catalog = Catalog::new(settings);
    let mut volumes = Volumes::new(settings, &catalog)?;
    if args.meshes {
        volumes.keep_only_meshes();
    }
    let peers = &args.peers()?;
    let all = [
        &volumes.organs[..],
        &volumes.dense,
        &volumes.scans,
        &volumes.labelled,
        &volumes.separate,
        &volumes.loosened,
    ]
    .concat();
    Experiment {
        name: "peers",
        settings,
        detail: String::new(),
        volumes: &all,
        schedule: SCHEDULE.unless_quick(settings),
    }
    .conduct(|round| {
        round.note(catalog.advice())?;
        let mut races = Races {
            round,
            settings,
            peers,
        };
        races.organs(&volumes.organs)?;
        races.others(&volumes)?;
        races.each_label_alone(&volumes)?;
        peers.rest();
        let skull = match catalog.skull().filter(|_| !settings.quick) {
            _ if !settings.volumes.is_empty() => None,
            Some(entry) => round.load(&entry)?,
            None => Some(accuracy::stand_in()?),
        };
        if let Some(skull) = skull.filter(|skull| round.needs(&skull.input.name)) {
            kept::scan(round, &skull, peers)?;
        }
        peers.rest();
        if !args.meshes {
            growth::sizes(round, settings, &catalog)?;
        }
        peers.record_versions(round)
    })
}

impl Races<'_> {
    fn organs(&mut self, organs: &[Entry]) -> anyhow::Result<()> {
        for (i, entry) in organs.iter().enumerate() {
            let Some(subject) = self.round.load(entry)? else {
                continue;
            };
            let as_bytes = subject.as_bytes()?;
            self.in_memory(Part::Organs, &as_bytes, &[THREADED, SERIAL].concat())?;
            if entry.name.starts_with("liver") {
                self.in_memory(Part::AsStored, &subject, &THREADED)?;
            }
            if !entry.name.starts_with("vessel") {
                kept::segment(self.round, &as_bytes, self.peers, i < 3)?;
            }
            if let Voxels::File(file) = &entry.voxels
                && subject.volume.voxel_type() == VoxelType::F64
            {
                self.own_file(&subject, file)?;
            }
            if i < 3 {
                smoothing::against_sinc(self.round, &subject, self.peers)?;
                self.file_to_file(&subject)?;
            }
            if i == 0 {
                growth::threads(self.round, &as_bytes, true)?;
                self.plugins(&as_bytes)?;
            }
        }
        Ok(())
    }

    /// Races the plug-ins apart from the others, so that no headline figure is a plug-in's.
    fn plugins(&mut self, subject: &Subject) -> anyhow::Result<()> {
        let backends: Vec<_> = self.settings.plugin_backends().collect();
        if backends.is_empty() {
            return Ok(());
        }
        self.round.record_backends(&backends)?;
        let bench = Bench::new(Part::Plugins, subject, self.settings.threads())?;
        let task = json!({ "input": self.peers.store(&subject.volume)?, "level": 0.5 });
        let mut trials = vec![bench.first_call(Options::default()).named(OURS)];
        trials.extend(THREADED.map(|name| bench.peer(self.peers, name, task.clone())));
        for way in Way::all(&backends).unwrap_or_default() {
            let depths = [way.options(None)].into_iter().chain(way.offloading_all());
            trials.extend(depths.map(|options| bench.first_call(options)));
        }
        self.round.race(bench.race(trials))
    }

    fn others(&mut self, volumes: &Volumes) -> anyhow::Result<()> {
        for entry in &volumes.labelled {
            if let Some(subject) = self.round.load(entry)? {
                self.labels(&subject, is_judged(entry, volumes.labelled.len()))?;
            }
        }
        for entry in &volumes.scans {
            self.peers.rest();
            if let Some(subject) = self.round.load(entry)? {
                self.in_memory(Part::Grey, &subject, &ON_GREY_VALUES)?;
            }
        }
        for entry in &volumes.dense {
            self.peers.rest();
            if let Some(subject) = self.round.load(entry)? {
                self.in_memory(Part::Dense, &subject, &[THREADED, SERIAL].concat())?;
                growth::threads(self.round, &subject, false)?;
            }
        }
        Ok(())
    }

    fn each_label_alone(&mut self, volumes: &Volumes) -> anyhow::Result<()> {
        for entry in &volumes.separate {
            if let Some(subject) = self.round.load(entry)? {
                kept::separate(self.round, &middle_of(&subject)?, self.peers)?;
            }
        }
        for entry in &volumes.loosened {
            match self.round.load(entry)? {
                Some(liver) if entry.name.starts_with("liver") => {
                    kept::leeway(self.round, &liver.as_bytes()?, self.peers)?
                }
                Some(labels) => kept::leeway(self.round, &labels, self.peers)?,
                None => {}
            }
        }
        Ok(())
    }

    fn in_memory(&mut self, part: Part, subject: &Subject, names: &[&str]) -> anyhow::Result<()> {
        let bench = Bench::new(part.clone(), subject, self.settings.threads())?;
        let Rescale { slope, intercept } = subject.volume.rescale();
        let task = json!({ "input": self.peers.store(&subject.volume)?, "level": if part == Part::Grey { (BONE - intercept) / slope } else { 0.5 } });
        let mut trials = vec![
            bench.first_call(Options::default()).named(OURS),
            bench.floor(),
        ];
        trials.extend(
            names
                .iter()
                .map(|name| bench.peer(self.peers, name, task.clone())),
        );
        if part == Part::Organs {
            trials.push(bench.peer(
                self.peers,
                PYTHON,
                json!({ "input": task["input"], "spacing": subject.input.spacing }),
            ));
        }
        if [Part::Organs, Part::Grey].contains(&part) {
            trials.push(bench.wrapper());
        }
        if part != Part::AsStored {
            let mut manifold = Options::default();
            manifold.manifold = true;
            trials.push(bench.first_call(manifold).named(MANIFOLD));
            trials.push(bench.marching_cubes());
            trials.push(
                bench
                    .prepared(Options::default(), extraction::default_memory_limit())
                    .named(&format!("{OURS} reused")),
            );
            for isa in Isa::available()
                .into_iter()
                .filter(|&isa| isa != Isa::best())
            {
                let mut options = Options::default();
                options.isa = isa;
                trials.push(bench.first_call(options).named(&format!("{OURS} {isa}")));
            }
        }
        // Only the fastest peer is in a headline.
        let race = bench.race(trials);
        self.round
            .race(race.fastest_among(|key| names.contains(&&key.contender[..])))
    }

    fn labels(&mut self, subject: &Subject, is_kept: bool) -> anyhow::Result<()> {
        // zmesh takes only integers, so labels that are stored as floats become such for everyone.
        let whole = subject
            .volume
            .voxels::<f32>()
            .map(|labels| labels.iter().map(|&label| label as u16).collect::<Vec<_>>());
        let whole = whole
            .map(|labels| {
                Subject::of(
                    bricksurf_volume::Volume::new(subject.volume.size(), labels)?,
                    subject.selection,
                    subject.input.clone(),
                )
            })
            .transpose()?;
        let subject = whole.as_ref().unwrap_or(subject);
        let bench = Bench::new(Part::Labels, subject, self.settings.threads())?;
        let faces = label_faces(&subject.volume);
        let task = json!({ "input": self.peers.store(&subject.volume)?, "faces": faces });
        let mut trials = vec![bench.labels(faces, false), bench.labels(faces, true)];
        trials.extend(
            ["vtkSurfaceNets3D", "zmesh"].map(|name| bench.peer(self.peers, name, task.clone())),
        );
        let race = bench.race(trials);
        self.round
            .race(race.fastest_among(|key| !key.contender.starts_with(OURS)))?;
        if is_kept {
            kept::labels(self.round, subject, self.peers)?;
        }
        Ok(())
    }

    fn file_to_file(&mut self, subject: &Subject) -> anyhow::Result<()> {
        let folder = tempfile::tempdir()?;
        let nifti = folder.path().join("mask.nii.gz");
        let dicom = folder.path().join("liver");
        let evenly_spaced = subject
            .volume
            .geometry()
            .with_spacing(subject.input.spacing)?;
        bricksurf_formats::write_volume(
            &nifti,
            &subject.volume.clone().with_geometry(evenly_spaced)?,
        )?;
        self.peers.write_dicom(
            &self.peers.store(&subject.mask)?,
            subject.input.spacing,
            &dicom,
        )?;
        for (part, input, output) in [
            (Part::NiftiToPly, &nifti, "mesh.ply"),
            (Part::DicomToObj, &dicom, "mesh.obj"),
        ] {
            let bench = Bench::new(part.clone(), subject, self.settings.threads())?;
            let output = folder.path().join(output);
            let script = |name| {
                bench.peer(
                    self.peers,
                    name,
                    json!({ "input": input, "output": output }),
                )
            };
            let trials = vec![
                bench.command(input, output.clone()),
                script("vtk script"),
                script("SimpleITK script"),
            ];
            self.round.race(bench.race(trials))?;
        }
        Ok(())
    }

    /// The command on a mask's own file, for its memory.
    fn own_file(&mut self, subject: &Subject, file: &Path) -> anyhow::Result<()> {
        let folder = tempfile::tempdir()?;
        let bench = Bench::new(Part::FloatMask, subject, self.settings.threads())?;
        let trial = bench.command(file, folder.path().join("mesh.ply"));
        self.round.race(bench.race(vec![trial]))
    }
}
