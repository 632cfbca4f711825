//! A plug-in's product over GF(2).
#![allow(unsafe_code)]

use super::abi::{self, State, required};
use crate::backend::batch_of;
use crate::batch::BatchShape;
use crate::compressed::Compressed;
use crate::usage::Meter;
use crate::{BackendError, DeviceTime, Prepared, Product, Setup, Traffic, Worker};
use bricksurf_lar::Chains;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The cells in a batch of a plug-in that does not say: 64 bricks of 64³.
const BATCH_CELLS: usize = 1 << 24;

pub(super) struct Foreign {
    table: &'static abi::Backend,
    name: &'static str,
    shape: BatchShape,
    /// The operator as C sees it. The plug-in may keep its address, and those of its arrays.
    operator: Arc<abi::Operator>,
    _arrays: Compressed<u32>,
    idle: Mutex<Vec<State>>,
    meter: Meter,
}

impl Foreign {
    /// Prepares each worker now, so that none is made in the clock.
    pub fn new(
        table: &'static abi::Backend,
        name: &'static str,
        setup: &Setup,
    ) -> Result<Foreign, BackendError> {
        let operator = setup.operator;
        let mut boundary = abi::Matrix::without_arrays(operator.rows(), operator.columns());
        let mut arrays = Compressed::default();
        if setup.product != Product::Shift {
            arrays = Compressed::by_row(operator, i32::cast_unsigned);
            boundary.starts = arrays.starts.as_ptr();
            boundary.indices = arrays.indices.as_ptr();
            boundary.values = arrays.values.as_ptr();
        }
        let sides = operator.brick().map_or([0; 3], |brick| brick.sides());
        let cells = match table.batch_cells {
            0 => BATCH_CELLS,
            cells => cells as usize,
        };
        let foreign = Foreign {
            table,
            name,
            shape: BatchShape::new(operator, batch_of(cells, operator)),
            operator: Arc::new(abi::Operator {
                boundary,
                brick: sides.map(|side| side as u32),
            }),
            _arrays: arrays,
            idle: Mutex::default(),
            meter: Meter::default(),
        };
        for _ in 0..setup.workers {
            let state = foreign.state()?;
            foreign.idle().push(state);
        }
        Ok(foreign)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<State>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn state(&self) -> Result<State, BackendError> {
        let mut state = State::NONE;
        // SAFETY: the operator and its arrays stay where they are until the state is released.
        unsafe { required(self.table.prepare)(&*self.operator, &mut state) }.result(self.name)?;
        Ok(state)
    }
}

impl Prepared for Foreign {
    fn batch(&self) -> usize {
        self.shape.most
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        let idle = self.idle().pop();
        Ok(Box::new(Lent {
            foreign: self,
            state: idle.map_or_else(|| self.state(), Ok)?,
            time: DeviceTime::default(),
            count: 0,
        }))
    }

    fn traffic(&self) -> Traffic {
        self.meter.total()
    }
}

impl Drop for Foreign {
    fn drop(&mut self) {
        if let Some(release) = self.table.release {
            for state in self.idle().drain(..) {
                // SAFETY: no worker holds it any more, and it is released once.
                unsafe { release(state) };
            }
        }
    }
}

struct Lent<'a> {
    foreign: &'a Foreign,
    state: State,
    time: DeviceTime,
    /// The number of chains in the batch that is in hand.
    count: usize,
}

impl Worker for Lent<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        let Foreign {
            table, name, shape, ..
        } = self.foreign;
        let Some(encode) = table.encode else {
            return Ok(());
        };
        shape.check_chains(chains)?;
        self.count = chains.count();
        // SAFETY: the array has been checked to be of the size that the header promises.
        unsafe { encode(self.state, self.count, chains.words().as_ptr()) }.result(name)
    }

    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        let Foreign {
            table,
            name,
            shape,
            meter,
            ..
        } = self.foreign;
        if table.encode.is_none() {
            self.count = chains.count();
        }
        shape.check(chains, boundaries, self.count)?;
        let mut usage = abi::Usage::default();
        let from = chains.words().as_ptr();
        let to = boundaries.words_mut().as_mut_ptr();
        // SAFETY: both arrays have been checked to be of the sizes that the header promises.
        unsafe { required(table.multiply)(self.state, chains.count(), from, to, &mut usage) }
            .result(name)?;
        self.time = usage.time();
        meter.add(usage.traffic());
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        let Foreign {
            table, name, shape, ..
        } = self.foreign;
        let Some(decode) = table.decode else {
            return Ok(());
        };
        shape.check_boundaries(boundaries, self.count)?;
        // SAFETY: the array has been checked to be of the size that the header promises.
        unsafe { decode(self.state, self.count, boundaries.words_mut().as_mut_ptr()) }.result(name)
    }

    fn device_time(&self) -> Option<DeviceTime> {
        Some(self.time)
    }
}

impl Drop for Lent<'_> {
    fn drop(&mut self) {
        self.foreign.idle().push(self.state);
    }
}
