//! NVIDIA GPUs, through cudarc. The driver, NVRTC and cuSPARSE are loaded when first needed, so the
//! build needs none of them.

mod cusparse;
mod device;
mod lane;
mod products;
mod semirings;

pub use device::compile_kernels;

use crate::algebra::Algebra;
use crate::backend::{batch_of, brick};
use crate::{Backend, BackendError, DeviceTime, Footprint, Prepared, Product, Setup, Worker};
use bricksurf_lar::{BrickShape, Chains};
use device::Device;
use lane::Lane;
use products::Resident;

pub(crate) struct Cuda;

/// A batch is split over this many streams, so that one part's copies overlap another's kernels.
const LANES: usize = 3;

/// Cells in a batch when the device has room: enough that launches and waits do not count.
const BATCH_CELLS: usize = 1 << 26;

impl Backend for Cuda {
    fn name(&self) -> &str {
        "cuda"
    }

    fn products(&self) -> &[Product] {
        &[
            Product::Shift,
            Product::SpMM,
            Product::SpMV,
            Product::SpMSpM,
        ]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok(Device::shared()?.description.clone())
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        let device = Device::shared()?;
        let resident = Resident::upload(device, setup)?;
        // Half of what is free stays free, for cuSPARSE's own buffers and for the display.
        let room = device.context.mem_get_info()?.0 / 2 / setup.workers.max(1);
        let fitting = room / products::bytes_per_chain(setup);
        if fitting == 0 {
            return Err(BackendError::TooLarge(
                "one brick does not fit in the GPU's memory; choose a smaller one".into(),
            ));
        }
        Ok(Box::new(Uploaded {
            device,
            resident,
            batch: batch_of(BATCH_CELLS, setup.operator).min(fitting),
        }))
    }

    fn algebra(&self) -> Option<&dyn Algebra> {
        Some(&semirings::Semirings)
    }

    fn preferred_brick(&self, _: Product) -> BrickShape {
        brick(64, 16, 16)
    }

    fn footprint(&self, setup: &Setup) -> Footprint {
        let operator = setup.operator;
        let batch = batch_of(BATCH_CELLS, setup.operator);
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
            worker: (batch * (input + operator.rows() / 8 + 16)) as u64,
        }
    }
}

struct Uploaded {
    device: &'static Device,
    resident: Resident,
    batch: usize,
}

impl Prepared for Uploaded {
    fn batch(&self) -> usize {
        self.batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        let lanes = (0..LANES)
            .map(|_| Lane::new(self.device))
            .collect::<Result<_, _>>()?;
        Ok(Box::new(Streams {
            resident: &self.resident,
            lanes,
            busy: 0,
            time: DeviceTime::default(),
        }))
    }
}

struct Streams<'a> {
    resident: &'a Resident,
    lanes: Vec<Lane>,
    busy: usize,
    time: DeviceTime,
}

impl Worker for Streams<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        let share = chains.count().div_ceil(LANES).max(1);
        self.busy = chains.count().div_ceil(share);
        for (i, lane) in self.lanes[..self.busy].iter_mut().enumerate() {
            lane.stage(
                chains,
                i * share..chains.count().min((i + 1) * share),
                self.resident.takes_lists(),
            )?;
        }
        Ok(())
    }

    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        let lanes = &mut self.lanes[..self.busy];
        lanes
            .iter_mut()
            .try_for_each(|lane| lane.enqueue(self.resident, chains.cells(), boundaries.cells()))?;
        self.time = DeviceTime::default();
        for lane in lanes {
            let time = lane.wait()?;
            self.time.transfer += time.transfer;
            self.time.kernel += time.kernel;
        }
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.lanes[..self.busy]
            .iter()
            .try_for_each(|lane| lane.collect(boundaries))
    }

    fn device_time(&self) -> Option<DeviceTime> {
        Some(self.time)
    }
}
