//! Starting the library, and what differs between its versions.
#![allow(unsafe_code)]

use super::sys::{self, Handle, Info, Options, since_8};
use crate::BackendError;
use std::ffi::CString;
use std::ptr::null_mut;
use std::sync::OnceLock;

/// The versions that the bindings have been held to.
const MAJORS: std::ops::RangeInclusive<i32> = 7..=10;

pub(super) fn checked(function: &str, info: Info) -> Result<(), BackendError> {
    let cause = || format!("{function}: {} ({info})", sys::describe(info));
    match info {
        0 => Ok(()),
        -102 => Err(BackendError::TooLarge(cause())),
        _ if JIT_ERRORS.contains(&info) => Err(BackendError::Failed(format!(
            "{function}: GraphBLAS cannot compile its kernel; it needs a C compiler and a GRAPHBLAS_CACHE_PATH that it can write to"
        ))),
        _ => Err(BackendError::Failed(cause())),
    }
}

/// `GxB_JIT_ERROR`, by its first number and by its later one.
pub(super) const JIT_ERRORS: [Info; 2] = [-1001, -7001];

/// Calls a function of the library. If its JIT cannot compile a kernel, the library fails that call
/// and stops compiling, so a second call uses the generic kernel.
macro_rules! call {
    ($function:ident($($argument:expr),* $(,)?)) => {
        super::library::checked(stringify!($function), match sys::$function($($argument),*) {
            info if super::library::JIT_ERRORS.contains(&info) => sys::$function($($argument),*),
            info => info,
        })
    };
}
pub(super) use call;

/// Calls a function of the library that version 7 lacks.
macro_rules! call_since_8 {
    ($function:ident($($argument:expr),*)) => {
        find::<since_8::$function>(stringify!($function))
            .and_then(|function| checked(stringify!($function), function($($argument),*)))
    };
}

/// # Safety
/// `F` must be the type of the function with this name.
unsafe fn find<F: Copy>(name: &str) -> Result<F, BackendError> {
    let absent = || BackendError::Failed(format!("GraphBLAS has no {name}"));
    let symbol = CString::new(name).map_err(|_| absent())?;
    // SAFETY: the name ends in a zero, and the caller vouches for the type.
    unsafe {
        let address = libc::dlsym(libc::RTLD_DEFAULT, symbol.as_ptr());
        if address.is_null() {
            Err(absent())
        } else {
            Ok(std::mem::transmute_copy(&address))
        }
    }
}

pub(super) struct Library {
    pub version: String,
    major: i32,
    pub options: Options,
}

impl Library {
    /// # Safety
    /// It must run once, before any other call.
    unsafe fn open() -> Result<Library, BackendError> {
        let mut version = [0; 3];
        // SAFETY: each version refuses the other's number for this option, and writes three
        // integers for its own.
        let options = unsafe {
            call!(GrB_init(sys::GrB_NONBLOCKING))?;
            [sys::OPTIONS_SINCE_8, sys::OPTIONS_OF_7]
                .into_iter()
                .find(|options| {
                    sys::GxB_Global_Option_get_INT32(
                        options.GxB_LIBRARY_VERSION,
                        version.as_mut_ptr(),
                    ) == 0
                })
        };
        let [major, minor, patch] = version;
        let version = format!("{major}.{minor}.{patch}");
        let Some(options) = options.filter(|_| MAJORS.contains(&major)) else {
            let known = format!("versions {} to {}", MAJORS.start(), MAJORS.end());
            return Err(BackendError::Unavailable(format!(
                "this is SuiteSparse:GraphBLAS {version}, and only {known} are supported"
            )));
        };
        // SAFETY: the library is started, and no other thread uses it yet. A call that wants more
        // threads asks for them.
        unsafe { call!(GxB_Global_Option_set_INT32(options.GxB_GLOBAL_NTHREADS, 1)) }?;
        Ok(Library {
            version,
            major,
            options,
        })
    }

    /// Has one call use threads of the library's own. Version 7 is told by the call's descriptor,
    /// and later ones by a context that this thread engages.
    ///
    /// # Safety
    /// The descriptor must be live, and no other thread's.
    pub unsafe fn with_threads(
        &self,
        threads: usize,
        descriptor: Handle,
        work: impl FnOnce() -> Result<(), BackendError>,
    ) -> Result<(), BackendError> {
        if threads <= 1 {
            return work();
        }
        let option = self.options.GxB_GLOBAL_NTHREADS;
        let mut context = null_mut();
        // SAFETY: `since_8` has the functions' types. The context lives until it is disengaged.
        unsafe {
            if self.major == 7 {
                call!(GxB_Desc_set_INT32(descriptor, option, threads as i32))?;
                return work();
            }
            call_since_8!(GxB_Context_new(&mut context))?;
            let done = call_since_8!(GxB_Context_set_INT32(context, option, threads as i32))
                .and_then(|()| call_since_8!(GxB_Context_engage(context)))
                .and_then(|()| work());
            done.and(call_since_8!(GxB_Context_disengage(null_mut())))
                .and(call_since_8!(GxB_Context_free(&mut context)))
        }
    }
}

/// Starts the library, once.
pub(super) fn start() -> Result<&'static Library, BackendError> {
    static LIBRARY: OnceLock<Result<Library, BackendError>> = OnceLock::new();
    // SAFETY: the lock lets this run once, and every other call comes after it.
    let started = LIBRARY.get_or_init(|| unsafe { Library::open() });
    started
        .as_ref()
        .map_err(|cause| BackendError::Unavailable(cause.to_string()))
}
