//! When a cut is high enough: within the tolerance of the ceiling, or deep enough past theta.

use crate::cuts::{CutRequest, Status};

#[derive(Clone, Copy)]
pub struct Aim {
    pub tolerance: f64,
    pub theta: Option<f64>,
    pub depth: f64,
    pub epsilon: f64,
    /// By how much the noise in the model's numbers leaves φ itself in doubt, where that matters.
    pub noise: f64,
}

impl Aim {
    /// With a depth of 0 the dual runs only where no cheap cut beats theta, and a callback would then ask again at the
    /// same point until the cut is exact. One exact cut costs less than those rounds.
    pub fn of(request: &CutRequest) -> Self {
        let depth = if request.depth == 0.0 { 1.0 } else { request.depth };
        Self {
            tolerance: request.tolerance,
            theta: request.theta,
            depth,
            epsilon: request.epsilon,
            noise: 0.0,
        }
    }

    /// By more than the tolerance.
    pub fn beats_theta(&self, value: f64) -> bool {
        self.theta.is_some_and(|theta| value - theta > self.exact_gap(theta))
    }

    /// What the tolerance allows below a ceiling.
    pub fn exact_gap(&self, ceiling: f64) -> f64 {
        (self.tolerance * (ceiling.abs() / (1.0 + self.tolerance)).max(1.0)).max(self.noise)
    }

    /// What may be left below a ceiling. A theta further below it than `plausible_drop` says nothing
    /// about φ, and would let a useless cut pass.
    pub fn allowed_gap(&self, ceiling: f64, plausible_drop: f64) -> f64 {
        let Some(theta) = self.theta else { return self.exact_gap(ceiling) };
        let room = (1.0 - self.depth) * (ceiling - theta).min(plausible_drop);
        // However loose the tolerance, a cut that can beat theta does.
        room.max(self.exact_gap(ceiling).min(0.9 * (ceiling - theta)))
    }

    /// The status that a proven value has earned, if any.
    pub fn status(&self, ceiling: f64, allowed: f64, proven: f64) -> Option<Status> {
        // A remembered cut may be steeper than the caps that the ceiling speaks of.
        let ceiling = ceiling.max(proven);
        let exact = self.exact_gap(ceiling);
        if self.theta.is_some_and(|theta| ceiling <= theta + 0.5 * exact) {
            return Some(Status::Satisfied);
        }
        (ceiling - proven <= allowed.max(0.0)).then_some(if ceiling - proven <= exact {
            Status::Optimal
        } else {
            Status::Violated
        })
    }
}
