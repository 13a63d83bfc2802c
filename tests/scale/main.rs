//! Large and unbounded blocks, against closed forms. Work is counted in looks at the deadline, never timed.

#[path = "../cuts/blocks.rs"]
#[allow(dead_code)]
mod blocks;
mod budget;
mod convex;
mod parametric;
mod set_up;
