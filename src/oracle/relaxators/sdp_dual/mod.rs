//! The dual of Shor's SDP relaxation, for a quadratic under separable rows: with squares but no products.
//!
//! It has one multiplier for each row, and a diagonal perturbation for each variable. A child starts from its parent's,
//! and two or three Newton steps either prune it or show that it must be split. Every step gives a proven bound.

mod lagrangian;
mod newton;
mod rows;
mod slack;

use std::sync::Arc;

pub use rows::Rows;

use self::lagrangian::Lagrangian;
use self::newton::Newton;
use self::rows::Narrowing;
use super::Fit;
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::interval::above;
use crate::numerics::simd::{self, larger, smaller};
use crate::oracle::heuristics::ActiveSet;
use crate::oracle::monitor::Part;
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::{Infeasible, Objective, Problem};
use crate::oracle::search::{BoxData, Context, Node, Relaxator, Selection, Split, Step};

/// Variables and rows together. A step costs the cube of that.
const MOST_MULTIPLIERS: usize = 250;
/// In variables. Under linear rows, larger blocks gain more from triangles and products of rows.
const SMALL: std::ops::RangeInclusive<usize> = 6..=20;
/// From so many multipliers on, a step takes longer than a look at the clock by far.
const MANY_MULTIPLIERS: usize = 50;
/// As shares of the gap that a parent left: what a child adds to its shifts, to start inside the barrier,
const LIFT: f64 = 0.7;
/// and to the price of each inequality, for each variable.
const LIFT_OF_PRICES: f64 = 0.05;
/// No gap counts for more than this share of the objective's variation over the box. A poor cutoff would blur the
/// bounds and the points that must replace it.
const WIDEST_GAP: f64 = 0.07;
/// The share of the gap that the barrier may cost.
const BARRIER: f64 = 0.42;
/// The steps go on while the last one gained or promised this share of the gap. Boxes that stop much sooner hand
/// down a wide gap, and with it a high barrier.
const LEAST_GAIN: f64 = 0.25;
const MOST_STEPS: usize = 30;
/// How far from the middle towards the Lagrangian's least point a range is split.
const PULL: f64 = 0.15;
/// A range below this is not split, where variables are about 1.
const NARROWEST: f64 = 1e-7;
const CUBE: Interval = Interval::new(-1.0, 1.0);

/// McCormick's rows are the better bound with few products in the objective. With few squares in the rows they are
/// too, unless the objective is full, the block is small, and no equation can be multiplied by the variables.
pub fn fit(problem: &Problem, objective: &Expression) -> Fit {
    let n = problem.len();
    let in_rows = || problem.rows.iter().flat_map(|row| &row.body.quadratic);
    let products = || objective.quadratic.iter().filter(|&&(i, j, _)| i != j).count();
    let is_full_and_small =
        || SMALL.contains(&n) && 4 * products() > n * n && problem.rows.iter().all(|row| !row.equality);
    let applies = !problem.rows.is_empty()
        && n + problem.rows.len() <= MOST_MULTIPLIERS
        && !problem.integer.contains(&true)
        && in_rows().all(|&(i, j, _)| i == j)
        && problem.bounds.iter().all(|range| range.magnitude() <= FAR);
    Fit::of(applies, || (2 * in_rows().count() >= n && 2 * products() > n) || is_full_and_small())
}

/// A node's warm start is each variable's γ/radius², and then each row's μ.
pub struct SdpDual {
    lagrangian: Lagrangian,
    newton: Newton,
    narrowing: Narrowing,
    active_set: ActiveSet,
    /// The latest bound of the Lagrangian, which may be below the node's.
    bound: f64,
    /// The node count from which local search may run again.
    next_descent: u64,
}

impl Relaxator for SdpDual {
    const PART: Part = Part::SdpDual;
    const SELECTION: Selection = Selection::BestBound;
    type Data = BoxData;
    type Shared = ();

    fn cold_start(&mut self, bounds: Vec<Interval>, _: &Objective, (): &()) -> BoxData {
        BoxData { bounds, warm_start: vec![0.0; self.lagrangian.multipliers()] }
    }

    fn process(&mut self, mut node: Node<BoxData>, (): &(), cx: &mut Context) -> Step<BoxData> {
        cx.count_node();
        let split = loop {
            let is_open = simd::widest(
                #[inline(always)]
                || self.raise(&mut node, cx),
            );
            let Ok(true) = is_open else { break is_open.map(|_| None) };
            // A better point may let more steps prune the node.
            let is_last_chance = node.data.bounds.iter().all(|range| range.width() <= NARROWEST);
            if !self.descend(is_last_chance, cx) || cx.incumbent.is_violated() {
                break Ok(self.split(&node.data.bounds, cx));
            }
        };
        cx.conclude(node, split)
    }

    fn fork(&mut self) -> Self {
        Self::of(self.lagrangian.clone())
    }

    fn memory(&self) -> usize {
        self.lagrangian.memory() + self.newton.memory()
    }
}

impl SdpDual {
    pub fn new(rows: Arc<Rows>, problem: &Problem, objective: &Objective) -> Self {
        Self::of(Lagrangian::new(rows, problem, objective))
    }

    fn of(lagrangian: Lagrangian) -> Self {
        Self {
            newton: Newton::new(lagrangian.variables, lagrangian.prices.len()),
            lagrangian,
            narrowing: Narrowing::default(),
            active_set: ActiveSet::default(),
            bound: f64::NEG_INFINITY,
            next_descent: 0,
        }
    }

