//! Feeds every reader. The first byte chooses the reader and the frame, and the rest is the file.
#![no_main]

use bricksurf_formats::{Legend, ReadOptions, Scene, read_matrix, read_volume};
use std::{fs, path::Path, sync::LazyLock};

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

/// A volume's content decides its reader, but for an MRC file with no mark.
const NAMES: [&str; 13] = [
    "volume",
    "a.mrc",
    "a.obj",
    "a.ply",
    "a.stl",
    "a.vtk",
    "a.vtp",
    "a.glb",
    "a.mtx",
    "table.txt",
    "2/.zarray",
    "3/zarr.json",
    "slices/names",
];

/// Each line names a slice of one pixel.
fn name_slices(folder: &Path, names: &[u8]) {
    fs::remove_dir_all(folder)
        .and_then(|()| fs::create_dir(folder))
        .unwrap();
    let mut picture = *b"BM:\0\0\0\0\0\0\0\x36\0\0\0\x28\0\0\0\x01\0\0\0\x01\0\0\0\x01\0\x18\0..............................";
    picture[30..].fill(0);
    for name in String::from_utf8_lossy(names)
        .replace('/', "")
        .lines()
        .take(16)
    {
        let _ = fs::write(folder.join(format!("{name}.bmp")), picture);
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((choice, bytes)) = data.split_first() else {
        return;
    };
    let name = NAMES[usize::from(choice & 15) % NAMES.len()];
    let path = FOLDER.path().join(name);
    let folder = path.parent().unwrap();
    fs::create_dir_all(folder)
        .and_then(|()| fs::write(&path, bytes))
        .unwrap();
    let mut options = ReadOptions::default();
    options.frame = (choice & 16 != 0).then_some(1);
    options.layers = choice & 32 != 0;
    match name {
        "volume" | "a.mrc" => drop(read_volume(&path, &options)),
        "a.mtx" => drop(read_matrix(&path)),
        "table.txt" => drop(Legend::read(&path)),
        "2/.zarray" | "3/zarr.json" => drop(read_volume(folder, &options)),
        "slices/names" => {
            name_slices(folder, bytes);
            drop(read_volume(folder, &options));
        }
        _ => {
            if let Ok(mut scene) = Scene::read(&path) {
                scene.mend();
                drop(
                    scene
                        .naming
                        .map(|naming| naming.labelled(scene.mesh).parts(false)),
                );
            }
        }
    }
});
