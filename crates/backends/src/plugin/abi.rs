//! The types of `include/bricksurf_backend.h`, which documents them.
#![allow(unsafe_code)]

use crate::algebra::Semiring;
use crate::{BackendError, DeviceTime, Product, Traffic};
use std::ffi::{CStr, c_char, c_void};
use std::mem::offset_of;
use std::time::Duration;

pub(super) const VERSION: u32 = 2;
pub(super) const ENTRY: &str = "bricksurf_backend_entry";

pub(super) const PRODUCTS: [(Product, u32); 5] = [
    (Product::SpMV, 1),
    (Product::SpMSpV, 2),
    (Product::SpMM, 4),
    (Product::SpMSpM, 8),
    (Product::Shift, 16),
];

pub(super) const SEMIRINGS: [Semiring; 5] = [
    Semiring::Gf2,
    Semiring::Integers,
    Semiring::Reals,
    Semiring::OrAnd,
    Semiring::MinSecond,
];

/// `BRICKSURF_PLUS_TIMES_F64`.
pub(super) const DOUBLES: u32 = 64;

/// The result of a plug-in's function: null for success, or else a message.
#[must_use]
#[repr(transparent)]
pub(super) struct Status(*const c_char);

impl Status {
    pub fn result(self, backend: &str) -> Result<(), BackendError> {
        // SAFETY: only a plug-in makes a status, which is null or a message that still lasts.
        match unsafe { text(self.0) } {
            Some(message) => Err(BackendError::Failed(format!(
                "backend {backend}: {message}"
            ))),
            None => Ok(()),
        }
    }
}

/// Reads a C string as one line.
///
/// # Safety
///
/// The pointer is null, or at a text that ends with a zero.
pub(super) unsafe fn text(pointer: *const c_char) -> Option<String> {
    // SAFETY: as the caller promises.
    let text = (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) })?;
    Some(
        text.to_string_lossy()
            .replace(char::is_control, " ")
            .trim()
            .into(),
    )
}

/// A worker, a kernel or a lane.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct State(*mut c_void);

// SAFETY: the header allows a state to be used from any thread, in one call at a time.
unsafe impl Send for State {}

impl State {
    pub const NONE: State = State(std::ptr::null_mut());
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Matrix {
    pub rows: u32,
    pub columns: u32,
    pub starts: *const u32,
    pub indices: *const u32,
    pub values: *const u32,
}

// SAFETY: its arrays are only read.
unsafe impl Send for Matrix {}
// SAFETY: the same.
unsafe impl Sync for Matrix {}

impl Matrix {
    pub fn without_arrays(rows: usize, columns: usize) -> Matrix {
        Matrix {
            rows: rows as u32,
            columns: columns as u32,
            starts: std::ptr::null(),
            indices: std::ptr::null(),
            values: std::ptr::null(),
        }
    }
}

#[derive(Default)]
#[repr(C)]
pub(super) struct Usage {
    transfer_nanoseconds: u64,
    kernel_nanoseconds: u64,
    bytes_to_device: u64,
    bytes_from_device: u64,
}

impl Usage {
    pub fn time(&self) -> DeviceTime {
        DeviceTime {
            transfer: Duration::from_nanos(self.transfer_nanoseconds),
            kernel: Duration::from_nanos(self.kernel_nanoseconds),
        }
    }

