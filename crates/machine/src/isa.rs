//! Run-time choice of vector instructions.
#![allow(unsafe_code)]

use std::{fmt, str::FromStr, sync::OnceLock};

/// A family of kernels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// Plain Rust, for the baseline of the target.
    Portable,
    /// AVX2 with BMI2 and POPCNT: Haswell, Zen and later.
    #[cfg(target_arch = "x86_64")]
    Avx2,
    /// AVX-512 with VBMI2 and VPOPCNTDQ: Ice Lake, Zen 4 and later.
    #[cfg(target_arch = "x86_64")]
    Avx512,
    /// NEON, which every AArch64 processor has.
    #[cfg(target_arch = "aarch64")]
    Neon,
}

/// An instruction set that this processor has. Holding one is the proof that its kernels may run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Isa(Level);

/// The name of an instruction set that is unknown, or that this processor lacks.
#[derive(Debug, thiserror::Error)]
#[error("this processor has no instruction set `{asked}`; it has {known}")]
pub struct UnknownIsa {
    asked: String,
    known: String,
}

impl Isa {
    /// The kernels that run everywhere.
    pub const PORTABLE: Isa = Isa(Level::Portable);

    /// Every instruction set of this processor, the widest last.
    pub fn available() -> Vec<Isa> {
        let mut found = vec![Isa::PORTABLE];
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! has {
                ($($feature:tt),*) => { $(is_x86_feature_detected!($feature))&&* };
            }
            if has!("avx2", "bmi1", "bmi2", "popcnt", "lzcnt") {
                found.push(Isa(Level::Avx2));
                if has!("avx512f", "avx512bw", "avx512dq", "avx512vl")
                    && has!("avx512vbmi", "avx512vbmi2", "avx512vpopcntdq")
                {
                    found.push(Isa(Level::Avx512));
                }
            }
        }
        #[cfg(target_arch = "aarch64")]
        found.push(Isa(Level::Neon));
        found
    }

    /// The widest instruction set of this processor.
    pub fn best() -> Isa {
        static BEST: OnceLock<Isa> = OnceLock::new();
        *BEST.get_or_init(|| Isa::available().pop().unwrap_or(Isa::PORTABLE))
    }

    /// The family of kernels to call.
    pub fn level(self) -> Level {
        self.0
    }

    /// Calls `kernel` compiled for this instruction set. Only inlined code is compiled so: mark the
    /// closure and what it calls `#[inline(always)]`.
    #[inline(always)]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        match self.0 {
            // SAFETY: an `Isa` of this level is only made after its features were detected.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { with_avx2(kernel) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { with_avx512(kernel) },
            _ => kernel(),
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt,lzcnt")]
fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt,lzcnt,avx512f,avx512bw,avx512dq,avx512vl")]
#[target_feature(enable = "avx512vbmi,avx512vbmi2,avx512vpopcntdq")]
fn with_avx512<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

impl Default for Isa {
    fn default() -> Isa {
        Isa::best()
    }
}

impl fmt::Display for Isa {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
            #[cfg(target_arch = "aarch64")]
            Level::Neon => "neon",
        })
    }
}

impl FromStr for Isa {
    type Err = UnknownIsa;

    fn from_str(name: &str) -> Result<Isa, UnknownIsa> {
        if name == "auto" {
            return Ok(Isa::best());
        }
        let available = Isa::available();
        available
            .iter()
            .copied()
            .find(|isa| isa.to_string() == name)
            .ok_or_else(|| UnknownIsa {
                asked: name.to_owned(),
                known: available
                    .iter()
                    .map(Isa::to_string)
                    .collect::<Vec<_>>()
                    .join(", "),
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_round_trip_and_a_wrong_one_lists_the_choices() {
        for isa in Isa::available() {
            assert_eq!(isa.to_string().parse::<Isa>().unwrap(), isa);
        }
        assert!(
            "mmx"
                .parse::<Isa>()
                .unwrap_err()
                .to_string()
                .contains("it has portable")
        );
    }
}
