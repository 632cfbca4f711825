//! Voxels on the device: uploaded, lent by another library, or made from class scores.

use crate::Result;
use crate::gpu::{Array, Gpu, NULL};
use bricksurf_volume::{
    Geometry, Rescale, Size, Volume, VolumeError, VoxelType, check_classes, from_bytes,
};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;
use std::sync::Arc;

/// The handle by which CUDA names each thread's own default stream.
const PER_THREAD_STREAM: usize = 2;

/// The type of the numbers in a [`Tensor`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Element {
    /// A type that volumes on the host have too.
    Voxel(VoxelType),
    /// IEEE 754's float of 16 bits.
    Half,
    /// The upper 16 bits of an `f32`, known as bfloat16.
    BrainFloat,
}

impl Element {
    /// The size of one number.
    pub fn bytes(self) -> usize {
        match self {
            Element::Voxel(voxel_type) => voxel_type.bytes(),
            Element::Half | Element::BrainFloat => 2,
        }
    }

    /// The kernels' `Kind`.
    fn kind(self) -> u32 {
        use VoxelType::*;
        match self {
            Element::Voxel(U8 | U16 | U32 | U64) => 0,
            Element::Voxel(I8 | I16 | I32 | I64) => 1,
            Element::Voxel(F32 | F64) | Element::Half => 2,
            Element::BrainFloat => 3,
        }
    }
}

/// One volume, or one for each class, in device memory that another library owns.
#[derive(Clone)]
pub struct Tensor {
    device: usize,
    address: u64,
    element: Element,
    size: Size,
    classes: usize,
    strides: [i64; 4],
    pub(crate) stream: usize,
    owner: Arc<dyn Send + Sync>,
}

impl Tensor {
    /// Describes a tensor on the CUDA device with this number. The `strides` are in bytes, along x, y,
    /// z and the classes.
    ///
    /// # Safety
    ///
    /// While `owner` lives, every index must lead to an aligned number in that device's memory. The
    /// numbers must be ready for work on the device's default stream, unless [another](Self::on_stream) is named.
    #[allow(unsafe_code)]
    pub unsafe fn new(
        device: usize,
        address: u64,
        element: Element,
        (size, classes): (Size, usize),
        strides: [i64; 4],
        owner: Arc<dyn Send + Sync>,
    ) -> Tensor {
        Tensor {
            device,
            address,
            element,
            size,
            classes,
            strides,
            stream: 0,
            owner,
        }
    }

    /// Puts a job's work on this `CUstream`, after what is queued there. The job still waits until its
    /// meshes are complete.
    ///
    /// # Safety
    ///
    /// The stream must belong to the device's primary context, and live until the job returns.
    #[allow(unsafe_code)]
    pub unsafe fn on_stream(self, stream: usize) -> Tensor {
        // The job may run on other threads, which cannot name this thread's own stream. The default stream
        // waits for every such stream, so it takes the work.
        let stream = if stream == PER_THREAD_STREAM {
            0
        } else {
            stream
        };
        Tensor { stream, ..self }
    }

    /// The number of the CUDA device that holds the tensor.
    pub fn device(&self) -> usize {
        self.device
    }

    fn view(&self) -> Voxels {
        let [x, y, z, _] = self.strides;
        Voxels::new(
            self.address,
            [x, y, z],
            self.size,
            self.element,
            Rescale::NONE,
        )
    }

    /// The tensor's first volume. Only floats of 16 bits are copied, to make them floats of 32.
    #[doc(hidden)]
    pub fn volume(&self, gpu: &Gpu, geometry: Geometry) -> Result<DeviceVolume> {
        let Element::Voxel(voxel_type) = self.element else {
            let floats = gpu.array::<f32>(self.size.voxels())?;
            gpu.timed(|| gpu.run(c"copy_voxels", floats.len, &[&floats, &self.view()]))?;
            return Ok(DeviceVolume::over(
                gpu,
                floats,
                self.size,
                VoxelType::F32,
                geometry,
            ));
        };
        Ok(DeviceVolume {
            gpu: gpu.clone(),
            voxels: self.view(),
            _owner: self.owner.clone(),
            size: self.size,
            voxel_type,
            rescale: Rescale::NONE,
            geometry,
        })
    }

    /// The volume in which each voxel has the number of the class with its greatest score.
    #[doc(hidden)]
    pub fn argmax(&self, gpu: &Gpu, geometry: Geometry) -> Result<DeviceVolume> {
        check_classes(self.classes)?;
        let labels = gpu.array::<u16>(self.size.voxels())?;
        let (stride, classes) = (self.strides[3], self.classes as u32);
        gpu.timed(|| {
            gpu.run(
                c"argmax",
                labels.len,
                &[&labels, &NULL, &self.view(), &stride, &0u32, &classes],
            )
        })?;
        Ok(DeviceVolume::over(
            gpu,
            labels,
            self.size,
            VoxelType::U16,
            geometry,
        ))
    }
}

/// The kernels' `Voxels`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Voxels {
    start: u64,
    strides: [i64; 3],
    slope: f64,
    intercept: f64,
    sides: [u32; 3],
    kind: u32,
    width: u32,
    is_rescaled: u32,
}

