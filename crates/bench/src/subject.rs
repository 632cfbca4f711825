//! A loaded volume, and what its mesh must be.

use crate::catalog::{BONE, Entry, Voxels};
use crate::census::{self, Census};
use anyhow::{Context, ensure};
use bricksurf_extract::{Extractor, Options};
use bricksurf_lar::BrickShape;
use bricksurf_machine::Buffer;
use bricksurf_mesh::{Mesh, Space};
use bricksurf_report::Input;
use bricksurf_volume::{Random, Selection, Volume, Voxel, with_voxel_type};
use rayon::prelude::*;
use sha2::{Digest, Sha256};
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

pub(crate) struct Subject {
    pub volume: Volume<'static>,
    pub selection: Selection,
    pub input: Input,
    /// Whether the segment meets the volume's border.
    pub at_border: bool,
    /// The segment as bytes of 0 and 1, selected by a plain comparison.
    pub mask: Volume<'static>,
    pub fingerprint: u64,
    diagonals: std::sync::OnceLock<u64>,
    /// The brick counts that have been made, by the brick and by whether uniform bricks are
    /// skipped.
    censuses: Mutex<HashMap<(BrickShape, bool), Census>>,
}

pub(crate) fn volume_of(entry: &Entry) -> anyhow::Result<Volume<'static>> {
    Ok(match &entry.voxels {
        Voxels::Synthetic(synth) => synth.volume()?,
        Voxels::Phantom(synth) => phantom(&synth.volume()?, synth.seed)?,
        Voxels::File(path) => bricksurf_formats::read_volume(path, &Default::default())?.volume,
        Voxels::Labels(path, labels) => {
            let volume = bricksurf_formats::read_volume(path, &Default::default())?.volume;
            mask_where(&volume, |value| {
                labels.iter().any(|&label| value == f64::from(label))
            })?
        }
    })
}

impl Subject {
    pub fn load(entry: &Entry) -> anyhow::Result<Subject> {
        let volume = volume_of(entry)?;
        let input = Input {
            name: entry.name.clone(),
            origin: entry.origin.clone(),
            patient: entry.patient,
            official: entry.official,
            ..Input::default()
        };
        Subject::of(volume, entry.selection, input).with_context(|| entry.name.clone())
    }

    /// A copy of this subject whose voxels are stored as bytes.
    pub fn as_bytes(&self) -> anyhow::Result<Subject> {
        Subject::of(self.mask.clone(), Selection::NonZero, self.input.clone())
    }

    /// Counts voxels and faces with plain loops, and holds the default extractor's mesh to those
    /// counts. Every timed mesh must then equal that one.
    pub fn of(
        volume: Volume<'static>,
        selection: Selection,
        input: Input,
    ) -> anyhow::Result<Subject> {
        let mask = plain_mask(&volume, selection)?;
        let (voxels, faces, at_border) = plain_counts(&mask);
        ensure!(
            voxels > 0,
            "the segment is empty, so there is nothing to measure"
        );
        let mut options = Options::default();
        options.selection = selection;
        options.space = Some(Space::Index);
        let in_index = Extractor::new(options.clone()).extract(&volume)?.mesh;
        let right = in_index.triangles().len() as u64 == 2 * faces
            && (in_index.measures().volume - voxels as f64).abs() < 0.1;
        ensure!(
            right && is_closed(&in_index),
            "the mesh is wrong: it should be closed, with {faces} faces round {voxels} voxels"
        );
        drop(in_index);
        options.space = None;
        let mesh = Extractor::new(options).extract(&volume)?.mesh;
        let input = Input {
            sha256: Sha256::digest(volume.bytes())
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect(),
            size: volume.size().sides(),
            spacing: volume.geometry().spacing(),
            voxel_type: volume.voxel_type().to_string(),
            voxels,
            vertices: mesh.vertices().len() as u64,
            triangles: 2 * faces,
            ..input
        };
        Ok(Subject {
            fingerprint: fingerprint(&mesh),
            diagonals: Default::default(),
            censuses: Default::default(),
            volume,
            selection,
            input,
            at_border,
            mask,
        })
    }

    pub fn census(&self, brick: BrickShape, skips: bool) -> Census {
        let mut known = self.censuses.lock().unwrap_or_else(PoisonError::into_inner);
        *known
            .entry((brick, skips))
            .or_insert_with(|| census::of(&self.mask, brick, skips))
    }

