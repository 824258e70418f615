//! The field on x86-64's carry-less multiplier.
//!
//! A polynomial is evaluated a stride of cells at a time, against as many powers of the point, with
//! one reduction for each stride.

use std::arch::x86_64::*;

use crate::dpf::{Cell, aesni, vaes};

/// The powers that are kept of a point.
const STRIDE: usize = 16;

/// Evidence that this CPU has the multiplier.
#[derive(Clone, Copy)]
pub(super) struct Clmul(());

/// xˢᵗʳⁱᵈᵉ down to x.
pub(super) struct Powers {
    powers: [Cell; STRIDE],
    /// Whether the CPU multiplies four cells an instruction.
    is_wide: bool,
}

impl Clmul {
    #[inline]
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("pclmulqdq") && aesni::is_available()).then_some(Self(()))
    }

    #[inline]
    pub(super) fn multiply(self, a: &Cell, b: &Cell) -> Cell {
        // SAFETY: `detect` checked the CPU's features.
        unsafe { multiply(a, b) }
    }

    pub(super) fn powers(self, point: &Cell) -> Powers {
        let is_wide = is_x86_feature_detected!("vpclmulqdq") && vaes::is_available();
        // SAFETY: `detect` checked the CPU's features.
        Powers { powers: unsafe { powers(point) }, is_wide }
    }
}

impl Powers {
    pub(super) fn evaluate(&self, cells: &[Cell]) -> Cell {
        let (head, strides) = cells.as_rchunks();
        // SAFETY: only a `Clmul` makes powers, and `is_wide` is what the CPU said of its features.
        unsafe {
            let sum = stride(&self.powers, &Cell::default(), head);
            if self.is_wide {
                wide_strides(&self.powers, sum, strides)
            } else {
                strides.iter().fold(sum, |sum, cells| stride(&self.powers, &sum, cells))
            }
        }
    }

    #[cfg(test)]
    pub(super) fn narrow(self) -> Self {
        Self { is_wide: false, ..self }
    }
}

/// A product, or a sum of some, before its reduction: its low, middle and high 128 bits.
type Product = [__m128i; 3];

#[inline]
#[target_feature(enable = "pclmulqdq,aes,avx2")]
fn product(a: __m128i, b: __m128i) -> Product {
    let middle =
        _mm_xor_si128(_mm_clmulepi64_si128::<0x01>(a, b), _mm_clmulepi64_si128::<0x10>(a, b));
    [_mm_clmulepi64_si128::<0x00>(a, b), middle, _mm_clmulepi64_si128::<0x11>(a, b)]
}

/// Montgomery's reduction, which divides by x¹²⁸ in two steps of 64 bits.
#[inline]
#[target_feature(enable = "pclmulqdq,aes,avx2")]
fn reduce([low, middle, high]: Product) -> Cell {
    let modulus = _mm_set_epi64x(0, 0xc2 << 56);
    let step =
        |x| _mm_xor_si128(_mm_shuffle_epi32::<0x4e>(x), _mm_clmulepi64_si128::<0>(x, modulus));
    let mut cell = [Cell::default()];
    aesni::store(&mut cell, _mm_xor_si128(high, step(_mm_xor_si128(middle, step(low)))));
    cell[0]
}

#[inline]
#[target_feature(enable = "pclmulqdq,aes,avx2")]
fn multiply(a: &Cell, b: &Cell) -> Cell {
    reduce(product(aesni::splat(a), aesni::splat(b)))
}

#[target_feature(enable = "pclmulqdq,aes,avx2")]
fn powers(point: &Cell) -> [Cell; STRIDE] {
    let mut powers = [*point; STRIDE];
    // From two halves, so that the multiplications do not wait for each other.
    for power in 2..=STRIDE {
        let [lower, upper] = [power / 2, power.div_ceil(2)].map(|half| STRIDE - half);
        powers[STRIDE - power] = multiply(&powers[lower], &powers[upper]);
    }
    powers
}

/// Carries a sum on over up to a stride of cells.
#[inline]
#[target_feature(enable = "pclmulqdq,aes,avx2")]
fn stride(powers: &[Cell; STRIDE], sum: &Cell, cells: &[Cell]) -> Cell {
    let (mut sums, mut carried) = ([_mm_setzero_si128(); 3], aesni::splat(sum));
    for (cell, power) in cells.iter().zip(&powers[STRIDE - cells.len()..]) {
        let cell = _mm_xor_si128(aesni::splat(cell), carried);
        carried = _mm_setzero_si128();
        for (sum, part) in sums.iter_mut().zip(product(cell, aesni::splat(power))) {
            *sum = _mm_xor_si128(*sum, part);
        }
    }
    reduce(sums)
}

#[target_feature(enable = "pclmulqdq,aes,avx2,avx512f,avx512bw,vaes,vpclmulqdq")]
fn wide_strides(powers: &[Cell; STRIDE], mut sum: Cell, strides: &[[Cell; STRIDE]]) -> Cell {
    for cells in strides {
        let mut sums = [_mm512_setzero_si512(); 3];
        let mut carried = _mm512_zextsi128_si512(aesni::splat(&sum));
        for (cells, powers) in cells.as_chunks().0.iter().zip(powers.as_chunks().0) {
            let (a, b) = (_mm512_xor_si512(vaes::load(cells), carried), vaes::load(powers));
            carried = _mm512_setzero_si512();
            let middle = _mm512_xor_si512(
                _mm512_clmulepi64_epi128::<0x01>(a, b),
                _mm512_clmulepi64_epi128::<0x10>(a, b),
            );
            sums[0] = _mm512_xor_si512(sums[0], _mm512_clmulepi64_epi128::<0x00>(a, b));
            sums[1] = _mm512_xor_si512(sums[1], middle);
            sums[2] = _mm512_xor_si512(sums[2], _mm512_clmulepi64_epi128::<0x11>(a, b));
        }
        sum = reduce([lanes_sum(sums[0]), lanes_sum(sums[1]), lanes_sum(sums[2])]);
    }
    sum
}

#[inline]
#[target_feature(enable = "avx2,avx512f")]
fn lanes_sum(lanes: __m512i) -> __m128i {
    let halves =
        _mm256_xor_si256(_mm512_castsi512_si256(lanes), _mm512_extracti64x4_epi64::<1>(lanes));
    _mm_xor_si128(_mm256_castsi256_si128(halves), _mm256_extracti128_si256::<1>(halves))
}
