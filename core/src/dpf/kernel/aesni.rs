//! The AES-NI kernel: one cell an instruction, eight in flight.

use std::arch::x86_64::{
    _mm_aesenc_si128 as round, _mm_aesenclast_si128 as last_round, _mm_and_si128 as and,
    _mm_shuffle_epi8 as shuffle, _mm_xor_si128 as xor, *,
};

use crate::dpf::{Cell, Key};

type Vector = __m128i;
const LANES: usize = 1;
const WIDTH: usize = 8;

pub(super) fn is_available() -> bool {
    is_x86_feature_detected!("aes") && is_x86_feature_detected!("avx2")
}

pub(super) fn evaluate(key: Key<'_>, table: &mut [Cell], fold: &mut [Cell]) {
    assert!(is_available());
    // SAFETY: the CPU has every feature that `fused` enables, as just checked.
    unsafe { fused(key, table, fold) }
}

super::fused::fused_kernel!("aes,avx2");

#[inline]
#[target_feature(enable = "aes,avx2")]
fn load(cells: &[Cell; LANES]) -> Vector {
    // SAFETY: `cells` is 16 readable bytes, and the load needs no alignment.
    unsafe { _mm_loadu_si128(cells.as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "aes,avx2")]
fn store(cells: &mut [Cell; LANES], vector: Vector) {
    // SAFETY: `cells` is 16 writable bytes, and the store needs no alignment.
    unsafe { _mm_storeu_si128(cells.as_mut_ptr().cast(), vector) }
}

#[inline]
#[target_feature(enable = "aes,avx2")]
fn splat(cell: &Cell) -> Vector {
    load(std::array::from_ref(cell))
}

/// The big-endian counter block, in every lane.
#[inline]
#[target_feature(enable = "aes,avx2")]
fn counter(value: u32) -> Vector {
    _mm_set_epi32(value.swap_bytes() as i32, 0, 0, 0)
}

#[inline]
#[target_feature(enable = "aes,avx2")]
fn words(value: u8) -> Vector {
    _mm_set1_epi32(value.into())
}

/// Each 32-bit word of a lane, XORed with all the words before it.
#[inline]
#[target_feature(enable = "aes,avx2")]
fn running_xor(key: Vector) -> Vector {
    let pairs = xor(key, _mm_bslli_si128::<4>(key));
    xor(pairs, _mm_bslli_si128::<8>(pairs))
}
