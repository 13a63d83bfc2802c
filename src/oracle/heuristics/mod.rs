//! Primal heuristics. They only propose points, and each checks what it returns against the rows.

mod active_set;
mod dive;
mod one_opt;
mod tabu;

pub use active_set::ActiveSet;
pub use dive::{Dive, prefers_lps};
pub use one_opt::OneOpt;
pub use tabu::Tabu;
