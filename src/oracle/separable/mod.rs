//! The bound of a quadratic under rows with squares but no products, by Shor's relaxation in every node.
//!
//! Its dual has one multiplier for each variable and each row. A child starts from its parent's, and two or three
//! Newton steps either close its box or show that it must be split. Every step gives a proven bound.

mod lagrangian;
mod newton;
mod rows;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use rows::Rows;

use self::lagrangian::Lagrangian;
use self::newton::Newton;
use self::rows::Narrowing;
use super::Infeasible;
use super::descent::Descent;
use super::enclosure::FAR;
use super::light::{Bounder, Context, Node, Split};
use super::problem::{Objective, Problem};
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::interval::above;
use crate::numerics::simd::{self, larger, smaller};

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
pub fn suits(problem: &Problem, objective: &Expression) -> bool {
    let n = problem.len();
    let in_rows = || problem.rows.iter().flat_map(|row| &row.body.quadratic);
    let products = || objective.quadratic.iter().filter(|&&(i, j, _)| i != j).count();
    let is_full_and_small =
        || SMALL.contains(&n) && 4 * products() > n * n && problem.rows.iter().all(|row| !row.equality);
    !problem.rows.is_empty()
        && n + problem.rows.len() <= MOST_MULTIPLIERS
        && !problem.integer.contains(&true)
        && in_rows().all(|&(i, j, _)| i == j)
        && ((2 * in_rows().count() >= n && 2 * products() > n) || is_full_and_small())
        && problem.bounds.iter().all(|range| range.magnitude() <= FAR)
}

/// A node starts from each variable's γ/radius², and then each row's μ.
pub struct Separable {
    lagrangian: Lagrangian,
    newton: Newton,
    narrowing: Narrowing,
    descent: Descent,
    /// The latest bound of the Lagrangian, which may be below the node's.
    bound: f64,
    /// The node count from which local search may run again.
    next_descent: u64,
    spent: usize,
}

impl Bounder for Separable {
    fn another(&self) -> Box<dyn Bounder> {
        Box::new(Self::of(self.lagrangian.clone()))
    }

    fn first_start(&self) -> Vec<f64> {
        vec![0.0; self.lagrangian.multipliers()]
    }

    fn examine(&mut self, node: &mut Node, cx: &mut Context) -> Result<Option<Split>, Infeasible> {
        loop {
            let is_open = simd::widest(
                #[inline(always)]
                || self.raise(node, cx),
            )?;
            if !is_open {
                return Ok(None);
            }
            // A better point may let more steps close the box.
            let is_last_chance = node.bounds.iter().all(|range| range.width() <= NARROWEST);
            if !self.descend(is_last_chance, cx) || cx.incumbent.is_refuted() {
                return Ok(self.split(node, cx));
            }
        }
    }

    fn spent(&self) -> usize {
        self.spent
    }

    fn memory(&self) -> usize {
        self.lagrangian.memory() + self.newton.memory()
    }
}

impl Separable {
    pub fn new(rows: Arc<Rows>, problem: &Problem, objective: &Objective) -> Self {
        Self::of(Lagrangian::new(rows, problem, objective))
    }

    fn of(lagrangian: Lagrangian) -> Self {
        Self {
            newton: Newton::new(lagrangian.variables, lagrangian.prices.len()),
            lagrangian,
            narrowing: Narrowing::default(),
            descent: Descent::default(),
            bound: f64::NEG_INFINITY,
            next_descent: 0,
            spent: 0,
        }
    }

