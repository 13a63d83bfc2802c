//! The portfolio: the searches whose relaxations suit a block take time slices in turn, and the one with the highest
//! dual bound gets most of the work. A box QP first has its own search alone. Slices are measured in counted work, so
//! a run that ends before its deadline can be repeated.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::convex::{ConvexSolve, Solve, Solved};
use super::lp_stages::LpStages;
use super::resources::{Prepared, Resources};
use crate::oracle::monitor::{Monitor, Part};
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::{Objective, Problem};
use crate::oracle::relaxators::Fit;
use crate::oracle::relaxators::barrier::InteriorPoint;
use crate::oracle::relaxators::lp::Tools;
use crate::oracle::relaxators::sdp_admm::{self, SdpAdmm};
use crate::oracle::relaxators::sdp_box::{self, SdpBox};
use crate::oracle::relaxators::sdp_dual::{self, Rows, SdpDual};
use crate::oracle::search::{Goal, Limits, Outcome, Relaxator, Scope, Search};

/// From this many products on, LPs are slow enough for ADMM to go before them.
const MANY_PRODUCTS: usize = 300;
/// A search of so few nodes only looks for points, which is not worth an ADMM root.
const FEW_NODES: u64 = 100;
/// The work of the leader's first slice, about that of an ADMM root: so much, and more for each entry of its matrix.
const FIRST_SLICE: usize = 3_000_000;
const FIRST_SLICE_PER_ENTRY: usize = 3_000;
/// The other searches' slices are this many times shorter.
const LEAD: usize = 6;
/// A slice of `sdp_dual` takes no more nodes than all before it, and so many for each entry of its matrix. In a
/// small block, the LP search would have ended long before the slice's work has.
const DUAL_NODES_PER_ENTRY: u64 = 30;
/// The box-QP search gets this many first slices, and this share of the time: until it ends, its bound is weak.
const BOX_QP_SLICES: usize = 2;
const BOX_QP_TIME: f64 = 0.5;

/// A search that has been paused, whatever its relaxation.
trait Paused: Any + Send {
    fn dual_bound_on(&self, objective: &Objective) -> f64;

    fn memory(&self) -> usize;
}

impl<R: Relaxator + 'static> Paused for Search<R> {
    fn dual_bound_on(&self, objective: &Objective) -> f64 {
        if self.objective() == objective { self.dual_bound() } else { f64::NEG_INFINITY }
    }

    fn memory(&self) -> usize {
        self.memory()
    }
}

type Searches = BTreeMap<Part, Box<dyn Paused>>;

pub struct Portfolio {
    /// The LP searches are kept with their relaxations.
    pub lp: LpStages,
    searches: Searches,
    separable_rows: Option<Arc<Rows>>,
    /// A box-QP search has failed, so none is begun again.
    box_qp_failed: bool,
    /// The relaxation that closed the last solve in which several had a slice. It goes first.
    winner: Option<Part>,
}

impl Portfolio {
    pub fn new(problem: &Problem) -> Self {
        Self {
            lp: LpStages::new(problem),
            searches: Searches::new(),
            separable_rows: None,
            box_qp_failed: false,
            winner: None,
        }
    }

    pub fn minimise(&mut self, objective: &Objective, goal: Goal, on: &mut Resources) -> Outcome {
        let (mut total, mut goes_on) = (Outcome::bounded_by(f64::NEG_INFINITY), true);
        if self.starts_with_box_qp(objective, &on.presolved.problem, on.monitor)
            && !on.is_convex_for(objective)
        {
            (total, goes_on) = self.minimise_box_qp(objective, goal, on);
        }
        if goes_on {
            let rest = goal.after(&total);
            total.include(
                minimise_convex(objective, rest, on).unwrap_or_else(|| self.take_turns(objective, rest, on)),
            );
        }
        total
    }

    /// Whether the box-QP search goes first, which needs no LP relaxation.
    pub fn starts_with_box_qp(&self, objective: &Objective, problem: &Problem, monitor: &Monitor) -> bool {
        let are_on = monitor.is_on(Part::SdpBox) && monitor.is_on(Part::Lp);
        are_on && !self.box_qp_failed && sdp_box::fit(problem, &objective.expression) == Fit::Good
    }

