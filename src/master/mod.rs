//! The reference master: min f(x) + Σ weight·φ(x), using the service as any client does.
//!
//! It first proves the bound that convex envelopes allow, then searches for a good point near it. To prove
//! the optimum it goes on with a tree.

mod bound;
mod client;
mod convex;
mod error;
mod feasible;
pub mod generate;
mod plot;
mod pool;
mod problem;
mod propagate;
mod proviso;
mod record;
mod report;
mod run;
mod search;
mod session;
mod solve;
mod tree;

pub use bound::Method;
pub use client::{Client, Endpoint};
pub use error::SolveError;
pub use plot::convergence_plot;
pub use report::{Ending, Event, Progress, Report};
pub use solve::{Options, solve};
