//! Kinds of damage that fuzzing has found.

use bricksurf_formats::{ReadOptions, read_mesh, read_volume, write_mesh};
use bricksurf_mesh::Mesh;

fn error_of(bytes: &[u8]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("damaged.dcm");
    std::fs::write(&path, bytes).unwrap();
    read_volume(&path, &ReadOptions::default())
        .map(drop)
        .unwrap_err()
        .to_string()
}

#[test]
fn a_dicom_item_outside_its_sequence_is_named() {
    let element = |group: u16, number: u16, len: u32| {
        [
            &group.to_le_bytes()[..],
            &number.to_le_bytes(),
            &len.to_le_bytes(),
        ]
        .concat()
    };
    let item = element(0xFFFE, 0xE000, u32::MAX);
    let item_end = element(0xFFFE, 0xE00D, 0);
    let start = [&[0; 128][..], b"DICM", &element(8, 0x60, 2), b"CT"].concat();
    let sequence = element(8, 0x1140, u32::MAX);
    for rest in [
        vec![&item_end, &item],
        vec![&sequence, &item_end, &item],
        vec![&sequence, &item, &item_end, &item_end, &item],
    ] {
        let bytes: Vec<u8> = start
            .iter()
            .chain(rest.into_iter().flatten())
            .copied()
            .collect();
        let error = error_of(&bytes);
        assert!(
            error.contains("damaged.dcm") && error.contains("outside any sequence"),
            "{error}"
        );
    }
}

#[test]
fn a_glb_whose_arrays_are_amiss_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("damaged.glb");
    let mesh = Mesh::new(vec![[0.0; 3]; 3], vec![[0, 1, 2]]).unwrap();
    for (whole, damaged, cause) in [
        (r#""POSITION":0"#, r#""POSITION":7"#, "not there"),
        (r#""target":34962"#, r#""byteStride":8"#, "overlap"),
        ("5125", "5126", "no whole numbers"),
    ] {
        write_mesh(&path, &mesh, &Default::default()).unwrap();
        let mut bytes = std::fs::read(&path).unwrap();
        let place = bytes
            .windows(whole.len())
            .position(|window| window == whole.as_bytes());
        bytes[place.unwrap()..][..whole.len()].copy_from_slice(damaged.as_bytes());
        std::fs::write(&path, bytes).unwrap();
        let error = read_mesh(&path).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