    /// The box-QP search alone. Returns also whether the other searches must go on.
    fn minimise_box_qp(&mut self, objective: &Objective, goal: Goal, on: &mut Resources) -> (Outcome, bool) {
        let (budget, scope) = (BOX_QP_SLICES * first_slice(&on.presolved.problem), on.scope());
        let search =
            resume(&mut self.searches, objective, goal, &(), scope, || SdpBox::new(scope.problem, objective));
        let limits =
            Limits { nodes: goal.most_nodes, work: budget.saturating_sub(search.work()), has_fallback: true };
        let outcome = search.run(limits, &(), Scope { deadline: &on.deadline.share(BOX_QP_TIME), ..scope });
        let is_settled = goal.is_settled_by(&outcome);
        self.box_qp_failed = !is_settled && (search.is_stalled() || search.work() > budget);
        if is_settled || self.box_qp_failed {
            self.searches.remove(&Part::SdpBox);
        }
        let is_over = is_settled || outcome.nodes >= goal.most_nodes || on.deadline.passed();
        (outcome, !is_over || self.box_qp_failed)
    }

    fn take_turns(&mut self, objective: &Objective, goal: Goal, on: &mut Resources) -> Outcome {
        // Each with its dual bound, once it has had a slice.
        let mut runners: Vec<_> =
            self.runners(objective, goal, on.scope()).into_iter().map(|part| (part, None)).collect();
        if suits_barrier(objective, on) {
            runners.insert(0, (Part::Barrier, None));
        }
        // What paused searches have proven holds even if no time is left for their slices.
        let proven = self.searches.values().map(|search| search.dual_bound_on(objective));
        let mut total = Outcome::bounded_by(proven.fold(f64::NEG_INFINITY, f64::max));
        let (mut slice, mut leader) = (first_slice(&on.presolved.problem), runners[0].0);
        loop {
            let (runner, bound) = runners.remove(0);
            let (rest, is_alone) = (goal.after(&total), runners.is_empty());
            let work = match runner {
                _ if is_alone => usize::MAX,
                Part::SdpAdmm if bound.is_none() => slice,
                _ => slice / if runner == leader { 1 } else { LEAD },
            };
            let limits = Limits { nodes: rest.most_nodes, work, has_fallback: !is_alone };
            let (found, is_stalled) = self.run_slice(runner, objective, rest, limits, on);
            runners.extend((!is_stalled).then_some((runner, Some(found.dual_bound))));
            total.include(found);
            total.complete |= total.dual_bound >= goal.after(&total).target;
            if total.complete && runners.iter().filter(|(_, bound)| bound.is_some()).count() > 1 {
                self.winner = Some(runner);
            }
            if goal.is_settled_by(&total) {
                self.searches.clear();
                return total;
            }
            if is_alone || total.nodes >= goal.most_nodes || on.deadline.passed() {
                return total;
            }
            if let Some(best) = leader_of(&runners) {
                (leader, slice) = (best, slice + slice / 2);
            }
        }
    }

    pub fn forget_searches(&mut self) {
        (self.searches, self.separable_rows) = Default::default();
    }

    pub fn memory(&self) -> usize {
        self.separable_rows.as_ref().map_or(0, |rows| rows.memory())
            + self.searches.values().map(|search| search.memory()).sum::<usize>()
    }

    /// In the order of their first slices. With the LP switched off, a poor fit will do.
    fn runners(
        &self,
        objective: &Objective,
        goal: Goal,
        Scope { problem, monitor, deadline }: Scope,
    ) -> Vec<Part> {
        let (function, has_lp) = (&objective.expression, monitor.is_on(Part::Lp));
        let runs = |part, fit: &dyn Fn() -> Fit| {
            monitor.is_on(part) && fit() >= if has_lp { Fit::Good } else { Fit::Poor }
        };
        let mut runners = Vec::from_iter(has_lp.then_some(Part::Lp));
        let is_short = has_lp && (goal.most_nodes <= FEW_NODES || deadline.passed());
        if !is_short && runs(Part::SdpAdmm, &|| sdp_admm::fit(problem, function)) {
            let after_lp = has_lp && sdp_admm::products(problem, function) < MANY_PRODUCTS;
            runners.insert(usize::from(after_lp), Part::SdpAdmm);
        }
        if runs(Part::SdpDual, &|| sdp_dual::fit(problem, function)) {
            runners.insert(0, Part::SdpDual);
        }
        if !has_lp && runs(Part::SdpBox, &|| sdp_box::fit(problem, function)) {
            runners.insert(0, Part::SdpBox);
        }
        runners.sort_by_key(|&runner| Some(runner) != self.winner);
        if runners.is_empty() { vec![Part::Lp] } else { runners }
    }

