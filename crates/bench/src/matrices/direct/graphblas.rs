//! The plain program for GraphBLAS: the standard's own `build`, `mxm` and `extractTuples`. The
//! library holds a matrix of one column as a vector.
#![allow(unsafe_code)]

use super::{Plain, reals};
use crate::matrices::problem::Problem;
use bricksurf_backends::algebra::Operand;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

type Handle = *mut c_void;
type Info = c_int;

#[allow(non_upper_case_globals)]
const GrB_MATERIALIZE: c_int = 1;

#[link(name = "graphblas")]
unsafe extern "C" {
    static GrB_FP32: Handle;
    static GrB_PLUS_FP32: Handle;
    static GrB_PLUS_TIMES_SEMIRING_FP32: Handle;
    static GrB_DESC_T0: Handle;
    static GrB_ALL: *const u64;

    fn GrB_Matrix_new(matrix: *mut Handle, kind: Handle, rows: u64, columns: u64) -> Info;
    fn GrB_Matrix_free(matrix: *mut Handle) -> Info;
    fn GrB_Matrix_wait(matrix: Handle, mode: c_int) -> Info;
    fn GrB_Matrix_clear(matrix: Handle) -> Info;
    fn GrB_Matrix_nvals(count: *mut u64, matrix: Handle) -> Info;
    fn GrB_Matrix_build_FP32(
        matrix: Handle,
        rows: *const u64,
        columns: *const u64,
        values: *const f32,
        count: u64,
        add: Handle,
    ) -> Info;
    fn GrB_Matrix_extractTuples_FP32(
        rows: *mut u64,
        columns: *mut u64,
        values: *mut f32,
        count: *mut u64,
        matrix: Handle,
    ) -> Info;
    fn GrB_Matrix_assign_FP32(
        matrix: Handle,
        mask: Handle,
        accumulate: Handle,
        value: f32,
        rows: *const u64,
        row_count: u64,
        columns: *const u64,
        column_count: u64,
        descriptor: Handle,
    ) -> Info;
    fn GrB_mxm(
        result: Handle,
        mask: Handle,
        accumulate: Handle,
        semiring: Handle,
        left: Handle,
        right: Handle,
        descriptor: Handle,
    ) -> Info;
}

fn ok(info: Info) -> anyhow::Result<()> {
    anyhow::ensure!(info == 0, "GraphBLAS returned {info}");
    Ok(())
}

struct Matrix(Handle);

impl Matrix {
    fn new(
        rows: usize,
        columns: usize,
        entries: impl Iterator<Item = (usize, usize, f32)>,
    ) -> anyhow::Result<Matrix> {
        let (is, js, values): (Vec<_>, Vec<_>, Vec<_>) = entries
            .map(|(i, j, value)| (i as u64, j as u64, value))
            .collect();
        let mut matrix = Matrix(null_mut());
        // SAFETY: the backend has started the library, and the three arrays have one length.
        unsafe {
            ok(GrB_Matrix_new(
                &mut matrix.0,
                GrB_FP32,
                rows as u64,
                columns as u64,
            ))?;
            ok(GrB_Matrix_build_FP32(
                matrix.0,
                is.as_ptr(),
                js.as_ptr(),
                values.as_ptr(),
                values.len() as u64,
                GrB_PLUS_FP32,
            ))?;
            ok(GrB_Matrix_wait(matrix.0, GrB_MATERIALIZE))?;
        }
        Ok(matrix)
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        // SAFETY: the handle is live or null, and is not used again.
        unsafe { GrB_Matrix_free(&mut self.0) };
    }
}

struct Program {
    a: Matrix,
    b: Matrix,
    c: Matrix,
    rows: u64,
    width: u64,
    is_dense: bool,
    /// A sparse vector is pushed through the rows of `Aᵀ`.
    is_turned: bool,
}

pub(super) fn prepare(problem: &Problem) -> anyhow::Result<Box<dyn Plain>> {
    let Problem { left, right, .. } = problem;
    let width = right.columns();
    let is_turned = problem.product == bricksurf_backends::Product::SpMSpV;
    let a = if is_turned {
        Matrix::new(
            left.columns(),
            left.rows(),
            reals(left).map(|(i, j, value)| (j, i, value)),
        )?
    } else {
        Matrix::new(left.rows(), left.columns(), reals(left))?
    };
    let b = match right {
        Operand::Dense(dense) => {
            let entry = |(i, &value): (usize, &u32)| (i / width, i % width, f32::from_bits(value));
            Matrix::new(
                right.rows(),
                width,
                dense.values.iter().enumerate().map(entry),
            )?
        }
        Operand::Sparse(sparse) => Matrix::new(right.rows(), width, reals(sparse))?,
    };
    Ok(Box::new(Program {
        a,
        b,
        c: Matrix::new(left.rows(), width, std::iter::empty())?,
        rows: left.rows() as u64,
        width: width as u64,
        is_dense: matches!(right, Operand::Dense(_)),
        is_turned,
    }))
}

impl Plain for Program {
    fn multiply(&mut self) -> anyhow::Result<()> {
        let c = self.c.0;
        // SAFETY: the handles are live, and the library checks their sizes.
        unsafe {
            if self.is_dense {
                ok(GrB_Matrix_assign_FP32(
                    c,
                    null_mut(),
                    null_mut(),
                    0.0,
                    GrB_ALL,
                    self.rows,
                    GrB_ALL,
                    self.width,
                    null_mut(),
                ))?;
            }
            let accumulate = if self.is_dense {
                GrB_PLUS_FP32
            } else {
                null_mut()
            };
            let descriptor = if self.is_turned {
                GrB_DESC_T0
            } else {
                null_mut()
            };
            ok(GrB_mxm(
                c,
                null_mut(),
                accumulate,
                GrB_PLUS_TIMES_SEMIRING_FP32,
                self.a.0,
                self.b.0,
                descriptor,
            ))?;
            ok(GrB_Matrix_wait(c, GrB_MATERIALIZE))
        }
    }

    fn take(&mut self) -> anyhow::Result<Vec<(u32, u32, f32)>> {
        let mut count = 0;
        // SAFETY: the handle is live, and each array has room for `count` entries.
        unsafe {
            ok(GrB_Matrix_nvals(&mut count, self.c.0))?;
            let mut is = vec![0; count as usize];
            let mut js = vec![0; count as usize];
            let mut values = vec![0.0; count as usize];
            ok(GrB_Matrix_extractTuples_FP32(
                is.as_mut_ptr(),
                js.as_mut_ptr(),
                values.as_mut_ptr(),
                &mut count,
                self.c.0,
            ))?;
            ok(GrB_Matrix_clear(self.c.0))?;
            Ok((0..values.len())
                .map(|k| (is[k] as u32, js[k] as u32, values[k]))
                .collect())
        }
    }
}
