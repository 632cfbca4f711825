//! Synthetic volumes. They use only arithmetic that IEEE 754 fixes, so every machine makes the same
//! ones.

use crate::{Random, Size, Volume, VolumeError};
use bricksurf_machine::Buffer;
use glam::DVec3;
use rayon::prelude::*;
use std::{fmt, str::FromStr};

/// A kind of synthetic segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// The solid block of the paper's brick-size experiment: 40% of each side, off centre.
    Block,
    /// A ball whose diameter is 80% of the shortest side.
    Sphere,
    /// A tree of tubes that thin as they branch.
    Vessels,
    /// A porous solid with pores about ten voxels wide.
    Foam,
    /// Independent random voxels.
    Noise,
    /// Touching cells about twelve voxels wide, each with a label of its own, as 32-bit integers.
    Cells,
}

impl Shape {
    /// Every shape.
    pub const ALL: &[Shape] = &[
        Shape::Block,
        Shape::Sphere,
        Shape::Vessels,
        Shape::Foam,
        Shape::Noise,
        Shape::Cells,
    ];
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Shape {
    type Err = String;

    fn from_str(name: &str) -> Result<Shape, String> {
        let names: Vec<_> = Shape::ALL.iter().map(Shape::to_string).collect();
        let known = names.iter().position(|known| known == name);
        known
            .map(|i| Shape::ALL[i])
            .ok_or_else(|| format!("`{name}` is none of {}", names.join(", ")))
    }
}

/// The recipe for a synthetic volume. All shapes but the cells are bytes of 0 and 1.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Synth {
    /// The shape to draw.
    pub shape: Shape,
    /// The volume's size.
    pub size: Size,
    /// The seed of the vessels, the foam and the noise; 1 by default.
    pub seed: u64,
    /// The share of the noise's voxels that are set; 0.05 by default, at which 512³ gives 76
    /// million triangles.
    pub density: f64,
}

type Point = [f64; 3];

/// A tube with round ends.
struct Vessel {
    from: Point,
    to: Point,
    radius: f64,
}

impl Synth {
    /// The recipe with the default seed and density.
    pub fn new(shape: Shape, size: Size) -> Synth {
        Synth {
            shape,
            size,
            seed: 1,
            density: 0.05,
        }
    }

