//! The surfaces of an array that lies on a CUDA device. They are handed over on that device.

use crate::arrays::{Outgoing, outgoing};
use crate::dlpack::DeviceArray;
use crate::labels::Labels;
use crate::work::{Failure, detached};
use bricksurf::{Legend, Part};
use bricksurf_device::DeviceSurface;
use bricksurf_mesh::{SurfaceMesh, join_parts};
use dlpark::ffi::DLDataType;
use pyo3::prelude::*;

#[pyclass(frozen, module = "bricksurf._native")]
pub struct DeviceMesh(pub bricksurf_device::DeviceMesh);

#[pymethods]
impl DeviceMesh {
    #[getter]
    fn vertices(&self) -> DeviceArray {
        DeviceArray::of(self.0.vertices.clone(), DLDataType::of::<f32>())
    }

    /// The faces are signed, since PyTorch cannot index with unsigned numbers.
    #[getter]
    fn faces(&self) -> DeviceArray {
        DeviceArray::of(self.0.triangles.clone(), DLDataType::of::<i32>())
    }

    #[getter]
    fn space(&self) -> Option<String> {
        self.0.space.map(|space| space.to_string())
    }

    fn to_host<'py>(&self, py: Python<'py>) -> PyResult<Outgoing<'py>> {
        outgoing(py, detached(py, None, |_| Ok(self.0.download()?))?)
    }
}

#[pyclass(frozen, module = "bricksurf._native")]
pub struct DeviceLabels {
    pub shared: Option<Box<DeviceSurface>>,
    pub parts: Vec<(i128, bricksurf_device::DeviceMesh)>,
    pub legend: Legend,
}

impl DeviceLabels {
    fn download(&self) -> Result<Labels, Failure> {
        let surface = self
            .shared
            .as_ref()
            .map(|own| own.download(true))
            .transpose()?;
        let (shared, parts) = match surface.map(|own| own.into_mesh()) {
            Some(SurfaceMesh::Labels(shared)) => {
                let parts = shared.parts(false)?;
                (shared, parts)
            }
            _ => {
                let each = self
                    .parts
                    .iter()
                    .map(|(label, mesh)| Ok(Part::new(*label, mesh.download()?)));
                let parts = each.collect::<Result<Vec<_>, Failure>>()?;
                (join_parts(&parts)?, parts)
            }
        };
        Ok(Labels::with_parts(shared, parts, self.legend.clone()))
    }
}

#[pymethods]
impl DeviceLabels {
    #[getter]
    fn names(&self) -> crate::labels::Names {
        self.legend.names.clone()
    }

    #[getter]
    fn colours(&self) -> crate::labels::Colours {
        self.legend.colours.clone()
    }

    #[getter]
    fn opacities(&self) -> crate::labels::Opacities {
        self.legend.opacities.clone()
    }

    fn meshes(&self) -> Vec<(i128, DeviceMesh)> {
        let each = self.parts.iter();
        each.map(|(label, mesh)| (*label, DeviceMesh(mesh.clone())))
            .collect()
    }

    fn to_host(&self, py: Python) -> PyResult<Labels> {
        detached(py, None, |_| self.download())
    }
}
