//! The four products, as work queued on a stream.
#![allow(unsafe_code)]

use super::cusparse::{Block, Csr, Cusparse, Order};
use super::device::{Device, launch};
use crate::compressed::{Compressed, ensure_exact_in_f32};
use crate::stencil::Stencil;
use crate::{BackendError, Product, Setup};
use cudarc::driver::{CudaSlice, CudaStream, DeviceRepr, PushKernelArg};
use std::sync::Arc;

/// The operator in device memory.
pub(super) enum Resident {
    Shift {
        sides: [u32; 3],
        masks: CudaSlice<u32>,
    },
    Sliced {
        starts: CudaSlice<u32>,
        columns: CudaSlice<u32>,
    },
    /// ∂ in CSR, for dense vectors.
    Rows(Csr),
    /// ∂ᵀ in CSR, for `Bᵀ = Sᵀ·∂ᵀ`: SpGEMM takes nothing but CSR.
    Columns(Csr),
}

/// Device memory for each chain of a batch. SpGEMM's buffers grow with its intermediate products.
pub(super) fn bytes_per_chain(setup: &Setup) -> usize {
    let cells =
        setup.operator.rows().next_multiple_of(64) + setup.operator.columns().next_multiple_of(64);
    match setup.product {
        Product::Shift => cells / 6,
        Product::SpMM => cells / 3,
        Product::SpMV => 5 * cells,
        _ => 8 * cells + 32 * setup.operator.entries(),
    }
}

impl Resident {
    pub fn upload(device: &Device, setup: &Setup) -> Result<Resident, BackendError> {
        let stream = device.context.default_stream();
        let operator = setup.operator;
        // The driver refuses an empty allocation, which an operator without entries would ask for.
        fn copy<T: DeviceRepr + Default>(
            stream: &Arc<CudaStream>,
            mut values: Vec<T>,
        ) -> Result<CudaSlice<T>, BackendError> {
            values.resize_with(values.len().max(1), T::default);
            let copy = stream.clone_htod(&values)?;
            stream.synchronize()?;
            Ok(copy)
        }
        let signed = |Compressed {
                          starts,
                          indices,
                          values,
                      },
                      rows,
                      columns|
         -> Result<Csr, BackendError> {
            super::cusparse::ensure_present(device)?;
            ensure_exact_in_f32(operator)?;
            let starts = copy(&stream, starts)?;
            let indices = copy(&stream, indices)?;
            let values = copy(&stream, values)?;
            Ok(Csr {
                rows,
                columns,
                entries: operator.entries(),
                starts,
                indices,
                values,
            })
        };
        let rows = operator.rows();
        let columns = operator.columns();
        Ok(match setup.product {
            Product::Shift => {
                let stencil = Stencil::new(setup)?;
                let masks = copy(
                    &stream,
                    bytemuck::cast_slice(&stencil.masks.concat()).to_vec(),
                )?;
                Resident::Shift {
                    sides: stencil.shape.sides().map(|side| side as u32),
                    masks,
                }
            }
            Product::SpMM => {
                let pattern = Compressed::by_row(operator, |_| ());
                Resident::Sliced {
                    starts: copy(&stream, pattern.starts)?,
                    columns: copy(&stream, pattern.indices)?,
                }
            }
            Product::SpMV => Resident::Rows(signed(
                Compressed::by_row(operator, |sign| sign as f32),
                rows,
                columns,
            )?),
            _ => Resident::Columns(signed(
                Compressed::by_column(operator, |sign| sign as f32),
                columns,
                rows,
            )?),
        })
    }

    /// Whether chains are uploaded as lists of cells, and not as bits.
    pub fn takes_lists(&self) -> bool {
        matches!(self, Resident::Columns(_))
    }
}

/// Some chains in device memory, and room for their boundaries.
pub(super) struct Part<'a> {
    pub count: usize,
    pub columns: usize,
    pub rows: usize,
    pub input: &'a CudaSlice<u32>,
    pub input_words: usize,
    pub output: &'a mut CudaSlice<u32>,
}

