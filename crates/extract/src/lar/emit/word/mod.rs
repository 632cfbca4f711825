//! One word's faces and vertices, with AVX2 or NEON.
//!
//! Neither can compress a vector, so a vector holds the four corners of one face: their runs are masked
//! and counted together, and one shuffle makes the two triangles. The end of a loop over bits cannot be
//! predicted, so faces come in fours. Those that are not there are written too, and the next overwrite
//! them.
//!
//! It needs nothing of the crate, so its test also runs alone, under an emulator.

#[cfg(target_arch = "x86_64")]
pub mod avx2;
#[cfg(target_arch = "aarch64")]
pub mod neon;

/// The faces or vertices between two tests for the end.
const STEP: usize = 4;

/// For each corner of some faces: its run of 64, and the number that the run's first has.
#[derive(Clone, Copy)]
pub struct CornerWords {
    pub bits: [u64; 4],
    pub firsts: [u32; 4],
}

/// A value of this type proves that the processor has its instructions.
pub trait Kernel: Copy {
    type Loaded: Copy;

    fn load(self, runs: CornerWords) -> Self::Loaded;

    /// Writes the triangles of the face that has the bits `before` it, and two numbers more.
    fn quad(self, runs: Self::Loaded, before: u64, is_reversed: bool, out: &mut [u32; 8]);
}

/// Calls `write` with each of the `bits` alone, and with its `WIDTH` places at the front of `out`, which
/// are then split off. It also gets `ROOM − WIDTH` places after its own, and zeros in place of bits.
#[inline(always)]
fn for_each_bit<T: Copy + Default, const WIDTH: usize, const ROOM: usize>(
    mut bits: u64,
    out: &mut &mut [T],
    write: impl Fn(u64, &mut [T; ROOM]),
) {
    let len = WIDTH * bits.count_ones() as usize;
    let mut done = 0;
    while bits != 0 {
        let Some(room) = out.get_mut(done..done + WIDTH * (STEP - 1) + ROOM) else {
            break;
        };
        for i in 0..STEP {
            if let Some(own) = room[WIDTH * i..].first_chunk_mut() {
                write(bits & bits.wrapping_neg(), own);
            }
            bits &= bits.wrapping_sub(1);
        }
        done += WIDTH * STEP;
    }
    // At the end of the sheet there is no room to spare.
    while bits != 0 {
        let mut own = [T::default(); ROOM];
        write(bits & bits.wrapping_neg(), &mut own);
        out[done..done + WIDTH].copy_from_slice(&own[..WIDTH]);
        bits &= bits - 1;
        done += WIDTH;
    }
    out.split_off_mut(..len).expect("they were counted");
}

#[inline(always)]
pub fn connect(
    kernel: impl Kernel,
    runs: CornerWords,
    faces: u64,
    reversed: u64,
    out: &mut &mut [u32],
) {
    let runs = kernel.load(runs);
    for_each_bit::<_, 6, 8>(
        faces,
        out,
        #[inline(always)]
        |bit, out| kernel.quad(runs, bit.wrapping_sub(1), reversed & bit != 0, out),
    );
}

/// `row` is the position at x = 0, and `first` the x of the first bit.
#[inline(always)]
pub fn place(corners: u64, first: u32, row: [f64; 4], along: [f64; 4], out: &mut &mut [f32]) {
    for_each_bit::<_, 3, 4>(
        corners,
        out,
        #[inline(always)]
        |bit, out| {
            let x = f64::from(first.wrapping_add(bit.trailing_zeros()));
            for i in 0..4 {
                out[i] = (row[i] + x * along[i]) as f32;
            }
        },
    );
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
#[test]
fn the_kernel_writes_what_plain_counting_gives_and_nothing_past_its_end() {
    #[cfg(target_arch = "x86_64")]
    let Some(kernel) = avx2::Avx2::detect() else {
        return eprintln!("skipped: the processor has no AVX2");
    };
    #[cfg(target_arch = "aarch64")]
    let kernel = neon::Neon;
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut draw = || {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        state
    };
    for case in 0..400 {
        let bits = [0, !0, draw(), draw() & draw() & draw(), 1 << 63][case % 5];
        let reversed = draw();
        let runs = CornerWords {
            bits: [draw(), draw(), !0, draw()],
            firsts: [7, 1 << 31, 90_000, draw() as u32 / 2],
        };
        let xs = || (0..64).filter(|x| bits >> x & 1 == 1);
        let quad = |x: u32| {
            let number = |k: usize| runs.firsts[k] + (runs.bits[k] & !(!0 << x)).count_ones();
            let is_reversed = reversed >> x & 1 == 1;
            if is_reversed {
                [0, 3, 2, 0, 2, 1]
            } else {
                [0, 1, 2, 0, 2, 3]
            }
            .map(number)
        };
        let row = [0.3, -7.1, 900.7, 0.0];
        let along = [0.7, 0.01, -0.2, 0.0];
        let vertex = |x: u32| [0, 1, 2].map(|i| (row[i] + f64::from(128 + x) * along[i]) as f32);
        let spare = case % 37;

        let plain: Vec<_> = xs().flat_map(quad).collect();
        let mut found = vec![0; plain.len() + spare];
        let mut rest = &mut found[..];
        connect(kernel, runs, bits, reversed, &mut rest);
        assert_eq!(rest.len(), spare);
        assert_eq!(found[..plain.len()], plain);

        let plain: Vec<_> = xs().flat_map(vertex).collect();
        let mut found = vec![0.0; plain.len() + spare];
        place(bits, 128, row, along, &mut &mut found[..]);
        assert_eq!(found[..plain.len()], plain);
    }
}
