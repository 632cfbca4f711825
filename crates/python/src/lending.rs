//! Memory that passes from Rust to NumPy with no copy.
#![allow(unsafe_code)]

use bricksurf_machine::Buffer;
use numpy::ndarray::ArrayViewMut2;
use numpy::{Element, PyArray2};
use pyo3::prelude::*;

/// Frees an array's memory. It gives no way to read it, so Rust holds no reference into it.
#[pyclass(frozen)]
struct Owner {
    _buffer: Box<dyn Send + Sync>,
}

/// Hands rows over to an array for good.
pub fn given<T>(py: Python<'_>, rows: Buffer<[T; 3]>) -> PyResult<Bound<'_, PyArray2<T>>>
where
    T: Element + bytemuck::Pod,
{
    let mut buffer = Box::new(rows);
    let shape = (buffer.len(), 3);
    let start = buffer.as_mut_ptr().cast::<T>();
    let owner = Bound::new(py, Owner { _buffer: buffer })?;
    // SAFETY: `start` came from a unique borrow of the rows, which lie outside the box and so have
    // not moved. The array keeps `owner` alive, and nothing else can reach the rows until that is
    // dropped.
    Ok(unsafe {
        PyArray2::borrow_from_array(
            &ArrayViewMut2::from_shape_ptr(shape, start),
            owner.into_any(),
        )
    })
}
