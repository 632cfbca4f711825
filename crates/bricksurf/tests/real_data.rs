//! Real volumes against counts, volumes and centroids found independently with SimpleITK and NumPy.

use bricksurf::backend::Backends;
use bricksurf::{Extractor, Offload, Options, ReadOptions, Selection, read_volume};
use std::path::{Path, PathBuf};

/// `$BRICKSURF_DATA`; a relative path starts at the workspace.
fn data() -> Option<PathBuf> {
    let folder = std::env::var_os("BRICKSURF_DATA").map(|folder| {
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("../..")
            .join(folder)
    });
    let found = folder.filter(|folder| folder.join("expected.csv").is_file());
    if found.is_none() {
        eprintln!("skipped: BRICKSURF_DATA names no folder with expected.csv");
    }
    found
}

#[test]
fn every_expected_row_holds() {
    let Some(data) = data() else { return };
    let table = std::fs::read_to_string(data.join("expected.csv")).unwrap();
    let rows: Vec<Vec<&str>> = table
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    assert!(!rows.is_empty());
    let wgpu = Backends::builtin().get("wgpu").unwrap();
    if let Err(cause) = wgpu.device() {
        eprintln!("skipped the whole extraction on a device: {cause}");
    }
    for row in rows {
        let number = |column: usize| row[column].parse::<f64>().unwrap();
        let mut reading = ReadOptions::default();
        let mut options = Options::default();
        if let Ok(label) = row[1].parse() {
            reading.label = Some(row[1].into());
            options.selection = Selection::Label(label);
        } else if let Ok(threshold) = row[2].parse() {
            options.selection = Selection::Threshold(threshold);
        }
        let volume = read_volume(data.join(row[0]), &reading).unwrap().volume;
        let result = Extractor::new(options.clone()).extract(&volume).unwrap();
        if wgpu.device().is_ok() {
            options.backend = wgpu.clone();
            options.offload = Offload::All;
            let offloaded = Extractor::new(options).extract(&volume).unwrap();
            assert!(offloaded.mesh == result.mesh, "{row:?}");
        }
        let mesh = &result.mesh;
        let measures = result.mesh.measures();
        let topology = result.mesh.topology().unwrap();
        assert_eq!(
            [
                result.voxels as f64,
                mesh.vertices().len() as f64,
                mesh.triangles().len() as f64
            ],
            [3, 4, 5].map(number),
            "{row:?}"
        );
        assert!(
            (measures.volume / number(6) - 1.0).abs() < 2e-6,
            "{row:?}: {measures:?}"
        );
        assert!(
            (0..3).all(|i| (measures.centroid.unwrap()[i] - number(7 + i)).abs() < 1e-3),
            "{row:?}: {measures:?}"
        );
        assert!(topology.closed && topology.oriented, "{row:?}");
    }
}
