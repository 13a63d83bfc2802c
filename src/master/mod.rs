//! The reference master: min f(x) + Σ weight·φ(x) for a convex f, using the service as any client does.
//!
//! It first proves the bound that convex envelopes allow, then searches for a good point near it.

mod bound;
mod client;
mod convex;
mod error;
pub mod generate;
mod plot;
mod pool;
mod problem;
mod propagate;
mod record;
mod report;
mod run;
mod search;
mod session;
mod solve;

pub use client::{Client, Endpoint};
pub use error::SolveError;
pub use plot::convergence_plot;
pub use report::{Ending, Event, Progress, Report};
pub use solve::{Method, Options, solve};
