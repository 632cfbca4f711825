//! What the machine offers: vector instructions, large pages and free memory.
//!
//! ```
//! use bricksurf_machine::{Buffer, Isa};
//!
//! let mut words = Buffer::<u64>::zeroed(1024)?;
//! words[3] = 0b1011;
//! let ones: u32 = Isa::best().run(|| words.iter().map(|word| word.count_ones()).sum());
//! assert_eq!(ones, 3);
//! # Ok::<(), bricksurf_machine::OutOfMemory>(())
//! ```

mod buffer;
mod cancel;
mod isa;
mod memory;
mod mesa;
mod pool;
mod system;

pub use buffer::Buffer;
pub use cancel::{Cancel, Cancelled};
pub use isa::{Isa, Level, UnknownIsa};
pub use memory::{
    Bytes, OutOfMemory, available_memory, ensure_memory, release_memory, resident_and_peak_memory,
};
pub use mesa::quiet_mesa;
pub use pool::Pool;
