//! The global solver, with each relaxation forced and each inference checked against a debug solution.

#[path = "../common/mod.rs"]
mod common;
mod log;
mod minima;
mod models;
mod random;
mod solving;
