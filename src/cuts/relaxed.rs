//! The relaxation's own cut at x̄. On a convex block it is the answer, and on any other the first trial.

use super::axis::Axis;
use super::caps::MILDEST;
use super::proof::Proof;
use super::region::Region;
use super::{CutRequest, CutType};
use crate::model::Expression;
use crate::numerics::{Deadline, Interval};
use crate::oracle::Pinned;

/// From this many variables on, one solve is cheap beside the dual's many.
const MANY_VARIABLES: usize = 100;
/// The most calls for which a small block leaves it untried, after it has failed to end one.
const LONGEST_PAUSE: u32 = 256;

pub struct Relaxed {
    /// Its slopes.
    pub shape: Expression,
    pub proof: Option<Proof>,
    /// Whether those slopes are likely to be near the best.
    pub leads: bool,
}

impl Region {
    /// The point that it finds at x̄ joins the pool.
    pub fn relaxed_cut(&mut self, request: &CutRequest, deadline: &Deadline) -> Option<Relaxed> {
        let large = self.is_large();
        let leads = large || self.axes.iter().any(|axis| axis.loose) || self.oracle.is_convex();
        if request.epsilon > 0.0 || !(leads || (!self.oracle.needs_no_relaxation() && self.pause_is_over())) {
            return None;
        }
        let x: Vec<Interval> = request.x.iter().copied().map(Interval::point).collect();
        let pinned = self.solve_pinned(&x, request.tolerance, deadline);
        let proof = Proof::of_pinned(&pinned);
        let Pinned::Solved { shape, point, .. } = pinned else { return None };
        point.into_iter().for_each(|point| _ = self.learn(point, CutType::Optimality, deadline));
        // At the end of a range every steeper slope does as well, and a master is better off with a mild one.
        let mild = MILDEST * self.spread(&request.x).size;
        let is_steep = |(axis, &x): (&Axis, &f64)| {
            let at_an_end = (x - axis.range.lower).min(axis.range.upper - x) <= self.nearness();
            at_an_end && shape.coefficient(axis.variable).abs() * axis.scale(x) > mild
        };
        let too_steep = request.theta.is_some() && !large && self.axes.iter().zip(&request.x).any(is_steep);
        (request.allows(&shape) && !too_steep).then_some(Relaxed { shape, proof, leads })
    }

    pub fn is_large(&self) -> bool {
        self.inverse_widths.len() >= MANY_VARIABLES
    }

    pub fn solve_pinned(&mut self, x: &[Interval], tolerance: f64, deadline: &Deadline) -> Pinned {
        self.work.oracle_calls += 1;
        self.work.nodes += 1;
        self.oracle.solve_pinned(x, tolerance, deadline)
    }

    /// If so, the next pause is longer, unless the caller ends it.
    fn pause_is_over(&mut self) -> bool {
        let (left, last) = self.relaxation_pause;
        let next = (4 * last + 3).min(LONGEST_PAUSE);
        self.relaxation_pause = if left == 0 { (next, next) } else { (left - 1, last) };
        left == 0
    }
}
