//! The global search, with the work at the root that a block earns by branching.

use super::enclosure::range;
use super::problem::Constraint;
use super::ray::{Ray, Trend};
use super::relaxation::Cuts;
use super::tree::{Context, Goal, Search};
use super::{Infeasible, Objective, Oracle, Prepared, probing, strengthen};
use crate::numerics::{Deadline, Interval};

/// The nodes that a small block gets before there is work at its root. A large one gets its root alone.
const NODES_BEFORE_CUTS: u64 = 300;
const NODES_BEFORE_ALL_CUTS: u64 = 2_000;
/// Dense equations say little until that work has combined them.
const NODES_BEFORE_CIRCUITS: u64 = 8;
/// Where nodes are dear, this much work, about a tenth of a second, earns the next cuts too.
const WORK_BEFORE_CUTS: usize = 8_000_000;
/// In variables: with linear rows, and with any.
const LARGE: (usize, usize) = (100, 1_000);
/// The box of so few factors takes about as long to tighten as the first nodes took.
const FEW_FACTORS: usize = 20;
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

impl Minimum {
    pub(super) fn unknown() -> Self {
        Self {
            bound: f64::NEG_INFINITY,
            points: Vec::new(),
            ray: None,
            culprit: None,
            complete: false,
            nodes: 0,
        }
    }

    /// Takes in a later search for the same.
    pub(super) fn include(&mut self, mut later: Self) {
        later.points.splice(0..0, self.points.drain(..));
        *self = Self { bound: self.bound.max(later.bound), nodes: self.nodes + later.nodes, ..later };
    }
}

impl Oracle {
    pub fn minimise(&mut self, objective: &Objective, goal: Goal, deadline: &Deadline) -> Minimum {
        self.minimise_over_cube(objective, goal, deadline).unwrap_or_else(|mut total| {
            let (target, most_nodes) =
                (self.target_after(&total, objective, goal), goal.most_nodes.saturating_sub(total.nodes));
            total.include(self.minimise_by_relaxation(
                objective,
                Goal { target, most_nodes, ..goal },
                deadline,
            ));
            total
        })
    }

    /// What is enough, given the points of the searches so far.
    fn target_after(&self, so_far: &Minimum, objective: &Objective, goal: Goal) -> f64 {
        self.best_value(so_far, objective).map_or(goal.target, |value| goal.target_given(value))
    }

    pub(super) fn best_value(&self, minimum: &Minimum, objective: &Objective) -> Option<f64> {
        minimum.points.last().map(|best| objective.expression.value(&self.presolved.to_columns(best)))
    }

    fn minimise_by_relaxation(&mut self, objective: &Objective, goal: Goal, deadline: &Deadline) -> Minimum {
        if let Some(minimum) = self.minimise_convex(objective, goal, deadline) {
            return minimum;
        }
        self.race(objective, goal, deadline)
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
        let (large, has_integers) =
            (self.is_large_with_integers(), self.presolved.problem.integer.contains(&true));
        let has_dense_equations = self.has_dense_equations();
        let nodes_with = |cuts: Cuts, tightened: bool| match cuts {
            Cuts::Known if large => 1,
            Cuts::Known if has_dense_equations => NODES_BEFORE_CIRCUITS,
            Cuts::Known => NODES_BEFORE_CUTS,
            Cuts::OnProducts if large => 0,
            Cuts::OnProducts if has_integers || !tightened => NODES_BEFORE_ALL_CUTS,
            Cuts::OnProducts | Cuts::All => u64::MAX,
        };
        let suspended = self.prepared.iter().find(|prepared| prepared.relaxation.serves(objective));
        let suspended =
            suspended.and_then(|prepared| Some(prepared.suspended.as_ref()?.cuts)).unwrap_or(Cuts::Known);
        let mut total = Minimum::unknown();
        for cuts in [Cuts::Known, Cuts::OnProducts, Cuts::All] {
            let expected = if self.strengthened { self.latest_nodes.max(1) } else { 1 };
            if cuts < suspended || expected > nodes_with(cuts, self.tightened) {
                continue;
            }
            if cuts > Cuts::Known && self.strengthen(objective, cuts, deadline).is_err() {
                return Minimum { bound: f64::INFINITY, complete: true, ..total };
            }
            let earned = if self.strengthened { 0 } else { self.nodes };
            let stage_nodes = nodes_with(cuts, self.tightened);
            let most_nodes =
                stage_nodes.saturating_sub(earned).min(goal.most_nodes.saturating_sub(total.nodes)).max(1);
            let target = self.target_after(&total, objective, goal);
            let allowance = if stage_nodes == u64::MAX || (cuts > Cuts::Known && !has_integers) {
                work
            } else {
                work.min(WORK_BEFORE_CUTS)
            };
            let (found, refuted) =
                self.search(objective, Goal { target, most_nodes, ..goal }, cuts, allowance, deadline);
            let was_stopped = found.nodes < most_nodes && allowance == work;
            total.include(found);
            if total.complete || refuted || was_stopped || total.nodes >= goal.most_nodes || deadline.passed()
            {
                break;
            }
        }
        total
    }

