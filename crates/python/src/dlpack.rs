//! Arrays on a CUDA device, borrowed from other libraries and lent to them by DLPack.
#![allow(unsafe_code)]

use crate::work::Failure;
use bricksurf::{Size, VoxelType};
use bricksurf_device::{Element, Rows, Tensor};
use dlpark::ffi::{
    DLDataType, DLDataTypeCode, DLDevice, DLDeviceType, DLManagedTensor, DLManagedTensorVersioned,
};
use dlpark::metadata::Fixed;
use dlpark::python::consumer::stream;
use dlpark::python::{
    DlpackExporter, DlpackStream, ExportRequest, StreamArg, export_dlpack, from_dlpack,
};
use dlpark::{AllocationDeleter, DlpackFlags, Managed, ManagedTensorBase};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use std::cell::Cell;
use std::ffi::c_void;
use std::sync::Arc;

/// The stream that the caller works on, and so the stages too; 0 for the default stream.
struct CallersStream(Cell<usize>);

// SAFETY: the stream is the default one, or the one that is current in the array's library, which keeps it
// alive during the call.
unsafe impl DlpackStream for CallersStream {
    fn as_python_arg(&self, _: Python, _: DLDevice) -> PyResult<StreamArg> {
        Ok(stream::cuda(self.0.get() as *mut c_void))
    }

    /// A library with DLPack's exchange API, such as PyTorch, tells its current stream. Working there needs
    /// no wait.
    unsafe fn wait_for_producer(&self, _: DLDevice, producer: *mut c_void) -> PyResult<bool> {
        self.0.set(producer as usize);
        Ok(true)
    }
}

fn element_of(DLDataType { code, bits, lanes }: DLDataType) -> Option<Element> {
    let kind = match (code, bits) {
        _ if lanes != 1 => return None,
        (DLDataTypeCode::FLOAT, 16) => return Some(Element::Half),
        (DLDataTypeCode::BFLOAT, 16) => return Some(Element::BrainFloat),
        (DLDataTypeCode::UINT | DLDataTypeCode::BOOL, _) => "uint",
        (DLDataTypeCode::INT, _) => "int",
        (DLDataTypeCode::FLOAT, _) => "float",
        _ => return None,
    };
    format!("{kind}{bits}")
        .parse::<VoxelType>()
        .ok()
        .map(Element::Voxel)
}

/// Another library's array on a CUDA device, which stays alive while this does.
#[pyclass(frozen, module = "bricksurf._native")]
pub struct Borrowed {
    #[pyo3(get)]
    shape: Vec<usize>,
    /// The numbers from one to the next along each axis.
    #[pyo3(get)]
    strides: Vec<i64>,
    device: usize,
    address: u64,
    element: Element,
    stream: usize,
    owner: Arc<AllocationDeleter>,
}

#[pymethods]
impl Borrowed {
    /// `stream` is the current stream of a library that does not tell it by DLPack, or 0.
    #[new]
    fn new(array: &Bound<PyAny>, stream: usize) -> PyResult<Borrowed> {
        let stream = CallersStream(Cell::new(stream));
        let imported = from_dlpack(array.as_borrowed(), Some(&stream), None)?;
        let tensor = imported.validate().map_err(Failure::value)?;
        let element = element_of(tensor.dtype()).ok_or_else(|| {
            PyTypeError::new_err("voxels must be booleans, integers, or floats of 16 to 64 bits")
        })?;
        let device = tensor.device();
        let address = tensor.data_ptr().addr() as u64 + tensor.byte_offset();
        if device.device_type != DLDeviceType::CUDA
            || !address.is_multiple_of(element.bytes() as u64)
        {
            return Err(PyValueError::new_err(
                "the array is not aligned in a CUDA device's memory",
            ));
        }
        Ok(Borrowed {
            shape: tensor.shape().iter().map(|&len| len as usize).collect(),
            strides: tensor
                .strides_or_compact()
                .map_err(Failure::value)?
                .into_owned(),
            device: device.device_id as usize,
            address,
            element,
            stream: stream.0.get(),
            owner: Arc::new(imported.into_deleter()),
        })
    }
}

