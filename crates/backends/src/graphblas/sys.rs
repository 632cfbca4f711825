//! The part of `GraphBLAS.h` that is used. `tests/test_graphblas.py` holds each line to the
//! headers.
#![allow(unsafe_code, non_upper_case_globals)]

use std::ffi::{c_int, c_void};

/// Any of the library's opaque objects.
pub type Handle = *mut c_void;
pub type Info = c_int;

pub const GrB_NONBLOCKING: c_int = 0;
pub const GrB_MATERIALIZE: c_int = 1;
pub const GxB_BY_COL: c_int = 1;
pub const GrB_MASK: c_int = 1;
pub const GrB_COMP: c_int = 2;
pub const GrB_STRUCTURE: c_int = 4;

/// The names of options, whose numbers changed with version 8.
#[allow(non_snake_case)]
pub struct Options {
    pub GxB_FORMAT: c_int,
    pub GxB_LIBRARY_VERSION: c_int,
    pub GxB_GLOBAL_NTHREADS: c_int,
}

pub const OPTIONS_OF_7: Options = Options {
    GxB_FORMAT: 1,
    GxB_LIBRARY_VERSION: 9,
    GxB_GLOBAL_NTHREADS: 5,
};
pub const OPTIONS_SINCE_8: Options = Options {
    GxB_FORMAT: 7002,
    GxB_LIBRARY_VERSION: 7005,
    GxB_GLOBAL_NTHREADS: 7086,
};

