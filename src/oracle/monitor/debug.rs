//! The debug solution: a feasible point that no inference may cut off while it is below the cutoff.

use super::Inference;
use crate::model::Expression;
use crate::numerics::Interval;
use crate::oracle::problem::Problem;
use crate::oracle::problem::stationarity::make_stationary;

/// The point is cut off by a range, row or bound that it misses by this share of 1 + the size of the terms.
const CUT_OFF: f64 = 1e-9;

#[derive(Clone)]
pub struct DebugSolution {
    given: Vec<f64>,
    /// The point for the current objective, and then the values of a relaxation's further columns.
    z: Vec<f64>,
    /// Its objective, with the tolerance added. NaN where no claim about the objective can be checked.
    value: f64,
}

impl DebugSolution {
    pub fn new(given: Vec<f64>) -> Self {
        Self { z: given.clone(), given, value: f64::NAN }
    }

    /// A search may rightly drop a point that one variable in no row would improve, so such moves are made first.
    pub fn aim_at(&mut self, problem: &Problem, objective: &Expression) {
        self.z.clone_from(&self.given);
        let is_stationary = make_stationary(problem, objective, &mut self.z);
        let (value, size) = objective.value_and_size(&self.z);
        self.value = if is_stationary { value + CUT_OFF * (1.0 + size) } else { f64::INFINITY };
    }

    pub fn lift(&mut self, lift: impl FnOnce(&[f64]) -> Vec<f64>) {
        self.z = lift(&self.z[..self.given.len()]);
    }

    /// None if the inference claims nothing about the point.
    pub fn check(&self, inference: Inference) -> Option<Result<(), String>> {
        let is_claimed = |within: &[Interval], cutoff: f64| {
            let is_above = self.value >= cutoff || (self.value.is_nan() && cutoff.is_finite());
            !is_above && (0..within.len().min(self.z.len())).all(|j| self.is_in(j, within[j], 0.0))
        };
        let fault = match inference {
            Inference::Bound { within, bound } | Inference::Prune { within, bound } => {
                is_claimed(within, f64::INFINITY).then_some(())?;
                is_claimed(within, bound).then(|| format!("the bound {bound} is above {}", self.value))
            }
            Inference::Tighten { within, to, cutoff } => {
                is_claimed(within, cutoff).then_some(())?;
                let missed = (0..to.len().min(self.z.len())).find(|&j| !self.is_in(j, to[j], CUT_OFF));
                missed.map(|j| format!("column {j} is {}, outside {:?}", self.z[j], to[j]))
            }
            Inference::Branch { within, variable, ranges, cutoff } => {
                is_claimed(within, cutoff).then_some(())?;
                let is_kept = ranges.into_iter().flatten().any(|range| self.is_in(variable, range, CUT_OFF));
                (!is_kept)
                    .then(|| format!("column {variable} is {}, in neither of {ranges:?}", self.z[variable]))
            }
            Inference::Cut { row, forms } => {
                let (mut activity, mut size) = (0.0, 1.0);
                row.for_each(forms, |j, a| {
                    (activity, size) = (activity + a * self.z[j], size + (a * self.z[j]).abs())
                });
                let excess = (row.sides.clamp(activity) - activity).abs();
                (excess > CUT_OFF * size).then(|| format!("a row is violated by {excess}"))
            }
        };
        Some(fault.map_or(Ok(()), Err))
    }

    fn is_in(&self, j: usize, range: Interval, tolerance: f64) -> bool {
        let room = tolerance * (1.0 + self.z[j].abs());
        range.lower - room <= self.z[j] && self.z[j] <= range.upper + room
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::lp::{Forms, Row};
    use crate::oracle::problem::Constraint;

    #[test]
    fn each_kind_of_wrong_inference_is_caught_and_a_right_one_is_not() {
        let sum = Expression { linear: vec![(0, 1.0), (1, 1.0)], ..Expression::default() };
        let (unit, low, high) = (Interval::new(0.0, 1.0), Interval::new(0.0, 0.4), Interval::new(0.6, 1.0));
        let rows = vec![Constraint::new(sum.clone(), Interval::new(1.0, 2.0), false)];
        let problem = Problem { bounds: vec![unit; 2], integer: vec![false; 2], rows, ..Problem::default() };
        let mut solution = DebugSolution::new(vec![0.5, 1.0]);
        solution.aim_at(&problem, &sum);
        let (within, forms) = (&[unit; 2], &Forms::default());
        let cut = |side: f64| Row::short([(0, 1.0), (1, 1.0)], Interval::new(f64::NEG_INFINITY, side));
        for (inference, holds) in [
            (Inference::Prune { within, bound: 1.5 }, Some(true)),
            (Inference::Prune { within, bound: 1.501 }, Some(false)),
            (Inference::Prune { within: &[low, unit], bound: f64::INFINITY }, None),
            (Inference::Tighten { within, to: &[unit, high], cutoff: 2.0 }, Some(true)),
            (Inference::Tighten { within, to: &[high, unit], cutoff: 2.0 }, Some(false)),
            (Inference::Tighten { within, to: &[high, unit], cutoff: 1.4 }, None),
            (Inference::Branch { within, variable: 1, ranges: [None, Some(high)], cutoff: 2.0 }, Some(true)),
            (
                Inference::Branch { within, variable: 0, ranges: [Some(low), Some(high)], cutoff: 2.0 },
                Some(false),
            ),
            (Inference::Cut { row: &cut(1.5), forms }, Some(true)),
            (Inference::Cut { row: &cut(1.499), forms }, Some(false)),
        ] {
            assert_eq!(solution.check(inference).map(|check| check.is_ok()), holds);
        }
    }
}