impl Borrowed {
    /// The tensor whose x, y, z and, if there is a fourth, classes lie along these axes of the array.
    pub fn tensor(&self, axes: &[usize]) -> Result<Tensor, Failure> {
        let mut lengths = [1; 4];
        let mut strides = [0; 4];
        for (k, &axis) in axes.iter().enumerate() {
            if k >= 4 || axis >= self.shape.len() || axes[..k].contains(&axis) {
                return Err(Failure::value("the axes are not the array's"));
            }
            lengths[k] = self.shape[axis];
            strides[k] = self.strides[axis] * self.element.bytes() as i64;
        }
        if self.shape.contains(&0) {
            return Err(Failure::value("the array is empty"));
        }
        let [x, y, z, classes] = lengths;
        let shape = (Size::new(x, y, z)?, classes);
        // SAFETY: DLPack promises a number at every index while the owner lives, and each axis is taken
        // once. The address is aligned, and the lender was told the stream.
        Ok(unsafe {
            Tensor::new(
                self.device,
                self.address,
                self.element,
                shape,
                strides,
                self.owner.clone(),
            )
            .on_stream(self.stream)
        })
    }
}

/// Rows of three numbers on a CUDA device. `torch.from_dlpack` and its like take them without a copy.
#[pyclass(frozen, module = "bricksurf._native")]
pub struct DeviceArray {
    rows: usize,
    device: DLDevice,
    dtype: DLDataType,
    /// Returns the address of the first row, and keeps the rows alive.
    lend: Arc<dyn Fn() -> u64 + Send + Sync>,
}

impl DeviceArray {
    /// Lends rows as numbers of a type that has their size.
    pub fn of<T: Send + Sync + 'static>(rows: Rows<T>, dtype: DLDataType) -> DeviceArray {
        assert_eq!(dtype.element_size(), size_of::<T>());
        DeviceArray {
            rows: rows.count(),
            device: DLDevice::cuda(rows.device() as i32),
            dtype,
            lend: Arc::new(move || rows.lend()),
        }
    }

    fn export<M: ManagedTensorBase>(&self) -> PyResult<Managed<M>> {
        let layout = Fixed::new([self.rows as i64, 3], [3i64, 1]);
        let prepared = layout.prepare_as::<M>().map_err(Failure::value)?;
        let mut tensor = prepared.initialize(Box::new(self.lend.clone()));
        tensor.set_device(self.device).set_dtype(self.dtype);
        tensor.set_data((self.lend)() as *mut _);
        // SAFETY: the rows have this shape and type, and the tensor's context keeps them alive.
        Ok(unsafe { tensor.finish() })
    }
}

impl DlpackExporter for DeviceArray {
    fn device(&self) -> DLDevice {
        self.device
    }

    fn flags(&self) -> DlpackFlags {
        DlpackFlags::empty()
    }

    /// The rows were complete when the extraction returned, so no stream has to wait.
    fn prepare_export(&self, _: Python, _: &ExportRequest) -> PyResult<()> {
        Ok(())
    }

    fn export_legacy(&self, _: Python) -> PyResult<Managed<DLManagedTensor>> {
        self.export()
    }

    fn export_versioned(&self, _: Python) -> PyResult<Managed<DLManagedTensorVersioned>> {
        self.export()
    }
}

#[pymethods]
impl DeviceArray {
    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.rows, 3)
    }

    fn __len__(&self) -> usize {
        self.rows
    }

    fn __dlpack_device__(&self) -> (u32, i32) {
        (self.device.device_type.0, self.device.device_id)
    }

    #[pyo3(signature = (*, stream = None, max_version = None, dl_device = None, copy = None))]
    fn __dlpack__<'py>(
        &self,
        py: Python<'py>,
        stream: Option<&Bound<'py, PyAny>>,
        max_version: Option<(u32, u32)>,
        dl_device: Option<(u32, i32)>,
        copy: Option<bool>,
    ) -> PyResult<Py<PyAny>> {
        export_dlpack(
            self,
            py,
            ExportRequest::parse(stream, max_version, dl_device, copy)?,
        )
    }
}