    fn has_dense_equations(&self) -> bool {
        let problem = &self.presolved.problem;
        let terms = |row: &Constraint| row.body.linear.len() + row.body.quadratic.len();
        problem.rows.iter().filter(|row| row.equality && 2 * terms(row) > problem.len()).nth(1).is_some()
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
        let mut search = self.start(&mut trial, &cost, goal, Cuts::Known, deadline);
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
        cuts: Cuts,
        work: usize,
        deadline: &Deadline,
    ) -> (Minimum, bool) {
        let mut prepared = self.take_prepared(objective);
        let suspended = prepared.suspended.take().filter(|search| search.cuts >= cuts);
        let resumed = suspended.and_then(|mut search| search.resume(objective, goal).then_some(search));
        let nodes_before = resumed.as_ref().map_or(0, |search| search.nodes);
        let mut search =
            resumed.unwrap_or_else(|| self.start(&mut prepared, objective, goal, cuts, deadline));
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
        cuts: Cuts,
        deadline: &Deadline,
    ) -> Search {
        let (Prepared { relaxation, root, .. }, solver) = (&mut *prepared, &mut self.tools.solver);
        relaxation.set_objective(root, objective, goal.gap, &mut solver.work);
        if cuts > Cuts::Known {
            relaxation.add_cuts(cuts, root, goal.target, solver, &deadline.share(0.5));
        }
        Search::solve_root(relaxation, root, goal, &mut self.tools, deadline);
        let mut search =
            Search::start(&prepared.root, objective, goal, &mut self.context(prepared, deadline));
        search.cuts = cuts;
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

    /// Tightens the box and probes it, each once. Two programs for each of many factors must wait for `Cuts::All`.
    pub(super) fn strengthen(
        &mut self,
        objective: &Objective,
        cuts: Cuts,
        deadline: &Deadline,
    ) -> Result<(), Infeasible> {
        if self.strengthened && self.tightened {
            return Ok(());
        }
        let prepared = self.take_prepared(objective);
        let columns = prepared.relaxation.nonconvex_variables();
        let tightens =
            cuts == Cuts::All || columns.len() <= FEW_FACTORS || self.presolved.problem.rows.is_empty();
        let probes = !self.strengthened && self.presolved.problem.integer.contains(&true);
        if tightens || probes {
            self.prepared.clear();
        } else {
            self.prepared.push(prepared);
        }
        let problem = &mut self.presolved.problem;
        let allowance = deadline.share(0.3);
        for _ in 0..STRENGTHENING_ROUNDS {
            if !tightens
                || problem.rows.is_empty()
                || !strengthen::tighten_box(problem, &columns, &allowance)?
            {
                break;
            }
        }
        if probes && !problem.rows.is_empty() {
            probing::probe(problem, &deadline.share(0.2))?;
        }
        self.strengthened |= !deadline.passed();
        self.tightened = tightens && !deadline.passed();
        Ok(())
    }
}
