//! Reductions of the problem itself, which hold for every objective.

pub mod obbt;
pub mod probing;