impl Voxels {
    fn new(
        start: u64,
        strides: [i64; 3],
        size: Size,
        element: Element,
        rescale: Rescale,
    ) -> Voxels {
        Voxels {
            start,
            strides,
            slope: rescale.slope,
            intercept: rescale.intercept,
            sides: size.sides().map(|side| side as u32),
            kind: element.kind(),
            width: element.bytes() as u32,
            is_rescaled: (rescale != Rescale::NONE).into(),
        }
    }

    fn without_gaps(start: u64, size: Size, voxel_type: VoxelType, rescale: Rescale) -> Voxels {
        let strides = [1, size.sides()[0], size.slice_voxels()];
        let strides = strides.map(|voxels| (voxels * voxel_type.bytes()) as i64);
        Voxels::new(start, strides, size, Element::Voxel(voxel_type), rescale)
    }
}

/// A volume in a device's memory. Clones and regions share the voxels.
#[derive(Clone)]
pub struct DeviceVolume {
    pub(crate) gpu: Gpu,
    pub(crate) voxels: Voxels,
    _owner: Arc<dyn Send + Sync>,
    size: Size,
    pub(crate) voxel_type: VoxelType,
    pub(crate) rescale: Rescale,
    geometry: Geometry,
}

impl DeviceVolume {
    fn over<T: Send + Sync + 'static>(
        gpu: &Gpu,
        array: Array<T>,
        size: Size,
        voxel_type: VoxelType,
        geometry: Geometry,
    ) -> DeviceVolume {
        DeviceVolume {
            gpu: gpu.clone(),
            voxels: Voxels::without_gaps(array.address, size, voxel_type, Rescale::NONE),
            _owner: Arc::new(array),
            size,
            voxel_type,
            rescale: Rescale::NONE,
            geometry,
        }
    }

    /// Copies a volume to the device.
    pub fn upload(gpu: &Gpu, volume: &Volume) -> Result<DeviceVolume> {
        let bytes = gpu.upload(volume.bytes())?;
        let (size, voxel_type, rescale) = (volume.size(), volume.voxel_type(), volume.rescale());
        Ok(DeviceVolume {
            voxels: Voxels::without_gaps(bytes.address, size, voxel_type, rescale),
            rescale,
            ..DeviceVolume::over(gpu, bytes, size, voxel_type, volume.geometry().clone())
        })
    }

    /// Copies the volume to the host.
    pub fn download(&self) -> Result<Volume<'static>> {
        let gpu = &self.gpu;
        let voxels = self.size.voxels();
        let bytes = gpu.array::<u8>(voxels * self.voxel_type.bytes())?;
        gpu.run(c"copy_voxels", voxels, &[&bytes, &self.voxels])?;
        let volume = from_bytes(self.size, self.voxel_type, gpu.download(&bytes)?)?;
        Ok(volume
            .with_rescale(self.rescale)?
            .with_geometry(self.geometry.clone())?)
    }

    /// The number of voxels along each axis.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The map from voxel indices to positions.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// A box of the voxels, which keep their positions. Nothing is copied.
    pub fn region(&self, region: &[Range<usize>; 3]) -> Result<DeviceVolume> {
        if (0..3).any(|axis| region[axis].end > self.size.sides()[axis]) {
            let cause = format!("the region {region:?} leaves a size of {}", self.size);
            return Err(VolumeError::Size(cause).into());
        }
        let size = Size::new(region[0].len(), region[1].len(), region[2].len())?;
        let first = region.each_ref().map(|range| range.start as f64);
        let mut voxels = self.voxels;
        for (range, stride) in region.iter().zip(voxels.strides) {
            voxels.start = voxels
                .start
                .wrapping_add_signed(range.start as i64 * stride);
        }
        voxels.sides = size.sides().map(|side| side as u32);
        Ok(DeviceVolume {
            voxels,
            size,
            geometry: self.geometry.starting_at(first, region[2].len())?,
            ..self.clone()
        })
    }
}

/// Finds each voxel's class on the device, from scores that come from the host one class at a time.
pub struct DeviceArgmax {
    labels: DeviceVolume,
    greatest: Array<f64>,
    classes: u32,
}

impl DeviceArgmax {
    /// Prepares for scores with the size and the geometry of this volume.
    pub fn like(gpu: &Gpu, scores: &Volume) -> Result<DeviceArgmax> {
        let size = scores.size();
        let labels = gpu.array::<u16>(size.voxels())?;
        Ok(DeviceArgmax {
            labels: DeviceVolume::over(
                gpu,
                labels,
                size,
                VoxelType::U16,
                scores.geometry().clone(),
            ),
            greatest: gpu.array(size.voxels())?,
            classes: 0,
        })
    }

    /// Takes the scores of the next class.
    pub fn add(&mut self, scores: &Volume) -> Result<()> {
        bricksurf_volume::check_scores(scores, self.labels.size)?;
        let gpu = &self.labels.gpu;
        let scores = DeviceVolume::upload(gpu, scores)?;
        let (labels, greatest) = (self.labels.voxels.start, &self.greatest);
        gpu.timed(|| {
            let first = self.classes;
            gpu.run(
                c"argmax",
                greatest.len,
                &[&labels, greatest, &scores.voxels, &0i64, &first, &1u32],
            )
        })?;
        self.classes += 1;
        Ok(())
    }

    /// The volume of the classes' numbers.
    pub fn labels(self) -> Result<DeviceVolume> {
        check_classes(self.classes as usize)?;
        Ok(self.labels)
    }
}
