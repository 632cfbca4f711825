//! Jobs, as a Rust program runs them.

use bricksurf::{
    Cancel, Context, CurvatureFrom, Event, Fault, Job, Method, Shape, Size, Smooth, Step, Synth,
    Threshold, Volume,
};
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// A value other than the default for every key.
const EVERY_KEY: &str = r#"
    input = ["/a.nii", "/b.nii"]
    output = "/{name}.ply"
    quads = true
    normals = true
    preview = "/{name}.png"
    save-mask = "/{name}.nrrd"
    spacing = [0.5, 1, 2]
    origin = [-1, 0, 1e-7]
    axes = "xyz"
    series = "007"
    series-number = 3
    frame = 2
    dataset = "a \"b\"\\c"
    shape = [3, 4, 5]
    dtype = "int16"
    big-endian = true
    offset = 12
    crop = [[1, 2], "3:", ":5"]
    median = 3
    label = -4
    labels = [3, "left kidney"]
    label-table = "/names.txt"
    threshold = "kmeans"
    range = ["-inf", 0.1]
    min-component = 9
    keep-largest = true
    connectivity = 18
    pad = [1, 0, 2]
    method = "wrapper"
    interpolation = "linear"
    all-labels = true
    manifold = true
    space = "RAS"
    smooth = "cell-center"
    iterations = 0
    lambda = 0.3
    mu = -0.31
    simplify = 0
    triangles = 500
    curvature = "image"
    curvature-scale = 1.5
    backend = "sprs"
    device = 1
    offload = "all"
    product = "spmspm"
    brick = [8, 4, 2]
    no-skip = true
    isa = "portable"
    threads = 3
    memory = "1.5G"
    no-mpi = true
    separate = true
    fill-cavities = true
    leeway = 1.5
    remesh = 2.5
    argmax = true
    open = true
    up = "y"
    json = true
"#;

fn cells() -> Volume<'static> {
    Synth::new(Shape::Cells, Size::new(70, 33, 21).unwrap())
        .volume()
        .unwrap()
}

/// A folder with the volume `v.npy`.
fn desk() -> tempfile::TempDir {
    let desk = tempfile::tempdir().unwrap();
    bricksurf::write_volume(desk.path().join("v.npy"), &cells()).unwrap();
    desk
}

fn job(desk: &Path, keys: &str) -> Job {
    let mut job = Job::new(desk.join("v.npy"), desk.join("m.glb"));
    for (key, value) in keys
        .split_whitespace()
        .filter_map(|key| key.split_once('='))
    {
        job.set(key, value).unwrap();
    }
    job
}

fn reread(text: &str) -> Result<Job, bricksurf::JobError> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("job.toml"), text).unwrap();
    Job::read(folder.path().join("job.toml"))
}

#[test]
fn every_field_is_a_key_and_survives_the_job_file() {
    let keys: BTreeSet<_> = Job::keys().collect();
    let shown = format!("{:#?}", Job::default());
    let fields = shown.lines().filter_map(|line| line.trim().split_once(':'));
    assert_eq!(
        fields.map(|(field, _)| field).collect::<BTreeSet<_>>(),
        keys
    );

    let job = reread(EVERY_KEY).unwrap();
    let written = job.to_toml().unwrap();
    assert_eq!(written.lines().count(), 1 + keys.len());
    assert_eq!(reread(&written).unwrap(), job);
    assert_eq!(job.crop, Some([1..2, 3..usize::MAX, 0..5]));
    assert_eq!(Job::default().to_toml().unwrap(), "format = 1\n");
}

