//! A record's words without their empty bytes. Most words of a smooth surface hold one or two
//! corners.
//!
//! A word is its place, the first bit with a corner, the number of bytes from there to its last
//! corner, and those bytes of each of its five planes. No face lies outside them, and a voxel
//! counts only at a face.

use bricksurf_extract::sheets::Word;

const HEAD: usize = 6;
/// A plane is moved as eight bytes, however few of them count.
const SLACK: usize = 8;

pub(crate) fn compressed(words: &[Word]) -> Vec<u8> {
    let mut bytes = vec![0; words.len() * (HEAD + 5 * 8) + SLACK];
    let mut end = 0;
    for &Word {
        place,
        faces: [x, y, z],
        corners,
        inside,
    } in words
    {
        let planes = [x, y, z, corners, inside];
        let corners = corners | u64::from(corners == 0);
        let shift = corners.trailing_zeros();
        let width = (corners >> shift).ilog2() / 8 + 1;
        let head = u64::from(place) | u64::from(shift) << 32 | u64::from(width) << 40;
        bytes[end..][..8].copy_from_slice(&head.to_le_bytes());
        end += HEAD;
        for plane in planes {
            bytes[end..][..8].copy_from_slice(&(plane >> shift).to_le_bytes());
            end += width as usize;
        }
    }
    bytes.truncate(end + SLACK);
    bytes
}

pub(crate) fn expanded(bytes: &[u8], count: usize) -> Vec<Word> {
    let mut at = 0;
    let mut take = |width: usize| {
        let bits = u64::from_le_bytes(
            *bytes[at..]
                .first_chunk()
                .expect("eight bytes follow the last word"),
        );
        at += width;
        bits & u64::MAX >> (64 - 8 * width)
    };
    let word = |_| {
        let head = take(HEAD);
        let [x, y, z, corners, inside] =
            [(); 5].map(|()| take((head >> 40) as usize) << (head >> 32 & 63));
        Word {
            place: head as u32,
            faces: [x, y, z],
            corners,
            inside,
        }
    };
    (0..count).map(word).collect()
}

#[test]
fn every_span_of_corners_keeps_its_faces_and_the_voxels_at_them() {
    let spans = (0..64)
        .flat_map(|low| (low..64).map(move |high| u64::MAX << low & u64::MAX >> (63 - high)));
    let word = |(place, span): (u64, u64)| {
        let noise = |seed: u64| {
            (place + seed)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .rotate_left(29)
        };
        Word {
            place: u32::MAX - place as u32,
            faces: [noise(1) & span, noise(2) & span, span],
            corners: span,
            inside: noise(3),
        }
    };
    let words: Vec<_> = (0..).zip(spans.chain([0])).map(word).collect();
    let at_faces = |word: Word| Word {
        inside: word.inside & word.corners,
        ..word
    };
    let back = expanded(&compressed(&words), words.len());
    assert!(
        back.into_iter()
            .map(at_faces)
            .eq(words.into_iter().map(at_faces))
    );
    let sparse = Word {
        place: 7,
        faces: [1 << 40, 0, 0],
        corners: 1 << 40,
        inside: u64::MAX,
    };
    assert_eq!(compressed(&[sparse; 100]).len(), 1100 + SLACK);
}
