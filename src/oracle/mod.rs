//! The set-copositivity test: is q − c ≥ 0 on F? It answers with a proven bound on min (q − c), and
//! with the feasible points that it meets.
//!
//! F never changes, so its presolved form, tightened box, relaxations and branching record serve every test.

mod components;
mod descent;
mod enclosure;
mod presolve;
mod problem;
mod relaxation;
mod size;
mod strengthen;
mod tree;

pub use presolve::Refusal;
pub use problem::Objective;
pub use tree::Goal;

use self::descent::Coordinates;
use self::presolve::Presolved;
use self::relaxation::Relaxation;
use self::tree::{Context, Pseudocosts, Search, Tools};
use crate::model::{Expression, Model, ModelError};
use crate::numerics::simplex::{Outcome, Simplex};
use crate::numerics::{Deadline, Interval};

/// Relaxations kept: for q, for feasibility, and for the latest curved cut.
const KEPT_RELAXATIONS: usize = 3;
const NODES_BEFORE_STRENGTHENING: u64 = 40;
const STRENGTHENING_ROUNDS: usize = 4;

/// Dropped cuts leave their coefficients behind, so a relaxation this large is made anew.
const MOST_FORM_BYTES: usize = 8 << 20;

/// Proven to have no feasible point.
#[derive(Clone, Copy, Debug)]
pub struct Infeasible;

/// Points are in the model's variables, and objectives are minimised whatever its sense.
pub struct Oracle {
    presolved: Presolved,
    /// The most recently used is last.
    prepared: Vec<Prepared>,
    pseudocosts: Pseudocosts,
    coordinates: Coordinates,
    /// Whether a continuous variable is first-stage or in a product. If not, no cut changes their best values.
    sensitive: bool,
    tools: Tools,
    nodes: u64,
    strengthened: bool,
}

struct Prepared {
    relaxation: Relaxation,
    root: Simplex,
    /// A search that ran out of time or nodes.
    suspended: Option<Search>,
}

pub struct Minimum {
    /// Proven, whenever the search stopped. +∞ if F is empty.
    pub bound: f64,
    /// Feasible, the best last.
    pub points: Vec<Vec<f64>>,
    /// No node is left open.
    pub complete: bool,
    pub nodes: u64,
}

impl Oracle {
    pub fn new(model: &Model, first_stage: &[usize], deadline: &Deadline) -> Result<Self, Refusal> {
        size::check(model, first_stage).map_err(Refusal::Unusable)?;
        let presolved = Presolved::new(model, first_stage, deadline)?;
        let pseudocosts = Pseudocosts::new(presolved.problem.len());
        let coordinates = Coordinates::new(&presolved.problem);
        let mut involved = presolved.problem.in_products(&presolved.cost().expression);
        first_stage.iter().filter_map(|&j| presolved.column_of(j)).for_each(|column| involved[column] = true);
        let sensitive =
            involved.iter().zip(&presolved.problem.integer).any(|(&involved, &integer)| involved && !integer);
        let mut oracle = Self {
            presolved,
            coordinates,
            sensitive,
            prepared: Vec::new(),
            pseudocosts,
            tools: Tools::default(),
            nodes: 0,
            strengthened: false,
        };
        match oracle.escaping_variable(deadline) {
            Some(j) => Err(Refusal::Unusable(ModelError::UnboundedObjective {
                variable: model.variables[j].name.clone(),
            })),
            None => Ok(oracle),
        }
    }

    /// Bounds on the model's variables that hold all over F.
    pub fn implied_bounds(&self) -> &[Interval] {
        &self.presolved.implied
    }

    /// The range in which a first-stage variable matters. It is finite.
    pub fn reach(&self, variable: usize) -> Interval {
        self.presolved.reach(variable)
    }

    /// The slopes that a cut can have in a first-stage variable. Where they are restricted, it cannot curve.
    pub fn slopes(&self, variable: usize, with_cost: bool) -> Interval {
        self.presolved.slopes(variable, with_cost)
    }

    /// Whether `descend` can take a point elsewhere for another cut.
    pub fn can_descend(&self) -> bool {
        self.sensitive || !self.coordinates.is_empty()
    }

    /// q − shape, or −shape without the cost. None if that is unbounded below.
    pub fn objective(&self, with_cost: bool, shape: &Expression) -> Option<Objective> {
        self.presolved.objective(with_cost, shape)
    }

    /// Local search from `start`, which need not be feasible, leaving the variables in `held` as they are.
    pub fn descend(
        &mut self,
        objective: &Objective,
        start: &[f64],
        held: &[usize],
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        let presolved = &self.presolved;
        let held: Vec<usize> = held.iter().filter_map(|&j| presolved.column_of(j)).collect();
        let (problem, objective) = (&presolved.problem, &objective.expression);
        let mut z = presolved.to_columns(start);
        if problem.rows.is_empty() {
            self.coordinates.improve(problem, objective, &mut z, &held, precision);
        }
        if self.sensitive || !held.is_empty() || !problem.is_feasible(&z) {
            z = self.tools.descent.run(problem, objective, z, &held, precision, deadline)?;
        }
        if self.coordinates.improve(problem, objective, &mut z, &held, precision) && self.sensitive {
            z = self
                .tools
                .descent
                .run(problem, objective, z.clone(), &held, precision, deadline)
                .unwrap_or(z);
        }
        Some(presolved.to_model(&z))
    }

