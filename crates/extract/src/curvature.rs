//! Curvature from the image's own derivatives, as Guéziec and Hummel give it to the Wrapper's
//! vertices.

use crate::slab::VoxelSlab;
use crate::{ExtractError, Options};
use bricksurf_machine::Cancel;
use bricksurf_mesh::{Curvature, Mesh, MeshError};
use bricksurf_volume::{Geometry, Selection, Volume, Voxel, with_voxel_type};
use glam::DVec3;
use rayon::prelude::*;

/// The blur in voxels: any narrower kernel has too few taps for a second derivative.
const NARROWEST: f64 = 0.8;
const WIDEST: f64 = 10.0;
/// The number of standard deviations from its middle at which the Gaussian kernel ends.
const CUT: f64 = 3.5;

/// The voxels near a point along one axis, each with its weight in the value and in two
/// derivatives. The border repeats.
///
/// The derivatives are those of a parabola fitted under the Gaussian. Sampling the Gaussian's own
/// would take a constant grey for a bend.
fn kernel(centre: f64, sigma: f64, side: usize, taps: &mut Vec<(usize, DVec3)>) {
    let places = (centre - CUT * sigma).ceil() as i64..=(centre + CUT * sigma).floor() as i64;
    let mut moments = [0.0; 5];
    taps.clear();
    for place in places {
        let x = place as f64 - centre;
        let weight = (-0.5 * (x / sigma).powi(2)).exp();
        (0..)
            .zip(&mut moments)
            .for_each(|(power, moment)| *moment += weight * x.powi(power));
        taps.push((
            place.clamp(0, side as i64 - 1) as usize,
            DVec3::new(weight, weight * x, weight * x * x),
        ));
    }
    let [_, slope, bend] = inverse([0, 1, 2].map(|i| DVec3::from_slice(&moments[i..])));
    for (_, weights) in taps {
        *weights = DVec3::new(
            weights.x / moments[0],
            slope.dot(*weights),
            2.0 * bend.dot(*weights),
        );
    }
}

/// The rows of the inverse of a matrix with these columns.
fn inverse([a, b, c]: [DVec3; 3]) -> [DVec3; 3] {
    [b.cross(c), c.cross(a), a.cross(b)].map(|row| row * (1.0 / a.dot(b.cross(c))))
}

/// An image with its Gaussian.
struct Blurred<'a, T> {
    voxels: &'a [T],
    /// The sides of the whole volume. `first` counts the slices before this slab.
    sides: [usize; 3],
    first: usize,
    /// 1 if the stored numbers rise into the segment, and −1 if they fall.
    rising: f64,
    grid: &'a Geometry,
    sigmas: [f64; 3],
}

/// The curvature of the blurred image at one vertex. `taps` is scratch memory for the kernels.
fn at_vertex<T: Voxel>(
    image: &Blurred<T>,
    taps: &mut [Vec<(usize, DVec3)>; 3],
    vertex: &[f32; 3],
    cancel: &Cancel,
) -> Curvature {
    let Blurred {
        voxels,
        sides,
        first,
        rising,
        grid,
        sigmas,
    } = *image;
    let index = grid.index_of(vertex.map(f64::from));
    // Where the volume's border closes the surface, it is no level surface.
    let is_at_border = (0..3).any(|i| !(-0.25..sides[i] as f64 - 0.75).contains(&index[i]));
    if is_at_border || cancel.check().is_err() {
        return Curvature::default();
    }
    (0..3).for_each(|i| kernel(index[i], sigmas[i], sides[i], &mut taps[i]));
    // By the order of the derivative along z, y and x.
    let mut found = [[DVec3::ZERO; 3]; 3];
    for &(z, up) in &taps[2] {
        let mut slice = [DVec3::ZERO; 3];
        for &(y, down) in &taps[1] {
            let row = &voxels[sides[0] * (y + sides[1] * (z - first))..];
            let sums = taps[0].iter().fold(DVec3::ZERO, |sums, &(x, along)| {
                sums + along * row[x].to_f64()
            });
            (0..3).for_each(|j| slice[j] += sums * down[j]);
        }
        (0..9).for_each(|i| found[i / 3][i % 3] += slice[i % 3] * up[i / 3]);
    }
    let derivative = |axes: &[usize]| {
        let [x, y, z] = [0, 1, 2].map(|axis| axes.iter().filter(|&&along| along == axis).count());
        rising * found[z][y][x]
    };
    let step = |axis: usize| {
        let [back, on] = [-0.5, 0.5].map(|half| {
            grid.position([0, 1, 2].map(|i| index[i] + if i == axis { half } else { 0.0 }))
        });
        DVec3::from(on) - DVec3::from(back)
    };
    let rows = inverse([0, 1, 2].map(step));
    let hessian = [0, 1, 2].map(|i| DVec3::from([0, 1, 2].map(|j| derivative(&[i, j]))));
    let gradient = (0..3).fold(DVec3::ZERO, |sum, i| sum + rows[i] * derivative(&[i]));
    let times = |matrix: [DVec3; 3], vector: DVec3| DVec3::from(matrix.map(|row| row.dot(vector)));
    let in_index = |direction: [f64; 3]| times(rows, direction.into());
    Curvature::of_level(gradient.into(), |p, q| {
        in_index(p).dot(times(hessian, in_index(q)))
    })
}

