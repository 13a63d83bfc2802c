//! Solves of a region's relaxation with the first stage fixed, and the choice of when they are worth trying.

use super::proof::Proof;
use super::region::{Effort, MOST_DENSE_AXES, Region};
use crate::model::written::NOISE;
use crate::model::{ModelError, Variable};
use crate::numerics::{Deadline, Interval};
use crate::oracle::FixedSolve;

/// From this many variables on, one solve is cheap beside the dual's many.
const MANY_VARIABLES: usize = 100;
/// The most calls for which a small block leaves the relaxation untried, after it has failed to end one.
const LONGEST_PAUSE: u32 = 256;
/// A value within this share of its variable's likely range from a bound is at that bound,
const PURIFIED: f64 = 1e-12;
/// if that changes the cost by more than this share.
const NEGLIGIBLE: f64 = 1e-10;
/// The shares of the leeway within which a point just outside the domain is solved, the nearest first.
pub const LEEWAY_SHARES: [f64; 2] = [1e-3, 1.0];

impl Region {
    pub fn is_large(&self) -> bool {
        self.inverse_widths.len() >= MANY_VARIABLES
    }

    pub fn is_convex(&mut self) -> bool {
        *self.convex.get_or_insert_with(|| self.oracle.is_convex())
    }

    /// A first stage too large for the dual is refused, unless the relaxation is exact wherever x is whole.
    pub fn check_first_stage(&mut self) -> Result<(), ModelError> {
        let (size, limit) = (self.axes.len(), MOST_DENSE_AXES);
        if size <= limit || self.is_convex() {
            return Ok(());
        }
        let integers = self.block.model.variables.iter().filter(|variable| variable.is_integer()).count();
        match self.is_linear && integers == self.axes.iter().filter(|axis| axis.integer).count() {
            true => Ok(()),
            false => Err(ModelError::TooLarge {
                what: "first-stage variables and nonconvex recourse",
                size,
                limit,
            }),
        }
    }

    /// Whether the relaxation's slopes are likely to be near the best.
    pub fn relaxation_leads(&mut self) -> bool {
        self.is_large() || self.axes.iter().any(|axis| axis.loose) || self.is_convex()
    }

    /// If it is due only because a pause is over, the next pause is longer, unless the caller ends it.
    pub fn relaxation_is_due(&mut self) -> bool {
        if self.relaxation_leads() {
            return true;
        }
        let (left, last) = self.relaxation_pause;
        let next = (4 * last + 3).min(LONGEST_PAUSE);
        self.relaxation_pause = if left == 0 { (next, next) } else { (left - 1, last) };
        left == 0 && !self.oracle.needs_no_relaxation()
    }

    /// The constant cut that the bounds of the variables prove.
    pub fn floor(&self) -> Option<Proof> {
        Proof::of_bounds(&self.cost, self.oracle.implied_bounds())
    }

    /// By how much the noise in a linear block's numbers can move its optimum. No proof is more exact than that.
    pub fn noise_in_value(&mut self) -> f64 {
        if !(self.is_linear && self.is_convex()) {
            return 0.0;
        }
        self.cost.linear.iter().map(|&(j, c)| NOISE * c.abs() * self.oracle.reach(j).magnitude()).sum()
    }

    /// Adds the relaxation's solution, which is feasible, to the pool and returns its index. What only rounding keeps
    /// off a bound is put there, since a large cost would make much of it.
    pub fn learn_solution(&mut self, point: Vec<f64>) -> Option<usize> {
        let model = &self.block.model;
        let purified = |(j, &value): (usize, &f64)| {
            let Variable { lower, upper, .. } = model.variables[j];
            let end = if value - lower < upper - value { lower } else { upper };
            let is_near = value != end && (value - end).abs() <= PURIFIED * self.oracle.reach(j).magnitude();
            if is_near { end } else { value }
        };
        let pure: Vec<f64> = point.iter().enumerate().map(purified).collect();
        let gain = self.cost.value(&point) - self.cost.value(&pure);
        let matters = gain.abs() > NEGLIGIBLE * self.cost.value(&pure).abs().max(1.0);
        let point = if matters && model.is_feasible(&pure) { pure } else { point };
        self.pool_index(point)
    }

    /// `x`, with this share of the leeway to each side.
    pub fn leeway_box(&self, x: &[f64], share: f64) -> Vec<Interval> {
        let axes = self.axes.iter().zip(x);
        axes.map(|(axis, &x)| Interval::new(x - share * axis.leeway(x), x + share * axis.leeway(x))).collect()
    }

    /// The solve at `x`. If that is infeasible, the solve within the leeway of `x`, and true.
    pub fn solve_near(
        &mut self,
        x: &[f64],
        tolerance: f64,
        effort: Effort,
        deadline: &Deadline,
    ) -> (FixedSolve, bool) {
        let (mut solve, mut has_moved) = (self.solve_at(x, tolerance, effort, deadline), false);
        for share in LEEWAY_SHARES {
            let FixedSolve::Infeasible(Some(farkas)) = &solve else { break };
            let around = self.leeway_box(x, share);
            let terms =
                self.axes.iter().zip(&around).map(|(axis, &x)| x * farkas.shape.coefficient(axis.variable));
            let is_cut_off = (terms.sum::<Interval>() + farkas.margin + farkas.shape.constant).lower > 0.0;
            if !is_cut_off && around.iter().any(|range| !range.is_point()) {
                (solve, has_moved) = (self.solve_in(&around, tolerance, effort, deadline), true);
            }
        }
        (solve, has_moved)
    }

    pub fn solve_at(&mut self, x: &[f64], tolerance: f64, effort: Effort, deadline: &Deadline) -> FixedSolve {
        let held: Vec<Interval> = x.iter().copied().map(Interval::point).collect();
        self.solve_in(&held, tolerance, effort, deadline)
    }

    pub fn solve_in(
        &mut self,
        x: &[Interval],
        tolerance: f64,
        effort: Effort,
        deadline: &Deadline,
    ) -> FixedSolve {
        self.count_solve();
        self.oracle.solve_fixed(x, tolerance, effort == Effort::Thorough, deadline)
    }

    pub fn count_solve(&mut self) {
        self.work.oracle_calls += 1;
        self.work.nodes += 1;
    }
}
