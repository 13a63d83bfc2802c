//! The work at one node: propagate its box, solve its LP, tighten the box by the cutoff, and again while that pays.

use super::{LpNode, LpRelaxator};
use crate::numerics::Interval;
use crate::numerics::lp::{Lp, Outcome};
use crate::oracle::monitor::Part;
use crate::oracle::problem::Infeasible;
use crate::oracle::relaxation::{Effort, Relaxation};
use crate::oracle::search::{Context, NodeData};

/// Solves of one node's LP, after the first.
const MOST_PASSES: usize = 10;
/// The share of a range that must go for the LP to be solved again.
const WORTH_ANOTHER_PASS: f64 = 0.25;
/// The share of a range that must go for a tightening to be proven and applied.
const WORTH_PROVING: f64 = 0.08;
/// Tangents that would close less than this share of the gap are left for the children.
const NEGLIGIBLE_GAIN: f64 = 0.2;
/// After this many nodes whose LP value cannot be proven, such a node is pruned at the bound that can.
const MOST_DOUBTS: usize = 200;

/// Which violated tangents a solve adds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tangents {
    Worthwhile,
    All,
}

impl LpRelaxator {
    /// Solves a new node, whose box is its parent's but for one variable's range. Returns it unless it is pruned.
    pub(super) fn bound(
        &mut self,
        mut node: LpNode,
        change: Option<(usize, Interval)>,
        relaxation: &Relaxation,
        cx: &mut Context,
    ) -> Option<LpNode> {
        cx.count_node();
        match self.propagate_and_solve(&mut node, change, relaxation, cx) {
            Ok(true) => {
                node.data.is_solved = true;
                return Some(node);
            }
            Ok(false) => self.prune(&node, cx),
            Err(Infeasible) => cx.prune_infeasible(&self.tools.propagator.bounds),
        }
        self.recycle(node);
        None
    }

    /// Returns whether the node stays open.
    fn propagate_and_solve(
        &mut self,
        node: &mut LpNode,
        change: Option<(usize, Interval)>,
        relaxation: &Relaxation,
        cx: &mut Context,
    ) -> Result<bool, Infeasible> {
        self.tools.propagator.start(relaxation, node.data.bounds());
        match change {
            Some((j, range)) => self.tools.propagator.restrict(relaxation, j, range)?,
            None => self.tools.propagator.wake_all(),
        }
        for pass in 0.. {
            self.tools.propagator.run_at_node(relaxation, cx.stationarity, cx.monitor)?;
            node.data.lp.set_box(&self.tools.propagator.bounds);
            if !self.solve(node, Tangents::Worthwhile, relaxation, cx)? {
                return Ok(false);
            }
            if pass >= MOST_PASSES || self.tighten(&mut node.data.lp, relaxation, cx)? < WORTH_ANOTHER_PASS {
                break;
            }
        }
        node.data.lp.set_box(&self.tools.propagator.bounds);
        Ok(true)
    }

