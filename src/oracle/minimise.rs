//! The global search, with the work at the root that a block earns by branching.

use super::enclosure::range;
use super::ray::{Ray, Trend};
use super::tree::{Context, Goal, Search};
use super::{Infeasible, Objective, Oracle, Prepared, probing, semidefinite, strengthen};
use crate::numerics::{Deadline, Interval};

/// The nodes that a small block gets before there is work at its root. A large one gets its root alone.
const NODES_BEFORE_CUTS: u64 = 40;
/// In variables: with linear rows, and with any.
const LARGE: (usize, usize) = (100, 1_000);
/// A search of so few nodes only looks for points.
const FEW_NODES: u64 = 100;
const STRENGTHENING_ROUNDS: usize = 4;
/// The search for a ray that makes φ = −∞, in which an endless first stage keeps within this of its bound.
const NODES_FOR_A_RAY: u64 = 60;
const HELD_WITHIN: f64 = 512.0;

pub struct Minimum {
    /// Proven, whenever the search stopped. +∞ if F is empty.
    pub bound: f64,
    /// Feasible, the best last.
    pub points: Vec<Vec<f64>>,
    /// Shows that the bound is rightly −∞.
    pub ray: Option<Recession>,
    /// A variable whose range kept the bound from being as high as asked.
    pub culprit: Option<usize>,
    /// No node is left open.
    pub complete: bool,
    pub nodes: u64,
}

/// A direction in which F goes on for ever.
#[derive(Clone, Debug, PartialEq)]
pub struct Recession {
    /// Of the first-stage variables, in their order.
    pub direction: Vec<f64>,
    /// Of q.
    pub cost: Trend,
    /// The variable that moves most.
    pub variable: usize,
}

impl Oracle {
    pub fn minimise(&mut self, objective: &Objective, goal: Goal, deadline: &Deadline) -> Minimum {
        if let Some(minimum) = self.minimise_convex(objective, goal, deadline) {
            return minimum;
        }
        match semidefinite::products_if_suited(&self.presolved.problem, objective) {
            Some(products) if goal.most_nodes > FEW_NODES => self.race(objective, goal, products, deadline),
            _ => self.minimise_by_programs(objective, goal, usize::MAX, deadline),
        }
    }

    /// The tree of linear programs, for about this much `work`.
    pub(super) fn minimise_by_programs(
        &mut self,
        objective: &Objective,
        goal: Goal,
        work: usize,
        deadline: &Deadline,
    ) -> Minimum {
        // Work at the root pays only for a search that branches, so it waits until this or the last one has.
        let patience = if self.is_large_with_integers() { 1 } else { NODES_BEFORE_CUTS };
        let resumes = |prepared: &Prepared| {
            prepared.relaxation.serves(objective)
                && prepared.suspended.as_ref().is_some_and(|search| search.has_cuts)
        };
        if self.strengthened && (self.latest_nodes > patience || self.prepared.iter().any(resumes)) {
            return self.search(objective, goal, true, work, deadline).0;
        }
        let left = if self.strengthened { patience } else { patience.saturating_sub(self.nodes).max(1) };
        let (first, refuted) = self.search(
            objective,
            Goal { most_nodes: left.min(goal.most_nodes), ..goal },
            false,
            work,
            deadline,
        );
        if first.complete || refuted || first.nodes >= goal.most_nodes || deadline.passed() {
            return first;
        }
        if self.strengthen(objective, deadline).is_err() {
            return Minimum { bound: f64::INFINITY, complete: true, ..first };
        }
        let value = |point: &Vec<f64>| objective.expression.value(&self.presolved.to_columns(point));
        let target = first.points.last().map_or(goal.target, |best| goal.target_given(value(best)));
        let (mut second, _) = self.search(objective, Goal { target, ..goal }, true, work, deadline);
        second.points.splice(0..0, first.points);
        Minimum { bound: second.bound.max(first.bound), nodes: first.nodes + second.nodes, ..second }
    }

    pub(super) fn is_large_with_integers(&self) -> bool {
        let problem = &self.presolved.problem;
        let is_linear = || problem.rows.iter().all(|row| row.body.is_linear());
        problem.integer.contains(&true)
            && (problem.len() > LARGE.1 || (problem.len() > LARGE.0 && is_linear()))
    }

