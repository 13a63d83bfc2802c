//! Stationarity, a dual reduction: a variable that is in no row takes, at a global minimiser, its best value given the others.
//!
//! In it the objective is a·z² + b·z, with b linear in the others. If a > 0 that value is −b/2a,
//! clamped. Otherwise it is an end of the range, so the variable is as good as binary.

use super::Problem;
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::interval::{above, below, sum_error};
use crate::numerics::simd::{larger, smaller};

/// Sweeps over the variables in [`make_stationary`].
const MOST_SWEEPS: usize = 1_000;

/// a·z² + b·z over a range, for a b that is given later.
#[derive(Clone, Copy)]
pub struct Parabola {
    pub a: f64,
    pub range: Interval,
    pub integer: bool,
}

/// The objective as a function of one variable: its parabola, with b = `b` + Σ c·zₖ over the neighbours (k, c).
pub struct Coordinate {
    pub variable: usize,
    parabola: Parabola,
    b: f64,
    neighbours: Vec<(usize, f64)>,
}

pub struct Stationarity {
    pub coordinates: Vec<Coordinate>,
    /// For each variable, whether only the two ends of its range matter.
    pub two_valued: Vec<bool>,
}

impl Stationarity {
    /// Unless `is_on`, it reduces nothing.
    pub fn new(problem: &Problem, objective: &Expression, is_on: bool) -> Self {
        let mut coordinates = if is_on { Coordinate::all(problem, objective) } else { Vec::new() };
        let is_bounded = |&(k, _): &(usize, f64)| problem.bounds[k].is_bounded();
        coordinates.retain(|c| {
            (c.parabola.a != 0.0 || !c.neighbours.is_empty()) && c.neighbours.iter().all(is_bounded)
        });
        let mut two_valued = vec![false; problem.len()];
        coordinates.iter().for_each(|c| two_valued[c.variable] = c.parabola.a <= 0.0);
        Self { coordinates, two_valued }
    }

    /// Whether only whole values of a variable matter.
    pub fn is_whole(&self, j: usize, problem: &Problem) -> bool {
        let range = problem.bounds[j];
        problem.integer[j] || (self.two_valued[j] && range.lower.fract() == 0.0 && range.upper.fract() == 0.0)
    }
}

/// Gives each variable in no row its best value, again and again. Returns whether they came to rest.
pub fn make_stationary(problem: &Problem, objective: &Expression, z: &mut [f64]) -> bool {
    let coordinates = Coordinate::all(problem, objective);
    (0..MOST_SWEEPS).any(|_| {
        let moved = coordinates.iter().map(|own| {
            let best = own.parabola.best_value(own.neighbours.iter().fold(own.b, |b, &(k, c)| b + c * z[k]));
            (std::mem::replace(&mut z[own.variable], best) - best).abs()
        });
        moved.fold(0.0, f64::max) <= 4.0 * f64::EPSILON
    })
}

impl Coordinate {
    /// Those of the bounded variables that are in no row.
    fn all(problem: &Problem, objective: &Expression) -> Vec<Self> {
        let mut in_rows = vec![false; problem.len()];
        problem.rows.iter().flat_map(|row| row.body.variables()).for_each(|j| in_rows[j] = true);
        let blank = |(variable, &range): (usize, &Interval)| {
            let parabola = Parabola { a: 0.0, range, integer: problem.integer[variable] };
            Coordinate { variable, parabola, b: objective.coefficient(variable), neighbours: Vec::new() }
        };
        let mut coordinates: Vec<_> = problem.bounds.iter().enumerate().map(blank).collect();
        for &(i, j, c) in &objective.quadratic {
            if i == j {
                coordinates[i].parabola.a = c;
                continue;
            }
            for (own, other) in [(i, j), (j, i)].into_iter().filter(|&(own, _)| !in_rows[own]) {
                coordinates[own].neighbours.push((other, c));
            }
        }
        coordinates.retain(|c| !in_rows[c.variable] && c.parabola.range.is_bounded());
        coordinates
    }

    /// Holds the variable's best values for every point of the box.
    pub fn best_values(&self, bounds: &[Interval]) -> Interval {
        self.parabola.best_values(self.slopes(bounds), bounds[self.variable])
    }

    /// The range of b over a box, with room for the rounding of what its parabola makes of that.
    fn slopes(&self, bounds: &[Interval]) -> Interval {
        let Parabola { a, range, .. } = self.parabola;
        let (mut least, mut most, mut size) =
            (self.b, self.b, self.b.abs() + 2.0 * a.abs() * range.magnitude());
        for &(k, c) in &self.neighbours {
            let ends = (c * bounds[k].lower, c * bounds[k].upper);
            let (low, high) = (smaller(ends.0, ends.1), larger(ends.0, ends.1));
            (least, most, size) = (least + low, most + high, size + larger(-low, high));
        }
        let error = sum_error(self.neighbours.len() + 2, size);
        Interval::new(least - error, most + error)
    }
}

impl Parabola {
    #[inline(always)]
    pub fn best_value(self, b: f64) -> f64 {
        let Interval { lower, upper } = self.range;
        match -b / (2.0 * self.a) {
            lowest if self.a > 0.0 => self.range.clamp(if self.integer { lowest.round() } else { lowest }),
            _ if self.a * (lower + upper) + b > 0.0 => lower,
            _ => upper,
        }
    }

    /// Holds the best values for every b in `slopes`, or at least those within `now`.
    #[inline(always)]
    pub fn best_values(self, slopes: Interval, now: Interval) -> Interval {
        let (Interval { lower, upper }, least, most) = (self.range, slopes.lower, slopes.upper);
        if self.a > 0.0 {
            let (from, to) = (below(-most / (2.0 * self.a)), above(-least / (2.0 * self.a)));
            let (from, to) = if self.integer { (from.floor(), to.ceil()) } else { (from, to) };
            return Interval::new(self.range.clamp(from), self.range.clamp(to));
        }
        // The upper end is worse than the lower by (a·(l + u) + b)·(u − l).
        let bend = self.a * (lower + upper);
        let lower_fits = bend + most >= 0.0 && now.lower <= lower;
        let upper_fits = bend + least <= 0.0 && now.upper >= upper;
        Interval::new(if lower_fits { lower } else { upper }, if upper_fits { upper } else { lower })
    }
}
