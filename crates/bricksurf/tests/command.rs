//! The command, as a user runs it.

use serde_json::{Value, json};
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

struct Desk(tempfile::TempDir);

impl Desk {
    fn with(volume: &str) -> Desk {
        let desk = Desk(tempfile::tempdir().unwrap());
        desk.json(&format!("synth foam --size 70,33,21 -o {volume}"));
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn run(&self, line: &str) -> Output {
        Command::new(env!("CARGO_BIN_EXE_bricksurf"))
            .args(line.split(' '))
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }

    fn json(&self, line: &str) -> Value {
        let output = self.run(&format!("{line} --json"));
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// The message of a run that must fail with `code` and change no file.
    fn error(&self, line: &str, code: i32) -> String {
        let files = || fs::read_dir(self.0.path()).unwrap().count();
        let before = files();
        let output = self.run(line);
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.code(), output.stdout.len(), files()),
            (Some(code), 0, before),
            "{line}: {message}"
        );
        assert!(code == 2 || message.lines().count() == 1, "{message}");
        message
    }
}

#[test]
fn every_mesh_format_holds_the_same_closed_surface() {
    let desk = Desk::with("v.NII.GZ");
    for output in [
        "m.obj",
        "m.PLY",
        "m.stl",
        "q.obj --quads",
        "q.ply --quads",
        "m.vtk",
        "q.vtk --quads",
    ] {
        let made = desk.json(&format!(
            "extract v.NII.GZ --spacing 0.5,2,3 --origin -5,0,7 -o {output}"
        ));
        let found = desk.json(&format!("inspect {}", &output[..5]));
        assert_eq!(
            (&found["vertices"], &found["triangles"]),
            (&made["vertices"], &made["triangles"])
        );
        assert!(
            (found["volume"].as_f64().unwrap() - 3.0 * made["voxels"].as_f64().unwrap()).abs()
                < 1e-6
        );
        assert_eq!(
            (&found["closed"], &found["oriented"], &found["space"]),
            (&json!(true), &json!(true), &json!("lps"))
        );
        assert_eq!(
            found["bounds"],
            json!([[-5.25, -1.0, 5.5], [29.75, 65.0, 68.5]])
        );
        assert!(
            ["read", "extract", "smooth", "write"]
                .iter()
                .all(|stage| made["seconds"][stage].is_f64())
        );
    }
    assert!(desk.bytes("q.ply").len() < desk.bytes("m.PLY").len());
}

#[test]
fn the_bytes_do_not_depend_on_how_they_are_computed() {
    let desk = Desk::with("v.npy");
    desk.json("extract v.npy --smooth taubin -o first.obj");
    let mut ways = [
        "--threads 1",
        "--threads 5 --brick 7,3,2",
        "--brick 512 --no-skip",
        "--isa portable",
    ]
    .map(String::from)
    .to_vec();
    for backend in desk.json("backends")["backends"].as_array().unwrap() {
        let flag = format!("--backend {}", backend["name"].as_str().unwrap());
        match backend["reason"].as_str() {
            None => ways.extend(
                backend["products"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|product| format!("{flag} --product {}", product.as_str().unwrap())),
            ),
            Some(reason) => assert!(
                String::from_utf8_lossy(
                    &desk.run(&format!("extract v.npy -o m.obj {flag}")).stderr
                )
                .contains(reason)
            ),
        }
    }
    for way in ways {
        desk.json(&format!("extract v.npy --smooth taubin -o m.obj {way}"));
        assert!(desk.bytes("m.obj") == desk.bytes("first.obj"), "{way}");
    }
}

