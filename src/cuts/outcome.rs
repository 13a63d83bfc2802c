//! What a block answers. Values are in the block's own sense, and variables index its model.

use super::conflict::Conflict;
use super::proof::Cut;
use crate::model::Expression;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Optimal,
    /// The cut is deep enough past theta.
    Violated,
    /// No cut beats theta.
    Satisfied,
    /// Only the relaxation was asked.
    Relaxed,
    TimeLimit,
    /// Rounding prevents the tolerance.
    Stalled,
    /// No feasible point: in the block, in the box asked for, or with x fixed.
    Empty,
}

/// A feasible point, with a value for every variable of the model.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    pub objective: f64,
    pub values: Vec<f64>,
}

/// One point of the weighted mean that proves `best_possible`.
#[derive(Clone, Debug, PartialEq)]
pub struct Atom {
    pub weight: f64,
    pub point: Point,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    pub oracle_calls: u64,
    pub nodes: u64,
}

impl std::ops::Add for Work {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { oracle_calls: self.oracle_calls + other.oracle_calls, nodes: self.nodes + other.nodes }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct CutOutcome {
    pub status: Status,
    /// At most one of each type. The optimality cut is last.
    pub cuts: Vec<Cut>,
    /// No optimality cut of this kind within the caps is better at x.
    pub best_possible: Option<f64>,
    /// A cap binds, so a steeper cut would be better.
    pub capped: bool,
    pub support: Vec<Atom>,
    /// Why it stalled, if it did.
    pub reason: Option<String>,
    /// Why there is no feasible point, if that was asked.
    pub conflict: Option<Conflict>,
    pub work: Work,
}

/// The set-copositivity test of a candidate cut.
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    pub status: Status,
    /// A proven bound on the optimum of φ − candidate.
    pub margin: Option<f64>,
    /// The candidate with `margin` added to its constant.
    pub cut: Option<Expression>,
    /// The best point found. Its `objective` is the block's own.
    pub witness: Option<Point>,
    /// Why it stalled, if it did.
    pub reason: Option<String>,
    /// Why there is no feasible point, if that was asked.
    pub conflict: Option<Conflict>,
    pub work: Work,
}

/// φ at one point.
#[derive(Clone, Debug, PartialEq)]
pub struct Evaluation {
    pub status: Status,
    pub best: Option<Point>,
    /// A proven bound on φ(x).
    pub bound: Option<f64>,
    /// Why it stalled, if it did.
    pub reason: Option<String>,
    /// Why there is no feasible point, if that was asked.
    pub conflict: Option<Conflict>,
    pub work: Work,
}
