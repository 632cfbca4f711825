//! A plug-in's products over semirings.
#![allow(unsafe_code)]

use super::abi::{self, State, required};
use crate::algebra::{Algebra, Dense, Kernel, Mask, Operand, PRODUCTS, Request, Semiring, Value};
use crate::{BackendError, DeviceTime, Product};
use bricksurf_lar::Sparse;

#[derive(Clone, Copy)]
pub(super) struct Foreign {
    pub table: &'static abi::Algebra,
    pub name: &'static str,
}

fn bit(product: Product) -> u32 {
    let known = abi::PRODUCTS.iter().find(|(known, _)| *known == product);
    known.map_or(0, |(_, bit)| *bit)
}

fn number(semiring: Semiring) -> Option<usize> {
    abi::SEMIRINGS.iter().position(|&known| known == semiring)
}

/// A view of an operand for C. The view's arrays stay where they are when the operand moves.
fn view<T: Value>(operand: &Operand<T>) -> abi::Matrix {
    let mut matrix = abi::Matrix::without_arrays(operand.rows(), operand.columns());
    matrix.values = operand.values().as_ptr().cast();
    if let Operand::Sparse(sparse) = operand {
        matrix.starts = sparse.starts().as_ptr();
        matrix.indices = sparse.indices().as_ptr();
    }
    matrix
}

impl Algebra for Foreign {
    fn has(&self, product: Product, semiring: Semiring) -> bool {
        let products = number(semiring).map_or(0, |number| self.table.products[number]);
        PRODUCTS.contains(&product) && products & bit(product) != 0
    }

    fn prepare(&self, request: &Request) -> Result<Box<dyn Kernel>, BackendError> {
        self.kernel(
            request,
            number(request.semiring).map(|number| number as u32),
        )
    }

    fn has_f64(&self, product: Product) -> bool {
        PRODUCTS.contains(&product) && self.table.products_f64 & bit(product) != 0
    }

    fn prepare_f64(&self, request: &Request<f64>) -> Result<Box<dyn Kernel<f64>>, BackendError> {
        self.kernel(request, Some(abi::DOUBLES))
    }
}

impl Foreign {
    /// `semiring` is the header's number for the request's semiring and type.
    fn kernel<T: Value>(
        &self,
        request: &Request<T>,
        semiring: Option<u32>,
    ) -> Result<Box<dyn Kernel<T>>, BackendError> {
        let semiring = semiring.filter(|_| T::is_offered(self, request.product, request.semiring));
        let semiring = semiring.ok_or_else(|| {
            BackendError::Unsupported(format!("backend {} has no such product", self.name))
        })?;
        let left = Operand::Sparse(request.matrix.clone());
        let mut state = State::NONE;
        let prepare = required(self.table.prepare);
        // SAFETY: the kernel below keeps the arrays until it releases the state.
        unsafe { prepare(&view(&left), bit(request.product), semiring, &mut state) }
            .result(self.name)?;
        Ok(Box::new(Held {
            foreign: *self,
            state,
            left,
            right: None,
        }))
    }
}

/// A kernel, with the factors that it may point into.
struct Held<T> {
    foreign: Foreign,
    state: State,
    left: Operand<T>,
    right: Option<Operand<T>>,
}

impl<T: Value> Held<T> {
    fn wrong(&self, cause: &str) -> BackendError {
        BackendError::Failed(format!("backend {}: {cause}", self.foreign.name))
    }

    /// Copies a plug-in's array.
    ///
    /// # Safety
    ///
    /// The array is null, or has `count` values.
    unsafe fn copy<V: Copy>(&self, array: *const V, count: usize) -> Result<Vec<V>, BackendError> {
        match count {
            0 => Ok(Vec::new()),
            _ if array.is_null() => Err(self.wrong("its result lacks an array")),
            // SAFETY: as the caller promises.
            _ => Ok(unsafe { std::slice::from_raw_parts(array, count) }.to_vec()),
        }
    }

    fn right(&self) -> Result<&Operand<T>, BackendError> {
        self.right
            .as_ref()
            .ok_or_else(|| self.wrong("nothing is loaded"))
    }
}

impl<T: Value> Kernel<T> for Held<T> {
    fn load(&mut self, right: &Operand<T>, _: Option<&Mask>) -> Result<(), BackendError> {
        if right.rows() != self.left.columns() {
            return Err(self.wrong("the factors do not fit each other"));
        }
        let right = right.clone();
        // SAFETY: the arrays are kept until the next have been loaded.
        let status = unsafe { required(self.foreign.table.load)(self.state, &view(&right)) };
        self.right = Some(right);
        status.result(self.foreign.name)
    }

    fn multiply(&mut self) -> Result<(), BackendError> {
        self.right()?;
        // SAFETY: both factors are loaded and kept.
        unsafe { required(self.foreign.table.multiply)(self.state) }.result(self.foreign.name)
    }

    fn result(&mut self) -> Result<Operand<T>, BackendError> {
        let right = self.right()?;
        let rows = self.left.rows();
        let columns = right.columns();
        let mut product = abi::Matrix::without_arrays(0, 0);
        // SAFETY: it only writes the description.
        unsafe { required(self.foreign.table.result)(self.state, &mut product) }
            .result(self.foreign.name)?;
        if [product.rows as usize, product.columns as usize] != [rows, columns] {
            return Err(self.wrong("its result has the wrong size"));
        }
        // SAFETY: by the header, the arrays are as long as the sizes and the starts say.
        unsafe {
            if let Operand::Dense(_) = right {
                let values = self.copy(product.values.cast(), rows * columns)?;
                return Ok(Operand::Dense(Dense { columns, values }));
            }
            let starts = self.copy(product.starts, rows + 1)?;
            let entries = starts[rows] as usize;
            let indices = self.copy(product.indices, entries)?;
            let values = self.copy(product.values.cast(), entries)?;
            Ok(Operand::Sparse(Sparse::new(
                columns, starts, indices, values,
            )?))
        }
    }

    fn device_time(&self) -> Option<DeviceTime> {
        let mut usage = abi::Usage::default();
        // SAFETY: the state is live, and the function only adds to the usage.
        unsafe { self.foreign.table.usage?(self.state, &mut usage) };
        Some(usage.time())
    }
}

impl<T> Drop for Held<T> {
    fn drop(&mut self) {
        // SAFETY: the state is released once, before the factors are dropped.
        unsafe { required(self.foreign.table.release)(self.state) };
    }
}
