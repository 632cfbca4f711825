//! Every product over every semiring on the device. cuSPARSE has only plus and times on floats, so
//! it takes their SpMV, SpMM and SpGEMM, and two kernels of ours take the rest.
#![allow(unsafe_code)]

use super::cusparse::{Block, Csr, Cusparse, Order};
use super::device::{Device, between, launch};
use crate::algebra::{Dense, Kernel, Mask, Operand, Request, Semiring};
use crate::{BackendError, DeviceTime, Product};
use bricksurf_lar::{Matrix, Sparse};
use bytemuck::Pod;
use cudarc::driver::{
    CudaEvent, CudaSlice, CudaStream, DeviceRepr, PushKernelArg, ValidAsZeroBits,
};
use std::sync::Arc;

pub(super) fn prepare(
    device: &'static Device,
    request: &Request,
) -> Result<Box<dyn Kernel>, BackendError> {
    let queue = Queue {
        device,
        stream: device.context.new_stream()?,
    };
    let is_librarys = request.semiring == Semiring::Reals
        && request.product != Product::SpMSpV
        && !request.matrix.values().is_empty();
    let cusparse = if is_librarys {
        Some(Cusparse::new(device, &queue.stream)?)
    } else {
        None
    };
    Ok(Box::new(Times {
        matrix: queue.csr(request.matrix)?,
        semiring: request.semiring as u32,
        cusparse,
        marks: [device.mark()?, device.mark()?],
        queue,
        loaded: None,
    }))
}

/// A stream. Values lie on the device as `f32`, whatever their bits mean.
struct Queue {
    device: &'static Device,
    stream: Arc<CudaStream>,
}

impl Queue {
    fn zeros<T: DeviceRepr + ValidAsZeroBits>(
        &self,
        len: usize,
    ) -> Result<CudaSlice<T>, BackendError> {
        Ok(self.device.zeros(&self.stream, len)?)
    }

    fn upload<T: DeviceRepr + ValidAsZeroBits + Pod>(
        &self,
        words: &[u32],
    ) -> Result<CudaSlice<T>, BackendError> {
        if words.is_empty() {
            return self.zeros(1);
        }
        let copy = self
            .stream
            .clone_htod(bytemuck::cast_slice::<u32, T>(words))?;
        self.stream.synchronize()?;
        Ok(copy)
    }

    fn download<T: DeviceRepr + Pod>(
        &self,
        array: &CudaSlice<T>,
        len: usize,
    ) -> Result<Vec<u32>, BackendError> {
        let mut words = vec![0; array.len()];
        self.stream
            .memcpy_dtoh(array, bytemuck::cast_slice_mut::<u32, T>(&mut words))?;
        self.stream.synchronize()?;
        words.truncate(len);
        Ok(words)
    }

    fn csr(&self, matrix: &Sparse) -> Result<Csr, BackendError> {
        Ok(Csr {
            rows: matrix.rows(),
            columns: matrix.columns(),
            entries: matrix.indices().len(),
            starts: self.upload(matrix.starts())?,
            indices: self.upload(matrix.indices())?,
            values: self.upload(matrix.values())?,
        })
    }

    /// Counts each row's entries, sums the counts on the host, and fills the rows.
    fn merge(&self, left: &Csr, right: &Csr, semiring: u32) -> Result<Csr, BackendError> {
        let mut cursors = self.zeros::<u32>(left.entries)?;
        let mut pass = |ends: &mut CudaSlice<u32>, product: &mut Csr, writes: u32| {
            launch!(self.merge_rows(
                left.rows,
                ends,
                &mut product.indices,
                &mut product.values,
                &mut cursors,
                &left.starts,
                &left.indices,
                &left.values,
                &right.starts,
                &right.indices,
                &right.values,
                &semiring,
                &writes
            ));
            Ok::<(), BackendError>(())
        };
        let with_starts = |starts: &[u32], entries: usize| {
            Ok::<Csr, BackendError>(Csr {
                rows: left.rows,
                columns: right.columns,
                entries,
                starts: self.upload(starts)?,
                indices: self.zeros(entries)?,
                values: self.zeros(entries)?,
            })
        };
        let mut counts = self.zeros(left.rows)?;
        pass(&mut counts, &mut with_starts(&[], 0)?, 0)?;
        let mut starts = vec![0];
        let mut entries = 0;
        for count in self.download(&counts, left.rows)? {
            entries += count as usize;
            starts.push(entries as u32);
        }
        if entries > Matrix::LIMIT {
            return Err(BackendError::TooLarge(
                "the product has more than 2³¹ − 1 entries".into(),
            ));
        }
        let mut product = with_starts(&starts, entries)?;
        pass(&mut self.upload(&starts[1..])?, &mut product, 1)?;
        Ok(product)
    }
}

