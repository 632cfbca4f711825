//! STL.

use super::numbers::Numbers;
use super::{Faces, Parsed, Sink};
use crate::error::{Result, bail, cause, ensure};
use bricksurf_mesh::triangle::{point, unit};
use bricksurf_volume::VoxelType;
use rayon::prelude::*;

pub(super) fn write(sink: &mut Sink, faces: Faces) -> Result<()> {
    let count = u32::try_from(faces.len())
        .map_err(|_| cause!("STL holds at most 2³² − 1 triangles; write VTP or OBJ"))?;
    sink.text(
        [
            format!("{:<80}", faces.comment()).as_bytes(),
            &count.to_le_bytes(),
        ]
        .concat(),
    )?;
    sink.faces(
        Faces {
            placed: true,
            ..faces
        },
        |stretch, out| {
            let vertices = stretch.run.vertices;
            for triangle in &stretch.run.triangles[stretch.faces] {
                let [a, b, c] = triangle.map(|corner| vertices[corner as usize]);
                let [u, v] = [b, c].map(|corner| point([0, 1, 2].map(|i| corner[i] - a[i])));
                let normal = unit(u.cross(v));
                let record =
                    [normal.as_vec3().into(), a, b, c].map(|vector| vector.map(f32::to_le_bytes));
                out.extend_from_slice(record.as_flattened().as_flattened());
                out.extend_from_slice(&[0; 2]);
            }
        },
    )
}

pub(super) fn read(bytes: &[u8]) -> Result<Parsed> {
    let promised = bytes
        .get(80..)
        .and_then(|rest| rest.first_chunk())
        .map(|&count| u32::from_le_bytes(count) as usize);
    // Binary files start with `solid` too, so the length decides.
    let corners = match promised {
        Some(count) if bytes.len() >= 84 + 50 * count => {
            let float = |bytes: &[u8], i: usize| f32::from_le_bytes(bytes.as_chunks().0[i]);
            let records = bytes[84..].chunks_exact(50).take(count);
            records
                .flat_map(|record| {
                    [3, 6, 9].map(|first| [0, 1, 2].map(|i| float(record, first + i)))
                })
                .collect()
        }
        _ if !bytes.contains(&0)
            && bytes
                .trim_ascii_start()
                .get(..5)
                .is_some_and(|word| word.eq_ignore_ascii_case(b"solid")) =>
        {
            text_corners(bytes)?
        }
        Some(count) => {
            bail!("it is truncated or no STL: it promises {count} triangles, more than it holds")
        }
        None => bail!("it is too short for an STL"),
    };
    ensure!(
        corners.len() <= u32::MAX as usize,
        "it has too many triangles to weld"
    );
    Ok(weld(&corners))
}

fn text_corners(bytes: &[u8]) -> Result<Vec<[f32; 3]>> {
    let mut text = Numbers::new(bytes);
    let mut corners = Vec::new();
    let mut ended = false;
    loop {
        let word = text.word();
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword.as_bytes());
        if word.is_empty() {
            ensure!(
                ended && corners.len().is_multiple_of(3),
                "the file is truncated, or a facet is no triangle"
            );
            return Ok(corners);
        } else if is("vertex") {
            let mut coordinate = || text.next(VoxelType::F32).map(|value| value as f32);
            corners.push([coordinate()?, coordinate()?, coordinate()?]);
        } else if is("solid") || is("endsolid") {
            ended = is("endsolid");
            text.line();
        }
    }
}

pub(super) fn weld(corners: &[[f32; 3]]) -> Parsed {
    // Adding zero turns −0 into 0.
    let mut sorted: Vec<_> = corners
        .iter()
        .zip(0u32..)
        .map(|(corner, i)| (corner.map(|c| (c + 0.0).to_bits()), i))
        .collect();
    sorted.par_sort_unstable();
    let mut parsed = Parsed {
        triangles: vec![[0; 3]; corners.len() / 3],
        not_all_quads: true,
        ..Parsed::default()
    };
    for same in sorted.chunk_by(|a, b| a.0 == b.0) {
        same.iter().for_each(|&(_, i)| {
            parsed.triangles.as_flattened_mut()[i as usize] = parsed.vertices.len() as u32
        });
        parsed.vertices.push(same[0].0.map(f32::from_bits));
    }
    parsed
}
