//! The best point of a search, and the gap rule: the cutoff at which a node is pruned.

use std::sync::Arc;

use super::Goal;
use crate::oracle::problem::Objective;
use crate::oracle::problem::integrality::Integrality;
use crate::oracle::problem::ray::Ray;

/// The least gap that is pursued, as a share of the size of the objective's terms at the incumbent.
const ROUNDING: f64 = 1e-13;

#[derive(Clone)]
pub struct Incumbent {
    pub objective: Arc<Objective>,
    pub goal: Goal,
    integrality: Option<Integrality>,
    /// The dual bound that meets the goal.
    pub(super) target: f64,
    /// A node is pruned when its bound reaches this. It is below the target only in a search that has stalled.
    pub cutoff: f64,
    pub best: Option<Vec<f64>>,
    /// Of the best point, or +∞.
    pub(super) value: f64,
    /// The incumbents that have not been reported yet.
    pub(super) points: Vec<Vec<f64>>,
    pub(super) ray: Option<Ray>,
}

impl Incumbent {
    pub(super) fn new(objective: &Objective, goal: Goal, integrality: Option<Integrality>) -> Self {
        Self {
            objective: Arc::new(objective.clone()),
            goal,
            integrality,
            target: goal.target,
            cutoff: goal.target,
            best: None,
            value: f64::INFINITY,
            points: Vec::new(),
            ray: None,
        }
    }

    /// Takes on a new goal, if the objective is the same and all that has been pruned is pruned for that goal too.
    pub(super) fn resume(&mut self, objective: &Objective, goal: Goal) -> bool {
        let same = goal.is_no_stricter_than(self.goal) && *objective == *self.objective;
        if same {
            self.goal = goal;
            self.lower_target(goal.target);
            // The cutoff rests on this point, which the caller may have forgotten.
            self.points.extend(self.best.clone());
        }
        same
    }

    /// Takes a feasible point. Returns whether it is the best so far.
    pub fn offer(&mut self, z: Vec<f64>) -> bool {
        let (value, size) = self.objective.expression.value_and_size(&z);
        let better = value < self.value;
        if better {
            self.lower_target(self.goal.target_given(value).min(value - ROUNDING * size));
            self.points.push(z.clone());
            (self.best, self.value) = (Some(z), value);
        }
        better
    }

    /// Takes a ray of F along which the objective is unbounded below.
    pub fn offer_ray(&mut self, ray: Ray) {
        self.ray = Some(ray);
        self.lower_target(f64::NEG_INFINITY);
    }

    /// Whether a violating point or a ray has been found.
    pub fn is_violated(&self) -> bool {
        self.value < self.goal.stop_below || self.ray.is_some()
    }

    /// The least value of a relaxation that prunes its node, once [`Self::round_up`] has raised it.
    pub fn pruning_value(&self) -> f64 {
        self.integrality.map_or(self.cutoff, |integrality| integrality.pruning_value(self.cutoff))
    }

    /// A dual bound, raised to the next value that the objective can take.
    pub fn round_up(&self, bound: f64) -> f64 {
        self.integrality.map_or(bound, |integrality| integrality.round_up(bound))
    }

    fn lower_target(&mut self, target: f64) {
        (self.target, self.cutoff) = (self.target.min(target), self.cutoff.min(target));
    }
}
