//! How much memory there is left.

use crate::system;
use std::{fmt, str::FromStr};

/// A number of bytes that prints and parses with a binary suffix, such as `256M`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0.max(1).ilog2() / 10 {
            0 => write!(f, "{} B", self.0),
            step => {
                let unit = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][step as usize - 1];
                write!(f, "{:.1} {unit}", self.0 as f64 / 1024f64.powi(step as i32))
            }
        }
    }
}

impl FromStr for Bytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Bytes, String> {
        let upper = text.trim().to_ascii_uppercase();
        let number = upper.trim_end_matches('B').trim_end_matches('I');
        let step = ['K', 'M', 'G', 'T']
            .iter()
            .position(|&unit| number.ends_with(unit))
            .map_or(0, |i| i + 1);
        match number[..number.len() - step.min(1)].trim().parse::<f64>() {
            Ok(value) if value > 0.0 && value.is_finite() => {
                Ok(Bytes((value * 1024f64.powi(step as i32)) as u64))
            }
            _ => Err(format!("`{text}` is no size; write it like 512M or 8G")),
        }
    }
}

/// A request for more memory than the machine will give.
#[derive(Debug, thiserror::Error)]
#[error("needs {needed} of memory, more than this machine can give")]
pub struct OutOfMemory {
    needed: Bytes,
}

impl OutOfMemory {
    /// The error for an allocation of `bytes` bytes that cannot be had.
    pub fn of(bytes: u64) -> OutOfMemory {
        OutOfMemory {
            needed: Bytes(bytes),
        }
    }
}

/// Bytes that this process can still fill. `None` where the system does not say.
pub fn available_memory() -> Option<u64> {
    system::available_memory()
}

/// Refuses to fill `bytes` that are not there: Linux would grant them and kill the process later.
pub fn ensure_memory(bytes: u64) -> Result<(), OutOfMemory> {
    // Asking takes longer than filling a small array.
    let is_large = bytes > 128 << 20 || (bytes > 1 << 20 && system::is_memory_limited());
    if is_large && available_memory().is_some_and(|room| bytes > room) {
        return Err(OutOfMemory::of(bytes));
    }
    Ok(())
}

/// The memory that this process has in use, and the most that it has had. `None` where the system
/// does not say.
pub fn resident_and_peak_memory() -> Option<(u64, u64)> {
    system::resident_and_peak_memory()
}

/// Gives the system what the allocator has kept of freed memory.
#[allow(unsafe_code)]
pub fn release_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call takes no pointer, and locks the heaps that it works on.
    unsafe {
        libc::malloc_trim(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_parse_and_print() {
        for (text, bytes) in [
            ("256M", 256 << 20),
            ("1.5 GiB", 3 << 29),
            ("48K", 48 << 10),
            ("77", 77),
        ] {
            assert_eq!(text.parse(), Ok(Bytes(bytes)));
        }
        assert!(
            ["", "M", "-1G", "lots", "nan"]
                .iter()
                .all(|text| text.parse::<Bytes>().is_err())
        );
        assert_eq!(Bytes(3 << 29).to_string(), "1.5 GiB");
        assert_eq!(Bytes(0).to_string(), "0 B");
    }

    #[test]
    fn what_is_filled_counts_as_resident() {
        let filled = std::hint::black_box(vec![1u8; 64 << 20]);
        let (resident, peak) = resident_and_peak_memory().unwrap();
        assert!(resident.min(peak) >= filled.len() as u64);
    }

    #[test]
    fn a_petabyte_is_refused() {
        assert!(
            ensure_memory(1 << 50)
                .unwrap_err()
                .to_string()
                .contains("1.0 PiB")
        );
    }
}
