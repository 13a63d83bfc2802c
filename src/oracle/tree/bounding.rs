//! The work at one node: shrink its box, solve its relaxation, and again while the box shrinks.

use super::{Context, Node, Search};
use crate::numerics::Interval;
use crate::numerics::lp::{Lp, Outcome};
use crate::oracle::Infeasible;
use crate::oracle::relaxation::Effort;

const MOST_PASSES: usize = 10;
/// The share of a range that must go for the relaxation to be solved again.
const WORTH_ANOTHER_PASS: f64 = 0.25;
/// The share of a range that must go for a tightening to be proven and applied.
const WORTH_PROVING: f64 = 0.08;
/// Tangents that would close less than this share of the gap are left for the children.
const NEGLIGIBLE_GAIN: f64 = 0.2;
/// Beyond this many, a box whose value cannot be proven is closed at the bound that can.
const MOST_DOUBTS: usize = 200;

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
            Ok(false) => self.close(&node),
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
            if pass >= MOST_PASSES || self.tighten(&mut node.lp, cx)? < WORTH_ANOTHER_PASS {
                break;
            }
        }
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
        let (forms, cutoff, scale) = (&cx.relaxation.forms, self.enough(), self.scale);
        let patience = if tangents == Tangents::All { -1.0 } else { NEGLIGIBLE_GAIN };
        let negligible = |value: f64| patience * (cutoff - value).min(scale).max(0.01 * self.precision);
        // The root is solved to the end, so that an exact relaxation gives an exact bound.
        let mut stop = if node.depth == 0 { f64::INFINITY } else { cutoff + 0.02 * self.precision };
        for last_try in [false, true] {
            let tools = &mut *cx.tools;
            let outcome =
                tools.solver.solve(cx.relaxation, &mut node.lp, Effort::up_to(stop, negligible), cx.deadline);
            if outcome == Outcome::Infeasible {
                return Err(Infeasible);
            }
            tools.tightened.clear();
            tools.tightened.extend_from_slice(node.lp.bounds());
            if let Some(direction) = tools.solver.escape.take() {
                self.try_solution(&node.lp, cx);
                self.try_ray(&direction, &node.lp, cx);
                return Ok(node.bound < self.cutoff);
            }
            let (strict, work) = (&self.objective.strict, &mut tools.solver.work);
            let bound = node.lp.tighten_by_reduced_costs(cutoff, &mut tools.tightened, strict, forms, work);
            let bound =
                tools.slacks.improve(cx.relaxation, (&node.lp, work), bound, cutoff, &mut tools.tightened);
            if cx.relaxation.is_open && node.depth == 0 {
                node.lp.tighten_by_costs(cutoff, &mut tools.tightened, forms, work);
            }
            node.bound = node.bound.max(self.lattice.map_or(bound, |lattice| lattice.raise(bound)));
            let lost = node.lp.value() - bound;
            if last_try
                || node.bound >= self.cutoff
                || lost <= 0.01 * self.gap_above(bound)
                || cx.deadline.passed()
            {
                break;
            }
            if cx.relaxation.is_open {
                node.lp.sharpen(forms, work)
            } else {
                node.lp.refactor(forms, work)
            }
            stop = f64::INFINITY;
        }
        if node.bound < self.cutoff || node.depth == 0 {
            self.try_solution(&node.lp, cx);
        }
        // A smaller box may cure what rounding does to a proof, but that is not tried for ever.
        let doubtful = node.bound < self.cutoff && node.lp.value() >= self.cutoff + self.precision;
        self.doubts += usize::from(doubtful && !cx.deadline.passed());
        Ok(node.bound < self.cutoff && (!doubtful || self.doubts <= MOST_DOUBTS))
    }

    /// Cuts off what cannot beat the cutoff. Returns the largest share of a variable's range that went.
    fn tighten(&mut self, lp: &mut Lp, cx: &mut Context) -> Result<f64, Infeasible> {
        if !self.cutoff.is_finite() {
            return Ok(0.0);
        }
        let (relaxation, tools) = (cx.relaxation, &mut *cx.tools);
        lp.tighten_by_tableau(
            self.enough(),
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
            if self.nonconvex.binary_search(&j).is_ok() || old.width().is_infinite() {
                largest = largest.max(1.0 - tools.propagator.bounds[j].width() / old.width());
            }
        }
        Ok(largest)
    }
}