    /// A variable along which q is shown to fall for ever, while the first stage stays where it is.
    pub fn falling_variable(&mut self, deadline: &Deadline) -> Option<usize> {
        let mut bounds = self.presolved.problem.bounds.clone();
        let columns: Vec<_> =
            self.presolved.first_stage.iter().filter_map(|&j| self.presolved.column_of(j)).collect();
        for &j in columns.iter().filter(|&&j| !self.presolved.problem.bounds[j].is_bounded()) {
            bounds[j] = bounds[j].intersect(Interval::new(-HELD_WITHIN, HELD_WITHIN) + bounds[j].clamp(0.0));
        }
        if range(&self.cost.expression, &bounds, None).lower.is_finite() {
            return None;
        }
        let cost = self.cost.clone();
        let prepared = self.take_prepared(&cost);
        let mut root = prepared.root.clone();
        root.set_box(&bounds);
        let mut trial = Prepared { root, ..prepared };
        let goal = Goal { most_nodes: NODES_FOR_A_RAY, ..Goal::gap(1e-6) };
        let mut search = self.start(&mut trial, &cost, goal, false, deadline);
        if search.lower_bound() == f64::NEG_INFINITY {
            search.run(NODES_FOR_A_RAY, usize::MAX, &mut self.context(&trial, deadline));
        }
        self.prepared.push(Prepared { root: prepared.root, ..trial });
        let ray = self.recession(&search.ray?);
        ray.direction.iter().all(|&d| d == 0.0).then_some(ray.variable)
    }

    /// Returns also whether the search was cut short by a point below `goal.stop_below`, or by a ray.
    fn search(
        &mut self,
        objective: &Objective,
        goal: Goal,
        with_cuts: bool,
        work: usize,
        deadline: &Deadline,
    ) -> (Minimum, bool) {
        let mut prepared = self.take_prepared(objective);
        let suspended = prepared.suspended.take().filter(|search| search.has_cuts || !with_cuts);
        let resumed = suspended.and_then(|mut search| search.resume(objective, goal).then_some(search));
        let nodes_before = resumed.as_ref().map_or(0, |search| search.nodes);
        let mut search =
            resumed.unwrap_or_else(|| self.start(&mut prepared, objective, goal, with_cuts, deadline));
        search.run(
            nodes_before.saturating_add(goal.most_nodes),
            work,
            &mut self.context(&prepared, deadline),
        );

        self.anchor = search.points.last().cloned().or(self.anchor.take());
        let minimum = Minimum {
            bound: search.lower_bound(),
            points: search.points.drain(..).map(|z| self.presolved.to_model(&z)).collect(),
            ray: search.ray.as_ref().map(|ray| self.recession(ray)),
            culprit: search.culprit.and_then(|column| self.presolved.variable_of(column)),
            complete: search.is_complete(),
            nodes: search.nodes - nodes_before,
        };
        let refuted = search.is_refuted();
        (self.nodes, self.latest_nodes) = (self.nodes + minimum.nodes, search.nodes);
        prepared.suspended = (!minimum.complete && !refuted).then_some(search);
        self.prepared.push(prepared);
        (minimum, refuted)
    }

    fn start(
        &mut self,
        prepared: &mut Prepared,
        objective: &Objective,
        goal: Goal,
        with_cuts: bool,
        deadline: &Deadline,
    ) -> Search {
        let (Prepared { relaxation, root, .. }, solver) = (&mut *prepared, &mut self.tools.solver);
        relaxation.set_objective(root, objective, goal.gap, &mut solver.work);
        if with_cuts {
            relaxation.add_cuts(root, goal.target, solver, &deadline.share(0.5));
        }
        Search::solve_root(relaxation, root, goal, &mut self.tools, deadline);
        let mut search =
            Search::start(&prepared.root, objective, goal, &mut self.context(prepared, deadline));
        search.has_cuts = with_cuts;
        search
    }

    fn context<'a>(&'a mut self, prepared: &'a Prepared, deadline: &'a Deadline) -> Context<'a> {
        Context {
            problem: &self.presolved.problem,
            relaxation: &prepared.relaxation,
            pseudocosts: &mut self.pseudocosts,
            tools: &mut self.tools,
            anchor: self.anchor.as_deref(),
            deadline,
        }
    }

    fn recession(&self, Ray { base, direction }: &Ray) -> Recession {
        let moves = self.presolved.direction_to_model(direction);
        let farthest =
            (0..direction.len()).max_by(|&a, &b| direction[a].abs().total_cmp(&direction[b].abs()));
        Recession {
            direction: self.presolved.first_stage.iter().map(|&j| moves[j]).collect(),
            cost: Trend::of(&self.cost.expression, base, direction),
            variable: farthest.and_then(|column| self.presolved.variable_of(column)).unwrap_or(0),
        }
    }

    /// Tightens the box, once.
    pub(super) fn strengthen(
        &mut self,
        objective: &Objective,
        deadline: &Deadline,
    ) -> Result<(), Infeasible> {
        if self.strengthened {
            return Ok(());
        }
        let prepared = self.take_prepared(objective);
        let columns = prepared.relaxation.nonconvex_variables();
        self.prepared.clear();
        let problem = &mut self.presolved.problem;
        let allowance = deadline.share(0.3);
        for _ in 0..STRENGTHENING_ROUNDS {
            if problem.rows.is_empty() || !strengthen::tighten_box(problem, &columns, &allowance)? {
                break;
            }
        }
        if problem.integer.contains(&true) && !problem.rows.is_empty() {
            probing::probe(problem, &deadline.share(0.2))?;
        }
        self.strengthened = !deadline.passed();
        Ok(())
    }
}
