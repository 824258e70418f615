//! GF(2¹²⁸) with POLYVAL's multiplication (RFC 8452), which is a·b·x⁻¹²⁸.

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
        let base = Point::new(self);
        (0..=bound.ilog2()).rev().fold(Self::ONE, |power, bit| {
            let (squared, is_set) = (power * power, Choice::from((exponent >> bit) as u8 & 1));
            Self(u128::conditional_select(&squared.0, &base.times(squared).0, is_set))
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

    fn mul(self, other: Self) -> Self {
        Self((FieldElement::from(self.0) * FieldElement::from(other.0)).into())
    }
}

/// An element prepared for many multiplications, which use the CPU's carry-less multiplier.
pub(super) struct Point(Polyval);

impl Point {
    pub(super) fn new(element: Element) -> Self {
        Self(Polyval::new(&element.to_cell().into()))
    }

    /// Σ cells\[i\]·xⁿ⁻ⁱ at this point x, for n cells counted from 0.
    pub(super) fn evaluate(&self, cells: &[Cell]) -> Element {
        let mut hash = self.0.clone();
        hash.update(polyval::Block::cast_slice_from_core(cells));
        Element::from_cell(&hash.finalize().into())
    }

    pub(super) fn times(&self, element: Element) -> Element {
        self.evaluate(&[element.to_cell()])
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn identity_and_inverse_belong_to_polyvals_multiplication() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..20 {
            let x = Element(rng.random());
            assert!(x * Element::ONE == x);
            assert!(x * Element(1) != x);
            assert!(x * x.inverse() == Element::ONE);
        }
    }

    #[test]
    fn a_point_evaluates_the_polynomial_by_horners_rule() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        let x = Element(rng.random());
        for len in 0..20 {
            let cells: Vec<Cell> = (0..len).map(|_| rng.random()).collect();
            let expected = cells.iter().fold(Element::ZERO, |s, c| (s + Element::from_cell(c)) * x);
            assert!(Point::new(x).evaluate(&cells) == expected);
        }
    }
}
