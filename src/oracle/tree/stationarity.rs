//! A variable that is in no row takes, at a global minimiser, its best value given the others.
//!
//! In it the objective is a·z² + b·z, with b linear in the others. If a > 0 that value is −b/2a,
//! clamped. Otherwise it is an end of the range, so the variable is as good as binary.

use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::interval::{above, below, sum_error};
use crate::numerics::simd::{larger, smaller};
use crate::oracle::Infeasible;
use crate::oracle::problem::Problem;
use crate::oracle::relaxation::{Propagator, Relaxation};

#[derive(Clone)]
struct Coordinate {
    variable: usize,
    range: Interval,
    a: f64,
    b: f64,
    neighbours: Vec<(usize, f64)>,
}

#[derive(Clone)]
pub struct Stationarity {
    coordinates: Vec<Coordinate>,
    /// For each variable, whether only the two ends of its range matter.
    pub two_valued: Vec<bool>,
}

impl Stationarity {
    pub fn new(problem: &Problem, objective: &Expression) -> Self {
        let mut in_rows = vec![false; problem.len()];
        problem.rows.iter().flat_map(|row| row.body.variables()).for_each(|j| in_rows[j] = true);
        let blank = |(variable, &range): (usize, &Interval)| {
            let b = objective.coefficient(variable);
            Coordinate { variable, range, a: 0.0, b, neighbours: Vec::new() }
        };
        let mut coordinates: Vec<_> = problem.bounds.iter().enumerate().map(blank).collect();
        for &(i, j, c) in &objective.quadratic {
            if i == j {
                coordinates[i].a = c;
                continue;
            }
            for (own, other) in [(i, j), (j, i)].into_iter().filter(|&(own, _)| !in_rows[own]) {
                coordinates[own].neighbours.push((other, c));
            }
        }
        let bounded = |c: &Coordinate| {
            c.range.is_bounded() && c.neighbours.iter().all(|&(k, _)| problem.bounds[k].is_bounded())
        };
        coordinates
            .retain(|c| !in_rows[c.variable] && (c.a != 0.0 || !c.neighbours.is_empty()) && bounded(c));
        let mut two_valued = vec![false; problem.len()];
        coordinates.iter().for_each(|c| two_valued[c.variable] = c.a <= 0.0);
        Self { coordinates, two_valued }
    }

    /// Whether only whole values of a variable matter.
    pub fn is_whole(&self, j: usize, problem: &Problem) -> bool {
        let range = problem.bounds[j];
        problem.integer[j] || (self.two_valued[j] && range.lower.fract() == 0.0 && range.upper.fract() == 0.0)
    }

    /// Returns whether the box shrank by much.
    pub fn narrow(&self, relaxation: &Relaxation, propagator: &mut Propagator) -> Result<bool, Infeasible> {
        let mut shrank = false;
        for coordinate in &self.coordinates {
            let (j, old) = (coordinate.variable, propagator.bounds[coordinate.variable]);
            let best = coordinate.best_values(&propagator.bounds, relaxation.integer[j]);
            if best.intersect(old).width() < 0.95 * old.width() {
                propagator.restrict(relaxation, j, best)?;
                shrank = true;
            }
        }
        Ok(shrank)
    }
}

impl Coordinate {
    fn best_values(&self, bounds: &[Interval], integer: bool) -> Interval {
        let Interval { lower, upper } = self.range;
        let (mut least, mut most, mut size) =
            (self.b, self.b, self.b.abs() + 2.0 * self.a.abs() * self.range.magnitude());
        for &(k, c) in &self.neighbours {
            let ends = (c * bounds[k].lower, c * bounds[k].upper);
            let (low, high) = (smaller(ends.0, ends.1), larger(ends.0, ends.1));
            (least, most, size) = (least + low, most + high, size + larger(-low, high));
        }
        let error = sum_error(self.neighbours.len() + 2, size);
        let (least, most) = (least - error, most + error);
        if self.a > 0.0 {
            let (from, to) = (below(-most / (2.0 * self.a)), above(-least / (2.0 * self.a)));
            let (from, to) = if integer { (from.floor(), to.ceil()) } else { (from, to) };
            return Interval::new(self.range.clamp(from), self.range.clamp(to));
        }
        // The upper end is worse than the lower by (a·(l + u) + b)·(u − l).
        let (bend, now) = (self.a * (lower + upper), bounds[self.variable]);
        let lower_fits = bend + most >= 0.0 && now.lower <= lower;
        let upper_fits = bend + least <= 0.0 && now.upper >= upper;
        Interval::new(if lower_fits { lower } else { upper }, if upper_fits { upper } else { lower })
    }
}
