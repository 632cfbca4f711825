//! The functions of `include/bricksurf_cuda.h`, which documents them and their types.
#![allow(unsafe_code)]

use anyhow::{Context as _, anyhow, ensure};
use bricksurf::cuda::{DeviceMesh, Element, Tensor};
use bricksurf::{Context, Geometry, Job, Outcome, Size};
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::catch_unwind;
use std::ptr::null;
use std::sync::Arc;

#[repr(C)]
struct CTensor {
    device: c_int,
    data: usize,
    element: *const c_char,
    shape: [usize; 4],
    strides: [i64; 4],
    stream: usize,
}

#[repr(C)]
struct CMesh {
    label: i64,
    vertex_count: usize,
    triangle_count: usize,
    vertices: usize,
    triangles: usize,
}

/// The header's fields, and then what they point to.
#[repr(C)]
struct Surfaces {
    error: *const c_char,
    warnings: *const c_char,
    count: usize,
    meshes: *const CMesh,
    owned: (Option<CString>, CString, Vec<CMesh>, Outcome),
}

impl Surfaces {
    fn of(result: anyhow::Result<Outcome>) -> Surfaces {
        let text = |text: String| CString::new(text.replace('\0', " ")).unwrap_or_default();
        let error = result
            .as_ref()
            .err()
            .map(|cause| text(format!("{cause:#}")));
        let outcome = result.unwrap_or_default();
        let warnings = text(
            outcome
                .report
                .warnings
                .iter()
                .map(|own| format!("{own}\n"))
                .collect(),
        );
        let lend = |label: i128, mesh: &DeviceMesh| CMesh {
            label: label as i64,
            vertex_count: mesh.vertices.count(),
            triangle_count: mesh.triangles.count(),
            vertices: mesh.vertices.lend() as usize,
            triangles: mesh.triangles.lend() as usize,
        };
        let parts = outcome
            .device_parts()
            .iter()
            .map(|(label, mesh)| lend(*label, mesh));
        let meshes: Vec<_> = parts
            .chain(outcome.device_mesh().map(|mesh| lend(0, mesh)))
            .collect();
        Surfaces {
            error: error.as_deref().map_or(null(), CStr::as_ptr),
            warnings: warnings.as_ptr(),
            count: meshes.len(),
            meshes: meshes.as_ptr(),
            owned: (error, warnings, meshes, outcome),
        }
    }
}

/// # Safety
///
/// The description must be true, as the header asks.
unsafe fn tensor_of(own: &CTensor) -> anyhow::Result<Tensor> {
    ensure!(
        own.data != 0 && !own.element.is_null(),
        "the tensor has no data or no type"
    );
    // SAFETY: the type is a C string.
    let element = match unsafe { CStr::from_ptr(own.element) }.to_str()? {
        "float16" => Element::Half,
        "bfloat16" => Element::BrainFloat,
        name => Element::Voxel(
            name.parse()
                .map_err(|cause| anyhow!("the tensor's type: {cause}"))?,
        ),
    };
    let is_aligned = |bytes: i64| bytes % element.bytes() as i64 == 0;
    ensure!(
        is_aligned(own.data as i64) && own.strides.into_iter().all(is_aligned),
        "the tensor's numbers are not aligned"
    );
    let [x, y, z, classes] = own.shape;
    ensure!(
        classes > 0,
        "the tensor's fourth length is 0; a volume has 1"
    );
    let device = usize::try_from(own.device).context("the tensor's device")?;
    let shape = (Size::new(x, y, z)?, classes);
    // SAFETY: the caller keeps the numbers and the stream until the job returns, and no mesh refers to them.
    Ok(unsafe {
        Tensor::new(
            device,
            own.data as u64,
            element,
            shape,
            own.strides,
            Arc::new(()),
        )
        .on_stream(own.stream)
    })
}

/// # Safety
///
/// `keys` must be null, or a list of C strings that a null ends.
unsafe fn job_of(mut keys: *const *const c_char) -> anyhow::Result<Job> {
    let mut job = Job::default();
    // SAFETY: the list has an entry at each place up to its null.
    while let Some(&entry) = unsafe { keys.as_ref() }.filter(|entry| !entry.is_null()) {
        // SAFETY: the entry is a C string.
        let entry = unsafe { CStr::from_ptr(entry) }.to_str()?;
        let (key, value) = entry
            .split_once('=')
            .with_context(|| format!("`{entry}` is no key=value"))?;
        job.set(key, value)?;
        keys = keys.wrapping_add(1);
    }
    Ok(job)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bricksurf_extract_cuda(
    tensor: Option<&CTensor>,
    keys: *const *const c_char,
) -> Box<Surfaces> {
    let run = || {
        let described = tensor.context("the tensor is null")?;
        // SAFETY: the header asks the caller for what both functions need.
        let (tensor, job) = unsafe { (tensor_of(described)?, job_of(keys)?) };
        ensure!(
            described.shape[3] == 1 || job.argmax,
            "the tensor has several classes, which needs argmax=true"
        );
        let device = tensor.device();
        let mut context = Context::default();
        context.tensor = Some((tensor, Geometry::default()));
        let mut outcome = job.run_in(&context)?;
        outcome.upload(device)?;
        Ok(outcome)
    };
    let result =
        catch_unwind(run).unwrap_or_else(|_| Err(anyhow!("an internal error in bricksurf")));
    Box::new(Surfaces::of(result))
}

#[unsafe(no_mangle)]
extern "C" fn bricksurf_free_surfaces(_surfaces: Option<Box<Surfaces>>) {}
