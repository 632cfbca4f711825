//! Batches of chains on their way through the streams.

use super::batch_stream::BatchStream;
use super::device::Device;
use super::products::{self, Resident};
use crate::batch::{BatchShape, Batches};
use crate::usage::Meter;
use crate::{BackendError, DeviceTime, Footprint, Prepared, Product, Setup, Traffic, Worker};
use bricksurf_lar::Chains;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A batch is split over up to this many streams, so that one part's copies overlap another's
/// kernels.
const LANES: usize = 3;

pub(super) fn footprint(setup: &Setup) -> Footprint {
    let operator = setup.operator;
    let stored = match setup.product {
        Product::Shift => 3 * operator.columns().div_ceil(8),
        Product::SpMM => 4 * (operator.entries() + operator.rows()),
        _ => 8 * operator.entries() + 4 * operator.rows(),
    };
    let input = if setup.product == Product::SpMSpM {
        6 * operator.columns()
    } else {
        operator.columns() / 8
    };
    Footprint {
        operator: stored as u64,
        worker: (Batches::of(setup, true).share * (input + operator.rows() / 8 + 16)) as u64,
    }
}

pub(super) struct Uploaded {
    device: &'static Device,
    shape: BatchShape,
    least_batch: usize,
    /// Lanes outlive their workers, so that no stream or pinned buffer is made in an extraction.
    /// They are dropped first, and wait for whatever still reads the operator.
    idle: Mutex<Vec<Vec<BatchStream>>>,
    resident: Resident,
    meter: Meter,
}

impl Uploaded {
    pub fn new(device: &'static Device, setup: &Setup) -> Result<Uploaded, BackendError> {
        let resident = Resident::upload(device, setup)?;
        let fitting = device.room / setup.workers.max(1) / products::bytes_per_chain(setup);
        if fitting == 0 {
            return Err(BackendError::TooLarge(
                "one brick does not fit in the GPU's memory; choose a smaller one".into(),
            ));
        }
        let batches = Batches::of(setup, true).within(fitting);
        let uploaded = Uploaded {
            device,
            shape: BatchShape::new(setup.operator, batches.most),
            // Where memory is short, overlapping is worth more than filling.
            least_batch: batches.least.min(fitting.div_ceil(LANES)),
            idle: Mutex::default(),
            resident,
            meter: Meter::default(),
        };
        let streams = uploaded.lanes_for(batches.share);
        // A smaller batch may be split in fewer parts, each of up to twice the least.
        let part = batches
            .share
            .div_ceil(streams)
            .max(2 * uploaded.least_batch);
        for _ in 0..batches.workers(setup) {
            let own = (0..streams).map(|_| uploaded.stream(part.min(batches.share)));
            let own = own.collect::<Result<_, _>>()?;
            uploaded.idle().push(own);
        }
        Ok(uploaded)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Vec<BatchStream>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lanes_for(&self, chains: usize) -> usize {
        (chains / self.least_batch).clamp(1, LANES)
    }

    fn stream(&self, chains: usize) -> Result<BatchStream, BackendError> {
        BatchStream::new(self.device, &self.resident, self.shape, chains)
    }
}

impl Prepared for Uploaded {
    fn batch(&self) -> usize {
        self.shape.most
    }

    fn least_batch(&self) -> usize {
        self.least_batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(Box::new(Streams {
            uploaded: self,
            streams: self.idle().pop().unwrap_or_default(),
            busy: 0,
            count: 0,
            time: DeviceTime::default(),
        }))
    }

    fn traffic(&self) -> Traffic {
        self.meter.total()
    }
}

struct Streams<'a> {
    uploaded: &'a Uploaded,
    streams: Vec<BatchStream>,
    /// The number of streams that hold chains, and the number of chains in all.
    busy: usize,
    count: usize,
    time: DeviceTime,
}

impl Streams<'_> {
    fn run(&mut self) -> Result<DeviceTime, BackendError> {
        let streams = &mut self.streams[..self.busy];
        for stream in streams.iter_mut() {
            self.uploaded
                .meter
                .add(stream.enqueue(&self.uploaded.resident)?);
        }
        let mut time = DeviceTime::default();
        for stream in streams {
            time += stream.wait()?;
        }
        Ok(time)
    }
}

impl Worker for Streams<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        let uploaded = self.uploaded;
        self.count = 0;
        uploaded.shape.check_chains(chains)?;
        let part = chains.count().div_ceil(uploaded.lanes_for(chains.count()));
        self.busy = chains.count().div_ceil(part);
        while self.streams.len() < self.busy {
            self.streams.push(uploaded.stream(part)?);
        }
        for (stream, first) in self.streams[..self.busy]
            .iter_mut()
            .zip((0..).step_by(part))
        {
            let which = first..chains.count().min(first + part);
            stream.stage(chains, which, uploaded.resident.takes_lists())?;
        }
        self.count = chains.count();
        Ok(())
    }

    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.uploaded.shape.check(chains, boundaries, self.count)?;
        // Lanes that may still be at work are waited for and dropped, and never used again.
        self.time = self.run().inspect_err(|_| {
            self.streams.clear();
            self.count = 0;
        })?;
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.uploaded
            .shape
            .check_boundaries(boundaries, self.count)?;
        self.streams[..self.busy]
            .iter_mut()
            .try_for_each(|stream| stream.collect(boundaries))
    }

    fn device_time(&self) -> Option<DeviceTime> {
        Some(self.time)
    }
}

impl Drop for Streams<'_> {
    fn drop(&mut self) {
        if !self.streams.is_empty() {
            self.uploaded.idle().push(std::mem::take(&mut self.streams));
        }
    }
}
