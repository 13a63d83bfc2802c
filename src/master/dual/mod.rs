//! Dual decomposition: each block has its own copy of x, and Lagrange multipliers price the disagreement.

mod bundle;
mod lifted;
mod prices;
mod restricted;

pub use bundle::Ascent;
pub use lifted::Lifted;

/// For each block, a multiplier on each of its first-stage variables.
type Prices = Vec<Vec<f64>>;