    /// Solves the node's LP, proves its bound and looks at its solution. Returns whether the node stays open.
    pub(super) fn solve(
        &mut self,
        node: &mut LpNode,
        tangents: Tangents,
        relaxation: &Relaxation,
        cx: &mut Context,
    ) -> Result<bool, Infeasible> {
        let (enough, scale, precision) = (cx.incumbent.pruning_value(), self.scale, self.precision);
        let patience = if tangents == Tangents::All { -1.0 } else { NEGLIGIBLE_GAIN };
        let negligible = |value: f64| patience * (enough - value).min(scale).max(0.01 * precision);
        // The root is solved to the end, so that an exact relaxation gives an exact bound.
        let mut stop = if node.depth == 0 { f64::INFINITY } else { enough + 0.02 * precision };
        for last_try in [false, true] {
            let (lp, solver) = (&mut node.data.lp, &mut self.tools.solver);
            if solver.solve(relaxation, lp, Effort::up_to(stop, negligible), cx.deadline)
                == Outcome::Infeasible
            {
                return Err(Infeasible);
            }
            self.tools.tightened.clear();
            self.tools.tightened.extend_from_slice(lp.bounds());
            if let Some(direction) = solver.escape.take() {
                self.try_solution(lp, relaxation, cx);
                self.try_ray(&direction, lp, relaxation, cx);
                return Ok(node.bound < cx.incumbent.cutoff);
            }
            let bound = self.prove(node, relaxation, cx)?;
            let is_open = cx.raise_bound(node, bound);
            let lp = &mut node.data.lp;
            let is_accurate = lp.value() - bound <= 0.01 * self.gap_above(bound, cx);
            if last_try || !is_open || is_accurate || cx.deadline.passed() {
                break;
            }
            let (forms, work) = (&relaxation.forms, &mut self.tools.solver.work);
            if relaxation.is_open {
                lp.sharpen(forms, work)
            } else {
                lp.refactor(forms, work)
            }
            stop = f64::INFINITY;
        }
        if node.bound < cx.incumbent.cutoff || node.depth == 0 {
            self.try_solution(&node.data.lp, relaxation, cx);
        }
        // A smaller box may cure what rounding does to a proof, but only so many are tried.
        let is_open = node.bound < cx.incumbent.cutoff;
        let is_doubtful = is_open && node.data.lp.value() >= cx.incumbent.cutoff + precision;
        self.doubts += usize::from(is_doubtful && !cx.deadline.passed());
        Ok(is_open && (!is_doubtful || self.doubts <= MOST_DOUBTS))
    }

    /// The safe dual bound of a solved LP. Shrinks `tightened` by the same multipliers.
    fn prove(&mut self, node: &LpNode, relaxation: &Relaxation, cx: &Context) -> Result<f64, Infeasible> {
        let (lp, forms, tools) = (&node.data.lp, &relaxation.forms, &mut self.tools);
        let (enough, cutoff) = (cx.incumbent.pruning_value(), cx.incumbent.cutoff);
        let (strict, work) = (&cx.incumbent.objective.strict, &mut tools.solver.work);
        let proven = cx.monitor.propagate(Part::ReducedCost, &mut tools.tightened, cutoff, |bounds| {
            Ok(Some(lp.tighten_by_reduced_costs(enough, bounds, strict, forms, work)))
        })?;
        let bound = proven.unwrap_or_else(|| lp.proven_bound(strict, forms, work));
        if relaxation.is_open && node.depth == 0 {
            cx.monitor.propagate(Part::ReducedCost, &mut tools.tightened, cutoff, |bounds| {
                lp.tighten_by_costs(enough, bounds, forms, work);
                Ok(())
            })?;
        }
        Ok(bound)
    }

    /// Cuts off what cannot beat the cutoff. Returns the largest share of a variable's range that went.
    fn tighten(&mut self, lp: &mut Lp, relaxation: &Relaxation, cx: &mut Context) -> Result<f64, Infeasible> {
        let (enough, cutoff, tools) = (cx.incumbent.pruning_value(), cx.incumbent.cutoff, &mut self.tools);
        if !cutoff.is_finite() {
            return Ok(0.0);
        }
        let (forms, work) = (&relaxation.forms, &mut tools.solver.work);
        cx.monitor.propagate(Part::Tableau, &mut tools.tightened, cutoff, |bounds| {
            lp.tighten_by_tableau(enough, &self.nonconvex, WORTH_PROVING, bounds, forms, work);
            Ok(())
        })?;
        let mut largest: f64 = 0.0;
        for (j, (&new, old)) in tools.tightened.iter().zip(lp.bounds()).enumerate() {
            let integer = relaxation.integer.get(j) == Some(&true);
            if new == *old || !(integer || new.width() < (1.0 - WORTH_PROVING) * old.width()) {
                continue;
            }
            cx.cut_off();
            tools.propagator.restrict(relaxation, j, new)?;
            if self.nonconvex.binary_search(&j).is_ok() || old.width().is_infinite() {
                largest = largest.max(1.0 - tools.propagator.bounds[j].width() / old.width());
            }
        }
        Ok(largest)
    }
}
