//! The ways to answer a question about F, each built from searches, relaxations and heuristics.

mod convex;
pub mod fixed;
mod local;
mod lp_stages;
mod portfolio;
mod resources;

pub use local::LocalSearch;
pub use portfolio::Portfolio;
pub use resources::{Cache, Resources};
