//! Memory that passes between Rust and NumPy with no copy. Only one side can write to it at a time.
#![allow(unsafe_code)]

use bricksurf_machine::Buffer;
use numpy::ndarray::ArrayViewMut2;
use numpy::npyffi::{_PyArray_GET_ITEM_DATA, NPY_ARRAY_WRITEABLE};
use numpy::{Element, PyArray2, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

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

/// For each array that was writable, by its address, the calls that are reading it. The lock is
/// only taken under the GIL.
static READERS: Mutex<BTreeMap<usize, usize>> = Mutex::new(BTreeMap::new());

fn readers() -> MutexGuard<'static, BTreeMap<usize, usize>> {
    READERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps an array read-only while Rust reads it without the GIL.
pub struct Lent<'py>(Bound<'py, PyUntypedArray>);

impl<'py> Lent<'py> {
    pub fn new(array: Bound<'py, PyUntypedArray>) -> Lent<'py> {
        let lent = Lent(array);
        let mut readers = readers();
        if lent.set_writable(false) || readers.contains_key(&lent.address()) {
            *readers.entry(lent.address()).or_default() += 1;
        }
        lent
    }

    fn address(&self) -> usize {
        self.0.as_ptr().addr()
    }

    /// Returns what it was. NumPy's own setter would refuse a view whose base another call is
    /// reading.
    fn set_writable(&self, writable: bool) -> bool {
        // SAFETY: the `Bound` proves that the array is alive and that this thread has the GIL. The
        // flag is only set again on an array that had it.
        let flags = unsafe { &mut (*_PyArray_GET_ITEM_DATA(self.0.as_array_ptr())).flags };
        let was = *flags & NPY_ARRAY_WRITEABLE != 0;
        *flags = if writable {
            *flags | NPY_ARRAY_WRITEABLE
        } else {
            *flags & !NPY_ARRAY_WRITEABLE
        };
        was
    }
}

impl Drop for Lent<'_> {
    fn drop(&mut self) {
        let mut readers = readers();
        let Some(count) = readers.get_mut(&self.address()) else {
            return;
        };
        *count -= 1;
        if *count == 0 {
            readers.remove(&self.address());
            self.set_writable(true);
        }
    }
}
