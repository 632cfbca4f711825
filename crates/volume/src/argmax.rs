//! From a network's class scores to labels.

use crate::{Geometry, Size, Volume, VolumeError, Voxel, with_voxel_type};
use bricksurf_machine::Buffer;
use rayon::prelude::*;

/// The voxels that one thread takes at once.
const CHUNK: usize = 1 << 14;

/// Refuses a number of classes that gives no choice, or whose labels do not fit 16 bits.
pub fn check_classes(classes: usize) -> Result<(), VolumeError> {
    match classes {
        2..=0x10000 => Ok(()),
        _ => Err(VolumeError::Parameter(format!(
            "--argmax needs the scores of 2 to 65,536 classes, a frame for each, and there {}",
            match classes {
                1 => "is one; for one probability, give --threshold 0.5".into(),
                _ => format!("are {classes}"),
            }
        ))),
    }
}

/// Refuses the scores of a class that do not have the size of the first class's.
pub fn check_scores(scores: &Volume, size: Size) -> Result<(), VolumeError> {
    if scores.size() == size {
        return Ok(());
    }
    Err(VolumeError::Size(format!(
        "one class has scores of size {size}, and another of {}",
        scores.size()
    )))
}

/// Gives each voxel the number of the class with its greatest score. The scores come one class at a time.
///
/// Of equal scores the first wins. NaN never wins, so a voxel with no other score is background.
pub struct Argmax {
    size: Size,
    geometry: Geometry,
    labels: Buffer<u16>,
    greatest: Buffer<f64>,
    classes: usize,
}

impl Argmax {
    /// Prepares for scores with the size and the geometry of this volume.
    pub fn like(scores: &Volume) -> Result<Argmax, VolumeError> {
        let size = scores.size();
        let mut greatest = Buffer::zeroed(size.voxels())?;
        greatest
            .par_chunks_mut(CHUNK)
            .for_each(|own| own.fill(f64::NEG_INFINITY));
        Ok(Argmax {
            size,
            geometry: scores.geometry().clone(),
            labels: Buffer::zeroed(size.voxels())?,
            greatest,
            classes: 0,
        })
    }

    /// Takes the scores of the next class.
    pub fn add(&mut self, scores: &Volume) -> Result<(), VolumeError> {
        check_scores(scores, self.size)?;
        let (class, rescale) = (self.classes as u16, scores.rescale());
        let states = (self.labels.par_chunks_mut(CHUNK)).zip(self.greatest.par_chunks_mut(CHUNK));
        with_voxel_type!(scores.voxel_type(), T => {
            let stored = bytemuck::cast_slice::<u8, T>(scores.bytes()).par_chunks(CHUNK);
            states.zip(stored).for_each(|((labels, greatest), stored)| {
                for ((label, greatest), stored) in labels.iter_mut().zip(greatest).zip(stored) {
                    let score = rescale.apply(stored.to_f64());
                    (*label, *greatest) = if score > *greatest { (class, score) } else { (*label, *greatest) };
                }
            });
        });
        self.classes += 1;
        Ok(())
    }

    /// The volume of the classes' numbers.
    pub fn labels(self) -> Result<Volume<'static>, VolumeError> {
        check_classes(self.classes)?;
        Volume::new(self.size, self.labels)?.with_geometry(self.geometry)
    }
}

#[test]
fn the_first_of_the_greatest_scores_wins_and_nan_never_does() {
    let size = Size::new(5, 1, 1).unwrap();
    let scores = [
        [0.2, -3.0, 1.0, f32::NAN, f32::NAN],
        [0.7, -1.0, 1.0, -9.0, f32::NAN],
        [0.1, -1.0, f32::NAN, f32::NAN, f32::NAN],
    ]
    .map(|own| Volume::new(size, own.to_vec()).unwrap());
    let mut argmax = Argmax::like(&scores[0]).unwrap();
    scores.iter().for_each(|own| argmax.add(own).unwrap());
    assert_eq!(
        argmax.labels().unwrap().voxels(),
        Some(&[1u16, 1, 0, 1, 0][..])
    );
}
