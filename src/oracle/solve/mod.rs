//! The ways to answer a question about F, each built from searches, relaxations and heuristics.

pub mod local;
mod lp_stages;
mod portfolio;
mod resources;

pub use lp_stages::is_large_with_integers;
pub use portfolio::Portfolio;
pub use resources::{Cache, Prepared, Resources};
