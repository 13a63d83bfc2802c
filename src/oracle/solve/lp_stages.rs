//! The LP search, with deferred root processing: OBBT, probing and cuts pay only in a search that branches. So the
//! search starts without them, and restarts with more of them once its tree has grown.

use std::mem::swap;

use super::resources::{Cache, Prepared, Resources};
use crate::numerics::Interval;
use crate::numerics::lp::{Forms, Lp};
use crate::oracle::monitor::{Inference, Part};
use crate::oracle::presolve::Presolved;
use crate::oracle::problem::ray::Ray;
use crate::oracle::problem::{Infeasible, Objective, Problem};
use crate::oracle::relaxation::{Cuts, Effort, Relaxation};
use crate::oracle::relaxators::lp::{LpData, LpRelaxator, Pseudocosts, Tools, objective_scale};
use crate::oracle::root::{obbt, probing};
use crate::oracle::search::{Goal, Limits, Outcome, Scope, Search};

/// The nodes that a small block gets before there is work at its root. A large one gets its root alone.
const NODES_BEFORE_CUTS: u64 = 300;
const NODES_BEFORE_ALL_CUTS: u64 = 2_000;
/// Where nodes are expensive, this much work, about a tenth of a second, starts the next stage too.
const WORK_BEFORE_CUTS: usize = 8_000_000;
/// The variables from which a block with integers is large: with linear rows, and with any.
const LARGE_LINEAR: usize = 100;
const LARGE: usize = 1_000;
/// OBBT on so few variables takes about as long as the first nodes took.
const FEW_FACTORS: usize = 20;
const OBBT_ROUNDS: usize = 4;
/// The nodes of a search for a ray.
const NODES_FOR_A_RAY: u64 = 60;

/// What the LP searches of a block have learned.
pub struct LpStages {
    pseudocosts: Pseudocosts,
    /// Of all searches, and of the latest.
    nodes: u64,
    latest_nodes: u64,
    /// Whether root processing has run at all, and whether OBBT has.
    is_processed: bool,
    has_obbt: bool,
}

impl LpStages {
    pub fn new(problem: &Problem) -> Self {
        let pseudocosts = Pseudocosts::new(problem.len());
        Self { pseudocosts, nodes: 0, latest_nodes: 0, is_processed: false, has_obbt: false }
    }

    /// One time slice of about this much `work`.
    pub fn minimise(
        &mut self,
        objective: &Objective,
        goal: Goal,
        work: usize,
        on: &mut Resources,
    ) -> Outcome {
        let (large, has_integers) =
            (is_large_with_integers(&on.presolved.problem), on.presolved.problem.integer.contains(&true));
        let nodes_with = |cuts: Cuts, has_obbt: bool| match cuts {
            Cuts::Known if large => 1,
            Cuts::Known => NODES_BEFORE_CUTS,
            Cuts::OnProducts if large => 0,
            Cuts::OnProducts if has_integers || !has_obbt => NODES_BEFORE_ALL_CUTS,
            Cuts::OnProducts | Cuts::All => u64::MAX,
        };
        let paused = on.cache.find(objective).and_then(|prepared| prepared.paused.as_ref());
        let reached = paused.map_or(Cuts::Known, |paused| paused.0);
        let mut total = Outcome::bounded_by(f64::NEG_INFINITY);
        for cuts in [Cuts::Known, Cuts::OnProducts, Cuts::All] {
            let expected = if self.is_processed { self.latest_nodes.max(1) } else { 1 };
            if cuts < reached || expected > nodes_with(cuts, self.has_obbt) {
                continue;
            }
            if cuts > Cuts::Known && self.process_root(objective, cuts, on).is_err() {
                return Outcome { dual_bound: f64::INFINITY, complete: true, ..total };
            }
            let (rest, stage_nodes) = (goal.after(&total), nodes_with(cuts, self.has_obbt));
            let taken = if self.is_processed { 0 } else { self.nodes };
            let nodes = stage_nodes.saturating_sub(taken).min(rest.most_nodes).max(1);
            let is_open_ended = stage_nodes == u64::MAX || (cuts > Cuts::Known && !has_integers);
            let allowance = if is_open_ended { work } else { work.min(WORK_BEFORE_CUTS) };
            let limits = Limits { nodes, work: allowance, has_fallback: false };
            let found = self.search(objective, rest, cuts, limits, on);
            let is_out_of_work = found.nodes < nodes && allowance == work;
            total.include(found);
            if goal.is_settled_by(&total)
                || is_out_of_work
                || total.nodes >= goal.most_nodes
                || on.deadline.passed()
            {
                break;
            }
        }
        total
    }

    /// A ray of F along which the objective is unbounded below, if a short search within the box finds one.
    pub fn find_ray(
        &mut self,
        objective: &Objective,
        bounds: &[Interval],
        on: &mut Resources,
    ) -> Option<Ray> {
        let mut anchor = on.anchor.clone();
        let (Prepared { relaxation, root, .. }, tools, scope) = on.prepare(objective);
        let mut root = root.clone();
        root.set_box(bounds);
        let mut search = start(relaxation, &mut root, objective, Goal::gap(1e-6), Cuts::Known, tools, scope);
        let mut run = |nodes| {
            let limits = Limits { nodes, work: usize::MAX, has_fallback: false };
            self.run(&mut search, limits, relaxation, (tools, &mut anchor), scope)
        };
        let at_root = run(0);
        if at_root.dual_bound == f64::NEG_INFINITY { run(NODES_FOR_A_RAY).ray } else { at_root.ray }
    }

