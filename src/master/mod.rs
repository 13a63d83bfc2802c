//! The reference Benders master, and the instances of the paper's experiment.

pub mod generate;
