//! What a device spent and moved.

use std::ops::{AddAssign, Sub};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

/// Time measured by a device's own clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DeviceTime {
    /// Copies to and from the device.
    pub transfer: Duration,
    /// The time in kernels.
    pub kernel: Duration,
}

impl AddAssign for DeviceTime {
    fn add_assign(&mut self, more: DeviceTime) {
        self.transfer += more.transfer;
        self.kernel += more.kernel;
    }
}

/// The bytes that crossed the link to a device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// The bytes that went from the host to the device.
    pub to_device: u64,
    /// Back to it.
    pub from_device: u64,
}

impl AddAssign for Traffic {
    fn add_assign(&mut self, more: Traffic) {
        self.to_device += more.to_device;
        self.from_device += more.from_device;
    }
}

impl Sub for Traffic {
    type Output = Traffic;

    fn sub(self, earlier: Traffic) -> Traffic {
        Traffic {
            to_device: self.to_device - earlier.to_device,
            from_device: self.from_device - earlier.from_device,
        }
    }
}

/// The traffic of several threads.
#[derive(Default)]
pub(crate) struct Meter(Mutex<Traffic>);

impl Meter {
    pub fn add(&self, traffic: Traffic) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) += traffic;
    }

    pub fn total(&self) -> Traffic {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
