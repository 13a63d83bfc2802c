//! The maths, against closed forms, enumeration and exact arithmetic.

mod blocks;
mod callback;
mod closed_forms;
#[path = "../common/mod.rs"]
mod common;
mod control;
mod decimals;
mod exact;
mod invariance;
mod large;
mod random;
mod state;
mod storage;
mod strength;
mod unbounded;
mod units;
mod validity;