    pub fn faces(&self) -> u64 {
        self.input.triangles / 2
    }

    /// The exact surface must have the reference's bytes. A marching-cubes surface must be closed
    /// and have a vertex for each boundary face, the Wrapper's also one for each diagonal that it
    /// crosses, and one that was split into a manifold must still be closed.
    pub fn check(&self, mesh: &Mesh) -> anyhow::Result<()> {
        let right = match mesh.is_quads() {
            true if mesh.vertices().len() as u64 > self.input.vertices => {
                mesh.triangles().len() as u64 == 2 * self.faces() && is_closed(mesh)
            }
            true => fingerprint(mesh) == self.fingerprint,
            false => {
                let more = (mesh.vertices().len() as u64).checked_sub(self.faces());
                more.is_some_and(|more| {
                    more == 0
                        || more == *self.diagonals.get_or_init(|| crossed_diagonals(&self.mask))
                }) && is_closed(mesh)
            }
        };
        ensure!(right, "the mesh is wrong");
        Ok(())
    }
}

/// The boundary of the voxels that are not zero.
pub(crate) fn exact_surface(volume: &Volume) -> anyhow::Result<Mesh> {
    Ok(Extractor::new(Options::default()).extract(volume)?.mesh)
}

fn mix(value: u64) -> u64 {
    let spread = value.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    spread ^ spread >> 29
}

/// The faces between voxels of different values, or between a voxel that is not zero and the
/// outside.
pub(crate) fn label_faces(volume: &Volume) -> u64 {
    let [nx, ny, nz] = volume.size().sides();
    with_voxel_type!(volume.voxel_type(), T => {
        let voxels = bytemuck::cast_slice::<u8, T>(volume.bytes());
        let faces = |i: usize| {
            let axes = [(i % nx, nx, 1), (i / nx % ny, ny, nx), (i / nx / ny, nz, nx * ny)];
            let differs = |other: Option<usize>| u64::from(voxels[i] != other.map_or(T::default(), |other| voxels[other]));
            axes.map(|(place, side, step)| differs((place + 1 < side).then_some(i + step)) + if place == 0 { differs(None) } else { 0 }).iter().sum::<u64>()
        };
        (0..voxels.len()).into_par_iter().map(faces).sum()
    })
}

/// The diagonals from a voxel inside, with an even x + y + z, to one outside.
fn crossed_diagonals(mask: &Volume) -> u64 {
    let sides @ [nx, ny, _] = mask.size().sides();
    let voxels = mask.bytes();
    let crossed = |i: usize| {
        let voxel = [i % nx, i / nx % ny, i / nx / ny];
        let steps = (0..27)
            .map(|k| [k % 3, k / 3 % 3, k / 9])
            .filter(|step| step.iter().filter(|&&d| d == 1).count() == 1);
        let is_outside = |step: &[usize; 3]| {
            let other @ [x, y, z] =
                [0, 1, 2].map(|axis| (voxel[axis] + step[axis]).wrapping_sub(1));
            (0..3).any(|axis| other[axis] >= sides[axis]) || voxels[x + nx * (y + ny * z)] == 0
        };
        if voxel.iter().sum::<usize>() % 2 == 0 {
            steps.filter(is_outside).count() as u64
        } else {
            0
        }
    };
    (0..voxels.len())
        .into_par_iter()
        .filter(|&i| voxels[i] != 0)
        .map(crossed)
        .sum()
}

pub(crate) fn fingerprint(mesh: &Mesh) -> u64 {
    let hash = |numbers: &[u32]| {
        let chunk = |(i, chunk): (usize, &[u32])| {
            (i << 16..).zip(chunk).fold(0u64, |sum, (i, &number)| {
                sum.wrapping_add(mix(mix((i as u64) << 32 | u64::from(number))))
            })
        };
        numbers
            .par_chunks(1 << 16)
            .enumerate()
            .map(chunk)
            .reduce(|| 0, u64::wrapping_add)
    };
    mix(hash(bytemuck::cast_slice(mesh.vertices()))) ^ hash(mesh.triangles().as_flattened())
}