impl Part<'_> {
    /// Where the cells follow the starts of `count` lists: aligned as an allocation of their own
    /// is.
    pub fn cells_offset(count: usize) -> usize {
        (count + 1).next_multiple_of(64)
    }
}

/// What a stream needs to multiply.
pub(super) struct Workspace {
    device: &'static Device,
    stream: Arc<CudaStream>,
    cusparse: Option<Cusparse>,
}

impl Workspace {
    pub fn new(
        device: &'static Device,
        stream: &Arc<CudaStream>,
        resident: &Resident,
    ) -> Result<Workspace, BackendError> {
        let cusparse = match resident {
            Resident::Rows(_) | Resident::Columns(_) => Some(Cusparse::new(device, stream)?),
            Resident::Shift { .. } | Resident::Sliced { .. } => None,
        };
        Ok(Workspace {
            device,
            stream: stream.clone(),
            cusparse,
        })
    }

    /// An uninitialised array, for a kernel that fills it whole.
    fn array<T: DeviceRepr>(&self, len: usize) -> Result<CudaSlice<T>, BackendError> {
        Ok(self.device.temporary(&self.stream, len)?)
    }

    fn cusparse(&self) -> &Cusparse {
        self.cusparse
            .as_ref()
            .expect("a workspace serves the operator that it was made for")
    }

    pub fn multiply(&self, resident: &Resident, part: Part) -> Result<(), BackendError> {
        let Part {
            count,
            columns,
            rows,
            input,
            input_words,
            output,
        } = part;
        let [chain_words, face_words] = [columns, rows].map(|cells| 2 * cells.div_ceil(64) as u32);
        let output_words = count * face_words as usize;
        match resident {
            Resident::Shift {
                sides: [a, b, c],
                masks,
            } => {
                launch!(self.shift(
                    output_words,
                    output,
                    input,
                    masks,
                    &chain_words,
                    &face_words,
                    a,
                    b,
                    c
                ));
            }
            Resident::Sliced {
                starts,
                columns: indices,
            } => {
                let groups = count.div_ceil(32);
                let mut sliced = self.array::<u32>(groups * columns)?;
                let mut sums = self.array::<u32>(groups * rows)?;
                let [count, columns, rows] = [count, columns, rows].map(|size| size as u32);
                launch!(self.slice(
                    sliced.len(),
                    &mut sliced,
                    input,
                    &chain_words,
                    &columns,
                    &count
                ));
                launch!(self.sum_rows(
                    sums.len(),
                    &mut sums,
                    &sliced,
                    starts,
                    indices,
                    &rows,
                    &columns
                ));
                launch!(self.unslice(output_words, output, &sums, &face_words, &rows));
            }
            Resident::Rows(matrix) => {
                let mut cells = self.array::<f32>(32 * input_words)?;
                // The library leaves the padding after each vector alone.
                let mut faces = self.device.zeros::<f32>(&self.stream, 32 * output_words)?;
                launch!(self.spread(cells.len(), &mut cells, input));
                if matrix.entries > 0 {
                    let block = Block {
                        vectors: count,
                        order: Order::ByColumn,
                    };
                    self.cusparse()
                        .times_dense(matrix, block, &cells, &mut faces)?;
                }
                launch!(self.gather(output_words, output, &faces));
            }
            Resident::Columns(matrix) => {
                self.stream
                    .memset_zeros(&mut output.slice_mut(..output_words))?;
                let first = Part::cells_offset(count);
                if input_words == first || matrix.entries == 0 {
                    return Ok(());
                }
                let entries = input_words - first;
                let mut ones = self.array::<f32>(input_words - first)?;
                launch!(self.fill(entries, &mut ones));
                let lists = (input.slice(..=count), input.slice(first..input_words));
                let product = self.cusparse().lists_times(lists, &ones, matrix)?;
                if let Csr {
                    entries: entries @ 1..,
                    starts,
                    indices,
                    values,
                    ..
                } = &product
                {
                    launch!(self.scatter(
                        *entries,
                        output,
                        starts,
                        indices,
                        values,
                        &face_words,
                        &(count as u32)
                    ));
                }
            }
        }
        Ok(())
    }
}
