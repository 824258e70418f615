//! The linear sketch that shows an XOR-shared vector to have at most one non-zero entry.
//!
//! A vector with polynomial P has at most one exactly when P(α)·P(β) = P(1)·P(αβ).

use serde::{Deserialize, Serialize};
use zeroize::ZeroizeOnDrop;

use super::field::{Element, Point, total};
use crate::dpf::Cell;

/// The paper's three blinding schemes, as choices of the sketch's second point β.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Check {
    /// β is independent of α.
    #[default]
    Product,
    /// β = α².
    Square,
    /// β = α⁻¹.
    Inverse,
}

impl std::fmt::Display for Check {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Product => "product",
            Self::Square => "square",
            Self::Inverse => "inverse",
        })
    }
}

/// The two sides of Σ aⱼ·bⱼ = L with `N` products, or a share of them. Both are zero for an honest
/// report.
#[derive(ZeroizeOnDrop)]
pub(crate) struct Sketch<const N: usize> {
    /// Each aⱼ and bⱼ.
    pub(super) factors: [[Element; 2]; N],
    /// L.
    pub(super) target: Element,
}

/// Where vectors are sketched. A vehicle learns them only once it has committed to its keys.
pub(crate) struct Points {
    alpha: Element,
    beta: Element,
    /// λ, whose powers keep the identities from cancelling each other.
    weight: Element,
}

/// A vector that is zero but for one entry.
#[derive(ZeroizeOnDrop)]
pub(crate) struct Single {
    pub(crate) length: usize,
    pub(crate) position: usize,
    pub(crate) entry: Cell,
}

impl Points {
    /// From three random cells: α, the β of [`Check::Product`], and λ.
    pub(crate) fn new(cells: &[Cell; 3], check: Check) -> Self {
        let [alpha, independent, weight] = cells.each_ref().map(Element::from_cell);
        let beta = match check {
            Check::Product => independent,
            Check::Square => alpha * alpha,
            Check::Inverse => alpha.inverse(),
        };
        Self { alpha, beta, weight }
    }

    /// The sketch of `N` / 2 vectors, with L = 0. It is linear, so a share of the vectors gives a
    /// share of it.
    pub(crate) fn sketch<'a, const N: usize>(
        &self,
        vectors: impl IntoIterator<Item = &'a [Cell]>,
    ) -> Sketch<N> {
        let points = [self.alpha, self.beta, self.alpha * self.beta].map(Point::new);
        self.weigh(vectors.into_iter().map(|vector| {
            let [alpha, beta, product] = points.each_ref().map(|at| at.evaluate(vector));
            [[alpha, beta], [total(vector), product]]
        }))
    }

    /// The same, with no branch or index that depends on a position.
    pub(crate) fn sketch_singles<const N: usize>(&self, vectors: &[Single]) -> Sketch<N> {
        self.weigh(vectors.iter().map(|vector| {
            let entry = Element::from_cell(&vector.entry);
            let [alpha, beta] = [self.alpha, self.beta]
                .map(|point| point.power(vector.length - vector.position, vector.length));
            [[entry * alpha, entry * beta], [entry, entry * alpha * beta]]
        }))
    }

    /// λ, λ², λ³…
    pub(super) fn weights(&self) -> impl Iterator<Item = Element> {
        std::iter::successors(Some(self.weight), |&weight| Some(weight * self.weight))
    }

    fn weigh<const N: usize>(&self, pairs: impl Iterator<Item = [[Element; 2]; 2]>) -> Sketch<N> {
        let mut sketch = Sketch { factors: [[Element::ZERO; 2]; N], target: Element::ZERO };
        let weighted = pairs.zip(self.weights());
        for (products, (pair, weight)) in sketch.factors.as_chunks_mut().0.iter_mut().zip(weighted)
        {
            *products = pair.map(|[a, b]| [weight * a, b]);
        }
        sketch
    }
}