#[test]
fn a_wrong_job_file_names_its_line() {
    for (text, cause) in [
        ("format = 2", "line 1: `format` is not 1"),
        (
            "\nmanifld = true",
            "line 2: `manifld` is no flag of this command; did you mean `manifold`?",
        ),
        (
            "median = 16",
            "line 1: `median` has an invalid value '16': a side runs from 1 to 15",
        ),
        ("quads = 1", "`quads` takes true or false"),
    ] {
        let error = reread(text).unwrap_err().to_string();
        assert!(
            error.contains("job.toml: ") && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn fields_that_are_set_directly_are_checked_as_flags_are() {
    type Change = fn(&mut Job);
    let cases: [(Change, &str); 8] = [
        (
            |job| job.spacing = Some([1.0, 0.0, 1.0]),
            "--spacing: each spacing must be above 0",
        ),
        (|job| job.median = Some([0; 3]), "--median"),
        (|job| job.simplify = Some(f64::NAN), "--simplify"),
        (
            |job| job.threshold = Some(Threshold::Value(f64::NAN)),
            "--threshold",
        ),
        (|job| job.threads = Some(0), "--threads"),
        (|job| job.mu = Some(-0.5), "--mu needs --smooth taubin"),
        (
            |job| job.backend = Some("spres".into()),
            "did you mean `sprs`",
        ),
        (|job| job.all_labels = true, "m.ply: only OBJ, GLB and VTP"),
    ];
    for (change, cause) in cases {
        let mut job = Job::new("absent.nii", "m.ply");
        change(&mut job);
        for error in [job.check().unwrap_err(), job.run().unwrap_err()] {
            assert!(
                error.fault() == Fault::Usage && error.to_string().contains(cause),
                "{error}"
            );
        }
    }
    assert_eq!(
        Job::new("absent.nii", "m.ply").run().unwrap_err().fault(),
        Fault::Absent
    );
}

#[test]
fn a_job_gives_the_commands_bytes_from_a_file_and_from_memory() {
    let desk = desk();
    let mut job = Job::new(desk.path().join("v.npy"), desk.path().join("m.ply"));
    job.spacing = Some([0.5, 1.0, 2.0]);
    job.crop = Some([2..60, 0..99, 1..20]);
    job.median = Some([3, 3, 1]);
    job.method = Some(Method::MarchingCubes);
    job.smooth = Smooth::Taubin;
    job.simplify = Some(0.1);
    job.curvature = Some(CurvatureFrom::Image);
    job.threads = Some(3);
    fs::write(desk.path().join("job.toml"), job.to_toml().unwrap()).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_bricksurf"));
    command.args(["extract", "--config", "job.toml", "-o", "command.ply"]);
    assert!(
        command
            .current_dir(&desk)
            .output()
            .unwrap()
            .status
            .success()
    );

    let from_file = job.run().unwrap();
    let bytes = |name| fs::read(desk.path().join(name)).unwrap();
    assert!(bytes("m.ply") == bytes("command.ply"));
    assert!(from_file.report.to_json().contains(r#""threads":3"#));

    let mut context = Context::default();
    context.volume = Some(cells());
    assert!(
        job.run_in(&context)
            .unwrap_err()
            .to_string()
            .contains("--input is for a file")
    );
    job.input.clear();
    assert_eq!(job.run_in(&context).unwrap().mesh, from_file.mesh);
}

#[test]
fn slabs_give_the_caller_the_meshes_of_a_run_in_memory() {
    let desk = desk();
    for keys in [
        "label=2",
        "manifold=true median=3 smooth=taubin iterations=3 range=2,5 crop=1:,2:,3: space=index",
        "all_labels=true manifold=true smooth=laplacian",
    ] {
        let mut job = job(desk.path(), keys);
        job.output = None;
        let whole = job.run().unwrap();
        job.memory = Some(4 << 30);
        let slabs = job.run().unwrap();
        assert!(slabs.report.streamed && !whole.report.streamed && whole.report.triangles > 0);
        assert_eq!(
            (slabs.report.triangles, slabs.grid),
            (whole.report.triangles, whole.grid)
        );
        assert!(slabs.mesh == whole.mesh, "{keys}");
        if let Some(whole) = whole.labels {
            let slabs = slabs.labels.unwrap();
            assert!(
                slabs.shared.mesh() == whole.shared.mesh()
                    && slabs.shared.sides() == whole.shared.sides()
            );
            assert!(
                slabs
                    .parts
                    .iter()
                    .map(|part| &part.mesh)
                    .eq(whole.parts.iter().map(|part| &part.mesh))
            );
        }
    }
}

#[test]
fn the_planner_names_the_stage_and_what_it_needs() {
    let desk = desk();
    for (keys, cause) in [
        (
            "save_mask=mask.npy",
            "--save-mask cannot be streamed, since it needs the whole volume",
        ),
        (
            "smooth=taubin triangles=9",
            "--triangles cannot be streamed, since it needs the whole mesh",
        ),
        ("axes=xyz", "it cannot be streamed, since"),
    ] {
        let error = job(desk.path(), &format!("{keys} memory=4G"))
            .run()
            .unwrap_err();
        assert!(
            error.fault() == Fault::Usage && error.to_string().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_listener_hears_each_step_the_slices_and_the_warnings() {
    let desk = desk();
    let heard = |keys: &str| {
        let events = Mutex::new(Vec::new());
        let listener = |event: Event| events.lock().unwrap().push(format!("{event:?}"));
        let mut context = Context::default();
        context.listener = Some(&listener);
        let report = job(desk.path(), keys).run_in(&context).unwrap().report;
        drop(context);
        let mut events = events.into_inner().unwrap();
        events.dedup();
        (events, report)
    };
    let (events, report) = heard("median=3 smooth=faithful simplify=0.5");
    let steps = [
        Step::Read,
        Step::Prepare,
        Step::Extract,
        Step::Smooth,
        Step::Simplify,
        Step::Write,
    ];
    assert_eq!(events, steps.map(|step| format!("Started({step:?})")));
    assert!(steps.iter().all(|&step| report.seconds.of(step) > 0.0));
    assert_eq!(report.seconds.of(Step::Curvature), 0.0);

    let (events, report) = heard("label=-1 memory=4G");
    assert!(
        events.contains(&"Slices { step: Extract, done: 22, all: 22 }".into()),
        "{events:?}"
    );
    assert!(report.warnings[0].ends_with("v.npy: the segment is empty, and so is the mesh"));
    assert_eq!(
        events.last(),
        Some(&format!("{:?}", Event::Warning(&report.warnings[0])))
    );
}

/// Runs a job that is cancelled from its `question`th question on, and returns how often it asked.
fn cancelled_at(job: &Job, question: usize) -> (usize, Option<Fault>) {
    let asked = Arc::new(AtomicUsize::new(0));
    let counter = asked.clone();
    let mut context = Context::default();
    context.cancel = Cancel::when(move || counter.fetch_add(1, Relaxed) >= question);
    let fault = job.run_in(&context).err().map(|error| error.fault());
    (asked.load(Relaxed), fault)
}

#[test]
fn a_run_that_is_cancelled_at_any_point_leaves_the_older_output() {
    let desk = desk();
    for keys in [
        "median=3 smooth=faithful iterations=2 simplify=0.3",
        "method=wrapper label=2",
        "all_labels=true smooth=taubin iterations=2 simplify=0.3",
        "memory=4G smooth=taubin iterations=2 keep_largest=true",
    ] {
        let job = job(desk.path(), &format!("{keys} threads=1"));
        let (questions, fault) = cancelled_at(&job, usize::MAX);
        assert_eq!(fault, None);
        fs::write(desk.path().join("m.glb"), "older").unwrap();
        for question in (0..questions).filter(|i| i % 97 == 0 || i + 30 > questions) {
            assert_eq!(
                cancelled_at(&job, question).1,
                Some(Fault::Cancelled),
                "{keys} at {question}"
            );
            assert_eq!(fs::read(desk.path().join("m.glb")).unwrap(), b"older");
            assert_eq!(desk.path().read_dir().unwrap().count(), 2);
        }
    }
}

#[test]
fn a_smoothing_with_no_end_stops() {
    let desk = desk();
    for smooth in ["taubin", "faithful", "cesn"] {
        let job = job(
            desk.path(),
            &format!("smooth={smooth} iterations=4000000000"),
        );
        assert_eq!(cancelled_at(&job, 300).1, Some(Fault::Cancelled));
    }
}

#[test]
fn several_inputs_are_a_job_each() {
    let mut job = Job::new("a/liver.nii.gz", "{name}.ply");
    job.input.push("b/liver.nii.gz".into());
    assert!(job.run().unwrap_err().to_string().contains("`Job::each`"));
    let expected = [
        Job::new("a/liver.nii.gz", "a-liver.ply"),
        Job::new("b/liver.nii.gz", "b-liver.ply"),
    ];
    assert_eq!(job.each().unwrap(), expected);
}
