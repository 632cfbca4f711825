//! Sharing a device with other libraries in the process, such as PyTorch.
//!
//! Two things belong to the whole process, and must be left as they were found. A thread's current
//! context decides which device those libraries use, and cudarc sets it without restoring it. The
//! device's default memory pool has settings that they rely on.
#![allow(unsafe_code)]

use crate::algebra::{Kernel, Mask, Operand};
use crate::offload::{Counts, Lane, Slab, Usage};
use crate::{BackendError, DeviceTime, Prepared, Traffic, Worker};
use bricksurf_lar::Chains;
use cudarc::driver::{CudaContext, DriverError, result, sys};
use std::ptr::null_mut;

/// A pool keeps this share of the memory that was free, for the next call. It gives the rest back.
const POOLED_SHARE: usize = 16;

/// Makes a memory pool of our own on the CUDA device with this number, whose context must be current.
/// The handle is null on a device that has no pools.
pub fn new_pool(number: usize) -> Result<sys::CUmemoryPool, DriverError> {
    let has_pools = sys::CUdevice_attribute::CU_DEVICE_ATTRIBUTE_MEMORY_POOLS_SUPPORTED;
    let threshold = sys::CUmemPool_attribute::CU_MEMPOOL_ATTR_RELEASE_THRESHOLD;
    let device = result::device::get(number as i32)?;
    // SAFETY: zero is a valid value of every property, and the threshold is a number of 64 bits.
    unsafe {
        if result::device::get_attribute(device, has_pools)? == 0 {
            return Ok(null_mut());
        }
        let mut properties: sys::CUmemPoolProps = std::mem::zeroed();
        properties.allocType = sys::CUmemAllocationType::CU_MEM_ALLOCATION_TYPE_PINNED;
        properties.location.type_ = sys::CUmemLocationType::CU_MEM_LOCATION_TYPE_DEVICE;
        properties.location.id = number as i32;
        let pool = result::mem_pool::create(&properties)?;
        let mut kept = (result::mem_get_info()?.0 / POOLED_SHARE) as u64;
        result::mem_pool::set_attribute(pool, threshold, (&raw mut kept).cast())?;
        Ok(pool)
    }
}

/// Keeps a CUDA context current on this thread, and restores the thread's previous context when dropped.
pub struct ContextGuard(std::marker::PhantomData<*const ()>);

impl ContextGuard {
    /// Makes a context current.
    ///
    /// # Safety
    ///
    /// The context must outlive the guard.
    pub unsafe fn push(context: sys::CUcontext) -> Result<ContextGuard, DriverError> {
        // SAFETY: the context is alive, and the guard pops it on this same thread.
        unsafe { sys::cuCtxPushCurrent_v2(context) }.result()?;
        Ok(ContextGuard(std::marker::PhantomData))
    }
}

/// Makes the context of one of the backend's devices current.
pub(super) fn enter(context: &'static CudaContext) -> Result<ContextGuard, DriverError> {
    // SAFETY: a static context is never released.
    unsafe { ContextGuard::push(context.cu_ctx()) }
}

impl Drop for ContextGuard {
    fn drop(&mut self) {
        // SAFETY: the call writes one handle.
        unsafe { sys::cuCtxPopCurrent_v2(&mut null_mut()) };
    }
}

/// One of the backend's objects, which is made, called and dropped with its context entered.
pub(super) struct InContext<T> {
    context: &'static CudaContext,
    /// `None` only while it is dropped.
    inner: Option<T>,
}

impl<T> InContext<T> {
    pub fn new(
        context: &'static CudaContext,
        make: impl FnOnce() -> Result<T, BackendError>,
    ) -> Result<Box<InContext<T>>, BackendError> {
        let _guard = enter(context)?;
        let inner = Some(make()?);
        Ok(Box::new(InContext { context, inner }))
    }

    fn inner(&self) -> &T {
        self.inner.as_ref().expect("it has not been dropped")
    }

    fn call<R>(
        &mut self,
        method: impl FnOnce(&mut T) -> Result<R, BackendError>,
    ) -> Result<R, BackendError> {
        let _guard = enter(self.context)?;
        method(self.inner.as_mut().expect("it has not been dropped"))
    }
}

impl<T> Drop for InContext<T> {
    fn drop(&mut self) {
        let _guard = enter(self.context);
        self.inner = None;
    }
}

impl<T: Prepared> Prepared for InContext<T> {
    fn batch(&self) -> usize {
        self.inner().batch()
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(InContext::new(self.context, || self.inner().worker())?)
    }

    fn least_batch(&self) -> usize {
        self.inner().least_batch()
    }

    fn traffic(&self) -> Traffic {
        self.inner().traffic()
    }
}

impl Worker for InContext<Box<dyn Worker + '_>> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        self.call(|worker| worker.encode(chains))
    }

    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.call(|worker| worker.multiply(chains, boundaries))
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.call(|worker| worker.decode(boundaries))
    }

    fn device_time(&self) -> Option<DeviceTime> {
        self.inner().device_time()
    }
}

impl Kernel for InContext<Box<dyn Kernel>> {
    fn load(&mut self, right: &Operand, mask: Option<&Mask>) -> Result<(), BackendError> {
        self.call(|kernel| kernel.load(right, mask))
    }

    fn multiply(&mut self) -> Result<(), BackendError> {
        self.call(|kernel| kernel.multiply())
    }

    fn result(&mut self) -> Result<Operand, BackendError> {
        self.call(|kernel| kernel.result())
    }

    fn feed_back(&mut self) -> Result<(), BackendError> {
        self.call(|kernel| kernel.feed_back())
    }

    fn device_time(&self) -> Option<DeviceTime> {
        let _guard = enter(self.context).ok()?;
        self.inner().device_time()
    }
}

impl<T: Lane> Lane for InContext<T> {
    fn count(&mut self, slab: &Slab, usage: &mut Usage) -> Result<Counts, BackendError> {
        self.call(|lane| lane.count(slab, usage))
    }

    fn emit(
        &mut self,
        first_vertex: u32,
        vertices: &mut [[f32; 3]],
        quads: &mut [[u32; 6]],
        usage: &mut Usage,
    ) -> Result<(), BackendError> {
        self.call(|lane| lane.emit(first_vertex, vertices, quads, usage))
    }
}