    /// Raises the node's bound for as long as that pays. Returns whether it should be split.
    #[inline(always)]
    fn raise(&mut self, node: &mut Node, cx: &mut Context) -> Result<bool, Infeasible> {
        self.lagrangian.rows.narrow(&mut node.bounds, &mut self.narrowing)?;
        node.bound = larger(self.lagrangian.enter(&node.bounds), node.bound);
        let (cutoff, order) = (cx.incumbent.cutoff, self.lagrangian.multipliers());
        if node.bound >= cutoff {
            return Ok(false);
        }
        let scale = WIDEST_GAP * self.lagrangian.variation + cx.incumbent.goal.gap;
        let gap_above = |bound: f64| smaller(cutoff - bound, scale);
        let (mut gap, mut promised) = (gap_above(node.bound), f64::INFINITY);
        self.lagrangian.start_from(&node.start, (LIFT * gap, LIFT_OF_PRICES * gap));
        for step in 0.. {
            self.spent += 20 + order * order * (order + 30) / 120;
            let Some(bound) = self.lagrangian.bound().or_else(|| self.lagrangian.bound_after_shift(scale))
            else {
                return Ok(false);
            };
            if self.lagrangian.shows_emptiness(bound) {
                return Err(Infeasible);
            }
            let gain = bound - std::mem::replace(&mut self.bound, bound);
            node.bound = larger(bound, node.bound);
            if node.bound >= cutoff {
                return Ok(false);
            }
            if step > 0 {
                self.tighten(&mut node.bounds, cx)?;
                gap = gap_above(bound);
                let is_late = order >= MANY_MULTIPLIERS && cx.deadline.passed();
                if larger(gain, promised) < LEAST_GAIN * gap || step == MOST_STEPS || is_late {
                    break;
                }
            }
            let Some(promise) = self.newton.step(&mut self.lagrangian, BARRIER * gap) else { break };
            promised = promise;
        }
        self.lagrangian.store(&mut node.start);
        Ok(true)
    }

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
        *cx.floor = smaller(cx.incumbent.cutoff, *cx.floor);
        let is_above = slack.at(slack.lowest_in(u)) - error > room;
        let part = range.intersect(self.lagrangian.to_box(i, slack.within(u, room, error)));
        (!is_above && !part.is_empty()).then_some(part)
    }

    /// Local search from near the Lagrangian's least point, if that is below the cutoff but for the rows. It comes
    /// ever more seldom as the tree grows. Returns whether it lowered the cutoff.
    fn descend(&mut self, in_any_case: bool, cx: &mut Context) -> bool {
        let (at, incumbent) = (&self.lagrangian, &mut *cx.incumbent);
        let secants = (0..at.variables).map(|i| at.shifts[i] * (1.0 - at.point[i] * at.point[i]).abs());
        if !in_any_case
            && (cx.nodes < self.next_descent || self.bound + secants.sum::<f64>() >= incumbent.cutoff)
        {
            return false;
        }
        self.next_descent = cx.nodes + 1 + cx.nodes.isqrt();
        let mut z = at.likely_point(self.newton.barrier);
        cx.problem.snap(&mut z);
        let (cutoff, precision) = (incumbent.cutoff, 0.01 * incumbent.goal.gap);
        let found =
            self.descent.run(cx.problem, &incumbent.objective.expression, z, &[], precision, cx.deadline);
        found.is_some_and(|z| incumbent.offer(z) && incumbent.cutoff < cutoff - precision)
    }

    /// On a wide variable with much error. The two parts leave out what lies above the cutoff between them.
    fn split(&mut self, node: &Node, cx: &mut Context) -> Option<Split> {
        let at = &self.lagrangian;
        let blame = |i: usize| (at.error_in(i, self.newton.barrier) * node.bounds[i].width().sqrt(), i);
        let open = (0..at.variables).filter(|&i| node.bounds[i].width() > NARROWEST);
        let (_, variable) = open.map(blame).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let (range, middle, radius) = (node.bounds[variable], at.middles[variable], at.radii[variable]);
        let lean = range.clamp(middle + radius * at.point[variable]) - range.middle();
        let u = (range.middle() + PULL * lean - middle) / radius;
        let parts = [Interval::new(-1.0, u), Interval::new(u, 1.0)]
            .map(|u| self.below_cutoff(variable, u, range, cx));
        Some(Split { variable, parts })
    }
}