#[link(name = "graphblas")]
unsafe extern "C" {
    pub static GrB_BOOL: Handle;
    pub static GrB_LXOR: Handle;
    pub static GrB_LXOR_LAND_SEMIRING_BOOL: Handle;
    pub static GrB_UINT64: Handle;
    pub static GrB_BXOR_UINT64: Handle;
    pub static GxB_BXOR_BAND_UINT64: Handle;
    pub static GrB_UINT32: Handle;
    pub static GrB_INT32: Handle;
    pub static GrB_FP32: Handle;
    pub static GrB_FP64: Handle;
    pub static GrB_BXOR_UINT32: Handle;
    pub static GrB_PLUS_INT32: Handle;
    pub static GrB_PLUS_FP32: Handle;
    pub static GrB_PLUS_FP64: Handle;
    pub static GrB_BOR_UINT32: Handle;
    pub static GrB_MIN_UINT32: Handle;
    pub static GxB_BXOR_BAND_UINT32: Handle;
    pub static GrB_PLUS_TIMES_SEMIRING_INT32: Handle;
    pub static GrB_PLUS_TIMES_SEMIRING_FP32: Handle;
    pub static GrB_PLUS_TIMES_SEMIRING_FP64: Handle;
    pub static GxB_BOR_BAND_UINT32: Handle;
    pub static GrB_MIN_SECOND_SEMIRING_UINT32: Handle;
    pub static GrB_ALL: *const u64;

    pub fn GrB_init(mode: c_int) -> Info;
    pub fn GxB_Global_Option_set_INT32(field: c_int, value: i32) -> Info;
    pub fn GxB_Global_Option_get_INT32(field: c_int, value: *mut i32) -> Info;
    pub fn GxB_Matrix_Option_set_INT32(matrix: Handle, field: c_int, value: i32) -> Info;

    pub fn GrB_Matrix_new(matrix: *mut Handle, kind: Handle, rows: u64, columns: u64) -> Info;
    pub fn GrB_Matrix_free(matrix: *mut Handle) -> Info;
    pub fn GrB_Matrix_wait(matrix: Handle, mode: c_int) -> Info;
    pub fn GxB_Matrix_pack_CSC(
        matrix: Handle,
        starts: *mut *mut u64,
        indices: *mut *mut u64,
        values: *mut *mut c_void,
        starts_size: u64,
        indices_size: u64,
        values_size: u64,
        iso: bool,
        jumbled: bool,
        descriptor: Handle,
    ) -> Info;
    pub fn GxB_Matrix_pack_CSR(
        matrix: Handle,
        starts: *mut *mut u64,
        indices: *mut *mut u64,
        values: *mut *mut c_void,
        starts_size: u64,
        indices_size: u64,
        values_size: u64,
        iso: bool,
        jumbled: bool,
        descriptor: Handle,
    ) -> Info;
    pub fn GxB_Matrix_unpack_CSC(
        matrix: Handle,
        starts: *mut *mut u64,
        indices: *mut *mut u64,
        values: *mut *mut c_void,
        starts_size: *mut u64,
        indices_size: *mut u64,
        values_size: *mut u64,
        iso: *mut bool,
        jumbled: *mut bool,
        descriptor: Handle,
    ) -> Info;

    pub fn GxB_Matrix_unpack_CSR(
        matrix: Handle,
        starts: *mut *mut u64,
        indices: *mut *mut u64,
        values: *mut *mut c_void,
        starts_size: *mut u64,
        indices_size: *mut u64,
        values_size: *mut u64,
        iso: *mut bool,
        jumbled: *mut bool,
        descriptor: Handle,
    ) -> Info;
    pub fn GxB_Matrix_pack_FullR(
        matrix: Handle,
        values: *mut *mut c_void,
        values_size: u64,
        iso: bool,
        descriptor: Handle,
    ) -> Info;
    pub fn GxB_Matrix_unpack_FullR(
        matrix: Handle,
        values: *mut *mut c_void,
        values_size: *mut u64,
        iso: *mut bool,
        descriptor: Handle,
    ) -> Info;
    pub fn GrB_Matrix_assign_UINT32(
        matrix: Handle,
        mask: Handle,
        accumulate: Handle,
        value: u32,
        rows: *const u64,
        row_count: u64,
        columns: *const u64,
        column_count: u64,
        descriptor: Handle,
    ) -> Info;

    pub fn GrB_Descriptor_new(descriptor: *mut Handle) -> Info;
    pub fn GrB_Descriptor_free(descriptor: *mut Handle) -> Info;
    pub fn GrB_Descriptor_set(descriptor: Handle, field: c_int, value: c_int) -> Info;
    pub fn GxB_Desc_set_INT32(descriptor: Handle, field: c_int, value: i32) -> Info;

    pub fn GrB_Vector_new(vector: *mut Handle, kind: Handle, size: u64) -> Info;
    pub fn GrB_Vector_free(vector: *mut Handle) -> Info;
    pub fn GxB_Vector_pack_Full(
        vector: Handle,
        values: *mut *mut c_void,
        values_size: u64,
        iso: bool,
        descriptor: Handle,
    ) -> Info;
    pub fn GxB_Vector_unpack_Full(
        vector: Handle,
        values: *mut *mut c_void,
        values_size: *mut u64,
        iso: *mut bool,
        descriptor: Handle,
    ) -> Info;
    pub fn GxB_Vector_pack_CSC(
        vector: Handle,
        indices: *mut *mut u64,
        values: *mut *mut c_void,
        indices_size: u64,
        values_size: u64,
        iso: bool,
        entries: u64,
        jumbled: bool,
        descriptor: Handle,
    ) -> Info;
    pub fn GxB_Vector_unpack_CSC(
        vector: Handle,
        indices: *mut *mut u64,
        values: *mut *mut c_void,
        indices_size: *mut u64,
        values_size: *mut u64,
        iso: *mut bool,
        entries: *mut u64,
        jumbled: *mut bool,
        descriptor: Handle,
    ) -> Info;

    pub fn GrB_mxv(
        result: Handle,
        mask: Handle,
        accumulate: Handle,
        semiring: Handle,
        matrix: Handle,
        vector: Handle,
        descriptor: Handle,
    ) -> Info;
    pub fn GrB_mxm(
        result: Handle,
        mask: Handle,
        accumulate: Handle,
        semiring: Handle,
        left: Handle,
        right: Handle,
        descriptor: Handle,
    ) -> Info;
}

unsafe extern "C" {
    pub fn calloc(count: usize, size: usize) -> *mut c_void;
    pub fn free(pointer: *mut c_void);
}

/// The functions that exist only since version 8, and so are looked up while the program runs.
#[allow(non_camel_case_types)]
pub mod since_8 {
    use super::{Handle, Info, c_int};

    pub type GxB_Context_new = unsafe extern "C" fn(context: *mut Handle) -> Info;
    pub type GxB_Context_free = unsafe extern "C" fn(context: *mut Handle) -> Info;
    pub type GxB_Context_set_INT32 =
        unsafe extern "C" fn(context: Handle, field: c_int, value: i32) -> Info;
    pub type GxB_Context_engage = unsafe extern "C" fn(context: Handle) -> Info;
    pub type GxB_Context_disengage = unsafe extern "C" fn(context: Handle) -> Info;
}

pub fn describe(info: Info) -> &'static str {
    match info {
        1 => "no value",
        -1 => "uninitialised object",
        -2 => "null pointer",
        -3 => "invalid value",
        -4 => "invalid index",
        -5 => "domain mismatch",
        -6 => "dimension mismatch",
        -7 => "output not empty",
        -8 => "not implemented",
        -101 => "internal error",
        -102 => "out of memory",
        -103 => "insufficient space",
        -104 => "invalid object",
        -105 => "index out of bounds",
        -106 => "empty object",
        _ => "unknown status",
    }
}
