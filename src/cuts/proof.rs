//! Validity by construction: the only way to a cut is through the copositivity test.
//!
//! For any shape s and any ν ≤ min (q − s) over F, ν + s underestimates φ. So the shape is fixed first,
//! exactly as it will be sent, and ν is the test's proven bound, never the value of a point.

use super::pool::Known;
use super::region::Region;
use crate::model::{Expression, Sense};
use crate::numerics::{Deadline, Interval};
use crate::oracle::Goal;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CutType {
    /// expression ≤ φ everywhere.
    Optimality,
    /// expression ≤ 0 wherever φ is finite.
    Feasibility,
}

/// A function proven to be at most q, or at most 0, all over a region.
#[derive(Clone, Debug)]
pub(super) struct Proof {
    cut_type: CutType,
    expression: Expression,
}

/// What the test made of a shape.
pub(super) struct Verdict {
    /// Proven: at most the minimum of q − shape. It is +∞ if the region is empty.
    pub margin: f64,
    /// The shape with the margin added, if that is finite.
    pub proof: Option<Proof>,
    /// The search left no node open.
    pub complete: bool,
}

impl Region {
    /// The copositivity test. The points that it meets join the pool.
    pub(super) fn test(
        &mut self,
        cut_type: CutType,
        shape: &Expression,
        goal: Goal,
        deadline: &Deadline,
    ) -> Verdict {
        let with_cost = cut_type == CutType::Optimality;
        let Some(objective) = self.oracle.objective(with_cost, shape) else {
            return Verdict { margin: f64::NEG_INFINITY, proof: None, complete: true };
        };
        let minimum = self.oracle.minimise(&objective, goal, deadline);
        self.work.oracle_calls += 1;
        self.work.nodes += minimum.nodes;
        self.test_size = (0.7 * self.test_size).max(minimum.nodes as f64);
        for point in minimum.points {
            self.learn(point, cut_type, deadline);
        }
        // A region that is empty only by less than the points' tolerance is better served by a cut.
        let height = |known: &Known| if with_cost { known.cost } else { 0.0 } - shape.value(&known.values);
        let margin = self.pool.iter().map(height).fold(minimum.bound, f64::min);
        let constant = (Interval::point(shape.constant) + margin).lower;
        let proof = constant
            .is_finite()
            .then(|| Proof { cut_type, expression: Expression { constant, ..shape.clone() } });
        Verdict { margin, proof, complete: minimum.complete }
    }
}

impl Proof {
    /// 1 ≤ 0, for a region that was proven empty.
    pub fn of_emptiness() -> Self {
        Self { cut_type: CutType::Feasibility, expression: Expression::constant(1.0) }
    }

    pub fn expression(&self) -> &Expression {
        &self.expression
    }

    /// `at` has a value for every variable of the model.
    pub fn into_cut(self, sense: Sense, at: &[f64], local: bool) -> Cut {
        let sign = if self.cut_type == CutType::Optimality { sense.sign() } else { 1.0 };
        let expression = self.expression.scaled(sign);
        Cut { cut_type: self.cut_type, value: expression.value(at), expression, local }
    }
}

/// A proven cut, in its block's own sense.
#[derive(Clone, Debug, PartialEq)]
pub struct Cut {
    cut_type: CutType,
    expression: Expression,
    value: f64,
    local: bool,
}

impl Cut {
    pub fn cut_type(&self) -> CutType {
        self.cut_type
    }

    pub fn expression(&self) -> &Expression {
        &self.expression
    }

    /// The expression at the point that was asked about.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Whether the cut holds only within the request's bounds.
    pub fn is_local(&self) -> bool {
        self.local
    }
}
