//! The core's raw AES rate: ten rounds a block on registers alone, with no keys to expand, no
//! counters and no memory.

use xyz_core::dpf::Kernel;

use crate::harness::Work;

/// The blocks that one call of [`raw_aes`] encrypts.
pub(crate) const BLOCKS: usize = 12 * 4 * 1024;

/// The best and the median rate in GB/s, from the times of a work that encrypts so many blocks.
pub(crate) fn rates(blocks: usize, times: Vec<f64>) -> [f64; 2] {
    [times[0], times[times.len() / 2]].map(|micros| 16.0 * blocks as f64 / micros / 1e3)
}

/// Bare AES with the kernel's instructions, if it has any of its own and this CPU runs them.
pub(crate) fn raw_aes(kernel: Kernel) -> Option<Work> {
    match kernel {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a kernel is available only if the CPU has the features that its loop enables.
        Kernel::AesNi if kernel.is_available() => Some(Box::new(|| unsafe { x86::aesni() })),
        #[cfg(target_arch = "x86_64")]
        // SAFETY: as above.
        Kernel::Vaes if kernel.is_available() => Some(Box::new(|| unsafe { x86::vaes() })),
        _ => None,
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use std::hint::black_box;

    /// More independent chains than any core needs to keep its AES units busy.
    const CHAINS: usize = 12;

    macro_rules! rounds {
        ($name:ident, $features:literal, $lanes:literal, $zero:ident, $round:ident) => {
            #[target_feature(enable = $features)]
            pub(super) fn $name() {
                let key = black_box($zero());
                let mut states = black_box([key; CHAINS]);
                for _ in 0..10 * super::BLOCKS / ($lanes * CHAINS) {
                    for state in &mut states {
                        *state = $round(*state, key);
                    }
                }
                black_box(states);
            }
        };
    }

    rounds!(aesni, "aes,avx2", 1, _mm_setzero_si128, _mm_aesenc_si128);
    rounds!(vaes, "avx512f,vaes", 4, _mm512_setzero_si512, _mm512_aesenc_epi128);
}
