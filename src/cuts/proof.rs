//! Validity by construction: the only way to a cut is through the copositivity test.
//!
//! For any shape s and any ν ≤ min (q − s) over F, ν + s underestimates φ. So the shape is fixed first,
//! exactly as it will be sent, and ν is the test's proven bound, never the value of a point. The relaxation's
//! multipliers are such a test, and so are the variables' bounds. A proven cut may then only be lowered.

use super::axis::Axis;
use super::request::Bounds;
use super::rounding::{as_meant, weighted_sum, without_dust};
use crate::model::Expression;
use crate::model::written::NOISE;
use crate::numerics::{Deadline, Interval};
use crate::oracle::{FarkasCut, FixedSolve, Goal, Minimum, Oracle};

/// The share of the tolerance that a cut may lose with its negligible terms.
const SHARE_FOR_DUST: f64 = 0.01;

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

    /// The cut of another shape, which is at most `error` above the tested one all over the region.
    pub fn for_lower_shape(&self, shape: &Expression, error: f64) -> Option<Proof> {
        Proof::new(self.proof.as_ref()?.cut_type, shape, (Interval::point(self.margin) + -error).lower)
    }

    /// For a shape that is the constant `shape`: the better of this, and what a constant cut proves.
    #[must_use]
    pub fn or_floor(self, floor: Proof, shape: f64) -> Self {
        let margin = (Interval::point(floor.expression.constant) + -shape).lower;
        if margin > self.margin { Self { margin, proof: Some(floor), ..self } } else { self }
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
    pub fn of_fixed_solve(solve: &FixedSolve) -> Option<Self> {
        match solve {
            FixedSolve::Solved { shape, margin, .. } => Self::new(CutType::Optimality, shape, *margin),
            FixedSolve::Infeasible(Some(FarkasCut { shape, margin })) => {
                Self::new(CutType::Feasibility, shape, *margin)
            }
            FixedSolve::Infeasible(None) | FixedSolve::Unknown => None,
        }
    }

    /// The constant that the bounds of the variables put under `cost`, with room for the noise in its numbers.
    pub fn of_bounds(cost: &Expression, bounds: &[Interval]) -> Option<Self> {
        let noisy = |a: f64| Interval::new(1.0 - NOISE, 1.0 + NOISE) * a;
        let range = |j: usize| as_meant(bounds[j]);
        let linear = cost.linear.iter().map(|&(j, a)| noisy(a) * range(j));
        let product = |i: usize, j: usize| if i == j { range(i).square() } else { range(i) * range(j) };
        let products = cost.quadratic.iter().map(|&(i, j, c)| noisy(c) * product(i, j));
        let floor =
            linear.chain(products).fold(as_meant(Interval::point(cost.constant)), |sum, term| sum + term);
        Self::new(CutType::Optimality, &Expression::default(), floor.lower)
    }

    /// x − upper ≤ 0 or lower − x ≤ 0, if the axis has that end.
    pub fn of_range(axis: &Axis, upper: bool) -> Option<Self> {
        let sign = if upper { 1.0 } else { -1.0 };
        let shape = Expression { linear: vec![(axis.variable, sign)], ..Expression::default() };
        Self::new(CutType::Feasibility, &shape, (as_meant(axis.range) * -sign).lower)
    }

    /// A sum of feasibility cuts, with factors that are not negative. `bounds` hold all over the region.
    pub fn of_sum<'a>(terms: impl IntoIterator<Item = (f64, &'a Self)>, bounds: &[Interval]) -> Option<Self> {
        let terms = terms.into_iter().map(|(factor, cut)| {
            assert!(factor >= 0.0 && cut.cut_type == CutType::Feasibility);
            (factor, &cut.expression)
        });
        Self::new(CutType::Feasibility, &weighted_sum(terms, |j| as_meant(bounds[j])), 0.0)
    }

    /// The same cut, for a model in which its variables have other indices.
    #[must_use]
    pub fn renamed(self, index: impl Fn(usize) -> usize) -> Self {
        Self { expression: self.expression.renamed(index), ..self }
    }

    /// With its negligible terms moved into the constant, which costs a small share of the tolerance at `at`.
    #[must_use]
    pub fn without_dust(self, oracle: &Oracle, at: &[f64], tolerance: f64) -> Self {
        let allowed = SHARE_FOR_DUST * tolerance * self.expression.value(at).abs().max(1.0);
        let range = |j: usize| as_meant(oracle.implied_bounds()[j]);
        let size = |j: usize| oracle.reach(j).magnitude().max(at[j].abs());
        Self { expression: without_dust(self.expression, |j| at[j], (range, size), allowed), ..self }
    }

    /// 1 ≤ 0, for a region that was proven empty.
    pub fn of_emptiness() -> Self {
        Self { cut_type: CutType::Feasibility, expression: Expression::constant(1.0) }
    }

    pub fn expression(&self) -> &Expression {
        &self.expression
    }

    pub fn cut_type(&self) -> CutType {
        self.cut_type
    }

    /// `unit` is the region's, and `at` has a value for every variable of the model.
    pub fn into_cut(self, unit: f64, at: &[f64], local: bool, holds_within: Option<Bounds>) -> Cut {
        let expression =
            self.expression.scaled(if self.cut_type == CutType::Optimality { unit } else { 1.0 });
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
