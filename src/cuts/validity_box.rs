//! Cuts on an unbounded first stage that no floats can state for all of it, as for φ = x/3 on the whole line.
//!
//! Such a cut is proven in a wide box. It is sent only if it is wrong beyond that box by rounding alone.

use std::sync::Arc;

use super::axis::Axis;
use super::region::Region;
use super::{Bounds, Cut, CutType};
use crate::model::{Block, Constraint, Expression, Model, Sense, Variable, VariableKind};
use crate::numerics::{Deadline, Interval};
use crate::oracle::Goal;

/// The box reaches this many times max(1, ‖x̄‖∞) from x̄.
const REACH: f64 = 1_048_576.0;
/// The share of its size by which a slope may be wrong, and pass for rounded.
const ROUNDED: f64 = 1e-8;

/// A limit for each side that `ranges` leave open, and no limit for the others.
pub fn around(ranges: impl IntoIterator<Item = Interval>, x: &[f64]) -> Bounds {
    let reach = REACH * x.iter().fold(1.0, |size: f64, x| size.max(x.abs()));
    let limit = |end: f64, limit: f64, none: f64| if end.is_finite() { none } else { limit };
    let limits = |(range, x): (Interval, &f64)| {
        (
            limit(range.lower, (x - reach).floor(), f64::NEG_INFINITY),
            limit(range.upper, (x + reach).ceil(), f64::INFINITY),
        )
    };
    ranges.into_iter().zip(x).map(limits).collect()
}

/// Whether q − cut + Σ ROUNDED·|slopeⱼ|·|xⱼ − x̄ⱼ| is proven not to fall below 0, to the tolerance, all over `model`.
/// `axes` and `unit` are those of its region.
pub fn is_wrong_by_rounding_alone(
    cut: &Cut,
    (mut model, axes, unit): (Model, &[Axis], f64),
    (x, tolerance): (&[f64], f64),
    deadline: &Deadline,
) -> bool {
    let (cost, factor) = match cut.cut_type() {
        CutType::Optimality => (model.objective.scaled(unit.recip()), unit.recip()),
        CutType::Feasibility => (Expression::default(), 1.0),
    };
    let mut excess = cut.expression().clone().scaled(-factor);
    let size = (factor * cut.value()).abs().max(1.0);
    let mut penalties = Vec::new();
    for (axis, &x) in axes.iter().zip(x).filter(|(axis, _)| !axis.range.is_bounded()) {
        let distance = model.variables.len();
        let (lower, upper) = (f64::NEG_INFINITY, f64::INFINITY);
        model.variables.push(Variable { name: String::new(), lower, upper, kind: VariableKind::Continuous });
        model.constraints.extend([1.0, -1.0].map(|sign| Constraint {
            name: None,
            body: Expression {
                linear: vec![(axis.variable, sign), (distance, 1.0)],
                ..Expression::default()
            },
            lower: sign * x,
            upper,
        }));
        let slope = excess.coefficient(axis.variable).abs().max(size / axis.scale(x));
        penalties.push((distance, ROUNDED * slope));
    }
    excess.constant += cost.constant;
    excess.linear.extend(cost.linear.into_iter().chain(penalties));
    excess.quadratic.extend(cost.quadratic);
    let model = Model { sense: Sense::Min, objective: excess.normalised(), ..model };
    // With no first stage, a direction that is level but for noise is read as level.
    let block = Arc::new(Block::new("", Vec::new(), 1.0, model));
    let allowed = tolerance * size;
    Region::new(&block, &block.model, Some(1.0), deadline).is_ok_and(|mut region| {
        let goal = Goal { target: -allowed, stop_below: -allowed, ..Goal::gap(0.5 * allowed) };
        region.test(CutType::Optimality, &Expression::default(), goal, deadline).margin >= -2.0 * allowed
    })
}