/// Whether each edge is walked as often one way as the other, by summing a hash of both ways.
fn is_closed(mesh: &Mesh) -> bool {
    let edge = |from: u32, to: u32| {
        mix(to.into())
            .wrapping_mul(from.into())
            .wrapping_sub(mix(from.into()).wrapping_mul(to.into()))
    };
    mesh.triangles()
        .par_iter()
        .map(|&[a, b, c]| edge(a, b).wrapping_add(edge(b, c)).wrapping_add(edge(c, a)))
        .reduce(|| 0, u64::wrapping_add)
        == 0
}

fn plain_mask(volume: &Volume, selection: Selection) -> anyhow::Result<Volume<'static>> {
    mask_where(volume, |value| match selection {
        Selection::Label(label) => value == label as f64,
        Selection::Threshold(low) => value >= low,
        _ => value.abs() > 0.0,
    })
}

fn mask_where(
    volume: &Volume,
    inside: impl Fn(f64) -> bool + Sync,
) -> anyhow::Result<Volume<'static>> {
    let mut mask = Buffer::<u8>::zeroed(volume.size().voxels())?;
    let rescale = volume.rescale();
    with_voxel_type!(volume.voxel_type(), T => {
        mask.par_iter_mut().zip(bytemuck::cast_slice::<u8, T>(volume.bytes())).for_each(|(bit, voxel)| *bit = inside(rescale.apply(voxel.to_f64())).into());
    });
    Ok(Volume::new(volume.size(), mask)?.with_geometry(volume.geometry().clone())?)
}

/// The voxels, the boundary faces, and whether any lies in the border.
pub(crate) fn plain_counts(mask: &Volume) -> (u64, u64, bool) {
    let [nx, ny, nz] = mask.size().sides();
    let voxels = mask.bytes();
    let both =
        |a: &[u8], b: &[u8]| u64::from(a.iter().zip(b).map(|(a, b)| u32::from(a & b)).sum::<u32>());
    let count_row = |(i, row): (usize, &[u8])| {
        let y = i % ny;
        let z = i / ny;
        let inside = both(row, row);
        let neighbours = [(y + 1 < ny, nx), (z + 1 < nz, nx * ny)]
            .into_iter()
            .filter(|(exists, _)| *exists);
        let touching = both(row, &row[1..])
            + neighbours
                .map(|(_, step)| both(row, &voxels[i * nx + step..]))
                .sum::<u64>();
        (
            inside,
            touching,
            row[0] + row[nx - 1] > 0
                || (inside > 0 && (y == 0 || z == 0 || y + 1 == ny || z + 1 == nz)),
        )
    };
    let (inside, touching, at_border) = voxels
        .par_chunks(nx)
        .enumerate()
        .map(count_row)
        .reduce(|| (0, 0, false), |a, b| (a.0 + b.0, a.1 + b.1, a.2 | b.2));
    (inside, 6 * inside - 2 * touching, at_border)
}

/// Bone and soft tissue, with enough noise that a few voxels of each cross the threshold.
fn phantom(shape: &Volume, seed: u64) -> anyhow::Result<Volume<'static>> {
    let mut values = Buffer::<i16>::zeroed(shape.size().voxels())?;
    let slice = shape.size().slice_voxels();
    values
        .par_chunks_mut(slice)
        .zip(shape.bytes().par_chunks(slice))
        .enumerate()
        .for_each(|(z, (values, inside))| {
            let mut random = Random::new(seed).fork(z as u64);
            for (value, &inside) in values.iter_mut().zip(inside) {
                *value = (BONE
                    + 600.0 * (f64::from(inside) - 0.5)
                    + 308.0 * (random.unit() - random.unit())) as i16;
            }
        });
    Ok(Volume::new(shape.size(), values)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use bricksurf_volume::{Shape, Size, Synth};

    #[test]
    fn a_mesh_that_is_moved_or_open_is_refused() {
        let subject = Subject::load(&Entry::synthetic(
            "foam".into(),
            Synth::new(Shape::Foam, Size::new(30, 20, 10).unwrap()),
        ))
        .unwrap();
        let mut mesh = exact_surface(&subject.volume).unwrap();
        assert!(subject.at_border && subject.check(&mesh).is_ok());
        assert!(!is_closed(
            &Mesh::new(mesh.vertices().to_vec(), mesh.triangles()[1..].to_vec()).unwrap()
        ));
        mesh.smooth(bricksurf_mesh::Smoothing::LAPLACIAN).unwrap();
        assert!(subject.check(&mesh).is_err());
    }
}
