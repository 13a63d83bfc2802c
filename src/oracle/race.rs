//! Which tree gets the work on a dense block. With no rows, the quick one over the cube goes first. Otherwise, or
//! if that is not enough, the trees that suit the block take turns, and the one with the highest bound gets most of
//! the work. Work is counted and not timed, so that a run can be repeated.

use std::sync::Arc;

use super::cube::{self, Cube};
use super::incumbent::Incumbent;
use super::light::{self, Bounder};
use super::separable::{self, Rows, Separable};
use super::{Goal, Minimum, Objective, Oracle, semidefinite};
use crate::numerics::Deadline;

/// From this many products on, linear programs are slow enough for the semidefinite tree to go before them.
const MANY_PRODUCTS: usize = 300;
/// A search of so few nodes only looks for points, which is not worth a semidefinite root.
const FEW_NODES: u64 = 100;
/// The first turn of the leader, which is about a semidefinite root: so much, and more for each entry of Y.
const FIRST_TURN: (usize, usize) = (3_000_000, 3_000);
/// The other trees' turns are this many times shorter.
const LEAD: usize = 6;
/// A turn under separable rows takes no more nodes than all before it, and so many for each entry of Y. In a small
/// block, linear programs would have ended long before the work has.
const FIRST_NODES: u64 = 30;
/// The tree over the cube gets this many first turns, and this share of the time: until it ends, its bound is weak.
const TURNS_OF_THE_CUBE: usize = 2;
const TIME_FOR_THE_CUBE: f64 = 0.5;

/// Of equal bounds, the last leads.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Runner {
    Separable,
    Semidefinite,
    Linear,
}

/// What the races of a block have shown, and the trees that they left unfinished.
#[derive(Default)]
pub struct Record {
    /// A search over the cube has failed, so none is begun again.
    cube_is_out: bool,
    /// Of the last race in which several trees had a turn.
    winner: Option<Runner>,
    separable_rows: Option<Arc<Rows>>,
    /// Over the cube, or under separable rows.
    light: Option<Box<light::Tree>>,
    semidefinite: Option<semidefinite::Tree>,
}

impl Record {
    pub fn forget_trees(&mut self) {
        (self.separable_rows, self.light, self.semidefinite) = (None, None, None);
    }

    /// What unfinished trees have proven, which holds even if no time is left for their turns.
    fn kept_bound(&self, objective: &Objective) -> f64 {
        let light = self.light.iter().map(|tree| (&tree.incumbent, tree.lower_bound()));
        let trees = light.chain(self.semidefinite.iter().map(|tree| (&tree.incumbent, tree.lower_bound())));
        trees
            .filter(|(incumbent, _)| incumbent.objective == *objective)
            .fold(f64::NEG_INFINITY, |best, tree| best.max(tree.1))
    }

    pub fn memory(&self) -> usize {
        self.separable_rows.as_ref().map_or(0, |rows| rows.memory())
            + self.light.as_ref().map_or(0, |tree| tree.memory())
            + self.semidefinite.as_ref().map_or(0, semidefinite::Tree::memory)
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
        let mut tree = self
            .light_tree(objective, goal, |oracle| Box::new(Cube::new(&oracle.presolved.problem, objective)));
        let last_work = TURNS_OF_THE_CUBE * self.first_turn();
        let minimum = self.run_light(&mut tree, goal, last_work, &deadline.share(TIME_FOR_THE_CUBE));
        if minimum.complete || tree.incumbent.is_refuted() {
            return Ok(minimum);
        }
        self.races.cube_is_out = tree.is_stuck() || tree.spent() > last_work;
        self.races.light = (!self.races.cube_is_out).then_some(tree);
        let is_over = minimum.nodes >= goal.most_nodes || deadline.passed();
        if is_over && !self.races.cube_is_out { Ok(minimum) } else { Err(minimum) }
    }

    pub(super) fn race(&mut self, objective: &Objective, mut goal: Goal, deadline: &Deadline) -> Minimum {
        let mut runners = self.runners(objective, goal, deadline);
        let mut total = Minimum { bound: self.races.kept_bound(objective), ..Minimum::unknown() };
        let (most_nodes, mut turn, mut leader) = (goal.most_nodes, self.first_turn(), runners[0].0);
        loop {
            let (runner, bound) = runners.remove(0);
            let work = match runner {
                Runner::Linear if runners.is_empty() => usize::MAX,
                Runner::Semidefinite if bound.is_none() => turn,
                _ => turn / if runner == leader { 1 } else { LEAD },
            };
            let (found, is_stuck) = match runner {
                Runner::Separable => self.turn_of_separable(objective, goal, work, deadline),
                Runner::Semidefinite => self.turn_of_semidefinite(objective, goal, work, deadline),
                Runner::Linear => (self.minimise_by_programs(objective, goal, work, deadline), false),
            };
            let best = self.best_value(&found, objective);
            let is_refuted = best.is_some_and(|value| value < goal.stop_below);
            goal.target = best.map_or(goal.target, |value| goal.target_given(value));
            runners.extend((!is_stuck).then_some((runner, Some(found.bound))));
            total.include(found);
            goal.most_nodes = most_nodes.saturating_sub(total.nodes);
            total.complete |= total.bound >= goal.target;
            if total.complete && runners.iter().filter(|(_, bound)| bound.is_some()).count() > 1 {
                self.races.winner = Some(runner);
            }
            if total.complete || is_refuted {
                (self.races.light, self.races.semidefinite) = (None, None);
                return total;
            }
            if work == usize::MAX || goal.most_nodes == 0 || deadline.passed() {
                return total;
            }
            if let Some(best) = leader_of(&runners) {
                (leader, turn) = (best, turn + turn / 2);
            }
        }
    }

