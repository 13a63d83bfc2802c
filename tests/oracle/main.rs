//! The global solver, with each relaxation forced and each inference checked against a debug solution.

mod log;
mod minima;
mod models;
mod random;
mod solving;
