//! Heuristics by LPs: fractional diving, and a trust-region search for a problem too large for dense Newton steps.
//!
//! It solves the relaxation in ever smaller boxes, each within the last, so that every solve is warm.
//! Integers are rounded a few at a time. Then the factors of products close in on the solution, which
//! makes the relaxation's error fall with the square of the box. With one factor of each fixed it is exact.

use super::active_set::MOST_VARIABLES;
use crate::model::Expression;
use crate::numerics::lp::{Lp, Outcome};
use crate::numerics::{Deadline, Interval};
use crate::oracle::problem::{INTEGER_TOLERANCE, Problem};
use crate::oracle::relaxation::{Effort, Propagator, Relaxation, Shape, Solver};

/// Solves for the integers, and for the factors.
const MOST_ROUNDINGS: usize = 40;
const MOST_STEPS: usize = 10;
/// The share of its range that a factor keeps on each side, and the share if that leaves no solution.
const RADII: [f64; 2] = [0.12, 0.35];
/// From this many continuous variables on, a linear program is the quicker way to solve one.
const MANY_LINEAR_VARIABLES: usize = 40;

pub fn prefers_lps(problem: &Problem, objective: &Expression) -> bool {
    let continuous = problem.integer.iter().filter(|integer| !**integer).count();
    let is_linear =
        |f: &Expression| f.quadratic.iter().all(|&(i, j, _)| problem.integer[i] || problem.integer[j]);
    continuous > MOST_VARIABLES
        || (continuous > MANY_LINEAR_VARIABLES
            && is_linear(objective)
            && problem.rows.iter().all(|row| is_linear(&row.body)))
}

pub struct Dive<'a> {
    problem: &'a Problem,
    relaxation: &'a Relaxation,
    objective: &'a Expression,
    solver: &'a mut Solver,
    precision: f64,
    deadline: &'a Deadline,
    propagator: Propagator,
    best: Option<(f64, Vec<f64>)>,
}

/// Every program that it is given has the objective as its cost.
impl<'a> Dive<'a> {
    pub fn new(
        problem: &'a Problem,
        relaxation: &'a Relaxation,
        objective: &'a Expression,
        solver: &'a mut Solver,
        precision: f64,
        deadline: &'a Deadline,
    ) -> Self {
        Self {
            problem,
            relaxation,
            objective,
            solver,
            precision,
            deadline,
            propagator: Propagator::default(),
            best: None,
        }
    }

    /// A solved program whose integers are whole, unless its value reaches `cutoff` on the way.
    pub fn round_integers(&mut self, solved: &Lp, cutoff: f64) -> Option<Lp> {
        let mut lp = solved.clone();
        for left in (1..=MOST_ROUNDINGS).rev() {
            let fraction = |j: usize| (lp.x()[j] - lp.x()[j].round()).abs();
            let mut open: Vec<usize> = (0..self.problem.len())
                .filter(|&j| self.problem.integer[j] && fraction(j) > INTEGER_TOLERANCE)
                .collect();
            if open.is_empty() {
                return Some(lp);
            }
            // Switching on decides more than switching off, so the largest fractions go first, and up.
            open.sort_by(|&a, &b| {
                (lp.x()[b] - lp.x()[b].floor()).total_cmp(&(lp.x()[a] - lp.x()[a].floor()))
            });
            let up = |&j: &usize| (j, Interval::new(lp.x()[j].ceil(), f64::INFINITY));
            let many: Vec<_> = open.iter().take((2 * open.len()).div_ceil(left)).map(up).collect();
            let down = [(open[0], Interval::new(f64::NEG_INFINITY, lp.x()[open[0]].floor()))];
            let trials = [&many[..], &many[..1], &down];
            lp = trials[usize::from(many.len() == 1)..]
                .iter()
                .find_map(|ranges| self.within(&lp, ranges, cutoff))?;
        }
        None
    }

    /// A feasible point near `z`, which is snapped, with its integers and its values in `fixed`.
    pub fn descend(mut self, lp: &Lp, z: Vec<f64>, fixed: &[usize]) -> Option<Vec<f64>> {
        let integers = (0..z.len()).filter(|&j| self.problem.integer[j]);
        let (mut base, mut bounds) = (lp.clone(), lp.bounds().to_vec());
        integers.chain(fixed.iter().copied()).for_each(|j| bounds[j] = Interval::point(z[j]));
        base.refresh(&self.relaxation.forms, &mut self.solver.work);
        base.set_box(&bounds);
        self.offer(&z);
        self.close_in(&base, &z);
        if self.best.is_none()
            && self.products(&base).next().is_some()
            && [true, false].into_iter().any(|busiest| self.fix_factors(&base, &z, busiest))
            && let Some((_, found)) = self.best.clone()
        {
            self.close_in(&base, &found);
        }
        self.best.map(|best| best.1)
    }

