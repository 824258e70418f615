//! What a query costs in privacy, and how much noise keeps it to that.

mod epsilon;
pub(crate) mod loss;
pub(crate) mod series;

pub use epsilon::Epsilon;