    /// OBBT and probing, each once. With many factors, OBBT waits for `Cuts::All`.
    pub fn process_root(
        &mut self,
        objective: &Objective,
        cuts: Cuts,
        on: &mut Resources,
    ) -> Result<(), Infeasible> {
        if self.is_processed && self.has_obbt {
            return Ok(());
        }
        let columns = on.prepare(objective).0.relaxation.nonconvex_variables();
        let Resources { presolved: Presolved { problem, .. }, cache, monitor, deadline, .. } = on;
        let tightens = cuts == Cuts::All || columns.len() <= FEW_FACTORS || problem.rows.is_empty();
        let probes = !self.is_processed && problem.integer.contains(&true);
        if tightens || probes {
            **cache = Cache::default();
        }
        let allowance = deadline.share(0.3);
        for _ in 0..if tightens && !problem.rows.is_empty() && !columns.is_empty() { OBBT_ROUNDS } else { 0 }
        {
            let round = |problem: &mut Problem| obbt::tighten_box(problem, &columns, &allowance);
            if !monitor.propagate(Part::Obbt, problem, f64::INFINITY, round)? {
                break;
            }
        }
        if probes && !problem.rows.is_empty() {
            let probe = |problem: &mut Problem| probing::probe(problem, &deadline.share(0.2));
            monitor.propagate(Part::Probing, problem, f64::INFINITY, probe)?;
            let forms = &Forms::default();
            problem
                .implications
                .iter()
                .for_each(|row| monitor.record(Part::Probing, Inference::Cut { row, forms }));
        }
        self.is_processed |= !deadline.passed();
        self.has_obbt = tightens && !deadline.passed();
        Ok(())
    }

    /// Resumes the paused search if it serves, and starts a new one if not.
    fn search(
        &mut self,
        objective: &Objective,
        goal: Goal,
        cuts: Cuts,
        limits: Limits,
        on: &mut Resources,
    ) -> Outcome {
        let mut anchor = on.anchor.take();
        let (Prepared { relaxation, root, paused, .. }, tools, scope) = on.prepare(objective);
        let resumed = paused.take_if(|(own, search)| *own >= cuts && search.resume(objective, goal));
        *paused = None;
        let (cuts, mut search) = resumed.unwrap_or_else(|| {
            (cuts, Box::new(start(relaxation, root, objective, goal, cuts, tools, scope)))
        });
        let outcome = self.run(&mut search, limits, relaxation, (tools, &mut anchor), scope);
        (self.nodes, self.latest_nodes) = (self.nodes + outcome.nodes, search.nodes());
        *paused = (!goal.is_settled_by(&outcome)).then_some((cuts, search));
        *on.anchor = outcome.points.last().cloned().or(anchor);
        outcome
    }

    /// Lends the search the pseudocosts, the buffers and the anchor for one time slice.
    fn run(
        &mut self,
        search: &mut Search<LpRelaxator>,
        limits: Limits,
        relaxation: &Relaxation,
        (tools, anchor): (&mut Tools, &mut Option<Vec<f64>>),
        scope: Scope,
    ) -> Outcome {
        let mut exchange = |relaxator: &mut LpRelaxator| {
            swap(&mut relaxator.pseudocosts, &mut self.pseudocosts);
            swap(&mut relaxator.tools, tools);
            swap(&mut relaxator.anchor, anchor);
        };
        exchange(&mut search.relaxator);
        let outcome = search.run(limits, relaxation, scope);
        exchange(&mut search.relaxator);
        Outcome { culprit: search.relaxator.culprit.map(|(_, column)| column), ..outcome }
    }
}

/// Adds the cuts and solves `root` with no cutoff, so that its basis serves the next objective too.
fn start(
    relaxation: &mut Relaxation,
    root: &mut Lp,
    objective: &Objective,
    goal: Goal,
    cuts: Cuts,
    Tools { solver, .. }: &mut Tools,
    scope: Scope,
) -> Search<LpRelaxator> {
    let _timer = scope.monitor.time(Part::Lp);
    relaxation.set_objective(root, objective, goal.gap, &mut solver.work);
    if cuts > Cuts::Known {
        relaxation.separate(cuts, root, goal.target, solver, scope.monitor, &scope.deadline.share(0.5));
    }
    let negligible = 1e-3 * objective_scale(root, goal);
    solver.solve(relaxation, root, Effort::up_to(f64::INFINITY, |_| negligible), scope.deadline);
    let relaxator = LpRelaxator::new(scope.problem, relaxation, root, objective, goal);
    Search::new(relaxator, LpData { lp: root.clone(), is_solved: false }, objective, goal, scope)
}

pub fn is_large_with_integers(problem: &Problem) -> bool {
    let is_linear = || problem.rows.iter().all(|row| row.body.is_linear());
    problem.integer.contains(&true)
        && (problem.len() > LARGE || (problem.len() > LARGE_LINEAR && is_linear()))
}
