//! NVRTC, which compiles the kernels for the device at hand. It is loaded here and not by cudarc,
//! which knows neither CUDA 13's names nor the wheels.
#![allow(unsafe_code)]

use super::libraries::{Places, Wanted, releases_for};
use crate::BackendError;
use libloading::Library;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};

/// The source of the backend's own kernels.
pub const KERNELS: &str = concat!(include_str!("kernels.cu"), include_str!("mesher.cu"));

type Program = *mut c_void;

/// Calls a function of `nvrtc.h`, given with the types of its parameters.
macro_rules! call {
    ($nvrtc:expr, $name:expr, $($argument:expr => $type:ty),*) => {{
        let name: &str = $name;
        let fault = |cause: String| BackendError::Failed(format!("NVRTC: {name}: {cause}"));
        match $nvrtc.0.get::<unsafe extern "C" fn($($type),*) -> c_int>(name) {
            Ok(function) => match function($($argument),*) {
                0 => Ok(()),
                status => Err(fault(format!("error {status}"))),
            },
            Err(cause) => Err(fault(cause.to_string())),
        }
    }};
}

/// What the kernels are compiled to, for a compute capability such as 86.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Target {
    /// Machine code, which every driver of the compiler's release loads, however old.
    Cubin(u32),
    /// PTX, for a device that is newer than the compiler. Its driver is newer too, and compiles the
    /// PTX.
    Ptx(u32),
}

impl Target {
    /// Chooses a device's target among the capabilities that a compiler knows. Machine code also
    /// runs on later minor versions.
    fn choose(device: u32, known: &[u32]) -> Option<Target> {
        let nearest = *known.iter().filter(|&&known| known <= device).max()?;
        Some(if nearest / 10 == device / 10 {
            Target::Cubin(nearest)
        } else {
            Target::Ptx(nearest)
        })
    }
}

pub(super) struct Nvrtc(Library);

fn missing(release: u32) -> BackendError {
    let wheel = if release == 12 { "-cu12" } else { "" };
    BackendError::Unavailable(format!(
        "no NVRTC (libnvrtc) for this driver and device was found; install the CUDA {release} \
         toolkit, or `pip install nvidia-cuda-nvrtc{wheel}` and activate its environment"
    ))
}

impl Nvrtc {
    /// The newest that the driver's release runs the code of, and that knows the device.
    pub fn find(
        places: &Places,
        driver: u32,
        device: u32,
    ) -> Result<(Nvrtc, Target), BackendError> {
        for release in releases_for(driver) {
            for nvrtc in Wanted::nvrtc(release).copies(places).map(Nvrtc) {
                if let Some(target) = Target::choose(device, &nvrtc.capabilities()?) {
                    return Ok((nvrtc, target));
                }
            }
        }
        // CUDA 13 compiles for nothing before Turing.
        Err(missing(if device < 75 { 12 } else { driver.min(13) }))
    }

    fn capabilities(&self) -> Result<Vec<u32>, BackendError> {
        let mut count = 0;
        // SAFETY: the types are those of `nvrtc.h`, and the list has the length that it reports.
        unsafe {
            call!(self, "nvrtcGetNumSupportedArchs", &mut count => *mut c_int)?;
            let mut known = vec![0; count as usize];
            call!(self, "nvrtcGetSupportedArchs", known.as_mut_ptr() => *mut u32)?;
            Ok(known)
        }
    }

    /// A program's `CUBIN`, `PTX` or `ProgramLog`. Texts end with a zero.
    fn fetch(&self, program: Program, part: &str) -> Result<Vec<u8>, BackendError> {
        let mut size = 0;
        // SAFETY: the types are those of `nvrtc.h`, and the array has the size that it reports.
        unsafe {
            call!(self, &format!("nvrtcGet{part}Size"), program => Program, &mut size => *mut usize)?;
            let mut bytes = vec![0; size];
            call!(self, &format!("nvrtcGet{part}"), program => Program, bytes.as_mut_ptr() => *mut u8)?;
            Ok(bytes)
        }
    }

