//! The global solver, which is the separation oracle of the cuts: is q − c ≥ 0 on F? It answers with a proven dual
//! bound on min (q − c), and with the feasible points and the rays that it meets.
//!
//! F never changes, so its presolved form, tightened box, relaxations and pseudocosts serve every solve.
//! Each module uses only those listed before it.

mod problem;

mod monitor;

mod relaxation;

mod root;

mod presolve;

mod heuristics;

mod search;

mod relaxators;

mod solve;

use std::sync::Arc;
use std::time::Instant;

pub use monitor::{Counters, Log, Part, Settings};
pub use presolve::size::check_form;
pub use problem::Objective;
pub use search::Goal;
pub use solve::fixed::{FarkasCut, FixedSolve};

use self::monitor::Monitor;
use self::presolve::{Presolved, size};
use self::problem::ray::{Ray, Trend};
use self::problem::{Infeasible, enclosure};
use self::relaxators::lp::Tools;
use self::search::Outcome;
use self::solve::{Cache, LocalSearch, Portfolio, Resources, fixed};
use crate::model::{Expression, Model, ModelError};
use crate::numerics::{Deadline, Interval};

/// In the search for a ray that makes φ = −∞, an unbounded first stage keeps within this of its bound.
const FIXED_WITHIN: f64 = 512.0;

pub enum Refusal {
    Infeasible,
    Unusable(ModelError),
}

/// The result of a global solve.
pub struct Minimum {
    /// The dual bound: proven, whenever the search stopped. +∞ if F is empty.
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

/// A recession direction of F.
#[derive(Clone, Debug, PartialEq)]
pub struct Recession {
    /// Of the first-stage variables, in their order.
    pub direction: Vec<f64>,
    /// Of q.
    pub cost: Trend,
    /// The variable that moves most.
    pub variable: usize,
}

/// Points are in the model's variables, and objectives are minimised whatever its sense.
pub struct Oracle {
    presolved: Presolved,
    /// What presolve did, for the log.
    presolve_summary: String,
    /// q.
    cost: Arc<Objective>,
    portfolio: Portfolio,
    local_search: LocalSearch,
    cache: Cache,
    tools: Tools,
    anchor: Option<Vec<f64>>,
    settings: Settings,
    monitor: Monitor,
}

impl Oracle {
    pub fn new(model: &Model, first_stage: &[usize], deadline: &Deadline) -> Result<Self, Refusal> {
        size::check(model, first_stage).map_err(Refusal::Unusable)?;
        let start = Instant::now();
        let presolved =
            Presolved::new(model, first_stage, deadline).map_err(|Infeasible| Refusal::Infeasible)?;
        let cost = presolved.objective(true, &Expression::default());
        let columns: Vec<_> = first_stage.iter().filter_map(|&j| presolved.column_of(j)).collect();
        Ok(Self {
            presolve_summary: presolve_summary(model, &presolved, start),
            portfolio: Portfolio::new(&presolved.problem),
            local_search: LocalSearch::new(&presolved.problem, &cost, &columns),
            presolved,
            cost: Arc::new(cost),
            cache: Cache::default(),
            tools: Tools::default(),
            anchor: None,
            settings: Settings::default(),
            monitor: Monitor::default(),
        })
    }

    /// Multiplies q by a power of two, before any solve.
    pub fn scale_cost(&mut self, factor: f64) {
        self.presolved.scale_cost(factor);
        self.cost = Arc::new(self.presolved.objective(true, &Expression::default()));
    }

    /// The settings hold until the next ones. Other switches drop the relaxations and the paused searches.
    pub fn configure(&mut self, settings: &Settings) {
        if *settings == self.settings {
            return;
        }
        if settings.disabled != self.settings.disabled {
            self.forget_searches();
            self.forget_relaxations();
        }
        // Presolve's dual reductions may rightly remove the point, and a box may leave it out.
        let debug_solution = settings.debug_solution.as_ref().map(|point| self.presolved.to_columns(point));
        self.monitor =
            Monitor::new(settings, debug_solution.filter(|z| self.presolved.problem.is_feasible(z)));
        self.settings = settings.clone();
    }

    /// The log since the last one was taken. It is empty unless the settings ask for one.
    pub fn take_log(&mut self) -> Log {
        self.monitor.write(|log| log.presolve.push(self.presolve_summary.clone()));
        self.monitor.take_log()
    }

    /// The global solve.
    pub fn minimise(&mut self, objective: &Objective, goal: Goal, deadline: &Deadline) -> Minimum {
        self.monitor.begin_solve(&self.presolved.problem, objective);
        let (portfolio, _, mut on) = self.lend(deadline);
        let Outcome { dual_bound: bound, points, ray, culprit, complete, nodes, .. } =
            portfolio.minimise(objective, goal, &mut on);
        Minimum {
            bound,
            points: points.iter().map(|z| self.presolved.to_model(z)).collect(),
            ray: ray.map(|ray| self.recession(&ray)),
            culprit: culprit.and_then(|column| self.presolved.variable_of(column)),
            complete,
            nodes,
        }
    }

    /// One solve of the relaxation with a range for each first-stage variable, to a tolerance relative to max(1, |q|).
    /// A `thorough` one also adds root cuts to a large block with integers, and makes a feasible point of its solution
    /// by local search.
    pub fn solve_fixed(
        &mut self,
        x: &[Interval],
        tolerance: f64,
        thorough: bool,
        deadline: &Deadline,
    ) -> FixedSolve {
        let cost = self.cost.clone();
        let (portfolio, _, mut on) = self.lend(deadline);
        fixed::solve(&cost, x, tolerance, thorough, &mut portfolio.lp, &mut on)
    }

