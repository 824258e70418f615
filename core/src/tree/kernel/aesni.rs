//! The AES-NI kernel: one cell an instruction.

use std::arch::x86_64::{
    _mm_aesenc_si128 as round, _mm_aesenclast_si128 as last_round, _mm_and_si128 as and,
    _mm_xor_si128 as xor, *,
};

use super::Expander;
use super::tuned::{CHILD_TWEAKS, OUTPUT_TWEAKS, PARALLEL, SEED_BITS, tuned_kernel};
use crate::dpf::aesni::{LANES, Vector, load, next_round_key, splat, store};
use crate::dpf::{Cell, Kernel, ROUND_CONSTANTS};

tuned_kernel!(AesNi, Kernel::AesNi, "aes,avx2");

/// Adds the correction under `control` to the outputs, and those to both sums. AVX2 takes two cells
/// at a time, which leaves more issue slots to AES. No row has an odd number.
#[inline]
#[target_feature(enable = "aes,avx2")]
fn emit<const N: usize>(
    outputs: &[Vector; N],
    control: Vector,
    correction: &[[Cell; LANES]; N],
    mut sums: [&mut [[Cell; LANES]; N]; 2],
) {
    let control = _mm256_broadcastsi128_si256(control);
    let pairs = outputs.as_chunks().0.iter().zip(correction.as_chunks::<2>().0);
    for (at, (&[low, high], correction)) in pairs.enumerate() {
        // SAFETY: `correction` is 32 readable bytes, and the load needs no alignment.
        let correction = unsafe { _mm256_loadu_si256(correction.as_ptr().cast()) };
        let output =
            _mm256_add_epi32(_mm256_set_m128i(high, low), _mm256_and_si256(control, correction));
        for sum in &mut sums {
            let pair = sum.as_chunks_mut::<2>().0[at].as_mut_ptr().cast();
            // SAFETY: `pair` is 32 bytes borrowed mutably, and neither access needs alignment.
            unsafe { _mm256_storeu_si256(pair, _mm256_add_epi32(_mm256_loadu_si256(pair), output)) }
        }
    }
}

/// The vector, computed before any that comes here later. Left to itself the compiler finishes one
/// block before it starts the next, and the processor cannot see far enough ahead to overlap them.
#[inline]
#[target_feature(enable = "aes,avx2")]
fn in_turn(mut vector: Vector) -> Vector {
    // SAFETY: there is no instruction.
    unsafe {
        std::arch::asm!("/* {0} */", inout(xmm_reg) vector, options(nomem, nostack, preserves_flags))
    };
    vector
}

/// For each vector of a stretch of children, their parents.
#[inline]
#[target_feature(enable = "aes,avx2")]
fn parents_of_each(parents: &[Cell; PARALLEL * LANES / 2]) -> [Vector; PARALLEL] {
    std::array::from_fn(|child| splat(&parents[child / 2]))
}

/// A value for each side, as the even and the odd vectors of children need them.
#[inline]
#[target_feature(enable = "aes,avx2")]
fn by_side([left, right]: &[Cell; 2]) -> [Vector; 2] {
    [splat(left), splat(right)]
}

/// All ones if the node's control bit is set, else zero.
#[inline]
#[target_feature(enable = "aes,avx2")]
fn control_mask(node: Vector) -> Vector {
    _mm_srai_epi32::<31>(_mm_slli_epi32::<31>(_mm_shuffle_epi32::<0>(node)))
}
