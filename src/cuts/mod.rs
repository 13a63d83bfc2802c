//! The set-copositive dual: max c(x̄) subject to c(x) ≤ q(x, y) for every (x, y) in F.
//!
//! Everything below `subproblem` minimises, in the unit of the block's objective; a block is mirrored and scaled there.

mod aggregate;
mod axis;
mod caps;
mod conflict;
mod curvature;
mod domain;
mod dual;
mod elastic;
mod evaluation;
mod exact;
mod fixed;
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
mod rounding;
mod search;
mod separation;
mod subproblem;
mod tilt;
mod unit;
mod validity_box;

pub use aggregate::{Aggregate, Share};
pub use conflict::Conflict;
pub use outcome::{Atom, Certificate, CutOutcome, Evaluation, Point, Status, Work};
pub use proof::{Cut, CutType};
pub use request::{Bounds, CutKind, CutRequest, Outside};
pub use subproblem::Subproblem;
