//! Feeds every reader. The first byte chooses the reader, and the rest is the file.
#![no_main]

use bricksurf_formats::{ReadOptions, read_matrix, read_mesh, read_volume};
use std::{fs, sync::LazyLock};

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
const NAMES: [&str; 8] = [
    "volume",
    "a.obj",
    "a.ply",
    "a.stl",
    "a.vtk",
    "a.mtx",
    "2/.zarray",
    "3/zarr.json",
];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((choice, bytes)) = data.split_first() else {
        return;
    };
    let reader = usize::from(*choice) % NAMES.len();
    let path = FOLDER.path().join(NAMES[reader]);
    let folder = path.parent().unwrap();
    fs::create_dir_all(folder)
        .and_then(|()| fs::write(&path, bytes))
        .unwrap();
    let mut options = ReadOptions::default();
    options.frame = (choice & 8 != 0).then_some(1);
    match reader {
        0 => drop(read_volume(&path, &options)),
        1..=4 => drop(read_mesh(&path).map(|mesh| mesh.topology())),
        5 => drop(read_matrix(&path)),
        _ => drop(read_volume(folder, &options)),
    }
});
