//! The set-copositive dual: max c(x̄) subject to c(x) ≤ q(x, y) for every (x, y) in F.
//!
//! Everything below `subproblem` minimises; a block that maximises is mirrored there.

mod axis;
mod caps;
mod domain;
mod dual;
mod evaluation;
mod hull;
mod moments;
mod outcome;
mod outside;
mod part;
mod pool;
mod proof;
mod reason;
mod region;
mod relaxed;
mod request;
mod search;
mod separation;
mod subproblem;
mod tilt;

pub use outcome::{Atom, Certificate, CutOutcome, Evaluation, Point, Status, Work};
pub use proof::{Cut, CutType};
pub use request::{Bounds, CutKind, CutRequest, Outside};
pub use subproblem::Subproblem;
