//! The set-copositive dual: max c(x̄) subject to c(x) ≤ q(x, y) for every (x, y) in F.

mod outcome;
mod request;
mod subproblem;

pub use outcome::{Atom, Certificate, Cut, CutOutcome, CutType, Evaluation, Point, Status, Work};
pub use request::{Bounds, CutKind, CutRequest, Outside};
pub use subproblem::Subproblem;