    /// Whether one solve is exact, but for tangents.
    pub fn is_convex(&mut self) -> bool {
        let cost = self.cost.clone();
        self.lend(&Deadline::default()).2.is_convex_for(&cost)
    }

    /// Whether searches for q need no LP relaxation, which then costs more to make than they do.
    pub fn needs_no_relaxation(&self) -> bool {
        self.portfolio.starts_with_box_qp(&self.cost, &self.presolved.problem, &self.monitor)
    }

    /// A variable along which q is shown to be unbounded below, while the first stage stays where it is.
    pub fn falling_variable(&mut self, deadline: &Deadline) -> Option<usize> {
        let mut bounds = self.presolved.problem.bounds.clone();
        for j in self.columns_of(&self.presolved.first_stage) {
            if !bounds[j].is_bounded() {
                bounds[j] =
                    bounds[j].intersect(Interval::new(-FIXED_WITHIN, FIXED_WITHIN) + bounds[j].clamp(0.0));
            }
        }
        if enclosure::range(&self.cost.expression, &bounds, None).lower.is_finite() {
            return None;
        }
        let cost = self.cost.clone();
        let (portfolio, _, mut on) = self.lend(deadline);
        let ray = portfolio.lp.find_ray(&cost, &bounds, &mut on)?;
        let ray = self.recession(&ray);
        ray.direction.iter().all(|&d| d == 0.0).then_some(ray.variable)
    }

    /// Whether `descend` can take a point elsewhere for another cut.
    pub fn can_descend(&self) -> bool {
        self.local_search.can_move(&self.presolved.problem)
    }

    /// Local search from `start`, which need not be feasible, leaving the variables in `fixed` as they are.
    pub fn descend(
        &mut self,
        objective: &Objective,
        start: &[f64],
        fixed: &[usize],
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        let (z, fixed) = (self.presolved.to_columns(start), self.columns_of(fixed));
        let (_, local_search, mut on) = self.lend(deadline);
        let z = local_search.run(objective, z, &fixed, precision, &mut on)?;
        Some(self.presolved.to_model(self.anchor.insert(z)))
    }

    /// Bounds on the model's variables that hold all over F.
    pub fn implied_bounds(&self) -> &[Interval] {
        &self.presolved.implied
    }

    /// The finite range in which a variable is likely to lie.
    pub fn reach(&self, variable: usize) -> Interval {
        self.presolved.reach(variable)
    }

    /// Whether a variable has no bound on some side, or one far beyond its reach.
    pub fn is_loose(&self, variable: usize) -> bool {
        self.presolved.is_loose(variable)
    }

    /// The slopes that an affine cut can have in a first-stage variable of this cost, as far as it alone shows.
    pub fn slopes(&self, variable: usize, cost: f64) -> Interval {
        self.presolved.slopes(variable, cost)
    }

    /// q − shape, or −shape without the cost.
    pub fn objective(&self, with_cost: bool, shape: &Expression) -> Objective {
        self.presolved.objective(with_cost, shape)
    }

    /// The point as this oracle would state it, if it is feasible.
    pub fn checked(&self, point: &[f64]) -> Option<Vec<f64>> {
        let z = self.presolved.to_columns(point);
        self.presolved.problem.is_feasible(&z).then(|| self.presolved.to_model(&z))
    }

    pub fn memory(&self) -> usize {
        size_of::<Self>()
            + self.presolved.memory()
            + self.cost.expression.memory()
            + self.local_search.memory()
            + self.portfolio.memory()
            + self.cache.memory()
    }

    pub fn forget_searches(&mut self) {
        self.portfolio.forget_searches();
        self.cache.forget_searches();
    }

    pub fn forget_relaxations(&mut self) {
        self.cache = Cache::default();
    }

    /// Frees the buffers that only a call in progress needs.
    pub fn rest(&mut self) {
        self.tools = Tools::default();
    }

    fn lend<'a>(&'a mut self, deadline: &'a Deadline) -> (&'a mut Portfolio, &'a LocalSearch, Resources<'a>) {
        let Self { presolved, portfolio, local_search, cache, tools, anchor, monitor, .. } = self;
        (portfolio, local_search, Resources { presolved, cache, tools, anchor, monitor, deadline })
    }

    fn columns_of(&self, variables: &[usize]) -> Vec<usize> {
        variables.iter().filter_map(|&j| self.presolved.column_of(j)).collect()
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
}

fn presolve_summary(model: &Model, Presolved { problem, .. }: &Presolved, start: Instant) -> String {
    let unbounded = model.variables.iter().filter(|v| !(v.upper - v.lower).is_finite()).count();
    format!(
        "{} variables ({} integer, {unbounded} unbounded) and {} rows became {} ({} integer, {} unbounded) and {}, in {:.3} ms",
        model.variables.len(),
        model.variables.iter().filter(|v| v.is_integer()).count(),
        model.constraints.len(),
        problem.len(),
        problem.integer.iter().filter(|&&integer| integer).count(),
        problem.bounds.iter().filter(|range| !range.is_bounded()).count(),
        problem.rows.len(),
        1e3 * start.elapsed().as_secs_f64(),
    )
}
