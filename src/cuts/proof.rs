//! Validity by construction: the only way to a cut is through the copositivity test.
//!
//! For any shape s and any ν ≤ min (q − s) over F, ν + s underestimates φ. So the shape is fixed first,
//! exactly as it will be sent, and ν is the test's proven bound, never the value of a point.

use super::request::Bounds;
use crate::model::{Expression, Sense};
use crate::numerics::{Deadline, Interval};
use crate::oracle::{Goal, Minimum, Oracle, Pinned};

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

impl Verdict {
    /// The copositivity test.
    pub fn of_test(
        oracle: &mut Oracle,
        cut_type: CutType,
        shape: &Expression,
        goal: Goal,
        deadline: &Deadline,
    ) -> (Self, Minimum) {
        let objective = oracle.objective(cut_type == CutType::Optimality, shape);
        let minimum = oracle.minimise(&objective, goal, deadline);
        let proof = Proof::new(cut_type, shape, minimum.bound);
        (Self { margin: minimum.bound, proof, complete: minimum.complete }, minimum)
    }

    /// The same for a lower margin. `shape` is the one that was tested.
    #[must_use]
    pub fn at_most(self, margin: f64, cut_type: CutType, shape: &Expression) -> Self {
        if margin < self.margin {
            Self { margin, proof: Proof::new(cut_type, shape, margin), ..self }
        } else {
            self
        }
    }
}

impl Proof {
    fn new(cut_type: CutType, shape: &Expression, margin: f64) -> Option<Self> {
        let constant = (Interval::point(shape.constant) + margin).lower;
        constant.is_finite().then(|| Self { cut_type, expression: Expression { constant, ..shape.clone() } })
    }

    /// The cut that one solve of the relaxation has proven, if any.
    pub fn of_pinned(pinned: &Pinned) -> Option<Self> {
        let Pinned::Solved { shape, margin, .. } = pinned else { return None };
        Self::new(CutType::Optimality, shape, *margin)
    }

    /// 1 ≤ 0, for a region that was proven empty.
    pub fn of_emptiness() -> Self {
        Self { cut_type: CutType::Feasibility, expression: Expression::constant(1.0) }
    }

    pub fn expression(&self) -> &Expression {
        &self.expression
    }

    /// `at` has a value for every variable of the model.
    pub fn into_cut(self, sense: Sense, at: &[f64], local: bool, holds_within: Option<Bounds>) -> Cut {
        let sign = if self.cut_type == CutType::Optimality { sense.sign() } else { 1.0 };
        let expression = self.expression.scaled(sign);
        Cut { cut_type: self.cut_type, value: expression.value(at), expression, local, holds_within }
    }
}

/// A proven cut, in its block's own sense.
#[derive(Clone, Debug, PartialEq)]
pub struct Cut {
    cut_type: CutType,
    expression: Expression,
    value: f64,
    local: bool,
    holds_within: Option<Bounds>,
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

    /// The box in which alone it is proven, though none was asked for.
    pub fn holds_within(&self) -> Option<&Bounds> {
        self.holds_within.as_ref()
    }
}
