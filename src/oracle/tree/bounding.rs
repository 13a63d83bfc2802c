//! The work at one node: shrink its box, solve its relaxation, and again while the box shrinks.

use super::frontier::Node;
use super::{Context, Search};
use crate::numerics::Interval;
use crate::numerics::simplex::{Outcome, Simplex};
use crate::oracle::Infeasible;

const MOST_PASSES: usize = 10;
/// The share of a range that must go for the relaxation to be solved again.
const WORTH_ANOTHER_PASS: f64 = 0.15;
/// The share of a range that must go for a tightening to be proven and applied.
const WORTH_PROVING: f64 = 0.08;
/// Tangents that would close less than this share of the gap are left for the children.
const NEGLIGIBLE_GAIN: f64 = 0.3;

/// Which violated tangents a solve adds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tangents {
    Worthwhile,
    All,
}

impl Search {
    /// Bounds `node` with one variable's range narrowed, if any. Returns it unless it is closed.
    pub(super) fn bound(
        &mut self,
        mut node: Node,
        change: Option<(usize, Interval)>,
        cx: &mut Context,
    ) -> Option<Node> {
        self.nodes += 1;
        match self.shrink_and_solve(&mut node, change, cx) {
            Ok(true) => return Some(node),
            Ok(false) => self.floor = self.floor.min(node.bound),
            Err(Infeasible) => {}
        }
        cx.tools.recycle(node);
        None
    }

    /// Returns whether the node stays open.
    fn shrink_and_solve(
        &mut self,
        node: &mut Node,
        change: Option<(usize, Interval)>,
        cx: &mut Context,
    ) -> Result<bool, Infeasible> {
        let relaxation = cx.relaxation;
        cx.tools.propagator.start(relaxation, node.lp.bounds());
        match change {
            Some((j, range)) => cx.tools.propagator.restrict(relaxation, j, range)?,
            None => cx.tools.propagator.wake_all(),
        }
        for pass in 0.. {
            self.propagate(cx)?;
            node.lp.set_box(&cx.tools.propagator.bounds);
            if !self.solve(node, Tangents::Worthwhile, cx)? {
                return Ok(false);
            }
            if pass >= MOST_PASSES || self.tighten(&node.lp, cx)? < WORTH_ANOTHER_PASS {
                break;
            }
        }
        self.propagate(cx)?;
        node.lp.set_box(&cx.tools.propagator.bounds);
        Ok(true)
    }

    fn propagate(&self, cx: &mut Context) -> Result<(), Infeasible> {
        let propagator = &mut cx.tools.propagator;
        for _ in 0..8 {
            if !self.stationarity.narrow(cx.relaxation, propagator)? {
                break;
            }
        }
        propagator.run(cx.relaxation)
    }

    /// Solves the node's relaxation and looks at its solution. Leaves the box that reduced costs allow
    /// in the tools. Returns whether the node stays open.
    pub(super) fn solve(
        &mut self,
        node: &mut Node,
        tangents: Tangents,
        cx: &mut Context,
    ) -> Result<bool, Infeasible> {
        let (forms, cutoff, scale) = (&cx.relaxation.forms, self.cutoff, self.scale);
        let patience = if tangents == Tangents::All { -1.0 } else { NEGLIGIBLE_GAIN };
        let negligible = |value: f64| patience * (cutoff - value).min(scale).max(0.01 * self.precision);
        // The root is solved to the end, so that an exact relaxation gives an exact bound.
        let mut stop = if node.depth == 0 { f64::INFINITY } else { cutoff + 0.02 * self.precision };
        for last_try in [false, true] {
            let tools = &mut *cx.tools;
            let outcome = tools.solver.solve(cx.relaxation, &mut node.lp, stop, negligible, cx.deadline);
            if outcome == Outcome::Infeasible {
                return Err(Infeasible);
            }
            tools.tightened.clear();
            tools.tightened.extend_from_slice(node.lp.bounds());
            let bound =
                node.lp.tighten_by_reduced_costs(cutoff, &mut tools.tightened, forms, &mut tools.solver.work);
            node.bound = node.bound.max(bound);
            let lost = node.lp.value() - bound;
            if last_try || node.bound >= cutoff || lost <= 0.01 * self.gap_above(bound) {
                break;
            }
            node.lp.refactor(forms, &mut tools.solver.work);
            stop = f64::INFINITY;
        }
        if node.bound < cutoff || node.depth == 0 {
            self.try_solution(&node.lp, cx);
        }
        // A value beyond the cutoff that cannot be proven is rounding's doing, and branching will not help.
        Ok(node.bound < self.cutoff && node.lp.value() < self.cutoff + self.precision)
    }

    /// Cuts off what cannot beat the cutoff. Returns the largest share of a variable's range that went.
    fn tighten(&mut self, lp: &Simplex, cx: &mut Context) -> Result<f64, Infeasible> {
        if self.cutoff == f64::INFINITY {
            return Ok(0.0);
        }
        let (relaxation, tools) = (cx.relaxation, &mut *cx.tools);
        lp.tighten_by_tableau(
            self.cutoff,
            &self.nonconvex,
            WORTH_PROVING,
            &mut tools.tightened,
            &relaxation.forms,
            &mut tools.solver.work,
        );
        let mut largest: f64 = 0.0;
        for (j, (&new, old)) in tools.tightened.iter().zip(lp.bounds()).enumerate() {
            let integer = relaxation.integer.get(j) == Some(&true);
            if new == *old || !(integer || new.width() < (1.0 - WORTH_PROVING) * old.width()) {
                continue;
            }
            self.floor = self.floor.min(self.cutoff);
            tools.propagator.restrict(relaxation, j, new)?;
            if self.nonconvex.binary_search(&j).is_ok() {
                largest = largest.max(1.0 - tools.propagator.bounds[j].width() / old.width());
            }
        }
        Ok(largest)
    }
}
