//! GF(2¹²⁸) with POLYVAL's multiplication (RFC 8452), which is a·b·x⁻¹²⁸.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod clmul;

use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul};

use polyval::Polyval;
use polyval::hazmat::FieldElement;
use polyval::universal_hash::UniversalHash;
use subtle::{Choice, ConditionallySelectable};

use crate::dpf::Cell;

/// A field element. Its bytes are little-endian.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Element(pub(super) u128);

impl zeroize::DefaultIsZeroes for Element {}

impl Element {
    pub(super) const ZERO: Self = Self(0);
    /// The identity of the multiplication: x¹²⁸ reduced, and not the integer 1.
    pub(super) const ONE: Self = Self(0xc200_0000_0000_0000_0000_0000_0000_0001);

    pub(super) fn from_cell(cell: &Cell) -> Self {
        Self(u128::from_le_bytes(*cell))
    }

    pub(super) fn to_cell(self) -> Cell {
        self.0.to_le_bytes()
    }

    /// The power 2¹²⁸ − 2, by the method of Itoh and Tsujii. Zero gives zero.
    pub(super) fn inverse(self) -> Self {
        // `power` is self^(2^ones − 1), and `ones` goes 1, 3, 7, … 127.
        let (mut power, mut ones) = (self, 1);
        while ones < 127 {
            let doubled = (0..ones).fold(power, |x, _| x * x) * power;
            power = doubled * doubled * self;
            ones = 2 * ones + 1;
        }
        power * power
    }

    /// The power `exponent`, which is at most `bound`. The work depends on the bound alone.
    pub(super) fn power(self, exponent: usize, bound: usize) -> Self {
        (0..=bound.ilog2()).rev().fold(Self::ONE, |power, bit| {
            let (squared, is_set) = (power * power, Choice::from((exponent >> bit) as u8 & 1));
            Self(u128::conditional_select(&squared.0, &(squared * self).0, is_set))
        })
    }
}

/// The sum of some cells: their polynomial at 1.
pub(super) fn total(cells: &[Cell]) -> Element {
    cells.iter().map(Element::from_cell).sum()
}

#[expect(clippy::suspicious_arithmetic_impl, reason = "addition in this field is XOR")]
impl Add for Element {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }
}

impl AddAssign for Element {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sum for Element {
    fn sum<I: Iterator<Item = Self>>(elements: I) -> Self {
        elements.fold(Self::ZERO, Add::add)
    }
}

impl Mul for Element {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(clmul) = clmul::Clmul::detect() {
            return Self::from_cell(&clmul.multiply(&self.to_cell(), &other.to_cell()));
        }
        Self((FieldElement::from(self.0) * FieldElement::from(other.0)).into())
    }
}

/// An element prepared for the evaluation of long polynomials.
pub(super) struct Point(Prepared);

#[allow(clippy::large_enum_variant, reason = "it is short-lived, and a box would be slower")]
enum Prepared {
    /// The library's, which uses the multipliers of x86 and ARMv8 where it finds them.
    Portable(Polyval),
    #[cfg(target_arch = "x86_64")]
    Clmul(clmul::Powers),
}

impl Point {
    pub(super) fn new(element: Element) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(clmul) = clmul::Clmul::detect() {
            return Self(Prepared::Clmul(clmul.powers(&element.to_cell())));
        }
        Self::portable(element)
    }

    fn portable(element: Element) -> Self {
        Self(Prepared::Portable(Polyval::new(&element.to_cell().into())))
    }

    /// Σ cells\[i\]·xⁿ⁻ⁱ at this point x, for n cells counted from 0.
    pub(super) fn evaluate(&self, cells: &[Cell]) -> Element {
        Element::from_cell(&match &self.0 {
            Prepared::Portable(hash) => {
                let mut hash = hash.clone();
                hash.update(polyval::Block::cast_slice_from_core(cells));
                hash.finalize().into()
            }
            #[cfg(target_arch = "x86_64")]
            Prepared::Clmul(powers) => powers.evaluate(cells),
        })
    }
}

#[cfg(test)]
mod tests;
