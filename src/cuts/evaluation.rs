//! The minimum of q − candidate over a region: the copositivity test as a question of its own.

use super::proof::Verdict;
use super::region::Region;
use super::search::LocalSearch;
use super::{CutType, Status};
use crate::model::Expression;
use crate::numerics::Deadline;
use crate::oracle::Goal;

/// Local searches made before the tree, whose cutoff they lower.
const STARTS: usize = 4;

pub struct Minimised {
    pub status: Status,
    pub verdict: Verdict,
    /// The best point's index in the pool.
    pub best: Option<usize>,
}

impl Region {
    /// With `relax` the search stops after its root.
    pub fn minimise(
        &mut self,
        candidate: &Expression,
        tolerance: f64,
        relax: bool,
        deadline: &Deadline,
    ) -> Minimised {
        let cut_type = CutType::Optimality;
        let lowest = |region: &Self| {
            let heights = region.pool.iter().map(|known| known.cost - candidate.value(&known.values));
            heights.zip(0..).min_by(|a: &(f64, usize), b| a.0.total_cmp(&b.0))
        };
        let mut goal = Goal { most_nodes: if relax { 1 } else { u64::MAX }, ..Goal::within(tolerance) };
        let takes_one_solve = relax || (candidate.is_linear() && self.is_convex());
        if let Some((below, _)) = lowest(self).filter(|_| !takes_one_solve) {
            self.search_locally(
                candidate,
                LocalSearch::new(cut_type, STARTS, below, 0.01 * tolerance),
                deadline,
            );
        }
        goal.target = lowest(self).map_or(goal.target, |(value, _)| goal.target_given(value));
        let mut verdict = self.test(cut_type, candidate, goal, deadline);
        if let Some(floor) = candidate.is_constant().then(|| self.floor()).flatten() {
            verdict = verdict.or_floor(floor, candidate.constant);
        }
        let best = lowest(self);
        let status = match best {
            None if verdict.margin == f64::INFINITY => Status::Empty,
            _ if relax && !deadline.passed() => Status::Relaxed,
            Some((value, _)) if value - verdict.margin <= tolerance * value.abs().max(1.0) => Status::Optimal,
            _ if verdict.complete => Status::Stalled,
            _ => Status::TimeLimit,
        };
        best.iter().for_each(|&(_, index)| self.pool.touch(index));
        Minimised { status, verdict, best: best.map(|(_, index)| index) }
    }
}
