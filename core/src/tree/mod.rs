//! Tree keys: a 1 in one slot, as additive shares for two aggregators.
//!
//! This is the point function of Boyle, Gilboa and Ishai (2016), with outputs modulo 2³². A report
//! has two trees. The *row tree* writes the 1 into rows of slots. The *column tree* writes it into
//! one row alone, and is there for the audit to compare. `docs/protocol-schemes.md` has the maths.

pub(crate) mod audit;
#[cfg(any(test, feature = "forgery"))]
pub(crate) mod forgery;

mod build;
mod evaluate;
mod kernel;
mod keygen;
mod label;
mod node;
mod shape;
mod share;
#[cfg(test)]
mod tests;

pub(crate) use build::build;
pub use evaluate::Evaluator;
pub use shape::Shape;
pub(crate) use share::check_share;
