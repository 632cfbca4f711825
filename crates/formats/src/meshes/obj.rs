//! Writes Wavefront OBJ.

use super::{Faces, Sink};
use crate::error::Result;

pub(super) fn write(sink: &mut Sink, faces: Faces) -> Result<()> {
    sink.text(format!("# {}\n", faces.comment()))?;
    write_body(sink, faces, 0)
}

/// `first` vertices come before this mesh's. Each coordinate is the shortest decimal that reads
/// back as the same `f32`.
pub(super) fn write_body(sink: &mut Sink, faces: Faces, first: u64) -> Result<()> {
    sink.vertices(faces.surface, |points, range, out| {
        // Neighbours on a grid share most coordinates, so each axis remembers its last text.
        let mut digits = zmij::Buffer::new();
        let mut last = [(None, [b' '; 24], 0); 3];
        for vertex in &points.vertices[range] {
            out.push(b'v');
            for (coordinate, (known, text, len)) in vertex.iter().zip(&mut last) {
                if known.replace(coordinate.to_bits()) != Some(coordinate.to_bits()) {
                    let digits = digits.format(*coordinate).as_bytes();
                    *len = 1 + digits.len();
                    text[1..*len].copy_from_slice(digits);
                }
                push_front(out, text, *len);
            }
            out.push(b'\n');
        }
    })?;
    if faces.outline.normals {
        return write_with_normals(sink, faces, first);
    }
    sink.faces(faces, |stretch, out| {
        stretch.for_each(|corners| {
            out.push(b'f');
            corners
                .iter()
                .for_each(|&corner| push_index(out, first + corner + 1));
            out.push(b'\n');
        });
    })
}

/// Each normal has its vertex's number.
fn write_with_normals(sink: &mut Sink, faces: Faces, first: u64) -> Result<()> {
    sink.normals(faces.surface, |normal, out| {
        out.extend(b"vn");
        for part in normal {
            out.push(b' ');
            out.extend(zmij::Buffer::new().format(part).as_bytes());
        }
        out.push(b'\n');
    })?;
    sink.faces(faces, |stretch, out| {
        stretch.for_each(|corners| {
            out.push(b'f');
            for &corner in corners {
                let digits = out.len() + 1;
                push_index(out, first + corner + 1);
                let end = out.len();
                out.extend(b"//");
                out.extend_from_within(digits..end);
            }
            out.push(b'\n');
        });
    })
}

/// Copying a fixed length and cutting back is much faster than copying a varying one.
#[inline(always)]
fn push_front<const N: usize>(out: &mut Vec<u8>, bytes: &[u8; N], len: usize) {
    out.extend_from_slice(bytes);
    out.truncate(out.len() - N + len);
}

/// A space and a number above zero. Eight digits are found at once, by halving their lanes three
/// times.
#[inline(always)]
fn push_index(out: &mut Vec<u8>, index: u64) {
    out.push(b' ');
    if index >= 100_000_000 {
        return out.extend_from_slice(itoa::Buffer::new().format(index).as_bytes());
    }
    let fours = (index / 10_000) | ((index % 10_000) << 32);
    let hundreds = ((fours * 5243) >> 19) & 0x7f_0000_007f;
    let twos = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    let digits = tens | ((twos - 10 * tens) << 8);
    let zeros = digits.trailing_zeros() as usize / 8;
    push_front(
        out,
        &((digits | 0x3030_3030_3030_3030) >> (8 * zeros)).to_le_bytes(),
        8 - zeros,
    );
}

#[cfg(test)]
mod tests {
    #[test]
    fn indices_print_as_the_standard_library_prints_them() {
        let near_powers =
            (0..10).flat_map(|power| [0, 1, 2].map(|step| 10u64.pow(power) * 10 + step - 1));
        for index in (1..30_000)
            .chain((1..100_000_000).step_by(9973))
            .chain(near_powers)
        {
            let mut out = Vec::new();
            super::push_index(&mut out, index);
            assert_eq!(out, format!(" {index}").as_bytes());
        }
    }
}
