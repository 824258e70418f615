//! The AES-NI kernel: one cell an instruction.

use std::arch::x86_64::{
    _mm_add_epi32 as add, _mm_aesenc_si128 as round, _mm_aesenclast_si128 as last_round,
    _mm_and_si128 as and, _mm_xor_si128 as xor, *,
};

use super::Expander;
use super::tuned::{ABREAST, CHILD_TWEAKS, OUTPUT_TWEAKS, SEED_BITS, tuned_kernel};
use crate::dpf::aesni::{LANES, Vector, load, next_round_key, splat, store};
use crate::dpf::{Cell, Kernel, ROUND_CONSTANTS};

tuned_kernel!(AesNi, Kernel::AesNi, "aes,avx2");

/// For each vector of a stretch of children, their parents.
#[inline]
#[target_feature(enable = "aes,avx2")]
fn parents_of_each(parents: &[Cell; ABREAST * LANES / 2]) -> [Vector; ABREAST] {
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
