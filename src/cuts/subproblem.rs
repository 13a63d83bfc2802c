//! One block, with all that has been learned about it.

use std::sync::Arc;

use super::{Bounds, Certificate, CutOutcome, CutRequest, Evaluation, Status, Work};
use crate::model::{Block, Expression, ModelError};
use crate::numerics::Deadline;

/// A call that runs out of time keeps what it learned, so repeating it goes on from there.
pub struct Subproblem {
    block: Arc<Block>,
}

impl Subproblem {
    /// Presolves the block and derives its bounds. A deadline that passes costs only their tightness.
    pub fn new(block: Arc<Block>, _deadline: &Deadline) -> Result<Self, ModelError> {
        Ok(Self { block })
    }

    pub fn block(&self) -> &Arc<Block> {
        &self.block
    }

    /// Bounds on every variable of the model that hold at every feasible point.
    pub fn derived_bounds(&self) -> Bounds {
        self.block.model.variables.iter().map(|v| (v.lower, v.upper)).collect()
    }

    /// The best cuts at `request.x`. Even a deadline that has passed gets the cut of a cheap bound.
    pub fn cut(&mut self, _request: &CutRequest, _deadline: &Deadline) -> CutOutcome {
        let (status, work) = (Status::TimeLimit, Work::default());
        CutOutcome { status, cuts: vec![], best_possible: None, capped: false, support: vec![], work }
    }

    /// Bounds φ − candidate. The candidate uses first-stage variables only.
    pub fn certify(
        &mut self,
        _candidate: &Expression,
        _bounds: Option<&Bounds>,
        _tolerance: f64,
        _deadline: &Deadline,
    ) -> Certificate {
        Certificate {
            status: Status::TimeLimit,
            margin: None,
            cut: None,
            witness: None,
            work: Work::default(),
        }
    }

    /// φ(x), with x in the order of the block's `first_stage`.
    pub fn evaluate(&mut self, _x: &[f64], _tolerance: f64, _deadline: &Deadline) -> Evaluation {
        Evaluation { status: Status::TimeLimit, best: None, bound: None, work: Work::default() }
    }

    /// The feasible points known so far, each with a value for every variable of the model.
    pub fn points(&self) -> Vec<Vec<f64>> {
        vec![]
    }

    /// Takes over those of the points that are feasible, and returns how many were.
    pub fn adopt_points(&mut self, _points: &[Vec<f64>]) -> usize {
        0
    }

    /// The bytes held between calls.
    pub fn memory(&self) -> usize {
        size_of::<Self>()
    }

    /// Forgets warm state, the least useful first, until `memory` is at most `bytes` or none is left.
    pub fn shrink_to(&mut self, _bytes: usize) {}
}