    /// The point as this oracle would state it, if it is feasible.
    pub fn checked(&self, point: &[f64]) -> Option<Vec<f64>> {
        let z = self.presolved.to_columns(point);
        self.presolved.problem.is_feasible(&z).then(|| self.presolved.to_model(&z))
    }

    pub fn minimise(&mut self, objective: &Objective, goal: Goal, deadline: &Deadline) -> Minimum {
        if self.strengthened {
            return self.search(objective, goal, deadline).0;
        }
        // Work at the root pays only for a block that branches, so it waits until this one has.
        let most_nodes = NODES_BEFORE_STRENGTHENING.saturating_sub(self.nodes).max(1).min(goal.most_nodes);
        let (first, refuted) = self.search(objective, Goal { most_nodes, ..goal }, deadline);
        if first.complete || refuted || first.nodes >= goal.most_nodes || deadline.passed() {
            return first;
        }
        if self.strengthen(objective, deadline).is_err() {
            return Minimum { bound: f64::INFINITY, complete: true, ..first };
        }
        let value = |point: &Vec<f64>| objective.expression.value(&self.presolved.to_columns(point));
        let target = first.points.last().map_or(goal.target, |best| goal.target_given(value(best)));
        let (mut second, _) = self.search(objective, Goal { target, ..goal }, deadline);
        second.points.splice(0..0, first.points);
        Minimum { bound: second.bound.max(first.bound), nodes: first.nodes + second.nodes, ..second }
    }

    pub fn memory(&self) -> usize {
        let one = |p: &Prepared| {
            p.relaxation.memory() + p.root.memory() + p.suspended.as_ref().map_or(0, Search::memory)
        };
        size_of::<Self>()
            + self.presolved.memory()
            + self.coordinates.memory()
            + self.prepared.iter().map(one).sum::<usize>()
    }

    pub fn forget_searches(&mut self) {
        self.prepared.iter_mut().for_each(|prepared| prepared.suspended = None);
    }

    pub fn forget_relaxations(&mut self) {
        self.prepared = Vec::new();
    }

    /// Frees the buffers that only a call in progress needs.
    pub fn rest(&mut self) {
        self.tools = Tools::default();
    }

    /// Returns also whether a point below `goal.stop_below` was found.
    fn search(&mut self, objective: &Objective, goal: Goal, deadline: &Deadline) -> (Minimum, bool) {
        let mut prepared = self.take_prepared(objective);
        let resumed =
            prepared.suspended.take().and_then(|mut search| search.resume(objective, goal).then_some(search));
        let nodes_before = resumed.as_ref().map_or(0, |search| search.nodes);
        let Prepared { relaxation, root, .. } = &mut prepared;
        if resumed.is_none() {
            let solver = &mut self.tools.solver;
            relaxation.set_objective(root, objective, goal.gap, &mut solver.work);
            if self.strengthened {
                relaxation.add_root_cuts(root, goal.target, solver, &deadline.share(0.5));
            }
        }
        let (problem, pseudocosts) = (&self.presolved.problem, &mut self.pseudocosts);
        let mut cx = Context { problem, relaxation, pseudocosts, tools: &mut self.tools, deadline };
        let mut search = resumed.unwrap_or_else(|| Search::start(objective, goal, root, &mut cx));
        search.run(nodes_before.saturating_add(goal.most_nodes), &mut cx);

        let points = search.points.drain(..).map(|z| self.presolved.to_model(&z)).collect();
        let nodes = search.nodes - nodes_before;
        let minimum = Minimum { bound: search.lower_bound(), points, complete: search.is_complete(), nodes };
        let refuted = search.is_refuted();
        self.nodes += nodes;
        prepared.suspended = (!minimum.complete && !refuted).then_some(search);
        self.prepared.push(prepared);
        (minimum, refuted)
    }

    fn take_prepared(&mut self, objective: &Objective) -> Prepared {
        self.prepared.retain(|prepared| {
            prepared.relaxation.forms.memory() < MOST_FORM_BYTES || prepared.suspended.is_some()
        });
        if let Some(k) = self.prepared.iter().position(|prepared| prepared.relaxation.serves(objective)) {
            return self.prepared.remove(k);
        }
        if self.prepared.len() >= KEPT_RELAXATIONS {
            self.prepared.remove(0);
        }
        let relaxation = Relaxation::new(&self.presolved.problem, &objective.expression.quadratic);
        Prepared { root: Simplex::new(relaxation.bounds.clone()), relaxation, suspended: None }
    }

    fn strengthen(&mut self, objective: &Objective, deadline: &Deadline) -> Result<(), Infeasible> {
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
        self.strengthened = !deadline.passed();
        Ok(())
    }

    /// A variable along which q falls for ever.
    fn escaping_variable(&mut self, deadline: &Deadline) -> Option<usize> {
        let cost = self.presolved.cost().clone();
        let bounds = &self.presolved.problem.bounds;
        if cost.expression.linear.iter().all(|&(j, a)| (bounds[j] * a).lower.is_finite()) {
            return None;
        }
        let mut prepared = self.take_prepared(&cost);
        let (relaxation, root, solver) = (&prepared.relaxation, &mut prepared.root, &mut self.tools.solver);
        relaxation.set_objective(root, &cost, 0.0, &mut solver.work);
        let outcome = solver.solve(relaxation, root, f64::INFINITY, |_| f64::INFINITY, deadline);
        let solved = outcome == Outcome::Optimal;
        let column = root.escaping_column().filter(|_| solved);
        self.prepared.push(prepared);
        self.presolved.variable_of(column?)
    }
}
