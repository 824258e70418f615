//! What a query costs in privacy, and how much noise keeps it to that.

mod epsilon;
mod guarantee;
pub(crate) mod loss;
pub(crate) mod series;
mod statement;
#[cfg(test)]
mod tests;
mod wording;

pub use epsilon::Epsilon;
pub use guarantee::Guarantee;
pub use statement::Statement;
