//! Kinds of damage that fuzzing has found.

use bricksurf_formats::{ReadOptions, read_volume};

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
