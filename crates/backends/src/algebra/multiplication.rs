//! A checked, prepared product.

use super::operand::{Dense, Mask, Operand};
use super::semiring::Semiring;
use super::traits::{Kernel, PRODUCTS, Request, Threads};
use super::value::Value;
use crate::{Backend, BackendError, DeviceTime, Product, Timeline};
use bricksurf_lar::Sparse;
use rayon::prelude::*;
use std::ops::Range;
use std::time::Instant;

/// Some rows of the left factor.
struct Band<T> {
    rows: Range<usize>,
    kernel: Box<dyn Kernel<T>>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Prepared,
    Loaded,
    Multiplied,
}

/// A backend that is prepared to multiply by one matrix.
pub struct Multiplication<T = u32> {
    /// The bands of the matrix. There are none if it has no rows or no columns, which not every
    /// library takes.
    bands: Vec<Band<T>>,
    rows: usize,
    columns: usize,
    product: Product,
    is_dense: bool,
    semiring: Semiring,
    state: State,
    /// The columns of the right factor.
    width: usize,
    mask: Option<Mask>,
    /// What a device spent on the bands of the last product.
    timeline: Timeline,
}

fn unsupported<T>(cause: String) -> Result<T, BackendError> {
    Err(BackendError::Unsupported(cause))
}

/// Cuts a matrix into at most `count` ranges of rows, with about equally many entries.
fn bands<T: Copy>(matrix: &Sparse<T>, count: usize) -> Vec<Range<usize>> {
    let entries = matrix.indices().len();
    let end = |band: usize| {
        matrix
            .starts()
            .partition_point(|&start| (start as usize) < entries * band / count)
    };
    let mut ends: Vec<_> = (0..count).map(end).chain([matrix.rows()]).collect();
    ends.dedup();
    ends.windows(2).map(|ends| ends[0]..ends[1]).collect()
}

impl<T: Value> Multiplication<T> {
    /// Checks that the backend has the product and can run here, and prepares it.
    pub fn new(
        backend: &dyn Backend,
        request: &Request<T>,
    ) -> Result<Multiplication<T>, BackendError> {
        let &Request {
            matrix,
            product,
            semiring,
            ..
        } = request;
        let name = backend.name();
        let algebra = backend.algebra().filter(|algebra| {
            PRODUCTS.contains(&product) && T::is_offered(*algebra, product, semiring)
        });
        let Some(algebra) = algebra else {
            let semiring = T::name(semiring);
            return unsupported(format!("backend {name} has no {product} over {semiring}"));
        };
        let count = match request.threads {
            Threads::Ours(count) => count.max(1),
            Threads::Own(_) if algebra.has_threads() => 1,
            Threads::Own(_) => {
                return unsupported(format!("backend {name} has no threads of its own"));
            }
        };
        backend.device().map_err(|cause| {
            BackendError::Unavailable(format!("backend {name} cannot run here: {cause}"))
        })?;
        let prepare = |rows: Range<usize>| {
            let kernel = if rows.len() == matrix.rows() {
                T::prepare(algebra, request)?
            } else {
                T::prepare(
                    algebra,
                    &Request {
                        matrix: &matrix.band(rows.clone()),
                        ..*request
                    },
                )?
            };
            Ok(Band { rows, kernel })
        };
        let rows = if matrix.columns() == 0 {
            Vec::new()
        } else {
            bands(matrix, count)
        };
        Ok(Multiplication {
            bands: rows
                .into_par_iter()
                .map(prepare)
                .collect::<Result<_, BackendError>>()?,
            rows: matrix.rows(),
            columns: matrix.columns(),
            product,
            is_dense: request.is_dense(),
            semiring,
            state: State::Prepared,
            width: 0,
            mask: None,
            timeline: Timeline::default(),
        })
    }

    fn check(&self, right: &Operand<T>, mask: Option<&Mask>) -> Result<(), BackendError> {
        let product = self.product;
        let is_vector = matches!(product, Product::SpMV | Product::SpMSpV);
        let is_of_kind = match right {
            Operand::Dense(dense) => {
                self.is_dense && dense.values.len() == dense.rows() * dense.columns
            }
            Operand::Sparse(_) => !self.is_dense,
        };
        if !is_of_kind || right.columns() == 0 || (is_vector && right.columns() != 1) {
            let kind = if self.is_dense { "dense" } else { "sparse" };
            let columns = if is_vector {
                "one column"
            } else {
                "one or more whole columns"
            };
            return unsupported(format!(
                "{product} takes a {kind} right factor of {columns}"
            ));
        }
        if right.rows() != self.columns {
            return unsupported(format!(
                "{} columns cannot multiply {} rows",
                self.columns,
                right.rows()
            ));
        }
        match mask.map(|mask| &mask.places) {
            Some(places) if (places.rows(), places.columns()) != (self.rows, right.columns()) => {
                unsupported(format!(
                    "the mask is not {}×{}, as the result is",
                    self.rows,
                    right.columns()
                ))
            }
            _ => Ok(()),
        }
    }

