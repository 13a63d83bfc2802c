//! Whole two-stage problems: min f(x) + Σ weight·φ(x), over whatever solves the blocks.
//!
//! Linear masters over convex blocks go to branch-and-Benders-cut. For all others a Lagrangian dual bound is
//! proven, heuristics look for points near it, and a tree on the first stage closes the gap.

mod benders;
mod blocks;
mod convex;
mod dual;
mod error;
mod extensive;
pub mod generate;
mod heuristics;
mod options;
mod plot;
mod pool;
mod problem;
mod proviso;
mod queue;
mod record;
mod report;
mod run;
mod session;
mod solutions;
mod solve;
mod start;
mod tree;

pub use blocks::{
    Allowance, BlockCut, BlockSolver, Endpoint, Local, Minimum, Pricing, Remote, Separation, Trial,
    install_tls_provider,
};
pub use error::{Halt, SolveError};
pub use options::{Method, Options};
pub use plot::convergence_plot;
pub use report::{Ending, Event, Progress, Report, Solution};
pub use solve::solve;