    fn close_in(&mut self, base: &Lp, start: &[f64]) {
        let mut factors: Vec<usize> = self.products(base).flat_map(|(i, j)| [i, j]).collect();
        factors.sort_unstable();
        factors.dedup();
        let (mut latest, mut z) = (None::<Lp>, start.to_vec());
        for _ in (0..MOST_STEPS).take_while(|_| !factors.is_empty()) {
            let lp = latest.as_ref().unwrap_or(base);
            let around = |radius: f64| {
                let range = |&j: &usize| {
                    let width = lp.bounds()[j].width().min(4.0 * z[j].abs().max(1.0));
                    (j, Interval::new(-radius, radius) * width + z[j])
                };
                factors.iter().map(range).collect::<Vec<_>>()
            };
            let Some(next) = RADII.iter().find_map(|&radius| self.within(lp, &around(radius), f64::INFINITY))
            else {
                break;
            };
            z.copy_from_slice(&next.x()[..start.len()]);
            self.offer(&z);
            if self.best.as_ref().is_some_and(|best| best.0 <= next.value() + self.precision)
                || (self.priced_error(&next) <= self.precision && self.fix_factors(&next, &z, true))
            {
                return;
            }
            latest = Some(next);
        }
        if factors.is_empty() || latest.is_some() {
            self.fix_factors(base, &z, true);
        }
    }

    /// Solves with one factor of each product fixed: the one that is in more products, or in fewer.
    /// Returns whether that gave a point.
    fn fix_factors(&mut self, lp: &Lp, z: &[f64], busiest: bool) -> bool {
        let (mut degrees, mut fixed) = (vec![0; z.len()], vec![false; z.len()]);
        self.products(lp).for_each(|(i, j)| (degrees[i], degrees[j]) = (degrees[i] + 1, degrees[j] + 1));
        for (i, j) in self.products(lp) {
            if !fixed[i] && !fixed[j] {
                fixed[if (degrees[i] >= degrees[j]) == busiest { i } else { j }] = true;
            }
        }
        let point = |j: usize| (j, Interval::point(lp.bounds()[j].clamp(z[j])));
        let ranges: Vec<_> = (0..z.len()).filter(|&j| fixed[j]).map(point).collect();
        let Some(mut lp) = self.within(lp, &ranges, f64::INFINITY) else { return false };
        // A convex row may want tangents that gain nothing.
        let thorough = Effort::up_to(f64::INFINITY, |_| -1.0);
        self.offer(lp.x())
            || (self.solver.solve(self.relaxation, &mut lp, thorough, self.deadline) == Outcome::Optimal
                && self.offer(lp.x()))
    }

    /// The program solved in a smaller box, if it has a solution below `cutoff` there.
    fn within(&mut self, lp: &Lp, ranges: &[(usize, Interval)], cutoff: f64) -> Option<Lp> {
        (!self.deadline.passed()).then_some(())?;
        let (relaxation, precision) = (self.relaxation, self.precision);
        self.propagator.start(relaxation, lp.bounds());
        ranges.iter().try_for_each(|&(j, range)| self.propagator.restrict(relaxation, j, range)).ok()?;
        self.propagator.run(relaxation).ok()?;
        let mut lp = lp.clone();
        lp.refresh(&relaxation.forms, &mut self.solver.work);
        lp.set_box(&self.propagator.bounds);
        let outcome =
            self.solver.solve(relaxation, &mut lp, Effort::up_to(cutoff, |_| precision), self.deadline);
        (outcome == Outcome::Optimal && self.solver.escape.take().is_none()).then_some(lp)
    }

    /// The nonconvex terms of which the box holds no factor.
    fn products<'b>(&self, lp: &'b Lp) -> impl Iterator<Item = (usize, usize)> + use<'a, 'b> {
        let nonconvex = self.relaxation.terms.iter().filter_map(|term| match term.shape {
            Shape::Product(i, j) if term.harmful.low || term.harmful.high => Some((i, j)),
            Shape::Square(i) if term.harmful.high => Some((i, i)),
            _ => None,
        });
        nonconvex.filter(|&(i, j)| !lp.bounds()[i].is_point() && !lp.bounds()[j].is_point())
    }

    /// What the errors of the terms are worth to the objective.
    fn priced_error(&mut self, lp: &Lp) -> f64 {
        let (vertex, prices) = self.solver.priced(self.relaxation, lp);
        self.relaxation.terms.iter().map(|term| (prices[term.column] * term.error(&vertex)).abs()).sum()
    }

    /// Returns whether it is feasible.
    fn offer(&mut self, x: &[f64]) -> bool {
        let mut z = x[..self.problem.len()].to_vec();
        self.problem.snap(&mut z);
        let (value, feasible) = (self.objective.value(&z), self.problem.is_feasible(&z));
        if feasible && self.best.as_ref().is_none_or(|best| value < best.0) {
            self.best = Some((value, z));
        }
        feasible
    }
}
