//! Eight vertices or faces at a time, with no branch for each.
//!
//! Expanding 0, 1, 2, … under a word of corners gives each corner its rank; compressing that under
//! a word of faces lines up the ranks that the faces need.
#![allow(unsafe_code)]

use super::{CornerWord, Sheet};
use bricksurf_machine::{Isa, Level};
use bytemuck::cast;
use std::arch::x86_64::*;

/// Writes the sheet and returns true, if `isa` is AVX-512.
pub(super) fn emit(
    isa: Isa,
    sheet: &Sheet,
    vertices: &mut [[f32; 3]],
    quads: &mut [[u32; 6]],
) -> bool {
    if isa.level() == Level::Avx512 {
        // SAFETY: the `Isa` proves that the processor has the features of both functions.
        unsafe {
            place(sheet, vertices);
            connect(sheet, quads);
        }
    }
    isa.level() == Level::Avx512
}

/// A huge page that the system has just cleared has mostly left the nearest caches again.
#[inline(always)]
fn fetch_ahead<const LINES: usize>(output: *const i8) {
    for line in 0..LINES {
        // SAFETY: every x86-64 processor has SSE, and a prefetch never faults, whatever its
        // address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(output.wrapping_add(2048 + 64 * line)) };
    }
}

#[inline(always)]
fn lanes<T: bytemuck::Pod, const N: usize>(lane: impl FnMut(usize) -> T) -> __m512i {
    cast(std::array::from_fn::<T, N, _>(lane))
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi,avx512vbmi2,bmi2,popcnt")]
fn place(sheet: &Sheet, mut vertices: &mut [[f32; 3]]) {
    let counting = lanes::<u8, 64>(|i| i as u8);
    // Eight vertices are 24 numbers: three vectors, in which x, y and z take turns.
    let turns = |vector: [f64; 3]| {
        [0, 8, 16].map(|first| _mm512_castsi512_pd(lanes::<f64, 8>(|i| vector[(first + i) % 3])))
    };
    let origin = turns(sheet.origin);
    let along = turns(sheet.steps[0]);
    let down = turns(sheet.steps[1]);
    let owners = [0, 8, 16].map(|first| lanes::<u64, 8>(|i| (first + i as u64) / 3));
    let corners = &sheet.corners[0].bits[..];
    for word in sheet.corners[0]
        .occupied()
        .iter()
        .map(|&word| word as usize)
    {
        let (x, y) = sheet.layout.place(word);
        let x = _mm512_set1_epi64(x as i64);
        let y = _mm512_set1_pd(f64::from(y as u32));
        let row = [0, 1, 2].map(|i| _mm512_add_pd(origin[i], _mm512_mul_pd(y, down[i])));
        let mut bits = _mm512_maskz_compress_epi8(corners[word], counting);
        let own = vertices
            .split_off_mut(..corners[word].count_ones() as usize)
            .expect("the vertices were counted");
        for out in own.chunks_mut(8) {
            fetch_ahead::<2>(out.as_ptr().cast());
            let kept = _bzhi_u32(u32::MAX, 3 * out.len() as u32);
            for i in 0..3 {
                let xs = _mm512_or_si512(
                    x,
                    _mm512_maskz_permutexvar_epi8(0x0101_0101_0101_0101, owners[i], bits),
                );
                let position = _mm512_cvtpd_ps(_mm512_add_pd(
                    row[i],
                    _mm512_mul_pd(_mm512_cvtepi64_pd(xs), along[i]),
                ));
                // SAFETY: the mask keeps only the lanes that lie within `out`.
                unsafe {
                    _mm256_mask_storeu_ps(
                        out.as_mut_ptr().cast::<f32>().wrapping_add(8 * i),
                        (kept >> (8 * i)) as u8,
                        position,
                    )
                };
            }
            bits = _mm512_alignr_epi64::<1>(bits, bits);
        }
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi,avx512vbmi2,bmi2,popcnt")]
fn connect(sheet: &Sheet, mut quads: &mut [[u32; 6]]) {
    let counting = lanes::<u8, 64>(|i| i as u8);
    // Eight bytes of one vector and eight of another, as sixteen numbers.
    let first_eight = lanes::<u32, 16>(|i| (i % 8 + i / 8 * 64) as u32);
    // From the vectors (a…, c…) and (b…, d…) to a, b, c, a, c, d for each face.
    let orders = [0, 16, 32].map(|first| {
        lanes::<u32, 16>(|i| [0, 16, 8, 0, 8, 24][(first + i) % 6] + ((first + i) / 6) as u32)
    });

    // Each corner of the faces is a vector of ranks and the number that rank 0 has.
    let mut write = |faces: u64, reversed: u64, [a, b, c, d]: [(__m512i, u32); 4]| {
        let halves = |low: u32, high: u32| {
            _mm512_mask_set1_epi32(_mm512_set1_epi32(low as i32), 0xff00, high as i32)
        };
        let first_ac = halves(a.1, c.1);
        let first_bd = halves(b.1, d.1);
        let mut reversed = _pext_u64(reversed, faces);
        let mut pick = first_eight;
        for out in quads
            .split_off_mut(..faces.count_ones() as usize)
            .expect("the faces were counted")
            .chunks_mut(8)
        {
            const LOW_BYTES: u64 = 0x1111_1111_1111_1111;
            let ac = _mm512_add_epi32(
                first_ac,
                _mm512_maskz_permutex2var_epi8(LOW_BYTES, a.0, pick, c.0),
            );
            let bd = _mm512_add_epi32(
                first_bd,
                _mm512_maskz_permutex2var_epi8(LOW_BYTES, b.0, pick, d.0),
            );
            let bd = _mm512_mask_shuffle_i32x4::<0b01_00_11_10>(
                bd,
                u16::from(reversed as u8) * 0x0101,
                bd,
                bd,
            );
            fetch_ahead::<3>(out.as_ptr().cast());
            let kept = _bzhi_u64(u64::MAX, 6 * out.len() as u32);
            for (i, &order) in orders.iter().enumerate() {
                let numbers = _mm512_permutex2var_epi32(ac, order, bd);
                // SAFETY: the mask keeps only the lanes that lie within `out`.
                unsafe {
                    _mm512_mask_storeu_epi32(
                        out.as_mut_ptr().cast::<i32>().wrapping_add(16 * i),
                        (kept >> (16 * i)) as u16,
                        numbers,
                    )
                };
            }
            reversed >>= 8;
            pick = _mm512_add_epi32(pick, _mm512_set1_epi32(8));
        }
    };

    for word in sheet.corners[0]
        .occupied()
        .iter()
        .map(|&word| word as usize)
    {
        let reversed = sheet.reversed(word);
        let [across_x, across_y, across_z] = sheet.faces.map(|faces| faces[word]);
        let [here, next, up, next_up] = sheet
            .runs(word)
            .map(|CornerWord { bits, first }| (_mm512_maskz_expand_epi8(bits, counting), first));
        let at = |faces: u64, (ranks, first): (__m512i, u32)| {
            (_mm512_maskz_compress_epi8(faces, ranks), first)
        };
        let after = |(ranks, first): (__m512i, u32)| (ranks, first.wrapping_add(1));
        write(
            across_x,
            reversed,
            [
                at(across_x, here),
                at(across_x, next),
                at(across_x, next_up),
                at(across_x, up),
            ],
        );
        let low = at(across_y, here);
        let high = at(across_y, up);
        write(across_y, reversed, [low, high, after(high), after(low)]);
        let near = at(across_z, here);
        let far = at(across_z, next);
        write(across_z, reversed, [near, after(near), after(far), far]);
    }
}
