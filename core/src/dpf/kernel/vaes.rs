//! The VAES kernel: four cells an instruction, sixteen in flight.

use std::arch::x86_64::{
    _mm512_aesenc_epi128 as round, _mm512_aesenclast_epi128 as last_round, _mm512_and_si512 as and,
    _mm512_shuffle_epi8 as shuffle, _mm512_xor_si512 as xor, *,
};

use crate::dpf::{Cell, Key};

type Vector = __m512i;
const LANES: usize = 4;
const WIDTH: usize = 4;

pub(super) fn is_available() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("vaes")
}

pub(super) fn evaluate(key: Key<'_>, table: &mut [Cell], fold: &mut [Cell]) {
    assert!(is_available());
    // SAFETY: the CPU has every feature that `fused` enables, as just checked.
    unsafe { fused(key, table, fold) }
}

super::fused::fused_kernel!("avx512f,avx512bw,vaes");

#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn load(cells: &[Cell; LANES]) -> Vector {
    // SAFETY: `cells` is 64 readable bytes, and the load needs no alignment.
    unsafe { _mm512_loadu_si512(cells.as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn store(cells: &mut [Cell; LANES], vector: Vector) {
    // SAFETY: `cells` is 64 writable bytes, and the store needs no alignment.
    unsafe { _mm512_storeu_si512(cells.as_mut_ptr().cast(), vector) }
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn splat(cell: &Cell) -> Vector {
    // SAFETY: `cell` is 16 readable bytes, and the load needs no alignment.
    _mm512_broadcast_i32x4(unsafe { _mm_loadu_si128(cell.as_ptr().cast()) })
}

/// The big-endian counter block, in every lane.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn counter(value: u32) -> Vector {
    _mm512_set4_epi32(value.swap_bytes() as i32, 0, 0, 0)
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn words(value: u8) -> Vector {
    _mm512_set1_epi32(value.into())
}

/// Each 32-bit word of a lane, XORed with all the words before it.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn running_xor(key: Vector) -> Vector {
    let pairs = xor(key, _mm512_bslli_epi128::<4>(key));
    xor(pairs, _mm512_bslli_epi128::<8>(pairs))
}
