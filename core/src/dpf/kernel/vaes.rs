//! The VAES kernel: four cells an instruction.

use std::arch::x86_64::{
    _mm512_aesenc_epi128 as round, _mm512_aesenclast_epi128 as last_round,
    _mm512_shuffle_epi8 as shuffle, _mm512_xor_si512 as xor, *,
};

use super::fused::{BATCH, CHAINS, ROUND_CONSTANTS, RoundKeys, WIDTH, fused_kernel};
use crate::dpf::{Cell, Cells, Key};

pub(crate) type Vector = __m512i;
pub(crate) const LANES: usize = 4;

#[inline]
pub(crate) fn is_available() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("vaes")
}

pub(super) fn evaluate(key: Key<'_>, table: &mut [Cell], fold: &mut [Cell]) {
    assert!(is_available());
    // SAFETY: the CPU has every feature that `fused` enables, as just checked.
    unsafe { fused(key, table, fold) }
}

fused_kernel!("avx512f,avx512bw,vaes");

/// Adds the correction word under `control` to the keystream, and XORs that into both outputs.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn emit(
    sums: &[Vector; WIDTH],
    control: i64,
    correction: &Stretch,
    cells: &mut Stretch,
    fold: &mut Stretch,
) {
    let control = _mm512_set1_epi64(control);
    let outputs = cells.as_chunks_mut().0.iter_mut().zip(fold.as_chunks_mut().0);
    for ((&sum, correction), (cells, fold)) in
        sums.iter().zip(correction.as_chunks().0).zip(outputs)
    {
        let row = xor(sum, _mm512_and_si512(control, load(correction)));
        store(cells, xor(load(cells), row));
        store(fold, xor(load(fold), row));
    }
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
pub(crate) fn load(cells: &[Cell; LANES]) -> Vector {
    // SAFETY: `cells` is 64 readable bytes, and the load needs no alignment.
    unsafe { _mm512_loadu_si512(cells.as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
pub(crate) fn store(cells: &mut [Cell; LANES], vector: Vector) {
    // SAFETY: `cells` is 64 writable bytes, and the store needs no alignment.
    unsafe { _mm512_storeu_si512(cells.as_mut_ptr().cast(), vector) }
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
pub(crate) fn splat(cell: &Cell) -> Vector {
    // SAFETY: `cell` is 16 readable bytes, and the load needs no alignment.
    _mm512_broadcast_i32x4(unsafe { _mm_loadu_si128(cell.as_ptr().cast()) })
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
