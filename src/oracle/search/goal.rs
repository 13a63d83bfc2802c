//! What a search is asked to prove, and what it returns.

use crate::oracle::problem::ray::Ray;

/// How much a search must prove.
#[derive(Clone, Copy, PartialEq)]
pub struct Goal {
    /// A dual bound this high is enough.
    pub target: f64,
    /// So is a dual bound within max(gap, relative_gap·|value|) of the incumbent's value.
    pub gap: f64,
    pub relative_gap: f64,
    /// A point below this value is a violating point: it makes a proof pointless, and soon ends the search.
    pub stop_below: f64,
    pub most_nodes: u64,
}

/// The result of one or more time slices for the same objective, on the problem's columns.
pub struct Outcome {
    /// Proven, whenever the search stopped. +∞ if F is empty.
    pub dual_bound: f64,
    /// The least value of the points, or +∞.
    pub primal_bound: f64,
    /// Feasible. Each was a search's incumbent when it was found.
    pub points: Vec<Vec<f64>>,
    /// Shows that the objective is unbounded below.
    pub ray: Option<Ray>,
    /// A column whose range kept the dual bound below the goal.
    pub culprit: Option<usize>,
    /// More search would not raise the dual bound to any purpose.
    pub complete: bool,
    pub nodes: u64,
}

impl Goal {
    /// The minimum, to an absolute gap.
    pub fn gap(gap: f64) -> Self {
        Self {
            target: f64::INFINITY,
            gap,
            relative_gap: 0.0,
            stop_below: f64::NEG_INFINITY,
            most_nodes: u64::MAX,
        }
    }

    /// The minimum, to tolerance·max(1, |value|).
    pub fn within(tolerance: f64) -> Self {
        Self { relative_gap: tolerance / (1.0 + tolerance), ..Self::gap(tolerance) }
    }

    pub fn is_no_stricter_than(self, other: Self) -> bool {
        self.target <= other.target && self.gap >= other.gap && self.relative_gap >= other.relative_gap
    }

    /// The dual bound that is enough once a point has this value. The last 2% of the gap pay for rounding.
    pub fn target_given(&self, value: f64) -> f64 {
        self.target.min(value - 0.98 * self.gap.max(self.relative_gap * value.abs()))
    }

    /// What is left of the goal for the next time slice.
    pub(crate) fn after(self, so_far: &Outcome) -> Self {
        let target =
            if so_far.points.is_empty() { self.target } else { self.target_given(so_far.primal_bound) };
        Self { target, most_nodes: self.most_nodes.saturating_sub(so_far.nodes), ..self }
    }

    /// Whether there is no point in another time slice.
    pub(crate) fn is_settled_by(self, so_far: &Outcome) -> bool {
        so_far.complete || so_far.primal_bound < self.stop_below
    }
}

impl Outcome {
    /// With nothing but a dual bound.
    pub fn bounded_by(dual_bound: f64) -> Self {
        Self {
            dual_bound,
            primal_bound: f64::INFINITY,
            points: Vec::new(),
            ray: None,
            culprit: None,
            complete: false,
            nodes: 0,
        }
    }

    /// Takes in a later time slice.
    pub fn include(&mut self, mut later: Self) {
        later.points.splice(0..0, self.points.drain(..));
        *self = Self {
            dual_bound: self.dual_bound.max(later.dual_bound),
            primal_bound: self.primal_bound.min(later.primal_bound),
            nodes: self.nodes + later.nodes,
            ..later
        };
    }
}
