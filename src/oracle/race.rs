//! Which tree gets the work on a dense block. With no rows, the quick one over the cube goes first. Otherwise, or
//! if that is not enough, the tree of linear programs and the semidefinite one take turns, and the one with the
//! higher bound gets most of the work. Work is counted and not timed, so that a run can be repeated.

use super::semidefinite::{Context, Tree};
use super::{Goal, Minimum, Objective, Oracle, cube};
use crate::numerics::Deadline;

/// From this many products on, linear programs are slow enough for the semidefinite tree to go first.
const MANY_PRODUCTS: usize = 300;
/// The first turn of the leader, which is about a semidefinite root: so much, and more for each entry of Y.
const FIRST_TURN: (usize, usize) = (3_000_000, 3_000);
/// The other tree's turns are this many times shorter.
const LEAD: usize = 6;
/// The tree over the cube gets this many first turns, and this share of the time: until it ends, its bound is weak.
const TURNS_OF_THE_CUBE: usize = 2;
const TIME_FOR_THE_CUBE: f64 = 0.5;

/// What the races of a block have shown, and the trees that they left unfinished.
#[derive(Default)]
pub struct Record {
    /// A search over the cube has failed, so none is begun again.
    cube_is_out: bool,
    cube: Option<Box<cube::Tree>>,
    /// Whether the semidefinite tree won the last race, once there has been one.
    semidefinite_leads: Option<bool>,
    semidefinite: Option<Tree>,
}

impl Record {
    pub fn forget_trees(&mut self) {
        (self.cube, self.semidefinite) = (None, None);
    }

    pub fn memory(&self) -> usize {
        self.cube.as_ref().map_or(0, |tree| tree.memory())
            + self.semidefinite.as_ref().map_or(0, Tree::memory)
    }
}

impl Oracle {
    /// Whether searches for q need no relaxation, which then costs more to make than they do.
    pub fn needs_no_relaxation(&self) -> bool {
        !self.races.cube_is_out && cube::suits(&self.presolved.problem, &self.cost.expression)
    }

    /// An error holds what it has found, where the other trees must go on.
    pub(super) fn minimise_over_cube(
        &mut self,
        objective: &Objective,
        goal: Goal,
        deadline: &Deadline,
    ) -> Result<Minimum, Minimum> {
        if self.races.cube_is_out
            || !cube::suits(&self.presolved.problem, &objective.expression)
            || self.is_convex_for(objective)
        {
            return Err(Minimum::unknown());
        }
        let problem = &self.presolved.problem;
        let kept = self.races.cube.take();
        let resumed = kept.and_then(|mut tree| tree.incumbent.resume(objective, goal).then_some(tree));
        let mut tree = resumed.unwrap_or_else(|| Box::new(cube::Tree::new(problem, objective, goal)));
        let (nodes, last_work) = (tree.nodes, TURNS_OF_THE_CUBE * self.first_turn());
        tree.run(nodes.saturating_add(goal.most_nodes), last_work, &deadline.share(TIME_FOR_THE_CUBE));
        let refuted = tree.incumbent.is_refuted();
        if !refuted {
            tree.bound_open_boxes();
        }
        let minimum = Minimum {
            bound: tree.lower_bound(),
            points: tree.incumbent.points.drain(..).map(|z| self.presolved.to_model(&z)).collect(),
            complete: tree.is_complete(),
            nodes: tree.nodes - nodes,
            ..Minimum::unknown()
        };
        if minimum.complete || refuted {
            return Ok(minimum);
        }
        self.races.cube_is_out = tree.is_stuck() || tree.spent() > last_work;
        self.races.cube = (!self.races.cube_is_out).then_some(tree);
        let is_over = minimum.nodes >= goal.most_nodes || deadline.passed();
        if is_over && !self.races.cube_is_out { Ok(minimum) } else { Err(minimum) }
    }

    fn first_turn(&self) -> usize {
        FIRST_TURN.0 + FIRST_TURN.1 * self.presolved.problem.len().pow(2)
    }

    pub(super) fn race(
        &mut self,
        objective: &Objective,
        goal: Goal,
        products: usize,
        deadline: &Deadline,
    ) -> Minimum {
        let kept = self.races.semidefinite.take();
        let resumed = kept.and_then(|mut tree| tree.incumbent.resume(objective, goal).then_some(tree));
        let mut tree = resumed.unwrap_or_else(|| Tree::new(&self.presolved.problem, objective, goal));
        let mut total = Minimum { bound: tree.lower_bound(), ..Minimum::unknown() };
        let mut leads = self.races.semidefinite_leads.unwrap_or(products >= MANY_PRODUCTS);
        let mut turn = self.first_turn();
        let (mut linear_bound, mut semidefinite_next) = (f64::NEG_INFINITY, leads && !deadline.passed());
        loop {
            let work = if semidefinite_next == leads || tree.spent == 0 { turn } else { turn / LEAD };
            if semidefinite_next {
                let (prepared, nodes) = (self.take_prepared(objective), tree.nodes);
                let (problem, relaxation, coordinates) =
                    (&self.presolved.problem, &prepared.relaxation, &self.coordinates);
                tree.run(tree.spent + work, Context { problem, relaxation, coordinates, deadline });
                self.prepared.push(prepared);
                total.points.extend(tree.incumbent.points.drain(..).map(|z| self.presolved.to_model(&z)));
                (total.bound, total.nodes) =
                    (total.bound.max(tree.lower_bound()), total.nodes + tree.nodes - nodes);
                total.complete = tree.is_complete() && !tree.is_stuck();
            } else {
                let goal = Goal {
                    target: tree.incumbent.cutoff,
                    most_nodes: goal.most_nodes.saturating_sub(total.nodes),
                    ..goal
                };
                let found = self.minimise_by_programs(objective, goal, work, deadline);
                for point in &found.points {
                    tree.incumbent.offer(self.presolved.to_columns(point));
                }
                tree.incumbent.points.clear();
                linear_bound = found.bound;
                total.include(found);
            }
            total.complete |= total.bound >= tree.incumbent.cutoff;
            if total.complete {
                self.races.semidefinite_leads =
                    Some(semidefinite_next).filter(|_| tree.spent > 0).or(self.races.semidefinite_leads);
                return total;
            }
            if tree.incumbent.is_refuted() || total.nodes >= goal.most_nodes || deadline.passed() {
                self.races.semidefinite = (!tree.incumbent.is_refuted()).then_some(tree);
                return total;
            }
            if tree.spent > 0 && linear_bound > f64::NEG_INFINITY {
                (leads, turn) = (tree.lower_bound() > linear_bound && !tree.is_stuck(), turn + turn / 2);
            }
            semidefinite_next = !semidefinite_next && !tree.is_stuck();
        }
    }
}