enum Loaded {
    Dense {
        width: usize,
        right: CudaSlice<f32>,
        product: CudaSlice<f32>,
    },
    Sparse {
        right: Box<Csr>,
        product: Option<Box<Csr>>,
    },
}

struct Times {
    matrix: Csr,
    semiring: u32,
    cusparse: Option<Cusparse>,
    queue: Queue,
    /// The start and the end of the last product, on the stream.
    marks: [CudaEvent; 2],
    loaded: Option<Loaded>,
}

const IN_ORDER: &str = "a multiplication loads, multiplies and fetches in order";

impl Kernel for Times {
    fn load(&mut self, right: &Operand, _: Option<&Mask>) -> Result<(), BackendError> {
        self.loaded = None;
        self.loaded = Some(match right {
            Operand::Dense(dense) => Loaded::Dense {
                width: dense.columns,
                right: self.queue.upload(&dense.values)?,
                product: self.queue.zeros(self.matrix.rows * dense.columns)?,
            },
            Operand::Sparse(sparse) => Loaded::Sparse {
                right: self.queue.csr(sparse)?.into(),
                product: None,
            },
        });
        Ok(())
    }

    fn multiply(&mut self) -> Result<(), BackendError> {
        let Times {
            matrix,
            semiring,
            queue,
            ..
        } = self;
        self.marks[0].record(&queue.stream)?;
        match (self.loaded.as_mut().expect(IN_ORDER), &self.cusparse) {
            (
                Loaded::Dense {
                    width,
                    right,
                    product,
                },
                Some(cusparse),
            ) => {
                let block = Block {
                    vectors: *width,
                    order: Order::ByRow,
                };
                cusparse.times_dense(matrix, block, right, product)?
            }
            (
                Loaded::Dense {
                    width,
                    right,
                    product,
                },
                None,
            ) => {
                launch!(queue.times_dense(
                    product.len(),
                    product,
                    &matrix.starts,
                    &matrix.indices,
                    &matrix.values,
                    &*right,
                    &(*width as u32),
                    &*semiring
                ));
            }
            (Loaded::Sparse { right, product }, Some(cusparse)) if right.entries > 0 => {
                let lists = (matrix.starts.as_view(), matrix.indices.as_view());
                *product = Some(cusparse.lists_times(lists, &matrix.values, right)?.into());
            }
            (Loaded::Sparse { right, product }, _) => {
                *product = Some(queue.merge(matrix, right, *semiring)?.into())
            }
        }
        self.marks[1].record(&queue.stream)?;
        Ok(queue.stream.synchronize()?)
    }

    fn device_time(&self) -> Option<DeviceTime> {
        Some(DeviceTime {
            kernel: between(&self.marks[0], &self.marks[1]).ok()?,
            ..DeviceTime::default()
        })
    }

    fn result(&mut self) -> Result<Operand, BackendError> {
        let queue = &self.queue;
        Ok(match self.loaded.as_mut().expect(IN_ORDER) {
            Loaded::Dense { width, product, .. } => Operand::Dense(Dense {
                columns: *width,
                values: queue.download(product, product.len())?,
            }),
            Loaded::Sparse { product, .. } => {
                let product = product.take().expect(IN_ORDER);
                let starts = queue.download(&product.starts, product.rows + 1)?;
                let indices = queue.download(&product.indices, product.entries)?;
                let values = queue.download(&product.values, product.entries)?;
                Operand::Sparse(Sparse::new(product.columns, starts, indices, values)?)
            }
        })
    }

    fn feed_back(&mut self) -> Result<(), BackendError> {
        match self.loaded.as_mut().expect(IN_ORDER) {
            Loaded::Dense { right, product, .. } => std::mem::swap(right, product),
            Loaded::Sparse { right, product } => *right = product.take().expect(IN_ORDER),
        }
        Ok(())
    }
}