    fn each<R: Send>(
        &mut self,
        work: impl Fn(&mut Band<T>) -> Result<R, BackendError> + Send + Sync,
    ) -> Result<Vec<R>, BackendError> {
        match &mut self.bands[..] {
            [only] => Ok(vec![work(only)?]),
            bands => bands.par_iter_mut().map(work).collect(),
        }
    }

    /// Goes on to the next stage. One that fails, or comes out of turn, needs a new load.
    fn leave(&mut self, states: &[State]) -> Result<(), BackendError> {
        if states.contains(&std::mem::replace(&mut self.state, State::Prepared)) {
            return Ok(());
        }
        unsupported("a product is loaded, multiplied and fetched, in that order".into())
    }

    /// Hands the right factor, and any mask, to the backend.
    pub fn load(&mut self, right: &Operand<T>, mask: Option<&Mask>) -> Result<(), BackendError> {
        self.state = State::Prepared;
        self.check(right, mask)?;
        self.each(|Band { rows, kernel }| {
            let own = mask.map(|mask| Mask {
                places: mask.places.band(rows.clone()),
                ..*mask
            });
            kernel.load(right, own.as_ref())
        })?;
        self.width = right.columns();
        self.mask = mask.cloned();
        self.state = State::Loaded;
        Ok(())
    }

    /// Computes the product of what is loaded.
    pub fn multiply(&mut self) -> Result<(), BackendError> {
        self.leave(&[State::Loaded, State::Multiplied])?;
        let timeline = Timeline::default();
        self.each(|band| {
            let start = Instant::now();
            band.kernel.multiply()?;
            timeline.add(start, band.kernel.device_time().unwrap_or_default());
            Ok(())
        })?;
        self.timeline = timeline;
        self.state = State::Multiplied;
        Ok(())
    }

    /// How long a device was busy with the last product; zero if the backend keeps no clock.
    pub fn device_time(&self) -> DeviceTime {
        self.timeline.busy()
    }

    /// The last product, under its mask. A sparse one stores no zeros.
    pub fn result(&mut self) -> Result<Operand<T>, BackendError> {
        self.leave(&[State::Multiplied])?;
        let mut parts = self.each(|band| band.kernel.result())?.into_iter();
        let mut whole = parts.next().map_or_else(|| self.zeros(), Ok)?;
        for part in parts {
            match (&mut whole, part) {
                (Operand::Dense(whole), Operand::Dense(part)) => whole.values.extend(part.values),
                (Operand::Sparse(whole), Operand::Sparse(part)) => whole.append(&part)?,
                _ => {
                    return Err(BackendError::Failed(
                        "the backend's results differ in kind".into(),
                    ));
                }
            }
        }
        let is_dense = matches!(whole, Operand::Dense(_));
        if (whole.rows(), whole.columns(), is_dense) != (self.rows, self.width, self.is_dense) {
            return Err(BackendError::Failed(
                "the backend's result has the wrong size or kind".into(),
            ));
        }
        self.state = State::Loaded;
        Ok(whole.settled(self.semiring, self.mask.as_ref()))
    }

    fn zeros(&self) -> Result<Operand<T>, BackendError> {
        Ok(if self.is_dense {
            Operand::Dense(Dense {
                columns: self.width,
                values: vec![T::zero(self.semiring); self.rows * self.width],
            })
        } else {
            Operand::Sparse(Sparse::new(
                self.width,
                vec![0; self.rows + 1],
                Vec::new(),
                Vec::new(),
            )?)
        })
    }

    /// Makes the last product of a square matrix the next right factor, under the same mask. With
    /// one band and no mask it stays in the backend's own form.
    pub fn feed_back(&mut self) -> Result<(), BackendError> {
        if self.bands.len() != 1 || self.mask.is_some() || self.rows != self.columns {
            let result = self.result()?;
            let mask = self.mask.take();
            return self.load(&result, mask.as_ref());
        }
        self.leave(&[State::Multiplied])?;
        self.bands[0].kernel.feed_back()?;
        self.state = State::Loaded;
        Ok(())
    }

    /// Loads the right factor, multiplies, and returns the product.
    pub fn apply(
        &mut self,
        right: &Operand<T>,
        mask: Option<&Mask>,
    ) -> Result<Operand<T>, BackendError> {
        self.load(right, mask)?;
        self.multiply()?;
        self.result()
    }
}