    /// In the order of their first turns, each with its bound so far.
    fn runners(&self, objective: &Objective, goal: Goal, deadline: &Deadline) -> Vec<(Runner, Option<f64>)> {
        let (problem, mut runners) = (&self.presolved.problem, vec![Runner::Linear]);
        if goal.most_nodes > FEW_NODES
            && !deadline.passed()
            && let Some(products) = semidefinite::products_if_suited(problem, objective)
        {
            runners.insert(usize::from(products < MANY_PRODUCTS), Runner::Semidefinite);
        }
        if separable::suits(problem, &objective.expression) {
            runners.insert(0, Runner::Separable);
        }
        runners.sort_by_key(|&runner| Some(runner) != self.races.winner);
        runners.into_iter().map(|runner| (runner, None)).collect()
    }

    fn first_turn(&self) -> usize {
        FIRST_TURN.0 + FIRST_TURN.1 * self.presolved.problem.len().pow(2)
    }

    /// Returns also whether a box too small to split has kept the bound down.
    fn turn_of_separable(
        &mut self,
        objective: &Objective,
        goal: Goal,
        work: usize,
        deadline: &Deadline,
    ) -> (Minimum, bool) {
        let mut tree = self.light_tree(objective, goal, |oracle| {
            let problem = &oracle.presolved.problem;
            let rows = oracle.races.separable_rows.get_or_insert_with(|| Arc::new(Rows::new(problem)));
            Box::new(Separable::new(rows.clone(), problem, objective))
        });
        let (last_work, nodes) =
            (tree.spent() + work, tree.nodes + FIRST_NODES * self.presolved.problem.len().pow(2) as u64);
        let goal = Goal { most_nodes: goal.most_nodes.min(nodes), ..goal };
        let (minimum, is_stuck) = (self.run_light(&mut tree, goal, last_work, deadline), tree.is_stuck());
        self.races.light = (!is_stuck).then_some(tree);
        (minimum, is_stuck)
    }

    fn turn_of_semidefinite(
        &mut self,
        objective: &Objective,
        goal: Goal,
        work: usize,
        deadline: &Deadline,
    ) -> (Minimum, bool) {
        let kept = self.races.semidefinite.take();
        let resumed = kept.and_then(|mut tree| tree.incumbent.resume(objective, goal).then_some(tree));
        let mut tree =
            resumed.unwrap_or_else(|| semidefinite::Tree::new(&self.presolved.problem, objective, goal));
        let (prepared, nodes) = (self.take_prepared(objective), tree.nodes);
        let (problem, relaxation, coordinates) =
            (&self.presolved.problem, &prepared.relaxation, &self.coordinates);
        tree.run(tree.spent + work, semidefinite::Context { problem, relaxation, coordinates, deadline });
        self.prepared.push(prepared);
        let (bound, nodes, is_stuck) = (tree.lower_bound(), tree.nodes - nodes, tree.is_stuck());
        let minimum = self.minimum(&mut tree.incumbent, bound, nodes);
        self.races.semidefinite = Some(tree);
        (minimum, is_stuck)
    }

    /// The one that was kept, if it serves this search.
    fn light_tree(
        &mut self,
        objective: &Objective,
        goal: Goal,
        bounder: impl FnOnce(&mut Self) -> Box<dyn Bounder>,
    ) -> Box<light::Tree> {
        let kept = self.races.light.take();
        let resumed = kept.and_then(|mut tree| tree.incumbent.resume(objective, goal).then_some(tree));
        resumed.unwrap_or_else(|| {
            Box::new(light::Tree::new(bounder(self), &self.presolved.problem, objective, goal))
        })
    }

    fn run_light(
        &self,
        tree: &mut light::Tree,
        goal: Goal,
        last_work: usize,
        deadline: &Deadline,
    ) -> Minimum {
        let before = tree.nodes;
        tree.run(before.saturating_add(goal.most_nodes), last_work, &self.presolved.problem, deadline);
        let (bound, nodes) = (tree.lower_bound(), tree.nodes - before);
        self.minimum(&mut tree.incumbent, bound, nodes)
    }

    fn minimum(&self, incumbent: &mut Incumbent, bound: f64, nodes: u64) -> Minimum {
        let points = incumbent.points.drain(..).map(|z| self.presolved.to_model(&z)).collect();
        Minimum { bound, points, complete: bound >= incumbent.cutoff, nodes, ..Minimum::unknown() }
    }
}

/// The one with the highest bound, once each has had a turn and linear programs have a bound at all.
fn leader_of(runners: &[(Runner, Option<f64>)]) -> Option<Runner> {
    let ranked = |&(runner, bound): &(Runner, Option<f64>)| {
        Some((bound.filter(|bound| runner != Runner::Linear || bound.is_finite())?, runner))
    };
    let bounds: Vec<(f64, Runner)> = runners.iter().map(ranked).collect::<Option<_>>()?;
    Some(bounds.into_iter().max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))?.1)
}
