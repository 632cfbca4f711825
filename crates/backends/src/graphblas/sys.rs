//! The part of `GraphBLAS.h` (SuiteSparse 7) that is used.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_uint, c_void};

/// Any of the library's opaque objects.
pub type Handle = *mut c_void;
pub type Info = c_int;

pub const NONBLOCKING: c_int = 0;
pub const MATERIALIZE: c_int = 1;
pub const NTHREADS: c_int = 5;
pub const LIBRARY_VERSION: c_int = 9;

#[link(name = "graphblas")]
unsafe extern "C" {
    pub static GrB_BOOL: Handle;
    pub static GrB_LXOR: Handle;
    pub static GxB_LXOR_LAND_BOOL: Handle;
    pub static GrB_UINT64: Handle;
    pub static GrB_BXOR_UINT64: Handle;
    pub static GxB_BXOR_BAND_UINT64: Handle;

    pub fn GrB_init(mode: c_int) -> Info;
    pub fn GxB_Global_Option_set_INT32(field: c_int, value: i32) -> Info;
    pub fn GxB_Global_Option_get_INT32(field: c_int, value: *mut i32) -> Info;
    pub fn GxB_Matrix_Option_set_INT32(matrix: Handle, field: c_uint, value: i32) -> Info;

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

pub const FORMAT: c_uint = 1;
pub const BY_COLUMN: i32 = 1;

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
