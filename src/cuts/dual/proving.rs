//! Putting the trial cut to the copositivity test, which proves no more than the gap demands.

use super::level::LEVEL;
use super::{Best, Dual, PROVEN, REFUTED, SETTLED, Until};
use crate::cuts::Status;
use crate::cuts::proof::Proof;
use crate::cuts::region::Region;
use crate::numerics::Deadline;
use crate::oracle::Goal;

/// The length of the search that makes a cut plausible.
const PLAUSIBLE_NODES: u64 = 30;
const PROBE_NODES: u64 = 2;
/// Of the time left after a late test that ended, the share that goes to exploring again.
const TIME_TO_EXPLORE_AGAIN: f64 = 0.3;

#[derive(PartialEq)]
pub(super) enum Test {
    /// It found a point against the trial.
    Refuted,
    /// It proved the trial, or was stopped with nothing found.
    Passed,
    /// Rounding let it do neither.
    Failed,
}

impl Dual {
    pub(super) fn test(&mut self, until: Until, region: &mut Region, deadline: &Deadline) -> Test {
        let (gap, late) = (self.ceiling.allowed, self.exploring.passed());
        let top = self.ceiling.value + self.penalty(&self.trial);
        let height = self.restricted.height(&self.trial);
        let refuting = (top - REFUTED * gap).min(height - SETTLED * gap);
        let goal = Goal {
            target: (top - PROVEN * gap).min(height - (PROVEN - REFUTED) * gap),
            stop_below: if late { f64::NEG_INFINITY } else { refuting },
            most_nodes: if until == Until::Plausible { PLAUSIBLE_NODES } else { u64::MAX },
            ..Goal::gap((PROVEN - REFUTED) * gap)
        };
        let limit = if late { deadline.clone() } else { self.exploring.clone() };
        let (value, complete) = self.prove(goal, region, &limit);
        region.unfinished =
            (!complete && deadline.passed()).then(|| (self.family().x.clone(), self.trial.clone()));
        if late && complete {
            self.exploring = deadline.share(TIME_TO_EXPLORE_AGAIN);
        }

        if self.restricted.height(&self.trial) < refuting {
            (self.level, self.searched_widely) = (LEVEL, false);
            Test::Refuted
        } else if self.ceiling.value - value <= gap || late || limit.passed() || until == Until::Plausible {
            Test::Passed
        } else {
            Test::Failed
        }
    }

    /// A short search for a point far below the trial, which local search might take hundreds of steps to reach.
    pub(super) fn probe(&mut self, region: &mut Region, deadline: &Deadline) {
        let gap = self.shortfall().max(self.ceiling.allowed);
        let target = self.restricted.height(&self.trial) - gap;
        self.prove(
            Goal { target, stop_below: target, most_nodes: PROBE_NODES, ..Goal::gap(gap) },
            region,
            deadline,
        );
    }

    /// The time is up. Even so, a root bound makes a cut of the trial.
    pub(super) fn give_up(&mut self, region: &mut Region, deadline: &Deadline) -> Status {
        if self.best.is_none() {
            self.prove(Goal::gap(self.ceiling.allowed), region, deadline);
        }
        self.status().unwrap_or(Status::TimeLimit)
    }

    /// Rounding prevents any progress, so the trial is proven as it is.
    pub(super) fn settle_for_trial(&mut self, region: &mut Region, deadline: &Deadline) -> Status {
        let gap = self.shortfall().max(self.ceiling.allowed) * (PROVEN - REFUTED);
        self.prove(
            Goal { target: self.restricted.height(&self.trial) - gap, ..Goal::gap(gap) },
            region,
            deadline,
        );
        self.status().unwrap_or(if deadline.passed() { Status::TimeLimit } else { Status::Stalled })
    }

    /// Starts from a cut that an earlier call proved. `at` is x̄ among all the model's variables.
    pub fn recall(&mut self, proof: &Proof, at: &[f64]) {
        let coefficients = self.family().coefficients_of(proof.expression());
        let value = proof.expression().value(at) - self.penalty(&coefficients);
        self.consider(Best { proof: proof.clone(), coefficients, value });
    }

    /// Returns the proven value of the trial, and whether the test ended.
    fn prove(&mut self, goal: Goal, region: &mut Region, deadline: &Deadline) -> (f64, bool) {
        let family = self.family();
        let verdict =
            region.test_about(&family.x, family.cut_type, &family.shape(&self.trial), goal, deadline);
        self.restricted.update(region);
        let value = verdict.margin - self.penalty(&self.trial);
        if let Some(proof) = verdict.proof {
            self.consider(Best { proof, coefficients: self.trial.clone(), value });
        }
        (value, verdict.complete)
    }

    fn consider(&mut self, cut: Best) {
        if self.best.as_ref().is_none_or(|best| cut.value > best.value) {
            self.best = Some(cut);
        }
    }
}
