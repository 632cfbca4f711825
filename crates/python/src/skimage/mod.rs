//! The work of `marching_cubes`, which stands in for scikit-image's. Positions are the array's indices.

mod saddles;

use crate::arrays::rows;
use crate::extraction::Image;
use crate::lending::given;
use crate::work::{Failure, detached};
use bricksurf::{Extractor, Mesh, Method, Options, Selection, Volume, Voxel};
use bricksurf_mesh::{Arrays, renumber};
use bricksurf_volume::with_voxel_type;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

type Index = [usize; 3];

/// The array's values by the array's own indices, whatever their order in memory.
struct Field<'v> {
    shape: Index,
    strides: Index,
    value: Box<dyn Fn(usize) -> f64 + 'v>,
}

impl<'v> Field<'v> {
    fn of(volume: &'v Volume) -> Field<'v> {
        let (mut shape, mut strides, mut stride) = ([0; 3], [0; 3], 1);
        for (step, side) in volume
            .geometry()
            .steps()
            .into_iter()
            .zip(volume.size().sides())
        {
            let axis = step.iter().position(|&own| own != 0.0).unwrap_or(0);
            (shape[axis], strides[axis]) = (side, stride);
            stride *= side;
        }
        let value: Box<dyn Fn(usize) -> f64> = with_voxel_type!(volume.voxel_type(), T => {
            let voxels = bytemuck::cast_slice::<u8, T>(volume.bytes());
            Box::new(move |place| voxels[place].to_f64())
        });
        Field {
            shape,
            strides,
            value,
        }
    }

    fn at(&self, index: Index) -> f64 {
        (self.value)((0..3).map(|axis| index[axis] * self.strides[axis]).sum())
    }

    fn holds(&self, point: [f32; 3]) -> bool {
        (0..3).all(|axis| (0.0..=(self.shape[axis] - 1) as f32).contains(&point[axis]))
    }
}

/// The first corner of the cube that holds a triangle.
fn cube_of(points: &[[f32; 3]], face: [u32; 3]) -> Index {
    [0, 1, 2].map(|axis| {
        (face
            .iter()
            .map(|&own| f64::from(points[own as usize][axis]))
            .sum::<f64>()
            / 3.0) as usize
    })
}

type Surface<'py> = (
    Bound<'py, PyArray2<f32>>,
    Bound<'py, PyArray2<u32>>,
    Bound<'py, PyArray2<f32>>,
    Bound<'py, PyArray1<f32>>,
);

/// Vertices, faces, normals and values. `least` is the least value above the level. `kept` has an entry
/// for each cube.
#[pyfunction]
pub fn marching_cubes<'py>(
    py: Python<'py>,
    image: Image<'py>,
    level: f64,
    least: f64,
    joins_saddles: bool,
    kept: Option<PyReadonlyArray3<'py, bool>>,
) -> PyResult<Surface<'py>> {
    let volume = image.volume()?;
    let kept = kept.as_ref().map(PyReadonlyArray3::as_array);
    let (mesh, normals, values) = detached(py, image.threads(), |watch| {
        let mut options = Options::default();
        options.method = Method::MarchingCubes;
        options.selection = Selection::Threshold(least);
        options.cancel = watch.cancel();
        let closed = Extractor::new(options)
            .extract(&volume)
            .map_err(Failure::from)?
            .mesh;
        let field = Field::of(&volume);
        let mut points = closed.vertices().to_vec();
        let is_within = Vec::from_iter(points.iter().map(|&point| field.holds(point)));
        let mut faces = closed.triangles().to_vec();
        faces.retain(|face| face.iter().all(|&own| is_within[own as usize]));
        if joins_saddles {
            saddles::join(&field, level, &mut points, &mut faces);
        }
        if let Some(kept) = kept {
            faces.retain(|&face| kept.get(cube_of(&points, face)) == Some(&true));
        }
        let used = renumber(faces.as_flattened_mut());
        let points = Vec::from_iter(used.into_iter().map(|own| points[own as usize]));
        let value = |point: &[f32; 3]| {
            let below = point.map(|own| own as usize);
            let above =
                [0, 1, 2].map(|axis| below[axis] + usize::from(point[axis] > below[axis] as f32));
            field.at(below).max(field.at(above)) as f32
        };
        let values = Vec::from_iter(points.iter().map(value));
        let mesh = Mesh::from(Arrays {
            vertices: points.into(),
            triangles: faces.into(),
            quads: false,
        });
        let normals = mesh.normals();
        Ok((Arrays::from(mesh), normals, values))
    })?;
    Ok((
        given(py, mesh.vertices)?,
        given(py, mesh.triangles)?,
        rows(py, &normals),
        values.into_pyarray(py),
    ))
}