/// Once it is cancelled, the rest is zero.
fn at_vertices<T: Voxel>(
    image: Blurred<T>,
    vertices: &[[f32; 3]],
    cancel: &Cancel,
) -> Vec<Curvature> {
    vertices
        .par_iter()
        .map_init(Default::default, |taps, vertex| {
            at_vertex(&image, taps, vertex, cancel)
        })
        .collect()
}

/// The curvature at each vertex of a mesh that was extracted with `options`, from the first and
/// second derivatives of the image there. With a threshold those are of the grey values, and
/// otherwise of the mask.
///
/// `blur` is the Gaussian's standard deviation, as a length; by default one voxel for grey values
/// and two for a mask. Along each axis it is held between 0.8 and 10 voxels.
pub fn image_curvature(
    volume: &Volume,
    options: &Options,
    mesh: &Mesh,
    blur: Option<f64>,
) -> Result<Vec<Curvature>, ExtractError> {
    let grid = options.grid(volume);
    Blur::new(blur, &grid, options)?.curvature(VoxelSlab::all_of(volume, &grid), mesh.vertices())
}

/// The Gaussian of [`image_curvature`].
pub struct Blur<'a> {
    options: &'a Options,
    is_grey: bool,
    /// The standard deviation along each axis, in voxels.
    sigmas: [f64; 3],
}

impl<'a> Blur<'a> {
    /// A blur with this standard deviation, or with the default one.
    pub fn new(
        length: Option<f64>,
        grid: &Geometry,
        options: &'a Options,
    ) -> Result<Self, MeshError> {
        if let Some(length) = length.filter(|length| !(length.is_finite() && *length > 0.0)) {
            return Err(MeshError::Parameter(format!(
                "the blur must be above 0, not {length}"
            )));
        }
        let is_grey = matches!(options.selection, Selection::Threshold(_));
        let voxel = grid.spacing().iter().product::<f64>().cbrt();
        let length = length.unwrap_or(if is_grey { voxel } else { 2.0 * voxel });
        let sigma = |spacing: f64| (length / spacing).clamp(NARROWEST, WIDEST);
        Ok(Blur {
            options,
            is_grey,
            sigmas: grid.spacing().map(sigma),
        })
    }

    /// The number of slices on each side of a vertex that the blur reads.
    pub fn reach(&self) -> usize {
        (CUT * self.sigmas[2]).ceil() as usize
    }

    /// The curvature at vertices whose slices within the [reach](Self::reach) all lie in the slab.
    pub fn curvature(
        &self,
        slab: VoxelSlab,
        vertices: &[[f32; 3]],
    ) -> Result<Vec<Curvature>, ExtractError> {
        let image = if self.is_grey {
            slab.voxels.clone()
        } else {
            slab.voxels.mask(self.options.selection)?
        };
        let found = with_voxel_type!(image.voxel_type(), T => {
            let blurred = Blurred {
                voxels: bytemuck::cast_slice::<u8, T>(image.bytes()),
                sides: slab.whole.sides(),
                first: slab.first,
                rising: image.rescale().slope.signum(),
                grid: slab.grid,
                sigmas: self.sigmas,
            };
            at_vertices(blurred, vertices, &self.options.cancel)
        });
        self.options.cancel.check()?;
        Ok(found)
    }
}
