//! The limits that `ulimit` sets on a process's memory.

/// The limits on the address space (`ulimit -v`) and on writable memory (`ulimit -d`), each if it
/// is set. Both count memory that is only reserved.
#[allow(unsafe_code)]
pub(crate) fn memory_limits() -> [Option<u64>; 2] {
    #[cfg(target_os = "linux")]
    return [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit {
            rlim_cur: 0,
            rlim_max: 0,
        };
        // SAFETY: the call writes one `rlimit` through a pointer to one.
        let known = unsafe { libc::getrlimit(resource, &mut limit) } == 0;
        (known && limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as _)
    });
    #[cfg(not(target_os = "linux"))]
    [None; 2]
}

/// Whether either limit is set, so that an allocation can fail while memory is free.
pub(crate) fn is_memory_limited() -> bool {
    memory_limits() != [None; 2]
}