    /// Draws the volume, in parallel.
    pub fn volume(&self) -> Result<Volume<'static>, VolumeError> {
        if !(0.0..=1.0).contains(&self.density) {
            return Err(VolumeError::Parameter(format!(
                "a density of {} is not from 0 to 1",
                self.density
            )));
        }
        if self.shape == Shape::Cells {
            return self.cells();
        }
        let vessels = if self.shape == Shape::Vessels {
            self.vessels()
        } else {
            Vec::new()
        };
        let mut voxels = Buffer::<u8>::zeroed(self.size.voxels())?;
        voxels
            .par_chunks_mut(self.size.slice_voxels())
            .enumerate()
            .for_each(|(z, slice)| match self.shape {
                Shape::Block => self.draw_block(z, slice),
                Shape::Sphere => self.draw_sphere(z, slice),
                Shape::Vessels => self.draw_vessels(&vessels, z, slice),
                Shape::Foam => self.draw_foam(z, slice),
                Shape::Noise | Shape::Cells => {
                    let mut random = Random::new(self.seed).fork(z as u64);
                    slice.fill_with(|| (random.unit() < self.density).into());
                }
            });
        Volume::new(self.size, voxels)
    }

    /// Writes every voxel of a slice, so that none is left on the system's shared page of zeros,
    /// which a benchmark would read from the cache.
    fn draw(&self, slice: &mut [u8], inside: impl Fn(usize, usize) -> bool) {
        for (y, row) in slice.chunks_mut(self.size.sides()[0]).enumerate() {
            row.iter_mut()
                .enumerate()
                .for_each(|(x, voxel)| *voxel = inside(x, y).into());
        }
    }

    fn draw_block(&self, z: usize, slice: &mut [u8]) {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let tenths = |count: usize| ((self.size.sides()[axis] * count + 5) / 10).max(1) - 1;
            tenths(2 + axis)..=tenths(6 + axis)
        });
        self.draw(slice, |x, y| {
            xs.contains(&x) && ys.contains(&y) && zs.contains(&z)
        });
    }

    fn draw_sphere(&self, z: usize, slice: &mut [u8]) {
        let sides = self.size.sides().map(|side| side as f64);
        let radius = 0.4 * sides[0].min(sides[1]).min(sides[2]);
        let square = |i: usize, axis: usize| square(i as f64 - (sides[axis] - 1.0) / 2.0);
        self.draw(slice, |x, y| {
            square(x, 0) + square(y, 1) + square(z, 2) <= radius * radius
        });
    }

    /// Random values on a coarse lattice, interpolated and cut at their middle.
    fn draw_foam(&self, z: usize, slice: &mut [u8]) {
        const CELL: usize = 8;
        let [across, down, _] = self.size.sides().map(|side| side / CELL + 2);
        let mix =
            |a: f64, b: f64, i: usize| a + (b - a) * (((i % CELL) as f64 + 0.5) / CELL as f64);
        let [mut below, mut above] =
            [0, 1].map(|dz| Random::new(self.seed).fork((z / CELL + dz) as u64));
        let lattice: Vec<f64> = (0..across * down)
            .map(|_| mix(below.unit(), above.unit(), z))
            .collect();
        self.draw(slice, |x, y| {
            let along = |i: usize| mix(lattice[i], lattice[i + 1], x);
            let cell = x / CELL + across * (y / CELL);
            mix(along(cell), along(cell + across), y) >= 0.5
        });
    }

    /// Each voxel takes the label of the nearest seed; there is one somewhere in each box of a
    /// lattice.
    fn cells(&self) -> Result<Volume<'static>, VolumeError> {
        const BOX: usize = 12;
        let [nx, ny, _] = self.size.sides();
        let boxes @ [across, down, _] = self.size.sides().map(|side| side.div_ceil(BOX));
        let seed = |i: usize| {
            let mut random = Random::new(self.seed).fork(i as u64);
            [i % across, i / across % down, i / across / down]
                .map(|place| (place as f64 + random.unit()) * BOX as f64)
        };
        let mut labels = Buffer::<u32>::zeroed(self.size.voxels())?;
        let seeds: Vec<Point> = (0..boxes.iter().product()).map(seed).collect();
        labels
            .par_chunks_mut(nx)
            .enumerate()
            .for_each(|(row, labels)| {
                for (x, label) in labels.iter_mut().enumerate() {
                    let voxel = [x, row % ny, row / ny];
                    let mut nearest = (f64::INFINITY, 0);
                    let near = |axis: usize| {
                        (voxel[axis] / BOX).saturating_sub(1)
                            ..(voxel[axis] / BOX + 2).min(boxes[axis])
                    };
                    near(2)
                        .flat_map(|k| near(1).map(move |j| across * (j + down * k)))
                        .flat_map(|first| near(0).map(move |i| first + i))
                        .for_each(|i| {
                            let distance = (0..3)
                                .map(|axis| square(voxel[axis] as f64 - seeds[i][axis]))
                                .sum();
                            if distance < nearest.0 {
                                nearest = (distance, i);
                            }
                        });
                    *label = nearest.1 as u32 + 1;
                }
            });
        Volume::new(self.size, labels)
    }

    fn vessels(&self) -> Vec<Vessel> {
        let sides = self.size.sides().map(|side| side as f64);
        let mut random = Random::new(self.seed);
        let thickest = 0.03 * sides[0].min(sides[1]).min(sides[2]);
        let mut vessels = Vec::new();
        let mut tips = vec![([0.5, 0.5, 0.03], [0.0, 0.0, 1.0], 0.24, thickest, 9)];
        while let Some((from, heading, length, radius, forks)) = tips.pop() {
            let to = [0, 1, 2].map(|i| f64::clamp(from[i] + length * heading[i], 0.03, 0.97));
            let scaled = |point: Point| [0, 1, 2].map(|i| point[i] * (sides[i] - 1.0));
            // A radius of √3/2 reaches a voxel centre from anywhere, so no twig breaks off.
            vessels.push(Vessel {
                from: scaled(from),
                to: scaled(to),
                radius: f64::max(radius, 0.87),
            });
            let bend = [(); 3].map(|()| 2.0 * random.unit() - 1.0);
            for side in [-1.0, 1.0].into_iter().filter(|_| forks > 0) {
                let turned = [0, 1, 2].map(|i| heading[i] + side * bend[i]);
                let norm = DVec3::from(turned).length().max(1e-9);
                tips.push((
                    to,
                    turned.map(|d| d / norm),
                    0.78 * length,
                    0.76 * radius,
                    forks - 1,
                ));
            }
        }
        vessels
    }

    fn draw_vessels(&self, vessels: &[Vessel], z: usize, slice: &mut [u8]) {
        let sides = self.size.sides();
        self.draw(slice, |_, _| false);
        for &Vessel { from, to, radius } in vessels {
            let span = |axis: usize| {
                let end = (from[axis].max(to[axis]) + radius) as usize + 1;
                (from[axis].min(to[axis]) - radius) as usize..end.min(sides[axis])
            };
            let axis = [0, 1, 2].map(|i| to[i] - from[i]);
            for y in span(1).filter(|_| span(2).contains(&z)) {
                for x in span(0) {
                    let offset = [x as f64 - from[0], y as f64 - from[1], z as f64 - from[2]];
                    let [offset, axis] = [offset, axis].map(DVec3::from);
                    let along =
                        (offset.dot(axis) / axis.length_squared().max(1e-12)).clamp(0.0, 1.0);
                    let distance = (offset - along * axis).length_squared();
                    slice[x + sides[0] * y] |= u8::from(distance <= radius * radius);
                }
            }
        }
    }
}

fn square(value: f64) -> f64 {
    value * value
}

#[cfg(test)]
mod tests {
    use super::*;

    fn share(shape: Shape) -> f64 {
        let volume = Synth::new(shape, Size::new(100, 90, 80).unwrap())
            .volume()
            .unwrap();
        volume
            .bytes()
            .iter()
            .map(|&voxel| f64::from(voxel))
            .sum::<f64>()
            / 720_000.0
    }

    #[test]
    fn shapes_fill_their_share() {
        assert_eq!(share(Shape::Block), (41.0 * 37.0 * 33.0) / 720_000.0);
        let ball = 4.0 / 3.0 * std::f64::consts::PI * 32f64.powi(3) / 720_000.0;
        assert!((share(Shape::Sphere) / ball - 1.0).abs() < 0.01);
        assert!((share(Shape::Noise) - 0.05).abs() < 0.002);
        assert!((share(Shape::Foam) - 0.5).abs() < 0.05);
        assert!((0.001..0.05).contains(&share(Shape::Vessels)));
    }

    #[test]
    fn a_seed_fixes_the_volume() {
        for shape in [Shape::Vessels, Shape::Foam, Shape::Noise] {
            let draw = |seed| {
                Synth {
                    seed,
                    ..Synth::new(shape, Size::new(33, 20, 27).unwrap())
                }
                .volume()
                .unwrap()
            };
            assert_eq!(draw(1).bytes(), draw(1).bytes());
            assert_ne!(draw(1).bytes(), draw(2).bytes());
        }
    }
}
