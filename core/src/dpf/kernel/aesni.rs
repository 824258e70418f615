//! The AES-NI kernel: one cell an instruction.

use std::arch::x86_64::{
    _mm_aesenc_si128 as round, _mm_aesenclast_si128 as last_round, _mm_shuffle_epi8 as shuffle,
    _mm_xor_si128 as xor, *,
};

use super::fused::{BATCH, CHAINS, ROUND_CONSTANTS, RoundKeys, WIDTH, fused_kernel};
use crate::dpf::{Cell, Cells, Key};

pub(crate) type Vector = __m128i;
pub(crate) const LANES: usize = 1;

#[inline]
pub(crate) fn is_available() -> bool {
    is_x86_feature_detected!("aes") && is_x86_feature_detected!("avx2")
}

pub(super) fn evaluate(key: Key<'_>, table: &mut [Cell], fold: &mut [Cell]) {
    assert!(is_available());
    // SAFETY: the CPU has every feature that `fused` enables, as just checked.
    unsafe { fused(key, table, fold) }
}

fused_kernel!("aes,avx2");

/// Adds the correction word under `control` to the keystream, and XORs that into both outputs.
/// AVX2 takes two cells at a time, which leaves more issue slots to AES.
#[inline]
#[target_feature(enable = "aes,avx2")]
fn emit(
    sums: &[Vector; WIDTH],
    control: i64,
    correction: &Stretch,
    cells: &mut Stretch,
    fold: &mut Stretch,
) {
    let control = _mm256_set1_epi64x(control);
    let inputs = sums.as_chunks().0.iter().zip(correction.as_chunks::<2>().0);
    let outputs = cells.as_chunks_mut::<2>().0.iter_mut().zip(fold.as_chunks_mut().0);
    for ((&[low, high], correction), (cells, fold)) in inputs.zip(outputs) {
        // SAFETY: `correction` is 32 readable bytes, and the load needs no alignment.
        let correction = unsafe { _mm256_loadu_si256(correction.as_ptr().cast()) };
        let row =
            _mm256_xor_si256(_mm256_set_m128i(high, low), _mm256_and_si256(control, correction));
        for pair in [cells, fold] {
            let pair = pair.as_mut_ptr().cast();
            // SAFETY: `pair` is 32 bytes borrowed mutably, and neither access needs alignment.
            unsafe { _mm256_storeu_si256(pair, _mm256_xor_si256(_mm256_loadu_si256(pair), row)) }
        }
    }
}

#[inline]
#[target_feature(enable = "aes,avx2")]
pub(crate) fn load(cells: &[Cell; LANES]) -> Vector {
    // SAFETY: `cells` is 16 readable bytes, and the load needs no alignment.
    unsafe { _mm_loadu_si128(cells.as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "aes,avx2")]
pub(crate) fn store(cells: &mut [Cell; LANES], vector: Vector) {
    // SAFETY: `cells` is 16 writable bytes, and the store needs no alignment.
    unsafe { _mm_storeu_si128(cells.as_mut_ptr().cast(), vector) }
}

#[inline]
#[target_feature(enable = "aes,avx2")]
pub(crate) fn splat(cell: &Cell) -> Vector {
    load(std::array::from_ref(cell))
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
