//! The tree of linear programs and the semidefinite one take turns, and the one with the higher bound gets
//! most of the work. Work is counted and not timed, so that a run can be repeated.

use super::semidefinite::{Context, Tree};
use super::{Goal, Minimum, Objective, Oracle};
use crate::numerics::Deadline;

/// From this many products on, linear programs are slow enough for the semidefinite tree to go first.
const MANY_PRODUCTS: usize = 300;
/// The first turn of the leader, which is about a semidefinite root: so much, and more for each entry of Y.
const FIRST_TURN: (usize, usize) = (3_000_000, 3_000);
/// The other tree's turns are this many times shorter.
const LEAD: usize = 6;

impl Oracle {
    pub(super) fn race(
        &mut self,
        objective: &Objective,
        goal: Goal,
        products: usize,
        deadline: &Deadline,
    ) -> Minimum {
        let resumed = self.suspended.take().and_then(|mut tree| tree.resume(objective, goal).then_some(tree));
        let mut tree = resumed.unwrap_or_else(|| Tree::new(&self.presolved.problem, objective, goal));
        let mut total = Minimum { bound: tree.lower_bound(), ..Minimum::unknown() };
        let mut leads = self.semidefinite_leads.unwrap_or(products >= MANY_PRODUCTS);
        let mut turn = FIRST_TURN.0 + FIRST_TURN.1 * self.presolved.problem.len().pow(2);
        let (mut linear_bound, mut semidefinite_next) = (f64::NEG_INFINITY, leads && !deadline.passed());
        loop {
            let work = if semidefinite_next == leads || tree.spent == 0 { turn } else { turn / LEAD };
            if semidefinite_next {
                let (prepared, nodes) = (self.take_prepared(objective), tree.nodes);
                let (problem, relaxation, coordinates) =
                    (&self.presolved.problem, &prepared.relaxation, &self.coordinates);
                tree.run(tree.spent + work, Context { problem, relaxation, coordinates, deadline });
                self.prepared.push(prepared);
                total.points.extend(tree.points.drain(..).map(|z| self.presolved.to_model(&z)));
                (total.bound, total.nodes) =
                    (total.bound.max(tree.lower_bound()), total.nodes + tree.nodes - nodes);
                total.complete = tree.is_complete() && !tree.is_stuck();
            } else {
                let goal = Goal {
                    target: tree.cutoff(),
                    most_nodes: goal.most_nodes.saturating_sub(total.nodes),
                    ..goal
                };
                let found = self.minimise_by_programs(objective, goal, work, deadline);
                found.points.iter().for_each(|point| tree.offer(self.presolved.to_columns(point)));
                tree.points.clear();
                linear_bound = found.bound;
                total.include(found);
            }
            total.complete |= total.bound >= tree.cutoff();
            if total.complete {
                self.semidefinite_leads =
                    Some(semidefinite_next).filter(|_| tree.spent > 0).or(self.semidefinite_leads);
                return total;
            }
            if tree.is_refuted() || total.nodes >= goal.most_nodes || deadline.passed() {
                self.suspended = (!tree.is_refuted()).then_some(tree);
                return total;
            }
            if tree.spent > 0 && linear_bound > f64::NEG_INFINITY {
                (leads, turn) = (tree.lower_bound() > linear_bound && !tree.is_stuck(), turn + turn / 2);
            }
            semidefinite_next = !semidefinite_next && !tree.is_stuck();
        }
    }
}
