//! A shaded picture of a mesh, drawn on the processor.

use bricksurf_mesh::triangle::{corners, normal, point};
use bricksurf_mesh::{Mesh, Space};
use glam::DVec3;
use rayon::prelude::*;

/// Samples along each side of a pixel.
const SAMPLES: usize = 3;

/// A mesh with one colour, or with one for each vertex.
pub(crate) struct Painted<'m> {
    /// The surface to draw.
    pub mesh: &'m Mesh,
    /// The sRGB colour of the whole surface, or of each vertex.
    pub colours: Vec<[u8; 3]>,
    /// From 0 for an invisible surface to 255 for an opaque one.
    pub opacity: u8,
}

/// An orthographic view from the front, a little from the left and above, with z up.
struct Camera {
    /// Right, down and away from the viewer.
    axes: [DVec3; 3],
    centre: DVec3,
    scale: f64,
    middle: DVec3,
}

impl Camera {
    fn fitting(surfaces: &[Painted], width: usize, height: usize) -> Camera {
        let front = if surfaces
            .iter()
            .any(|surface| surface.mesh.space() == Some(Space::Ras))
        {
            -1.0
        } else {
            1.0
        };
        let (sin_turn, cos_turn) = 0.45f64.sin_cos();
        let (sin_tilt, cos_tilt) = 0.3f64.sin_cos();
        let right = DVec3::new(front * cos_turn, front * sin_turn, 0.0);
        let away = DVec3::new(
            -front * sin_turn * cos_tilt,
            front * cos_turn * cos_tilt,
            -sin_tilt,
        );
        let axes = [right, away.cross(right), away];
        let extent = |axis: DVec3| {
            let along = surfaces
                .par_iter()
                .flat_map(|surface| surface.mesh.vertices())
                .map(|vertex| [point(*vertex).dot(axis); 2]);
            along
                .reduce_with(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
                .unwrap_or([0.0; 2])
        };
        let [x, y, z] = axes.map(extent);
        let scale = 0.94
            / ((x[1] - x[0]) / width as f64)
                .max((y[1] - y[0]) / height as f64)
                .max(1e-30);
        Camera {
            axes,
            centre: [x, y, z].map(|[low, high]| (low + high) / 2.0).into(),
            scale,
            middle: DVec3::new(width as f64 / 2.0, height as f64 / 2.0, 0.0),
        }
    }

    fn project(&self, point: DVec3) -> DVec3 {
        let turned = DVec3::from(self.axes.map(|axis| point.dot(axis)));
        (turned - self.centre) * self.scale + self.middle
    }
}

/// Keeps the nearest surface's depth and colour for each sample of the rows from `top` on.
fn draw(
    samples: &mut [(f32, [u8; 3])],
    width: usize,
    top: usize,
    corners @ [a, b, c]: [DVec3; 3],
    colours: [[u8; 3]; 3],
) {
    let span = |axis: usize, first: usize, end: usize| {
        let along = corners.map(|corner| corner[axis] - 0.5);
        let low = along[0].min(along[1]).min(along[2]);
        let high = along[0].max(along[1]).max(along[2]);
        (low.ceil() as usize).max(first)..((high + 1.0) as usize).min(end)
    };
    let rows = span(1, top, top + samples.len() / width);
    let normal = normal(corners);
    if rows.is_empty() || normal.z == 0.0 {
        return;
    }
    let facing =
        |light: [f64; 3]| (normal.dot(light.into()) * normal.z.signum() / normal.length()).max(0.0);
    let brightness = 0.22 + 0.6 * facing([0.42, 0.56, 0.71]) + 0.3 * facing([0.0, 0.0, 1.0]);
    for y in rows {
        for x in span(0, 0, width) {
            let point = DVec3::new(x as f64 + 0.5, y as f64 + 0.5, 0.0);
            let weights = [(b, c), (c, a), (a, b)]
                .map(|(from, to)| (to - from).cross(point - from).z / normal.z);
            let weights = DVec3::from(weights);
            let depth = weights.dot(DVec3::new(a.z, b.z, c.z)) as f32;
            let sample = &mut samples[(y - top) * width + x];
            if weights.cmpge(DVec3::splat(-1e-9)).all() && depth < sample.0 {
                *sample = (
                    depth,
                    [0, 1, 2].map(|i| {
                        (brightness
                            * weights.dot(colours.map(|colour| f64::from(colour[i])).into()))
                            as u8
                    }),
                );
            }
        }
    }
}

/// The surfaces with flat shading on white, anti-aliased, as rows of RGB bytes.
pub(crate) fn picture(surfaces: &[Painted], width: usize, height: usize) -> Vec<u8> {
    let across = SAMPLES * width;
    let down = SAMPLES * height;
    let camera = Camera::fitting(surfaces, across, down);
    let mut samples = vec![(f32::INFINITY, [255; 3]); across * down];
    let (opaque, mut clear): (Vec<_>, Vec<_>) =
        surfaces.iter().partition(|own| own.opacity == u8::MAX);
    // Each clear surface is laid over the picture as a whole. Smaller ones tend to lie inside, and come first.
    clear.sort_by_cached_key(|own| {
        own.mesh
            .bounds()
            .map(|[low, high]| point(low).distance(point(high)).to_bits())
    });
    let band = down.div_ceil(rayon::current_num_threads());
    samples
        .par_chunks_mut(across * band)
        .enumerate()
        .for_each(|(i, samples)| {
            let paint = |samples: &mut [_], Painted { mesh, colours, .. }: &Painted| {
                for &triangle in mesh.triangles() {
                    let colours =
                        triangle.map(|vertex| *colours.get(vertex as usize).unwrap_or(&colours[0]));
                    let corners =
                        corners(mesh.vertices(), triangle).map(|corner| camera.project(corner));
                    draw(samples, across, i * band, corners, colours);
                }
            };
            opaque.iter().for_each(|surface| paint(samples, surface));
            for surface in &clear {
                let mut layer = samples.to_vec();
                paint(&mut layer, surface);
                let share = f32::from(surface.opacity) / 255.0;
                for ((_, behind), (_, front)) in samples.iter_mut().zip(layer) {
                    let mixed = |i: usize| {
                        f32::from(behind[i]) + share * (f32::from(front[i]) - f32::from(behind[i]))
                    };
                    *behind = [0, 1, 2].map(|i| mixed(i).round() as u8);
                }
            }
        });
    let pixel = |i: usize| {
        let own = |k: usize| {
            samples
                [(i / width * SAMPLES + k / SAMPLES) * across + i % width * SAMPLES + k % SAMPLES]
                .1
        };
        [0, 1, 2].map(|channel| {
            ((0..SAMPLES * SAMPLES)
                .map(|k| usize::from(own(k)[channel]))
                .sum::<usize>()
                / (SAMPLES * SAMPLES)) as u8
        })
    };
    (0..width * height)
        .into_par_iter()
        .flat_map_iter(pixel)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangle_that_points_up_is_drawn_so() {
        let mesh = Mesh::new(
            vec![[-1.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 2.0]],
            vec![[0, 1, 2]],
        )
        .unwrap();
        let picture = picture(
            &[Painted {
                mesh: &mesh,
                colours: vec![[200, 0, 0]],
                opacity: u8::MAX,
            }],
            40,
            40,
        );
        let drawn = |y: usize| {
            picture[120 * y..][..120]
                .chunks(3)
                .filter(|pixel| *pixel != [255; 3])
                .count()
        };
        assert!(drawn(0) == 0 && drawn(8) > 0 && drawn(30) > 2 * drawn(8));
        assert!(super::picture(&[], 4, 3).iter().all(|&byte| byte == 255));
    }
}
