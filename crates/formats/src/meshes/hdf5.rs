//! Meshes in HDF5, as the arrays of a LAR model.
//!
//! `V` has the positions, and `EV` and `FV` the vertices of each edge and face, counted from 0.

use super::Parsed;
use super::surface::{Faces, Stretch};
use crate::error::{Result, bail, cause, ensure};
use crate::hdf5_file::through_file;
use bricksurf_mesh::Mesh;
use hdf5::types::VarLenUnicode;
use hdf5::{File, H5Type};
use rayon::prelude::*;
use std::path::Path;

const FORMAT: u32 = 1;

pub(super) fn holds_mesh(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| file.link_exists("V") && file.link_exists("FV"))
}

/// The values of a dataset with two axes, and the length of its rows.
fn table<T: H5Type>(file: &File, name: &str) -> Result<(Vec<T>, usize)> {
    let dataset = file
        .dataset(name)
        .map_err(|_| cause!("it holds no mesh: it has no dataset `{name}`"))?;
    let [rows, columns] = dataset.shape()[..] else {
        bail!("its dataset `{name}` has not two axes")
    };
    let values = (rows as u64).saturating_mul(columns as u64);
    bricksurf_machine::ensure_memory(values.saturating_mul(3 * size_of::<T>() as u64))?;
    Ok((dataset.read_raw()?, columns))
}

pub(super) fn read(path: &Path) -> Result<Mesh> {
    let file = File::open(path)?;
    if let Ok(format) = file
        .attr("format")
        .and_then(|format| format.read_scalar::<u32>())
    {
        ensure!(
            format == FORMAT,
            "it is in format {format}, and this release reads format {FORMAT}"
        );
    }
    let (coordinates, dimensions) = table::<f32>(&file, "V")?;
    ensure!(
        dimensions == 3,
        "its vertices have {dimensions} coordinates, not 3"
    );
    // Read wider than they are kept, since the library clamps what does not fit.
    let (corners, sides) = table::<i64>(&file, "FV")?;
    ensure!(sides >= 3, "its faces have only {sides} corners");
    let corners: Result<Vec<u32>, _> = corners.into_iter().map(u32::try_from).collect();
    let corners = corners.map_err(|_| cause!("`FV` holds a number that is no vertex's"))?;
    let mut parsed = Parsed {
        vertices: coordinates.as_chunks().0.to_vec(),
        ..Parsed::default()
    };
    for face in corners.chunks(sides) {
        parsed.add_polygon(face)?;
    }
    let space = file
        .attr("space")
        .and_then(|space| space.read_scalar::<VarLenUnicode>());
    parsed.space = space.ok().and_then(|space| space.parse().ok());
    parsed.take_mesh()
}

fn edges(corners: &[u32], sides: usize) -> Vec<[u32; 2]> {
    let mut edges: Vec<_> = corners
        .par_chunks(sides)
        .flat_map_iter(|face| (0..sides).map(|i| [face[i], face[(i + 1) % sides]]))
        .map(|[a, b]| [a.min(b), a.max(b)])
        .collect();
    edges.par_sort_unstable();
    edges.dedup();
    edges
}

/// The surface must come in one run.
pub(super) fn write(out: &mut std::fs::File, faces: Faces) -> Result<()> {
    let mut vertices = Vec::<[f32; 3]>::new();
    let mut corners = Vec::new();
    faces.surface.face_runs(true, &mut |run| {
        let stretch = Stretch {
            run,
            faces: 0..faces.len() as usize,
            quads: faces.quads,
            first: 0,
        };
        stretch.for_each(|face| corners.extend(face.iter().map(|&corner| corner as u32)));
        vertices.extend(run.vertices);
        Ok(())
    })?;
    let sides = faces.sides();
    let edges = edges(&corners, sides);
    let space = faces
        .outline
        .space
        .and_then(|space| space.to_string().parse::<VarLenUnicode>().ok());
    through_file(out, |file| {
        file.new_attr::<u32>()
            .create("format")?
            .write_scalar(&FORMAT)?;
        if let Some(space) = space {
            file.new_attr::<VarLenUnicode>()
                .create("space")?
                .write_scalar(&space)?;
        }
        file.new_dataset::<f32>()
            .shape([vertices.len(), 3])
            .create("V")?
            .write_raw(vertices.as_flattened())?;
        file.new_dataset::<u32>()
            .shape([edges.len(), 2])
            .create("EV")?
            .write_raw(edges.as_flattened())?;
        file.new_dataset::<u32>()
            .shape([corners.len() / sides, sides])
            .create("FV")?
            .write_raw(&corners)
    })
}