    /// Returns also whether the search has stalled, and so leaves the portfolio.
    fn run_slice(
        &mut self,
        runner: Part,
        objective: &Objective,
        goal: Goal,
        mut limits: Limits,
        on: &mut Resources,
    ) -> (Outcome, bool) {
        match runner {
            Part::SdpBox => {
                let (new, scope) = (|| SdpBox::new(&on.presolved.problem, objective), on.scope());
                let search = resume(&mut self.searches, objective, goal, &(), scope, new);
                (search.run(limits, &(), scope), search.is_stalled())
            }
            Part::SdpDual => {
                let (rows, scope @ Scope { problem, .. }) = (&mut self.separable_rows, on.scope());
                let new = || {
                    SdpDual::new(
                        rows.get_or_insert_with(|| Arc::new(Rows::new(problem, on.monitor))).clone(),
                        problem,
                        objective,
                    )
                };
                let search = resume(&mut self.searches, objective, goal, &(), scope, new);
                if limits.has_fallback {
                    limits.nodes =
                        limits.nodes.min(search.nodes() + DUAL_NODES_PER_ENTRY * problem.len().pow(2) as u64);
                }
                (search.run(limits, &(), scope), search.is_stalled())
            }
            Part::SdpAdmm => {
                let (prepared, _, scope) = on.prepare(objective);
                let (new, relaxation) = (|| SdpAdmm::new(scope.problem), &prepared.relaxation);
                let search = resume(&mut self.searches, objective, goal, relaxation, scope, new);
                (search.run(limits, relaxation, scope), search.is_stalled())
            }
            Part::Barrier => {
                let (prepared, _, scope) = on.prepare(objective);
                let search = resume(&mut self.searches, objective, goal, &prepared.relaxation, scope, || {
                    InteriorPoint
                });
                (search.run(limits, &prepared.relaxation, scope), search.is_stalled())
            }
            _ => (self.lp.minimise(objective, goal, limits.work, on), false),
        }
    }
}

/// The paused search if it serves this goal, or else a new one in its place.
fn resume<'a, R: Relaxator + 'static>(
    searches: &'a mut Searches,
    objective: &Objective,
    goal: Goal,
    shared: &R::Shared,
    scope: Scope,
    new: impl FnOnce() -> R,
) -> &'a mut Search<R> {
    fn own<R: Relaxator + 'static>(search: &mut Box<dyn Paused>) -> &mut Search<R> {
        (&mut **search as &mut dyn Any).downcast_mut().expect("a search is kept under its relaxator's part")
    }
    searches.retain(|&part, search| part != R::PART || own::<R>(search).resume(objective, goal));
    own(searches.entry(R::PART).or_insert_with(|| {
        let _timer = scope.monitor.time(R::PART);
        let mut relaxator = new();
        let root = relaxator.cold_start(scope.problem.bounds.clone(), objective, shared);
        Box::new(Search::new(relaxator, root, objective, goal, scope))
    }))
}

/// None unless the block is large and convex, and one solve settles the matter.
fn minimise_convex(objective: &Objective, goal: Goal, on: &mut Resources) -> Option<Outcome> {
    let (Prepared { relaxation, root, method, .. }, Tools { solver, .. }, scope) = on.prepare(objective);
    (root.holds_its_rows() && relaxation.is_convex()).then_some(())?;
    relaxation.set_objective(root, objective, goal.gap, &mut solver.work);
    let tolerance = goal.relative_gap.max(goal.gap / goal.target.abs().clamp(1.0, 1e9));
    let solve =
        ConvexSolve { objective, columns: &[], tolerance, relaxation, method, solver, scope }.run(root);
    let Solve::Solved(Solved { bound, z: Some(z), settled: true, .. }) = solve else { return None };
    let primal_bound = objective.expression.value(&z);
    let outcome =
        Outcome { primal_bound, points: vec![z], complete: true, nodes: 1, ..Outcome::bounded_by(bound) };
    (bound >= goal.target_given(primal_bound)).then_some(outcome)
}

/// Its proofs cannot follow an unbounded first stage. The LP relaxation is built only where no SDP one applies.
fn suits_barrier(objective: &Objective, on: &mut Resources) -> bool {
    on.monitor.is_on(Part::Barrier)
        && objective.strict.is_empty()
        && on.presolved.problem.bounds.iter().any(|range| range.magnitude() > FAR)
        && on.prepare(objective).0.relaxation.is_nearly_convex()
}

fn first_slice(problem: &Problem) -> usize {
    FIRST_SLICE + FIRST_SLICE_PER_ENTRY * problem.len().pow(2)
}

/// The runner with the highest dual bound, once each has had a slice and the LP has a finite bound.
fn leader_of(runners: &[(Part, Option<f64>)]) -> Option<Part> {
    let ranked = |&(runner, bound): &(Part, Option<f64>)| {
        Some((bound.filter(|bound| runner != Part::Lp || bound.is_finite())?, runner))
    };
    let bounds: Vec<(f64, Part)> = runners.iter().map(ranked).collect::<Option<_>>()?;
    Some(bounds.into_iter().max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))?.1)
}
