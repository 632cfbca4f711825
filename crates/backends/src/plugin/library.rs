//! From a file to a plug-in's description.
#![allow(unsafe_code)]

use super::abi::{self, ENTRY, VERSION};
use libloading::Library;
use std::error::Error;
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The loader maps a file without checking its length, and the process dies of one that was cut
/// short. An ELF file ends with its table of sections.
fn ensure_whole(path: &Path) -> Result<(), String> {
    let metadata = path.metadata().map_err(|cause| cause.to_string())?;
    if !metadata.is_file() {
        return Err("it is no file, and so no shared library".into());
    }
    let mut header = [0; 64];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut header));
    // Of 64 bits, with the lowest byte first. The loader speaks for any other file.
    if read.is_err() || !header.starts_with(b"\x7fELF\x02\x01") {
        return Ok(());
    }
    let table: u64 = bytemuck::pod_read_unaligned(&header[40..48]);
    let [entry_bytes, entries]: [u16; 2] = bytemuck::pod_read_unaligned(&header[58..62]);
    if metadata.len() < table.saturating_add(u64::from(entry_bytes) * u64::from(entries)) {
        return Err("the shared library is cut short; build or copy it again".into());
    }
    Ok(())
}

/// Every function that the library uses is looked up now, and not in the middle of a run.
unsafe fn open(path: &Path) -> Result<Library, libloading::Error> {
    #[cfg(unix)]
    {
        use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
        // SAFETY: the caller vouches for the library.
        unsafe { Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) }.map(Into::into)
    }
    #[cfg(not(unix))]
    // SAFETY: the caller vouches for the library.
    unsafe {
        Library::new(path)
    }
}

/// The library stays loaded.
///
/// # Safety
///
/// The library must keep to the header.
pub(super) unsafe fn describe(path: &Path) -> Result<abi::Description, String> {
    // A bare name would be looked for among the system's libraries.
    let path = &std::path::absolute(path).map_err(|cause| cause.to_string())?;
    ensure_whole(path)?;
    // SAFETY: the caller vouches for the library.
    let library = unsafe { open(path) }.map_err(|error| {
        let cause = error
            .source()
            .map_or(error.to_string(), ToString::to_string);
        let cause = cause.trim_start_matches(&format!("{}: ", path.display()));
        format!(
            "it is no shared library that loads here ({cause}); build one with `cc -shared -fPIC`"
        )
    })?;
    let library = Box::leak(Box::new(library));
    // SAFETY: the entry point has this type in every version.
    let entry = unsafe { library.get::<unsafe extern "C" fn() -> *const u32>(ENTRY) };
    let entry = entry.map_err(|_| {
        format!("it does not export `{ENTRY}`, so it is no backend; see bricksurf_backend.h")
    })?;
    // SAFETY: it returns null, or a description that never ends and starts with its version.
    let description = unsafe { entry() };
    // SAFETY: as above.
    match unsafe { description.as_ref() } {
        None => Err(format!("its `{ENTRY}` returns null")),
        Some(&version @ 1..=VERSION) => {
            // SAFETY: it is a description of the version that it starts with.
            Ok(unsafe { abi::Description::read(description.cast(), version) })
        }
        Some(version) => Err(format!(
            "it has version {version} of the interface, and this release loads versions up to {VERSION}; \
             build it with this release's bricksurf_backend.h"
        )),
    }
}
