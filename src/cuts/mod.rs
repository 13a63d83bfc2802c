//! The set-copositive dual: max c(x̄) subject to c(x) ≤ q(x, y) for every (x, y) in F.
//!
//! Everything below `subproblem` minimises; a block that maximises is mirrored there.

mod domain;
mod dual;
mod evaluation;
mod hull;
mod outcome;
mod part;
mod pool;
mod proof;
mod region;
mod request;
mod search;
mod separation;
mod subproblem;

pub use outcome::{Atom, Certificate, CutOutcome, Evaluation, Point, Status, Work};
pub use proof::{Cut, CutType};
pub use request::{Bounds, CutKind, CutRequest, Outside};
pub use subproblem::Subproblem;