    /// Raises the node's bound for as long as that pays. Returns whether it should be split.
    #[inline(always)]
    fn raise(&mut self, node: &mut Node<BoxData>, cx: &mut Context) -> Result<bool, Infeasible> {
        let monitor = cx.monitor;
        monitor.propagate(
            Part::Fbbt,
            &mut node.data.bounds,
            f64::INFINITY,
            #[inline(always)]
            |bounds| self.lagrangian.rows.propagate(bounds, &mut self.narrowing),
        )?;
        let (cutoff, order) = (cx.incumbent.cutoff, self.lagrangian.multipliers());
        let bound = self.lagrangian.enter(&node.data.bounds);
        if !cx.raise_bound(node, bound) {
            return Ok(false);
        }
        let scale = WIDEST_GAP * self.lagrangian.variation + cx.incumbent.goal.gap;
        let gap_above = |bound: f64| smaller(cutoff - bound, scale);
        let (mut gap, mut promised) = (gap_above(node.bound), f64::INFINITY);
        self.lagrangian.start_from(&node.data.warm_start, (LIFT * gap, LIFT_OF_PRICES * gap));
        for step in 0.. {
            cx.spend(20 + order * order * (order + 30) / 120);
            let Some(bound) = self.lagrangian.bound().or_else(|| self.lagrangian.bound_after_shift(scale))
            else {
                return Ok(false);
            };
            if self.lagrangian.shows_emptiness(bound) {
                return Err(Infeasible);
            }
            let gain = bound - std::mem::replace(&mut self.bound, bound);
            if !cx.raise_bound(node, bound) {
                return Ok(false);
            }
            if step > 0 {
                monitor.propagate(
                    Part::Curvature,
                    &mut node.data.bounds,
                    cutoff,
                    #[inline(always)]
                    |bounds| self.tighten(bounds, cx),
                )?;
                gap = gap_above(bound);
                let is_late = order >= MANY_MULTIPLIERS && cx.deadline.passed();
                if larger(gain, promised) < LEAST_GAIN * gap || step == MOST_STEPS || is_late {
                    break;
                }
            }
            let Some(promise) = self.newton.step(&mut self.lagrangian, BARRIER * gap) else { break };
            promised = promise;
        }
        self.lagrangian.store(&mut node.data.warm_start);
        Ok(true)
    }

    /// Cuts off the ends of ranges at which the curvature of the Lagrangian puts the objective above the cutoff.
    #[inline(always)]
    fn tighten(&mut self, bounds: &mut [Interval], cx: &mut Context) -> Result<(), Infeasible> {
        let room = cx.incumbent.cutoff - self.bound;
        for (i, range) in bounds.iter_mut().enumerate() {
            let slack = self.lagrangian.slack(i);
            if larger(slack.at(-1.0), slack.at(1.0)) > room {
                *range = self.below_cutoff(i, CUBE, *range, cx).ok_or(Infeasible)?;
            }
        }
        Ok(())
    }

    /// The part of a range whose u is among these, and at which the objective can be below the cutoff, if any.
    #[inline(always)]
    fn below_cutoff(&mut self, i: usize, u: Interval, range: Interval, cx: &mut Context) -> Option<Interval> {
        let (room, (slack, error)) =
            (above(cx.incumbent.cutoff - self.bound), self.lagrangian.proven_slack(i));
        cx.cut_off();
        let is_above = slack.at(slack.lowest_in(u)) - error > room;
        let part = range.intersect(self.lagrangian.to_box(i, slack.within(u, room, error)));
        (!is_above && !part.is_empty()).then_some(part)
    }

    /// Local search from near the Lagrangian's least point, if that is below the cutoff but for the rows. It comes
    /// ever more seldom as the tree grows. Returns whether it lowered the cutoff.
    fn descend(&mut self, in_any_case: bool, cx: &mut Context) -> bool {
        let (at, nodes, incumbent) = (&self.lagrangian, cx.nodes(), &mut *cx.incumbent);
        let secants = (0..at.variables).map(|i| at.shifts[i] * (1.0 - at.point[i] * at.point[i]).abs());
        if !in_any_case
            && (nodes < self.next_descent || self.bound + secants.sum::<f64>() >= incumbent.cutoff)
        {
            return false;
        }
        self.next_descent = nodes + 1 + nodes.isqrt();
        let mut z = at.likely_point(self.newton.barrier);
        cx.problem.snap(&mut z);
        let (cutoff, precision) = (incumbent.cutoff, 0.01 * incumbent.goal.gap);
        let objective = &incumbent.objective.expression;
        let found = cx.monitor.attempt(Part::ActiveSet, || {
            self.active_set.run(cx.problem, objective, z, &[], precision, cx.deadline)
        });
        found.is_some_and(|z| incumbent.offer(z) && incumbent.cutoff < cutoff - precision)
    }

    /// On a wide variable with much error. The two parts leave out what lies above the cutoff between them.
    fn split(&mut self, bounds: &[Interval], cx: &mut Context) -> Option<Split> {
        let at = &self.lagrangian;
        let score = |i: usize| (at.error_in(i, self.newton.barrier) * bounds[i].width().sqrt(), i);
        let open = (0..at.variables).filter(|&i| bounds[i].width() > NARROWEST);
        let (_, variable) = open.map(score).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let (range, middle, radius) = (bounds[variable], at.middles[variable], at.radii[variable]);
        let lean = range.clamp(middle + radius * at.point[variable]) - range.middle();
        let u = (range.middle() + PULL * lean - middle) / radius;
        let ranges = [Interval::new(-1.0, u), Interval::new(u, 1.0)]
            .map(|u| self.below_cutoff(variable, u, range, cx));
        Some(Split { variable, ranges })
    }
}