#[test]
fn smoothing_a_file_of_quads_equals_smoothing_while_extracting() {
    let desk = Desk::with("v.npy");
    desk.json("extract v.npy --quads -o plain.ply");
    desk.json("smooth plain.ply --smooth laplacian --iterations 3 -o later.ply");
    desk.json("extract v.npy --smooth laplacian --iterations 3 -o at-once.ply");
    assert!(desk.bytes("later.ply") == desk.bytes("at-once.ply"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_limited_address_space_gives_the_same_mesh_or_an_error() {
    let desk = Desk::with("v.npy");
    desk.json("extract v.npy -o free.ply");
    desk.json("synth noise --size 400 --density 0.5 -o noise.npy");
    let limited = |line: &str| {
        let script = format!("ulimit -v 1000000; exec \"$0\" {line} --threads 2");
        Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_bricksurf")])
            .current_dir(desk.0.path())
            .output()
            .unwrap()
    };
    assert!(limited("extract v.npy -o limited.ply").status.success());
    assert!(desk.bytes("limited.ply") == desk.bytes("free.ply"));
    // No addresses are reserved for the mesh, so a first pass must count the split vertices too.
    desk.json("synth noise --size 130,40,30 -o pinched.npy");
    let split = desk.json("extract pinched.npy --manifold -o reserved.ply");
    let plain = desk.json("extract pinched.npy -o plain.ply");
    assert!(split["vertices"].as_u64() > plain["vertices"].as_u64());
    let counted = limited("extract pinched.npy --manifold -o counted.ply");
    assert!(counted.status.success() && desk.bytes("counted.ply") == desk.bytes("reserved.ply"));
    // This smoothing does not stream.
    let refused = limited("extract noise.npy --smooth diamond -o noise.ply");
    assert!(
        refused.status.code() == Some(1)
            && String::from_utf8_lossy(&refused.stderr).contains("noise.npy: the surface needs")
    );
}

#[test]
fn an_empty_segment_gives_a_warning_and_an_empty_mesh() {
    let desk = Desk::with("v.npy");
    for mesh in ["m.obj", "m.ply", "m.stl"] {
        let output = desk.run(&format!(
            "extract v.npy --label -7 --smooth taubin -o {mesh}"
        ));
        assert!(
            output.status.success()
                && String::from_utf8_lossy(&output.stderr).contains("the labels present are 1")
        );
        assert_eq!(desk.json(&format!("inspect {mesh}"))["triangles"], 0);
    }
}

#[test]
fn bad_files_get_one_line_and_leave_the_older_output() {
    let desk = Desk::with("v.nii");
    desk.json("synth foam --size 40 -o v.nii.gz");
    desk.json("synth foam --size 40 -o v.npy");
    fs::write(desk.path("m.ply"), "older").unwrap();
    let changed = |name: &str, at: usize, bytes: &[u8]| {
        [
            &desk.bytes(name)[..at],
            bytes,
            &desk.bytes(name)[at + bytes.len()..],
        ]
        .concat()
    };
    let cases = [
        (desk.bytes("v.nii")[..9000].to_vec(), "truncated"),
        (desk.bytes("v.nii")[..200].to_vec(), "truncated"),
        (desk.bytes("v.nii.gz")[..3000].to_vec(), "truncated"),
        (desk.bytes("v.npy")[..60].to_vec(), "truncated"),
        (
            changed("v.nii.gz", desk.bytes("v.nii.gz").len() - 8, b"crc!"),
            "checksum",
        ),
        (
            changed("v.nii", 42, &[0xff, 0x7f, 0xff, 0x7f, 0xff, 0x7f]),
            "promises 32767×32767×32767",
        ),
        (changed("v.nii", 42, &[0xff, 0xff]), "size of -1"),
        (
            changed("v.nii", 280, &f32::NAN.to_le_bytes()),
            "spacing along x is NaN",
        ),
        (
            b"%PDF-1.7 and so on".to_vec(),
            "no volume in a known format",
        ),
        (
            b"PK\x03\x04 and no more".to_vec(),
            "zip archive is truncated",
        ),
        (Vec::new(), "empty"),
    ];
    for (bytes, cause) in cases {
        fs::write(desk.path("bad.nii"), bytes).unwrap();
        let message = desk.error("extract bad.nii -o m.ply", 1);
        assert!(
            message.starts_with("error: bad.nii: ") && message.contains(cause),
            "{message}"
        );
    }
    assert!(
        desk.error("extract absent.nii -o m.ply", 1)
            .contains("absent.nii")
    );
    assert!(
        desk.error("extract v.nii -o absent/m.ply", 1)
            .contains("the folder absent does not exist")
    );
    assert_eq!(desk.bytes("m.ply"), b"older");

    for mesh in ["m.ply", "m.stl"] {
        desk.json(&format!("extract v.nii -o {mesh}"));
        fs::write(desk.path(mesh), &desk.bytes(mesh)[..5000]).unwrap();
        assert!(
            desk.error(&format!("inspect {mesh}"), 1)
                .contains("truncated")
        );
    }
}

#[test]
fn wrong_usage_exits_with_two() {
    let desk = Desk::with("v.npy");
    let cases = [
        ("-o m.xyz", ".obj"),
        ("-o m.ply --backend fast", "bitpacked"),
        ("-o m.ply --product spmspv", "it has shift"),
        ("-o m.ply --brick 0", "at least 1"),
        ("-o m.ply --brick 9999", "too large"),
        ("-o m.ply --threads 0", "--threads"),
        ("-o m.ply --spacing 1,0,1", "above 0"),
        ("-o m.ply --label 1 --threshold 2", "cannot be used with"),
        ("-o m.ply --smooth taubin --mu 0.3", "mu must"),
        ("-o m.ply --iterations 3", "needs --smooth"),
    ];
    for (flags, hint) in cases {
        assert!(
            desk.error(&format!("extract v.npy {flags}"), 2)
                .contains(hint),
            "{flags}"
        );
    }
}

#[test]
fn operators_and_volumes_are_described() {
    let desk = Desk::with("v.npy");
    assert_eq!(
        desk.json("operator --brick 4 -o b.mtx"),
        json!({ "rows": 240, "columns": 64, "entries": 384 })
    );
    assert_eq!(
        desk.json("operator --brick 10,10 --coboundary --signed -o b.mtx"),
        json!({ "rows": 100, "columns": 220, "entries": 400 })
    );
    assert_eq!(
        bricksurf::lar::read_matrix(desk.path("b.mtx"))
            .unwrap()
            .rows(),
        100
    );
    let volume = desk.json("inspect v.npy");
    assert_eq!(
        (&volume["size"], &volume["type"]),
        (&json!([70, 33, 21]), &json!("uint8"))
    );
    assert_eq!(
        volume["labels"]["1"],
        desk.json("extract v.npy -o m.ply")["voxels"]
    );
    assert_eq!(
        desk.json("inspect v.npy --axes xyz")["size"],
        json!([21, 33, 70])
    );
}