    /// The image that the driver loads. No multiplication is fused with an addition, so that floats
    /// round as they do on the CPU.
    pub fn compile(&self, source: &str, target: Target) -> Result<Vec<u8>, BackendError> {
        let (architecture, part) = match target {
            Target::Cubin(capability) => (format!("sm_{capability}"), "CUBIN"),
            Target::Ptx(capability) => (format!("compute_{capability}"), "PTX"),
        };
        let text = |text: &str| CString::new(text).expect("our own texts hold no zero");
        let source = text(source);
        let architecture = text(&format!("--gpu-architecture={architecture}"));
        let options = [architecture.as_ptr(), c"--fmad=false".as_ptr()];
        let mut program = null_mut();
        type Text = *const c_char;
        // SAFETY: the types are those of `nvrtc.h`, the texts outlive the calls, and the program is
        // not used once it is destroyed.
        unsafe {
            call!(self, "nvrtcCreateProgram", &mut program => *mut Program, source.as_ptr() => Text,
                c"bricksurf.cu".as_ptr() => Text, 0 => c_int, null() => *const Text, null() => *const Text)?;
            let compiled = call!(self, "nvrtcCompileProgram", program => Program, 2 => c_int,
                options.as_ptr() => *const Text);
            let image = match compiled {
                Ok(()) => self.fetch(program, part),
                Err(cause) => {
                    let log = self.fetch(program, "ProgramLog").unwrap_or_default();
                    Err(BackendError::Failed(format!("{cause}: {}", as_text(&log))))
                }
            };
            call!(self, "nvrtcDestroyProgram", &mut program => *mut Program)?;
            image
        }
    }
}

fn as_text(bytes: &[u8]) -> String {
    let text = CStr::from_bytes_until_nul(bytes).unwrap_or_default();
    text.to_string_lossy().into_owned()
}

/// Some kernels as PTX, from NVRTC, for a compute capability such as 80; by default for NVRTC's own
/// oldest, which any later device can load. It needs no GPU.
pub fn compile_to_ptx(source: &str, capability: Option<u32>) -> Result<String, BackendError> {
    let (nvrtc, _) = Nvrtc::find(&Places::here(), u32::MAX, capability.unwrap_or(u32::MAX))?;
    let oldest = nvrtc.capabilities()?.into_iter().min();
    let target = Target::Ptx(capability.or(oldest).unwrap_or_default());
    Ok(as_text(&nvrtc.compile(source, target)?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::path::PathBuf;

    #[test]
    fn machine_code_is_chosen_wherever_the_compiler_knows_the_family() {
        let known = [75, 80, 86, 90];
        let choose = |device| Target::choose(device, &known);
        assert_eq!(choose(86), Some(Target::Cubin(86)));
        assert_eq!(choose(89), Some(Target::Cubin(86)));
        assert_eq!(choose(120), Some(Target::Ptx(90)));
        assert_eq!(choose(61), None);
    }

    #[test]
    fn each_release_is_found_in_its_wheel_and_makes_machine_code() {
        let Some(tools) = std::env::var_os("BRICKSURF_CUDA_TOOLS").map(PathBuf::from) else {
            return eprintln!("skipped: BRICKSURF_CUDA_TOOLS does not name NVIDIA's wheels");
        };
        // From `lib/python3.x/site-packages/nvidia`.
        let prefix = tools.ancestors().nth(4).unwrap().to_owned();
        let places = Places::under(&[], &[prefix]);
        // The driver's release, the device, and the release that must compile.
        for (driver, device, release) in [(12, 89, 12), (13, 120, 13), (13, 61, 12)] {
            let (nvrtc, target) = Nvrtc::find(&places, driver, device).unwrap();
            let mut version = [0; 2];
            let [major, minor] = version.each_mut();
            // SAFETY: the types are those of `nvrtc.h`.
            unsafe { call!(nvrtc, "nvrtcVersion", major => *mut u32, minor => *mut u32) }.unwrap();
            assert_eq!((version[0], target), (release, Target::Cubin(device)));
            assert!(
                nvrtc
                    .compile(KERNELS, target)
                    .unwrap()
                    .starts_with(b"\x7fELF")
            );
        }
    }
}
