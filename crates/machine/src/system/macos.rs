//! Memory as macOS tells of it.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;

/// macOS compresses and swaps other programs as it needs, so what it calls free says little. All
/// memory counts that this process does not hold already.
pub(crate) fn available_memory() -> Option<u64> {
    // SAFETY: the calls take no pointer.
    let (pages, page) = unsafe {
        (
            libc::sysconf(libc::_SC_PHYS_PAGES),
            libc::sysconf(libc::_SC_PAGESIZE),
        )
    };
    let all = u64::try_from(pages).ok()? * u64::try_from(page).ok()?;
    Some(all.saturating_sub(resident_and_peak_memory().map_or(0, |(resident, _)| resident)))
}

pub(crate) fn resident_and_peak_memory() -> Option<(u64, u64)> {
    let mut usage = MaybeUninit::<libc::rusage_info_v4>::zeroed();
    // SAFETY: the call writes one record of the version that it is told, and zeros are a valid one.
    let usage = unsafe {
        let status = libc::proc_pid_rusage(
            libc::getpid(),
            libc::RUSAGE_INFO_V4,
            usage.as_mut_ptr().cast(),
        );
        (status == 0).then(|| usage.assume_init())
    }?;
    Some((
        usage.ri_phys_footprint,
        usage.ri_lifetime_max_phys_footprint,
    ))
}