    pub fn traffic(&self) -> Traffic {
        Traffic {
            to_device: self.bytes_to_device,
            from_device: self.bytes_from_device,
        }
    }
}

#[repr(C)]
pub(super) struct Algebra {
    pub products: [u32; SEMIRINGS.len()],
    pub prepare: Option<unsafe extern "C" fn(&Matrix, u32, u32, &mut State) -> Status>,
    pub load: Option<unsafe extern "C" fn(State, &Matrix) -> Status>,
    pub multiply: Option<unsafe extern "C" fn(State) -> Status>,
    pub result: Option<unsafe extern "C" fn(State, &mut Matrix) -> Status>,
    pub release: Option<unsafe extern "C" fn(State)>,
    pub products_f64: u32,
    pub usage: Option<unsafe extern "C" fn(State, &mut Usage)>,
}

#[repr(C)]
pub(super) struct Room {
    pub nx: u32,
    pub ny: u32,
    pub width: u32,
    pub sheets: u32,
}

#[repr(C)]
pub(super) struct Slab {
    pub voxels: *const u8,
    pub slices: u32,
    pub starts_below: u32,
    pub sheets: u32,
    pub mirrored: u32,
    pub inside: [[u64; 2]; 3],
    pub planes: *const [f64; 3],
    pub rows: *const [f64; 3],
    pub columns: *const [f64; 3],
}

#[derive(Default)]
#[repr(C)]
pub(super) struct Counts {
    pub voxels: u64,
    pub vertices: u64,
    pub quads: u64,
}

type Emit = unsafe extern "C" fn(State, u32, *mut [f32; 3], *mut [u32; 6], &mut Usage) -> Status;

#[repr(C)]
pub(super) struct Mesher {
    pub room_bytes: u64,
    pub lanes: u32,
    pub open: Option<unsafe extern "C" fn(&Room, &mut State) -> Status>,
    pub count: Option<unsafe extern "C" fn(State, &Slab, &mut Counts, &mut Usage) -> Status>,
    pub emit: Option<Emit>,
    pub close: Option<unsafe extern "C" fn(State)>,
    pub time_copy: Option<unsafe extern "C" fn(u32, usize, &mut u64) -> Status>,
}

#[repr(C)]
pub(super) struct Operator {
    pub boundary: Matrix,
    pub brick: [u32; 3],
}

type Multiply = unsafe extern "C" fn(State, usize, *const u64, *mut u64, &mut Usage) -> Status;

#[repr(C)]
pub(super) struct Backend {
    pub version: u32,
    pub name: *const c_char,
    pub product: u32,
    pub brick: [u32; 3],
    pub batch_cells: u32,
    pub device: Option<unsafe extern "C" fn(&mut *const c_char) -> Status>,
    pub prepare: Option<unsafe extern "C" fn(*const Operator, &mut State) -> Status>,
    pub multiply: Option<Multiply>,
    pub release: Option<unsafe extern "C" fn(State)>,
    /// Null, or the library's own table, which is shorter in version 1.
    pub algebra: *const Algebra,
    pub mesher: Option<&'static Mesher>,
    pub encode: Option<unsafe extern "C" fn(State, usize, *const u64) -> Status>,
    pub decode: Option<unsafe extern "C" fn(State, usize, *mut u64) -> Status>,
}

/// A description in today's form, whichever version the library has.
pub(super) struct Description {
    pub backend: &'static Backend,
    pub algebra: Option<&'static Algebra>,
}

/// A copy of the first bytes of a table, with null and zero in the fields that follow.
///
/// # Safety
///
/// That many bytes can be read, they end where a field starts, and all later fields may be zero.
unsafe fn padded<T>(table: *const T, bytes: usize) -> &'static T {
    let mut copy = Box::<T>::new_zeroed();
    // SAFETY: as the caller promises.
    unsafe {
        std::ptr::copy_nonoverlapping(table.cast::<u8>(), copy.as_mut_ptr().cast(), bytes);
        Box::leak(copy.assume_init())
    }
}

impl Description {
    /// # Safety
    ///
    /// The table is a description of this version, which is at most [`VERSION`].
    pub unsafe fn read(table: *const Backend, version: u32) -> Description {
        let (backend_bytes, algebra_bytes) = match version {
            1 => (
                offset_of!(Backend, encode),
                offset_of!(Algebra, products_f64),
            ),
            _ => (size_of::<Backend>(), size_of::<Algebra>()),
        };
        // SAFETY: each version only adds optional fields at the end.
        unsafe {
            let backend = padded(table, backend_bytes);
            let has_algebra = !backend.algebra.is_null();
            let algebra = has_algebra.then(|| padded(backend.algebra, algebra_bytes));
            Description { backend, algebra }
        }
    }
}

// SAFETY: a description never changes, and its functions may be called from any thread.
unsafe impl Sync for Backend {}

/// A function that the header requires.
pub(super) fn required<F>(function: Option<F>) -> F {
    function.expect("a plug-in that lacks it is not loaded")
}
